"""Which share of a phase reaches across a sample, and which is closed off. The sample ends at its faces."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...arrays import Integers
from .corners import Mask
from .slabs import Slabs


@dataclass(frozen=True)
class Reach:
    """Shares of the flagged voxels."""

    spanning: tuple[float, ...]
    """Along each axis: in clusters that touch both faces across it."""
    closed: float
    """In clusters that touch no face."""


def reach_of(masks: Slabs) -> Reach:
    """
    >>> from .slabs import array_slabs
    >>> reach_of(array_slabs(np.array([[1, 0, 0, 0], [1, 0, 1, 0], [1, 0, 0, 0]], bool)).bounded())
    Reach(spanning=(0.75, 0.0), closed=0.25)
    """
    size, touch = _clusters(masks, through_corners=False, counts_voxels=True)
    spanning = size @ touch.all(axis=2) / max(size.sum(), 1)
    closed = size @ ~touch.any(axis=(1, 2)) / max(size.sum(), 1)
    return Reach(tuple(masks.in_image_order(spanning).tolist()), float(closed))


def spanned_axes(masks: Slabs, *, through_corners: bool) -> Mask:
    touch = _clusters(masks, through_corners, counts_voxels=False)[1]
    return masks.in_image_order(np.asarray(touch.all(axis=2).any(axis=0)))


def _clusters(masks: Slabs, through_corners: bool, counts_voxels: bool) -> tuple[Integers, Mask]:
    """Return the voxels of each slab's clusters, and which faces [cluster, axis, side] each is joined to."""
    from scipy.ndimage import label

    sizes, touches, links, count, last = [], [], [], 0, None
    for start, mask in masks.read():
        clusters, found = label(mask, np.ones((3,) * mask.ndim) if through_corners else None)
        sizes.append(np.bincount(clusters[: -1 if counts_voxels else 0].ravel(), minlength=found + 1)[1:])
        own = np.zeros((found + 1, mask.ndim, 2), bool)
        for axis, side in np.ndindex(mask.ndim, 2):
            if axis > 0 or start + side * (len(mask) - 1) == side * masks.period:
                own[clusters.take(-side, axis), axis, side] = True
        touches.append(own[1:])
        if last is not None:
            pairs = np.unique(last * (found + 1) + clusters[0][mask[0]])
            links.append(np.column_stack([pairs // (found + 1), pairs % (found + 1) + count]) - 1)
        last, count = clusters[-1][mask[-1]].astype(np.int64) + count, count + found
    size, touch = np.concatenate(sizes), np.concatenate(touches)
    if links and count:
        groups = linked_groups(np.concatenate(links), count)
        joined = np.zeros_like(touch)
        np.logical_or.at(joined, groups, touch)
        touch = joined[groups]
    return size, touch


def linked_groups(links: Integers, count: int) -> NDArray[np.int32]:
    """Number the groups that `links` [link, end] make of so many items."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    return connected_components(coo_array((np.ones(len(links)), tuple(links.T)), (count, count)), directed=False)[1]
