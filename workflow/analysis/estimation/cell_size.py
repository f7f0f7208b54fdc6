"""The bias and the variance of a finite cell, from cells of several sizes (Kanit et al. 2003)."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from ....solver.arrays import Floats
from ..statistics import as_json, half_width, student
from .budget import ErrorBudget
from .infinite_medium import InfiniteMedium

PRECISIONS = (0.01, 0.003, 0.001)
# A grid whose voxels per diameter are off by less than this stands for the common resolution.
_NEAR = 0.06
_MOST_SPHERES = 1e12
_NORMAL = float(student(math.inf))


class _Cell(NamedTuple):
    spheres: int
    realizations: int
    mean: float
    sampling_error: float
    std: float


def cell_size(budgets: Sequence[ErrorBudget], precisions: Sequence[float]) -> dict[str, Any]:
    """Return the study of cells that differ in their size alone."""
    if any(isinstance(budget, InfiniteMedium) for budget in budgets):
        return _unknown("With target.cell_bias, each point gives the infinite medium, whatever its cell's size.")
    budgets = [b for b in budgets if b.ensemble.geometry.diameter and b.levels.counts.min() > 1]
    budgets.sort(key=lambda budget: budget.ensemble.geometry.spheres or 0)
    if len(budgets) < 2:
        return _unknown("The effect of the cell's size takes two sizes with two realizations each.")
    geometries = [budget.ensemble.geometry for budget in budgets]
    if geometries[0].resists and not math.isclose(geometries[0].diameter or 0, geometries[-1].diameter or 0):
        return _unknown(
            "In a cell of side 1, more particles are smaller ones, and their interfaces resist more. So these cells "
            "are of different materials. Give the diameter or the grain_size."
        )
    common = min(_resolutions(budget)[-1] for budget in budgets)
    if any(_resolutions(budget)[0] > (1 + _NEAR) * common for budget in budgets):
        return _unknown(
            "The cells have no number of voxels per diameter in common, so the grid's error would pass for the "
            "cell's. Give voxels_per_diameter in place of grids."
        )
    quantities = {name: _spec(budgets, name, common, precisions) for name in budgets[0].ensemble.headline}
    return {"voxels_per_diameter": common, "quantities": quantities, "note": None}


def _unknown(note: str) -> dict[str, Any]:
    return {"voxels_per_diameter": None, "quantities": {}, "note": note}


def _resolutions(budget: ErrorBudget) -> Floats:
    geometry = budget.ensemble.geometry
    sides = [side for side, count in zip(geometry.box or [], budget.grids[-1], strict=False) if count > 1] or [1]
    return (geometry.diameter or 0) / (budget.h * math.prod(sides) ** (1 / len(sides)))


def _at_resolution(budget: ErrorBudget, name: str, resolution: float) -> Floats:
    """Return the weights of a quantity at these voxels per diameter, between the two grids around them."""
    own, order = _resolutions(budget), budget.answers[name].order
    if len(own) == 1:
        return budget.weights(name, {0: 1})
    fine = int(np.clip(np.searchsorted(own, resolution), 1, len(own) - 1))
    coarser, finer = (resolution / own[fine - 1 : fine + 1]) ** (1 if math.isnan(order) else min(order, 2))
    share = (coarser - 1) / (coarser - finer) if coarser > finer else 1
    return budget.weights(name, {fine - 1: 1 - share, fine: share})


def _cell(budget: ErrorBudget, weights: Floats, unit: float) -> _Cell:
    rows = budget.usable[:, np.abs(weights).sum(axis=1) > 1e-9].all(axis=1)
    numbers = np.array([*budget.mean(weights), np.tensordot(budget.values[rows], weights, 2).std(ddof=1)])
    return _Cell(budget.ensemble.geometry.spheres or 0, int(rows.sum()), *(numbers * (budget.unit / unit)))


def _spec(budgets: Sequence[ErrorBudget], name: str, resolution: float, precisions: Sequence[float]) -> dict[str, Any]:
    largest, unit = budgets[-1], budgets[-1].unit
    weights = [_at_resolution(budget, name, resolution) for budget in budgets]
    cells = [_cell(budget, own, unit) for budget, own in zip(budgets, weights, strict=True)]
    counts, realizations, means, errors, stds = np.array(cells).T
    # One realization's scatter can be nothing, as when all phases are alike.
    stds = np.maximum(stds, 1e-15)
    errors = np.maximum(errors, 1e-15)

    # The logarithm of a sample variance has a known bias and a known variance.
    half = (realizations - 1) / 2
    logarithms = np.log(stds**2) - scipy.special.digamma(half) + np.log(half)
    (level, slope), (_, slope_error) = _line(
        np.log(counts), logarithms, _NORMAL * np.sqrt(scipy.special.polygamma(1, half))
    )
    (limit, bias), (limit_error, bias_error) = _line(1 / counts, means, errors)

    # The grid's correction is that of the largest cell.
    answer = largest.answers[name]
    correction = answer.value - cells[-1].mean
    correction_error = largest.mean(answer.weights - weights[-1])[1]
    if math.isnan(answer.grid_error):
        correction = correction_error = 0.0
    fit = _Fit(abs(limit) or math.nan, abs(bias) + bias_error, math.exp(level / 2), -slope, counts[0], counts[-1])
    return {
        "value": as_json((limit + correction) * unit),
        "sampling_error": as_json((limit_error + correction_error) * unit),
        "grid_error": as_json(answer.grid_error * unit),
        "at_resolution": {"value": as_json(limit * unit), "sampling_error": as_json(limit_error * unit)},
        "bias": {"coefficient": as_json(bias * unit), "error": as_json(bias_error * unit)},
        "scatter": {"coefficient": as_json(fit.scatter * unit), "exponent": -slope, "exponent_error": slope_error},
        "cells": [
            {"count": cell.spheres, "realizations": cell.realizations}
            | {key: as_json(getattr(cell, key) * unit) for key in ("mean", "sampling_error", "std")}
            | {"bias": as_json(bias / cell.spheres * unit)}
            for cell in cells
        ],
        "needs": [fit.needs(precision) for precision in precisions],
    }


def _line(x: Floats, y: Floats, errors: Floats) -> tuple[list[float], list[float]]:
    """Return the intercept and the slope by weighted least squares, and their 95 % errors from those of `y`."""
    design = np.column_stack([np.ones_like(x), x])
    solver = np.linalg.pinv(design / errors[:, None]) / errors
    coefficients = solver @ y
    # Points that miss the line by more than their errors widen the errors of the fit.
    misfit = np.sum((_NORMAL * (design @ coefficients - y) / errors) ** 2) / max(len(x) - 2, 1)
    return coefficients.tolist(), np.sqrt(max(1, misfit) * (solver**2 @ errors**2)).tolist()


class _Fit(NamedTuple):
    """With N spheres, the bias is at most `bias` / N, and a realization's variance is `scatter`² / N^`exponent`."""

    value: float
    bias: float
    scatter: float
    exponent: float
    smallest: float
    largest: float
    """The counts that were measured lie between these two."""

    def std(self, count: float) -> float:
        """Beyond the measured cells, the variance is not trusted to fall faster than that of independent parts."""
        within = min(count, self.largest)
        return self.scatter * within ** (-self.exponent / 2) * (count / within) ** (-np.clip(self.exponent, 0, 1) / 2)

    def needs(self, precision: float) -> dict[str, Any]:
        """Half of the error goes to the bias and half to sampling."""
        half = precision * self.value / 2
        needs: dict[str, Any] = dict.fromkeys(("count", "realizations", "count_for_one_realization"))

        def excess(logarithm: float) -> float:
            return _NORMAL * self.std(math.exp(logarithm)) - half

        if (count := max(self.bias / half, self.smallest)) < _MOST_SPHERES:
            needs["count"], ends = math.ceil(count), (math.log(count), math.log(_MOST_SPHERES))
            needs["realizations"] = _realizations(self.std(count) / half)
            if excess(ends[0]) <= 0:
                needs["count_for_one_realization"] = needs["count"]
            elif excess(ends[1]) < 0:
                from scipy.optimize import brentq

                needs["count_for_one_realization"] = math.ceil(math.exp(brentq(excess, *ends)))
        return {"relative_error": precision} | needs


def _realizations(ratio: float) -> int:
    """Return the fewest realizations whose interval is no wider than their standard deviation over `ratio`."""
    count = max(2, math.floor((_NORMAL * ratio) ** 2))
    while half_width(ratio, count) > 1:
        count += 1 + count // 1000
    return count
