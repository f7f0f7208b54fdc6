"""The kernels that put convex bodies on a region of a grid.

A voxel that a surface may cut is divided into columns, in each of which the body's chord is exact. Indices run past the
cell and are wrapped, so each periodic image is seen once. Bodies count from 1, since 0 is what lies around them.
"""

import math

import numpy as np

from ...arrays import Floats, Integers
from ...backend.jit import exact_kernel
from ..parts import ROUNDING
from .convex import POLYTOPE, Bodies, beyond, chord, distance, set_normal

# Along each side of a voxel: at least the first, and the second for each radius of the finest detail.
_FEWEST_COLUMNS, _COLUMNS_PER_RADIUS, _MOST_COLUMNS = 4, 10, 64
# In 2-D, columns cost little.
_MORE_IN_A_PLANE = 4
IMAGES = 8
CUT_COLUMNS = 9
# The gradient of the corners that a plane cuts off is never further than this cosine from its normal.
_LEAST_COSINE = 0.55


@exact_kernel
def paint_points(
    owners: Integers, bodies: Bodies, corner: Integers, shape: Integers, size: Floats, flat: bool, place: float
) -> None:
    """Name the body that holds the point at `place` within each voxel, where 0 is its first corner and 1 its last.

    The last three bits tell along which axes the body is an odd number of cells away.
    """
    point = np.zeros(3)
    for body in range(len(bodies.centers)):
        center, extent, rows = _one(bodies, body)
        for i in _reached(center, extent, size, 0):
            x = (i - corner[0]) % shape[0]
            if x >= owners.shape[0]:
                continue
            for j in _reached(center, extent, size, 1):
                y = (j - corner[1]) % shape[1]
                if y >= owners.shape[1]:
                    continue
                point[0], point[1] = (i + place) * size[0] - center[0], (j + place) * size[1] - center[1]
                point[1] *= not flat
                point[2] = place * size[2] - center[2]
                low, high = chord(bodies.kind, rows, point, 2, ROUNDING * bodies.least_radius)
                for k in _within(low, high, size[2], _reached(center, extent, size, 2)):
                    z = (k - corner[2]) % shape[2]
                    if z < owners.shape[2]:
                        image = i // shape[0] % 2 + j // shape[1] % 2 * 2 + k // shape[2] % 2 * 4
                        owners[x, y, z] = IMAGES * (body + 1) + image


@exact_kernel
def paint_voxels(
    owners: Integers, cuts: Floats, bodies: Bodies, corner: Integers, shape: Integers, size: Floats, flat: bool
) -> int:
    """Name the body that fills each voxel, and list the others in `cuts` [cut, (voxel, body, share, normal, point)].

    The point is the voxel's center as seen from the body's. Return the number of cuts, for which room may lack.
    """
    reach = math.sqrt(size[0] ** 2 + size[2] ** 2 + (0.0 if flat else size[1] ** 2)) / 2
    point, normal, scratch, count = np.zeros(3), np.zeros(3), np.zeros(3), 0
    near = np.empty((np.diff(bodies.starts).max(), bodies.rows.shape[1]))
    columns = _columns(bodies, size, flat)
    for body in range(len(bodies.centers)):
        center, extent, rows = _one(bodies, body)
        for i in _reached(center, extent, size, 0):
            x = (i - corner[0]) % shape[0]
            if x >= owners.shape[0]:
                continue
            for j in _reached(center, extent, size, 1):
                y = (j - corner[1]) % shape[1]
                if y >= owners.shape[1]:
                    continue
                point[0], point[1] = (i + 0.5) * size[0] - center[0], (j + 0.5) * size[1] - center[1]
                point[2] = size[2] / 2 - center[2]
                low, high = chord(bodies.kind, rows, point, 2, reach)
                inner_low, inner_high = chord(bodies.kind, rows, point, 2, -reach)
                for k in _within(low, high, size[2], _reached(center, extent, size, 2)):
                    z = (k - corner[2]) % shape[2]
                    if z >= owners.shape[2]:
                        continue
                    share = 1.0
                    if not inner_low <= k * size[2] <= inner_high:
                        point[2] = (k + 0.5) * size[2] - center[2]
                        own = near[: _near_faces(near, rows, point, size)] if bodies.kind == POLYTOPE else rows
                        if len(own):
                            set_normal(normal, bodies.kind, own, point)
                            share = _share(bodies.kind, own, point, normal, size, columns, scratch)
                    if share > 1 - ROUNDING:
                        owners[x, y, z] = body + 1
                    elif share > ROUNDING:
                        if count < len(cuts):
                            cuts[count, 0] = (x * owners.shape[1] + y) * owners.shape[2] + z
                            cuts[count, 1], cuts[count, 2] = body + 1, share
                            cuts[count, 3], cuts[count, 4], cuts[count, 5] = normal[0], normal[1], normal[2]
                            cuts[count, 6], cuts[count, 7], cuts[count, 8] = point[0], point[1], point[2]
                        count += 1
    return count


