"""Which contacts through an edge or a corner lie between grains, and which interrupt a wall or a strut.

An oblique wall of about one voxel is a chain of such contacts, and carries its load through them. Grains that meet so
have at most a point in common.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Integers
from .corners import Mask

# The caps and tips of a grain stand out this far from its bulk.
_TIP = 2

Neighbours = Callable[[NDArray[Any], int, int], NDArray[Any]]
"""Returns, for each voxel, the value one step on along an axis."""


def grain_sizes(sizes: NDArray[Any], neighbours: Neighbours) -> NDArray[Any]:
    """Return the stiffness that each voxel shares with a block of two voxels along each axis, through a few faces."""
    axes, own = range(sizes.ndim), sizes
    for axis in axes:
        own = np.minimum(own, neighbours(own, axis, 1))
    for axis in axes:
        own = np.maximum(own, neighbours(own, axis, -1))
    for _ in range(_TIP):
        reached = own.copy()
        for axis, step in ((axis, step) for axis in axes for step in (-1, 1)):
            np.maximum(reached, neighbours(own, axis, step), out=reached)
        own = np.minimum(reached, sizes, out=reached)
    return own


def parts_grains(groups: Integers, grain_codes: NDArray[np.uint8]) -> Mask:
    """Return whether two of a corner's `groups` [corner, bit] hold a voxel that its code flags as a grain's."""
    is_grain = (grain_codes[:, None] >> np.arange(groups.shape[1]) & 1).astype(bool)
    return groups.max(axis=1, where=is_grain, initial=0) > groups.min(axis=1, where=is_grain, initial=groups.shape[1])
