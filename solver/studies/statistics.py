"""The stresses in each material under some loads, and where they first reach its strength.

Its facts are the `loads`, the `groups` of phases, the `criteria` of those that have a strength, the `share` that counts
as failure, and the two loads of any `envelope`.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..cell.mixed_loads import MixedLoad, held_stresses
from ..errors import InputError
from ..local.invariants import measure_names
from ..local.points import Factors
from ..local.stresses import RAYS, Stresses
from ..physics import Physics
from ..physics.medium import Medium
from ..physics.oriented import CAUSES
from ..physics.symmetry import Symmetry
from ..scheme.composition import Composition
from .base import Joint, Output, Quantity, Record, Records, Solve, Study

STATISTICS = "statistics"
PERCENTS = (0.1, 1, 2, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 98, 99, 99.9)
_STATISTICS = ("mean", "std", *(f"{own:g} %" for own in PERCENTS))
_SHOWN = {"mean": "mean", "99 %": "99th percentile"}
_MOST_SHOWN = 4
_OF_ROOT = 0.2


def load_text(load: Mapping[str, float]) -> str:
    return ", ".join(f"{key} = {value:g}" for key, value in load.items())


def unit_stresses(physics: Physics) -> list[dict[str, float]]:
    return [{f"{physics.flux_name}_{name}": 1.0} for name in physics.components]


class Statistics(Study):
    is_joint = True
    why_unknown = "Under some load nothing ever fails, or voids keep the cell from carrying it."

    @classmethod
    def applies(cls, composition: Composition) -> bool:
        return False

    @property
    def loads(self) -> list[dict[str, float]]:
        return self.facts["loads"]

    @property
    def causes(self) -> Collection[str]:
        return [cause for cause in CAUSES if any(load.get(cause) for load in [*self.loads, *self.facts["envelope"]])]

    @property
    def passes(self) -> float:
        """Its cost, in those of one load's statistics."""
        return len(self.loads) * (1 + bool(self.facts["criteria"])) + RAYS / 4 * bool(self.facts["envelope"])

    @property
    def main_measure(self) -> tuple[str, str]:
        """Its name, and the words for it."""
        return ("magnitude", "flux") if self.physics.unknowns == 1 else ("von_mises", "von Mises stress")

    def outputs(self) -> dict[str, Output]:
        cases, facts = {"case": [*map(load_text, self.loads)]}, self.facts
        spread = {"material": [*facts["groups"]], "measure": measure_names(self.physics), "statistic": _STATISTICS}
        found = {"statistics": Output(cases | spread, "")}
        if facts["criteria"]:
            found["failure"] = Output(cases | {"sense": ("as given", "reversed"), "failing": [*facts["criteria"]]}, "")
        if facts["envelope"]:
            found["envelope"] = Output({"ray": [*map(str, range(RAYS))], "factor": ("first", "second")}, "")
        return found

    def record(self, solve: Solve) -> Record:
        return {}

    def joint(self, cell: Joint) -> Record:
        physics, facts, ranks = self.physics, self.facts, cell.maker.problem.decomposition
        factors_of, sizes = partial(_factors, physics, cell.records), dict.fromkeys(physics.components, 1.0)
        stresses = Stresses([cell.rank_stresses()], ranks, physics, cell.maker.materials, factors_of, sizes)
        found = {name: np.full([*map(len, own.axes.values())], np.nan) for name, own in self.outputs().items()}
        failing = [facts["groups"][name] for name in facts["criteria"]]
        for case, load in enumerate(self.loads):
            with suppress(InputError):
                found["statistics"][case] = [
                    [[own.mean, own.std, *own.percentile(PERCENTS)] for own in measures.values()]
                    for measures in stresses.statistics(load, [*facts["groups"].values()])
                ]
                if failing:
                    found["failure"][case] = stresses.failures(load, failing, facts["share"])
        with suppress(InputError):
            if facts["envelope"]:
                first, second = facts["envelope"]
                found["envelope"] = stresses.envelope(first, second, failing, facts["share"])
        return found

    def quantities(self, records: Records) -> dict[str, Quantity]:
        found, groups, (measure, words) = dict[str, Quantity](), list(self.facts["groups"]), self.main_measure
        if len(self.loads) == 1:
            own = records["statistics"][..., 0, :, measure_names(self.physics).index(measure), :]
            own = own[..., [*map(_STATISTICS.index, _SHOWN)]]
            labels = [f"{words} in {name}, {kind}" for name in groups for kind in _SHOWN.values()]
            found[f"phase_{self.physics.flux_name}"] = Quantity(own.reshape(*own.shape[:-2], -1), labels)
        if self.facts["criteria"]:
            cases, senses, names = zip(*self.failure_cases, strict=True)
            first = records["failure"].min(axis=-1)[..., cases, senses]
            found["first_failure"] = Quantity(np.where(np.isinf(first), np.nan, first), names)
        return found

    @property
    def failure_cases(self) -> list[tuple[int, int, str]]:
        """The load, the sense and the label of each number of `first_failure`."""
        if self.loads != unit_stresses(self.physics):
            return [(0, 0, "factor on the load at first failure"), (0, 1, "the same, with the load reversed")]
        return [
            (case, sense, f"first failure in {kind} {name}")
            for case, name in enumerate(self.physics.components)
            for sense, kind in enumerate(["tension", "compression"] if name[0] == name[1] else ["shear"])
        ]

    def is_headline(self, key: str, index: int, symmetry: Symmetry) -> bool:
        if key != "first_failure":
            return index < _MOST_SHOWN * len(_SHOWN)
        if len(self.loads) == 1:
            return index == 0
        loads = [load for _, load in symmetry.moduli(self.physics).values()] or ["xx", "xy"]
        return self.physics.components[self.failure_cases[index][0]] in loads

    def iteration_errors(self, records: Records, errors: Floats) -> dict[str, Floats]:
        return {key: self.of_iteration(errors) * np.abs(own.values) for key, own in self.quantities(records).items()}

    @staticmethod
    def of_iteration(errors: Floats) -> float:
        """The error of the fields is like the root of that of A*, but most of it averages out over a phase."""
        return float(_OF_ROOT * np.sqrt(errors.max()))

    def notes(self) -> list[str]:
        criteria = ", ".join(f"{name} by {own}" for name, own in self.facts["criteria"].items())
        lacking = [name for name in self.facts["groups"] if name not in self.facts["criteria"]]
        others = f" Without a strength, {', '.join(lacking)} cannot fail." if lacking else ""
        limits = "Interfaces hold, and nothing buckles."
        share = f"{100 * self.facts['share']:g} %"
        return [f"First failure is where {share} of a phase has failed: {criteria}. {limits}{others}"] * bool(criteria)


def _factors(physics: Physics, records: Records, given: Any) -> Factors:
    load = MixedLoad.of(given, physics)
    gradient = load.gradient(records["tensor"], held_stresses(physics, records))
    amounts = Medium(records["means"]).tests @ gradient if "means" in records else gradient
    return {**dict(zip(physics.components, amounts.tolist(), strict=True)), **load.amounts}
