"""Any quantity of a study, with its errors. Each realization has its own value on each grid, like its A*."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ....solver.arrays import Floats
from ....solver.studies.base import Records, Study
from ..statistics import as_json
from .budget import ErrorBudget
from .extrapolation import extrapolate, refining, slowest_remainder
from .levels import Levels
from .trends import cautious_error

Sizes = Callable[[Floats], Floats]
_KEYS = ("value", "sampling_error", "grid_error")
# Fields err like the root of A*. This much of that held 98 % of the stresses in images of disks.
_OF_ROOT = 0.2


def study_estimates(
    study: Study, records: Records, sides: Records | None, budget: ErrorBudget | None
) -> dict[str, dict[str, Any]]:
    """Return the JSON of each quantity. The `records` are [realization, grid, ...], and their `sides` likewise."""
    quantities = study.quantities(records)
    if budget is None or (
        not budget.ensemble.has_moduli and all(np.isnan(q.values).all() for q in quantities.values())
    ):
        unknown = dict.fromkeys((*_KEYS, "cell_error", "interval")) | {"note": "It needs all loads of a realization."}
        return dict.fromkeys(quantities, unknown)
    ensemble, found = budget.ensemble, {}
    chain = [ensemble.grids.index(grid) for grid in budget.grids]

    def mean_on(place: int, own: Records) -> Records:
        return {name: values[budget.usable[:, place], chain[place]].mean(axis=0) for name, values in own.items()}

    of_iteration = study.iteration_errors(mean_on(-1, records), iteration_errors(budget))
    changes = [study.changes(mean_on(k, records), mean_on(k, sides)) for k in range(len(chain))] if sides else []
    for key, (values, labels) in quantities.items():
        to_sides = np.reshape([own[key] for own in changes], (len(chain), 2, -1)) if budget.brackets else None
        samples = values[:, chain].reshape(*budget.usable.shape, -1)
        numbers, note = _estimate(study, budget, samples, np.nan_to_num(np.ravel(of_iteration[key])), to_sides)
        numbers[2] += _share_of_steps(study, budget) * np.abs(numbers[0])
        note = study.why_unknown if np.isnan(numbers[0]).any() else note
        found[key] = _entry(numbers[:, 0] if isinstance(labels, str) else numbers, note)
    return found


def linear_estimate(
    study: Study, budget: ErrorBudget, values: Floats, sides: Floats | None, share: float, sizes: Sizes = np.abs
) -> dict[str, Any]:
    """Return the JSON of `values` [realization, grid, ...], to each of which the iteration may add a `share`.

    Their `sides` are [realization, grid, side, ...]. `sizes` gives what the error of each number goes with.
    """
    chain, shape = [budget.ensemble.grids.index(grid) for grid in budget.grids], values.shape[2:]
    samples, to_sides = values[:, chain].reshape(*budget.usable.shape, -1), None
    if sides is not None and budget.brackets:
        changes = sides[:, chain].reshape(*budget.usable.shape, 2, -1) - samples[:, :, None]
        to_sides = np.array([changes[usable, place].mean(axis=0) for place, usable in enumerate(budget.usable.T)])
    iteration = share * np.abs(np.nan_to_num(samples[budget.usable[:, -1], -1])).mean(axis=0)
    numbers, note = _estimate(study, budget, samples, iteration, to_sides)
    numbers = numbers.reshape(3, *shape)
    numbers[2] += _share_of_steps(study, budget) * sizes(numbers[0])
    return _entry(numbers, study.why_unknown if np.isnan(numbers[0]).any() else note)


def iteration_errors(budget: ErrorBudget) -> Floats:
    """Return the mean relative one of each load on the finest grid."""
    errors = budget.ensemble.iteration_errors[budget.usable[:, -1], budget.ensemble.grids.index(budget.grids[-1])]
    return np.asarray(np.nan_to_num(errors, posinf=0).mean(axis=0))


def _share_of_steps(study: Study, budget: ErrorBudget) -> float:
    """Return how far an image's fields may lie from those of the smooth shape, beyond the sides of its bracket."""
    if not (study.is_joint and budget.brackets):
        return 0.0
    answers = (budget.answers[name] for name in budget.ensemble.headline)
    share = max(float(np.nan_to_num(own.relative(own.grid_error), posinf=0)) for own in answers)
    return share + _OF_ROOT * math.sqrt(share)


def _estimate(
    study: Study, budget: ErrorBudget, samples: Floats, iteration: Floats, to_sides: Floats | None
) -> tuple[Floats, str | None]:
    """Return [value or sampling error or grid error, entry] of `samples` [realization, grid, entry], and any note."""
    is_free, unit = np.isnan(samples[budget.usable]).any(axis=0), np.nanmax(np.abs(samples), initial=0) or 1.0
    levels = Levels(np.nan_to_num(samples) / unit, budget.usable, controls=budget.ensemble.controls)
    values, errors, weights = _by_trend(study, budget, levels, iteration / unit)
    if to_sides is not None:
        sides = levels.means[:, None] + to_sides / unit
        by_sides = np.abs(sides[-1] - values).max(axis=0)
        if not np.isnan(errors).all():
            # A trend may be an accident, so it must also reach where the two sides are heading.
            fitted = refining(budget.grids)
            heading = np.apply_along_axis(
                lambda each: extrapolate(budget.h[fitted], each, np.zeros(2), 0).value, 0, sides[fitted]
            )
            by_sides = np.fmin(by_sides, np.abs(heading - values).max(axis=0))
        errors = np.where(np.isnan(by_sides), np.nan, np.fmax(errors, by_sides))
    if note := budget.answers[budget.ensemble.headline[0]].note:
        errors[:] = np.nan
    numbers = np.array([unit * values, unit * levels.half_widths(weights), unit * errors + iteration])
    return np.where(is_free, np.nan, numbers), note


def _by_trend(study: Study, budget: ErrorBudget, levels: Levels, noise: Floats) -> tuple[Floats, Floats, Floats]:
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
        errors[index] = max(
            cautious_error(budget.ensemble, limit, h, own), study.converges_slowly * slowest_remainder(h, own)
        )
    return values, errors, weights


def _entry(numbers: Floats, note: str | None) -> dict[str, Any]:
    value, sampling, grid = numbers
    error = grid + np.nan_to_num(sampling)
    entry = {key: None if np.isnan(own).all() else as_json(own) for key, own in zip(_KEYS, numbers, strict=True)}
    interval = None if np.isnan(error).all() else [as_json(value - error), as_json(value + error)]
    return entry | {"cell_error": None, "interval": interval, "note": note}
