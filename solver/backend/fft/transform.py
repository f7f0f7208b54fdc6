"""The interface of a real FFT of vector fields.

A field is stored as [x, component, voxel of the plane], and is handed over in blocks of planes of constant x. Its
spectrum comes in tiles: some of a plane's frequencies, for all x. The caller does its own work on each block and each
tile while it is in the cache.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...arrays import Floats, Reals, RealType, Shape, region_shape
from ..parallel.decomposition import Decomposition
from ..simd import MOST_LANES, aligned_zeros

# Large enough to hide the cost of Python's calls.
_BLOCK_BYTES, _TILE_BYTES = 2**20, 2**19


@dataclass(frozen=True)
class Frequencies:
    """The frequencies that one rank holds, in cycles per voxel, in [0, 1)."""

    along_x: Floats
    """[x]"""
    in_plane: Floats
    """[axis after x, tile, lane]"""
    multiplicity: Reals
    """[tile, lane]: 2 where the conjugate frequency is not stored, 1 where it is, 0 in unused lanes."""


def planes_per_block(shape: Shape, components: int, dtype: RealType) -> int:
    return max(1, _BLOCK_BYTES // (np.dtype(dtype).itemsize * components * math.prod(shape[1:])))


def tiling(nx: int, frequencies: int, components: int, dtype: RealType, ranks: int) -> tuple[int, int]:
    """Return the number of tiles for a plane's `frequencies`, with one or more for each of `ranks`, and their lanes."""
    groups = math.ceil(frequencies / MOST_LANES)
    fitting = max(1, _TILE_BYTES // (2 * np.dtype(dtype).itemsize * components * nx * MOST_LANES))
    width = math.ceil(groups / (ranks * math.ceil(groups / (ranks * fitting))))
    return max(ranks, math.ceil(groups / width)), width * MOST_LANES


class Transform(ABC):
    """Planned transforms of a field with `components` components. Neither direction is normalized."""

    name: ClassVar[str]
    frequencies: Frequencies
    width: int
    """The lanes of a tile."""
    tile: Reals
    """[component, x, part, lane]: the real and the imaginary part, or for sines and cosines just one."""

    def __init__(self, decomposition: Decomposition, components: int, dtype: RealType = np.float64) -> None:
        self.decomposition, self.components, self.dtype = decomposition, components, dtype
        planes, *plane_shape = region_shape(decomposition.region)
        self.field_shape = (planes, components, math.prod(plane_shape))
        step = planes_per_block(decomposition.shape, components, dtype)
        self.blocks = [slice(start, min(start + step, planes)) for start in range(0, planes, step)]
        self._scratch = aligned_zeros((self.blocks[0].stop, *self.field_shape[1:]), dtype)
        self.holds_mean = decomposition.position == (0, 0)
        """Whether the first lane of its first tile starts with the frequency 0."""

    def new_field(self) -> Reals:
        return aligned_zeros(self.field_shape, self.dtype)

    @abstractmethod
    def forward(self, block: slice, values: Reals) -> None:
        """Take in a block of planes, which may be padded. All ranks give every block in one order, before `tiles`."""

    @abstractmethod
    def tiles(self, *, read: bool = True, write: bool = True) -> Iterator[Reals]:
        """Yield each tile of the spectrum, to be changed in place. Either half of the work can be left out."""

    @abstractmethod
    def backward(self, block: slice) -> Reals:
        """Return one block of the inverse, in scratch space that the next call overwrites.

        That uses up the block's spectrum.
        """

    def pack(self, tiles: Reals, field: Reals) -> None:
        """Put a spectrum [tile, ...] into the shape of a field, alike on any number of ranks.

        The two may share their memory. This and `unpack` overwrite the transform's own spectrum.
        """
        self.to_voxels(tiles, field)

    def unpack(self, tiles: Reals, field: Reals) -> None:
        self.from_voxels(tiles, field)

    def to_voxels(self, tiles: Reals, field: Reals) -> None:
        """Set `field` to that whose spectrum is `tiles`."""
        for block, values in self.inverse(tiles):
            field[block] = values

    def inverse(self, tiles: Reals) -> Iterator[tuple[slice, Reals]]:
        """Yield each block of the field whose spectrum is `tiles`, in scratch space."""
        for index, tile in enumerate(self.tiles(read=False)):
            tile[:] = tiles[index]
        for block in self.blocks:
            values = self.backward(block)
            yield block, np.divide(values, self.decomposition.voxels, out=values)

    def from_voxels(self, tiles: Reals, field: Reals) -> None:
        for block in self.blocks:
            self.forward(block, field[block])
        for index, tile in enumerate(self.tiles(write=False)):
            tiles[index] = tile
