"""The error of some means that an iteration is solving for, from how they have moved.

Beside voids, the residual lingers in modes that hardly change them. So it alone would take far too long.
"""

import numpy as np

from ..arrays import Floats


class Settling:
    def __init__(self) -> None:
        self._history: list[Floats] = []

    def error(self, means: Floats, sizes: Floats, residual: float) -> float:
        """`means` are [kind, component], and `sizes` [kind] what each is relative to. So is the `residual` already."""
        self._history.append(means)
        if len(self._history) < 2:
            return residual
        change = np.abs(means - self._history[len(self._history) // 2 - 1]).max(axis=1) / sizes
        # The means are energies, and so are known to about the square of the residual.
        return float(min(residual, max(change.max(), residual**2)))
