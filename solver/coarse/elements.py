"""The trilinear elements of one coarse grid. A cell has one for each piece of the solid in it.

An element's stiffness matrix is linear in 27 moments of its voxels' stiffness: the integrals against the products of
(1 − t)², t (1 − t) and t² along each axis, with t from 0 to 1 across the cell.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Integers, Reals
from ..backend.jit import exact_kernel
from ..geometry.connectivity.corners import corner_offsets
from .cells import Cells
from .pieces import Numbers, number_sets, unite

MOMENTS = 27


@dataclass(frozen=True)
class Elements:
    grid: Cells
    cells: Numbers
    """[element, axis]"""
    nodes: Numbers
    """[element, corner]"""
    count: int
    """Of the nodes."""

    def places(self) -> Integers:
        """Return [node, axis]: the fine node at which each lies."""
        places = np.zeros((self.count, 3), np.int64)
        for axis, edges in enumerate(self.grid.edges):
            for corner, side in enumerate(corner_offsets(3)[:, axis]):
                places[self.nodes[:, corner], axis] = (edges % edges[-1])[self.cells[:, axis] + side]
        return places


@dataclass(frozen=True)
class Coarsening:
    """The way to the elements of a grid with cells twice as long. It leaves out those that touch no other."""

    elements: Elements
    interpolation: Any
    """The sparse matrix [finer node, coarser node]."""
    _merged: Numbers
    """For each finer element, the coarser one that it is part of, or −1."""
    _spans: Floats
    """[axis, finer cell, end]: its t in the coarser cell."""

    @classmethod
    def of(cls, finer: Elements) -> "Coarsening":
        from scipy.sparse import csr_array

        grid, spans = finer.grid.merged(2), np.zeros((3, max(finer.grid.counts), 2))
        cells = np.empty_like(finer.cells)
        for axis, edges in enumerate(finer.grid.edges):
            own = grid.holding(axis, edges[:-1])
            ends = np.column_stack([edges[:-1], edges[1:]]) - grid.edges[axis][own, None]
            spans[axis, : len(own)], cells[:, axis] = ends / grid.widths(axis)[own, None], own[finer.cells[:, axis]]
        is_joined = np.bincount(finer.nodes.ravel(), minlength=finer.count)[finer.nodes].max(axis=1, initial=0) > 1
        kept = np.flatnonzero(is_joined)
        parents, weights = np.full((finer.count, 8), -1, np.int32), np.zeros((finer.count, 8), np.float32)
        count, nodes = _split(finer.cells[kept], finer.nodes[kept], spans, parents.reshape(-1), weights.reshape(-1))
        merged, first = np.full(len(cells), -1, np.int32), _merge(nodes, count)
        merged[kept], is_first = first, np.diff(np.maximum.accumulate(first), prepend=-1) > 0
        is_used = parents >= 0
        rows = weights[is_used], parents[is_used], np.r_[0, np.cumsum(is_used.sum(axis=1))].astype(np.int32)
        coarser = Elements(grid, cells[kept[is_first]], nodes[is_first], count)
        return cls(coarser, csr_array(rows, shape=(finer.count, count)), merged, spans)

    def moments(self, finer: Elements, moments: Reals) -> Reals:
        """Both are [element, kind, moment]."""
        start, stop = self._spans[..., :1], self._spans[..., 1:]
        left, right = np.concatenate([1 - start, 1 - stop], -1), np.concatenate([start, stop], -1)
        products = [(left, left), (left, right), (right, right)]
        tables = [
            [a[..., 0] * b[..., 0], a[..., 0] * b[..., 1] + a[..., 1] * b[..., 0], a[..., 1] * b[..., 1]]
            for a, b in products
        ]
        sums = np.zeros((len(self.elements.nodes), *moments.shape[1:]))
        _add_moments(
            moments,
            finer.cells,
            self._merged,
            np.ascontiguousarray(np.moveaxis(np.array(tables), (0, 1), (2, 3))),
            sums,
        )
        return sums.astype(np.float32)


@exact_kernel
def _split(cells: Numbers, nodes: Numbers, spans: Floats, roots: Numbers, weights: Reals) -> tuple[int, Numbers]:
    """Unite the slots 8 · node + parent that are one coarser node. Return their count, and each element's."""
    coarser = np.empty((len(cells), 8), np.int32)
    for element in range(len(cells)):
        for parent in range(8):
            first = -1
            for corner in range(8):
                slot, weight = 8 * int(nodes[element, corner]), 1.0
                for axis in range(3):
                    bit, t = 4 >> axis, spans[axis, cells[element, axis], corner >> (2 - axis) & 1]
                    weight *= t if parent & bit else 1 - t
                    slot += parent & bit if t < 1 else 0
                if weight > 0:
                    if roots[slot] < 0:
                        roots[slot], weights[slot] = slot, weight
                    first = slot if first < 0 else first
                    unite(roots, first, slot)
            coarser[element, parent] = first
    count = number_sets(roots)
    for element in range(len(cells)):
        for parent in range(8):
            coarser[element, parent] = roots[coarser[element, parent]]
    return count, coarser


@exact_kernel
def _merge(nodes: Numbers, count: int) -> Numbers:
    """Number the distinct rows, in the order in which they come."""
    numbers, before, latest = np.empty(len(nodes), np.int32), np.empty(len(nodes), np.int32), np.full(count, -1)
    distinct = 0
    for row in range(len(nodes)):
        other = latest[nodes[row, 0]]
        while other >= 0:
            differences = 0
            for corner in range(8):
                differences += nodes[row, corner] != nodes[other, corner]
            if not differences:
                break
            other = before[other]
        if other >= 0:
            numbers[row] = numbers[other]
        else:
            numbers[row], before[row], latest[nodes[row, 0]] = distinct, latest[nodes[row, 0]], row
            distinct += 1
    return numbers


@exact_kernel
def _add_moments(moments: Reals, cells: Numbers, merged: Numbers, tables: Floats, sums: Floats) -> None:
    """`tables` is [axis, cell, coarser moment, finer moment]."""
    old, new = np.empty(MOMENTS), np.empty(MOMENTS)
    for element in range(len(moments)):
        for kind in range(moments.shape[1] if merged[element] >= 0 else 0):
            for moment in range(MOMENTS):
                old[moment] = moments[element, kind, moment]
            # Each pass takes the first axis, and makes it the last.
            for axis in range(3):
                table = tables[axis, cells[element, axis]]
                for rest in range(9):
                    for row in range(3):
                        own = table[row, 0] * old[rest] + table[row, 1] * old[9 + rest]
                        new[3 * rest + row] = own + table[row, 2] * old[18 + rest]
                old, new = new, old
            for moment in range(MOMENTS):
                sums[merged[element], kind, moment] += old[moment]
