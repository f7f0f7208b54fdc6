"""The kernels that follow rays along an axis through closed surfaces.

Corners lie on even multiples of `QUANTUM`, and rays on odd ones, all within ±1. The test of a ray against an edge is
then exact, so none slips between two triangles or meets both. A ray along one axis is placed by the two that follow it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Integers
from ...backend.jit import exact_kernel

Triangles = NDArray[np.float32]
"""[triangle, corner, axis]. Seen from outside, the corners go anticlockwise."""
Heads = NDArray[np.int32]
"""[u, v]: each ray's first hit, or −1. A hit is its place, the next hit, its triangle, and 1 if it enters or −1."""
Windings = NDArray[np.int16]
QUANTUM = 2.0**-25


def on_even(values: Floats) -> Floats:
    return 2 * QUANTUM * np.rint(values / (2 * QUANTUM))


def on_odd(values: Floats) -> Floats:
    return on_even(values - QUANTUM) + QUANTUM


@exact_kernel
def _corner(triangles: Triangles, triangle: int, corner: int, axis: int) -> tuple[float, float, float]:
    own = triangles[triangle, corner]
    return np.float64(own[(axis + 1) % 3]), np.float64(own[(axis + 2) % 3]), np.float64(own[axis])


@exact_kernel
def _hit(
    a: tuple[float, float, float], b: tuple[float, float, float], c: tuple[float, float, float], u: float, v: float
) -> tuple[float, int]:
    """Return where a ray meets a triangle, and 1 if it enters, −1 if it leaves or 0 if it misses."""
    first = (c[0] - b[0]) * (v - b[1]) - (c[1] - b[1]) * (u - b[0])
    second = (a[0] - c[0]) * (v - c[1]) - (a[1] - c[1]) * (u - c[0])
    third = (b[0] - a[0]) * (v - a[1]) - (b[1] - a[1]) * (u - a[0])
    # A ray on an edge belongs to one of its sides.
    is_left = (first if first else c[1] - b[1]) > 0
    if is_left != ((second if second else a[1] - c[1]) > 0) or is_left != ((third if third else b[1] - a[1]) > 0):
        return 0.0, 0
    area = first + second + third
    return a[2] + (second * (b[2] - a[2]) + third * (c[2] - a[2])) / area, 0 if not area else -1 if is_left else 1


@exact_kernel
def _row(
    a: tuple[float, float, float], b: tuple[float, float, float], c: tuple[float, float, float], u: float
) -> tuple[float, float, float, float]:
    """Return the least and the greatest v of a triangle at some u, each with its place along the rays."""
    low, high, at_low, at_high = math.inf, -math.inf, 0.0, 0.0
    for p, q in (a, b), (b, c), (c, a):
        if (p[0] < u) != (q[0] < u):
            share = (u - p[0]) / (q[0] - p[0])
            v, place = p[1] + share * (q[1] - p[1]), p[2] + share * (q[2] - p[2])
            if v < low:
                low, at_low = v, place
            if v > high:
                high, at_high = v, place
    return low, at_low, high, at_high


@exact_kernel
def cast(
    heads: Heads, hits: Floats, triangles: Triangles, axis: int, us: Floats, vs: Floats, start: float, stop: float
) -> int:
    """Chain each ray's hits from `start` to `stop` in their order. Return their number, for which room may lack."""
    count = 0
    for triangle in range(len(triangles)):
        a, b, c = (
            _corner(triangles, triangle, 0, axis),
            _corner(triangles, triangle, 1, axis),
            _corner(triangles, triangle, 2, axis),
        )
        for i in range(np.searchsorted(us, min(a[0], b[0], c[0])), np.searchsorted(us, max(a[0], b[0], c[0]))):
            low, at_low, high, at_high = _row(a, b, c, us[i])
            if max(at_low, at_high) < start - QUANTUM or min(at_low, at_high) > stop + QUANTUM:
                continue
            if abs(at_high - at_low) > stop - start:
                # Only a strip of a long triangle lies within a thin slab.
                slope = (high - low) / (at_high - at_low)
                first, last = low + slope * (start - QUANTUM - at_low), low + slope * (stop + QUANTUM - at_low)
                low, high = max(low, min(first, last)), min(high, max(first, last))
            j = int(np.searchsorted(vs, low - QUANTUM))
            while j < len(vs) and vs[j] < high + QUANTUM:
                place, sign = _hit(a, b, c, us[i], vs[j])
                if sign and start < place <= stop:
                    if count < len(hits):
                        hits[count, 0], hits[count, 2], hits[count, 3] = place, triangle, sign
                        _chain(heads, hits, i, j, count)
                    count += 1
                j += 1
    return count


