"""The moduli along the axes, with their errors."""

import math

import numpy as np

from ....solver.arrays import Floats
from ....solver.materials.contrast import SINGULAR
from ....solver.physics import Physics
from ....solver.physics.effective_tensor import EffectiveTensor
from .budget import Answer, ErrorBudget

_CLEAR_ANISOTROPY = 0.05


def is_clearly_anisotropic(distance: float | None, noise: float | None) -> bool:
    return distance is not None and distance > _CLEAR_ANISOTROPY + (noise or 0)


def axis_answer(budget: ErrorBudget, name: str) -> Answer:
    """Carry the entries' errors over. Such a modulus rises with the tensor, so a bracket of that encloses it too."""
    physics, entries = budget.ensemble.physics, [budget.answers[entry] for entry in budget.ensemble.entries]
    tensor = budget.ensemble.symmetric(np.array([each.value for each in entries]))
    value, gradient = _modulus(tensor, physics, name), _gradient(budget, tensor, name)
    weights = np.tensordot(gradient, [each.weights for each in entries], 1)
    sampling_error, errors = budget.mean(weights)[1], np.array([each.grid_error for each in entries])
    iteration_error = float(np.abs(gradient) @ [each.iteration_error for each in entries])
    cell_error = float(np.abs(gradient) @ [each.cell_error for each in entries])
    place = physics.axis_moduli.index(name)
    own = budget.answers[2 * physics.components[place]]
    # It is concave in the tensor: first order overrates its rise and underrates its fall.
    low = _modulus(tensor - budget.ensemble.symmetric(np.sign(gradient) * errors), physics, name)
    high = value + float(np.abs(gradient) @ errors) if value else own.value + own.grid_error
    floor, ceiling = 0.0, float(own.interval[1]) if math.isfinite(own.grid_error) else math.inf
    if budget.brackets:
        lower, upper = (
            _modulus(side, physics, name) for side in (budget.brackets[-1].lower, budget.brackets[-1].upper)
        )
        lower, upper = min(lower, upper) - iteration_error, max(lower, upper) + iteration_error
        has_trend = budget.objection is None and not math.isnan(own.order)
        low, high = (max(low, lower), min(high, upper)) if has_trend else (lower, min(upper, ceiling))
        reach = np.nansum([sampling_error, cell_error])
        floor, ceiling = max(floor, lower - reach), min(ceiling, upper + reach)
    grid_error = max(value - low, high - value, iteration_error) if math.isfinite(own.grid_error) else math.nan
    errors_and_order = sampling_error, grid_error, iteration_error, math.nan
    return Answer(value, *errors_and_order, weights, own.note, floor, ceiling, cell_error)


def finest_axis_modulus(budget: ErrorBudget, name: str) -> tuple[float, float]:
    """Return that of the mean tensor on the finest grid, and its sampling error."""
    parts = np.array([budget.weights(entry, {len(budget.grids) - 1: 1.0}) for entry in budget.ensemble.entries])
    tensor = budget.ensemble.symmetric(np.tensordot(parts, budget.levels.means, 2))
    error = budget.mean(np.tensordot(_gradient(budget, tensor, name), parts, 1))[1]
    return _modulus(tensor, budget.ensemble.physics, name), error


def _modulus(tensor: Floats, physics: Physics, name: str) -> float:
    return EffectiveTensor(tensor, physics).engineering_constants[name]


def _gradient(budget: ErrorBudget, tensor: Floats, name: str) -> Floats:
    """By the entries. The modulus is the energy of the strain that its stress causes, scaled to 1 along it."""
    physics = budget.ensemble.physics
    compliance = np.linalg.pinv(tensor, SINGULAR, hermitian=True)
    strain = compliance[physics.axis_moduli.index(name)] * _modulus(tensor, physics, name)
    return np.array([strain[i] * strain[j] * (1 if i == j else 2) for i, j in budget.ensemble.entries.values()])
