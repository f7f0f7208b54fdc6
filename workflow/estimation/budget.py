"""The error budget: each quantity as h → 0, with its sampling error and its grid error."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...solver.arrays import Floats, shape_text
from .ensemble import Ensemble
from .extrapolation import Limit, extrapolate, refining, spacing
from .levels import Levels, Mask

# With fewer, most voxels hold a mixture, and refining them changes little although the error is large.
_FEWEST_VOXELS_PER_DIAMETER = 4
# The error of this operator often turns back on finer grids, which three grids cannot show.
_CAUTION = {"finite-difference": 4}


@dataclass(frozen=True)
class Answer:
    """Errors are half-widths. What is not known is NaN."""

    value: float
    sampling_error: float
    grid_error: float
    iteration_error: float
    """A part of `grid_error`."""
    order: float
    weights: Floats
    """[grid, quantity]: the gradient of `value` by the means."""
    note: str | None = None
    """Why there is no grid error."""

    @property
    def relative_error(self) -> float:
        """Of both errors together. One microstructure has no sampling error."""
        return self.relative(self.grid_error + np.nan_to_num(self.sampling_error))

    def relative(self, error: float) -> float:
        return error / abs(self.value) if self.value else math.inf if error > 0 else error


class ErrorBudget:
    """It needs one usable realization. All its numbers are in `unit`, so that their squares stay in range."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble, chain = ensemble, _chain(ensemble.usable)
        self.grids = [ensemble.grids[index] for index in chain]
        self.h = np.array([spacing(grid, self.grids[-1]) for grid in self.grids])
        self.usable = ensemble.usable[:, chain]
        tensors = np.where(self.usable[..., None, None], np.nan_to_num(ensemble.tensors[:, chain]), 0)
        self.unit = 2.0 ** (math.frexp(np.abs(tensors).max())[1] - 1)
        tensors /= self.unit
        self.names, readouts = list(ensemble.readouts), np.array(list(ensemble.readouts.values()))
        self.values = np.tensordot(tensors, readouts, ((2, 3), (1, 2)))
        self.levels = Levels(self.values, self.usable)
        # A solve that met its residual may have no bound on its error.
        columns = np.nan_to_num(ensemble.iteration_errors[:, chain], posinf=0) * np.abs(tensors).max(axis=2)
        self._iteration_errors = (columns.sum(axis=0) / self.usable.sum(axis=0)[:, None]) @ np.abs(readouts).sum(1).T
        self._fitted = refining(self.grids)
        self.answers = {name: self._answer(name) for name in self.names}

    def weights(self, name: str, by_grid: Mapping[int, float]) -> Floats:
        weights = np.zeros(self.levels.means.shape)
        weights[list(by_grid), self.names.index(name)] = list(by_grid.values())
        return weights

    def mean(self, weights: Floats) -> tuple[float, float]:
        """Return a weighted sum of the means, and its sampling error."""
        return float(np.sum(weights * self.levels.means)), float(self.levels.half_widths(weights[None])[0])

    def _answer(self, name: str) -> Answer:
        index, fitted = self.names.index(name), self._fitted
        means, iteration_error = self.levels.means[fitted, index], self._iteration_errors[fitted, index].max()
        limit = unknown = Limit(means[-1], math.nan, math.nan, np.eye(len(fitted))[-1])
        if (note := self._objection()) is None:
            changes = np.array([self.weights(name, {fitted[k]: -1, fitted[k + 1]: 1}) for k in range(2)])
            noise = np.nan_to_num(self.levels.half_widths(changes)) + iteration_error
            limit = extrapolate(self.h[fitted], means, noise, self._scale(name))
            if math.isnan(limit.error):
                note = "The grids are too coarse to tell the grid error: the changes between them do not die down."
            elif math.isnan(limit.order) and self._blurs_an_image and name in self.ensemble.headline:
                limit = unknown
                note = "The grids are too coarse to tell the grid error: they blur the image, and show no order."
        weights = self.weights(name, dict(zip(fitted, limit.gradient, strict=True)))
        sampling_error = self.mean(weights)[1]
        grid_error = limit.error * _CAUTION.get(self.ensemble.green, 1) + iteration_error
        return Answer(limit.value, sampling_error, grid_error, iteration_error, limit.order, weights, note)

    @property
    def _blurs_an_image(self) -> bool:
        own = self.ensemble.geometry.voxels
        return own is not None and any(count < most for count, most in zip(self.grids[-1], own, strict=True))

    def _objection(self) -> str | None:
        finest, geometry = self.grids[-1], self.ensemble.geometry
        if len(self._fitted) < 3:
            cure = " Refine the image's voxels, with grids of 1, 2 and 4 times its size (solve --refine)."
            cure *= bool(geometry.voxels)
            return (
                "The grids are too few to tell the grid error: that takes three, each at least 1.3 times as fine as "
                f"the one before.{cure}"
            )
        density = np.divide(finest, geometry.box or 1).min()
        if geometry.diameter and (voxels := density * geometry.diameter) < _FEWEST_VOXELS_PER_DIAMETER:
            return (
                f"The grids are too coarse to tell the grid error: {shape_text(finest)} has {voxels:.1f} voxels per "
                f"diameter, and that takes {_FEWEST_VOXELS_PER_DIAMETER}."
            )
        return None

    def _scale(self, name: str) -> float:
        """An entry off the diagonal may be zero, and is measured against the diagonal."""
        finest, components = dict(zip(self.names, self.levels.means[-1], strict=True)), self.ensemble.physics.components
        if name not in self.ensemble.entries:
            return abs(finest[name])
        return max(abs(finest.get(2 * components[index], 0)) for index in self.ensemble.entries[name])


def _chain(usable: Mask) -> list[int]:
    """Return the grids that share enough realizations with the next: two, unless no grid has two."""
    counts = usable.sum(axis=0)
    enough = min(counts.max(), 2)
    chain = [int(np.flatnonzero(counts >= enough)[-1])]
    for index in reversed(range(chain[0])):
        if (usable[:, index] & usable[:, chain[0]]).sum() >= enough:
            chain.insert(0, index)
    return chain
