"""The share of matrix that gives a voxel at the surface of a stiff sphere the energy that it truly holds.

Beside a rigid sphere, the displacement grows like the distance d₁ from its surface. Between two, it goes from one's to
the other's like u = d₁/w, for the gap's width w = d₁ + d₂. The grid sees only the gradient g of the values of u at a
voxel's corners. The energy is that of the matrix times (g · n) ⟨1/w⟩, for the normal n and a mean across the voxel. So
the voxel must be as stiff as the matrix, divided by the share |g|² / ((g · n) ⟨1/w⟩).

For a flat layer along the grid, that is the true share. Unlike the true share, it is also right for an oblique one, and
where two spheres come nearer than the grid resolves.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers, Region, Shape, region_shape
from ...backend.jit import exact_kernel
from ...backend.parallel.decomposition import three_axes
from .arrays import SphereArrays
from .nesting import OVERLAP_TOLERANCE
from .surfaces import centers_reached, in_three_axes

# In voxels: how near a second surface counts, and the radius of the Gaussian over which 1/w is averaged.
_REACH, _FOOTPRINT = 2.0, 0.65
# Spheres that touch give way within this many radii of the contact, divided by the contrast.
_GIVE = 7.0
# The least of that, in voxels. What a closer contact carries then grows with the grid, and so shows in the grid error.
# Between disks it is far more, and with less here, coarse grids would agree on a value that is too low.
_LEAST_GIVE, _LEAST_GIVE_OF_DISKS = 0.01, 0.25
# The step of the trapezoidal rule in ln t.
_STEP = 0.8
# In the logarithm of the contrast.
_NEXT_TO, _SLOPE_STEP = 1e-5, 3e-7


class Gaps(NamedTuple):
    """Each is [voxel]. Lengths are in voxels."""

    shares: Floats
    """NaN where the formula does not hold."""
    radii: Floats
    """Of the nearest sphere."""
    widths: Floats
    """Infinite where no second sphere is near."""


class KeptGaps:
    """Those of some voxels. For contrasts next to the first that it is asked for, it follows their tangent."""

    def __init__(self, gaps_at: Callable[[Floats], Gaps]) -> None:
        self._gaps_at = gaps_at
        self._first: tuple[Floats, Gaps] | None = None
        self._slopes: Floats | None = None

    def __call__(self, contrasts: Floats) -> Gaps:
        first, own = self._first = self._first or (contrasts, self._gaps_at(contrasts))
        if np.array_equal(contrasts, first, equal_nan=True):
            return own
        steps = np.log(contrasts[np.isfinite(first)] / first[np.isfinite(first)])
        if len(steps) != 1 or not abs(steps[0]) < _NEXT_TO:
            return self._gaps_at(contrasts)
        if self._slopes is None:
            self._slopes = (self._gaps_at(first * math.exp(_SLOPE_STEP)).shares - own.shares) / _SLOPE_STEP
        return own._replace(shares=own.shares + steps[0] * self._slopes)


def gaps(spheres: SphereArrays, shape: Shape, region: Region, voxels: Integers, contrasts: Floats) -> Gaps:
    """`voxels` count a region's in C order. `contrasts` are by phase, and NaN for one that is not stiff."""
    flat, sides = len(shape) == 2, spheres.box / shape / spheres.box.max()
    corner, grid, *lengths = in_three_axes(spheres, shape, region)
    box, centers, radii = (length / math.sqrt(np.mean(sides**2)) for length in lengths)
    size = box / grid * [1, not flat, 1]
    slots = np.full(three_axes(region_shape(region)), -1)
    slots.reshape(-1)[voxels] = np.arange(len(voxels))
    nearest, offsets = np.full((len(voxels), 2), -1), np.zeros((len(voxels), 2, 3))
    distances = np.full((len(voxels), 2), _REACH * size.max())
    _find_nearest(slots, corner, grid, box, centers, radii, flat, _REACH * size.max(), nearest, offsets, distances)
    # A small sphere slips between the corners, and a nested one has other phases at its surface.
    is_plain = (radii >= size.max()) & (spheres.parents < 0)
    is_plain[spheres.parents[spheres.parents >= 0]] = False
    found = Gaps(*np.full((3, len(voxels)), np.nan))
    _fill(
        *found, nearest, offsets, distances, radii, np.where(is_plain, contrasts[spheres.phase_indices], np.nan), size
    )
    return found


