"""A load that gives some components of the mean gradient or strain, and the mean flux or stress of the others."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..checks import finite_number
from ..errors import BadValueError, InputError
from ..materials.contrast import SINGULAR
from ..physics import Physics
from ..physics.oriented import CAUSES, KEYS, PORE_PRESSURE, SWELLING, TEMPERATURE

WORKS = {TEMPERATURE: "work", SWELLING: "swelling_work", PORE_PRESSURE: "pore_pressure_work"}
"""The output that has ⟨α · σ⟩ of each unit load, for the free strain α of each cause."""
_UNBALANCED = 1e-4


@dataclass(frozen=True, eq=False)
class MixedLoad:
    physics: Physics
    values: Floats
    is_gradient: NDArray[np.bool_]
    """For each component, whether its value is that of the gradient."""
    amounts: Mapping[str, float] = field(default_factory=dict)
    """Those of the causes of free strains, if they are not 0."""

    @classmethod
    def of(cls, given: Mapping[str, object], physics: Physics, causes: Collection[str] = CAUSES) -> "MixedLoad":
        """A component that is not named has no flux."""
        for cause in (cause for cause in CAUSES if cause in given and (cause not in causes or physics.unknowns == 1)):
            lacking = f"the materials have no {KEYS[cause]}" if cause in KEYS else "there is no pore_fluid"
            raise BadValueError(f"load has a {cause}, but {lacking}.")
        names, components = (physics.gradient_name, physics.flux_name), physics.components
        values, is_gradient, named = np.zeros(len(components)), np.zeros(len(components), bool), set()
        usage = f"Its keys are {names[0]}_ or {names[1]}_ and then one of {', '.join(components)}."
        for key, value in given.items():
            if key in CAUSES:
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
        amounts = {cause: finite_number(f"load {cause}", given[cause]) for cause in CAUSES if cause in given}
        return cls(physics, values, is_gradient, {cause: amount for cause, amount in amounts.items() if amount})

    @property
    def temperature(self) -> float:
        return self.amounts.get(TEMPERATURE, 0.0)

    @property
    def needs(self) -> tuple[str, ...]:
        """The unit loads that it is made of."""
        is_needed = ~self.is_gradient | (self.values != 0) | bool(self.amounts)
        return tuple(name for name, flag in zip(self.physics.components, is_needed, strict=True) if flag)

    def require_solved(self, loads: tuple[str, ...]) -> None:
        if lacking := [name for name in self.needs if name not in loads]:
            raise InputError(f"the load needs the unit loads {', '.join(lacking)}. Add them to loads.")

    def gradient(self, tensor: Floats, held: Mapping[str, Floats] = MappingProxyType({})) -> Floats:
        """Return the mean gradient under a Voigt matrix. Of several that give the flux, it is the least.

        `held` are the `held_stresses`.
        """
        free, tensor = ~self.is_gradient, np.nan_to_num(tensor)
        fluxes = self.values - sum(amount * held[cause] for cause, amount in self.amounts.items())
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


def held_stresses(physics: Physics, records: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return the mean stress under a unit of each cause at a mean strain of zero, from one cell's records."""
    identity = np.arange(len(physics.components)) < physics.dimension
    works = {cause: records[name] for cause, name in WORKS.items() if name in records}
    return {cause: -work - identity * (cause == PORE_PRESSURE) for cause, work in works.items()}
