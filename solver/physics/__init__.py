"""What depends on the equation being solved: components, moduli and the continuous Green operator."""

import inspect
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..materials import LAWS, Material
from .base import Physics
from .conduction import Conduction
from .elasticity import Elasticity
from .stokes import Stokes

__all__ = ["PHYSICS", "Physics", "material_of", "physics_of"]

PHYSICS: dict[str, type[Physics]] = {physics.name: physics for physics in (Stokes, Conduction, Elasticity)}


def physics_of(materials: Mapping[Any, Any], dimension: int, plane: str = "strain") -> Physics:
    """Return the one physics that all the materials belong to."""
    examples: dict[type[Physics], object] = {}
    for phase, material in materials.items():
        physics = next((p for p in PHYSICS.values() if isinstance(material, p.material_type)), None)
        if physics is None:
            raise InputError(
                f"the material of {phase!r} is {material!r}; it must be a Conductor or Elastic, or a Pore or a Wall."
            )
        examples.setdefault(physics, phase)
    if len(examples) > 1:
        found = " and ".join(f"{phase!r} is for {physics.name}" for physics, phase in examples.items())
        raise InputError(f"the materials must share one physics, but {found}.")
    chosen = next(iter(examples))(dimension).in_plane(plane)
    for phase, material in materials.items():
        try:
            chosen.mandel(material)
        except InputError as error:
            raise InputError(f"the material of {phase!r} does not fit: {error}") from None
    return chosen


def material_of(constants: Mapping[str, Any]) -> Material:
    """Return the material of the physics that has these constants."""
    fitting = [physics for physics in PHYSICS.values() if set(constants) <= set(physics.constants)]
    if "flow" in constants and len(constants) > 1:
        raise InputError(f"a pore or a wall has no constants; it has {', '.join(constants)}.")
    if not fitting:
        raise InputError(f"a material is a conductor or elastic, not both; it has {', '.join(constants)}.")
    if (law := next((law for law in LAWS if constants.keys() & law.own_keys), None)) is None:
        return fitting[-1].material_type(**constants)
    keys, own = inspect.signature(law).parameters, next(key for key in law.own_keys if key in constants)
    if foreign := [key for key in constants if key not in keys]:
        raise InputError(f"{foreign[0]} does not go with {own}. Such a material takes {', '.join(keys)}.")
    if lacking := [key for key, each in keys.items() if each.default is each.empty and key not in constants]:
        raise InputError(f"a material with {own} needs a {lacking[0]} too.")
    return law(**constants)
