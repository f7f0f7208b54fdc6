"""The share of each voxel that each phase of spheres covers, without a fine grid.

A voxel that a sphere's surface cuts is divided into columns, and the sphere's chord in each is known exactly.
A disk is treated as a sphere in a single column of the middle axis.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Integers, Region, Shape, region_shape, slabs
from ...backend.jit import exact_kernel
from ...backend.parallel.decomposition import three_axes
from ...errors import BadValueError
from ..base import Interfaces
from .arrays import SphereArrays
from .surfaces import in_three_axes, surfaces
from .unions import cover_overlaps, shared_voxels, voxels_reached

# Columns per axis: at least this many across a voxel, and across a sphere's radius.
_COLUMNS_PER_VOXEL = {2: 64, 3: 8}
_COLUMNS_PER_RADIUS = {2: 1024, 3: 48}
# A share below this is what rounding leaves of a phase that is not in the voxel.
_ROUNDING = 1e-10
_NUMBERS_AT_ONCE = 2**22


@dataclass(frozen=True)
class SphereVoxels:
    """Spheres on a grid over their box.

    With `reference_grid`, a sphere is the voxels of that finer grid whose centers lie in it.
    """

    spheres: SphereArrays
    shape: Shape
    reference_grid: int | None = None

    def __post_init__(self) -> None:
        check_reference_grid(self.reference_grid, self.spheres.box, self.spheres.overlaps)

    @property
    def phases(self) -> tuple[str, ...]:
        return self.spheres.phase_names

    @property
    def voxel_size(self) -> Floats:
        return self.spheres.box / self.shape

    def fractions(self, region: Region) -> Floats:
        spheres, dimension = self.spheres, len(self.shape)
        fractions = np.zeros((len(self.phases), *region_shape(region)))
        covered = fractions.reshape(len(fractions), *three_axes(region_shape(region)))
        scene, phases = in_three_axes(spheres, self.shape, region), np.array(spheres.phase_indices)
        columns = _COLUMNS_PER_VOXEL[dimension], _COLUMNS_PER_RADIUS[dimension]
        is_shared, flat = np.zeros(covered[0].size, dtype=bool), dimension == 2
        if spheres.overlaps:
            centers, radii = (values[spheres.is_overlapping] for values in scene[3:])
            is_shared = shared_voxels(np.array(covered.shape[1:]), *scene[:3], centers, radii, flat)
        _cover(
            covered, *scene, phases, spheres.surrounding_indices, is_shared, flat, self.reference_grid or 0, *columns
        )
        if is_shared.any():
            cover_overlaps(covered, *scene, phases, is_shared, flat)
        _fill_with_matrix(fractions.reshape(len(fractions), -1))
        return fractions

    def mean_fractions(self) -> Floats:
        """Return each phase's share of the whole cell."""
        regions = slabs(self.shape, _NUMBERS_AT_ONCE // len(self.phases))
        sums = [self.fractions(region).reshape(len(self.phases), -1).sum(axis=1) for region in regions]
        return np.sum(sums, axis=0) / math.prod(self.shape)

    def on_grid(self, shape: Shape) -> "SphereVoxels":
        return SphereVoxels(self.spheres, shape, self.reference_grid)

    def centers(self, region: Region, voxels: Integers) -> Integers:
        return np.append(self.spheres.phase_indices, 0)[surfaces(self.spheres, self.shape, region, voxels)[1]]

    def interfaces(self, region: Region, voxels: Integers) -> Interfaces:
        return surfaces(self.spheres, self.shape, region, voxels)[0]


def check_reference_grid(reference_grid: int | None, box: Floats, overlaps: int) -> None:
    if reference_grid is not None and (overlaps or np.ptp(box)):
        raise BadValueError("reference_grid needs a box with equal sides, and spheres that do not overlap.")


@exact_kernel
def _fill_with_matrix(fractions: Floats) -> None:
    """Give the matrix the rest of each voxel of `fractions` [phase, voxel], with no share outside [0, 1]."""
    for voxel in range(fractions.shape[1]):
        total = 0.0
        for phase in range(1, len(fractions)):
            # A thin shell is the difference of two quadratures, which can also fall below 0.
            if fractions[phase, voxel] < _ROUNDING:
                fractions[phase, voxel] = 0.0
            total += fractions[phase, voxel]
        if total > 1 - _ROUNDING:
            for phase in range(1, len(fractions)):
                fractions[phase, voxel] /= total
            total = 1.0
        fractions[0, voxel] = 1 - total


@exact_kernel
def _cover(
    covered: Floats,
    corner: Integers,
    shape: Integers,
    box: Floats,
    centers: Floats,
    radii: Floats,
    phases: Integers,
    surroundings: Integers,
    is_left_out: NDArray[np.bool_],
    flat: bool,
    fine: int,
    per_voxel: int,
    per_radius: int,
) -> None:
    """Move each sphere's share from the phase around it to its own, in `covered` [phase, x, y, z] from `corner` on."""
    size = box / shape
    # The fine voxels reach this far beyond the true surface, or stop this far short of it.
    margin = math.sqrt(3.0) / (2 * fine) if fine else 0.0
    low, high = np.zeros(3), np.zeros(3)
    for sphere in range(len(radii)):
        center, radius = centers[sphere], radii[sphere]
        phase, around = phases[sphere], surroundings[sphere]
        if radius == 0 or phase == around:
            continue
        outer, inner = radius + margin, max(radius - margin, 0.0)
        # The indices run past the cell and are wrapped, so each periodic image is seen once.
        for i in voxels_reached(center[0], outer, shape[0] / box[0]):
            x = i % shape[0] - corner[0]
            if not 0 <= x < covered.shape[1]:
                continue
            near_x, far_x = _place(low, high, 0, i, size, center)
            for j in range(1) if flat else voxels_reached(center[1], outer, shape[1] / box[1]):
                y = j % shape[1] - corner[1]
                if not 0 <= y < covered.shape[2]:
                    continue
                near_y, far_y = (0.0, 0.0) if flat else _place(low, high, 1, j, size, center)
                for k in voxels_reached(center[2], outer, shape[2] / box[2]):
                    z = k % shape[2] - corner[2]
                    if not 0 <= z < covered.shape[3] or is_left_out[(x * covered.shape[2] + y) * covered.shape[3] + z]:
                        continue
                    near_z, far_z = _place(low, high, 2, k, size, center)
                    if far_x + far_y + far_z <= inner * inner:
                        share = 1.0
                    elif near_x + near_y + near_z >= outer * outer:
                        continue
                    elif fine:
                        share = _fine_share(low, high, center, radius, flat, fine)
                    else:
                        share = _true_share(low, high, radius, flat, per_voxel, per_radius)
                    covered[phase, x, y, z] += share
                    covered[around, x, y, z] -= share


@exact_kernel
def _place(low: Floats, high: Floats, axis: int, index: int, size: Floats, center: Floats) -> tuple[float, float]:
    """Set a voxel's faces relative to the center; return the squares of their least and greatest distance."""
    low[axis] = index * size[axis] - center[axis]
    high[axis] = (index + 1) * size[axis] - center[axis]
    return max(low[axis], -high[axis], 0.0) ** 2, max(-low[axis], high[axis]) ** 2


@exact_kernel
def _true_share(low: Floats, high: Floats, radius: float, flat: bool, per_voxel: int, per_radius: int) -> float:
    """Return the share of a box that a sphere around the origin covers, by the midpoint rule over columns."""
    # Along the axis nearest to the surface's normal, the chord varies smoothly from column to column.
    first, second, along = 0, 1, 2
    if abs(low[0] + high[0]) > abs(low[2] + high[2]):
        first, along = 2, 0
    if not flat and abs(low[1] + high[1]) > abs(low[along] + high[along]):
        second, along = along, 1
    u0, du, rows = _columns(low[first], high[first], radius, per_voxel, per_radius)
    v0, dv, columns = (0.0, 1.0, 1) if flat else _columns(low[second], high[second], radius, per_voxel, per_radius)
    bottom, top = low[along], high[along]
    length = 0.0
    for row in range(rows):
        rest = radius * radius - (u0 + row * du) ** 2
        for column in range(columns):
            half_chord = math.sqrt(max(rest - (v0 + column * dv) ** 2, 0.0))
            length += max(min(top, half_chord) - max(bottom, -half_chord), 0.0)
    width = 1.0 if flat else high[second] - low[second]
    return length * du * dv / ((high[first] - low[first]) * width * (top - bottom))


@exact_kernel
def _columns(low: float, high: float, radius: float, per_voxel: int, per_radius: int) -> tuple[float, float, int]:
    """Return the first midpoint, the spacing and the number of columns where the sphere can be."""
    low, high = max(low, -radius), min(high, radius)
    count = max(per_voxel, math.ceil(per_radius * (high - low) / radius))
    spacing = (high - low) / count
    return low + spacing / 2, spacing, count


@exact_kernel
def _fine_share(low: Floats, high: Floats, center: Floats, radius: float, flat: bool, fine: int) -> float:
    """Return the share of a box that lies in fine voxels whose centers are in the sphere."""
    # From here on lengths are in fine voxels, from the cell's corner.
    cx, cy, cz, reach = center[0] * fine, center[1] * fine, center[2] * fine, radius * fine
    x0, x1 = cx + low[0] * fine, cx + high[0] * fine
    y0, y1 = (0.0, 1.0) if flat else (cy + low[1] * fine, cy + high[1] * fine)
    z0, z1 = cz + low[2] * fine, cz + high[2] * fine
    volume = 0.0
    for i in range(math.floor(max(x0, cx - reach)), math.ceil(min(x1, cx + reach))):
        rest = reach * reach - (i + 0.5 - cx) ** 2
        area = 0.0
        for j in range(1) if flat else range(math.floor(max(y0, cy - reach)), math.ceil(min(y1, cy + reach))):
            squared = rest if flat else rest - (j + 0.5 - cy) ** 2
            if squared > 0:
                half_chord = math.sqrt(squared)
                length = min(z1, np.floor(cz + half_chord + 0.5)) - max(z0, np.ceil(cz - half_chord - 0.5))
                area += max(length, 0.0) * (min(y1, j + 1.0) - max(y0, float(j)))
        volume += area * (min(x1, i + 1.0) - max(x0, float(i)))
    return volume / ((x1 - x0) * (y1 - y0) * (z1 - z0))
