"""Sums of B(g) H⁻¹ B(g)ᵀ for any A0, where H is the acoustic tensor of A0.

H is linear in a matrix M of second moments, which is g ⊗ g except for finite elements. Each entry of M and of
g ⊗ g is a product of one factor per axis, so one line and one plane of frequencies define them all.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from ..arrays import Floats, Reals
from ..backend.simd import Array, Int, Sum, Variable, Vector, inner, lanes, loop, vector_kernel, weighted_sum
from ..backend.simd.matrices import inverted, pairs, square
from ..physics import Physics
from ..tensors.tables import packed
from .base import OperatorInputs
from .symbols import multiply_tile

AxisFactors = Callable[[Floats], list[tuple[list[Floats], list[Floats]]]]
"""From the frequencies along one axis to the terms of the sum. A term is the axis's factors of M and of g ⊗ g, each for
the entries with no index along this axis, with one, and with two."""


class AcousticSum:
    """A `GreenOperator`, and `Symbols`, of Γ̂; or with `inverse`, a `GreenOperator` of H⁻¹."""

    def __init__(
        self, inputs: OperatorInputs, factors: AxisFactors, *, inverse: bool = False, once: bool = False
    ) -> None:
        """`once` spares the memory for what is only worth keeping if each tile is asked for again."""
        self._inputs, self._factors, self._inverse = inputs, factors, inverse
        physics, self._dtype = inputs.physics, inputs.transform.dtype
        along_x = self._moments(0, inputs.transform.frequencies.along_x)
        self._along_x = np.ascontiguousarray(along_x.transpose(2, 0, 1), self._dtype)
        self._in_plane = None if once else self._plane_moments(slice(None))
        self._coefficients = np.array([_coefficients(physics, each) for each in self._materials()], self._dtype)
        self.constants = {"physics": physics, "inverse": len(along_x) if inverse else 0}
        """Those of `triangle_at`."""

    def __call__(self, tile: int) -> Reals:
        assert not self._inverse
        _fill(self._matrices, self.tables(tile), physics=self._inputs.physics)
        return self._matrices

    def multiply(self, index: int, tile: Reals) -> float:
        counts = self._inputs.transform.frequencies.multiplicity[index]
        return _multiply(
            tile, counts, self.tables(index), 1 / self._inputs.voxels, parts=tile.shape[2], **self.constants
        )

    @cached_property
    def _matrices(self) -> Reals:
        transform = self._inputs.transform
        return np.empty((self._inputs.shape[0], len(pairs(transform.components)), transform.width), self._dtype)

    def tables(self, tile: int) -> tuple[Reals, Reals, Reals]:
        in_plane = self._plane_moments(slice(tile, tile + 1))[0] if self._in_plane is None else self._in_plane[tile]
        return self._along_x, in_plane, self._coefficients

    def _moments(self, axis: int, q: Floats) -> Floats:
        """Return one axis's factors as [term, entry of M and then of g ⊗ g, frequency]."""
        counts = np.array([pair.count(axis) for pair in pairs(len(self._inputs.shape))])
        terms = np.array(self._factors(q))[:, :, counts] / self._inputs.voxel_size[axis] ** counts[:, None]
        return terms[:, : 1 if self._inverse else 2].reshape(len(terms), -1, len(q))

    def _plane_moments(self, tiles: slice) -> Reals:
        """Return [tile, term, entry, lane]."""
        in_plane = self._inputs.transform.frequencies.in_plane[:, tiles]
        axes = [self._moments(axis, q.ravel()) for axis, q in enumerate(in_plane, start=1)]
        terms = np.array(self._in_plane_terms(axes), self._dtype)
        return np.ascontiguousarray(np.moveaxis(terms.reshape(len(terms), -1, *in_plane.shape[1:]), 2, 0))

    def _materials(self) -> Sequence[Floats]:
        return [self._inputs.reference]

    def _in_plane_terms(self, axes: list[Floats]) -> list[Floats]:
        return [np.prod(factors, axis=0) for factors in product(*axes)]


