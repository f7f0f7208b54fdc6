"""When to stop iterating, and when to give up."""

import math
from dataclasses import dataclass

from ..errors import ConvergenceError
from .base import Iterate

# The updated residual goes on falling, but from here on the iterate no longer changes.
_SPENT_RESIDUAL = 1e-20
# In a singular system, going on from here only amplifies the rounding errors in its null space.
_SPENT_SINGULAR_RESIDUAL = 1e-14
# A tighter tolerance is met as far as rounding allows.
_ROUNDING_ALLOWANCE = 1e-10
# At the widest contrasts, and with a stand-in for a rigid phase, that is far less.
_WIDE_ALLOWANCE = 5e-5
# Stagnation is so many iterations, and half of all so far, in which neither error nor residual falls by 1 %.
_PATIENCE = 300
_PROGRESS = 0.99
# With voids, errors are measured against this share of the softest solid's response if the answer is smaller.
_SMALL_RESPONSE = 1e-4
# A response below this share of it is zero, once the residual shows that it is not just passing through.
_VANISHING_RESPONSE, _SETTLED_RESIDUAL = 1e-9, 1e-6
# With rigid phases, a response of this many times the stiffest other phase's is taken for infinite.
_INFINITE_RESPONSE = 1e9


@dataclass
class StoppingRule:
    """Follows one solve. It stops on the relative `residual` if there is one, and otherwise on the estimated error."""

    tolerance: float
    residual: float | None
    max_iterations: int
    softest: float = 0.0
    """If there are voids, the size of the softest solid's response to the load."""
    stiffest: float = math.inf
    """If there are rigid phases, that of the stiffest other phase."""
    is_wide: bool = False
    """Whether the error includes the rounding of a very high contrast."""

    def __post_init__(self) -> None:
        self._best, self._last_progress = [math.inf, math.inf], 0

    def relative_error(self, iterate: Iterate, largest: float) -> float:
        """Return the error over the largest entry of the converged response, which may be smaller than `largest`."""
        scale = max(largest - iterate.error, _SMALL_RESPONSE * self.softest)
        return iterate.error / scale if scale > 0 else math.inf

    def vanishes(self, iterate: Iterate, largest: float, energy: float) -> bool:
        """Whether the last response cannot be told from zero, as that of a cell which voids cut in two."""
        is_unresolved = energy <= 0 or largest <= max(2 * iterate.error, _VANISHING_RESPONSE * self.softest)
        return is_unresolved and largest <= _SMALL_RESPONSE * self.softest

    def is_met(self, count: int, iterate: Iterate, largest: float) -> bool:
        """Judge iteration `count`. Raise `ConvergenceError` if the rule is not met and never will be."""
        if not math.isfinite(largest + iterate.error + iterate.residual):
            raise ConvergenceError(f"the iteration broke down at step {count}: a value is not finite.")
        name, value, goal = (
            ("estimated error", self.relative_error(iterate, largest), self.tolerance)
            if self.residual is None
            else ("residual", iterate.residual, self.residual)
        )
        is_singular = self.softest > 0 or self.stiffest < math.inf
        spent = iterate.residual < (_SPENT_SINGULAR_RESIDUAL if is_singular else _SPENT_RESIDUAL)
        stagnates = self._stagnates(count, iterate)
        if largest - iterate.error > _INFINITE_RESPONSE * self.stiffest:
            raise ConvergenceError(f"the response has grown without bound by step {count}.")
        if value <= goal or (largest < _VANISHING_RESPONSE * self.softest and iterate.residual < _SETTLED_RESIDUAL):
            return True
        if spent or stagnates:
            # Against the solid's response, since that is what rounding errors scale with.
            allowance = _WIDE_ALLOWANCE if self.is_wide else _ROUNDING_ALLOWANCE
            if value <= allowance or (spent and iterate.error <= _ROUNDING_ALLOWANCE * self.softest):
                return True
            if spent:
                raise ConvergenceError(
                    f"rounding keeps the {name} at {value:.2g}, above {goal:g}. Raise tolerance or lower the contrast."
                )
            raise ConvergenceError(
                f"the iteration stagnates: after {count} steps the {name} stays at {value:.2g}, above {goal:g}. "
                "Raise tolerance, or leave method and reference to auto."
            )
        if count >= self.max_iterations:
            raise ConvergenceError(
                f"no convergence in {count} iterations: the {name} is {value:.2g}, not {goal:g}. Raise max_iterations."
            )
        return False

    def _stagnates(self, count: int, iterate: Iterate) -> bool:
        for index, measure in enumerate((iterate.error, iterate.residual)):
            if measure < _PROGRESS * self._best[index]:
                self._best[index], self._last_progress = measure, count
        return count - self._last_progress > max(_PATIENCE, count / 2)
