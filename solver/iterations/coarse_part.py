"""The part of conjugate gradients on displacements that works on the coarse space.

The preconditioner is K0⁻¹ + w P (Pᵀ K P)⁻¹ Pᵀ. Green's operator spreads a force through the voids as well, so it hardly
sees how grains move on their necks, or struts bend. The functions P do, since they are split wherever the solid is.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers, Reals, region_shape
from ..backend.simd import aligned_zeros
from ..coarse.cells import SIDE
from ..coarse.filling import fill_voids
from ..coarse.space import CoarseSpace, Solid, coarse_space, energy_of
from ..coarse.transfer import Transfer
from ..tensors.base import Products, VoxelTensors
from .reference_problem import ReferenceProblem
from .split_nodes import SplitNodes

# w, in the largest eigenvalue of K0⁻¹ K. Both terms act on the smooth modes, which would else be corrected twice.
_WEIGHT = 0.5


def space_of(problem: ReferenceProblem, stiffness: Products, nodes: SplitNodes | None) -> CoarseSpace | None:
    """On the coarse grids, each voxel is a multiple of A0, and hexahedra are full ones."""
    physics, decomposition = problem.physics, problem.decomposition
    plane = math.prod(region_shape(decomposition.region)[1:])

    def of_faces(block: slice) -> Reals:
        ones, faces = aligned_zeros((2, block.stop - block.start, physics.dimension, plane), problem.dtype)
        ones[:] = 1
        stiffness.add_product(block, ones, faces, 0.0)
        return faces

    def of_voxels(block: slice) -> Reals:
        assert isinstance(stiffness, VoxelTensors)
        return stiffness.sizes(block)[:, None]

    if problem.green.is_on_faces:
        weights, tensors = of_faces, np.array([np.diag(row) for row in np.eye(physics.dimension)])
    else:
        weights, tensors = of_voxels, problem.reference[None] / physics.sizes(problem.reference[None])
    splits = None if nodes is None else nodes.splits()
    solid = Solid(decomposition, weights, energy_of(physics, problem.proportions, tensors), splits)
    return coarse_space(solid, has_far_layer=problem.plates is not None)


class CoarsePart:
    """The coarse vectors of one load. Pᵀ residual follows by a recurrence, since the residual is a spectrum."""

    def __init__(self, space: CoarseSpace, problem: ReferenceProblem, nodes: SplitNodes | None) -> None:
        self._space, self._problem, self._nodes = space, problem, nodes
        self._transfer = Transfer(space.patches, space.cells, problem.decomposition.region, problem.dtype)
        self._cycle, self._unknowns = space.hierarchy.cycle(problem.plates, self._held), problem.physics.unknowns
        self._residual, self._forces, self._correction = np.zeros((3, len(space.hierarchy.places), SIDE), problem.dtype)
        if nodes is not None and space.jumps is not None:
            self._of_jumps = space.jumps[1][np.searchsorted(space.jumps[0], nodes.names)]
            self._from_jumps = self._of_jumps.T

    def take_residual(self, blocks: Iterator[tuple[slice, Reals]], of_jumps: Floats | None) -> None:
        """Begin from the fine residual."""
        for block, values in blocks:
            self.restrict(block, values)
        self._residual[:] = self._restricted(of_jumps)

    def restrict(self, block: slice, forces: Reals) -> None:
        self._transfer.add_restricted(block, forces, self._forces)

    def add_correction(self, block: slice, direction: Reals) -> None:
        self._transfer.add_prolonged(block, self._correction, direction)

    def correction_of_jumps(self) -> Floats:
        return (self._of_jumps @ self._correction)[:, : self._unknowns].ravel()

    def advance(self, step: float, jump_forces: Floats | None) -> float:
        """Go along the direction, and return the residual's product with its correction, over all ranks."""
        if step:
            self._residual -= step * self._restricted(jump_forces)
        weight = _WEIGHT * float(self._problem.spread.highest.max())
        np.multiply(self._cycle(self._residual.astype(np.float32, copy=False)), weight, out=self._correction)
        return float(np.einsum("nu,nu->", self._residual, self._correction, dtype=float))

    def fill_voids(self, displacement: Reals) -> None:
        fill_voids(displacement, self._space, self._problem.decomposition, self._held)

    def _restricted(self, of_jumps: Floats | None) -> Reals:
        forces, self._forces = self._forces, np.zeros_like(self._forces)
        if self._nodes is not None and of_jumps is not None:
            forces[:, : self._unknowns] += self._from_jumps @ self._nodes.own_part(of_jumps)
        return self._problem.decomposition.sums(forces)

    def _held(self, places: Integers) -> NDArray[np.bool_]:
        if (plates := self._problem.plates) is None:
            return np.zeros((len(places), 1), bool)
        return plates.is_held(places if len(plates.shape) == 3 else places[:, ::2])
