"""Where the next solves buy the most: more realizations on some grids, or a finer grid."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....solver.arrays import Floats, Shape
from .budget import ErrorBudget
from .levels import Levels

Counts = dict[Shape, int]

BUDGET, FAILURES, FILES, TOLERANCE = "budget", "failures", "files", "tolerance"

# A campaign that may stop on fewer stops when its scatter is small by chance, and its intervals are too short.
_FEWEST, _FEWEST_ON_THE_COARSEST = 8, 32
# A round at most multiplies a grid's realizations by this, so that it does not act on a poor variance.
_MOST_GROWTH = 4
# A round aims a little beyond the target, which spares a row of small ones.
_AIM = 0.9
_STEP = 1.15
_MOST_STEPS = 200


@dataclass(frozen=True)
class Means:
    """What a campaign can spend."""

    cost: Callable[[Shape], float]
    """Of one realization on a grid, in any unit."""
    obstacle: Callable[[Counts], str | None]
    """The limit that these counts would exceed."""
    most: int = sys.maxsize
    """The realizations that there are."""


def achieved(budget: ErrorBudget | None) -> float:
    """Return the largest relative error of the headline quantities, or NaN if an error is not known."""
    if budget is None or (budget.ensemble.geometry.random and budget.levels.counts.min() < 2):
        return math.nan
    return float(np.max([budget.answers[name].relative_error for name in budget.ensemble.headline]))


def next_round(budget: ErrorBudget | None, counts: Counts, target: float, means: Means) -> tuple[Counts, str | None]:
    """Return the counts to go on with. If they are `counts`, the target is met or the limit beside them is reached.

    `counts` go from coarse to fine, and all their solves have ended. So their order of finishing plays no part.
    """
    finest = list(counts)[-1]
    if budget is None or budget.grids[-1] != finest or 2 * budget.usable[:, -1].sum() < counts[finest]:
        return counts, FAILURES
    is_random = budget.ensemble.geometry.random
    enough = {
        grid: max(count, min(means.most, _FEWEST if index else _FEWEST_ON_THE_COARSEST))
        for index, (grid, count) in enumerate(counts.items())
    }
    if is_random and enough != counts:
        return _affordable(counts, enough, means)
    if achieved(budget) <= target:
        return counts, None
    answers = [budget.answers[name] for name in budget.ensemble.headline]
    if any(answer.relative(answer.iteration_error) > target / 2 for answer in answers):
        return counts, TOLERANCE
    allowed = target * np.abs([answer.value for answer in answers])
    grid_errors = np.array([answer.grid_error for answer in answers])
    geometry = budget.ensemble.geometry
    is_flat = [geometry.voxels is not None or axis == geometry.uniform_axis for axis in range(len(finest))]
    finer = tuple(count if count == 1 and flat else 2 * count for count, flat in zip(finest, is_flat, strict=True))
    refined = counts | {finer: min(_FEWEST, means.most) if is_random else 1}
    limit = means.obstacle(refined)
    if not is_random:
        return (counts, limit) if limit else (refined, None)

    sampler = _Sampler(budget, counts, means)
    if (grid_errors < allowed).all():
        wanted, cost = sampler.reach(allowed - grid_errors)
        # A grid twice as fine at least halves the grid error.
        if limit or cost <= sampler.reach(allowed - grid_errors / 2)[1] + _FEWEST * means.cost(finer):
            # After failures, the forecast can be met although the target is not.
            more = {grid: math.ceil(_STEP * count) for grid, count in counts.items()}
            found = _affordable(counts, more if wanted == counts else wanted, means)
            # With all files in use, only a finer grid can still make room for the sampling error.
            if limit or found != (counts, FILES) or ([answer.sampling_error for answer in answers] >= allowed).any():
                return found
    if not limit:
        return refined, None
    # The grid error has to stay. Sampling goes on as far as it would have had to anyway.
    return _affordable(counts, sampler.reach(allowed / 2)[0], means)[0], limit


class _Sampler:
    def __init__(self, budget: ErrorBudget, counts: Counts, means: Means) -> None:
        self._counts, self._grids = counts, budget.grids
        self._levels = Levels(budget.values, budget.usable, base=0)
        self._weights = np.array([budget.answers[name].weights for name in budget.ensemble.headline])
        self._costs = np.array([means.cost(grid) for grid in budget.grids])

    def reach(self, allowed: Floats) -> tuple[Counts, float]:
        """Return a round on the cheapest way to these sampling errors, and the cost of the whole way."""

        def excess(counts: Floats) -> float:
            errors = self._levels.half_widths(self._weights, counts.tolist())
            return float(np.max(errors / np.maximum(allowed, 1e-150))) ** 2

        start = usable = np.minimum.accumulate(self._levels.counts).astype(float)
        now = excess(start)
        for _ in range(_MOST_STEPS if now > 1 else 0):
            index = np.arange(len(usable))
            options = [np.maximum(usable, (index <= k) * np.ceil(_STEP * n)) for k, n in enumerate(usable)]
            # More on one grid alone can add to the variance. More on all never does.
            options.append(np.ceil(_STEP * usable))
            excesses = np.array([excess(option) for option in options])
            best = int(np.argmax((now - excesses) / ((np.array(options) - usable) @ self._costs)))
            usable, now = options[best], excesses[best]
            if now <= _AIM**2:
                break
        wanted = dict(self._counts)
        for grid, added in zip(self._grids, usable - start, strict=True):
            wanted[grid] = int(min(wanted[grid] + added, _MOST_GROWTH * wanted[grid]))
        return wanted, float((usable - start) @ self._costs)


def _affordable(counts: Counts, wanted: Counts, means: Means) -> tuple[Counts, str | None]:
    """Return as much of the way to `wanted` as the limits allow."""
    limit = FILES if max(wanted.values()) > means.most else None
    wanted = {grid: min(count, means.most) for grid, count in wanted.items()}
    for share in 0.8 ** np.arange(16):
        part = {grid: count + int(share * (wanted[grid] - count)) for grid, count in counts.items()}
        if (obstacle := means.obstacle(part)) is None:
            return part, limit
        limit = obstacle
    return counts, limit
