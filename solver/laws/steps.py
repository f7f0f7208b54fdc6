"""The steps of an image, which stand for a smooth surface. A face along the grid has none, and stays as it is.

Every node of a hard voxel moves with it, so a particle of voxels flows like one that is larger. The corners of a solid
in a pore carry less than their share. tests/benchmarks/curves.py measures what is left of both.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Integers
from ..backend.parallel.decomposition import Decomposition
from ..materials import Viscoelastic
from .composite import FAR_STRONGER, LAW, SHARE, SHEAR, WEIGHT, Entries, Phases

Flags = NDArray[np.bool_]
# The share of its matrix that a hard voxel on a step is taken to hold.
_MATRIX = 0.25


class Steps(NamedTuple):
    yields: bool
    """Whether a hard voxel on a step flows like the matrix beside it."""
    filled: float
    """The share of the solid that a pore's voxel takes in the corner of a step."""
    lean: int = 0
    """With −1 all else that the voxels leave open is read as softer, and with 1 as stiffer."""


STEPS = {
    "smoothed": Steps(True, 0.2),
    "smoothed-pores": Steps(False, 0.2),
    "smoothed-soft": Steps(True, 0.0, -1),
    "smoothed-stiff": Steps(False, 0.5, 1),
}
"""By the names of their mixing rules. The last two are the sides of a bracket."""


class Smoothing:
    """Changes the `index` [x, y(, z)] of an image, whose first `entries` are its phases. Mixed voxels stay."""

    def __init__(
        self, index: NDArray[np.uint32], entries: Entries, phases: Phases, decomposition: Decomposition
    ) -> None:
        self._index, self._entries, self._phases, self._decomposition = index, entries, phases, decomposition
        self._count = len(phases.materials)
        self._own = np.minimum(index, self._count).astype(np.min_scalar_type(self._count))
        self._labels, self._added = self._with_neighbours(self._own), [entries]
        self._secants = np.append(phases.secants, np.nan)
        self._is_pore, self._is_solid = (np.append(flags, False) for flags in (phases.is_pore, ~phases.is_pore))

    def entries(self, steps: Steps) -> Entries:
        """Return all that the index then names."""
        if steps.yields:
            self._yield(is_soft_side=steps.lean < 0)
        if steps.filled:
            self._fill(steps.filled, closes_cracks=steps.lean > 0)
        if steps.lean:
            self._lean(steps.lean)
        return Entries.joined(self._added)

    def _yield(self, *, is_soft_side: bool) -> None:
        """The voxels keep their elastic moduli, except on the soft side. That takes those of flat faces too."""
        materials, secants = self._phases.materials, self._secants
        flows = np.append(self._phases.is_law & [not isinstance(each, Viscoelastic) for each in materials], False)
        is_matrix, own = self._is_solid & (flows | is_soft_side), secants[self._own]
        axes, other = self._beside(lambda near: is_matrix[near] & (own > FAR_STRONGER * secants[near]))
        can_yield = np.append([each.is_isotropic or is_soft_side for each in materials], False)
        hard, matrix = self._changed((axes >= 2 - is_soft_side) & can_yield[self._own], other)
        left = 1 - matrix.solids[:, WEIGHT]
        if is_soft_side:
            hard.solids[:, SHEAR:] = 1 / ((1 - _MATRIX) / hard.solids[:, SHEAR:] + _MATRIX / matrix.solids[:, SHEAR:])
            of_hard, of_matrix = self._phases.shears[[hard.phases[:, 0], matrix.phases[:, 0]]]
            left = left / (1 - _MATRIX + _MATRIX * of_hard / of_matrix)
        hard.solids[:, LAW], hard.solids[:, WEIGHT], hard.solids[:, SHARE] = *matrix.solids[:, [LAW, WEIGHT]].T, _MATRIX
        # Beside an elastic matrix, it stays elastic.
        hard.beside.T[:] *= left
        hard.expansions[:, 6:] *= left.real[:, None]
        self._added.append(hard)

    def _fill(self, share: float, *, closes_cracks: bool) -> None:
        axes, other = self._beside(lambda near: self._is_solid[near])
        in_corner = (axes >= 2) & self._is_pore[self._own]
        if not closes_cracks:
            # Only beside the inside of a pore, so that the corners on its two sides never meet.
            is_inside = self._over_neighbours(np.minimum, self._is_pore[self._own].astype(np.uint8))
            in_corner &= self._over_neighbours(np.maximum, is_inside) > 0
        pore, solid = self._changed(in_corner, other)
        solid.solids[:, WEIGHT] *= share
        solid.beside[:] = share * solid.beside + (1 - share) * pore.beside
        solid.expansions[:, 6:] = share * solid.expansions[:, 6:] + (1 - share) * pore.expansions[:, 6:]
        self._added.append(solid)

    def _lean(self, side: int) -> None:
        """Between solids that differ less, the corners of one become the other."""
        own, secants = self._secants[self._own], self._secants

        def is_wanted(near: Integers) -> Flags:
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios = (secants[near] / own) ** side
            return np.asarray(self._is_solid[near] & (ratios > 1) & (ratios <= FAR_STRONGER))

        axes, other = self._beside(is_wanted)
        voxels = (axes >= 2) & self._is_solid[self._own] & (self._index < self._count)
        self._index[voxels] = other[voxels]

    def _changed(self, voxels: Flags, other: Integers) -> tuple[Entries, Entries]:
        """Give these voxels the entries that are added next. Return those of their own phases and of the others."""
        pairs, places = np.unique(self._own[voxels].astype(np.int64) * self._count + other[voxels], return_inverse=True)
        self._index[voxels] = sum(len(each.solids) for each in self._added) + places
        return self._entries.at(pairs // self._count), self._entries.at(pairs % self._count)

    def _beside(self, is_wanted: Callable[[Integers], Flags]) -> tuple[NDArray[np.uint8], Integers]:
        """Return along how many axes each voxel has a neighbour that is wanted, and the first phase among those."""
        inner = (slice(1, -1),) * self._own.ndim
        axes, other = np.zeros(self._own.shape, np.uint8), np.full_like(self._own, self._count)
        for axis in range(self._own.ndim):
            found = np.zeros(axes.shape, bool)
            for span in slice(None, -2), slice(2, None):
                near = self._labels[(*inner[:axis], span, *inner[axis + 1 :])]
                found |= (is_there := is_wanted(near))
                np.minimum(other, near, out=other, where=is_there)
            axes += found
        return axes, other

    def _over_neighbours(self, extreme: np.ufunc, values: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """Return the least or the greatest among each voxel and all that touch it."""
        values = self._with_neighbours(values)
        for axis in range(values.ndim):
            layers = np.moveaxis(values, axis, 0)
            values = np.moveaxis(reduce(extreme, (layers[:-2], layers[1:-1], layers[2:])), 0, axis)
        return values

    def _with_neighbours(self, values: NDArray[Any]) -> NDArray[Any]:
        """Beyond the face of a sample lies its mirror image."""
        decomposition = self._decomposition
        padded = decomposition.padded(values)
        for axis, (span, length) in enumerate(zip(decomposition.sample_region, decomposition.shape, strict=True)):
            if decomposition.voxels < math.prod(decomposition.shape):
                layers = np.moveaxis(padded, axis, 0)
                layers[0] = layers[1] if span.start == 0 else layers[0]
                layers[-1] = layers[-2] if span.stop == length - 1 else layers[-1]
        return padded
