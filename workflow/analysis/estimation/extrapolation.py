"""The limit of one quantity as h → 0, and its error, from its values on three grids."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....solver.arrays import Floats, Shape

# Between grids that are closer than this, the irregular part of the error outweighs the change.
_LEAST_REFINEMENT = 1.3
SLOWEST, FASTEST = 0.5, 2.0
SAFETY = 1.25  # that of Roache's grid convergence index
# Changes below this share of the quantity are irregular on any grid, and no sign that the grids are coarse.
_SMALL_CHANGE = 0.005


@dataclass(frozen=True)
class Limit:
    value: float
    error: float
    """NaN if the grids cannot tell."""
    order: float
    """As fitted, or NaN if the changes show none."""
    gradient: Floats
    """Of `value`, by the values on the three grids."""


def spacing(grid: Shape, finest: Shape) -> float:
    """Return h, leaving out the axes along which even the finest grid has one voxel."""
    counts = [count for count, most in zip(grid, finest, strict=True) if most > 1] or [1]
    return math.prod(counts) ** (-1 / len(counts))


def refining(grids: Sequence[Shape]) -> list[int]:
    """Return the indices of up to three grids that end with the last, each well refined along every axis.

    >>> refining([(8, 8), (16, 16), (16, 32), (30, 30), (32, 32)])
    [0, 1, 4]
    """
    chosen = [len(grids) - 1]
    for index in reversed(range(len(grids) - 1)):
        axes = zip(grids[index], grids[chosen[0]], grids[-1], strict=True)
        if len(chosen) < 3 and all(fine >= _LEAST_REFINEMENT * coarse for coarse, fine, most in axes if most > 1):
            chosen.insert(0, index)
    return chosen


def extrapolate(h: Floats, values: Floats, noise: Floats, scale: float) -> Limit:
    """Fit value + c·h^order. `noise` is the uncertainty of the two changes, and `scale` what they are small against.

    >>> limit = extrapolate(np.array([4, 2, 1]), np.array([9.0, 7.0, 6.0]), np.zeros(2), 6)
    >>> np.round([limit.value, limit.order, limit.error], 9).tolist()
    [5.0, 1.0, 1.25]
    """
    h, (first, last) = h / h[2], np.diff(values)
    finest = np.array([0.0, 0.0, 1.0])

    def ratio(order: float) -> float:
        """Return the last change over the first."""
        return (h[1] ** order - 1) / (h[0] ** order - h[1] ** order)

    def remainder(order: float) -> float:
        """Return the change that is left, over the last change."""
        return 1 / (h[1] ** order - 1)

    if abs(first) > noise[0] and abs(last) > noise[1] and 0 < last / first <= ratio(SLOWEST):
        from scipy.optimize import brentq

        order = 8.0 if last / first <= ratio(8) else brentq(lambda p: ratio(p) - last / first, SLOWEST, 8)
        used = min(order, FASTEST)
        correction = last * remainder(used)
        # No scheme is faster than second order for long, so a last change that is smaller than that is luck.
        expected = max(abs(last), abs(first) * ratio(FASTEST))
        # Terms of first and second order with opposite signs look like one of another order.
        two_terms = np.polynomial.polynomial.polyfit(h, values - values[2], 2)[0]
        error = max(SAFETY * abs(correction), expected * remainder(1), 2 * abs(two_terms - correction))
        slope = 0.0
        if order < FASTEST:
            slope = (remainder(order + 1e-6) - remainder(order)) / (ratio(order + 1e-6) - ratio(order))
        by_first, by_last = -slope * (last / first) ** 2, remainder(used) + slope * last / first
        gradient = finest + by_first * np.array([-1, 1, 0]) + by_last * np.array([0, -1, 1])
        return Limit(values[2] + correction, error, order, gradient)
    change = max(abs(last), abs(first) * ratio(1))
    is_shrinking = abs(last) <= abs(first) * ratio(SLOWEST)
    if not is_shrinking and abs(last) > max(noise[1], _SMALL_CHANGE * scale):
        return Limit(values[2], math.nan, math.nan, finest)
    error = change * (2 * remainder(1) if is_shrinking else SAFETY * remainder(SLOWEST))
    return Limit(values[2], error, math.nan, finest)


def slowest_remainder(h: Floats, values: Floats) -> float:
    """Return the change that is left at the slowest order, after the larger of the two that three grids suggest."""
    h, (first, last) = h / h[2], np.abs(np.diff(values))
    return SAFETY * max(last, first * (h[1] - 1) / (h[0] - h[1])) / (h[1] ** SLOWEST - 1)
