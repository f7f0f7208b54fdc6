"""Operators given by a real, symmetric matrix per frequency."""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Floats, Reals
from ..backend.simd import Array, Int, Sum, Vector, inner, lanes, loop, vector_kernel
from ..backend.simd.matrices import square
from .base import OperatorInputs

Symbols = Callable[[int], Reals]
"""From a tile's index to its matrices [x, entry of the upper triangle, lane], which the next call may overwrite."""


class Multiplier:
    """A `GreenOperator` that asks for its matrices at every product."""

    def __init__(self, inputs: OperatorInputs, symbols: Symbols) -> None:
        self._symbols, self._scale = symbols, 1 / inputs.voxels
        self._counts = inputs.transform.frequencies.multiplicity

    def multiply(self, index: int, tile: Reals) -> float:
        return _multiply(tile, self._counts[index], self._symbols(index), self._scale, size=len(tile))


def evaluated(inputs: OperatorInputs, symbols: Callable[[int], Reals | Floats]) -> Reals:
    """Return all of this rank's matrices, as [tile, x, entry, lane]."""
    transform = inputs.transform
    entries = transform.components * (transform.components + 1) // 2
    matrices = np.empty((len(inputs.tiles), inputs.shape[0], entries, transform.width), transform.dtype)
    for tile in inputs.tiles:
        matrices[tile] = symbols(tile)
    return matrices


def multiply_tile(
    tile: Array, counts: Array, size: int, triangle: Callable[[Int, Int], Sequence[Vector]], parts: int = 2
) -> Sum:
    """In a kernel, multiply a tile by the matrix whose upper `triangle` is given at each x and lane.

    Return Σ counts · τ̂ᴴ Γ̂ τ̂.
    """
    energy = Sum()
    for x in loop(tile.shape[1]):
        for lane in loop(tile.shape[3], step=lanes()):
            matrix, own = square(triangle(x, lane)), Vector(0)
            for part in range(parts):
                values = [tile[component, x, part].load(lane) for component in range(size)]
                for component, row in enumerate(matrix):
                    product = inner(row, values)
                    tile[component, x, part].store(lane, product)
                    own += product * values[component]
            energy.add(own * counts.load(lane))
    return energy


@vector_kernel
def _multiply(tile: Array, counts: Array, matrices: Array, scale: Vector, *, size: int) -> Sum:
    entries = range(size * (size + 1) // 2)
    return multiply_tile(tile, counts, size, lambda x, lane: [scale * matrices[x, at].load(lane) for at in entries])
