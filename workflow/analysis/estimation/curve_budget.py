"""The band of a curve: its errors from sampling, from the grid and from the steps.

Three grids tell one order for the whole curve, so the estimate is the same sum of grids at every step. An image has the
two sides of its bracket instead. tests/benchmarks/curves.py judges the factors.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ....solver.arrays import Floats
from ....solver.paths.legs import LoadPath
from .answers import STEPS, Answer, Budget
from .ensemble import Ensemble
from .extrapolation import refining
from .levels import Levels, Mask

KINDS = ("strain", "stress")
# Of what a scheme of first order would leave after the last change of grid, and after the one before. The correction
# counts like the first of those.
_OF_LAST, _OF_FIRST = 0.55, 0.2
# Of the way to the soft side and to the stiff one. A smooth shape lies nearer, and the steps themselves about there.
_TO_SOFT, _TO_STIFF = 0.7, 0.5
# Where the stiff side is not this many times as far as the soft one, it is not welded, and may well be right.
_TRUSTED = 2.0
# Backward Euler's error is twice the change from halving the steps, and a small grid tells that only roughly.
_OF_HALVING = 3.0
# A thin coat that flows sooner is a high contrast, whatever its elastic moduli.
_OF_A_COAT = 0.03
# Where an error passes through zero, it is at least this share of the largest, in proportion to the value.
_OF_LARGEST = 0.3
_QUANTITIES_AT_ONCE, _STEPS_AIMED_AT = 32, 12


class Band(NamedTuple):
    """Arrays of one shape. Errors are half-widths, and what is not known is NaN."""

    value: Floats
    sampling: Floats
    below: Floats
    above: Floats
    """How far the grid may leave the limit on either side."""
    step: Floats
    """With that of the iterations."""

    @property
    def grid(self) -> Floats:
        return np.maximum(self.below, self.above)

    @property
    def ends(self) -> Floats:
        both = np.nan_to_num(self.sampling) + self.step
        return np.array([self.value - self.below - both, self.value + self.above + both])


class CurveBudget(Budget):
    """`records` are [realization, grid, ...]."""

    def __init__(
        self,
        ensemble: Ensemble,
        usable: Mask,
        path: LoadPath,
        records: Mapping[str, Floats],
        mixing: str,
        aim: str | None,
    ) -> None:
        super().__init__(ensemble, usable)
        self.path, self._records = path, {name: values[:, self.chain] for name, values in records.items()}
        self._halved = {
            name: _mean(records[f"halved_{name}"].reshape(-1, *records[name].shape[2:]))
            for name in (*KINDS, "readings")
        }
        self._is_smoothed = mixing.startswith("smoothed")
        self.peaks = {name: float(np.nanmax(np.abs(self.on_grid(name, -1)))) or 1.0 for name in KINDS}
        self.has_bracket = "bracket_stress" in records
        self._fitted = [] if self.has_bracket or len(fitted := refining(self.grids)) < 3 else fitted
        self.order, self._weights = self._trend()
        self.bands = {name: self._band(name) for name in (*KINDS, "readings")}
        if all(leg.steps for leg in path.legs):
            self.iteration_limit = STEPS
        self._aim_at(aim or "curve")

    @property
    def headline(self) -> list[str]:
        return list(self.answers)

    def on_grid(self, name: str, grid: int) -> Floats:
        """Return the plain mean of a record."""
        return np.asarray(self._records[name][self.usable[:, grid], grid].mean(axis=0))

    def estimated(self, name: str) -> tuple[Floats, Floats, Floats]:
        """Return a record's value, its sampling error, and its means [grid, ...].

        Where a coarser grid has not come so far, the value is the finest grid's.
        """
        samples, shape = self._records[name].reshape(*self.usable.shape, -1), self._records[name].shape[2:]
        unit, found = float(np.nanmax(np.abs(samples), initial=0)) or 1.0, []
        for start in range(0, samples.shape[2], _QUANTITIES_AT_ONCE):
            own = samples[..., start : start + _QUANTITIES_AT_ONCE] / unit
            levels = Levels(np.nan_to_num(own), self.usable, controls=self.ensemble.controls)
            weights = self._weights[:, None] * np.eye(own.shape[2])[:, None]
            numbers = np.r_[[self._weights @ levels.means, levels.half_widths(weights)], levels.means]
            found.append(np.where(np.isnan(own[self.usable]).any(axis=0), np.nan, unit * numbers))
        value, sampling, *means = np.hstack(found).reshape(-1, *shape)
        return np.where(np.isnan(value), self.on_grid(name, -1), value), sampling, np.array(means)

    def responses(self, steps: Iterable[float]) -> Iterator[tuple[str, int, int]]:
        """Yield the kind, the step and the component of what the path does not give there."""
        for step in map(int, steps):
            is_given = self.path.legs[math.ceil(self.path.stations[step]) - 1].end.is_gradient
            yield from ((KINDS[int(is_given[component])], step, component) for component in self.path.shown)

    def _trend(self) -> tuple[float, Floats]:
        """Return the order, and the weight of each grid."""
        weights = np.eye(len(self.grids))[-1]
        if not self._fitted:
            return math.nan, weights
        changes = []
        for name in KINDS:
            own = self._records[name].reshape(*self.usable.shape, -1) / self.peaks[name]
            changes.append(np.diff(Levels(own, self.usable).means[self._fitted], axis=0))
        first, last = (both := np.hstack(changes))[:, np.isfinite(both).all(axis=0)]
        h, orders = self.h[self._fitted] / self.h[-1], np.linspace(2, 1, 41)
        ratios = (h[1] ** orders - 1) / (h[0] ** orders - h[1] ** orders)
        order = float(np.interp(first @ last / (first @ first or 1), ratios, orders))
        weights[self._fitted[1:]] += np.array([-1, 1]) / (h[1] ** order - 1)
        return order, weights

    def _band(self, name: str) -> Band:
        value, sampling, means = self.estimated(name)
        below = above = np.full_like(value, np.nan)
        is_found = name not in KINDS or ~self._is_given(name)
        if self.has_bracket:
            sides = self.on_grid(f"bracket_{name}", -1) - self.on_grid(name, -1)
            if self._is_smoothed:
                soft, stiff = np.abs(sides)
                stiff = np.clip(_TRUSTED * soft, _TO_STIFF * stiff, stiff)
                sides = np.copysign([_TO_SOFT * soft, stiff], sides)
            below, above = (self._smoothed(name, value, (sign * sides).max(axis=0).clip(0)) for sign in (-1, 1))
        elif self._fitted:
            h, (first, last) = self.h[self._fitted] / self.h[-1], np.abs(np.diff(means[self._fitted], axis=0))
            left = _OF_LAST * (last / (h[1] - 1) + np.abs(value - means[-1])) + _OF_FIRST * first / (h[0] - h[1])
            left += self.ensemble.geometry.error_of_coat(self.h[-1], _OF_A_COAT) * np.abs(value) * is_found
            below = above = self._smoothed(name, value, left)
        halved = np.abs(self._halved[name])
        # A small grid may reach its limit load sooner.
        halved = np.where(np.isnan(halved), np.fmax.reduce(halved, axis=0) if name in KINDS else 0, halved)
        sizes = self.peaks.get(name, np.abs(value)) * (value != 0) * is_found
        step = self._smoothed(name, value, _OF_HALVING * halved) + self.ensemble.tolerance * sizes
        return Band(value, sampling, below, above, np.where(np.isnan(value), np.nan, step))

    def _is_given(self, name: str) -> Mask:
        legs = np.ceil(self.path.stations).astype(int).clip(1) - 1
        return np.asarray(np.array([leg.end.is_gradient for leg in self.path.legs])[legs] == (name == "strain"))

    def _smoothed(self, name: str, value: Floats, errors: Floats) -> Floats:
        if name not in KINDS:
            return errors
        known, sizes = np.nan_to_num(errors), np.abs(np.nan_to_num(value))
        floors = _OF_LARGEST * known.max(axis=0) * sizes / sizes.max(axis=0).clip(math.ulp(0))
        wider = np.maximum(floors, maximum_filter1d(known / sizes.clip(1e-2 * self.peaks[name]), 3, axis=0) * sizes / 2)
        return np.where(self._is_given(name), errors, np.maximum(errors, wider))

    def _aim_at(self, aim: str) -> None:
        """Set the answers. One that the path does not reach is none."""
        stations, places = self.path.stations, list[tuple[str, Any]]()
        steps = self.path.ends
        if aim == "curve":
            steps = np.union1d(steps, np.linspace(1, len(stations) - 1, _STEPS_AIMED_AT).round())
        places += [] if aim == "proof_stress" else [(name, (*place,)) for name, *place in self.responses(steps)]
        places += [] if aim == "ends" else [("readings", (1,))]
        places = [(name, at) for name, at in places if np.isfinite(self._records[name][:, :, *at][self.usable]).all()]
        columns, self.answers = [np.empty((*self.usable.shape, 0))], {}
        for index, (name, at) in enumerate(places):
            band = Band(*(own[at] for own in self.bands[name]))
            size = self.peaks[name] if aim == "curve" and name in KINDS else abs(float(band.value)) or 1.0
            weights = np.outer(self._weights, np.eye(len(places))[index])
            sampling, grid, step = (float(own / size) for own in (band.sampling, band.grid, band.step))
            self.answers[f"{name} {at}"] = Answer(1.0, sampling, grid + step, step, self.order, weights)
            columns.append(np.nan_to_num(self._records[name][:, :, *at, None]) / size)
        self.values = np.concatenate(columns, axis=2)
        self.levels = self._sampled()


def _mean(samples: Floats) -> Floats:
    """Over those that are known."""
    counts = np.isfinite(samples).sum(axis=0)
    return np.where(counts > 0, np.nansum(samples, axis=0) / counts.clip(1), np.nan)
