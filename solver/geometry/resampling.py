"""How the voxels of one grid lie over those of another, the source, in the same cell."""

import numpy as np

from ..arrays import Integers, Region, Shape, region_shape

SCAN_VOXELS = 2**20
"""How many of a source's voxels are read at once."""


def pieces(span: slice, count: int, source_count: int) -> Integers:
    """Cut an axis at the faces of both grids. Return four rows: the pieces' voxels, source voxels and lengths, and
    twice the distance of their centers from those of their voxels.

    A voxel is `source_count` long and a source voxel `count`, so that all lengths are whole.
    """
    faces = np.arange(span.start, span.stop + 1) * source_count
    cuts = np.union1d(faces, np.arange(-(-faces[0] // count) * count, faces[-1], count))
    voxels = cuts[:-1] // source_count
    offsets = cuts[:-1] + cuts[1:] - (2 * voxels + 1) * source_count
    return np.array([voxels - span.start, cuts[:-1] // count, np.diff(cuts), offsets])


def center_source(indices: Integers, count: int, source_count: int) -> Integers:
    """Return the source voxels at the centers of voxels along an axis. A face belongs to the voxel after it."""
    return (2 * indices + 1) * source_count // (2 * count)


def center_sources(region: Region, voxels: Integers, shape: Shape, source_shape: Shape) -> tuple[Integers, ...]:
    """Return the index of the source voxels at the centers of `voxels`, which count a region's in C order."""
    axes = zip(np.unravel_index(voxels, region_shape(region)), region, shape, source_shape, strict=True)
    return tuple(center_source(indices + span.start, *counts) for indices, span, *counts in axes)


def splits_voxels(shape: Shape, source_shape: Shape) -> bool:
    """Whether each voxel lies in one source voxel."""
    return not any(count % source_count for count, source_count in zip(shape, source_shape, strict=True))
