"""Multilevel Monte Carlo: the mean on each grid, from many realizations on coarse grids and few on fine ones."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....solver.arrays import Floats
from ..statistics import interval_factor
from .controls import Controls, explained

Mask = NDArray[np.bool_]
Counts = NDArray[np.int_]
Forecast = Callable[[Floats], tuple[Floats, Floats]]
"""From the realizations of each stage to the variances [part, sum] that they would give, and their freedoms [part]."""


class _Group(NamedTuple):
    """The realizations that take part in the same terms."""

    size: float
    terms: Mask


class SampledMeans(ABC):
    """Estimated means [grid, quantity]. `weights` are [sum, grid, quantity], and make sums of them."""

    means: Floats
    counts: Counts
    """The realizations in each term."""

    @abstractmethod
    def parts(self, weights: Floats) -> list[tuple[Floats, int]]:
        """Return independent shares of the sums' covariance, with their degrees of freedom."""

    @abstractmethod
    def forecast(self, weights: Floats) -> Forecast: ...

    def covariance(self, weights: Floats) -> Floats:
        return sum((part for part, _ in self.parts(weights)), np.zeros(1))

    def half_widths(self, weights: Floats) -> Floats:
        """Return the sums' 95 % errors, which are NaN for one realization."""
        if self.counts.min() < 2:
            return np.full(len(weights), np.nan)
        parts = self.parts(weights)
        return half_widths(np.array([part.diagonal() for part, _ in parts]), np.array([n for _, n in parts]))


def half_widths(variances: Floats, freedoms: Floats) -> Floats:
    """Return the 95 % errors of sums, from the variances [part, sum] of their parts and their freedoms [part]."""
    variances = variances.clip(0)
    total = variances.sum(axis=0)
    return interval_factor(variances / np.where(total > 0, total, 1), freedoms) * np.sqrt(total)


