"""A material's tensor and its thermal expansion in the axes of the cell, for many orientations at once."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..materials import Conductor, Elastic, Material
from ..materials.linear import FREE_STRAINS
from ..materials.turning import mandel_basis, turned_stiffnesses, turned_tensors
from .base import Physics

UNTURNED = np.eye(3)[None]
TEMPERATURE, SWELLING, PORE_PRESSURE = CAUSES = "temperature", "swelling", "pore_pressure"
"""The loads that give the phases free strains. Under each alone, the cell deforms freely."""
KEYS = dict(zip(CAUSES, FREE_STRAINS, strict=False))
"""The constant that a cause needs."""


def expansion_of(material: Material, cause: str = TEMPERATURE) -> Any:
    """A pressure in the pores is that pressure everywhere, with the strain that it gives each solid."""
    if not isinstance(material, Elastic):
        return None
    if cause in KEYS:
        return getattr(material, KEYS[cause])
    if material.is_isotropic:
        return 0.0 if material.is_void else -1 / (3 * material.bulk_modulus)
    basis = mandel_basis(len(material.voigt))
    return -np.tensordot(np.linalg.solve(material.mandel, np.trace(basis, axis1=1, axis2=2)), basis, 1)


def causes_among(materials: Sequence[Material]) -> tuple[str, ...]:
    return tuple(cause for cause in KEYS if any(expansion_of(own, cause) is not None for own in materials))


def resistance_of(material: Material) -> float:
    return material.interface_resistance if isinstance(material, Conductor) else 0.0


def turns_matter(material: Material) -> bool:
    return not material.is_isotropic or any(np.ndim(expansion_of(material, cause)) for cause in KEYS)


def oriented_tensors(physics: Physics, material: Material, rotations: Floats) -> Floats:
    """Return the Mandel matrices [rotation, row, column]."""
    if material.is_isotropic:
        return np.tile(physics.mandel(material), (len(rotations), 1, 1))
    turned = _turned(material, rotations)
    return physics.anisotropic_matrix(SimpleNamespace(conductivity=turned, mandel=turned))


def oriented_expansions(
    physics: Physics, material: Material, rotations: Floats = UNTURNED, cause: str = TEMPERATURE
) -> Floats:
    """Return the Mandel strains [rotation, component] at which a unit of a cause leaves no stress in the cell.

    In plane strain, what is held back along z adds to the expansion in the plane.
    """
    given, d = expansion_of(material, cause), physics.dimension
    if given is None:
        return np.zeros((len(rotations), len(physics.components)))
    assert isinstance(material, Elastic)
    tensors = turned_tensors(given if np.ndim(given) else given * np.eye(3), rotations)
    if tensors.shape[-1] < d:
        raise InputError(f"its {KEYS[cause]} is 2 × 2; in 3-D it must be 3 × 3.")
    strains = np.einsum("cij,nij->nc", mandel_basis(len(physics.components)), tensors[:, :d, :d])
    is_solid = not material.is_void and not material.is_rigid
    if d == 3 or physics.plane == "stress" or tensors.shape[-1] == 2 or len(material.voigt) == 3 or not is_solid:
        return strains
    inside, outside = [0, 1, 5], [2, 3, 4]
    held = np.einsum("cij,nij->nc", mandel_basis(6)[outside], tensors)
    stresses = turned_stiffnesses(material.mandel, rotations)[:, inside][:, :, outside] @ held[..., None]
    return strains + np.linalg.solve(oriented_tensors(physics, material, rotations), stresses)[..., 0]


def require_expansions(physics: Physics, materials: Mapping[Any, Material]) -> None:
    """If one phase expands, all but the voids must say how."""
    having = [phase for phase, material in materials.items() if expansion_of(material) is not None]
    for phase, material in materials.items():
        if having and expansion_of(material) is None and not material.is_void:
            raise InputError(
                f"the material of {having[0]!r} has a thermal_expansion, and that of {phase!r} has none. Give it one, "
                "which may be 0."
            )
        try:
            for cause in causes_among([material]):
                oriented_expansions(physics, material, cause=cause)
        except InputError as error:
            raise InputError(f"the material of {phase!r} does not fit: {error}") from None


def _turned(material: Material, rotations: Floats) -> Floats:
    if isinstance(material, Elastic):
        return turned_stiffnesses(material.mandel, rotations)
    assert isinstance(material, Conductor)
    return turned_tensors(material.conductivity, rotations)
