"""The thermal expansion α* with its errors. Each realization has its own on each grid, like its A*."""

import math
from typing import Any

import numpy as np

from ....solver.arrays import Floats
from ....solver.materials.contrast import SINGULAR
from ....solver.physics.thermal import effective_expansion
from ..statistics import as_json
from .budget import ErrorBudget
from .extrapolation import extrapolate, refining
from .levels import Levels
from .trends import cautious_error

_KEYS = ("value", "sampling_error", "grid_error")


def expansion_estimate(
    budget: ErrorBudget | None, works: Floats, side_works: Floats | None, spread: float
) -> dict[str, dict[str, Any]]:
    """Return the JSON of α* and of the mean of its normal entries.

    `works` is [realization, grid, load], and `side_works` [realization, grid, side, load]. `spread` is the range of the
    phases' expansions.
    """
    if budget is None or not budget.ensemble.has_moduli:
        unknown = dict.fromkeys((*_KEYS, "cell_error", "interval")) | {"note": "It needs all loads of a realization."}
        return {"thermal_expansion": unknown, "mean_thermal_expansion": unknown}
    ensemble = budget.ensemble
    chain, d = [ensemble.grids.index(grid) for grid in budget.grids], ensemble.physics.dimension
    own = _with_mean(effective_expansion(ensemble.tensors[:, chain], works[:, chain]), d)
    is_free, unit = np.isnan(own[budget.usable]).any(axis=0), np.nanmax(np.abs(own), initial=0) or 1.0
    levels = Levels(np.nan_to_num(own) / unit, budget.usable, controls=ensemble.controls)
    iteration = _iteration_errors(budget, chain, spread / unit)
    values, errors, weights = _by_trend(budget, levels, iteration)
    if budget.brackets and side_works is not None:
        sides = _of_sides(budget, chain, side_works, levels.means[:, :-1] * unit) / unit
        by_sides = np.abs(sides[-1] - values).max(axis=0)
        if not np.isnan(errors).all():
            # A trend may be an accident, so it must also reach where the two sides are heading.
            fitted = refining(budget.grids)
            heading = np.apply_along_axis(
                lambda each: extrapolate(budget.h[fitted], each, np.zeros(2), 0).value, 0, sides[fitted]
            )
            by_sides = np.fmin(by_sides, np.abs(heading - values).max(axis=0))
        errors = np.where(np.isnan(by_sides), np.nan, np.fmax(errors, by_sides))
    if note := budget.answers[ensemble.headline[0]].note:
        errors[:] = np.nan
    numbers = np.where(is_free, np.nan, unit * np.array([values, levels.half_widths(weights), errors + iteration]))
    if is_free.any():
        note = "Voids leave some strains free, so those have no thermal expansion."
    return {"thermal_expansion": _entry(numbers[:, :-1], note), "mean_thermal_expansion": _entry(numbers[:, -1], note)}


def _with_mean(expansions: Floats, dimension: int) -> Floats:
    return np.concatenate([expansions, expansions[..., :dimension].mean(axis=-1, keepdims=True)], axis=-1)


def _iteration_errors(budget: ErrorBudget, chain: list[int], spread: float) -> Floats:
    """The work is a mean of the stress like a column of A*, with weights that differ by the `spread`."""
    ensemble, rows = budget.ensemble, budget.usable[:, -1]
    tensors, errors = ensemble.tensors[rows, chain[-1]], ensemble.iteration_errors[rows, chain[-1]]
    of_works = (np.nan_to_num(errors, posinf=0) * np.abs(tensors).max(axis=1)).mean(axis=0)
    own = ensemble.physics.dimension * spread * of_works @ np.abs(np.linalg.pinv(tensors.mean(axis=0), SINGULAR))
    return _with_mean(own, ensemble.physics.dimension)


def _by_trend(budget: ErrorBudget, levels: Levels, noise: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each quantity's value, its grid error or NaN, and its weights [quantity, grid, quantity]."""
    means, fitted = levels.means, refining(budget.grids)
    values, errors, unit = means[-1].copy(), np.full(means.shape[1], math.nan), np.eye(means.shape[1])

    def weights_of(index: int, grids: list[int], factors: Any) -> Floats:
        weights = np.zeros(means.shape)
        weights[grids] = np.outer(factors, unit[index])
        return weights

    weights = np.array([weights_of(index, fitted[-1:], [1]) for index in range(len(values))])
    for index in range(len(values)) if budget.has_trend else ():
        changes = np.array([weights_of(index, fitted[k : k + 2], [-1, 1]) for k in range(2)])
        h, own = budget.h[fitted], means[fitted, index]
        limit = extrapolate(h, own, np.nan_to_num(levels.half_widths(changes)) + noise[index], np.abs(means[-1]).max())
        values[index], weights[index] = limit.value, weights_of(index, fitted, limit.gradient)
        errors[index] = cautious_error(budget.ensemble, limit, h, own)
    return values, errors, weights


def _of_sides(budget: ErrorBudget, chain: list[int], side_works: Floats, means: Floats) -> Floats:
    """Return [grid, side, quantity]. A side may be too soft to invert, so the step is also taken to first order."""
    ensemble, found = budget.ensemble, []
    assert ensemble.bracket is not None
    for place, (index, own) in enumerate(zip(chain, means, strict=True)):
        rows = budget.usable[:, place]
        tensor, sides, works = (
            each[rows, index].mean(axis=0) for each in (ensemble.tensors, ensemble.bracket, side_works)
        )
        excess = works - own @ sides
        linear, exact = effective_expansion(np.array([tensor] * 2), excess), effective_expansion(sides, excess)
        is_definite = np.linalg.eigvalsh(np.nan_to_num(sides + sides.swapaxes(1, 2)))[:, :1] > 0
        found.append(own + np.where(is_definite & (np.abs(exact) > np.abs(linear)), exact, linear))
    return _with_mean(np.array(found), ensemble.physics.dimension)


def _entry(numbers: Floats, note: str | None) -> dict[str, Any]:
    value, sampling, grid = numbers
    error = grid + np.nan_to_num(sampling)
    entry = {key: None if np.isnan(own).all() else as_json(own) for key, own in zip(_KEYS, numbers, strict=True)}
    interval = None if np.isnan(error).all() else [as_json(value - error), as_json(value + error)]
    return entry | {"cell_error": None, "interval": interval, "note": note}
