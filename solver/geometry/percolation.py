"""Which phases of an image carry the load: those that run through it, not those that fill most of it."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Region, Shape

# A piece of this many voxels, from the middle, stands for a larger image.
_SAMPLE_VOXELS = 2**21


def sample_region(shape: Shape) -> Region:
    side = round(_SAMPLE_VOXELS ** (1 / len(shape)))
    return tuple(slice(start := max(0, (count - side) // 2), min(start + side, count)) for count in shape)


def skeleton(sample: NDArray[Any], stiffest_first: Sequence[int]) -> tuple[int, int]:
    """Return the places in `stiffest_first` of the first label that, with those before it, connects opposite faces
    along some axis, and of the first that does along all axes.
    """
    from scipy.ndimage import label

    def spanned_axes(place: int) -> int:
        clusters = label(np.isin(sample, stiffest_first[: place + 1]))[0]
        faces = ((clusters.take(0, axis), clusters.take(-1, axis)) for axis in range(sample.ndim))
        return sum(bool(np.intersect1d(*pair).any()) for pair in faces)

    places = range(len(stiffest_first) - 1)
    return bisect_left(places, 1, key=spanned_axes), bisect_left(places, sample.ndim, key=spanned_axes)