class Levels(SampledMeans):
    """`values` is [realization, grid, quantity] from coarse to fine, and holds where `usable` [realization, grid] does.

    A grid's mean is a sum of terms: the mean on the `base` grid, and the mean changes from one grid to the next, each
    over the realizations that have both. The terms share realizations, and their covariance is accounted for.

    What `controls` explain of a term is taken out of it. Unless their mean is known, it comes back as a term of all the
    realizations that have a control. The stages of a forecast are then those realizations and the grids.
    """

    def __init__(self, values: Floats, usable: Mask, base: int | None = None, controls: Controls | None = None) -> None:
        base = int(usable.sum(axis=0).argmax()) if base is None else base
        self._members = np.column_stack([usable[:, base], usable[:, 1:] & usable[:, :-1]])
        terms = np.concatenate([values[:, base, None], np.diff(values, axis=1)], axis=1)
        self._terms = np.where(self._members[..., None], terms, 0)
        self.counts = self._members.sum(axis=0)
        self._stages = index = np.arange(usable.shape[1])
        self._signs = (index <= index[:, None]) * 1.0 - (index <= base)
        self._signs[:, 0] = 1
        self._patterns = self._members
        self._slopes, self._controls = np.zeros(self._terms.shape[1:]), np.full(len(values), np.nan)
        if controls is not None:
            self._take_out(controls)
        self.means = self._signs @ (self._terms.sum(axis=0) / self.counts[:, None])
        patterns, sizes = np.unique(self._patterns, axis=0, return_counts=True)
        self._groups = [_Group(size, terms) for size, terms in zip(sizes, patterns, strict=True) if terms.any()]
        self._scatters: dict[bytes, tuple[Floats, int]] = {}

    @property
    def stage_counts(self) -> Counts:
        """The realizations that are usable at each stage."""
        return self._patterns.sum(axis=0)[np.argsort(self._stages)]

    def _take_out(self, controls: Controls) -> None:
        deviations = controls.deviations
        for term, rows in enumerate(self._members.T):
            own, self._slopes[term] = explained(deviations[: len(rows)][rows], self._terms[rows, term])
            self._terms[rows, term] -= own
        if controls.mean is None:
            # Its mean is zero, as that of the deviations, and so it only adds to the variance.
            self._controls, self._stages = deviations, np.append(self._stages + 1, 0)
            solved = np.pad(self._members, [(0, len(deviations) - len(self._members)), (0, 0)])
            self._patterns = np.column_stack([solved, np.isfinite(deviations)])

    def parts(self, weights: Floats) -> list[tuple[Floats, int]]:
        counts, parts = self._patterns.sum(axis=0), []
        for size, terms in self._groups:
            factors, places = self._factors(weights, terms)
            flat, (scatter, freedom) = factors / counts[places], self._scatter(terms)
            parts.append((size * flat @ scatter @ flat.T, freedom))
        return parts

    def forecast(self, weights: Floats) -> Forecast:
        """It holds for the `base` 0."""
        stages = np.arange(len(self._stages))
        forms = np.empty((len(stages), len(weights), len(stages), len(stages)))
        for stage in stages:
            factors, places = self._factors(weights, self._stages <= stage)
            by_stage = factors[:, None] * (self._stages[places] == stages[:, None])
            forms[stage] = by_stage @ self._scatter(self._stages <= stage)[0] @ by_stage.swapaxes(1, 2)

        def variances(counts: Floats) -> tuple[Floats, Floats]:
            return -np.diff(counts, append=0)[:, None] * (forms @ (1 / counts) @ (1 / counts)), counts - 1

        return variances

    def _factors(self, weights: Floats, terms: Mask) -> tuple[Floats, Counts]:
        """Return the sums' factors for the columns of `_samples`, and the term of each column."""
        of_terms, solved = np.einsum("sgq,gt->stq", weights, self._signs), terms[: len(self.counts)]
        factors = of_terms[:, solved].reshape(len(weights), -1)
        places = np.repeat(np.flatnonzero(solved), weights.shape[2])
        if not terms[len(solved) :].any():
            return factors, places
        return np.column_stack([factors, np.tensordot(of_terms, self._slopes)]), np.append(places, len(solved))

    def _samples(self, terms: Mask, rows: Mask) -> Floats:
        solved = terms[: len(self.counts)]
        columns = [self._controls[rows, None]] if terms[len(solved) :].any() else []
        if solved.any():
            columns.insert(0, self._terms[rows[: len(self._terms)]][:, solved].reshape(rows.sum(), -1))
        return np.hstack(columns)

    def _scatter(self, terms: Mask) -> tuple[Floats, int]:
        """Return the covariance of these terms within one realization, from all realizations that have them."""
        if (key := terms.tobytes()) not in self._scatters:
            rows = np.logical_and.reduce(self._patterns[:, terms], axis=1)
            if rows.sum() > 1 or terms.sum() == 1:
                samples = self._samples(terms, rows)
                centered, freedom = samples - samples.mean(axis=0), max(len(samples) - 1, 1)
                self._scatters[key] = centered.T @ centered / freedom, freedom
            else:
                from scipy.linalg import block_diag

                # Failures have left one realization with these terms, so their correlation is not known.
                alone = [self._scatter(row) for row in np.eye(len(terms), dtype=bool)[terms]]
                self._scatters[key] = block_diag(*(block for block, _ in alone)), min(n for _, n in alone)
        return self._scatters[key]


class Combined(SampledMeans):
    """A sum of independent `Levels`, each with the factors [grid, its own grid] of its means. Their stages add up."""

    def __init__(self, summands: Sequence[tuple[Levels, Floats]]) -> None:
        self._summands = summands
        self.means = np.sum([factors @ levels.means for levels, factors in summands], axis=0)
        self.counts = np.concatenate([levels.counts for levels, _ in summands])

    def parts(self, weights: Floats) -> list[tuple[Floats, int]]:
        return [part for levels, factors in self._summands for part in levels.parts(factors.T @ weights)]

    def forecast(self, weights: Floats) -> Forecast:
        forecasts = [levels.forecast(factors.T @ weights) for levels, factors in self._summands]
        ends = np.cumsum([len(levels.stage_counts) for levels, _ in self._summands])[:-1]

        def variances(counts: Floats) -> tuple[Floats, Floats]:
            found = [forecast(own) for forecast, own in zip(forecasts, np.split(counts, ends), strict=True)]
            return np.concatenate([each for each, _ in found]), np.concatenate([each for _, each in found])

        return variances
