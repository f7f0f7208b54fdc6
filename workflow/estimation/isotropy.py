"""What follows from the isotropic part of A*, and how far A* is from it."""

import math

import numpy as np
from scipy.special import fdtri

from ...solver.arrays import Floats
from ...solver.effective_tensor import from_mandel
from ..statistics import CONFIDENCE
from .budget import Answer, ErrorBudget

DERIVED = ("young_modulus", "poisson_ratio")
_STEP = 1e-6


def derived_value(budget: ErrorBudget, name: str, moduli: Floats) -> float:
    """Return one of `DERIVED` from the shear and the bulk modulus."""
    physics = budget.ensemble.physics
    return float(getattr(from_mandel(physics.matrix(moduli * [2, physics.dimension]), physics), name))


def derived_gradient(budget: ErrorBudget, name: str, moduli: Floats) -> Floats:
    step = _STEP * np.abs(moduli).max()
    raised = [derived_value(budget, name, moduli + change) for change in step * np.eye(2)]
    return (np.array(raised) - derived_value(budget, name, moduli)) / (step or math.nan)


def derived_answer(budget: ErrorBudget, name: str) -> Answer:
    """Carry the moduli's errors over to first order. Their sampling errors are correlated, which is accounted for."""
    answers = [budget.answers[modulus] for modulus in budget.ensemble.physics.moduli]
    moduli = np.array([answer.value for answer in answers])
    gradient = derived_gradient(budget, name, moduli)
    weights = np.tensordot(gradient, [answer.weights for answer in answers], 1)
    grid_error, iteration_error = np.abs(gradient) @ [[a.grid_error, a.iteration_error] for a in answers]
    note = next((answer.note for answer in answers if answer.note), None)
    value = derived_value(budget, name, moduli)
    return Answer(value, budget.mean(weights)[1], grid_error, iteration_error, math.nan, weights, note)


def anisotropy(budget: ErrorBudget) -> tuple[float, float]:
    """Return |A* − its isotropic part| / |A*| on the finest grid, and the 95 % quantile of it for an isotropic A*."""
    physics, entries = budget.ensemble.physics, budget.ensemble.entries
    basis = np.zeros((len(budget.names), *[len(physics.components)] * 2))
    for name, (i, j) in entries.items():
        basis[budget.names.index(name), [i, j], [j, i]] = physics.mandel_weights[i] * physics.mandel_weights[j]
    rest = (basis - physics.matrix(physics.isotropic_eigenvalues(basis))).reshape(len(basis), -1).T
    finest = budget.levels.means[-1]
    size = float(np.linalg.norm(np.tensordot(finest, basis, 1))) or 1.0
    weights = np.zeros((len(rest), *budget.levels.means.shape))
    weights[:, -1] = rest
    covariance, freedom = budget.levels.covariance(weights), budget.levels.counts.min() - 1
    variance, noise = float(np.trace(covariance)), math.nan if freedom == 0 else 0.0
    if freedom and variance > 0:
        # Box's approximation of a sum of squares with unequal variances.
        directions = 1 / np.sum((covariance / variance) ** 2)
        noise = math.sqrt(variance * fdtri(directions, directions * freedom, CONFIDENCE))
    return float(np.linalg.norm(rest @ finest)) / size, noise / size
