"""Axes with a given orientation tensor ⟨p ⊗ p⟩.

They follow the angular central Gaussian, which is an even distribution that has been stretched. It is what a uniform
flow makes of slender fibres that start with no preferred direction.
"""

import numpy as np

from ...arrays import Floats
from ...checks import finite_array, one_of
from ...errors import BadValueError

# Programs print the tensor with few digits.
_TYPED = 0.005
_VANISHING = 1e-6
_MATCHING_STEPS = 200
_MATCHED = 1e-12


def orientation_tensor(orientation: object, dimension: int) -> Floats:
    """Return a matrix of trace 1, from a name, a diagonal or a matrix."""
    axes = "xyz"[:dimension]
    if isinstance(orientation, str):
        name = one_of("orientation", orientation, ["random", *axes, *(["xy", "xz", "yz"] if dimension == 3 else [])])
        shares = np.array([name == "random" or axis in name for axis in axes], dtype=float)
        return np.diag(shares / shares.sum())
    form = f"a name, a diagonal of {dimension} numbers, or a {dimension} × {dimension} matrix"
    tensor = finite_array("orientation", orientation, form)
    tensor = np.diag(tensor) if tensor.shape == (dimension,) else tensor
    if tensor.shape != (dimension, dimension):
        raise BadValueError(f"orientation has shape {tensor.shape}; it must be {form}.")
    if np.abs(tensor - tensor.T).max() > _TYPED:
        raise BadValueError("orientation is not symmetric.")
    if abs(np.trace(tensor) - 1) > dimension * _TYPED:
        raise BadValueError(f"orientation has the trace {np.trace(tensor):g}; its diagonal must add up to 1.")
    values, vectors = np.linalg.eigh(tensor / 2 + tensor.T / 2)
    if values[0] < -_TYPED:
        raise BadValueError(f"orientation has the eigenvalue {values[0]:.3g}; none may be negative.")
    values[values < _VANISHING] = 0
    return (vectors * (values / values.sum())) @ vectors.T


def tensor_of(axes: Floats, weights: Floats) -> Floats:
    return np.einsum("n,ni,nj->ij", weights, axes, axes)


def principal_space(tensor: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues that are not zero, and their eigenvectors as rows."""
    values, vectors = np.linalg.eigh(tensor)
    return values[values > _VANISHING / 2], vectors.T[values > _VANISHING / 2]


def unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def matched(even: Floats, weights: Floats, tensor: Floats) -> Floats:
    """Stretch directions [body, axis of the `principal_space`] until they have the tensor, as far as they can."""
    values, vectors = principal_space(tensor)
    axes = unit(even)
    for _ in range(_MATCHING_STEPS):
        own, frame = np.linalg.eigh(now := tensor_of(axes, weights))
        if np.abs(now - np.diag(values)).max() < _MATCHED or own[0] < _MATCHED:
            break
        axes = unit(axes @ ((frame / np.sqrt(own)) @ frame.T * np.sqrt(values)))
    return axes @ vectors


def even_directions(count: int, dimension: int) -> Floats:
    """Return directions that cover half of a sphere or a circle evenly, and share its mirror planes."""
    if dimension == 1:
        return np.ones((1, 1))
    if dimension == 2:
        angles = np.pi * (np.arange(count) + 0.5) / count
        return np.column_stack([np.cos(angles), np.sin(angles)])
    around = 16
    heights, angles = np.meshgrid((np.arange(count // around) + 0.5) / (count // around), np.arange(around) + 0.5)
    angles, radii = 2 * np.pi / around * angles, np.sqrt(1 - heights**2)
    return np.column_stack([(radii * np.cos(angles)).ravel(), (radii * np.sin(angles)).ravel(), heights.ravel()])


def frames(axes: Floats, rolls: Floats) -> Floats:
    """Return the rotations that roll a body about x, and then take x to its axis by the shortest way."""
    axes = np.pad(axes, [(0, 0), (0, 3 - axes.shape[1])])
    x, y, z = (axes * np.where(axes[:, :1] < 0, -1, 1)).T
    second = np.array([-y, 1 - y * y / (1 + x), -y * z / (1 + x)])
    third = np.array([-z, -y * z / (1 + x), 1 - z * z / (1 + x)])
    cosines, sines = np.cos(rolls), np.sin(rolls)
    columns = [np.array([x, y, z]), cosines * second + sines * third, cosines * third - sines * second]
    return np.ascontiguousarray(np.transpose(columns, (2, 1, 0)))
