"""Split nodes in the coarse space. Pieces that touch only there stay apart, and a jump is their difference."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..geometry.connectivity.clusters import linked_groups
from ..geometry.connectivity.corners import corner_offsets
from .cells import Cells
from .pieces import ALL_CORNERS, Links, Numbers, Patches

_BITS: Integers = np.array([4, 2, 1])


class Splits(NamedTuple):
    """The corners of voxels that lie at a node of their own, in the whole cell."""

    voxels: Integers
    """[corner, axis], along three axes."""
    offsets: Integers
    """[corner, axis]: from the voxel to its node."""
    names: Integers
    """Of each one's jump."""

    @classmethod
    def of(cls, voxels: Integers, offsets: Integers, names: Integers) -> "Splits":
        """In a plane, a corner stands for the two along the middle axis."""
        if voxels.shape[1] == 3:
            return cls(voxels, offsets, names)
        both = [np.insert(offsets, 1, side, axis=1) for side in (0, 1)]
        return cls(np.tile(np.insert(voxels, 1, 0, axis=1), (2, 1)), np.concatenate(both), np.tile(names, 2))

    def cut(self, links: Links) -> None:
        """Part these corners from the grid's nodes. A voxel must keep some, or it would be void."""
        bits = 1 << self.offsets @ _BITS
        np.bitwise_and.at(links, voxels := tuple(self.voxels.T), ~bits.astype(np.uint8))
        links[voxels] = np.where(links[voxels], links[voxels], ALL_CORNERS)

    def joined(self, pieces: Patches, cells: Cells, count: int) -> Numbers:
        """Return new numbers for the coarse nodes, so that all voxels at a jump's node give it one value."""
        nodes, shares = self._in_pieces(pieces, cells)
        # A node on a cell's far face has the same parents as the next cell gives it.
        slots = 8 * self.names[:, None] + (corner_offsets(3) * (shares < 1)[:, None]) @ _BITS
        nodes, slots = (own[_weights(shares) > 0] for own in (nodes, slots))
        _, first, inverse = np.unique(slots, return_index=True, return_inverse=True)
        return linked_groups(np.column_stack([nodes, nodes[first][inverse]]), count)

    def jumps(self, pieces: Patches, of_nodes: Patches, cells: Cells, count: int) -> tuple[Integers, Any]:
        """Return the jumps' names, and the sparse matrix that makes them of a coarse vector."""
        from scipy.sparse import coo_array

        names, first = np.unique(self.names, return_index=True)
        own = Splits(*(values[first] for values in self))
        nodes, shares = own._in_pieces(pieces, cells)
        places = (own.voxels + own.offsets) % [edges[-1] for edges in cells.edges]
        patches = of_nodes.holding(cells, places)
        of_grid = _weights(cells.shares(of_nodes.cells[patches], places)) * (patches >= 0)[:, None]
        values, columns = np.hstack([_weights(shares), -of_grid]), np.hstack([nodes, of_nodes.nodes[patches]])
        rows = np.repeat(np.arange(len(names)), 16)
        return names, coo_array((values.ravel(), (rows, columns.ravel())), (len(names), count)).tocsr()

    def _in_pieces(self, pieces: Patches, cells: Cells) -> tuple[Integers, Floats]:
        """Return the coarse nodes of each corner's voxel, and the corner's t in that cell."""
        own = pieces.holding(cells, self.voxels)
        return pieces.nodes[own].astype(np.int64), cells.shares(pieces.cells[own], self.voxels + self.offsets)


def _weights(shares: Floats) -> Floats:
    """Return the trilinear functions [place, corner] at some t [place, axis]."""
    return np.where(corner_offsets(3), shares[:, None], 1 - shares[:, None]).prod(axis=2)
