"""The FFT of a field in two stages, each small enough to stay in the cache.

A field is stored as [x, component, voxel of the plane]. The first stage transforms a block of planes of constant x
along their own axes. The second transforms a tile along x: some of a plane's frequencies, for all x. The caller does
its own work on each block and each tile while it is in the cache.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers, Reals, RealType, Shape, region_shape
from ..simd import MOST_LANES, aligned_zeros
from .decomposition import Decomposition, columns_of, share, three_axes
from .planes import transform_planes
from .plans import SPARE_ROWS, plan
from .spectrum import Spectrum
from .tiles import transform_tile

# Large enough to hide the cost of Python's calls.
_BLOCK_BYTES, _TILE_BYTES = 2**20, 2**19
# The two frequencies that `planes.py` puts after the last row.
_EXTRA = 2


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


def tiling(shape: Shape, components: int, dtype: RealType, columns: int, ranks: int) -> tuple[int, int]:
    """Return the number of tiles, of which each of `ranks` has one or more, and their lanes."""
    nx, ny, _ = three_axes(shape)
    groups = math.ceil((ny * columns + _EXTRA) / MOST_LANES)
    fitting = max(1, _TILE_BYTES // (2 * np.dtype(dtype).itemsize * components * nx * MOST_LANES))
    width = math.ceil(groups / (ranks * math.ceil(groups / (ranks * fitting))))
    return max(ranks, math.ceil(groups / width)), width * MOST_LANES


class Transform:
    """Planned transforms of a field with `components` components."""

    def __init__(self, decomposition: Decomposition, components: int, dtype: RealType = np.float64) -> None:
        self.decomposition, self.components, self.dtype = decomposition, components, dtype
        shape, (ranks_x, ranks_y) = decomposition.shape, decomposition.rank_grid
        planes, *plane_shape = region_shape(decomposition.region)
        self.field_shape = (planes, components, math.prod(plane_shape))

        step = planes_per_block(shape, components, dtype)
        self.blocks = [slice(start, min(start + step, planes)) for start in range(0, planes, step)]
        self._scratch = aligned_zeros((self.blocks[0].stop, *self.field_shape[1:]), dtype)

        columns = share(columns_of(shape), ranks_y, decomposition.position[1])
        tiles, self.width = tiling(shape, components, dtype, columns.stop - columns.start, ranks_x)
        self._spectrum = Spectrum(decomposition, components, tiles, self.width, dtype)
        self._stages = {
            count: _PlaneStage(decomposition, count * components, columns, tiles * self.width, dtype)
            for count in sorted({block.stop - block.start for block in self.blocks})
        }
        self.frequencies = _frequencies(shape, columns, self._spectrum.own_tiles, self.width, dtype)
        self.holds_mean = decomposition.position == (0, 0)
        self._real_lanes = [np.flatnonzero(counts == 1) for counts in self.frequencies.multiplicity]
        self.tile = aligned_zeros((components, shape[0], 2, self.width), dtype)
        """[component, x, real or imaginary, lane]"""
        self._along_x = plan(shape[0], dtype)

    def new_field(self) -> Reals:
        return aligned_zeros(self.field_shape, self.dtype)

    def forward(self, block: slice, values: Reals) -> None:
        """Take in a block of planes, which may be padded. All ranks give every block in one order, before `tiles`."""
        self._stages[len(values)].forward(values, self._spectrum.by_plane[block])

    def tiles(self, *, read: bool = True, write: bool = True) -> Iterator[Reals]:
        """Yield each tile of the spectrum, to be changed in place. Either half of the work can be left out."""
        spectrum, tile = self._spectrum, self.tile
        spectrum.send_tiles()
        for index, real_lanes in enumerate(self._real_lanes):
            arguments = spectrum.by_tile, spectrum.first + index * self.width, tile, self._along_x, real_lanes
            if read:
                transform_tile(*arguments, 0)
            yield tile
            if write:
                transform_tile(*arguments, 1)
        spectrum.return_tiles()

    def backward(self, block: slice) -> Reals:
        """Return one block of the unnormalized inverse, in scratch space that the next call overwrites.

        That uses up the block's spectrum.
        """
        values = self._scratch[: block.stop - block.start]
        self._stages[len(values)].backward(values, self._spectrum.by_plane[block])
        return values


class _PlaneStage:
    """The transform of `count` planes of one component each, with the exchange between z and y that pencils need."""

    def __init__(self, decomposition: Decomposition, count: int, columns: slice, row: int, dtype: RealType) -> None:
        (_, ny, nz), all_columns = three_axes(decomposition.shape), columns_of(decomposition.shape)
        own_ny, own_columns = three_axes(region_shape(decomposition.region))[1], columns.stop - columns.start
        along_z, work = plan(nz, dtype), aligned_zeros((max(ny, nz + SPARE_ROWS), 2, MOST_LANES), dtype)

        def starts(row: int) -> Integers:
            plane, y = np.divmod(np.arange(count * own_ny), own_ny)
            return np.column_stack([2 * row * plane + y * all_columns, plane, y * nz])

        self._shape, self._exchange = (count, 2, row), None
        self._tables = starts(row), along_z, plan(ny, dtype), own_columns, int(columns.start == 0), work
        if decomposition.rank_grid[1] > 1:
            self._tables = starts(row)[:0], *self._tables[1:]
            self._line_tables = starts(own_ny * all_columns), along_z, plan(1, dtype), 0, 0, work
            self._lines = aligned_zeros((count, 2, own_ny, all_columns), dtype)
            self._columns = aligned_zeros((count, 2, ny, own_columns), dtype)
            shape = (count, 2, ny, all_columns)
            self._exchange = decomposition.exchange(1, shape, dtype, whole_axis=3, split_axis=2)

    def forward(self, values: Reals, planes: Reals) -> None:
        planes = planes.reshape(self._shape)
        if self._exchange is not None:
            transform_planes(values, _by_row(self._lines), *self._line_tables, backward=False)
            self._exchange.forward(self._lines, self._columns)
            planes[..., : self._columns[0, 0].size] = _by_row(self._columns)
        transform_planes(values, planes, *self._tables, backward=False)

    def backward(self, values: Reals, planes: Reals) -> None:
        planes = planes.reshape(self._shape)
        transform_planes(values, planes, *self._tables, backward=True)
        if self._exchange is not None:
            _by_row(self._columns)[:] = planes[..., : self._columns[0, 0].size]
            self._exchange.backward(self._columns, self._lines)
            transform_planes(values, _by_row(self._lines), *self._line_tables, backward=True)


def _by_row(planes: Reals) -> Reals:
    return planes.reshape(len(planes), 2, -1)


def _frequencies(shape: Shape, columns: slice, tiles: slice, width: int, dtype: RealType) -> Frequencies:
    """Return those of the layout that `planes.py` describes."""
    nx, ny, nz = three_axes(shape)
    lanes, count = np.arange(tiles.start * width, tiles.stop * width).reshape(-1, width), columns.stop - columns.start
    ky, kz = np.divmod(lanes, count)
    kz, extra = kz + columns.start, lanes - ny * count
    is_extra = (extra >= 0) & (extra < 2 - ny % 2) & (columns.start == 0)
    is_highest = is_extra | ((kz == 0) & (2 * ky > ny) & (extra < 0))
    is_used = np.where(is_highest, nz % 2 == 0, extra < 0)
    ky = np.where(is_extra, extra * (ny // 2), np.where(is_highest, ny - ky, ky)) * is_used
    kz = np.where(is_highest, nz // 2, kz) * is_used
    multiplicity = np.where((2 * ky % ny == 0) & (2 * kz % nz == 0), 1, 2) * is_used
    return Frequencies(np.arange(nx) / nx, np.stack([ky / ny, kz / nz])[3 - len(shape) :], multiplicity.astype(dtype))
