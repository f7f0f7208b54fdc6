"""Which axis of a material lies along a fibre or an ellipsoid. The user or the constants state it, or it is refused."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from . import Conductor, Elastic, Material
from .base import as_keywords, with_constants
from .linear import FREE_STRAINS
from .turning import ALIKE, turned_stiffnesses, turned_tensors

AXES = ("x", "y", "z")
# By the shortest way, so that a material is left as it is where its axis and the particle's are the same.
_ONTO_X = {
    "x": np.eye(3),
    "y": np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
    "z": np.array([[0.0, 0, 1], [0, 1, 0], [-1, 0, 0]]),
}
# No turn, a quarter and a third, which is that of a trigonal crystal.
_ABOUT_X = np.array([[[1, 0, 0], [0, c, -s], [0, s, c]] for c, s in [(1, 0), (0, 1), (-0.5, 0.75**0.5)]])
_DIGITS = 9


class _OddAxis(NamedTuple):
    """The axis about which a tensor is nearest to symmetric."""

    of: str
    axis: str
    is_symmetric: bool
    """Whether a quarter turn about it leaves the tensor as it is."""
    matters: bool
    """False if the tensor is about the same along all three, as a cubic one is."""
    is_round: bool = False
    """Whether any turn about it does."""


def onto_particle_axis(material: Material, stated: str | None) -> Floats:
    """Return the rotation that lays the material's axis along x, which is the particle's."""
    every, stated = _odd_axes(material), stated or _fibre_axis(material)
    if not (odd := [each for each in every if each.matters]):
        return _ONTO_X[stated or (every[0].axis if every else "x")]
    first, last = odd[0], odd[-1]
    if first.axis != last.axis and (
        stated is None or (last.is_symmetric and (first.is_symmetric or last.axis != stated))
    ):
        raise InputError(
            f"the particles' material has two axes: {first.axis} in its {first.of}, and {last.axis} in its {last.of}. "
            f"Give both in the same axes, with the value along the particle in the place of {first.axis}"
            + ("." if last.is_symmetric else ", or name the axis along the particle as material_axis.")
        )
    if stated is None and first.axis != "x" and not all(each.is_symmetric for each in odd):
        raise InputError(
            f"the particles' material is not the same in all directions across {first.axis}, so that axis or x could "
            f'be meant to lie along each particle. Name it, as in material_axis = "{first.axis}".'
        )
    return _ONTO_X[stated or first.axis]


def is_round(material: Material) -> bool:
    """Whether it has an axis about which any turn leaves it as it is."""
    return all(each.is_round for each in _odd_axes(material))


def _fibre_axis(material: Material) -> str | None:
    own = as_keywords(material)
    return own.get("fibre_axis", "x") if "e1" in own else None


def lacks_fibre_axis(material: Material) -> bool:
    """Whether it has a datasheet's constants, and nobody has said where their axis lies."""
    return "e1" in (own := as_keywords(material)) and "fibre_axis" not in own and not material.is_isotropic


def across_disks(materials: Mapping[Any, Material], plane: str) -> dict[Any, Material]:
    """Disks in plane strain are sections of fibres, whose axis is z."""
    turns = [name for name, own in materials.items() if lacks_fibre_axis(own) and plane == "strain"]
    return {**materials, **{name: with_constants(materials[name], {"fibre_axis": "z"}) for name in turns}}


def fibre_axis_warnings(materials: Mapping[Any, Material]) -> Iterator[str]:
    """For phases that do not turn with fibres."""
    if (name := next((name for name, own in materials.items() if lacks_fibre_axis(own)), None)) is not None:
        yield f"The axis 1 of the constants of {name} is laid along x. Say where it lies as fibre_axis."


def _odd_axes(material: Material) -> list[_OddAxis]:
    found = []
    if isinstance(material, Conductor) and not material.is_isotropic:
        found.append(_odd_axis("conductivity", material.conductivity, turned_tensors, 3))
    if isinstance(material, Elastic) and not material.is_isotropic:
        found.append(_odd_axis("stiffness", material.mandel, turned_stiffnesses, 6))
    for key in FREE_STRAINS if isinstance(material, Elastic) else ():
        if np.ndim(strain := getattr(material, key)):
            found.append(_odd_axis(key, strain, turned_tensors, 3))
    return found


def _odd_axis(name: str, tensor: Floats, turned: Callable[[Floats, Floats], Floats], size_in_3d: int) -> _OddAxis:
    if len(tensor) < size_in_3d:
        # In a plane, no axis stands out.
        return _OddAxis(name, "x", is_symmetric=False, matters=True)
    tensors = np.array([turned(tensor, _ABOUT_X @ _ONTO_X[axis]) for axis in AXES]) / (np.abs(tensor).max() or 1)
    quarter, third = np.abs(tensors[:, 1:] - tensors[:, :1]).max(axis=(2, 3)).round(_DIGITS).T
    odd = np.minimum(quarter, third).argmin()
    return _OddAxis(
        name, AXES[odd], quarter[odd] <= ALIKE, quarter.max() > ALIKE, max(quarter[odd], third[odd]) <= ALIKE
    )
