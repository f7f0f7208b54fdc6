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


def shape_text(shape: Shape) -> str:
    return "×".join(map(str, shape))


def slabs(shape: Shape, voxels: int = 2**18) -> Iterator[Region]:
    """Yield a grid as regions of whole planes, with about so many voxels each."""
    step = max(1, voxels // math.prod(shape[1:]))
    for start in range(0, shape[0], step):
        yield (slice(start, min(start + step, shape[0])), *(slice(0, count) for count in shape[1:]))
