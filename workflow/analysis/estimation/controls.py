"""Control variates: a number that each realization's geometry gives without a solve, and that goes with its A*."""

from typing import NamedTuple

import numpy as np

from ....solver.arrays import Floats

# With fewer realizations, a fitted slope adds more scatter than it takes out.
FEWEST_TO_FIT = 8
_ALIKE = 1e-9


class Controls(NamedTuple):
    values: Floats
    """[realization], and not finite where there is none. All that are solved have one, and more may."""
    mean: float | None = None
    """That of all possible realizations, if it is known."""

    @property
    def deviations(self) -> Floats:
        is_known = np.isfinite(self.values)
        mean = self.values[is_known].mean() if self.mean is None else self.mean
        return np.where(is_known, self.values - mean, np.nan)


def explained(deviations: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return the part of `values` [realization, quantity] that the controls explain, and the mean slopes [quantity].

    Each realization's slope is fitted to all the others. So the fit biases neither the mean nor the scatter that is
    left, whether or not the relation is a line.

    >>> x = np.arange(8.0) - 3
    >>> np.round(explained(x, 5 + 2 * x[:, None])[0].T, 9).tolist()
    [[-6.0, -4.0, -2.0, 0.0, 2.0, 4.0, 6.0, 8.0]]
    """
    count, x = len(values), deviations - deviations.mean()
    squares = x @ x - x**2 * count / max(count - 1, 1)
    # Where one control stands out alone, as a dilute cell's only contact does, the others tell no slope.
    if count < FEWEST_TO_FIT or not squares.min() > max(x @ x / count, _ALIKE**2):
        return np.zeros_like(values), np.zeros(values.shape[1])
    y = values - values.mean(axis=0)
    slopes = (x @ y - x[:, None] * y * count / (count - 1)) / squares[:, None]
    return slopes * deviations[:, None], slopes.mean(axis=0)
