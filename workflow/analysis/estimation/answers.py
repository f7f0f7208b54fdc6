"""What a target steers by: some quantities with their errors, and how more realizations would lessen those."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....solver.arrays import Floats
from .ensemble import Ensemble, Stage
from .extrapolation import spacing
from .levels import Levels, Mask, SampledMeans, half_widths

TOLERANCE, STEPS = "tolerance", "steps"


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
    floor: float = -math.inf
    ceiling: float = math.inf
    """By the bounds and the bracket."""
    cell_error: float = 0.0
    """What is left of the cell's bias, if the value is that of the infinite medium."""

    @property
    def relative_error(self) -> float:
        """Of all errors together. One microstructure has no sampling error."""
        return self.relative(self.grid_error + self.cell_error + np.nan_to_num(self.sampling_error))

    @property
    def interval(self) -> tuple[float, float]:
        """The value ± all errors, cut at the floor and the ceiling."""
        error = self.grid_error + self.cell_error + np.nan_to_num(self.sampling_error)
        low, high = np.maximum(self.value - error, self.floor), np.minimum(self.value + error, self.ceiling)
        return np.minimum(low, self.value), np.maximum(high, self.value)

    def relative(self, error: float) -> float:
        return error / abs(self.value) if self.value else math.inf if error > 0 else error


class Budget:
    """It needs one usable realization."""

    values: Floats
    """[realization, grid, quantity]"""
    levels: SampledMeans
    answers: dict[str, Answer]
    iteration_limit = TOLERANCE
    """What sets the answers' `iteration_error`."""

    def __init__(self, ensemble: Ensemble, usable: Mask) -> None:
        self.ensemble, self.chain = ensemble, shared_grids(usable)
        self.grids = [ensemble.grids[index] for index in self.chain]
        self.h = np.array([spacing(grid, self.grids[-1]) for grid in self.grids])
        self.usable = usable[:, self.chain]

    @property
    def headline(self) -> list[str]:
        """The answers that a target is about."""
        return self.ensemble.headline

    def stage_counts(self) -> dict[Stage, int]:
        """Return the usable realizations of each stage."""
        return dict(zip(self.ensemble.stages(self.grids), self._sampled(0).stage_counts.tolist(), strict=True))

    def forecast(self, names: list[str]) -> Callable[[Floats], Floats]:
        """Return the sampling errors of some answers, as a function of the realizations of each stage."""
        variances = self._sampled(0).forecast(np.array([self.answers[name].weights for name in names]))
        return lambda counts: half_widths(*variances(counts))

    def _sampled(self, base: int | None = None) -> Levels:
        return Levels(self.values, self.usable, base, self.ensemble.controls)


def shared_grids(usable: Mask) -> list[int]:
    """Return the grids that share enough realizations with the next: two, unless no grid has two."""
    counts = usable.sum(axis=0)
    enough = min(counts.max(), 2)
    chain = [int(np.flatnonzero(counts >= enough)[-1])]
    for index in reversed(range(chain[0])):
        if (usable[:, index] & usable[:, chain[0]]).sum() >= enough:
            chain.insert(0, index)
    return chain