@exact_kernel
def paint_barriers(
    totals: Floats, bodies: Bodies, thickness: float, corner: Integers, shape: Integers, size: Floats, flat: bool
) -> None:
    """Add to `totals` [x, y, z, (share, normal)] the layer that stands for each round body's coat, as the nodes see it.

    Across a far softer coat, the solution rises with the depth in it. If that depth has the gradient
    g from a voxel's corners, a layer across g with the share g²/(g · n) lets just the true flux through. With the
    true share and normal n, the step would drive a flux along the coat, and that would short it.
    """
    reach = math.sqrt(size[0] ** 2 + size[2] ** 2 + (0.0 if flat else size[1] ** 2)) / 2
    point, normal, slope = np.zeros(3), np.zeros(3), np.zeros(3)
    for body in range(len(bodies.centers)):
        center, extent, rows = _one(bodies, body)
        for i in _reached(center, extent, size, 0):
            x = (i - corner[0]) % shape[0]
            if x >= totals.shape[0]:
                continue
            for j in _reached(center, extent, size, 1):
                y = (j - corner[1]) % shape[1]
                if y >= totals.shape[1]:
                    continue
                point[0], point[1] = (i + 0.5) * size[0] - center[0], (j + 0.5) * size[1] - center[1]
                point[2] = size[2] / 2 - center[2]
                low, high = chord(bodies.kind, rows, point, 2, reach + thickness)
                inner_low, inner_high = chord(bodies.kind, rows, point, 2, -reach)
                for k in _within(low, high, size[2], _reached(center, extent, size, 2)):
                    z = (k - corner[2]) % shape[2]
                    if z < totals.shape[2] and not inner_low <= k * size[2] <= inner_high:
                        point[2] = (k + 0.5) * size[2] - center[2]
                        if _set_slope(slope, bodies.kind, rows, thickness, point, size, flat) > ROUNDING:
                            set_normal(normal, bodies.kind, rows, point)
                            _add_barrier(totals[x, y, z], slope, normal)


@exact_kernel
def _set_slope(
    slope: Floats, kind: int, rows: Floats, thickness: float, point: Floats, size: Floats, flat: bool
) -> float:
    slope[:] = 0.0
    for index in range(8):
        u, v, w = (index & 1) - 0.5, 0.0 if flat else (index >> 1 & 1) - 0.5, (index >> 2) - 0.5
        depth = min(
            distance(kind, rows, point[0] + u * size[0], point[1] + v * size[1], point[2] + w * size[2]), thickness
        )
        slope[0] += depth * u / (2 * size[0])
        slope[1] += depth * v / (2 * size[1])
        slope[2] += depth * w / (2 * size[2])
    return abs(slope[0]) + abs(slope[1]) + abs(slope[2])


@exact_kernel
def _add_barrier(totals: Floats, slope: Floats, normal: Floats) -> None:
    length = math.sqrt(slope[0] ** 2 + slope[1] ** 2 + slope[2] ** 2)
    along = abs(slope[0] * normal[0] + slope[1] * normal[1] + slope[2] * normal[2])
    cosine = along / max(length * math.sqrt(normal[0] ** 2 + normal[1] ** 2 + normal[2] ** 2), 1e-300)
    # Two coats that face each other have opposite slopes, and must not cancel.
    sign = math.copysign(1.0, totals[1] * slope[0] + totals[2] * slope[1] + totals[3] * slope[2])
    totals[0] += length / max(cosine, _LEAST_COSINE)
    for axis in range(3):
        totals[1 + axis] += sign * slope[axis]


@exact_kernel
def share_out(cuts: Floats, bodies: Bodies, size: Floats, flat: bool) -> None:
    """Take from each share what the earlier bodies of its voxel hold. The `cuts` of a voxel follow one another."""
    columns, foot, start = _columns(bodies, size, flat), np.zeros(3), 0
    while start < len(cuts):
        stop = start + 1
        while stop < len(cuts) and cuts[stop, 0] == cuts[start, 0]:
            stop += 1
        if stop - start > 1:
            _share_voxel(cuts[start:stop], bodies, size, columns, foot)
        start = stop