@exact_kernel
def _find_nearest(
    slots: Integers,
    corner: Integers,
    shape: Integers,
    box: Floats,
    centers: Floats,
    radii: Floats,
    flat: bool,
    reach: float,
    nearest: Integers,
    offsets: Floats,
    distances: Floats,
) -> None:
    """Find the two nearest spheres of each voxel, and its center's offsets from theirs and distances from them."""
    density = shape / box
    for sphere in np.flatnonzero(radii):
        center, outer = centers[sphere], radii[sphere] + reach
        for i in centers_reached(center[0], outer, density[0]):
            x, dx = i % shape[0] - corner[0], (i + 0.5) / density[0] - center[0]
            if not 0 <= x < slots.shape[0]:
                continue
            for j in range(1) if flat else centers_reached(center[1], outer, density[1]):
                y, dy = j % shape[1] - corner[1], 0.0 if flat else (j + 0.5) / density[1] - center[1]
                if not 0 <= y < slots.shape[1] or dx * dx + dy * dy > outer * outer:
                    continue
                for k in centers_reached(center[2], math.sqrt(outer * outer - (dx * dx + dy * dy)), density[2]):
                    z, dz = k % shape[2] - corner[2], (k + 0.5) / density[2] - center[2]
                    if not 0 <= z < slots.shape[2] or slots[x, y, z] < 0:
                        continue
                    slot, distance = slots[x, y, z], math.sqrt(dx * dx + dy * dy + dz * dz) - radii[sphere]
                    if distance >= distances[slot, 1]:
                        continue
                    rank = 1
                    if distance < distances[slot, 0]:
                        rank, nearest[slot, 1], distances[slot, 1] = 0, nearest[slot, 0], distances[slot, 0]
                        for axis in range(3):
                            offsets[slot, 1, axis] = offsets[slot, 0, axis]
                    nearest[slot, rank], distances[slot, rank] = sphere, distance
                    offsets[slot, rank, 0], offsets[slot, rank, 1], offsets[slot, rank, 2] = dx, dy, dz


@exact_kernel
def _fill(
    shares: Floats,
    own_radii: Floats,
    widths: Floats,
    nearest: Integers,
    offsets: Floats,
    distances: Floats,
    radii: Floats,
    contrasts: Floats,
    size: Floats,
) -> None:
    least = _LEAST_GIVE if size[1] else _LEAST_GIVE_OF_DISKS
    for voxel in range(len(shares)):
        first, second = nearest[voxel, 0], nearest[voxel, 1]
        if first < 0 or math.isnan(contrasts[first]) or (second >= 0 and math.isnan(contrasts[second])):
            continue
        p, q, a, b = offsets[voxel, 0], offsets[voxel, 1], radii[first], radii[second]
        own_radii[voxel], widths[voxel] = a, math.inf
        if second < 0:
            shares[voxel] = _nodal_share(p, q, a, 0.0, size, 1.0, 0.0)
            continue
        d1, d2 = distances[voxel, 0], distances[voxel, 1]
        gap = math.sqrt((p[0] - q[0]) ** 2 + (p[1] - q[1]) ** 2 + (p[2] - q[2]) ** 2) - a - b
        if gap < -OVERLAP_TOLERANCE * (a + b):
            continue
        # At the distance r from the axis, w = gap + r²/radius.
        radius = 2 * a * b / (a + b)
        give = (_GIVE * radius * (1 / contrasts[first] + 1 / contrasts[second]) / 2) ** 2 + least**2
        mean = mean_inverse(radius * max(gap, 0.0) + give, radius * max(d1 + d2 - gap, 0.0), size[1] == 0)
        nodal = _nodal_share(p, q, a, b, size, max(d2, 1e-9) / (d1 + a), -max(d1, 1e-9) / (d2 + b))
        shares[voxel], widths[voxel] = nodal * max(1 / mean - give, 0.0) / radius, d1 + d2


@exact_kernel
def _nodal_share(p: Floats, q: Floats, a: float, b: float, size: Floats, of_p: float, of_q: float) -> float:
    """Return |g|² / (g · n), at the offsets `p` and `q` from spheres of radii `a` and `b`. If b is 0, u is d₁.

    The normal is along of_p · p + of_q · q.
    """
    gx = gy = gz = 0.0
    for i in (-0.5, 0.5):
        for j in (-0.5, 0.5):
            for k in (-0.5, 0.5):
                x, y, z = i * size[0], j * size[1], k * size[2]
                u = max(math.sqrt((p[0] + x) ** 2 + (p[1] + y) ** 2 + (p[2] + z) ** 2) - a, 0.0)
                if b > 0 and u > 0:
                    u /= u + max(math.sqrt((q[0] + x) ** 2 + (q[1] + y) ** 2 + (q[2] + z) ** 2) - b, 0.0)
                gx, gy, gz = gx + i * u, gy + j * u, gz + k * u
    gx, gy, gz = gx / (2 * size[0]), gy / (2 * size[1]) if size[1] else 0.0, gz / (2 * size[2])
    nx, ny, nz = of_p * p[0] + of_q * q[0], of_p * p[1] + of_q * q[1], of_p * p[2] + of_q * q[2]
    along = (gx * nx + gy * ny + gz * nz) / math.sqrt(nx * nx + ny * ny + nz * nz)
    return (gx * gx + gy * gy + gz * gz) / along if along > 0 else 0.0


@exact_kernel
def mean_inverse(least: float, square: float, flat: bool) -> float:
    """Return the mean of 1/(least + r²) over the footprint, in a plane or on a line. At its middle, r² is `square`.

    It is the integral over t of exp(−t (least + r²)), whose mean over a Gaussian has a closed form.
    """
    t, growth = 1e-3 / (least + square + _FOOTPRINT**2), math.exp(_STEP)
    total = t / (growth - 1)
    while t * least < 16:
        spread = 1 / (1 + t * _FOOTPRINT**2)
        total += t * math.exp(-t * (least + square * spread)) * (math.sqrt(spread) if flat else spread)
        t *= growth
    return _STEP * total
