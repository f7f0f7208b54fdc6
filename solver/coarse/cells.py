"""A coarse grid over the grid of voxels. A 2-D grid has a middle axis of length 1."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers, Region, Shape
from ..backend.parallel.decomposition import three_axes

SIDE = 4
"""The voxels along a cell of the finest coarse grid, at most. Its nodes fit the 64 bits of a mask."""
# With less of the cell solid, walls and struts are thin, and shorter cells cost no more than long ones elsewhere.
_SPARSE = 0.3


def side_for(solid_share: float) -> int:
    return SIDE - (solid_share < _SPARSE)


def three_spans(region: Region) -> Region:
    return region if len(region) == 3 else (region[0], slice(0, 1), region[1])


@dataclass(frozen=True)
class Cells:
    edges: tuple[Integers, ...]
    """For each axis, the first node of each cell, and then the length of the axis."""
    far_layers: tuple[bool, ...]
    """The layer beyond a sample is a cell of its own, so that each face is a plane of every coarse grid."""

    @classmethod
    def over(cls, shape: Shape, side: int, has_far_layer: bool) -> "Cells":
        """
        >>> [edges.tolist() for edges in Cells.over((11, 9), 4, has_far_layer=True).edges]
        [[0, 3, 6, 10, 11], [0, 1], [0, 4, 8, 9]]
        """
        far_layers = (has_far_layer, has_far_layer and len(shape) == 3, has_far_layer)
        return cls(tuple(np.arange(count + 1) for count in three_axes(shape)), far_layers).merged(side)

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)

    def merged(self, most: int) -> "Cells":
        """Return the fewest cells that each hold at `most` so many of these along an axis."""

        def kept(count: int, has_far_layer: bool) -> Integers:
            parts = math.ceil((inner := count - has_far_layer) / most)
            return np.unique(np.r_[np.arange(parts + 1) * inner // parts, count])

        axes = zip(self.edges, self.far_layers, strict=True)
        return Cells(tuple(edges[kept(len(edges) - 1, far)] for edges, far in axes), self.far_layers)

    def holding(self, axis: int, nodes: Integers) -> Integers:
        """Return the cell in which each of some nodes along an axis lies. A cell has its first node, not its last."""
        return np.searchsorted(self.edges[axis], nodes, side="right") - 1

    def shares(self, cells: NDArray[np.int32], nodes: Integers) -> Floats:
        """Return t [node, axis], which is 0 at the start of each node's cell and 1 at its end."""
        axes = enumerate(zip(cells.T, nodes.T, strict=True))
        return np.column_stack([(own - self.edges[axis][cell]) / self.widths(axis)[cell] for axis, (cell, own) in axes])

    def widths(self, axis: int) -> Integers:
        return np.diff(self.edges[axis])
