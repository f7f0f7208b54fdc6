"""Shapes whose share is given by mass. They are made once their materials are known."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..checks import finite_array
from ..errors import BadValueError, InputError
from .spheres.phase_names import INCLUSION, MATRIX

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class ByMass:
    function: Callable[..., Any]
    keys: Mapping[str, Any]

    def of(self, materials: Mapping[Any, Any]) -> Any:
        """Return the shapes, for materials that have their densities."""
        return self.function(**by_volume(self.keys, lambda phase: getattr(materials.get(phase), "density", None)))

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"shapes with a mass_fraction have no {name} yet. Their .of(materials) makes them.")


def takes_mass_fraction(function: Function) -> Function:
    @wraps(function)
    def make(*arguments: Any, **keys: Any) -> Any:
        if keys.get("mass_fraction") is None:
            return function(*arguments, **keys)
        names = inspect.signature(function).parameters
        inspect.signature(function).bind(*arguments, **keys)
        return ByMass(function, dict(zip(names, arguments, strict=False)) | keys)

    return cast(Function, make)


def by_volume(keys: Mapping[str, Any], density_of: Callable[[str], float | None]) -> dict[str, Any]:
    """Return the keys of some shapes with a `volume_fraction` in place of their `mass_fraction`."""
    keys = dict(keys)
    if keys.get("volume_fraction") is not None:
        raise InputError("mass_fraction takes the place of volume_fraction. Give one of them.")
    masses = finite_array("mass_fraction", given := keys.pop("mass_fraction"), "a number, or one for each family")
    phases: str | Sequence[str] = keys.get("phases", INCLUSION)
    phases = [phases] * masses.size if isinstance(phases, str) else phases
    if masses.ndim > 1 or (masses < 0).any() or masses.sum() >= 1 or np.shape(phases) != (masses.size,):
        raise BadValueError(f"mass_fraction is {given}; it must have a share for each family, and less than 1 in all.")
    densities = {phase: density_of(phase) for phase in (MATRIX, *phases)}
    if lacking := [phase for phase, density in densities.items() if not density]:
        raise InputError(f"mass_fraction needs a positive density of each phase, and {lacking[0]} has none.")
    volumes = np.r_[1 - masses.sum(), masses.ravel()] / np.array([densities[phase] for phase in (MATRIX, *phases)])
    return keys | {"volume_fraction": (volumes[1:] / volumes.sum()).reshape(masses.shape).tolist()}
