"""A load that gives some components of the mean gradient or strain, and the mean flux or stress of the others."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..checks import finite_number
from ..errors import BadValueError, InputError
from ..materials.contrast import SINGULAR
from ..physics import Physics

TEMPERATURE = "temperature"
"""The name of the load of one degree, under which the cell expands freely."""
_UNBALANCED = 1e-4


@dataclass(frozen=True, eq=False)
class MixedLoad:
    physics: Physics
    values: Floats
    is_gradient: NDArray[np.bool_]
    """For each component, whether its value is that of the gradient."""
    temperature: float = 0.0
    """Its change."""

    @classmethod
    def of(cls, given: Mapping[str, object], physics: Physics, *, expands: bool = True) -> "MixedLoad":
        """A component that is not named has no flux."""
        if TEMPERATURE in given and (not expands or physics.unknowns == 1):
            raise BadValueError(f"load has a {TEMPERATURE}, but the materials have no thermal_expansion.")
        names, components = (physics.gradient_name, physics.flux_name), physics.components
        values, is_gradient, named = np.zeros(len(components)), np.zeros(len(components), bool), set()
        usage = f"Its keys are {names[0]}_ or {names[1]}_ and then one of {', '.join(components)}."
        for key, value in given.items():
            if key == TEMPERATURE:
                continue
            kind, _, component = str(key).partition("_")
            if kind not in names or component not in components:
                raise BadValueError(f"load has the key {key!r}. {usage}")
            if component in named:
                raise BadValueError(f"load gives both the {names[0]} and the {names[1]} {component}. Give one.")
            place = components.index(component)
            values[place], is_gradient[place] = finite_number(f"load {key}", value), kind == names[0]
            named.add(component)
        if not given:
            raise BadValueError(f"load is empty. {usage}")
        return cls(physics, values, is_gradient, finite_number(f"load {TEMPERATURE}", given.get(TEMPERATURE, 0)))

    @property
    def needs(self) -> tuple[str, ...]:
        """The unit loads that it is made of."""
        is_needed = ~self.is_gradient | (self.values != 0) | bool(self.temperature)
        return tuple(name for name, flag in zip(self.physics.components, is_needed, strict=True) if flag)

    def require_solved(self, loads: tuple[str, ...]) -> None:
        if lacking := [name for name in self.needs if name not in loads]:
            raise InputError(f"the load needs the unit loads {', '.join(lacking)}. Add them to loads.")

    def gradient(self, tensor: Floats, works: Floats | None = None) -> Floats:
        """Return the mean gradient under a Voigt matrix. Of several that give the flux, it is the least.

        The `works` of the unit loads are minus the stress of one degree, at a mean strain of zero.
        """
        free, tensor = ~self.is_gradient, np.nan_to_num(tensor)
        fluxes = self.values + self.temperature * (works if self.temperature and works is not None else 0)
        gradient = np.where(free, 0, self.values)
        wanted = fluxes[free] - tensor[free] @ gradient
        gradient[free] = self.compliance(tensor)[np.ix_(free, free)] @ wanted
        size = max(np.abs(fluxes[free]).max(initial=0), np.abs(tensor).max() * np.abs(gradient[~free]).sum())
        missing = np.abs(tensor[free] @ gradient - fluxes[free])
        if missing.max(initial=0) > _UNBALANCED * size:
            name = f"{self.physics.flux_name}_{np.array(self.physics.components)[free][missing.argmax()]}"
            raise InputError(f"the sample cannot carry the load's {name}, since voids cut it apart.")
        return gradient

    def compliance(self, tensor: Floats) -> Floats:
        """Return how the gradient changes with the fluxes that are given, and zeros for the other components."""
        free = np.outer(~self.is_gradient, ~self.is_gradient)
        return np.asarray(np.linalg.pinv(np.where(free, np.nan_to_num(tensor), 0), SINGULAR) * free, dtype=float)
