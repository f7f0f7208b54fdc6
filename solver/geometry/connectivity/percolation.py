"""In which directions a part of a cell runs on for ever. A sample between plates goes on in its mirror images."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Integers
from .clusters import spanned_axes
from .slabs import Slabs


def wrapped_in_plane(slab: NDArray[Any]) -> NDArray[Any]:
    """Return a slab with its first line repeated after its last, along each axis of the plane."""
    return np.pad(slab, [(0, 0)] + [(0, 1)] * (slab.ndim - 1), "wrap")


def endless_directions(masks: Slabs, *, through_corners: bool = False) -> int:
    """Return the number of independent `ways_through`.

    >>> from .slabs import array_slabs
    >>> stripes = array_slabs(np.eye(4, dtype=bool))
    >>> endless_directions(stripes), endless_directions(stripes, through_corners=True)
    (0, 1)
    """
    return int(np.linalg.matrix_rank(ways_through(masks, through_corners=through_corners)))


def ways_through(masks: Slabs, *, through_corners: bool = False) -> Integers:
    """Return the steps [way, axis], in cells, by which the flagged voxels lead to their own images."""
    if not masks.is_periodic:
        return np.diag(spanned_axes(masks, through_corners=through_corners)).astype(np.int64)
    from scipy.ndimage import label

    links, count, ends = [], 0, dict[int, tuple[int, Integers]]()
    for start, mask in masks.read():
        clusters, found = label(wrapped_in_plane(mask), np.ones((3,) * mask.ndim) if through_corners else None)
        steps = np.eye(mask.ndim, dtype=np.int64)
        for axis in range(1, mask.ndim):
            last, first = (_numbered(clusters.take(end, axis), count) for end in (-1, 0))
            links.append(_links(last, first, steps[axis]))
        for index, plane in (start, clusters[0]), (start + len(mask) - 1, clusters[-1]):
            turns, place = divmod(index, masks.period)
            if place in ends:
                other_turns, other = ends.pop(place)
                links.append(_links(_numbered(plane, count), other, (turns - other_turns) * steps[0]))
            else:
                ends[place] = turns, _numbered(plane, count)
        count += found
    joined = np.concatenate(links)
    return masks.in_image_order(_loops(joined[:, 0], joined[:, 1], joined[:, 2:]))


def _numbered(clusters: NDArray[Any], earlier: int) -> Integers:
    return np.where(clusters > 0, clusters.astype(np.int64) + earlier, 0).ravel()


def _links(first: Integers, second: Integers, step: Integers) -> Integers:
    """Return rows of two clusters that have a voxel in common, and the cells between them."""
    base = int(second.max()) + 1
    pairs = np.unique((first * base + second)[first > 0])
    return np.column_stack([*np.divmod(pairs, base), np.tile(step, (len(pairs), 1))])


def directions_of_graph(first: Integers, second: Integers, steps: Integers) -> int:
    """Each link joins `first` to the image of `second` that lies `steps` [link, axis] cells away."""
    return int(np.linalg.matrix_rank(_loops(first, second, steps)))


def _loops(first: Integers, second: Integers, steps: Integers) -> Integers:
    """Linked parts are merged until only loops are left. A loop that ends in another cell is a way through."""
    names, places = np.unique([first, second], return_inverse=True)
    (first, second), loops = places.reshape(2, -1), [np.zeros((1, steps.shape[1]), np.int64)]
    while len(first):
        is_loop, is_turned = first == second, first > second
        loops.append(np.unique(steps[is_loop & steps.any(axis=1)], axis=0))
        steps = np.where(is_turned[:, None], -steps, steps)[~is_loop]
        first, second = np.minimum(first, second)[~is_loop], np.maximum(first, second)[~is_loop]
        parents, shifts = np.arange(len(names)), np.zeros((len(names), steps.shape[1]), np.int64)
        by_first = np.argsort(first, kind="stable")
        merged, chosen = np.unique(second[by_first], return_index=True)
        parents[merged], shifts[merged] = first[by_first[chosen]], steps[by_first[chosen]]
        while (parents != parents[parents]).any():
            shifts, parents = shifts + shifts[parents], parents[parents]
        steps, first, second = steps + shifts[first] - shifts[second], parents[first], parents[second]
    return np.concatenate(loops)
