"""Arithmetic on fields [x, component, voxel of the plane], without temporary arrays."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats, Reals
from .simd import Array, Int, Sum, Vector, inner, loop, sweep, vector_kernel


def voxels_of(field: Array) -> Iterator[tuple[Int, Int]]:
    """Go over the planes, and over each one's vectors of voxels."""
    for x in loop(field.shape[0]):
        for voxel in sweep(field.shape[2]):
            yield x, voxel


def load_components(plane: Array, voxel: Int, count: int) -> list[Vector]:
    return [plane[component].load(voxel) for component in range(count)]


def store_components(plane: Array, voxel: Int, values: Sequence[Vector]) -> None:
    for component, value in enumerate(values):
        plane[component].store(voxel, value)


def _lines(*fields: Array) -> Iterator[list[Array]]:
    for x in loop(fields[0].shape[0]):
        for component in loop(fields[0].shape[1].at_most(fields[-1].shape[1])):
            yield [field[x, component] for field in fields]


@vector_kernel
def combine(target: Array, keep: Vector, values: Array, factor: Vector) -> None:
    """Set target = keep · target + factor · values. Only the components and voxels that both have take part."""
    for out, source in _lines(target, values):
        for voxel in sweep(target.shape[2].at_most(values.shape[2])):
            out.store(voxel, keep * out.load(voxel) + factor * source.load(voxel))


@vector_kernel
def dot(first: Array, second: Array) -> Sum:
    total = Sum()
    for left, right in _lines(first, second):
        for voxel in sweep(first.shape[2]):
            total.add(left.load(voxel) * right.load(voxel))
    return total


def products(field: Reals, others: Sequence[Reals]) -> Floats:
    """Return its `dot` with each of `others`, which may be in another precision, and have no ghosts."""
    return np.array([dot(other.astype(field.dtype, copy=False), field) for other in others])


@vector_kernel
def add_components(values: Array, sums: Array) -> None:
    """Add the sum of each component to `sums`."""
    for component in loop(values.shape[1]):
        total = Sum()
        for x, voxel in voxels_of(values):
            total.add(values[x, component].load(voxel))
        total.add_to(sums[component], 0)


def add_uniform_product(matrix: Floats, values: Reals, target: Reals) -> None:
    """Add matrix · values to `target` in every voxel."""
    _add_uniform_product(values, target, np.ascontiguousarray(matrix), size=len(matrix))


def uniform_energy(matrix: Floats, values: Reals) -> float:
    """Return the sum over the voxels of values · matrix · values."""
    return _uniform_energy(values, np.ascontiguousarray(matrix), size=len(matrix))


def _entries(matrix: Array, size: int) -> list[list[Vector]]:
    return [[matrix[row].number(column) for column in range(size)] for row in range(size)]


@vector_kernel
def _add_uniform_product(values: Array, target: Array, matrix: Array, *, size: int) -> None:
    rows = _entries(matrix, size)
    for x, voxel in voxels_of(values):
        vector, old = (load_components(field[x], voxel, size) for field in (values, target))
        store_components(target[x], voxel, [value + inner(row, vector) for value, row in zip(old, rows, strict=True)])


@vector_kernel
def _uniform_energy(values: Array, matrix: Array, *, size: int) -> Sum:
    rows, energy = _entries(matrix, size), Sum()
    for x, voxel in voxels_of(values):
        vector = load_components(values[x], voxel, size)
        energy.add(inner(vector, [inner(row, vector) for row in rows]))
    return energy
