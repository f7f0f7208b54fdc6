"""Names for the array types that the solver passes around."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Reals = NDArray[np.floating[Any]]
"""In the precision of a solve."""
RealType = type[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.int64]

Shape = tuple[int, ...]
Region = tuple[slice, ...]
"""A box of voxels: one slice per axis, with explicit start and stop."""


def region_shape(region: Region) -> Shape:
    return tuple(axis.stop - axis.start for axis in region)


def unit_for(values: Floats) -> float:
    """Return a power of two near the largest. Their squares stay in range in that unit, and scaling loses nothing.

    >>> unit_for(np.array([3.0, 5.0]))
    4.0
    """
    return math.ldexp(0.5, math.frexp(values.max())[1])


def mean_side(box: Floats) -> float:
    """Return that of a cube of the same volume, which may itself be beyond the range of numbers."""
    return float(np.prod(box ** (1 / len(box))))


def shape_text(shape: Shape) -> str:
    return "×".join(map(str, shape))


def slabs(shape: Shape, voxels: int = 2**18) -> Iterator[Region]:
    """Yield a grid as regions of whole planes, with about so many voxels each."""
    step = max(1, voxels // math.prod(shape[1:]))
    for start in range(0, shape[0], step):
        yield (slice(start, min(start + step, shape[0])), *(slice(0, count) for count in shape[1:]))
