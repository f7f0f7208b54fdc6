"""Arithmetic on fields [x, component, voxel of the plane], without temporary arrays or threads."""

from .arrays import Floats
from .jit import fast_kernel


@fast_kernel
def combine(target: Floats, keep: float, values: Floats, factor: float) -> float:
    """Set target = keep · target + factor · values, and return its sum of squares."""
    out, source = target.reshape(-1), values.reshape(-1)
    squares = 0.0
    for index in range(len(out)):
        value = keep * out[index] + factor * source[index]
        out[index] = value
        squares += value * value
    return squares


@fast_kernel
def dot(first: Floats, second: Floats) -> float:
    left, right = first.reshape(-1), second.reshape(-1)
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@fast_kernel
def add_components(values: Floats, sums: Floats) -> None:
    """Add the sum of each component to `sums`."""
    planes, components, voxels = values.shape
    for x in range(planes):
        for component in range(components):
            source, total = values[x, component], 0.0
            for v in range(voxels):
                total += source[v]
            sums[component] += total


@fast_kernel
def add_uniform_product(matrix: Floats, values: Floats, target: Floats) -> None:
    """Add matrix · values to `target` in every voxel."""
    planes, components, voxels = values.shape
    for x in range(planes):
        for row in range(components):
            for column in range(components):
                entry, source, out = matrix[row, column], values[x, column], target[x, row]
                if entry != 0:
                    for v in range(voxels):
                        out[v] += entry * source[v]


@fast_kernel
def uniform_energy(matrix: Floats, values: Floats) -> float:
    """Return the sum over the voxels of values · matrix · values, for a symmetric matrix."""
    energy = 0.0
    for x in range(len(values)):
        for row in range(len(matrix)):
            for column in range(row + 1):
                if matrix[row, column] != 0:
                    energy += (1 + (row != column)) * matrix[row, column] * dot(values[x, row], values[x, column])
    return energy
