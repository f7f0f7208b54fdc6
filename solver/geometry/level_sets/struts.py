"""The distance to the nearest of some segments in a periodic box, whose level sets are round struts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Integers
from ...backend.jit import exact_kernel

# The differences of a sub-voxel that a surface cuts reach no further than this many steps from that.
_STEPS_BEYOND = 3


@dataclass(frozen=True)
class Struts:
    ends: Floats
    """[segment, end, 3]"""
    radius: float
    box: Floats

    def __call__(self, coordinates: Sequence[Floats]) -> Floats:
        """Far from the surface, all distances are the same."""
        starts = np.array([places[0] for places in coordinates])
        steps = np.array([places[1] - places[0] if len(places) > 1 else self.radius for places in coordinates])
        reach = self.radius + _STEPS_BEYOND * float(steps.max())
        squares = np.full([len(places) for places in coordinates], reach**2)
        corners = np.stack([self.ends.min(axis=1) - reach, self.ends.max(axis=1) + reach])
        first = np.ceil((starts - corners[1]) / self.box).astype(np.int64)
        last = np.floor((starts + steps * (np.array(squares.shape) - 1) - corners[0]) / self.box).astype(np.int64)
        _lower(squares, self.ends - starts, first, last, self.box, steps, reach)
        return np.sqrt(squares, out=squares)


@exact_kernel
def _lower(
    squares: Floats, ends: Floats, first: Integers, last: Integers, box: Floats, steps: Floats, reach: float
) -> None:
    """Go through each segment's images, from `first` to `last` [segment, axis]."""
    for segment in range(len(ends)):
        way = ends[segment, 1] - ends[segment, 0]
        for a in range(first[segment, 0], last[segment, 0] + 1):
            for b in range(first[segment, 1], last[segment, 1] + 1):
                for c in range(first[segment, 2], last[segment, 2] + 1):
                    _lower_near(squares, ends[segment, 0] + box * np.array([a, b, c]), way, steps, reach)


@exact_kernel
def _lower_near(squares: Floats, start: Floats, way: Floats, steps: Floats, reach: float) -> None:
    def near(axis: int) -> range:
        low, high = start[axis] + min(way[axis], 0.0) - reach, start[axis] + max(way[axis], 0.0) + reach
        return range(max(0, math.ceil(low / steps[axis])), min(squares.shape[axis], math.floor(high / steps[axis]) + 1))

    u, v, w = way[0], way[1], way[2]
    inverse = 1 / max(u * u + v * v + w * w, 1e-300)
    for i in near(0):
        for j in near(1):
            x, y = i * steps[0] - start[0], j * steps[1] - start[1]
            for k in near(2):
                z = k * steps[2] - start[2]
                t = min(max((x * u + y * v + z * w) * inverse, 0.0), 1.0)
                squares[i, j, k] = min(squares[i, j, k], (x - t * u) ** 2 + (y - t * v) ** 2 + (z - t * w) ** 2)
