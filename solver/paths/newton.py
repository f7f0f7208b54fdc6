"""One step of a path: Newton's method with the consistent tangent and a line search. All is in Mandel form."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..scheme.options import Options
from .balance import Balance, Evaluation
from .legs import LARGEST_STRAIN
from .linearized import Linearized

# The residual may be this many times the tolerance: most of it does not move the mean stress.
_RESIDUAL = 2.0
_LINGERING, _CAUTION = 0.3, 3.0
_ROUNDING, _OF_ROUNDING = 1e-12, 1e-3
_FIRST_FORCING, _FORCINGS = 0.1, (0.01, 0.3)
# A linear system that so few iterations solve this far is that of a simple cell. It is then solved to rounding.
_FEW_ITERATIONS, _EXACT = 5, 1e-4
_MOST_CORRECTIONS, _MOST_SEARCHES = 40, 8
# A line search ends where the energy's slope is within this share of that at its start.
_FLAT = 0.5
_LONGEST_CORRECTION = LARGEST_STRAIN / 4
# Stresses are judged against the largest mean, but at least against these shares of the local and of the elastic ones.
_OF_SCATTER, _OF_ELASTIC = 0.1, 1e-6


class StepFailedError(Exception):
    def __init__(self, cause: str, *, runs_away: bool = False, may_shorten: bool = True) -> None:
        super().__init__(cause)
        self.runs_away, self.may_shorten = runs_away, may_shorten


class Goal(NamedTuple):
    stress: Floats
    is_free: NDArray[np.bool_]
    """The strains that are to give it."""
    peaks: Sequence[float]
    """The largest strain and stress so far."""
    thermal_strain: float


@dataclass
class Progress:
    """Within a step. With the displacement, it is all that the method needs in order to go on."""

    strain: list[float]
    corrections: int = 0
    iterations: int = 0
    last_norm: float = 0.0
    is_simple: bool = True
    changes: list[float] = field(default_factory=lambda: [0.0, 0.0])
    """The largest of the mean strain and of the mean stress in the last correction."""
    scale: float = 0.0
    """The forces are divided by it."""


@dataclass(frozen=True, eq=False)
class Newton:
    _balance: Balance
    _linearized: Linearized
    _options: Options
    _shear: float
    """Twice the preconditioner's modulus."""
    _has_pores: bool

    def solve(self, goal: Goal, now: Progress, tick: Callable[[float], None]) -> tuple[Evaluation, float]:
        """Move the displacement and `now` to the balance. Return it with its relative error.

        `tick` is called in each iteration, while both are as they were before its correction.
        """
        largest = max(np.abs(np.r_[now.strain, goal.stress, goal.peaks]).max(), goal.thermal_strain)
        scale = now.scale = now.scale or float(largest) or 1.0
        found, tolerance = (
            self._balance.evaluate(np.array(now.strain), scale, self._linearized.displacement),
            self._options.tolerance,
        )
        while True:
            first = self._linearized.take_forces((goal.stress - found.stress) / scale, goal.is_free)
            if not math.isfinite(norm := first * scale * math.sqrt(self._shear)):
                raise StepFailedError("a stress is not finite")
            error, is_rounding = self._error(goal, now, found, norm)
            has_stalled = now.corrections > 0 and norm > now.last_norm / 2
            if is_rounding or (error <= tolerance and (has_stalled or not now.is_simple)):
                return found, error
            if now.corrections >= _MOST_CORRECTIONS:
                raise StepFailedError(f"{now.corrections} of Newton's corrections left an error of {error:.1e}")
            forcing = np.clip(0.9 * (norm / now.last_norm) ** 2, *_FORCINGS) if now.last_norm else _FIRST_FORCING
            count, reached = self._iterate(
                first, max(forcing, min(tolerance / error / 2, 0.5)), now, partial(tick, error)
            )
            before, (found, change) = found, self._search(goal, np.array(now.strain), scale)
            now.strain = (now.strain + change).tolist()
            now.changes = np.abs([change, found.stress - before.stress]).max(axis=1).tolist()
            now.corrections, now.iterations, now.last_norm = now.corrections + 1, now.iterations + count, norm
            now.is_simple = reached <= _EXACT and count <= _FEW_ITERATIONS
            if np.abs(now.strain).max() > LARGEST_STRAIN:
                raise StepFailedError(f"the strain grows beyond {LARGEST_STRAIN:g}", runs_away=True)

    def _error(self, goal: Goal, now: Progress, found: Evaluation, norm: float) -> tuple[float, bool]:
        """Return that of the means, and whether the residual is mere rounding."""
        strain = max(np.abs(now.strain).max(), goal.peaks[0], goal.thermal_strain, now.scale * _OF_ELASTIC)
        stress = max(np.abs(found.stress).max(), goal.peaks[1], _OF_SCATTER * found.scatter, _OF_ELASTIC * strain)
        lacking, residual = np.abs((goal.stress - found.stress) * goal.is_free).max() / stress, norm / stress
        # Where the curve is flat, a small residual may hide a large strain. The last correction tells.
        left = np.divide(now.changes, [strain, stress]) * min(_CAUTION * norm / (now.last_norm or norm or 1), 1)
        error = residual / _RESIDUAL
        if self._has_pores and now.corrections:
            # Beside them, the residual lingers in modes that hardly move the means.
            error = min(error, max(left[1], (residual / _LINGERING) ** 2))
        return float(max(error, lacking, left[0])), norm <= _ROUNDING * max(stress, _OF_ROUNDING * strain)

    def _iterate(self, first: float, forcing: float, now: Progress, tick: Callable[[], None]) -> tuple[int, float]:
        """Return the iterations, and the share of the residual that they have left."""
        count, left = 0, 1.0
        for count, norm in enumerate(self._linearized.iterates(), start=1):
            tick()
            if (left := norm / first) <= (forcing if count >= _FEW_ITERATIONS else _EXACT):
                break
            if now.iterations + count >= self._options.max_iterations:
                raise StepFailedError(
                    f"it took over {self._options.max_iterations:,} iterations, which is max_iterations",
                    may_shorten=False,
                )
        if not count:
            raise StepFailedError("the cell has no stiffness left", runs_away=True)
        return count, left

    def _search(self, goal: Goal, strain: Floats, scale: float) -> tuple[Evaluation, Floats]:
        """Go along the correction until the energy is about least. It is convex, so its slope tells."""
        linearized, balance = self._linearized, self._balance
        start, taken = -linearized.energy, 0.0
        length = min(1.0, _LONGEST_CORRECTION / max(scale * np.abs(linearized.strain).max(), math.ulp(1)))
        low, high = (0.0, start), None
        for _ in range(_MOST_SEARCHES):
            balance.move(linearized.displacement, scale * (length - taken))
            taken, change = length, scale * length * linearized.strain
            found = balance.evaluate(strain + change, scale, linearized.displacement)
            slope = found.work + float((found.stress - goal.stress) @ linearized.strain) / scale
            if slope <= -_FLAT * start and (high is None or slope >= _FLAT * start):
                break
            low, high = ((length, slope), high) if slope < 0 else (low, (length, slope))
            assert high is not None
            share = low[1] / (low[1] - high[1]) if math.isfinite(high[1]) else 0.0
            length = low[0] + (high[0] - low[0]) * min(max(share, 0.1), 0.9)
        return found, change
