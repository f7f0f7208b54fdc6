"""The stiffness matrix of a coarse grid, as blocks between nodes."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers, Reals
from ..backend.jit import exact_kernel
from ..backend.simd import Array, Int, Variable, Vector, aligned_zeros, loop, vector_kernel, with_lanes
from .cells import SIDE
from .elements import MOMENTS, Elements
from .pieces import Numbers

# [derivative of the first, of the second][side of the first, of the second, moment]: the product of two linear
# functions along one axis, in (1 − t)², t (1 − t) and t².
_LINEAR = np.array([[[1, 0], [0, 1]], [[-1, -1], [1, 1]]])
_PRODUCTS = np.einsum("dap,ebq,pqm->deabm", _LINEAR, _LINEAR, np.eye(3)[np.add.outer([0, 1], [0, 1])])


def element_tables(gradients: Floats, widths: Integers) -> NDArray[np.float32]:
    """Return the matrix of each moment as [shape of cell, corner, kind and moment, other corner and the block].

    `gradients` [kind, unknown, axis, unknown, axis] is the energy of a weight of 1, and `widths` is [shape, axis].
    """
    terms = np.einsum("jlamb,nijkl->jlanmbki", _integrals(), gradients).reshape(9, -1).astype(np.float32)
    scales = (1 / (widths[:, :, None] * widths[:, None])).reshape(-1, 9).astype(np.float32)
    return np.einsum("sj,jt->st", scales, terms).reshape(len(widths), 8, len(gradients) * MOMENTS, -1)


@cache
def _integrals() -> Floats:
    """Return [axis, axis, corner, moment, corner] for the product of two corners' derivatives along two axes."""
    pairs = product(np.eye(3, dtype=int), repeat=2)
    each = [np.einsum("adp,beq,cfr->abcpqrdef", *_PRODUCTS[first, second]) for first, second in pairs]
    return np.reshape(each, (3, 3, 8, MOMENTS, 8))


@dataclass(frozen=True)
class Matrix:
    """Some consecutive rows. Vectors are [node, 4], and what follows the unknowns in a product means nothing."""

    starts: Integers
    columns: Numbers
    blocks: NDArray[np.float32]
    """[entry, unknown of the column, unknown of the row]. A row starts with its diagonal."""

    @classmethod
    def of(cls, elements: Elements, moments: Reals, gradients: Floats, rows: slice) -> "Matrix":
        widths, shapes = [], np.zeros(len(moments), np.int32)
        for axis in range(3):
            own, which = np.unique(elements.grid.widths(axis), return_inverse=True)
            shapes = shapes * len(own) + which.astype(np.int32)[elements.cells[:, axis]]
            widths.append(own)
        tables, unknowns = element_tables(gradients, np.array(list(product(*widths)))), gradients.shape[1]
        firsts, slots = _slots_by_node(elements.nodes, elements.count)
        starts = _row_starts(elements.nodes, firsts, slots, rows.start, rows.stop)
        columns, blocks = np.empty(starts[-1], np.int32), aligned_zeros((starts[-1], unknowns**2), np.float32)
        weights = moments.reshape(len(moments), tables.shape[2])
        _fill(elements.nodes, firsts, slots, weights, shapes, tables, rows.start, starts, columns, blocks)
        return cls(starts, columns, blocks.reshape(-1, unknowns, unknowns))

    def diagonal(self) -> Reals:
        diagonal = np.zeros((len(self.starts) - 1, SIDE), np.float32)
        diagonal[:, : self.blocks.shape[1]] = self.blocks[self.starts[:-1]].diagonal(axis1=1, axis2=2)
        return diagonal

    def times(self, vector: Reals, *, absolute: bool = False) -> Reals:
        """With `absolute`, the entries count without their signs."""
        target, unknowns = np.empty((len(self.starts) - 1, SIDE), np.float32), self.blocks.shape[1]
        _multiply(target, self.starts, self.columns, self.blocks, vector, unknowns=unknowns, absolute=absolute)
        return target

    def sparse(self) -> Any:
        from scipy.sparse import bsr_array

        size = (len(self.starts) - 1) * self.blocks.shape[1]
        blocks = np.ascontiguousarray(self.blocks.swapaxes(1, 2), float)
        return bsr_array((blocks, self.columns, self.starts), shape=(size, size)).tocsr()


@vector_kernel
def _multiply(
    target: Array, starts: Array, columns: Array, blocks: Array, vector: Array, *, unknowns: int, absolute: bool
) -> None:
    entries = replace(blocks, shape=(blocks.shape[0], Int(unknowns), Int(unknowns)))
    with with_lanes(SIDE):
        sums = [Variable() for _ in range(unknowns)]
        for row in loop(target.shape[0]):
            for own in sums:
                own.set(Vector(0))
            for entry in loop(starts.integer(row + 1), starts.integer(row)):
                values = vector.shifted(columns.integer(entry) * SIDE)
                for unknown, own in enumerate(sums):
                    column = entries[entry, unknown].load()
                    own.add((abs(column) if absolute else column) * values.number(unknown))
            target.store(row * SIDE, sum((own.value for own in sums), Vector(0)))


@exact_kernel
def _slots_by_node(nodes: Numbers, count: int) -> tuple[Integers, Numbers]:
    """Return where each node's slots 8 · element + corner begin, and those slots."""
    firsts, slots = np.zeros(count + 2, np.int64), np.empty(8 * len(nodes), np.int32)
    for element in range(len(nodes)):
        for corner in range(8):
            firsts[nodes[element, corner] + 2] += 1
    for node in range(count):
        firsts[node + 2] += firsts[node + 1]
    for element in range(len(nodes)):
        for corner in range(8):
            slots[firsts[nodes[element, corner] + 1]] = 8 * element + corner
            firsts[nodes[element, corner] + 1] += 1
    return firsts[:-1], slots


@exact_kernel
def _row_starts(nodes: Numbers, firsts: Integers, slots: Numbers, first: int, stop: int) -> Integers:
    starts, seen_in = np.zeros(stop - first + 1, np.int64), np.full(len(firsts), -1, np.int32)
    for row in range(first, stop):
        end = starts[row - first]
        for index in range(firsts[row], firsts[row + 1]):
            for corner in range(8):
                column = nodes[slots[index] >> 3, corner]
                end += seen_in[column] != row
                seen_in[column] = row
        starts[row - first + 1] = end
    return starts


@exact_kernel
def _fill(
    nodes: Numbers,
    firsts: Integers,
    slots: Numbers,
    moments: Reals,
    shapes: Numbers,
    tables: Reals,
    first: int,
    starts: Integers,
    columns: Numbers,
    blocks: Reals,
) -> None:
    entries, size, own = np.full(len(firsts), -1), blocks.shape[1], np.empty(tables.shape[3], np.float32)
    for row in range(first, first + len(starts) - 1):
        start = starts[row - first]
        columns[start], entries[row], end = row, start, start + 1
        for index in range(firsts[row], firsts[row + 1]):
            element, table = slots[index] >> 3, tables[shapes[slots[index] >> 3], slots[index] & 7]
            for place in range(len(own)):
                own[place] = 0
            for moment in range(len(table)):
                weight = moments[element, moment]
                for place in range(len(own)):
                    own[place] += weight * table[moment, place]
            for corner in range(8):
                column = nodes[element, corner]
                if entries[column] < start:
                    columns[end], entries[column], end = column, end, end + 1
                for place in range(size):
                    blocks[entries[column], place] += own[corner * size + place]