@exact_kernel
def _share_voxel(cuts: Floats, bodies: Bodies, size: Floats, columns: Floats, foot: Floats) -> None:
    along, chords = _nearest_axis(cuts[0, 3:6], size), np.empty((len(cuts), 2))
    first, second, half = (along + 1) % 3, (along + 2) % 3, size[along] / 2
    cuts[:, 2] = 0.0
    for u in range(int(columns[first])):
        for v in range(int(columns[second])):
            for cut in range(len(cuts)):
                foot[along] = cuts[cut, 6 + along]
                foot[first] = cuts[cut, 6 + first] + ((u + 0.5) / columns[first] - 0.5) * size[first]
                foot[second] = cuts[cut, 6 + second] + ((v + 0.5) / columns[second] - 0.5) * size[second]
                row = int(cuts[cut, 1]) - 1
                low, high = chord(bodies.kind, bodies.rows[row : row + 1], foot, along, 0.0)
                chords[cut, 0], chords[cut, 1] = max(low, -half), min(high, half)
                cuts[cut, 2] += _uncovered(chords, cut) / (size[along] * columns[first] * columns[second])


@exact_kernel
def _uncovered(chords: Floats, own: int) -> float:
    """Return the length of a chord that no earlier one covers."""
    place, end, length = chords[own, 0], chords[own, 1], 0.0
    while place < end:
        covered, following = place, end
        for other in range(own):
            if chords[other, 0] <= place:
                covered = max(covered, chords[other, 1])
            elif chords[other, 0] < chords[other, 1]:
                following = min(following, chords[other, 0])
        if covered == place:
            length, covered = length + following - place, following
        place = covered
    return length


@exact_kernel
def _columns(bodies: Bodies, size: Floats, flat: bool) -> Floats:
    columns = np.ceil(_COLUMNS_PER_RADIUS * size / bodies.least_radius).clip(_FEWEST_COLUMNS, _MOST_COLUMNS)
    if flat:
        columns *= _MORE_IN_A_PLANE
        columns[1] = 1
    return columns


@exact_kernel
def _nearest_axis(normal: Floats, size: Floats) -> int:
    """Along it, the chord varies smoothly from column to column."""
    along = 0
    for axis in range(1, 3):
        if abs(normal[axis]) * size[axis] > abs(normal[along]) * size[along]:
            along = axis
    return along


@exact_kernel
def _one(bodies: Bodies, body: int) -> tuple[Floats, Floats, Floats]:
    return bodies.centers[body], bodies.extents[body], bodies.rows[bodies.starts[body] : bodies.starts[body + 1]]


@exact_kernel
def _reached(center: Floats, extent: Floats, size: Floats, axis: int) -> range:
    low, high = (center[axis] + extent[0, axis]) / size[axis], (center[axis] + extent[1, axis]) / size[axis]
    return range(math.floor(low), math.floor(high) + 1)


@exact_kernel
def _within(low: float, high: float, step: float, limits: range) -> range:
    """Return the multiples of `step` from `low` to `high`."""
    if low > high:
        return range(0)
    return range(math.ceil(max(low / step, limits.start)), math.floor(min(high / step, limits.stop - 1)) + 1)


@exact_kernel
def _near_faces(near: Floats, rows: Floats, point: Floats, size: Floats) -> int:
    """List the faces that the voxel around a point is not wholly inside of, and return their number."""
    count = 0
    for face in range(len(rows)):
        reach = (abs(rows[face, 0]) * size[0] + abs(rows[face, 1]) * size[1] + abs(rows[face, 2]) * size[2]) / 2
        if beyond(rows, face, point) > -reach:
            for place in range(4):
                near[count, place] = rows[face, place]
            count += 1
    return count


@exact_kernel
def _share(
    kind: int, rows: Floats, point: Floats, normal: Floats, size: Floats, columns: Floats, foot: Floats
) -> float:
    along = _nearest_axis(normal, size)
    first, second, half, length = (along + 1) % 3, (along + 2) % 3, size[along] / 2, 0.0
    foot[along] = point[along]
    for u in range(int(columns[first])):
        foot[first] = point[first] + ((u + 0.5) / columns[first] - 0.5) * size[first]
        for v in range(int(columns[second])):
            foot[second] = point[second] + ((v + 0.5) / columns[second] - 0.5) * size[second]
            low, high = chord(kind, rows, foot, along, 0.0)
            length += max(min(high, half) - max(low, -half), 0.0)
    return length / (size[along] * columns[first] * columns[second])
