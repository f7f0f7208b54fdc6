"""The error of mean τ during conjugate gradients, from the iteration's own coefficients.

Let e be the error of τ, and |e|² = e · K e its energy. Along the load p, the error of mean τ is |e|², for which
the Gauss–Radau rule gives an upper bound. Along another load p', whose solution is τ', it is τ' · K e. That is
at most |e| times the length of the part of τ' which the remaining directions will meet. Nothing bounds that
length cheaply, so it is estimated from the part which the latest directions met.
"""

import math
from typing import Any

import numpy as np

from ..arrays import Floats

# The latest directions are the last third, and at least four.
_WINDOW_SHARE = 1 / 3
_SHORTEST_WINDOW = 4
# Margins for the estimated part. tests/benchmarks/stopping.py measures how often they fall short.
_WINDOW_MARGIN = 3
_ENERGY_MARGIN = 10


class ErrorEstimate:
    """Follows one run of the iteration. `floor` is at most the size of any eigenvalue of its operator."""

    def __init__(self, floor: float, rho: float, load: Floats, state: Any = None) -> None:
        # The recurrence is unstable when its node is exactly an eigenvalue.
        self._node = 0.99 * floor
        self._radau_step = 1 / self._node
        self._rho = rho
        self._load_size = float(np.linalg.norm(load))
        self._along = load / self._load_size
        self._drift = 0.0
        self._met: list[float] = []
        if state is not None:
            self._radau_step, self._drift, self._met = state

    def state(self) -> list[Any]:
        """Return what it takes, with the latest `rho`, to go on from here."""
        return [self._radau_step, self._drift, self._met.copy()]

    def after_step(self, step: float, next_rho: float, change: Floats) -> float:
        """Return the error of mean τ, in norm, after a step that changed it by `change`.

        `step` is the length of that step, and `next_rho` the new residual's product with its preconditioned form.
        """
        # Negative if K is negative definite.
        gained = step * self._rho
        if not abs(gained) > 0:
            return math.nan
        slack = self._radau_step - abs(step)
        ratio = next_rho / self._rho
        self._radau_step = slack / (self._node * slack + ratio) if slack > 0 else 1 / self._node
        self._rho = next_rho
        energy = self._radau_step * abs(next_rho)

        # Once rounding has spoilt the directions' orthogonality, p · mean τ strays from the energy gained.
        along = float(change @ self._along)
        self._drift += along - gained / self._load_size
        across = change - along * self._along
        self._met.append(float(across @ across) / abs(gained))
        window = max(_SHORTEST_WINDOW, math.ceil(_WINDOW_SHARE * len(self._met)))
        return max(
            _ENERGY_MARGIN * energy / self._load_size + abs(self._drift),
            _WINDOW_MARGIN * math.sqrt(energy * sum(self._met[-window:])),
        )
