"""How a measure is spread over a phase. Ranks count it in the same bins, so no field needs to be gathered."""

import math
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from ..backend.jit import exact_kernel
from ..backend.parallel.decomposition import Decomposition
from ..checks import finite_array, whole_number
from ..errors import BadValueError
from .points import Points

# A bin is the first bits of a number in single precision, and so 0.1 to 0.2 % wide. They span these powers of two.
_DROPPED_BITS, _LEAST_POWER, _MOST_POWER = 14, -26, 6
_PER_OCTAVE = 2 ** (23 - _DROPPED_BITS)
_FIRST_KEY, _HALF = (127 + _LEAST_POWER) * _PER_OCTAVE, (_MOST_POWER - _LEAST_POWER) * _PER_OCTAVE


@dataclass(frozen=True, eq=False)
class Distribution:
    """One measure of the stress, over the volume of one phase, as `Result.statistics` returns it.

    Attributes
    ----------
    mean, std : float
        Its mean, and its standard deviation. They are NaN if the grid holds none of the phase.
    """

    mean: float
    std: float
    _values: Floats = field(repr=False)
    _percents: Floats = field(repr=False)

    def percentile(self, q: ArrayLike) -> Any:
        """Return the value below which so much of the phase's volume lies, to about 0.1 %.

        Beyond about 99.9, it is that of a few voxels. At a corner or a contact, that grows without end with the grid.

        Parameters
        ----------
        q : float or array_like
            From 0 to 100.

        Returns
        -------
        float or ndarray
            One value for each.
        """
        if ((percents := finite_array("q", q, "a number from 0 to 100")) < 0).any() or (percents > 100).any():
            raise BadValueError(f"q is {q!r}; it must lie from 0 to 100.")
        return np.interp(percents, self._percents, self._values)[()]

    def histogram(self, bins: int | ArrayLike = 40) -> tuple[Floats, Floats]:
        """Return the share of the phase's volume in each of some bins.

        Parameters
        ----------
        bins : int or array_like
            Their edges, or their number. They then span the percentiles 0.1 to 99.9.

        Returns
        -------
        tuple of ndarray
            The shares and the edges, like `numpy.histogram`.
        """
        if np.ndim(bins):
            edges = finite_array("bins", bins, "a number, or a list of edges")
        else:
            low, high = self.percentile([0.1, 99.9])
            margin = 1e-9 * max(abs(low), abs(high), math.ulp(0))
            edges = np.linspace(low - margin, high + margin, whole_number("bins", bins, 1) + 1)
        return np.diff(np.interp(edges, self._values, self._percents)) / 100, edges


class Tally:
    """Of some measures in some groups of phases. `scale` is within a factor of 64 of the largest that matters."""

    def __init__(self, groups: int, measures: int, scale: float) -> None:
        self._scale, self._counts = scale or 1.0, np.zeros((groups, measures, 2 * _HALF))
        self._sums, self._ends = np.zeros((groups, measures, 3)), np.full((groups, measures, 2), -math.inf)

    @property
    def reach(self) -> float:
        """Larger values are not told apart."""
        return self._scale * float(_edges()[-2])

    def add(self, values: Floats, groups: Integers, points: Points) -> None:
        """`values` are [part, point, measure]."""
        own = values, 1 / self._scale, groups, points.shares / values.shape[1]
        if points.has_moments:
            _add_moments(self._sums, *own)
        if points.has_values:
            _add_values(self._counts, self._ends, *own)

    def distributions(self, ranks: Decomposition) -> list[list[Distribution]]:
        """Return those of all ranks, by group and measure."""
        counts, sums, ends = ranks.sums(self._counts), ranks.sums(self._sums), np.max(ranks.gather(self._ends), axis=0)
        return [list(map(self._distribution, *own)) for own in zip(counts, sums, ends, strict=True)]

    def _distribution(self, counts: Floats, sums: Floats, ends: Floats) -> Distribution:
        if not len(bins := np.flatnonzero(counts)):
            return Distribution(math.nan, math.nan, np.full(2, np.nan), np.array([0.0, 100.0]))
        mean, square = (sums[1:] / (sums[0] or math.nan)).tolist()
        values = _edges()[np.column_stack([bins, bins + 1]).ravel()].clip(-ends[0], ends[1])
        values[[0, -1]], below = (-ends[0], ends[1]), np.cumsum(counts[bins])
        percents = np.r_[0, np.repeat(below, 2)[:-1]] / below[-1] * 100
        std = math.sqrt(max(square - mean * mean, 0))
        return Distribution(self._scale * mean, self._scale * std, self._scale * values, percents)


@cache
def _edges() -> Floats:
    keys = (_FIRST_KEY + np.arange(1, _HALF + 1, dtype=np.int32)) << _DROPPED_BITS
    return np.r_[-keys.view(np.float32)[::-1], 0.0, keys.view(np.float32)].astype(float)


@exact_kernel
def _add_moments(sums: Floats, values: Floats, factor: float, groups: Integers, shares: Floats) -> None:
    for part, group in enumerate(groups):
        for point in range(values.shape[1]):
            for measure in range(values.shape[2]):
                value = values[part, point, measure] * factor
                sums[group, measure, 0] += shares[part]
                sums[group, measure, 1] += shares[part] * value
                sums[group, measure, 2] += shares[part] * value * value


@exact_kernel
def _add_values(counts: Floats, ends: Floats, values: Floats, factor: float, groups: Integers, shares: Floats) -> None:
    for part, group in enumerate(groups):
        for point in range(values.shape[1]):
            for measure in range(values.shape[2]):
                if not math.isnan(values[part, point, measure]):
                    value = min(values[part, point, measure] * factor, 1e30)
                    bits = np.float32(abs(value)).view(np.int32)
                    key = min(max((bits >> _DROPPED_BITS) - _FIRST_KEY, 0), _HALF - 1)
                    counts[group, measure, _HALF + key if value >= 0 else _HALF - 1 - key] += shares[part]
                    ends[group, measure, 0] = max(ends[group, measure, 0], -value)
                    ends[group, measure, 1] = max(ends[group, measure, 1], value)
