"""The pores that hang together through faces, over all ranks."""

import numpy as np
from numpy.typing import NDArray

from ..backend.parallel.decomposition import Decomposition
from ..geometry.connectivity.clusters import linked_groups
from ..geometry.connectivity.corners import Mask


def pore_clusters(is_pore: Mask, decomposition: Decomposition) -> tuple[NDArray[np.int32], int]:
    """Number the clusters of this rank's voxels [x, y(, z)] from 1, and the solid 0. Return the count of all."""
    from scipy.ndimage import label

    own, count = label(is_pore)
    counts, rank = decomposition.gather(count), np.ravel_multi_index(decomposition.position, decomposition.rank_grid)
    np.add(own, sum(counts[:rank]), out=own, where=is_pore)
    pairs = []
    for axis in range(own.ndim):
        first, last = own.take(0, axis), own.take(-1, axis)
        following = decomposition.shifted(first, axis, -1) if axis < own.ndim - 1 else first
        pairs.append(np.unique(np.stack([last, following])[:, (last > 0) & (following > 0)], axis=1))
    numbers = linked_groups(np.hstack(decomposition.gather(np.hstack(pairs))).T, 1 + sum(counts))
    return numbers[own], int(numbers.max()) + 1
