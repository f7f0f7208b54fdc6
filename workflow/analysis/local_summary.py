"""The JSON of the derivatives, of the stresses in each phase, and of first failure."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...solver.arrays import Floats
from ...solver.local.invariants import measure_names
from ...solver.physics.effective_tensor import EffectiveTensor, constant_gradients
from ...solver.physics.symmetry import ANISOTROPIC, Symmetry
from ...solver.studies.base import Study
from ...solver.studies.sensitivities import Sensitivities
from ...solver.studies.statistics import PERCENTS, Statistics
from .estimation.quantities import Sizes, iteration_errors, linear_estimate
from .solve_table import SolveTable
from .statistics import Json, entry_at

# A derivative has about this many times the iteration's error in A*.
_OF_ITERATION = 10


def sensitivities(solves: SolveTable, estimate: Json) -> Json | None:
    """Return them by material and constant."""
    study, budget = solves.studies.first(Sensitivities), solves.budget
    if study is None or budget is None:
        return None
    symmetry = solves.ensemble.symmetry
    tensor = EffectiveTensor(np.array(estimate["tensor"]["value"], dtype=float), solves.physics)
    symmetries = (Symmetry(ANISOTROPIC), symmetry) if symmetry and solves.ensemble.has_moduli else ()
    gradients = {name: by for own in symmetries for name, by in constant_gradients(tensor, own).items()}
    share, found = _OF_ITERATION * float(iteration_errors(budget).max()), dict[str, Json]()
    for place, parameter in enumerate(study.parameters):
        read = _reader(solves, study, "derivatives", share)
        own = {"tensor": read(lambda values, place=place: values[..., place, :, :])}
        for name, gradient in gradients.items():
            own[name] = read(lambda values, at=place, by=gradient: np.tensordot(values[..., at, :, :], by, 2))
        found.setdefault(parameter.material, {})[parameter.constant] = {"value": parameter.value, "derivatives": own}
    return found


def statistics(solves: SolveTable) -> Json | None:
    study, budget = solves.studies.first(Statistics), solves.budget
    if study is None or budget is None:
        return None
    facts, share = study.facts, study.of_iteration(iteration_errors(budget))
    failure, envelope = (_reader(solves, study, name, share) for name in ("failure", "envelope"))
    # A percentile near 0 is no better known than the others.
    spread = _reader(solves, study, "statistics", share, lambda own: np.maximum(np.abs(own), own[1]))
    cases = []
    for case, load in enumerate(study.loads):
        phases = {
            name: {
                measure: _spread(spread(lambda values, at=(case, group, place): values[..., *at, :]))
                for place, measure in enumerate(measure_names(solves.physics))
            }
            for group, name in enumerate(facts["groups"])
        }
        failures = {
            name: failure(lambda values, case=case, group=group: values[..., case, :, group])
            for group, name in enumerate(facts["criteria"])
        }
        cases.append({"load": load, "phases": phases, "failure": failures})
    around = {"loads": facts["envelope"], "factors": envelope(lambda values: values)} if facts["envelope"] else None
    failing = {key: facts[key] for key in ("strengths", "criteria")} | {"failed_share": facts["share"]}
    return {"percents": list(PERCENTS), "cases": cases, "envelope": around} | failing


def _reader(
    solves: SolveTable, study: Study, output: str, share: float, sizes: Sizes = np.abs
) -> Callable[[Callable[..., Floats]], Json]:
    """Return what estimates some linear function of an output."""

    def estimated(read: Callable[..., Floats]) -> Json:
        assert solves.budget is not None
        found = (solves.records.get(name) for name in (output, f"bracket_{output}"))
        values, sides = (None if own is None else read(own) for own in found)
        finite: Any = [None if own is None else np.where(np.isinf(own), np.nan, own) for own in (values, sides)]
        return linear_estimate(study, solves.budget, finite[0], finite[1], share, sizes)

    return estimated


def _spread(entry: Json) -> Json:
    return {"mean": entry_at(entry, 0), "std": entry_at(entry, 1), "percentiles": entry_at(entry, slice(2, None))}
