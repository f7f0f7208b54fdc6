"""Names for the array types that the solver passes around."""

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
