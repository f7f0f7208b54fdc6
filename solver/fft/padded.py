"""Planes with ghosts, for difference formulas. They are [x, component, line · nz + z].

Lines wrap around by themselves, and so do whole planes. Where ranks share a plane, it has two more lines after its
own: the one that follows its last, and the one before its first.
"""

import numpy as np

from ..arrays import Integers, Reals, RealType, region_shape
from ..simd import aligned_zeros
from .decomposition import Decomposition, three_axes


class Ghosts:
    def __init__(self, decomposition: Decomposition) -> None:
        self._shifted, self._has_lines = decomposition.shifted, decomposition.rank_grid[1] > 1
        _, ny, self.nz = three_axes(region_shape(decomposition.region))
        self.voxels, self._ny = ny * self.nz, ny
        self.lines: Integers = self.nz * np.r_[ny + 1 if self._has_lines else ny - 1, :ny, ny if self._has_lines else 0]
        """Where each line starts, from the one before the first to the one after the last."""

    def new_planes(self, count: int, components: int, dtype: RealType) -> Reals:
        return aligned_zeros((count, components, self.voxels + 2 * self.nz * self._has_lines), dtype)

    def without(self, planes: Reals) -> Reals:
        """Return a view of the voxels."""
        return planes[..., : self.voxels]

    def fill_lines(self, planes: Reals) -> None:
        if self._has_lines:
            lines, ny = planes.reshape(*planes.shape[:2], -1, self.nz), self._ny
            lines[:, :, ny] = self._shifted(lines[:, :, 0], 1, -1)
            lines[:, :, ny + 1] = self._shifted(lines[:, :, ny - 1], 1, 1)

    def folded_lines(self, planes: Reals) -> Reals:
        """Return the voxels, with the values of the ghost lines that stand for them added."""
        if not self._has_lines:
            return planes
        lines, ny = planes.reshape(*planes.shape[:2], -1, self.nz), self._ny
        lines[:, :, 0] += self._shifted(lines[:, :, ny], 1, 1)
        lines[:, :, ny - 1] += self._shifted(lines[:, :, ny + 1], 1, -1)
        return self.without(planes).copy()

    def fill_planes(self, field: Reals, before: bool) -> None:
        """Fill the last plane of a field that has a ghost at both ends, and the first if it is needed."""
        field[-1] = self._shifted(field[1], 0, -1)
        if before:
            field[0] = self._shifted(field[-2], 0, 1)

    def fold_plane(self, ghost: Reals, step: int, target: Reals) -> None:
        """Send a ghost plane on to the next rank or the previous one, and add what arrives to `target`."""
        target += self._shifted(ghost, 0, step)
