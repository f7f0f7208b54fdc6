"""The error of conjugate gradients with a coarse space. Few slow modes are left, so a short look back suffices.

The steps add up to about the inverse of the least eigenvalue that the iteration has met, which turns the residual into
the energy that is left. An entry across the load may stray further, so the error is also at least its latest move.
"""

import math

from .cg_error import ErrorEstimate

_EIGENVALUE_MARGIN, _MOVEMENT_MARGIN = 8, 3
_WINDOW_SHARE, _SHORTEST_WINDOW = 0.15, 4


class CoarseError(ErrorEstimate):
    def _error(self, step: float, ratio: float) -> float:
        self._inverse_eigenvalue += step
        energy = _EIGENVALUE_MARGIN * self._inverse_eigenvalue * abs(self._rho) / self._load_size
        movement = self._movement(max(_SHORTEST_WINDOW, math.ceil(_WINDOW_SHARE * self._count)))
        return max(energy, _MOVEMENT_MARGIN * movement) + self.drift
