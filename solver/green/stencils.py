"""The discrete gradient B of a difference formula, and Bᵀ, along one line of voxels in a kernel."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np

from ..backend.simd import Array, Int, Variable, Vector, is_tail, sweep, weighted_sum
from ..physics import Physics
from .base import Stencil

Offset = tuple[int, ...]
_Terms = tuple[tuple[Offset, float], ...]
Line = Callable[[int, int, int], Array]
"""From an unknown and the steps along x and y to that neighbouring line."""
Around = Callable[[int, Offset], Vector]
"""From an unknown or a component, and the steps to a neighbour, to its value there."""


@dataclass(frozen=True)
class Derivative:
    """The part of one component of B that differentiates one unknown along one axis."""

    component: int
    unknown: int
    axis: int
    weight: float
    taps: _Terms
    """With offsets along three axes, and a first weight of 1."""


Formula = tuple[Derivative, ...]


@cache
def formula_of(physics: Physics, *stencils: Stencil) -> Formula:
    """The components of each further stencil's gradient follow those of the first."""
    derivatives = []
    # One unknown after the other, so that its nodes can leave the registers.
    for unknown, component, axis in np.argwhere(physics.gradient.swapaxes(0, 1)).tolist():
        for mode, stencil in enumerate(stencils):
            if taps := sorted(stencil(physics, unknown, axis).items()):
                spatial = tuple(((x, *(y or [0]), z), weight / taps[0][1]) for (x, *y, z), weight in taps)
                weight = float(taps[0][1] * physics.gradient[component, unknown, axis])
                place = mode * len(physics.components) + component
                derivatives.append(Derivative(place, unknown, axis, weight, spatial))
    return tuple(derivatives)


def components_of(formula: Formula) -> list[int]:
    """Return the components that are not always zero."""
    return sorted({derivative.component for derivative in formula})


def reaches_back(formula: Formula) -> bool:
    """Whether a voxel's gradient involves the plane before its own."""
    return any(offset[0] < 0 for derivative in formula for offset, _ in derivative.taps)


def gradient_at(
    formula: Formula, line: Line, z: Int, nz: Int, scales: list[Vector], mean: list[Vector]
) -> list[Vector]:
    """Return mean + B u for a vector of voxels. `scales` has each derivative's weight over the voxel's size."""
    return gradient_of(formula, lambda unknown, at: wrapped(line(unknown, *at[:2]), z, at[2], nz), scales, mean)


def gradient_of(formula: Formula, nodes: Around, scales: list[Vector], mean: list[Vector]) -> list[Vector]:
    """Likewise, from the unknowns around a voxel."""
    gradient, combination = list(mean), _combining(nodes)
    for derivative, scale in zip(formula, scales, strict=True):
        gradient[derivative.component] += scale * combination(derivative.unknown, (), derivative.taps)
    return gradient


def forces_of(formula: Formula, fluxes: Around, scales: list[Vector]) -> list[Vector]:
    """Return Bᵀ σ at a node, from the components of the flux around it."""
    forces = [Vector(0)] * (1 + max(derivative.unknown for derivative in formula))
    combination = _combining(lambda component, at: fluxes(component, tuple(-step for step in at)))
    for derivative, scale in zip(formula, scales, strict=True):
        forces[derivative.unknown] += scale * combination(derivative.component, (), derivative.taps)
    return forces


def _combining(values: Around) -> Callable[[int, Offset, _Terms], Vector]:
    @cache
    def combination(index: int, prefix: Offset, terms: _Terms) -> Vector:
        # Axis by axis, so that the derivatives share their sums and differences.
        if len(prefix) == 3:
            return values(index, prefix)
        return weighted_sum((weight, combination(index, (*prefix, step), rest)) for step, weight, rest in _split(terms))

    return combination


