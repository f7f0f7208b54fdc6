"""An error budget as the `estimate` of the JSON."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ....solver.physics.symmetry import ANISOTROPIC, ISOTROPIC, Symmetry
from ..statistics import as_json
from .answers import Answer
from .budget import ErrorBudget
from .directions import carried_answer, finest_constant
from .ensemble import Ensemble
from .infinite_medium import InfiniteMedium
from .isotropy import derived_answer, derived_gradient, derived_value

_NUMBERS = ("value", "sampling_error", "grid_error", "order", "finest", "finest_error", "low", "high", "cell_error")
_ROUNDING = 1e-12


def estimate(budget: ErrorBudget | None, ensemble: Ensemble, failed: int) -> dict[str, Any]:
    """Return A*, the constants of its symmetry, and those along the axes, which any material has.

    `failed` is the number of realizations that have a failed solve.
    """
    physics, own = ensemble.physics, ensemble.symmetry or Symmetry(ISOTROPIC)
    symmetries = {name: each for each in (Symmetry(ANISOTROPIC), own) for name in each.labels(physics)}
    names = [*own.labels(physics), *symmetries, *Symmetry(ISOTROPIC).labels(physics)]
    unknown = _entry(dict.fromkeys(_NUMBERS, math.nan), failed)
    if budget is None:
        unknown["note"] = "No realization is complete."
        return dict.fromkeys(names, unknown) | {"tensor": unknown | {"covariance": None}}
    if not ensemble.has_moduli:
        return dict.fromkeys(names, unknown | {"note": "It needs all loads."}) | {"tensor": _tensor(budget, failed)}
    cure = f"Its constants are {', '.join(own.labels(physics))}."
    entries = dict.fromkeys(names, unknown | {"note": f"The material is {own.words}, and has no such constant. {cure}"})
    for name, symmetry in symmetries.items():
        entries[name] = _constant(budget, symmetry, name, failed)
    return entries | {"tensor": _tensor(budget, failed)}


def _constant(budget: ErrorBudget, symmetry: Symmetry, name: str, failed: int) -> dict[str, Any]:
    physics = budget.ensemble.physics
    if name in budget.answers:
        answer, finest = budget.answers[name], _finest(budget, name)
    elif name in physics.derived_moduli:
        answer, finest = derived_answer(budget, name), _finest_derived(budget, name)
    else:
        answer, finest = carried_answer(budget, symmetry, name), finest_constant(budget, symmetry, name)
    is_ratio = name in physics.dimensionless or name in symmetry.poisson_ratios(physics)
    unit, largest = (1.0, 1.0) if is_ratio else (budget.unit, max(each.value for each in budget.answers.values()))
    if abs(answer.value) < _ROUNDING * largest:
        answer = replace(answer, value=0.0)
    if math.isnan(answer.value):
        return _entry(dict.fromkeys(_NUMBERS, math.nan), failed) | {"note": "Voids leave a strain free."}
    return _entry(_numbers(budget, answer, finest, unit), failed) | {"note": answer.note}


def _finest(budget: ErrorBudget, name: str) -> tuple[float, float]:
    return budget.mean(budget.weights(name, {len(budget.grids) - 1: 1.0}))


def _finest_derived(budget: ErrorBudget, name: str) -> tuple[float, float]:
    last = {len(budget.grids) - 1: 1.0}
    parts = np.array([budget.weights(modulus, last) for modulus in budget.ensemble.physics.moduli])
    means = np.tensordot(parts, budget.levels.means, 2)
    error = budget.mean(np.tensordot(derived_gradient(budget, name, means), parts, 1))[1]
    return derived_value(budget, name, means), error


def _numbers(budget: ErrorBudget, answer: Answer, finest: tuple[float, float], unit: float) -> dict[str, float]:
    numbers = (
        answer.value,
        answer.sampling_error,
        answer.grid_error,
        answer.order,
        *finest,
        *answer.interval,
        answer.cell_error if isinstance(budget, InfiniteMedium) else math.nan,
    )
    return {key: number * (1 if key == "order" else unit) for key, number in zip(_NUMBERS, numbers, strict=True)}


def _entry(numbers: dict[str, Any], failed: int) -> dict[str, Any]:
    def known(values: Any) -> Any:
        return None if np.isnan(values).all() else as_json(values)

    return {key: known(numbers[key]) for key in _NUMBERS[:4]} | {
        "cell_error": known(numbers["cell_error"]),
        "interval": None if np.isnan(numbers["low"]).all() else [known(numbers["low"]), known(numbers["high"])],
        "finest": {"value": known(numbers["finest"]), "sampling_error": known(numbers["finest_error"])},
        "failed": failed,
    }


def _tensor(budget: ErrorBudget, failed: int) -> dict[str, Any]:
    ensemble = budget.ensemble
    components, answers = ensemble.physics.components, [budget.answers[name] for name in ensemble.entries]
    matrices = {key: np.full((len(components),) * 2, np.nan) for key in _NUMBERS}
    for (name, (i, j)), answer in zip(ensemble.entries.items(), answers, strict=True):
        for key, number in _numbers(budget, answer, _finest(budget, name), budget.unit).items():
            matrices[key][[i, j], [j, i]] = number
    for matrix in matrices.values():
        matrix[:, ~np.isin(components, ensemble.loads)] = np.nan
    covariance = None
    if budget.levels.counts.min() > 1:
        with np.errstate(over="ignore"):
            matrix = budget.levels.covariance(np.array([a.weights for a in answers])) * budget.unit * budget.unit
        covariance = {"entries": list(ensemble.entries), "matrix": as_json(matrix)}
    note = next((answer.note for answer in answers if answer.note), None)
    return _entry(matrices, failed) | {"note": note, "covariance": covariance}
