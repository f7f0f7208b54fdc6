"""Algebra on tables of tensors, in which a void is 0 and a rigid material is infinite.

A table is [entry, eigenvalue] if its tensors are isotropic, and otherwise [entry, row, column] in Mandel form. An
infinite matrix has infinity on its diagonal.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Reals
from ..backend.simd.matrices import cofactors, pairs, square
from ..materials.contrast import FLUID_RATIO, LOCKING_RATIO
from ..physics import Physics
from ..physics.mirrors import flip_alike

_COUPLING = 1e-6

Packing = tuple[tuple[int, ...], ...]
"""For each entry of a symmetric matrix, its place in the upper triangle. A tuple's size is a compile-time constant."""


@cache
def packing(size: int) -> Packing:
    upper = np.zeros((size, size), dtype=int)
    upper[np.triu_indices(size)] = np.arange(size * (size + 1) // 2)
    return tuple(map(tuple, np.maximum(upper, upper.T).tolist()))


def packed(matrices: NDArray[Any]) -> NDArray[Any]:
    """Return the upper triangles of matrices [..., row, column]."""
    size = matrices.shape[-1]
    places = [row * size + column for row in range(size) for column in range(row, size)]
    return matrices.reshape(*matrices.shape[:-2], size * size).take(places, axis=-1)


def is_infinite(table: Floats) -> NDArray[np.bool_]:
    return np.isinf(table[:, 0] if table.ndim == 2 else table[:, 0, 0])


def is_zero(table: Floats) -> NDArray[np.bool_]:
    return (table[:, 0] == 0) & (table[:, -1] == 0) if table.ndim == 2 else np.asarray(~table.any(axis=(1, 2)))


def eigenvalues_of(physics: Physics, table: Floats) -> Floats:
    """Return those of the isotropic parts of finite tensors."""
    return table if table.ndim == 2 else physics.isotropic_eigenvalues(table)


def is_fluid(eigenvalues: Reals) -> NDArray[np.bool_]:
    """Return which isotropic tensors [entry, eigenvalue, ...] have only a fluid's resistance to shear."""
    return eigenvalues[:, -1] > FLUID_RATIO * eigenvalues[:, 0]


def unlocked(physics: Physics, matrices: Floats, beyond: float) -> Floats:
    """Return finite matrices, of which those with isotropic eigenvalues further apart than `beyond` do not lock."""
    eigenvalues = physics.isotropic_eigenvalues(matrices)
    locks, result = eigenvalues[:, -1] > beyond * eigenvalues[:, 0], matrices.copy()
    shear, bulk = eigenvalues[locks][:, [0, -1]].T[..., None, None]
    # The part that resists a change of volume. Any share of it can go, and the rest stays positive.
    volumetric = matrices[locks] @ physics.projections[-1] @ matrices[locks] / bulk
    result[locks] -= (1 - LOCKING_RATIO * shear / bulk) * volumetric
    return result


def couplings(matrices: Floats) -> NDArray[np.bool_]:
    """Return which entries off the diagonal are more than the rounding of zero."""
    finite = np.where(is_infinite(matrices)[:, None, None], 0, matrices)
    roots = np.sqrt(np.abs(np.diagonal(finite, axis1=1, axis2=2)))
    return np.abs(finite) * (1 - np.eye(matrices.shape[-1])) > _COUPLING * roots[:, None] * roots[..., None]


def is_orthotropic(physics: Physics, table: Floats) -> bool:
    """Whether all tensors have mirror planes across the axes."""
    return table.ndim == 2 or not (couplings(table) & ~flip_alike(physics)).any()


def solids(table: Floats) -> Floats:
    """Return the entries that are neither void nor rigid."""
    return table[~is_zero(table) & ~is_infinite(table)]


def infinite_matrix(size: int) -> Floats:
    return np.diag(np.full(size, np.inf))


def inverse(table: Floats) -> Floats:
    if table.ndim == 2:
        with np.errstate(divide="ignore"):
            return 1 / table
    zero, infinite = is_zero(table), is_infinite(table)
    result = np.linalg.inv(np.where((zero | infinite)[:, None, None], np.eye(table.shape[-1]), table))
    result[zero], result[infinite] = infinite_matrix(table.shape[-1]), 0
    return result


def matrix_power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


def relative_spectrum(matrices: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues [entry, k] and the orthonormal eigenvectors [entry, :, k] of A0^-½ A A0^-½."""
    root, infinite = matrix_power(reference, -0.5), is_infinite(matrices)
    values, vectors = np.linalg.eigh(root @ np.where(infinite[:, None, None], 0, matrices) @ root)
    values[infinite] = np.inf
    return values, vectors


def acoustic_inverse(acoustic: Floats) -> Floats:
    """Invert symmetric matrices [row, column, voxel] of at most three rows, by their cofactors."""
    triangle = [acoustic[entry] for entry in pairs(len(acoustic))]
    adjugate = np.array(square(cofactors(triangle, np.ones_like(triangle[0]))))
    return adjugate / (acoustic[0] * adjugate[0]).sum(axis=0)
