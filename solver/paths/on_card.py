"""The fields of a path on a card: the displacements, and the state and the tangent of the built-in laws."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from ..arrays import Floats, Reals
from ..backend.cuda.card import CardArray, download_field, upload_field, uploaded, zeros
from ..backend.cuda.kernel import Item, Work, card_kernel, local_array
from ..backend.cuda.transforms import CardTransform
from ..backend.fft.transform import Transform
from ..backend.simd import Array, Vector, aligned_zeros, inner
from ..engines.iteration import CardIteration, CardStiffness
from ..engines.stencil_kernels import Stencil, gradients, scaled_forces
from ..green.base import Nodal, OperatorInputs
from ..green.stencils import components_of
from ..iterations.displacement_steps import Step
from ..laws.responses import Responses
from ..laws.stress_kernels import Kind, respond_at
from ..tensors.base import EVERYWHERE
from .balance import Balance, Evaluation, Witness
from .linearized import preconditioner


class CardBalance(Balance):
    """The host's arrays take no memory until a checkpoint or a frame touches them."""

    def __init__(self, inputs: OperatorInputs, transform: Transform, nodal: Nodal, responses: Responses) -> None:
        """The `inputs` have the card's transform, and `transform` is the host's."""
        super().__init__(inputs, transform, nodal, responses)
        assert isinstance(inputs.transform, CardTransform)
        self._transform, self._size, tangents = inputs.transform, len(inputs.physics.components), responses.tangents
        self._work, unknowns = Work(math.prod(inputs.shape)), inputs.physics.unknowns
        self._stencil, rounded = (
            Stencil.of(self._differences, inputs.shape, own, of_modes=True) for own in (np.float64, transform.dtype)
        )
        modes = (components_of(self._stencil.formula)[-1] // self._size + 1) * self._size
        self._own, self._modes = zeros((unknowns, self._work.items)), zeros((modes, self._work.items))
        self._last = zeros(self._own.shape, np.float32)
        self._state, self._tangent = (
            zeros(own.shape, own.dtype) for own in (responses.padded_state, responses.tangent)
        )
        self._of_voxels, self._sums = uploaded(responses.of_voxels(EVERYWHERE)), zeros((2 + self._size, 1))
        elastic = tangents.elastic and uploaded(tangents.elastic.arrays(EVERYWHERE))
        arrays = (elastic, *[self._tangent] * len(tangents.terms)), None
        stiffness = CardStiffness(inputs.physics, tangents.form, arrays, rounded)
        iteration = CardIteration(self._transform, preconditioner(inputs), stiffness, keeps_unknown=True)
        self.corrections = _CardCorrections(iteration)

    def saved(self) -> dict[str, Reals]:
        download_field(self._own, self._displacement)
        download_field(self._last, self._before)
        self._responses.padded_state[:] = self._state.get()
        return self.fields

    def take_fields(self) -> None:
        upload_field(self._own, self._displacement)
        upload_field(self._last, self._before)
        self._state.set(self._responses.padded_state)

    def go_back(self, share: float) -> None:
        _go_back(Work(self._own.size), self._own, self._last, float(share))()

    def go_on(self, ratio: float) -> None:
        _go_on(Work(self._own.size), self._own, self._last, float(ratio))()

    def evaluate(self, strain: Floats, scale: float, along: CardArray) -> Evaluation:
        self._take_strain(strain)
        self._respond(commits=False)
        work, (formula, geometry) = self._work._replace(sums=self._sums[:1]), self._stencil
        scaled_forces(work, self._modes, self._transform.voxels, along, 1 / scale, geometry, formula=formula)()
        of_forces, squares, *stress = self._sums.get()[:, 0] / self._transform.decomposition.voxels
        return Evaluation(np.array(stress), math.sqrt(abs(squares)), float(of_forces))

    def move(self, along: CardArray, length: float) -> None:
        _move(self._work._replace(members=len(self._own)), self._own, along, float(length))()

    def commit(self, strain: Floats, witness: Witness, shown: Collection[str]) -> None:
        planes, _, voxels = self._displacement.shape
        own, stress = (
            aligned_zeros((planes, count, voxels)) for count in (self._size * ("strain" in shown), self._size)
        )
        self._take_strain(strain)
        download_field(self._modes, own)
        self._respond(commits=True)
        download_field(self._modes, stress)
        if "plastic_strain" in shown:
            self._responses.padded_state[:] = self._state.get()
        for block in self._differences.blocks:
            witness(block, own[block], stress[block])

    def _take_strain(self, strain: Floats) -> None:
        formula, geometry = self._stencil
        gradients(
            self._work, self._modes, self._own, uploaded(strain[None]), geometry, formula=formula, size=self._size
        )()

    def _respond(self, *, commits: bool) -> None:
        arrays = self._state, self._tangent, self._of_voxels, uploaded(self._responses.of_step(commits=commits))
        _respond(self._work._replace(sums=self._sums[1:]), self._modes, *arrays, kind=self._responses.kind)()


class _CardCorrections:
    def __init__(self, iteration: CardIteration) -> None:
        self._iteration, self.displacement = iteration, iteration.unknown

    def take_strain(self, strain: Floats) -> Floats:
        self._iteration.clear()
        self._iteration.multiply(strain[None])
        return self._iteration.sums().flux[0]

    def take_forces(self) -> float:
        self._iteration.direction.fill(0)
        return float(self._iteration.take_forces().rho[0])

    def clear(self) -> None:
        self._iteration.clear()

    def iterate(self, rho: float, keep: float, strain: Floats) -> Step:
        return self._iteration.iterate(np.array([rho]), np.array([keep]), strain[None]).of(0)


@card_kernel
def _respond(item: Item, modes: Array, *arrays: Any, kind: Kind) -> list[Vector]:
    """Its sums are those of the stress's square, and of the stress."""
    voxels = arrays[2][1].shape[1]
    x, scratch = item.index // voxels, local_array(kind.points, len(kind.physics.components), 1)
    stress = respond_at(modes.shifted(x * voxels), x, item.index % voxels, scratch, *arrays, kind=kind)
    return [inner(stress, stress), *stress]


@card_kernel
def _move(item: Item, displacement: Array, along: Array, length: Vector) -> None:
    """Each component is a member."""
    own = displacement[item.member]
    own.store(item.index, own.load(item.index) + length * along[item.member].number(item.index))


@card_kernel
def _go_back(item: Item, displacement: Array, last: Array, share: Vector) -> None:
    before = last.number(item.index)
    displacement.store(item.index, before + share.if_positive(share * (displacement.load(item.index) - before), 0))


@card_kernel
def _go_on(item: Item, displacement: Array, last: Array, ratio: Vector) -> None:
    own, before = displacement.load(item.index), last.number(item.index)
    last.store_rounded(item.index, own)
    displacement.store(item.index, own + ratio * (own - before))
