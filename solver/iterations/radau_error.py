"""The error of conjugate gradients where the eigenvalues have a lower bound.

The Gauss–Radau rule then bounds the energy |e|² that is left, and with it the entry along the load. An entry across the
load moves like a random walk whose time is the energy gained. So its latest moves, scaled to the energy that is left,
tell how far it may still go. That fails if its solution τ' is mostly one slow mode which the steps have not found yet,
as along a stiff layer. There, the error is bounded by |e| |τ'|.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from .cg_error import ErrorEstimate

# The latest steps are those that gained twice the energy that is left, but at most a third of all and at least eight.
_WINDOW_ENERGY, _WINDOW_SHARE, _SHORTEST_WINDOW = 2, 1 / 3, 8
# One entry may rest by chance, and five hardly do. So the margin falls with the count of those that move.
_MARGIN, _POWER_OF_COUNT, _MOVING_SHARE = 6, -2 / 3, 0.05


class Caution(NamedTuple):
    energy: float = 0.0
    """At least τ' · K τ' under any unit load."""
    steps: float = 0
    """For how many steps that is used in place of the estimate."""


_NO_CAUTION = Caution()


class RadauError(ErrorEstimate):
    """`floor` is at most the size of any eigenvalue. The error is that of the entries over their Mandel `weights`."""

    def __init__(
        self, rho: float, load: Floats, state: Any, floor: float, weights: Floats, caution: Caution = _NO_CAUTION
    ) -> None:
        super().__init__(rho, load, state)
        # The recurrence is unstable when its node is exactly an eigenvalue.
        self._node, self._weights = 0.99 * floor, weights
        self._caution = caution if math.isfinite(caution.energy) else _NO_CAUTION
        self._inverse_eigenvalue = self._inverse_eigenvalue or 1 / self._node
        self._shares = np.c_[np.abs(self._along) / weights / self._load_size, np.sqrt(np.abs(1 - self._along**2))]

    def _error(self, step: float, ratio: float) -> float:
        slack = self._inverse_eigenvalue - step
        self._inverse_eigenvalue = slack / (self._node * slack + ratio) if slack > 0 else 1 / self._node
        self.energy = energy = self._inverse_eigenvalue * abs(self._rho)
        error = float((self._shares @ (energy, self._across(energy))).max()) + self.drift
        return max(error, math.sqrt(energy * self._caution.energy)) if self._count <= self._caution.steps else error

    def _across(self, energy: float) -> float:
        sums = self._latest(max(_SHORTEST_WINDOW, math.ceil(_WINDOW_SHARE * self._count))).cumsum(axis=0)
        sums = sums[: max(_SHORTEST_WINDOW, int(sums[:, 0].searchsorted(_WINDOW_ENERGY * energy)) + 1)]
        moves = (np.abs(sums[:, 1:]) * np.sqrt(energy / (sums[:, :1] + energy))).max(axis=0) / self._weights
        if not (largest := float(moves.max())) > 0:
            return largest
        return float(_MARGIN * np.count_nonzero(moves > _MOVING_SHARE * largest) ** _POWER_OF_COUNT * largest)