class AcousticInverse(AcousticSum):
    """H⁻¹ for an H that is a sum of terms, each with its own Mandel matrix and its own factors of M along an axis."""

    def __init__(
        self, inputs: OperatorInputs, terms: Sequence[tuple[Floats, Callable[[Floats], list[Floats]]]]
    ) -> None:
        self._of_terms, moments = zip(*(term for term in terms if term[0].any()), strict=True)
        super().__init__(inputs, lambda q: [(of_axis(q),) * 2 for of_axis in moments], inverse=True)

    def _materials(self) -> Sequence[Floats]:
        return self._of_terms

    def _in_plane_terms(self, axes: list[Floats]) -> list[Floats]:
        return [np.prod(factors, axis=0) for factors in zip(*axes, strict=True)]


def _coefficients(physics: Physics, material: Floats) -> Floats:
    """Return [entry of H, entry of M], from H_ik = Σ B_cij A_cd B_dkl M_jl."""
    acoustic = np.einsum("cij,cd,dkl->ikjl", physics.gradient, material, physics.gradient)
    by_moment = packed(acoustic + acoustic.swapaxes(2, 3) * (1 - np.eye(physics.dimension)))
    return packed(by_moment.transpose(2, 0, 1)).T


def powers(q: Floats, weight: Floats | float = 1.0) -> tuple[list[Floats], list[Floats]]:
    """Return the term weight · Γ̂0(g), with g = q along this axis."""
    moments = [np.ones_like(q), q, q * q]
    return moments, [weight * moment for moment in moments]


@vector_kernel
def _multiply(
    tile: Array, counts: Array, tables: Any, scale: Vector, *, physics: Physics, inverse: int, parts: int
) -> Sum:
    size = physics.unknowns if inverse else len(physics.components)
    return multiply_tile(tile, counts, size, partial(triangle_at, physics, inverse, tables, scale), parts)


@vector_kernel
def _fill(matrices: Array, tables: Any, *, physics: Physics) -> None:
    for x in loop(matrices.shape[0]):
        for lane in loop(matrices.shape[2], step=lanes()):
            for entry, value in enumerate(triangle_at(physics, 0, tables, Vector(1), x, lane)):
                matrices[x, entry].store(lane, value)


def triangle_at(
    physics: Physics, inverse: int, tables: Sequence[Array], scale: Vector, x: Int, lane: Int
) -> list[Vector]:
    """`inverse` is the number of terms of H if H⁻¹ is wanted, and otherwise 0."""
    along_x, in_plane, coefficients = tables
    count = len(pairs(physics.dimension))

    def moments(a: Int | int, b: Int | int, first: int) -> list[Vector]:
        return [along_x[x, a].number(at) * in_plane[b, at].load(lane) for at in range(first, first + count)]

    def acoustic(material: int, values: list[Vector]) -> list[Vector]:
        rows = range(len(pairs(physics.unknowns)))
        return [inner(map(coefficients[material, row].number, range(count)), values) for row in rows]

    if inverse:
        terms = [acoustic(term, moments(term, term, 0)) for term in range(inverse)]
        return inverted([sum(entry, Vector(0)) for entry in zip(*terms, strict=True)], scale)
    entries = pairs(len(physics.components))
    sums = [Variable() for _ in entries]
    for a in loop(along_x.shape[1]):
        for b in loop(in_plane.shape[0]):
            own, outer = inverted(acoustic(0, moments(a, b, 0)), scale), moments(a, b, count)
            for total, (row, column) in zip(sums, entries, strict=True):
                total.add(_entry(physics, row, column, own, outer))
    return [total.value for total in sums]


def _entry(physics: Physics, row: int, column: int, compliance: list[Vector], outer: list[Vector]) -> Vector:
    """Return Σ B_row,ij H⁻¹_ik B_column,kl g_j g_l. All the terms of a component of B have one weight."""
    first, second = (np.argwhere(physics.gradient[component]) for component in (row, column))
    by_unknown, by_axis = square(compliance), square(outer)
    terms = [(1.0, by_unknown[i][k] * by_axis[j][m]) for i, j in first for k, m in second]
    return weighted_sum(terms) * (physics.gradient[row].max() * physics.gradient[column].max())
