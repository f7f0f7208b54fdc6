"""Tensors under rotations. A rotation is a matrix R that turns a body: its own x axis comes to lie along R[:, 0]."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import BadValueError, InputError

STEPS_AROUND = 6
"""Turns by this many equal steps about an axis average any tensor of fourth order exactly."""
ALIKE = 5e-3
"""A tensor that a turn changes by less has that symmetry. It is wide enough for constants typed with three digits."""
_PAIRS = {6: ((0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)), 3: ((0, 0), (1, 1), (0, 1))}
_IN_THE_PLANE = 1e-9


def rotation_matrices(key: str, rotation: Any) -> Floats:
    """Return [rotation, 3, 3] from scipy's `Rotation`, which may hold one or several."""
    from scipy.spatial.transform import Rotation

    if not isinstance(rotation, Rotation):
        raise BadValueError(f"{key} is {rotation!r:.60}; it must be a scipy.spatial.transform.Rotation.")
    return np.reshape(rotation.as_matrix(), (-1, 3, 3))


def mandel_basis(size: int) -> Floats:
    """Return [component, axis, axis]: the symmetric tensors whose factors make a Mandel vector of this size."""
    pairs = _PAIRS[size]
    basis = np.zeros((size, *[2 if size == 3 else 3] * 2))
    for tensor, (i, j) in zip(basis, pairs, strict=True):
        tensor[i, j] = tensor[j, i] = 1 if i == j else np.sqrt(0.5)
    return basis


def turned_tensors(tensor: Floats, rotations: Floats) -> Floats:
    """Return [rotation, row, column] of a 3 × 3 or 2 × 2 tensor, or of one for each rotation."""
    own = _in_dimension(rotations, tensor.shape[-1])
    return own @ tensor @ own.swapaxes(1, 2)


def turned_stiffnesses(mandel: Floats, rotations: Floats) -> Floats:
    """Return [rotation, row, column] of a 6 × 6 or 3 × 3 Mandel matrix, or of one for each rotation."""
    basis = mandel_basis(mandel.shape[-1])
    own = _in_dimension(rotations, basis.shape[-1])[:, None]
    turns = np.einsum("aij,nbij->nab", basis, own @ basis @ own.swapaxes(2, 3))
    return turns @ mandel @ turns.swapaxes(1, 2)


def _in_dimension(rotations: Floats, dimension: int) -> Floats:
    if dimension == 2 and np.abs(rotations[:, :2, 2]).max(initial=0) > _IN_THE_PLANE:
        raise InputError("a material that is given in 2-D can only be turned about z.")
    return rotations[:, :dimension, :dimension]