@exact_kernel
def _chain(heads: Heads, hits: Floats, i: int, j: int, own: int) -> None:
    before, following = -1, int(heads[i, j])
    while following >= 0 and hits[following, 0] < hits[own, 0]:
        before, following = following, int(hits[following, 1])
    hits[own, 1] = following
    if before < 0:
        heads[i, j] = own
    else:
        hits[before, 1] = own


@exact_kernel
def wind(windings: Windings, heads: Heads, hits: Floats, phases: Integers, places: Floats) -> None:
    """Set `windings` [u, v, place, phase]: how many more of a phase's surfaces a ray has entered than left by then."""
    own = np.zeros(windings.shape[3], np.int16)
    for i in range(heads.shape[0]):
        for j in range(heads.shape[1]):
            hit, own[:] = int(heads[i, j]), 0
            for k in range(len(places)):
                while hit >= 0 and hits[hit, 0] < places[k]:
                    own[phases[int(hits[hit, 2])]] += int(hits[hit, 3])
                    hit = int(hits[hit, 1])
                for phase in range(len(own)):
                    windings[i, j, k, phase] = own[phase]


@exact_kernel
def _holder(windings: Windings, ranked: Integers) -> int:
    for phase in ranked:
        if windings[phase] > 0:
            return int(phase)
    return 0


@exact_kernel
def sweep(
    steps: Floats,
    surfaces: Floats,
    heads: Heads,
    hits: Floats,
    started: Windings,
    phases: Integers,
    normals: Floats,
    ranked: Integers,
    origin: float,
    size: float,
    near: float,
) -> None:
    """Add up the rays of each voxel [u, v, along them], which begin with the windings `started` if there are any.

    `steps` [..., phase] are the changes of the shares from the voxel before. `surfaces` [..., (hits, gaps, normal)] are
    of the places where the phase changes. Hits that are `near` one another, or a voxel's face, count as being there.
    """
    across, along = heads.shape[0] // steps.shape[0], heads.shape[1] // steps.shape[1]
    own, count = np.zeros(steps.shape[3], np.int16), surfaces.shape[2]
    for i in range(heads.shape[0]):
        for j in range(heads.shape[1]):
            a, b, hit, last = i // across, j // along, int(heads[i, j]), -1
            for phase in range(len(own)):
                own[phase] = started[i, j, phase] if started.size > 0 else 0
            holder = _holder(own, ranked)
            steps[a, b, 0, holder] += 1
            while hit >= 0:
                place, triangle = hits[hit, 0], int(hits[hit, 2])
                while hit >= 0 and hits[hit, 0] <= place + near:
                    own[phases[int(hits[hit, 2])]] += int(hits[hit, 3])
                    hit = int(hits[hit, 1])
                before, holder, place = holder, _holder(own, ranked), max((place - origin) / size, 0.0)
                place = np.rint(place) if abs(place - np.rint(place)) * size < near else place
                k = int(place)
                if holder == before or k >= count:
                    continue
                for phase, sign in (holder, 1), (before, -1):
                    steps[a, b, k, phase] += sign * (k + 1 - place)
                    steps[a, b, k + 1, phase] += sign * (place - k)
                if place > k:
                    _add_surface(surfaces[a, b, k], normals[triangle], last == k and before == 0)
                    last = k


@exact_kernel
def _add_surface(totals: Floats, normal: Floats, is_gap: bool) -> None:
    """The two sides of a wall have opposite normals, and must not cancel."""
    sign = math.copysign(1.0, totals[2] * normal[0] + totals[3] * normal[1] + totals[4] * normal[2])
    totals[0] += 1
    totals[1] += is_gap
    for axis in range(3):
        totals[2 + axis] += sign * normal[axis]


@exact_kernel
def hits_below(found: Integers, triangles: Triangles, points: Floats) -> int:
    """List [(point, triangle, sign)] for rays along z up to `points`, whose x rises. Room may lack for their number."""
    count, xs = 0, points[:, 0].copy()
    for triangle in range(len(triangles)):
        a, b, c = (
            _corner(triangles, triangle, 0, 2),
            _corner(triangles, triangle, 1, 2),
            _corner(triangles, triangle, 2, 2),
        )
        for point in range(np.searchsorted(xs, min(a[0], b[0], c[0])), np.searchsorted(xs, max(a[0], b[0], c[0]))):
            place, sign = _hit(a, b, c, points[point, 0], points[point, 1])
            if sign and place < points[point, 2]:
                if count < len(found):
                    found[count, 0], found[count, 1], found[count, 2] = point, triangle, sign
                count += 1
    return count
