"""Operators given by a real, symmetric matrix per frequency."""

from collections.abc import Callable

import numpy as np

from ..arrays import Complexes, Floats
from ..fft.transform import LANES
from ..jit import fast_kernel
from ..physics.symbol import SymbolRows, apply_symbol, work_array
from ..tensors.tables import packing
from .base import Setting

Symbols = Callable[[int], Floats]
"""From a tile's index to its matrices [x, entry of the upper triangle, lane], which the next call may overwrite."""


class Multiplier:
    """A `GreenOperator` that asks for its matrices at every product."""

    def __init__(self, setting: Setting, symbols: Symbols) -> None:
        self._symbols, self._scale = symbols, 1 / setting.voxels
        self._counts = setting.transform.frequencies.multiplicity
        self._rows, self._work = packing(setting.transform.components), work_array()

    def multiply(self, index: int, tile: Complexes) -> float:
        matrices = self._symbols(index).reshape(len(tile), -1)
        return _multiply(tile.view(float), matrices, self._scale, self._work, self._rows, self._counts[index])


def evaluated(setting: Setting, symbols: Symbols) -> Floats:
    """Return all of this rank's matrices, as [tile, x, entry, lane]."""
    size = setting.transform.components
    matrices = np.empty((len(setting.tiles), setting.shape[0], size * (size + 1) // 2, LANES))
    for tile in setting.tiles:
        matrices[tile] = symbols(tile)
    return matrices


@fast_kernel
def _multiply(tile: Floats, matrices: Floats, scale: float, work: Floats, rows: SymbolRows, counts: Floats) -> float:
    energy = 0.0
    for plane in range(len(tile)):
        for index in range(len(rows) * (len(rows) + 1) // 2 * LANES):
            work[index] = scale * matrices[plane, index]
        energy += apply_symbol(tile[plane], work, rows, counts)
    return energy