def add_transposed(formula: Formula, flux: Array, nz: Int, scales: list[Vector], line: Line) -> None:
    """Add Bᵀ times one line of `flux` [component, z] to the lines that it reaches. Its ends have room for a ghost."""
    for component in range(1 + components_of(formula)[-1]):
        flux[component].set_number(-1, flux[component].number(nz - 1))
        flux[component].set_number(nz, flux[component].number(0))
    targets = {(d.unknown, *offset[:2]): line(d.unknown, *offset[:2]) for d in formula for offset, _ in d.taps}
    for z in sweep(nz):
        # The compiler merges what is written twice, unless a store comes in between.
        forces: dict[tuple[int, ...], list[Vector]] = {target: [] for target in targets}
        for derivative, scale in zip(formula, scales, strict=True):
            for x, x_weight, rest in _split(derivative.taps):
                for y, y_weight, along_z in _split(rest):
                    terms = ((w, flux[derivative.component].load(z - step)) for (step,), w in along_z)
                    forces[derivative.unknown, x, y].append(weighted_sum(terms) * (scale * (x_weight * y_weight)))
        for target, array in targets.items():
            array.store(z, sum(forces[target], array.load(z)))


class ForwardForces:
    """Adds Bᵀ of a line's flux as it is made, for a formula that reaches no voxel before its own.

    Forces on the nodes after the voxels wait in registers, and move on by one lane. `scratch` has a row for each line.
    A vector may be left out if it and the voxel before it have no flux.
    """

    def __init__(self, formula: Formula, scales: list[Vector], line: Line, scratch: Array, nz: Int) -> None:
        self._formula, self._scales, self._scratch, self._last = formula, scales, scratch, nz - 1
        self._targets = {(d.unknown, *at[:2]): line(d.unknown, *at[:2]) for d in formula for at, _ in d.taps}
        self._waiting = {target: Variable() for target in self._targets}
        for row in range(len(self._targets)):
            scratch[row].set_number(self._last, Vector(0))

    def add(self, z: Int, flux: list[Vector]) -> None:
        """Take the next vector of a sweep that ends in its tail."""
        forces = self._by_node(flux)
        for row, (target, array) in enumerate(self._targets.items()):
            here, after = (weighted_sum(forces[*target, step]) for step in (0, 1))
            array.store(z, array.load(z) + here + after.following(self._waiting[target].value))
            if is_tail():
                self._scratch.padded[row].store(z, after)
            else:
                self._waiting[target].set(after)

    def close(self) -> None:
        """Give the first nodes the forces of the last voxel."""
        for row, array in enumerate(self._targets.values()):
            array.set_number(0, array.number(0) + self._scratch[row].number(self._last))

    def _by_node(self, flux: list[Vector]) -> dict[tuple[Any, ...], list[tuple[float, Vector]]]:
        """Axis by axis, so that the derivatives share their sums and differences."""
        parts: dict[tuple[Any, ...], list[tuple[float, Vector]]] = defaultdict(list)
        for derivative, scale in zip(self._formula, self._scales, strict=True):
            parts[derivative.unknown, *_factors(derivative.taps)].append((1.0, scale * flux[derivative.component]))
        for axis in 1, 2, 3:
            sums, parts = {key: weighted_sum(terms) for key, terms in parts.items()}, defaultdict(list)
            for key, value in sums.items():
                for step, weight in key[axis]:
                    parts[*key[:axis], step, *key[axis + 1 :]].append((weight, value))
        return parts


def _factors(taps: _Terms) -> list[tuple[tuple[int, float], ...]]:
    """Return the steps and weights along each axis, whose product the taps are."""
    first, weights = taps[0][0], dict(taps)
    steps = [sorted({offset[axis] for offset in weights}) for axis in range(3)]
    return [
        tuple((step, weights[*first[:axis], step, *first[axis + 1 :]]) for step in steps[axis]) for axis in range(3)
    ]


def _split(terms: _Terms) -> Iterator[tuple[int, float, _Terms]]:
    """Yield each step along the first axis, with a common factor and the terms that remain along the other axes."""
    for step, group in groupby(terms, key=lambda term: term[0][0]):
        own = list(group)
        yield step, own[0][1], tuple((offset[1:], weight / own[0][1]) for offset, weight in own)


def wrapped(line: Array, z: Int, step: int, nz: Int) -> Vector:
    """Return the vector at z + step of a periodic line, in a sweep that ends in its tail."""
    values = line.load(z + step)
    if step == 0 or (step > 0 and not is_tail()):
        return values
    return values.with_lane(nz - 1 - z, line.number()) if step > 0 else values.with_lane(0 - z, line.number(nz - 1))
