"""What follows from the isotropic part of A*, and how far A* is from it."""

import itertools
import math
from dataclasses import replace

import numpy as np
import scipy

from ....solver.arrays import Floats
from ....solver.physics.effective_tensor import EffectiveTensor
from ..statistics import CONFIDENCE
from .answers import Answer
from .budget import ErrorBudget

_STEP = 1e-6


def derived_value(budget: ErrorBudget, name: str, moduli: Floats) -> float:
    """Return one of the physics's `derived_moduli` from its `moduli`."""
    physics = budget.ensemble.physics
    tensor = physics.isotropic_tensor(dict(zip(physics.moduli, moduli, strict=True)))
    return float(getattr(EffectiveTensor(tensor, physics), name))


def derived_gradient(budget: ErrorBudget, name: str, moduli: Floats) -> Floats:
    step = _STEP * np.abs(moduli).max()
    raised = [derived_value(budget, name, moduli + change) for change in step * np.eye(len(moduli))]
    return (np.array(raised) - derived_value(budget, name, moduli)) / (step or math.nan)


def derived_answer(budget: ErrorBudget, name: str) -> Answer:
    """Carry the moduli's errors over: those of sampling to first order, with their correlation.

    The quantity is monotone in each modulus, so its extremes lie at the corners of the moduli's ranges.
    """
    answers = [budget.answers[modulus] for modulus in budget.ensemble.physics.moduli]
    moduli = np.array([answer.value for answer in answers])
    gradient = derived_gradient(budget, name, moduli)
    weights = np.tensordot(gradient, [answer.weights for answer in answers], 1)
    iteration_error = float(np.abs(gradient) @ [answer.iteration_error for answer in answers])
    note = next((answer.note for answer in answers if answer.note), None)
    value = derived_value(budget, name, moduli)
    by_grid = _extremes(budget, name, [replace(each, sampling_error=0, cell_error=0).interval for each in answers])
    floor, ceiling = _extremes(budget, name, [answer.interval for answer in answers])
    grid_error = float(np.abs(by_grid - value).max())
    cell_error = float(np.abs(gradient) @ [answer.cell_error for answer in answers])
    errors_and_order = budget.mean(weights)[1], grid_error, iteration_error, math.nan
    return Answer(value, *errors_and_order, weights, note, floor, ceiling, cell_error)


def _extremes(budget: ErrorBudget, name: str, ranges: list[tuple[float, float]]) -> Floats:
    # A modulus of zero leaves the quantity to its limit.
    corners = np.maximum(list(itertools.product(*ranges)), _STEP**2 * np.max(ranges))
    values = [derived_value(budget, name, corner) for corner in corners]
    return np.array([np.min(values), np.max(values)])


def anisotropy(budget: ErrorBudget) -> tuple[float, float]:
    """Return |A* − its isotropic part| / |A*| on the finest grid, and the 95 % quantile of it for an isotropic A*."""
    physics, entries = budget.ensemble.physics, budget.ensemble.entries
    basis = np.zeros((len(budget.names), *[len(physics.components)] * 2))
    for name, (i, j) in entries.items():
        basis[budget.names.index(name), [i, j], [j, i]] = physics.mandel_weights[i] * physics.mandel_weights[j]
    rest = (basis - physics.matrix(physics.isotropic_eigenvalues(basis))).reshape(len(basis), -1).T
    finest = np.array([each.value for each in budget.answers.values()]) if budget.is_moved else budget.levels.means[-1]
    size = float(np.linalg.norm(np.tensordot(finest, basis, 1))) or 1.0
    weights = np.zeros((len(rest), *budget.levels.means.shape))
    weights[:, -1] = rest
    covariance, freedom = budget.levels.covariance(weights), budget.levels.counts.min() - 1
    variance, noise = float(np.trace(covariance)), math.nan if freedom == 0 else 0.0
    if freedom and variance > 0:
        # Box's approximation of a sum of squares with unequal variances.
        directions = 1 / np.sum((covariance / variance) ** 2)
        noise = math.sqrt(variance * scipy.special.fdtri(directions, directions * freedom, CONFIDENCE))
    return float(np.linalg.norm(rest @ finest)) / size, noise / size
