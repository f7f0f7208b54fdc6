"""The error of A* p during conjugate gradients, from the iteration's own coefficients.

Let e be the error of the unknown, and |e|² = e · K e its energy. Along the load p, the error of A* p is |e|². Along
another load p', whose solution is τ', it is τ' · K e. That falls only like |e|, and changes its sign at random.
tests/fits/stopping.py fits the margins.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..arrays import Floats


class ErrorEstimate(ABC):
    """Follows one run of the iteration. `rho` is the residual's product with its preconditioned form."""

    energy = math.inf
    """A bound on |e|², if there is one."""

    def __init__(self, rho: float, load: Floats, state: Any) -> None:
        self._rho, self._load_size = rho, float(np.linalg.norm(load))
        self._along = load / self._load_size
        drift, inverse_eigenvalue, steps = state or (0, 0, [])
        self._drift, self._inverse_eigenvalue = float(drift), float(inverse_eigenvalue)
        self._count, self._steps = len(steps), np.reshape(steps, (-1, 1 + len(load)))

    @property
    def slowness(self) -> float:
        return self._inverse_eigenvalue

    def anew(self, slowness: float) -> list[Any]:
        """Return the `state` from which another preconditioner's steps begin."""
        return [self._drift, slowness, []]

    def state(self) -> list[Any]:
        """Return what it takes, with the latest `rho`, to go on from here."""
        return [self._drift, self._inverse_eigenvalue, self._latest(self._count)[::-1].tolist()]

    @property
    def drift(self) -> float:
        """How far p · A* p has strayed from the energy gained, through rounding or a start other than zero."""
        return abs(self._drift)

    @property
    def lost_to_drift(self) -> Floats:
        """What makes p · A* p the energy again, on displacements."""
        return self._drift * self._along

    def after_step(self, step: float, next_rho: float, change: Floats) -> float:
        """Return the error of A* p's worst entry, after a step of this length changed it by `change`.

        On displacements, `change` is minus that.
        """
        # Negative if K is negative definite.
        gained = step * self._rho
        if not abs(gained) > 0:
            return math.nan
        along = float(change @ self._along)
        self._drift += along - gained / self._load_size
        if self._count == len(self._steps):
            self._steps = np.pad(self._steps, [(0, self._count + 64), (0, 0)])
        row, self._count = self._steps[self._count], self._count + 1
        row[0], row[1:] = abs(gained), change - along * self._along
        ratio, self._rho = abs(next_rho / self._rho), next_rho
        return self._error(abs(step), ratio)

    def steps_to(self, energy: float) -> float:
        """Return about how many more steps leave this energy, at the rate of the latest. It is 0 before four."""
        if self._count < 4 or not energy > 0:
            return 0.0
        count = max(2, self._count // 3)
        new, old = self._latest(2 * count)[:, 0].reshape(2, count).sum(axis=1).tolist()
        return count * math.log(new * new / (old - new) / energy) / math.log(old / new) if old > new > 0 else math.inf

    def _movement(self, count: int) -> float:
        """Return how far any entry has been from its present value, within so many steps."""
        sums = self._latest(count).cumsum(axis=0)
        return float(np.abs(sums[:, 1:] + sums[:, :1] * (self._along / self._load_size)).max())

    def _latest(self, count: int) -> Floats:
        """Return a row for each step, from the last backwards: the energy gained, and the change across the load."""
        return self._steps[max(self._count - count, 0) : self._count][::-1]

    @abstractmethod
    def _error(self, step: float, ratio: float) -> float:
        """`ratio` is that of the latest `rho` to the one before."""
