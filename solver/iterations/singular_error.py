"""The error of conjugate gradients where voids, fluids or rigid phases leave no lower bound on the eigenvalues.

The energy |e|² that is left is estimated from what the latest steps gained, and from the residual. The error across the
load is at most |e| times the length of the part of τ' that the remaining directions will meet, which is estimated from
the part that the latest ones met. Such systems converge like a power of the count, for which both estimates are far too
large. So they are capped by how far A* p has lately moved. The margins are wide, since the error can rest on a plateau.
"""

import math
from typing import Any

from ..arrays import Floats
from .cg_error import ErrorEstimate

LEAST_FLOOR = 1e-15
"""A lower bound on the eigenvalues that is below this is the rounding of zero."""

# The latest steps are the last third, and at least four.
_WINDOW_SHARE, _SHORTEST_WINDOW = 1 / 3, 4
_WINDOW_MARGIN, _ENERGY_MARGIN, _EIGENVALUE_MARGIN = 3, 10, 10
# The movement is taken over the last half of the steps, once there are enough of them.
_MOVEMENT_MARGIN, _STEADY_MOVEMENT_MARGIN = 4, 1
_FEWEST_STEPS = 20


class SingularError(ErrorEstimate):
    """Schemes without hourglass modes of no stiffness are steady."""

    def __init__(self, rho: float, load: Floats, state: Any, *, is_steady: bool = False) -> None:
        super().__init__(rho, load, state)
        self._movement_margin = _STEADY_MOVEMENT_MARGIN if is_steady else _MOVEMENT_MARGIN

    def _error(self, step: float, ratio: float) -> float:
        latest = self._latest(max(_SHORTEST_WINDOW, math.ceil(_WINDOW_SHARE * self._count)))
        # The steps add up to about the inverse of the least eigenvalue that the iteration has met.
        self._inverse_eigenvalue += step
        energy = min(float(latest[:, 0].sum()), _EIGENVALUE_MARGIN * self._inverse_eigenvalue * abs(self._rho))
        met = float((latest[:, 1:] ** 2 / latest[:, :1]).sum())
        error = max(_ENERGY_MARGIN * energy / self._load_size, _WINDOW_MARGIN * math.sqrt(energy * met))
        if self._count >= _FEWEST_STEPS:
            error = min(error, self._movement_margin * self._movement(self._count // 2))
        return error + self.drift
