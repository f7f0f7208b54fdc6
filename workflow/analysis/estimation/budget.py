"""The error budget: each quantity as h → 0, with its sampling error and its grid error.

All quantities are read from one estimated tensor, so they agree with each other. It is the finest grid's, plus a
multiple of the last change, and never outside the guaranteed bounds. Each quantity then has a range of its own, from
its trend and from any bracket, and its grid error reaches both ends of that.
"""

import math
from collections.abc import Mapping

import numpy as np

from ....solver.arrays import Floats, unit_for
from . import trends
from .answers import Answer, Budget
from .beyond_voxels import face_margins
from .enclosure import Enclosure, bracket_enclosures, classical_enclosure, widened
from .ensemble import Ensemble
from .extrapolation import Limit, extrapolate, refining

# The voxels' fractions miss those of spheres by this much, and with them the bounds of Reuss and Voigt.
_SLACK_OF_FRACTIONS = 1e-3
_ROUNDING = 1e-12


class ErrorBudget(Budget):
    """All its numbers are in `unit`, so that their squares stay in range."""

    def __init__(self, ensemble: Ensemble) -> None:
        super().__init__(ensemble, ensemble.usable)
        chain = self.chain
        self.unit = unit_for(np.abs(np.nan_to_num(ensemble.tensors[:, chain][self.usable])))
        self.names = list(ensemble.readouts)
        self.values, errors = self.read(ensemble, chain)
        self.levels = self._sampled()
        self._fitted = refining(self.grids)
        self._iteration_errors = errors[self._fitted].max(axis=0)
        self._face_margins = face_margins(ensemble, chain[-1]) / self.unit
        self.classical = classical_enclosure(ensemble, self.unit, self._face_margins)
        self.solved_brackets = bracket_enclosures(ensemble, chain, self.unit)
        """On each grid, if the solves have one."""
        self.brackets = [widened(own, ensemble, chain, k, self.unit) for k, own in enumerate(self.solved_brackets)]
        """The same, but of the material that an image samples."""
        self.bracket_ends = np.array([bracket.ends(ensemble, self.classical) for bracket in self.brackets])
        """[grid, side, quantity]"""
        self.objection = trends.objection(ensemble, [self.grids[index] for index in self._fitted])
        """Why no trend is even looked for."""
        self.has_trend = False
        """Whether the grids tell the limit."""
        self.is_moved = False
        """Whether the finest grid's tensor lay outside the guaranteed bounds, and the estimate was moved into them."""
        self.answers = dict(zip(self.names, self._answers(), strict=True))

    def read(self, ensemble: Ensemble, chain: list[int]) -> tuple[Floats, Floats]:
        """Return the quantities [realization, grid, quantity] on some grids, and their mean iteration errors."""
        usable, readouts = ensemble.usable[:, chain], np.array(list(self.ensemble.readouts.values()))
        tensors = np.where(usable[..., None, None], np.nan_to_num(ensemble.tensors[:, chain]), 0) / self.unit
        # A solve that met its residual may have no bound on its error.
        columns = np.nan_to_num(ensemble.iteration_errors[:, chain], posinf=0) * np.abs(tensors).max(axis=2)
        errors = (columns.sum(axis=0) / usable.sum(axis=0)[:, None]) @ np.abs(readouts).sum(1).T
        return np.tensordot(tensors, readouts, ((2, 3), (1, 2))), errors

    def weights(self, name: str, by_grid: Mapping[int, float]) -> Floats:
        weights = np.zeros(self.levels.means.shape)
        weights[list(by_grid), self.names.index(name)] = list(by_grid.values())
        return weights

    def mean(self, weights: Floats) -> tuple[float, float]:
        """Return a weighted sum of the means, and its sampling error."""
        return float(np.sum(weights * self.levels.means)), float(self.levels.half_widths(weights[None])[0])

    def _answers(self) -> list[Answer]:
        limits = self._limits()
        note, limits = (limits, []) if isinstance(limits, str) else (None, limits)
        self.has_trend = bool(limits)
        values, weights = self._estimate(limits)
        low, high = self._ranges(limits)
        floors, ceilings = self._classical_ends()
        sampling_errors = self.levels.half_widths(weights)
        if self.brackets:
            # The mean bracket of some realizations has their sampling error.
            reach = np.nan_to_num(sampling_errors)
            floors = np.maximum(floors, self.bracket_ends[-1, 0] - reach)
            ceilings = np.minimum(ceilings, self.bracket_ends[-1, 1] + reach)
        errors = np.maximum(values - low, high - values) + self._iteration_errors
        if np.isfinite(errors[np.isin(self.names, self.ensemble.leading)]).all():
            note, errors = None, np.where(np.isfinite(errors), errors, np.nan)
        else:
            errors[:] = np.nan
            if self.brackets or note is None:
                note = "The grid error is unknown: the bounds leave A* open above, or rule out the trend of the grids."
        orders = [limit.order for limit in limits] or [math.nan] * len(values)
        numbers = np.array([values, sampling_errors, errors, self._iteration_errors, orders]).T.tolist()
        return [
            Answer(value, sampling, grid, iteration, order, weights[index], note, floors[index], ceilings[index])
            for index, (value, sampling, grid, iteration, order) in enumerate(numbers)
        ]

    def _limits(self) -> list[Limit] | str:
        if self.objection is not None:
            return self.objection
        fitted, grids = self._fitted, [self.grids[index] for index in self._fitted]
        changes = [self.weights(name, {fitted[k]: -1, fitted[k + 1]: 1}) for k in range(2) for name in self.names]
        noise = np.nan_to_num(self.levels.half_widths(np.array(changes))).reshape(2, -1) + self._iteration_errors
        return trends.limits(self.ensemble, grids, self.h[fitted], self.levels.means[fitted], noise)

    def _estimate(self, limits: list[Limit]) -> tuple[Floats, Floats]:
        """Return the value of each quantity, and its weights [quantity, grid, quantity]."""
        finest = self.levels.means[-1]
        weights = np.array([self.weights(name, {len(self.grids) - 1: 1}) for name in self.names])
        floors, ceilings = self._guaranteed_ends()
        if (finest < floors).any() or (finest > ceilings).any():
            self.is_moved = True
            return self._moved(finest, bool((finest > ceilings).any())), weights
        if not limits:
            return finest, weights
        changes = np.array([self.weights(name, {self._fitted[1]: -1, self._fitted[2]: 1}) for name in self.names])
        last = np.tensordot(changes, self.levels.means, 2)
        factor, gradient = self._common_factor(limits, last, weights, changes)
        share = _share_within(finest, finest + factor * last, floors, ceilings)
        return finest + share * factor * last, weights + share * (factor * changes + last[:, None, None] * gradient)

    def _common_factor(
        self, limits: list[Limit], last: Floats, finest: Floats, changes: Floats
    ) -> tuple[float, Floats]:
        """Return the multiple of the `last` change that comes nearest to the leading limits, and its weights."""
        means, total, factor, gradient = self.levels.means[-1], 0.0, 0.0, np.zeros_like(self.levels.means)
        for index in map(self.names.index, self.ensemble.leading):
            if last[index] and means[index]:
                limit, importance = limits[index], (last[index] / means[index]) ** 2
                own = (limit.value - means[index]) / last[index]
                moved = self.weights(self.names[index], dict(zip(self._fitted, limit.gradient, strict=True)))
                gradient += importance * (moved - finest[index] - own * changes[index]) / last[index]
                total, factor = total + importance, factor + importance * own
        return factor / (total or 1), gradient / (total or 1)

    def _ranges(self, limits: list[Limit]) -> Floats:
        """Return [side, quantity]: where the limit lies, by the trend and the bracket. It is NaN if neither tells."""
        trend = np.full((2, len(self.names)), np.nan)
        if limits:
            trend[:] = [[limit.value + sign * limit.error for limit in limits] for sign in (-1, 1)]
        bounds = self._classical_ends()
        if self.ensemble.is_scan and not self.brackets:
            trend += Enclosure(-self._face_margins[0], self._face_margins[1], (False, False)).ends(self.ensemble)
        if self.brackets:
            bounds = np.clip(self.bracket_ends[-1], *bounds)
            # A trend may be an accident, so it must also reach where the two sides are heading.
            heading = self._heading_of_sides() if limits else bounds
            trend = np.array([np.fmin(trend[0], heading.min(axis=0)), np.fmax(trend[1], heading.max(axis=0))])
        is_ruled_out = (trend[1] < self._guaranteed_ends()[0]) | (trend[0] > self._guaranteed_ends()[1])
        return np.where(is_ruled_out, np.nan, np.clip(trend, *bounds))

    def _heading_of_sides(self) -> Floats:
        ends, h = self.bracket_ends[self._fitted], self.h[self._fitted]
        heading = ends[-1].copy()
        for side, index in np.argwhere(np.isfinite(ends).all(axis=0)):
            noise = np.full(2, self.ensemble.tolerance * trends.scale(self.ensemble, self.names[index], ends[-1, 1]))
            heading[side, index] = extrapolate(h, ends[:, side, index], noise, 0.0).value
        return heading

    def _classical_ends(self) -> Floats:
        if self.classical is None:
            return np.array([[-math.inf], [math.inf]]) * np.ones(len(self.names))
        return self.classical.ends(self.ensemble)

    def _guaranteed_ends(self, *, slack: bool = True) -> Floats:
        """Return [side, quantity], with `slack` for what the iterations and the voxels' fractions leave."""
        ends, geometry = self._classical_ends(), self.ensemble.geometry
        for side, tighter in enumerate([np.maximum, np.minimum]):
            if self.brackets and self.brackets[-1].guaranteed[side]:
                own = self.solved_brackets[-1].ends(self.ensemble, self.classical)
                ends[side] = tighter(ends[side], own[side])
        # The ends of the entries off the diagonal follow from the others, and are less sure.
        is_coupling = [len(set(self.ensemble.entries.get(name, ()))) > 1 for name in self.names]
        ends[:, is_coupling] = [[-math.inf], [math.inf]]
        if not slack:
            return ends
        share = _ROUNDING + (self.ensemble.tolerance if geometry.voxels else _SLACK_OF_FRACTIONS)
        return ends + np.outer([-1, 1], self._iteration_errors + share * np.abs(self.levels.means[-1]).max())

    def _moved(self, finest: Floats, is_too_high: bool) -> Floats:
        """Return the quantities of a tensor within the guaranteed bounds, in place of the finest grid's."""
        readouts = list(self.ensemble.readouts.values())
        if self.brackets and self.brackets[-1].guaranteed[is_too_high]:
            side = self.solved_brackets[-1].upper if is_too_high else self.solved_brackets[-1].lower
            return np.tensordot(readouts, np.nan_to_num(side), 2)
        assert self.classical is not None
        # Any point on the way to a tensor between the two bounds is a tensor too.
        reuss, voigt = self.classical.lower, self.classical.upper
        stiffer = voigt if np.isfinite(voigt).all() else reuss + np.diag(1 / self.ensemble.physics.mandel_weights**2)
        inside = np.tensordot(readouts, (reuss + stiffer) / 2, 2)
        return inside + _share_within(inside, finest, *self._guaranteed_ends(slack=False)) * (finest - inside)


def _share_within(start: Floats, end: Floats, floors: Floats, ceilings: Floats) -> float:
    """Return how much of the way from `start` to `end` all quantities stay between their floors and ceilings."""
    way = end - start
    room = np.where(way > 0, ceilings, floors) - start
    # What moves by no more than rounding must not hold the others back.
    moves = np.abs(way) > _ROUNDING
    return float(np.clip((room[moves] / way[moves]).min(initial=1), 0, 1))
