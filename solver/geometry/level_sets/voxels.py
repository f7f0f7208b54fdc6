"""The place where a periodic function lies between two levels, on a grid. It is the second of two phases."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from ...arrays import Floats, Integers, Region, Shape, region_shape, slabs
from ...backend.parallel.decomposition import three_axes
from ..base import Interfaces
from .shares import integrate

_MOST_SPLITS = 16
_ROUNDING = 1e-10
_VALUES_AT_ONCE = 2**21


class Function(Protocol):
    def __call__(self, coordinates: Sequence[Floats]) -> Floats:
        """Return the values on the grid of these evenly spaced coordinates, which may lie beyond the box."""


@dataclass(frozen=True)
class LevelSetVoxels:
    function: Function
    low: float
    high: float
    steps: Floats
    """[axis]: over about these lengths, the function may be taken as linear."""
    box: Floats
    shape: Shape
    phases: tuple[str, ...]
    _last: list[Any] = field(default_factory=list, init=False, repr=False)

    @property
    def voxel_size(self) -> Floats:
        return self.box / self.shape

    def on_grid(self, shape: Shape) -> "LevelSetVoxels":
        return replace(self, shape=shape)

    def fractions(self, region: Region) -> Floats:
        share = self._totals(region)[0].reshape(region_shape(region))
        share = np.where(share < _ROUNDING, 0, np.where(share > 1 - _ROUNDING, 1, share))
        return np.array([1 - share, share])

    def mean_fraction(self) -> float:
        return math.fsum(self._totals(region)[0].sum() for region in slabs(self.shape)) / math.prod(self.shape)

    def centers(self, region: Region, voxels: Integers) -> Integers:
        return self.bodies_at(region, 0.5).ravel()[voxels]

    def bodies_at(self, region: Region, place: float) -> Integers:
        """Return [x, y(, z)]: the phase at each voxel's first corner for a `place` of 0, or its center for 0.5."""
        values = self.function(
            [(np.r_[span] + place) * size for span, size in zip(region, self.voxel_size, strict=True)]
        )
        return ((self.low < values) & (values < self.high)).astype(np.int64)

    def interfaces(self, region: Region, voxels: Integers) -> Interfaces:
        gradients = self._totals(region)[[1, 3] if len(region) == 2 else [1, 2, 3]].reshape(len(region), -1)
        normals = gradients[:, voxels] * (self._splits / self.voxel_size * self.voxel_size.min())[:, None]
        lengths = np.linalg.norm(normals, axis=0)
        normals = np.divide(normals, lengths, out=np.zeros_like(normals), where=lengths > 0)
        return Interfaces(normals, np.zeros(len(voxels), bool))

    @property
    def _splits(self) -> Integers:
        return np.ceil(self.voxel_size / self.steps - 1e-9).astype(np.int64).clip(1, _MOST_SPLITS)

    def _totals(self, region: Region) -> Floats:
        if not self._last or self._last[0] != region:
            totals, splits = np.zeros((4, *three_axes(region_shape(region)))), self._splits
            for planes, *_ in slabs(region_shape(region), _VALUES_AT_ONCE // int(splits.prod())):
                own = (slice(region[0].start + planes.start, region[0].start + planes.stop), *region[1:])
                part = np.zeros_like(totals[:, planes])
                integrate(part, self._values(own), np.array(three_axes(tuple(splits))), self.low, self.high)
                totals[:, planes] = part
            self._last[:] = region, totals
        return self._last[1]

    def _values(self, region: Region) -> Floats:
        axes = zip(region, self._splits, self.voxel_size, strict=True)
        centers = [(np.arange(span.start * n - 1, span.stop * n + 1) + 0.5) * size / n for span, n, size in axes]
        return _in_three_axes(self.function(centers))


def mean_share(values: Floats, low: float, high: float) -> float:
    """From the values at the centers of a whole grid, with one more layer all around."""
    totals, values = np.zeros((4, 1, 1, 1)), _in_three_axes(values)
    integrate(totals, values, np.array(values.shape) - 2, low, high)
    return float(totals[0, 0, 0, 0])


def _in_three_axes(values: Floats) -> Floats:
    return np.ascontiguousarray(values if values.ndim == 3 else np.repeat(values[:, None], 3, axis=1))
