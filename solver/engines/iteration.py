"""Conjugate gradients on a card, for a batch of loads or for one.

The card works out the length of a step itself. So the host queues a whole iteration, and waits once, for its sums.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..backend.cuda.card import CardArray, zeros
from ..backend.cuda.kernel import Item, Work, card_kernel, in_turn
from ..backend.cuda.transforms import CardTransform
from ..backend.simd import Array, Vector
from ..green.base import GreenOperator
from ..green.differences import ElementForm
from ..iterations.displacement_steps import Step
from ..iterations.split_nodes import SplitNodes
from ..physics import Physics
from .jumps import CardJumps
from .preconditioner import descent
from .stencil_kernels import Stencil, stiffness_forces


class CardStiffness(NamedTuple):
    physics: Physics
    form: ElementForm
    tensors: tuple[Any, Any]
    """Those of a voxel's mean gradient, and any others of its further modes."""
    stencil: Stencil


class Sums(NamedTuple):
    """Means over the cell, with a first axis for the members."""

    step: Floats
    """It is 0 where the direction has no energy."""
    energy: Floats
    flux: Floats
    rho: Floats

    def of(self, member: int) -> Step:
        return Step(float(self.step[member]), self.flux[member], float(self.rho[member]))


class CardIteration:
    """Between two steps, the transform's spectrum is K0⁻¹ residual."""

    def __init__(
        self,
        transform: CardTransform,
        inverse: GreenOperator,
        stiffness: CardStiffness,
        nodes: SplitNodes | None = None,
        *,
        keeps_unknown: bool,
    ) -> None:
        (physics, form, tensors, stencil), members, dtype = stiffness, transform.members, transform.dtype
        self.transform, size, unknowns = transform, len(physics.components), physics.unknowns
        self.direction, self.residual = (zeros(transform.voxels.shape, dtype) for _ in range(2))
        self.unknown = zeros(transform.voxels.shape, dtype) if keeps_unknown else None
        self.jumps = None if nodes is None else CardJumps(nodes, transform.voxels.shape[1])
        self.means, self._steps = zeros((members, size), dtype), zeros((members,), dtype)
        """The mean gradient of each member's direction."""
        self._given = zeros((2, members))
        # Of the grid and of the jumps: an energy, a flux and ρ.
        self._totals = zeros((2, 2 + size, members))
        self.product_sums, voxels = self._totals[0, :-1], math.prod(transform.decomposition.shape)
        fields, work = (transform.voxels, self.direction), Work(voxels, members)

        arguments = *fields, tensors, self.means, stencil.geometry
        self._multiply = stiffness_forces(
            work._replace(sums=self.product_sums), *arguments, formula=stencil.formula, physics=physics, form=form
        )
        turning = [transform.backward, _add(work, *fields[::-1], self._given[0], None, voxels, count=unknowns)]
        descents, products = [descent(transform, inverse, self.residual, self._steps, self._totals[0, -1:])], []
        if self.unknown is not None:
            descents.append(_add(work, self.unknown, self.direction, None, self._steps, voxels, count=unknowns))
        if self.jumps is not None:
            products.append(self.jumps.product(self._given[0], self.direction, transform.voxels, self._totals[1, :-1]))
            descents.append(self.jumps.descent(self._steps, self._totals[1, -1:]))
        self._descend = in_turn(*descents)
        lengths = _set_steps(Work(members), self._totals, self._given[1], self._steps, float(self._voxels))
        self._iterate = in_turn(*turning, self._multiply, *products, lengths, transform.forward, self._descend)

    @property
    def _voxels(self) -> int:
        return self.transform.decomposition.voxels

    def clear(self) -> None:
        """Forget the direction and the unknown."""
        for field in self.direction, self.unknown, self._totals:
            if field is not None:
                field.fill(0)

    def multiply(self, means: Floats) -> None:
        """Give the transform the forces of the direction with these mean gradients."""
        self.means.set(means.astype(self.means.dtype))
        self._multiply()

    def take_forces(self) -> Sums:
        """Begin with minus the forces that the transform has as the residual."""
        self.residual.fill(0)
        self.transform.forward()
        return self._along(1.0)

    def precondition(self) -> Sums:
        """Take up the residual as it is."""
        self.transform.spectrum.fill(0)
        return self._along(0.0)

    def iterate(self, rho: Floats, keep: Floats, means: Floats | None = None) -> Sums:
        """Set direction = keep · direction + K0⁻¹ residual, and go along it."""
        self._given.set(np.array([keep, rho]))
        if means is not None:
            self.means.set(means.astype(self.means.dtype))
        self._iterate()
        sums = self.sums()
        steps = np.divide(rho, sums.energy, out=np.zeros(len(rho)), where=sums.energy > 0)
        return sums._replace(step=steps.astype(self.transform.dtype).astype(float))

    def sums(self) -> Sums:
        """The host waits here."""
        energy, *flux, rho = self._totals.get().sum(axis=0) / self._voxels
        return Sums(np.zeros(len(rho)), energy, np.transpose(flux), rho)

    def _along(self, step: float) -> Sums:
        self._steps.fill(step)
        self._descend()
        return self.sums()


@card_kernel
def _add(item: Item, target: Array, values: Array, keep: Any, factor: Any, voxels: Any, *, count: int) -> None:
    """Set target = keep · target + factor · values. Each has a number for each member, or is None for 1."""
    weights = [Vector(1) if own is None else own.number(item.member) for own in (keep, factor)]
    place = item.member * voxels + item.index
    for own in range(count):
        target[own].store(place, weights[0] * target[own].load(place) + weights[1] * values[own].load(place))


@card_kernel
def _set_steps(item: Item, totals: Array, rho: Array, steps: Array, voxels: Vector) -> None:
    energy = (totals[0, 0].load(item.index) + totals[1, 0].load(item.index)) / voxels
    steps.store_rounded(item.index, energy.if_positive(rho.load(item.index) / energy, 0))


def copy(target: CardArray, source: CardArray) -> None:
    """Of two fields of one shape."""
    _copy(Work(source.size), target, source)()


@card_kernel
def _copy(item: Item, target: Array, source: Array) -> None:
    target.store(item.index, source.load(item.index))
