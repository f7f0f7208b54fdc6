"""The loads that a result knows, and any other as a sum of those."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..cell.mixed_loads import MixedLoad, held_stresses
from ..cell.solution import Solution
from ..errors import InputError
from ..physics import Physics
from ..physics.medium import Medium
from ..physics.oriented import CAUSES
from ..scheme.composition import Composition
from ..scheme.options import load_vector
from ..studies.base import Records

Load = str | ArrayLike | Mapping[str, float]


class Asked(NamedTuple):
    units: tuple[str, ...]
    """The unit loads to solve."""
    gradients: dict[str, Floats]
    """Those of all solves."""
    mixed: MixedLoad | None
    """The user's load, if it is made of unit loads."""

    @classmethod
    def of(cls, load: Load | None, units: tuple[str, ...], composition: Composition, *, are_named: bool) -> "Asked":
        physics, mixed = composition.physics, None
        units = units if load is None or are_named or composition.conditions.is_scan else ()
        if isinstance(load, Mapping):
            mixed = MixedLoad.of(load, physics, composition.causes)
        elif load is not None and composition.conditions.has_plates:
            mixed = MixedLoad(physics, load_vector(load, physics), np.ones(len(physics.components), bool))
        if mixed is not None:
            units = tuple(each for each in physics.components if each in units + mixed.needs) or physics.components[:1]
        own = {"load": load_vector(load, physics)} if load is not None and mixed is None else {}
        return cls(units, {name: load_vector(name, physics) for name in units} | own, mixed)


class Known(NamedTuple):
    gradient: Floats
    response: Floats
    solves: Mapping[str, float]
    """Those whose fields add up to its own with these factors."""


@dataclass(frozen=True, eq=False)
class Superposition:
    physics: Physics
    asked: Asked
    records: Records
    solutions: Mapping[str, Solution]

    def terms(self, load: Load) -> list[tuple[float, Known]]:
        """Return the known loads that make up `load`, with their factors."""
        held, name = held_stresses(self.physics, self.records), load if isinstance(load, str) else None
        if name is not None and name in self.asked.gradients:
            return [(1.0, self._known(name))]
        load = {name: 1.0} if name in CAUSES else load
        if isinstance(load, Mapping):
            mixed = MixedLoad.of(load, self.physics, held)
            mixed.require_solved(self.asked.units)
        elif name == "load" and self.asked.mixed is not None:
            mixed = self.asked.mixed
        else:
            return self._of_gradient(load_vector(load, self.physics))
        zero = np.zeros(len(self.physics.components))
        terms = [(amount, Known(zero, held[cause], {cause: 1.0})) for cause, amount in mixed.amounts.items()]
        return self._of_gradient(mixed.gradient(self.records["tensor"], held)) + terms

    def factors(self, load: Load) -> dict[str, float]:
        """Return how much of each solve makes up `load`."""
        found = defaultdict[str, float](float)
        for factor, known in self.terms(load):
            for name, share in known.solves.items():
                found[name] += factor * share
        return dict(found)

    def _known(self, name: str) -> Known:
        gradient = self.asked.gradients[name]
        if "means" not in self.records:
            return Known(gradient, self.solutions[name].response, {name: 1.0})
        # A scan's fields are those of the plates' tests, and any load on its material draws on all of them.
        factors = zip(self.asked.units, (Medium(self.records["means"]).tests @ gradient).tolist(), strict=True)
        return Known(gradient, self.records["tensor"] @ gradient, dict(factors))

    def _of_gradient(self, vector: Floats) -> list[tuple[float, Known]]:
        solved = self.asked.gradients
        terms = [(1.0, name) for name, own in solved.items() if np.array_equal(own, vector)][:1]
        terms = terms or [(float(v), name) for name, v in zip(self.physics.components, vector, strict=True) if v]
        if unsolved := [name for _, name in terms if name not in solved]:
            raise InputError(f"the load has a component {unsolved[0]}, which was not solved. Add it to loads.")
        return [(value, self._known(name)) for value, name in terms or [(0.0, next(iter(solved)))]]
