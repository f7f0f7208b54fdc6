"""The fields that follow from a displacement, or from a potential."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..arrays import Floats, Integers, Reals, region_shape
from ..backend.field_kernels import add_uniform_product
from ..backend.simd import aligned_zeros
from ..green.differences import Displacement
from .base import LocalLoad
from .displacement_steps import Operators


class DisplacementFields:
    """They take the place of the iteration's direction."""

    def __init__(self, operators: Operators) -> None:
        self._problem, self._differences, self._stiffness = (
            operators.problem,
            operators.differences,
            operators.stiffness,
        )
        self._nodes, self._pores, self._has_excess = operators.nodes, operators.pores, operators.has_excess

    def gradient(self, unknown: Reals, load: Floats) -> Reals:
        gradient = aligned_zeros((len(unknown), len(load), unknown.shape[2]), self._problem.dtype)
        for block, _, own in self._gradients(unknown, load):
            gradient[block] = own
        if self._pores is not None:
            self._pores.even_out(self._changes_of_pores(unknown, load), gradient)
        return gradient

    def grid_gradients_and_fluxes(self, unknown: Reals, load: Floats) -> Iterator[tuple[slice, Reals, Reals]]:
        """Yield each block's. The gradient lacks the jumps of split nodes, so its means are a continuous field's."""
        assert not self._has_excess
        add_pressures = self._pressures(unknown, load, None)
        for block, of_grid, own in self._gradients(unknown, load):
            self._stiffness.add_product(block, own, flux := aligned_zeros(own.shape, own.dtype), 0.0)
            add_pressures(block, flux)
            yield block, of_grid, flux

    def _gradients(self, unknown: Reals, load: Floats) -> Iterator[tuple[slice, Reals, Reals]]:
        """Yield each block's, without the jumps and with them."""
        nodes, jumps = self._nodes, self._take(unknown)
        for block, own in self._differences.gradients(load):
            yield block, own, own if nodes is None or jumps is None else nodes.with_jumps(block, jumps, own)

    def _take(self, unknown: Reals) -> Floats | None:
        """Give the differences the grid's displacement, and return that of the jumps."""
        count = self._problem.physics.unknowns
        self._differences.voxels[:] = unknown[:, :count]
        return None if self._nodes is None else self._nodes.unpack(unknown[:, count:], 1)[0]

    def _changes_of_pores(self, unknown: Reals, load: Floats, local: LocalLoad | None = None) -> Floats:
        assert self._pores is not None
        jumps = self._take(unknown)
        return self._pores.changes_by(self._differences.planes, jumps) + self._pores.changes_under(load, local)

    def _pressures(self, unknown: Reals, load: Floats, local: LocalLoad | None) -> Callable[[slice, Reals], None]:
        """Return what adds them to a block's flux."""
        if self._pores is None:
            return lambda block, flux: None
        return partial(self._pores.add_flux, self._pores.stresses(self._changes_of_pores(unknown, load, local)))

    def displacement(self, unknown: Reals, load: Floats) -> tuple[Displacement, tuple[Integers, Floats] | None]:
        """Return that of the grid, and the `modes_of` any jumps."""
        nodes, jumps = self._nodes, self._take(unknown)
        return self._differences.displacement(load), None if nodes is None or jumps is None else nodes.modes_of(jumps)

    def pore_stresses(self, unknown: Reals, load: Floats) -> Reals:
        """Return minus the fluid's pressure in each voxel, as [x, 1, voxel of the plane]."""
        assert self._pores is not None
        return self._pores.in_voxels(self._pores.stresses(self._changes_of_pores(unknown, load)))[:, None]

    def corner_means(self, unknown: Reals) -> Reals:
        """Return the mean of the unknown over each voxel's corners."""
        unknowns, decomposition = self._problem.physics.unknowns, self._problem.decomposition
        means = unknown[:, :unknowns].copy()
        for component in means.swapaxes(0, 1):
            values = component.reshape(region_shape(decomposition.region), copy=False)
            for axis in range(values.ndim):
                values += decomposition.neighbours(values, axis, 1)
                values /= 2
        if self._nodes is not None:
            self._nodes.add_corner_means(self._nodes.unpack(unknown[:, unknowns:], 1)[0], means)
        return means

    def polarization(self, unknown: Reals, load: Floats, local: LocalLoad | None = None) -> Reals:
        """A `local` load adds to the flux, but not to the gradient."""
        field, add_pressures = self.gradient(unknown, load), self._pressures(unknown, load, local)
        for block in self._differences.blocks:
            gradient = field[block].copy()
            self._stiffness.add_product(block, gradient, field[block], 0.0)
            add_pressures(block, field[block])
            if local is not None:
                added = np.ascontiguousarray(local(block), self._problem.dtype)
                self._stiffness.add_product(block, added, field[block], 1.0)
                if self._has_excess:
                    add_uniform_product(self._problem.reference, added, field[block])
            if not self._has_excess:
                add_uniform_product(-self._problem.reference, gradient, field[block])
        return field
