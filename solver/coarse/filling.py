"""Values for the nodes in the voids, which the coarse space leaves out.

They carry no load, but the mean gradient under a window needs them to follow the solid around them.
"""

import math

import numpy as np

from ..arrays import Reals, region_shape, slabs
from ..backend.parallel.decomposition import Decomposition
from ..backend.simd import aligned_zeros
from ..geometry.connectivity.corners import corner_offsets
from .cells import SIDE, Cells
from .multigrid import Held
from .pieces import Patches
from .space import CoarseSpace
from .transfer import Transfer

# A coarse node with less of the solid under it, in fine nodes, also follows its neighbours.
_LITTLE = 0.5
_SWEEPS = 8


def fill_voids(field: Reals, space: CoarseSpace, decomposition: Decomposition, held: Held) -> None:
    """Give the voids of a field [x, unknown, voxel of the plane] the mean of the solid nearby."""
    cells, patches, region, unknowns = space.cells, space.patches, decomposition.region, field.shape[1]
    grid = _plain(cells)
    solid_cells = np.ravel_multi_index(tuple(patches.cells.T), cells.counts)
    solid = np.zeros_like(grid.masks)
    np.bitwise_or.at(solid, solid_cells, patches.masks)
    of_solid, of_voids = (
        Transfer(grid._replace(masks=masks), cells, region, field.dtype.type) for masks in (solid, grid.masks ^ solid)
    )
    blocks, sums = [block for block, *_ in slabs(region_shape(region))], np.zeros((len(solid), SIDE), field.dtype)
    scratch = aligned_zeros((blocks[0].stop, unknowns + 1, field.shape[2]), field.dtype)
    scratch[:, -1] = 1
    for block in blocks:
        (own := scratch[: block.stop - block.start])[:, :-1] = field[block]
        of_solid.add_restricted(block, own, sums)
    sums, means = decomposition.sums(sums).reshape(*cells.counts, SIDE), np.zeros_like(sums)
    places = np.column_stack([edges[own] for edges, own in zip(cells.edges, grid.cells.T, strict=True)])
    filled = _smooth(sums[..., :unknowns], sums[..., unknowns, None], cells.far_layers[0])
    means[:, :unknowns], means[:, unknowns] = filled.reshape(-1, unknowns) * ~held(places), 1
    for block in blocks:
        (own := scratch[: block.stop - block.start]).fill(0)
        of_voids.add_prolonged(block, means, own)
        np.copyto(field[block], own[:, :-1], where=own[:, -1:] > 0)


def _plain(cells: Cells) -> Patches:
    """Return all nodes of each cell, with coarse nodes that are not split."""
    places, masks = np.indices(cells.counts, np.int32).reshape(3, -1), np.full(math.prod(cells.counts), -1)
    nodes = [np.ravel_multi_index(tuple(places + at[:, None]), cells.counts, mode="wrap") for at in corner_offsets(3)]
    for axis, within in enumerate(np.indices((SIDE,) * 3).reshape(3, -1)):
        masks &= ((within < cells.widths(axis)[:, None]) @ (1 << np.arange(SIDE**3)))[places[axis]]
    return Patches(np.ascontiguousarray(places.T), masks, np.column_stack(nodes).astype(np.int32))


def _smooth(sums: Reals, weights: Reals, is_bounded: bool) -> Reals:
    """Return sums / weights [x, y, z, unknown], and about a harmonic function where the weights are small."""
    if weights.size == 1 or weights.min() > _LITTLE:
        return sums / weights
    coarser = _smooth(_halved(sums), _halved(weights), is_bounded)
    values = coarser[np.ix_(*(np.arange(count) // 2 for count in sums.shape[:3]))]
    lacking = (_LITTLE - weights).clip(0)
    for _ in range(_SWEEPS):
        around = values.copy()
        for axis, count in enumerate(sums.shape[:3]):
            for step in -1, 1:
                around += values.take(np.arange(count) + step, axis, mode="clip" if is_bounded else "wrap")
        values = (sums + lacking * around / 7) / (weights + lacking)
    return values


def _halved(values: Reals) -> Reals:
    for axis in range(3):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], 2), axis)
    return values
