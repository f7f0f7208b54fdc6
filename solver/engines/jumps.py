"""The jumps of split nodes on a card, in double precision. Each sparse product is by rows."""

from typing import Any

import numpy as np

from ..backend.cuda.card import CardArray, uploaded, zeros
from ..backend.cuda.kernel import Item, Launch, Work, card_kernel, in_turn
from ..backend.simd import Array, Int, Variable, Vector, loop
from ..iterations.split_nodes import SplitNodes

_RESIDUAL, _DIRECTION, _DISPLACEMENT = range(3)


class CardJumps:
    def __init__(self, nodes: SplitNodes, pitch: int) -> None:
        """`pitch` is the length of the rows of the grid's fields."""
        own, self.size = nodes.matrices(), nodes.size
        places = own.unknowns * pitch + own.voxels
        across = own.on_nodes.T.tocsr()
        self._places, self._on_nodes, self._on_jumps = uploaded((places, _rows(own.on_nodes), _rows(own.on_jumps)))
        self._of_nodes = uploaded(_rows(across, places))
        self._flux, self._preconditioner = uploaded((own.flux, nodes.preconditioner))
        self.vectors, self.forces = zeros((3, self.size)), zeros((self.size,))
        """As those of `Jumps`."""

    def product(self, given: CardArray, direction: CardArray, forces: CardArray, sums: CardArray) -> Launch:
        """Turn the direction, and add its part to the product of the grid's."""
        matrices, own = (self._of_nodes, self._on_jumps, self._flux), self.vectors[_DIRECTION]
        return in_turn(
            _turn(Work(self.size), self.vectors, self._preconditioner, given),
            _press_on_nodes(Work(self._places.size), own, forces, self._places, self._on_nodes),
            _press_on_jumps(Work(self.size, sums=sums), self.forces, own, direction, *matrices, size=len(self._flux)),
        )

    def descent(self, steps: CardArray, rho: CardArray) -> Launch:
        return _descend(Work(self.size, sums=rho), self.vectors, self.forces, self._preconditioner, steps)


def _rows(matrix: Any, columns: Any = None) -> tuple[Any, ...]:
    indices = matrix.indices if columns is None else columns[matrix.indices]
    return matrix.indptr.astype(np.int64), indices.astype(np.int64), matrix.data


def _row_times(matrix: tuple[Array, Array, Array], row: Int, vector: Array) -> Vector:
    (starts, columns, values), total = matrix, Variable()
    for entry in loop(starts.integer(row + 1), starts.integer(row)):
        total.add(values.load(entry) * vector.number(columns.integer(entry)))
    return total.value


@card_kernel
def _turn(item: Item, vectors: Array, preconditioner: Array, keep: Array) -> None:
    own, residual = vectors[_DIRECTION], vectors[_RESIDUAL].load(item.index)
    own.store(item.index, keep.load() * own.load(item.index) + preconditioner.load(item.index) * residual)


@card_kernel
def _press_on_nodes(item: Item, jumps: Array, forces: Array, places: Array, matrix: Any) -> None:
    place = places.integer(item.index)
    forces.store_rounded(place, forces.number(place) + _row_times(matrix, item.index, jumps))


@card_kernel
def _press_on_jumps(
    item: Item, forces: Array, jumps: Array, field: Array, of_nodes: Any, of_jumps: Any, flux: Array, *, size: int
) -> list[Vector]:
    coupled, own = _row_times(of_nodes, item.index, field), _row_times(of_jumps, item.index, jumps)
    forces.store(item.index, coupled + own)
    jump = jumps.load(item.index)
    return [jump * (2 * coupled + own), *(jump * flux[component].load(item.index) for component in range(size))]


@card_kernel
def _descend(item: Item, vectors: Array, forces: Array, preconditioner: Array, steps: Array) -> list[Vector]:
    step, (residual, direction, moved) = steps.number(), (vectors[own].load(item.index) for own in range(3))
    vectors[_RESIDUAL].store(item.index, residual := residual - step * forces.load(item.index))
    vectors[_DISPLACEMENT].store(item.index, moved + step * direction)
    return [residual * residual * preconditioner.load(item.index)]
