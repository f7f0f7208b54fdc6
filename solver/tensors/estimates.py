"""The estimates of Mori and Tanaka, and the self-consistent one. Both rest on one ellipsoid in an endless medium."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..materials.turning import turned_stiffnesses, turned_tensors
from ..physics import Physics

_MOST_STEPS, _SETTLED, _VANISHED = 400, 1e-8, 1e-7
# In an anisotropic medium, each orientation of an ellipsoid takes an integral of its own.
_MOST_SHAPES = 8
# Polar angles are even in the logarithm of their tangents, which resolves needles and disks alike.
_LOG_TANGENTS, _AROUND = np.arange(-14, 14.1, 0.4), 24


@dataclass(frozen=True)
class Ellipsoids:
    """Families of them, whose fractions add up to 1."""

    fractions: Floats
    tensors: Floats
    """[family, row, column]: finite Mandel matrices."""
    semi_axes: Floats
    """[family, axis]"""
    rotations: Floats
    """[family, 3, 3]: those of the shapes."""


def mori_tanaka(physics: Physics, families: Ellipsoids, matrix: int) -> Floats | None:
    """Each particle lies alone in the matrix, under the matrix's mean gradient. `matrix` is that family."""
    return _mixed(physics, families, families.tensors[matrix])


def self_consistent(physics: Physics, families: Ellipsoids, *, is_isotropic: bool) -> Floats | None:
    """Each family lies alone in the composite itself. It is None if that does not settle."""
    medium = np.einsum("f,fij->ij", families.fractions, families.tensors)
    if is_isotropic:
        medium = physics.matrix(physics.isotropic_eigenvalues(medium))
    least = np.abs(families.tensors).max(axis=(1, 2))
    for _ in range(_MOST_STEPS):
        if (following := _mixed(physics, families, medium)) is None:
            return None
        if is_isotropic:
            following = physics.matrix(physics.isotropic_eigenvalues(following))
        if np.abs(following - medium).max() <= _SETTLED * np.abs(medium).max():
            return following
        if np.linalg.eigvalsh(medium := following)[0] < _VANISHED * least[least > 0].min():
            return np.zeros_like(medium) if is_isotropic else None
    return None


def hill_tensor(physics: Physics, medium: Floats, semi_axes: Floats, rotation: Floats) -> Floats:
    """Return P, with which an ellipsoid of the tensor A has the gradient (I + P (A − medium))⁻¹ times that far away."""
    d, tangents = physics.dimension, np.exp(_LOG_TANGENTS)
    cosines, sines = 1 / np.hypot(1, tangents), tangents / np.hypot(1, tangents)
    around = 2 * np.pi * np.arange(_AROUND) / _AROUND if d == 3 else np.array([0, np.pi])
    points = np.broadcast_arrays(cosines[:, None], np.outer(sines, np.cos(around)), np.outer(sines, np.sin(around)))
    weights = np.repeat(cosines * sines ** (d - 1), len(around))
    normals = (np.reshape(points[:d], (d, -1)).T / semi_axes) @ rotation[:d, :d].T
    gradients = np.einsum("cij,nj->nci", physics.gradient, normals)
    transposed = gradients.swapaxes(1, 2)
    greens = gradients @ np.linalg.solve(transposed @ medium @ gradients, transposed)
    return np.einsum("n,nij->ij", weights / weights.sum(), greens)


def _mixed(physics: Physics, families: Ellipsoids, medium: Floats) -> Floats | None:
    if (hills := _hill_tensors(physics, families, medium)) is None:
        return None
    concentrations = np.linalg.inv(np.eye(len(medium)) + hills @ (families.tensors - medium))
    flux, gradient = (
        np.einsum("f,fij->ij", families.fractions, own) for own in (families.tensors @ concentrations, concentrations)
    )
    tensor = flux @ np.linalg.inv(gradient)
    return (tensor + tensor.T) / 2


def _hill_tensors(physics: Physics, families: Ellipsoids, medium: Floats) -> Floats | None:
    eigenvalues, semi_axes = physics.isotropic_eigenvalues(medium), families.semi_axes
    is_isotropic = np.abs(medium - physics.matrix(eigenvalues)).max() <= 1e-10 * medium.max()
    is_round = np.ptp(semi_axes, axis=1) == 0
    if is_isotropic and is_round.all():
        return physics.matrix(physics.mean_green(eigenvalues))[None]
    own = np.where(is_isotropic | is_round[:, None, None], np.eye(3), families.rotations)
    shapes, places = np.unique(np.column_stack([semi_axes, own.reshape(-1, 9)]), axis=0, return_inverse=True)
    if len(shapes) > _MOST_SHAPES and not is_isotropic:
        return None
    hills = np.array([hill_tensor(physics, medium, shape[:-9], shape[-9:].reshape(3, 3)) for shape in shapes])[places]
    if not is_isotropic:
        return hills
    return (turned_stiffnesses if physics.unknowns > 1 else turned_tensors)(hills, families.rotations)
