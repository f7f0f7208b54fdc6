"""Where the next solves buy the most: more realizations at some stages, a finer grid, or a larger cell."""

import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....solver.arrays import Floats, Shape
from .answers import Budget
from .ensemble import Stage
from .infinite_medium import InfiniteMedium

Counts = dict[Stage, int]

BUDGET, FAILURES, FILES = "budget", "failures", "files"

# A campaign that may stop on fewer stops when its scatter is small by chance, and its intervals are too short.
_FEWEST, _FEWEST_ON_THE_COARSEST = 8, 32
# From the fourth grid on, the changes scatter very little and cost the most.
_COARSE_GRIDS, _FEWEST_ON_FINE_GRIDS = 3, 4
# A round at most multiplies a grid's realizations by this, so that it does not act on a poor variance.
_MOST_GROWTH = 4
# A round aims a little beyond the target, which spares a row of small ones.
_AIM = 0.9
_STEP = 1.15
_MOST_STEPS = 400


@dataclass(frozen=True)
class Means:
    """What a campaign can spend."""

    cost: Callable[[Stage], float]
    """Of one realization, in any unit."""
    obstacle: Callable[[Counts], str | None]
    """The limit that these counts would exceed."""
    most: int = sys.maxsize
    """The realizations that there are."""


class _Refinement(NamedTuple):
    added: list[Stage]
    gain: Floats
    """By how much it should lower the errors that sampling cannot."""


def achieved(budget: Budget | None) -> float:
    """Return the largest relative error of the headline quantities, or NaN if an error is not known."""
    if budget is None or not budget.headline or (budget.ensemble.geometry.random and budget.levels.counts.min() < 2):
        return math.nan
    return float(np.max([budget.answers[name].relative_error for name in budget.headline]))


def iteration_error(budget: Budget) -> float:
    """Return the iterations' part of what is `achieved`."""
    answers = [budget.answers[name] for name in budget.headline]
    return max(answer.relative(answer.iteration_error) for answer in answers)


def next_round(budget: Budget | None, counts: Counts, target: float, means: Means) -> tuple[Counts, str | None]:
    """Return the counts to go on with. If they are `counts`, the target is met or the limit beside them is reached.

    Each cell's `counts` go from coarse to fine, and all their tasks have ended. So their order of finishing plays no
    part.
    """
    if budget is None or not budget.headline or _has_failed(budget, counts):
        return counts, FAILURES
    is_random = budget.ensemble.geometry.random
    if is_random and (enough := _enough(budget, counts, means)) != counts:
        return _affordable(counts, enough, means)
    if achieved(budget) <= target:
        return counts, None
    if iteration_error(budget) > target / 2:
        return counts, budget.iteration_limit
    answers = [budget.answers[name] for name in budget.headline]
    allowed = target * np.abs([answer.value for answer in answers])
    fixed, refinements = _refinements(budget)
    added, gain = refinements[0]
    if not np.isnan(fixed).any():
        worst = np.argmax(fixed / np.maximum(allowed, 1e-150))
        added, gain = max(refinements, key=lambda refinement: refinement.gain[worst])
    refined = counts | dict.fromkeys(added, 1)
    refined = _at_least_the_fewest(refined, means) if is_random else refined
    limit = means.obstacle(refined)
    if not is_random:
        return (counts, limit) if limit else (refined, None)

    sampler = _Sampler(budget, counts, means)
    if (fixed < allowed).all():
        wanted, cost = sampler.reach(allowed - fixed)
        price = sum(refined[stage] * means.cost(stage) for stage in added)
        if limit or cost <= sampler.reach(allowed - fixed + gain)[1] + price:
            # After failures, the forecast can be met although the target is not.
            more = {stage: math.ceil(_STEP * count) for stage, count in counts.items()}
            found = _affordable(counts, more if wanted == counts else wanted, means)
            # With all files in use, only a finer grid can still make room for the sampling error.
            if limit or found != (counts, FILES) or ([answer.sampling_error for answer in answers] >= allowed).any():
                return found
    if not limit:
        return refined, None
    # The grid error has to stay. Sampling goes on as far as it would have had to anyway.
    return _affordable(counts, sampler.reach(allowed / 2)[0], means)[0], limit


def _has_failed(budget: Budget, counts: Counts) -> bool:
    """Whether over half of the realizations on some cell's finest grid are not usable."""
    finest, usable = {stage.scale: stage for stage in counts}, budget.stage_counts()
    return any(2 * usable.get(stage, 0) < counts[stage] for stage in finest.values())


def _enough(budget: Budget, counts: Counts, means: Means) -> Counts:
    """Return the least with which the errors can be trusted."""
    if isinstance(budget, InfiniteMedium) and len(budget.cells) == 1 and len(budget.grids) > 1:
        counts = counts | {stage: counts.get(stage, 1) for stage in _larger_cell(budget)}
    return _at_least_the_fewest(counts, means)


def _at_least_the_fewest(counts: Counts, means: Means) -> Counts:
    fewest = dict(counts)
    for scale in {stage.scale for stage in counts}:
        for place, stage in enumerate(stage for stage in counts if stage.grid and stage.scale == scale):
            usual = _FEWEST if place < _COARSE_GRIDS else _FEWEST_ON_FINE_GRIDS
            own = _FEWEST_ON_THE_COARSEST if (place, scale) == (0, 1) else usual
            fewest[stage] = max(counts[stage], min(own, means.most))
    return _nested(fewest)


