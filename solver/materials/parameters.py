"""The constants of a cell's materials that A* has derivatives by."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from . import Material
from .base import given_constants, with_constants
from .crystals import CRYSTAL_KEYS
from .elastic_constants import ELASTIC_KEYS
from .engineering import ENGINEERING_KEYS
from .uncertain import means_of, scale_of

OF_TENSOR = (*ELASTIC_KEYS, *CRYSTAL_KEYS, *ENGINEERING_KEYS, "conductivity", "permeability", "interface_resistance")
# A difference over this share of a constant has errors of about this size, from its curvature and from rounding.
_STEP = 3e-7
_MOST = 128
_PHASES_APART = 16

Groups = Mapping[Any, Sequence[int]]
"""The places of the phases that share a material, by its name."""


class Parameter(NamedTuple):
    material: Any
    """The name of its group."""
    phases: Sequence[int]
    constant: str
    """A keyword, or one with an axis for an entry of a conductivity. A stiffness matrix stands for a factor on it."""
    value: float

    @property
    def label(self) -> str:
        return f"{self.material}.{self.constant}"

    def at(self, materials: Sequence[Material], value: float) -> tuple[Material, ...]:
        """Return the phases' materials, with this constant at another value."""
        given, changed = means_of(given_constants(materials[self.phases[0]])), list(materials)
        key, _, axis = (self.constant, "", "") if self.constant in given else self.constant.rpartition("_")
        own: Any = np.multiply(given[key], value) if key in ("voigt", "mandel") else value
        if axis:
            own = np.diag(given[key]) if np.ndim(given[key]) == 1 else np.array(given[key])
            own = np.where(np.diag(np.arange(len(own)) == "xyz".index(axis)), value, own)
        for phase in self.phases:
            changed[phase] = with_constants(materials[phase], {key: own})
        return tuple(changed)

    def nudged(self, materials: Sequence[Material]) -> tuple[tuple[Material, ...], float]:
        """Return them after a step that is small enough for a derivative, and that step."""
        own = materials[self.phases[0]]
        scale = scale_of(self.constant, self.value) or float(np.max(next(iter(own.constants().values()))))
        changed = self.at(materials, stepped := self.value + _STEP * scale)
        if changed[self.phases[0]].is_isotropic != own.is_isotropic:
            raise InputError(f"{self.material} is isotropic. For its sensitivities, give it by two moduli.")
        return changed, stepped - self.value


def parameters_of(materials: Sequence[Material], groups: Groups) -> list[Parameter]:
    found = [
        Parameter(name, list(phases), *constant)
        for name, phases in groups.items()
        for constant in _constants(materials[phases[0]])
    ]
    if not found or len(found) > _MOST:
        raise InputError(f"sensitivities are for 1 to {_MOST} constants, and the materials have {len(found):,}.")
    for parameter in found:
        parameter.nudged(materials)
    return found


def groups_of(phases: Sequence[Hashable], materials: Sequence[Material]) -> Groups:
    """Each phase stands alone. Of many, those that were given the same constants go by the name of the first."""
    found: dict[Any, list[int]] = {}
    for place, material in enumerate(materials):
        key = place if len(phases) <= _PHASES_APART else repr(given_constants(material) or material)
        found.setdefault(key, []).append(place)
    return {phases[places[0]]: places for places in found.values()}


def _constants(material: Material) -> Iterator[tuple[str, float]]:
    given = means_of(given_constants(material)) if not (material.is_void or material.is_rigid) else {}
    for key in (key for key in given if key in OF_TENSOR):
        value = given[key]
        if key in ("voigt", "mandel"):
            yield key, 1.0
        elif np.ndim(value):
            diagonal = value if np.ndim(value) == 1 else np.diagonal(value)
            yield from ((f"{key}_{axis}", float(own)) for axis, own in zip("xyz", diagonal, strict=False))
        # A fluid has no shear modulus to vary, and an interface without a resistance is another problem.
        elif value or key not in ("shear_modulus", "interface_resistance"):
            yield key, float(value)
