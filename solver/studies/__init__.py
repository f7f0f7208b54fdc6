"""What can be asked of a cell. `homogenize` and a campaign's tasks both solve it by `solving.solve_studies`."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

from ..arrays import Floats
from ..materials import Material
from ..paths.choices import PATH
from ..physics import Physics
from ..physics.conditions import PERIODIC, Conditions
from ..physics.symmetry import Symmetry
from ..scheme.composition import Composition
from .base import Cases, Output, Record, Study
from .bracket import Bracketing
from .ends import ENDS, Ends
from .expansion import Expansion, Swelling, Unjacketed
from .flow import Flow
from .harmonic import Harmonic
from .path import Path
from .scans import of_the_material
from .sensitivities import SENSITIVITIES, Sensitivities
from .statistics import STATISTICS, Statistics
from .tensor import Tensor

TENSORS: dict[str, type[Tensor]] = {"conduction": Tensor, "elasticity": Tensor, "stokes": Flow}
"""The study of A* in each physics."""
HARMONIC, PORES = "harmonic", "pores"
LEADS: dict[str, type[Tensor]] = {PATH: Path, HARMONIC: Harmonic}
"""Those that a user asks for in its place."""
STUDIES: dict[str, type[Study]] = {
    "thermal_expansion": Expansion,
    "swelling": Swelling,
    PORES: Unjacketed,
    SENSITIVITIES: Sensitivities,
    STATISTICS: Statistics,
}
"""The others. A cell gets each that `applies` to it, or that is asked for."""

AnyStudy = TypeVar("AnyStudy", bound=Study)
Facts = Mapping[str, Mapping[str, Any]]
"""Those of each of the `STUDIES` that a cell has, by its name."""


def tensor_study(
    physics: Physics,
    conditions: Conditions = PERIODIC,
    facts: Facts = MappingProxyType({}),
    phases: tuple[str, ...] = (),
) -> Tensor:
    """Return the study that leads a cell's solves."""
    name = next((name for name in LEADS if name in facts), "")
    return LEADS.get(name, TENSORS[physics.name])(physics, phases, conditions, facts.get(name, {}))


def study_facts(composition: Composition, materials: Sequence[Material]) -> Facts:
    return {name: study.facts_of(materials) for name, study in STUDIES.items() if study.applies(composition)}


class Studies:
    """All those of one cell. A store may name one that this Lippmann lacks, which is then left out."""

    def __init__(
        self, physics: Physics, phases: Sequence[Hashable], conditions: Conditions, facts: Facts, has_bracket: bool
    ) -> None:
        names, self.physics = tuple(map(str, phases)), physics
        self.tensor = tensor_study(physics, conditions, facts, names)
        self.others = [STUDIES[name](physics, names, conditions, own) for name, own in facts.items() if name in STUDIES]
        self.others += self.tensor.companions
        self.all: list[Study] = [self.tensor, *self.others]
        outputs, self.joint = self.outputs, [study for study in self.others if study.is_joint]
        self.bracket = (
            Bracketing(physics, tensor=self.tensor, enclosed=self.tensor.enclosed(outputs)) if has_bracket else None
        )
        repeated = {name: own for name, own in outputs.items() if name != "derivatives"}
        self.ends = Ends(physics, facts=facts[ENDS], repeated=repeated) if ENDS in facts else None
        self.all += filter(None, [self.ends, self.bracket])

    def first(self, kind: type[AnyStudy]) -> AnyStudy | None:
        return next((study for study in self.others if isinstance(study, kind)), None)

    @property
    def outputs(self) -> dict[str, Output]:
        return {name: output for study in self.all for name, output in study.outputs().items()}

    @property
    def needs_fields(self) -> bool:
        return any(study.needs_fields for study in self.all)

    @property
    def case_fields(self) -> dict[str, tuple[str, str]]:
        return {name: source for study in self.all for name, source in study.case_fields.items()}

    def headline(self, symmetry: Symmetry) -> Iterator[tuple[str, int | None, str]]:
        """Yield the key, any index and the label of each number that the other studies add to the answer."""
        for study in self.others:
            for key, (_, labels) in study.quantities(self.joined({})).items():
                for index, label in [(None, labels)] if isinstance(labels, str) else enumerate(labels):
                    if study.is_headline(key, index or 0, symmetry):
                        yield key, index, label

    def further_cases(self, unit_loads: Cases) -> Iterator[Cases]:
        """The bracket comes first, since no fields are kept beside it yet."""
        return (cases for study in reversed(self.all) for cases in study.cases(unit_loads))

    def blank(self) -> Record:
        """Return the record of a load that is not solved."""
        return {name: np.full(list(map(len, own.axes.values())), np.nan) for name, own in self.outputs.items()}

    def joined(self, records: Mapping[str, Record]) -> dict[str, Floats]:
        """Return the `Records` of one cell, from the record of some loads."""
        blank, loads = self.blank(), self.physics.components
        whole, columns = next(iter(records.values()), blank), [blank | records.get(load, {}) for load in loads]
        return of_the_material(
            {
                name: np.stack([own[name] for own in columns], -1) if output.load_axis else (blank | whole)[name]
                for name, output in self.outputs.items()
            }
        )