def _larger_cell(budget: InfiniteMedium) -> list[Stage]:
    """Return one with twice the side of the largest, on the coarsest two of its sizes of voxels."""
    largest, geometry = budget.cells[-1], budget.ensemble.geometry
    return largest.ensemble.stages([geometry.enlarged(grid, 2) for grid in largest.grids[:2]], 2 * largest.scale)


def _refinements(budget: Budget) -> tuple[Floats, list[_Refinement]]:
    """Return the headline's errors that sampling cannot lower, and the ways to lower them: a finer grid first."""
    names, geometry = budget.headline, budget.ensemble.geometry
    fixed = np.array([budget.answers[name].grid_error for name in names])
    # A grid twice as fine at least halves the grid error.
    found = [_Refinement([Stage(_finer(budget.grids[-1], budget))], fixed / 2)]
    if isinstance(budget, InfiniteMedium) and len(budget.cells) > 1:
        *of_voxels, of_law = sure = budget.sure_errors[:, [budget.names.index(name) for name in names]]
        found.append(_Refinement(_larger_cell(budget), of_law / 2))
        for index, (cell, error) in enumerate(zip(budget.cells[1:], of_voxels, strict=True), start=1):
            # The cells before it need the same size of voxels.
            place = max(cell.rows) + 1
            grid = budget.grids[place] if place < len(budget.grids) else _finer(budget.grids[-1], budget)
            lacking = [each.scale for each in budget.cells[: index + 1] if place not in each.rows]
            found.append(_Refinement([Stage(geometry.enlarged(grid, k), k) for k in lacking], error / 2))
        fixed = fixed + sure.sum(axis=0)
    elif isinstance(budget, InfiniteMedium):
        # The cell error is not known until there is a second grid.
        fixed = np.full(len(names), math.nan)
    return fixed, found


def _finer(grid: Shape, budget: Budget) -> Shape:
    geometry = budget.ensemble.geometry
    is_flat = [geometry.voxels is not None or axis == geometry.uniform_axis for axis in range(len(grid))]
    return tuple(count if count == 1 and flat else 2 * count for count, flat in zip(grid, is_flat, strict=True))


def _nested(counts: Counts) -> Counts:
    """Return the counts, with a control for each realization where a cell has them."""
    return {
        stage: count if stage.grid else max(n for other, n in counts.items() if other.scale == stage.scale)
        for stage, count in counts.items()
    }


class _Sampler:
    def __init__(self, budget: Budget, counts: Counts, means: Means) -> None:
        self._counts, usable = counts, budget.stage_counts()
        self._stages, self._errors = list(usable), budget.forecast(budget.headline)
        self._costs = np.array([means.cost(stage) for stage in self._stages])
        scales, index = np.array([stage.scale for stage in self._stages]), np.arange(len(usable))
        self._needs = (scales[:, None] == scales) & (index <= index[:, None])
        """[stage, stage]: a realization at the one must be at the other too."""
        self._start = np.where(self._needs, list(usable.values()), math.inf).min(axis=1)

    def reach(self, allowed: Floats) -> tuple[Counts, float]:
        """Return a round on the cheapest way to these errors, and the cost of the whole way."""

        def excess(counts: Floats) -> float:
            return float(np.max(self._errors(counts) / np.maximum(allowed, 1e-150))) ** 2

        usable = stop = self._start
        now = excess(usable)
        most = np.array([_MOST_GROWTH * self._counts[stage] if stage.grid else math.inf for stage in self._stages])
        for _ in range(_MOST_STEPS if now > 1 else 0):
            options = np.array(list(self._steps(usable)))
            excesses = np.array([excess(option) for option in options])
            best = int(np.argmax((now - excesses) / ((options - usable) @ self._costs)))
            usable, now = options[best], excesses[best]
            # Each point of the way is the cheapest for its error, so a round ends on it.
            if (stop < most).all():
                stop = np.minimum(usable, most)
            if now <= _AIM**2 or usable.max() > 1e15:
                break
        wanted = dict(self._counts)
        for stage, added in zip(self._stages, stop - self._start, strict=True):
            wanted[stage] += int(added)
        return _nested(wanted), float((usable - self._start) @ self._costs)

    def _steps(self, counts: Floats) -> Iterator[Floats]:
        for needs, count in zip(self._needs, counts, strict=True):
            yield np.maximum(counts, needs * np.ceil(_STEP * count))
        # More at one stage alone can add to the variance. More at all never does.
        yield np.ceil(_STEP * counts)


def _affordable(counts: Counts, wanted: Counts, means: Means) -> tuple[Counts, str | None]:
    """Return as much of the way to `wanted` as the limits allow. A new stage is begun whole or not at all."""
    limit = FILES if max(wanted.values()) > means.most else None
    wanted = {stage: min(count, means.most) for stage, count in wanted.items()}
    for share in 0.8 ** np.arange(16):
        part = {stage: count + int(share * (wanted[stage] - count)) for stage, count in counts.items()}
        if (obstacle := means.obstacle(_nested(wanted | part))) is None:
            return _nested(wanted | part), limit
        limit = obstacle
    return counts, limit
