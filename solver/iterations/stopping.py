"""When to stop iterating, and when to give up."""

import math
from dataclasses import dataclass

from ..errors import ConvergenceError
from .base import Iterate

# The updated residual goes on falling, but from here on the iterate no longer changes.
_SPENT_RESIDUAL = 1e-20
# A tighter tolerance is met as far as rounding allows.
_ROUNDING_ALLOWANCE = 1e-10


def relative_error(iterate: Iterate, largest: float) -> float:
    """Return the error over the largest entry of the converged response, which may be smaller than `largest`."""
    return iterate.error / (largest - iterate.error) if iterate.error < largest else math.inf


@dataclass(frozen=True)
class StoppingRule:
    """Stops on the relative `residual` if there is one, and otherwise on the estimated error."""

    tolerance: float
    residual: float | None
    max_iterations: int

    def is_met(self, count: int, iterate: Iterate, largest: float) -> bool:
        """Judge iteration `count`. Raise `ConvergenceError` if the rule is not met and never will be."""
        if not math.isfinite(largest + iterate.error + iterate.residual):
            raise ConvergenceError(f"the iteration broke down at step {count}: a value is not finite.")
        name, value, goal = (
            ("estimated error", relative_error(iterate, largest), self.tolerance)
            if self.residual is None
            else ("residual", iterate.residual, self.residual)
        )
        spent = iterate.residual < _SPENT_RESIDUAL
        if value <= goal or (spent and value <= _ROUNDING_ALLOWANCE):
            return True
        if spent:
            raise ConvergenceError(
                f"rounding keeps the {name} at {value:.2g}, above {goal:g}. Raise tolerance or lower the contrast."
            )
        if count >= self.max_iterations:
            raise ConvergenceError(
                f"no convergence in {count} iterations: the {name} is {value:.2g}, not {goal:g}. Raise max_iterations."
            )
        return False
