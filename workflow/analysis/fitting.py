"""Finding constants from measured values, by Gauss and Newton's method.

Constants that must be positive, and values that keep their sign, count by their logarithms. A* is near a power of each
modulus, so that takes few steps, and a linear interval holds further.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...solver import InputError
from ...solver.arrays import Floats
from ...solver.materials.uncertain import REACH, Uncertain, scale_of

# A combination of constants whose logarithm scatters by more than this is not determined, and the search leaves it.
_UNDETERMINED = 0.5
_TAKES_PART, _CORRELATED = 0.1, 0.95
_LONGEST_STEP, _MOST_STEPS, _MOST_HALVINGS = 1.0, 12, 6
# In standard deviations.
_SETTLED = 0.1


class Model(NamedTuple):
    """What a campaign says of the measured values."""

    values: Floats
    errors: Floats
    """Those of sampling and of the grid, or NaN."""
    slopes: Floats
    """[value, constant]"""
    others: Floats
    """[value, other uncertain constant]: the change from one standard deviation."""


class Found(NamedTuple):
    values: Floats
    intervals: Floats
    """[constant, end], and NaN for one that is not determined."""
    correlations: Floats
    model: Model
    notes: list[str]
    steps: int
    has_settled: bool


class Problem:
    """`constants` have their first values as means, and the standard deviation of any knowledge beforehand or 0."""

    def __init__(self, labels: Sequence[str], constants: Sequence[Uncertain], means: Floats, stds: Floats) -> None:
        self._labels, self._means, self._stds = labels, means, stds
        self._is_positive = np.array([own.is_positive for own in constants])
        self._first, self._priors = np.array([own[1:] for own in constants], dtype=float).T
        self._scales = np.array([scale_of(own.name, own.mean) for own in constants])

    def solved(self, evaluate: Callable[[Floats], Model]) -> Found:
        place, steps = np.zeros(len(self._first)), 1
        model = evaluate(self._values(place))
        while True:
            linear = self._linearized(place, model)
            step = linear.gain @ linear.residuals
            has_settled = bool(np.linalg.norm(linear.slopes @ step) < _SETTLED and np.abs(step).max() < _SETTLED)
            if has_settled or steps == _MOST_STEPS:
                return self._found(place + step * has_settled, model, linear, steps, has_settled=has_settled)
            place, model = self._moved(place, step / max(1, np.abs(step).max() / _LONGEST_STEP), evaluate)
            steps += 1

    def _moved(self, place: Floats, step: Floats, evaluate: Callable[[Floats], Model]) -> tuple[Floats, Model]:
        """A step may lead to constants that no material has."""
        for halvings in range(_MOST_HALVINGS):
            try:
                return (moved := place + step / 2**halvings), evaluate(self._values(moved))
            except InputError as error:
                fault = error
        raise InputError(f"the measured values lead to constants that no material has: {fault}")

    def _values(self, place: Floats) -> Floats:
        return np.where(self._is_positive, self._first * np.exp(place), self._first + self._scales * place)

    def _linearized(self, place: Floats, model: Model) -> "_Linear":
        """All is in standard deviations of the data, and what was known beforehand counts as further data."""
        values, known = self._values(place), self._priors > 0
        units = np.where(self._is_positive, values, self._scales)
        by_log = (model.values * self._means > 0) & (self._stds < 0.3 * np.abs(self._means))
        ratios = np.divide(self._means, model.values, out=np.ones(len(by_log)), where=by_log)
        residuals = np.where(by_log, self._means * np.log(ratios), self._means - model.values)
        others = ratios[:, None] * model.others
        whitening = np.linalg.inv(np.linalg.cholesky(np.diag(self._stds**2) + others @ others.T))
        slopes = np.r_[
            whitening @ (ratios[:, None] * model.slopes * units), np.diag(units)[known] / self._priors[known, None]
        ]
        residuals = np.r_[whitening @ residuals, (self._first - values)[known] / self._priors[known]]
        left, sizes, directions = np.linalg.svd(np.pad(slopes, [(0, len(place)), (0, 0)]), full_matrices=False)
        is_held = sizes * _UNDETERMINED > 1
        gain = (directions[is_held].T / sizes[is_held]) @ left[: len(slopes), is_held].T
        return _Linear(slopes, residuals, gain, gain[:, : len(by_log)] @ whitening * ratios, directions[~is_held])

    def _found(self, place: Floats, model: Model, linear: "_Linear", steps: int, *, has_settled: bool) -> Found:
        covariance, is_free = linear.gain @ linear.gain.T, np.linalg.norm(linear.free, axis=0) > _TAKES_PART
        stds = np.sqrt(covariance.diagonal())
        # A free combination may lie anywhere within a factor of about 3, which moves the others a little.
        reach = REACH * np.hypot(stds, _UNDETERMINED * np.linalg.norm(linear.free, axis=0))
        reach = np.where(is_free | (not has_settled), np.nan, reach + np.abs(linear.by_values) @ model.errors)
        with np.errstate(divide="ignore", invalid="ignore"):
            correlations = np.where(is_free | is_free[:, None], np.nan, covariance / np.outer(stds, stds))
        notes = [
            *self._free_notes(linear.free, is_free),
            *self._correlation_notes(correlations),
            *_misfit_notes(linear, model, self._stds),
        ]
        if not has_settled:
            notes.insert(0, f"The search has not settled in {steps} steps. No constants may give these values.")
        elif np.isnan(model.errors).any():
            notes.append("The campaign's own errors are not all known, and so are those of the constants.")
        intervals = np.column_stack([self._values(place - reach), self._values(place + reach)])
        return Found(self._values(place), intervals, correlations, model, notes, steps, has_settled)

    def _free_notes(self, free: Floats, is_free: Floats) -> Iterator[str]:
        is_alone = np.linalg.norm(free, axis=0) > math.sqrt(1 - _TAKES_PART**2)
        for place in np.flatnonzero(is_alone).tolist():
            yield f"The data say next to nothing of {self._labels[place]}, which stays near its first value."
        if len(names := [self._labels[place] for place in np.flatnonzero(is_free & ~is_alone).tolist()]) > 1:
            yield (
                f"The data cannot tell {' and '.join(names)} apart: other values of them fit as well. "
                "Measure something else too, or hold one of them."
            )
        elif names:
            yield f"The data do not determine {names[0]}."

    def _correlation_notes(self, correlations: Floats) -> Iterator[str]:
        for i, j in np.argwhere(np.triu(np.abs(np.nan_to_num(correlations)) > _CORRELATED, 1)).tolist():
            yield (
                f"The data hardly tell {self._labels[i]} and {self._labels[j]} apart: their errors have a correlation "
                f"of {correlations[i, j]:.2f}."
            )


class _Linear(NamedTuple):
    slopes: Floats
    residuals: Floats
    gain: Floats
    """From the residuals to the step."""
    by_values: Floats
    """The same from the model's values."""
    free: Floats
    """[combination, constant]: those that the data leave open."""


def _misfit_notes(linear: _Linear, model: Model, stds: Floats) -> Iterator[str]:
    from scipy.special import chdtri

    left = linear.residuals - linear.slopes @ linear.gain @ linear.residuals
    freedom, allowed = (
        len(left) - len(linear.gain) + len(linear.free),
        np.linalg.norm(np.nan_to_num(model.errors) / stds),
    )
    if freedom and np.linalg.norm(left) > math.sqrt(chdtri(freedom, 0.01)) + allowed:
        yield "No constants meet the measured values within their errors, so do not rely on the intervals."
