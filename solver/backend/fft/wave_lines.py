"""Sine and cosine transforms along one axis of a field: by the solver's own FFT, or by scipy's."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...arrays import Reals, RealType
from ..simd import MOST_LANES, aligned_zeros
from .plans import SPARE_ROWS, plan
from .wave_kernels import transform_columns, transform_lines
from .waves import Waves, tables_of


class Lines(NamedTuple):
    """Where the lines along an axis lie in memory. Neighbouring places or neighbouring lines are 1 apart."""

    memory: Reals
    batch: int
    component: int
    place: int
    line: int

    @classmethod
    def in_planes(cls, planes: Reals, *, place: int, line: int) -> "Lines":
        """`planes` is [batch, component, ...] in C order."""
        return cls(planes.reshape(-1), planes.size // len(planes), planes[0, 0].size, place, line)

    @classmethod
    def in_tile(cls, tile: Reals) -> "Lines":
        """`tile` is [component, x, 1, lane], and may be a view."""
        component, place = (stride // tile.itemsize for stride in tile.strides[:2])
        span = component * (len(tile) - 1) + place * (tile.shape[1] - 1) + tile.shape[3]
        return cls(as_strided(tile, (span,), (tile.itemsize,)), 0, component, place, 1)


class WaveLines(Protocol):
    def __init__(self, waves: Sequence[Waves], dtype: RealType) -> None:
        """There are `waves` for each component."""

    def transform(self, source: Lines, target: Lines, batches: int, count: int, *, backward: bool) -> None:
        """Each batch has `count` lines of each component. The target may be the source."""


class NativeWaveLines:
    def __init__(self, waves: Sequence[Waves], dtype: RealType) -> None:
        length = waves[0].voxels
        work = (plan(length, dtype), *aligned_zeros((2, length + SPARE_ROWS, 2, MOST_LANES), dtype))
        self._plans: list[tuple[Any, ...]] = []
        for backward in False, True:
            rows, *numbers = zip(*(tables_of(own, backward) for own in waves), strict=True)
            tables = np.array(rows, order="C"), *(np.array(table, dtype, order="C") for table in numbers)
            forms = np.array([[own.is_on_nodes, backward and not own.is_on_nodes] for own in waves], np.int64)
            self._plans.append((*tables, forms, *work))

    def transform(self, source: Lines, target: Lines, batches: int, count: int, *, backward: bool) -> None:
        kernel = transform_lines if source.place == 1 else transform_columns
        kernel(tuple(source), tuple(target), batches, count, self._plans[backward])


class ScipyWaveLines:
    def __init__(self, waves: Sequence[Waves], dtype: RealType) -> None:
        self._waves = waves

    def transform(self, source: Lines, target: Lines, batches: int, count: int, *, backward: bool) -> None:
        def components(lines: Lines) -> Iterator[Reals]:
            shape = (len(self._waves), batches, count, self._waves[0].voxels + 1)
            steps = np.array([lines.component, lines.batch, lines.line, lines.place]) * lines.memory.itemsize
            yield from as_strided(lines.memory, shape, tuple(steps))

        for waves, values, results in zip(self._waves, components(source), components(target), strict=True):
            results[:] = by_scipy(waves, values, backward)


def by_scipy(waves: Waves, values: Reals, backward: bool) -> Reals:
    """Transform along the last axis."""
    from scipy import fft

    function, results = fft.dst if waves.is_odd else fft.dct, np.zeros(values.shape, values.dtype)
    if not len(numbers := np.flatnonzero(waves.amplitudes)):
        return results
    places = numbers if waves.is_on_nodes else np.arange(waves.voxels)
    # scipy's sums count each term twice, but for the waves or the nodes at the ends.
    amplitudes, ends = waves.amplitudes[numbers] / 2, np.where(numbers % waves.voxels, 1, 2)
    if backward:
        results[..., places] = function(values[..., numbers] * (amplitudes * ends), 1 if waves.is_on_nodes else 3)
    elif waves.is_on_nodes:
        results[..., numbers] = function(values[..., places] * ends, 1) * amplitudes
    else:
        results[..., numbers] = function(values[..., places], 2) * amplitudes
    return results
