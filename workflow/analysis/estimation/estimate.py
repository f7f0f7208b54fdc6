"""An error budget as the `estimate` of the JSON."""

import math
from typing import Any

import numpy as np

from ....solver.physics.effective_tensor import EffectiveTensor
from ....storage.store.layout import SIDES
from ..statistics import as_json
from .budget import Answer, ErrorBudget
from .directions import axis_answer, finest_axis_modulus
from .ensemble import Ensemble
from .infinite_medium import InfiniteMedium
from .isotropy import derived_answer, derived_gradient, derived_value

_NUMBERS = ("value", "sampling_error", "grid_error", "order", "finest", "finest_error", "low", "high", "cell_error")


def estimate(budget: ErrorBudget | None, ensemble: Ensemble, failed: int) -> dict[str, Any]:
    """`failed` is the number of realizations that have a failed solve."""
    physics = ensemble.physics
    isotropic = (*physics.moduli, *physics.derived_moduli)
    names = dict.fromkeys([*isotropic, *physics.axis_moduli, *ensemble.symmetry_moduli])
    unknown = _entry(dict.fromkeys(_NUMBERS, math.nan), failed)
    if budget is None:
        entries = {name: unknown | {"note": "No realization is complete."} for name in names}
        return entries | {"tensor": unknown | {"note": "No realization is complete.", "covariance": None}}
    entries = {}
    for name in names:
        if budget.ensemble.has_moduli:
            carried_over = derived_answer if name in physics.derived_moduli else axis_answer
            answer = budget.answers.get(name) or carried_over(budget, name)
            entries[name] = _entry(_numbers(budget, name, answer), failed) | {"note": answer.note}
        else:
            note = "The isotropic part needs all loads." if name in isotropic else "It needs all loads."
            entries[name] = unknown | {"note": note}
    return entries | {"tensor": _tensor(budget, failed)}


def bracket(budget: ErrorBudget | None) -> dict[str, Any] | None:
    """Return the `bracket` of the JSON, which is that of the finest grid."""
    if budget is None or not budget.brackets:
        return None
    finest, physics, sides = budget.solved_brackets[-1], budget.ensemble.physics, {}
    for side, tensor, is_guaranteed in zip(SIDES, (finest.lower, finest.upper), finest.guaranteed, strict=True):
        own = EffectiveTensor(tensor * budget.unit, physics)
        moduli = {name: as_json(getattr(own, name)) for name in physics.moduli}
        if (symmetry := budget.ensemble.symmetry) is not None and np.isfinite(tensor).all():
            moduli |= symmetry.values(physics, own.tensor)
        sides[side] = (
            None if np.isinf(tensor).any() else {"tensor": as_json(own.tensor), **moduli, "guaranteed": is_guaranteed}
        )
    return {"shape": list(budget.grids[-1]), **sides}


def _numbers(budget: ErrorBudget, name: str, answer: Answer) -> dict[str, float]:
    last, physics = {len(budget.grids) - 1: 1.0}, budget.ensemble.physics
    if name in physics.derived_moduli:
        parts = np.array([budget.weights(modulus, last) for modulus in physics.moduli])
        means = np.tensordot(parts, budget.levels.means, 2)
        finest = derived_value(budget, name, means)
        finest_error = budget.mean(np.tensordot(derived_gradient(budget, name, means), parts, 1))[1]
    elif name not in budget.answers:
        finest, finest_error = finest_axis_modulus(budget, name)
    else:
        finest, finest_error = budget.mean(budget.weights(name, last))
    unit = 1 if name in physics.dimensionless else budget.unit
    numbers = (
        answer.value,
        answer.sampling_error,
        answer.grid_error,
        answer.order,
        finest,
        finest_error,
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
        for key, number in _numbers(budget, name, answer).items():
            matrices[key][[i, j], [j, i]] = number
    for matrix in matrices.values():
        matrix[:, ~np.isin(components, ensemble.loads)] = np.nan
    covariance = None
    if budget.levels.counts.min() > 1:
        with np.errstate(over="ignore"):
            matrix = budget.levels.covariance(np.array([a.weights for a in answers])) * budget.unit * budget.unit
        covariance = {"entries": list(ensemble.entries), "matrix": as_json(matrix)}
    note = next((answer.note for answer in answers if answer.note), None)
    entry = _entry(matrices, failed) | {"note": note, "covariance": covariance}
    if note is not None and budget.objection is None:
        # Released programs index these wherever there are enough grids.
        entry |= {key: as_json(matrices[key]) for key in ("grid_error", "order")}
    return entry
