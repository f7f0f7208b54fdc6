"""The FFT of a field in two stages, each small enough to stay in the cache.

A field is stored as [x, component, voxel of the plane]. The first stage transforms a few planes of constant x
along their own axes. The second transforms a tile along x: `LANES` of a plane's frequencies, for all x.
The caller does its own work on each block of planes and each tile while it is in the cache, so an iteration
reads the main memory only three times.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats, Shape, region_shape
from ..jit import fast_kernel
from .decomposition import Decomposition, share, three_axes
from .plans import aligned_zeros, plan_pair
from .spectrum import Spectrum

LANES = 32
# One more cache line per row of a tile keeps the rows out of each other's cache sets.
_ROW_PADDING = 4
_BLOCK_BYTES = 2**17
# Below this many voxels, measuring plans costs more than it ever saves.
_MEASURED_VOXELS = 80**3


@dataclass(frozen=True)
class Frequencies:
    """The frequencies that one rank holds, in cycles per voxel, in [0, 1)."""

    along_x: Floats
    """[x]"""
    in_plane: Floats
    """[axis after x, tile, lane]"""
    multiplicity: Floats
    """[tile, lane]: 2 where the conjugate frequency is not stored, 1 where it is, 0 in unused lanes."""


def spectrum_bytes(shape: Shape, components: int) -> int:
    nx, ny, nz = three_axes(shape)
    return 16 * math.ceil(ny * (nz // 2 + 1) / LANES) * nx * (components * LANES + _ROW_PADDING)


class Transform:
    """Planned transforms of a field with `components` components."""

    def __init__(self, decomposition: Decomposition, components: int) -> None:
        self.decomposition, self.components = decomposition, components
        nx, ny, nz = three_axes(decomposition.shape)
        planes, *plane_shape = region_shape(decomposition.region)
        self.field_shape = (planes, components, math.prod(plane_shape))
        measure = nx * ny * nz >= _MEASURED_VOXELS

        ranks_x, ranks_y = decomposition.rank_grid
        # From whole planes, so that the ranks which exchange a block agree on its size.
        step = max(1, _BLOCK_BYTES * ranks_y // (8 * components * ny * nz))
        self.blocks = [slice(start, min(start + step, planes)) for start in range(0, planes, step)]
        self._stages = {
            count: _PlaneStage(decomposition, count, components, measure)
            for count in sorted({block.stop - block.start for block in self.blocks})
        }

        own_kz = share(nz // 2 + 1, ranks_y, decomposition.position[1])
        tiles = max(ranks_x, math.ceil(ny * (own_kz.stop - own_kz.start) / LANES))
        own_tiles = share(tiles, ranks_x, decomposition.position[0])
        self.frequencies = _frequencies(decomposition.shape, own_kz, own_tiles)
        self.holds_mean = decomposition.position == (0, 0)

        row = components * LANES + _ROW_PADDING
        self._spectrum = Spectrum(decomposition, tiles, row)
        self._tile = aligned_zeros((nx, row), np.complex128)
        used = self._tile[:, : components * LANES]
        self._forward_x, self._backward_x = plan_pair(used, used, 0, measure=measure)

    def new_field(self) -> Floats:
        return aligned_zeros(self.field_shape)

    def forward(self, block: slice, values: Floats) -> None:
        """Take in one block of planes. Call it for every block, in order, before `tiles`."""
        stage = self._stages[len(values)]
        np.copyto(stage.values, values)
        stage.forward()
        _scatter(stage.spectrum, self._spectrum.by_plane, block.start)

    def tiles(self) -> Iterator[Complexes]:
        """Yield each tile of the spectrum as [x, component · LANES + lane], to be changed in place."""
        self._spectrum.send_tiles()
        for index in range(len(self.frequencies.multiplicity)):
            self._spectrum.load(index, self._tile)
            self._forward_x()
            yield self._tile
            self._backward_x()
            self._spectrum.store(index, self._tile)
        self._spectrum.return_tiles()

    def backward(self, block: slice) -> Floats:
        """Return one block of the unnormalized inverse, in scratch space that the next call overwrites."""
        stage = self._stages[block.stop - block.start]
        _gather(self._spectrum.by_plane, block.start, stage.spectrum)
        stage.backward()
        return stage.values


class _PlaneStage:
    """The transform of `count` planes along z and then y, with the exchange between them that pencils need."""

    def __init__(self, decomposition: Decomposition, count: int, components: int, measure: bool) -> None:
        _, ny, nz = three_axes(decomposition.shape)
        own_ny = three_axes(region_shape(decomposition.region))[1]
        batch, nkz = count * components, nz // 2 + 1
        values = aligned_zeros((batch, own_ny, nz))
        self._z_lines = self._y_lines = aligned_zeros((batch, own_ny, nkz), np.complex128)
        self._exchange = None
        if decomposition.rank_grid[1] > 1:
            own_kz = share(nkz, decomposition.rank_grid[1], decomposition.position[1])
            self._y_lines = aligned_zeros((batch, ny, own_kz.stop - own_kz.start), np.complex128)
            self._exchange = decomposition.exchange((batch, ny, nkz), whole_axis=2, split_axis=1)
        self._forward_z, self._backward_z = plan_pair(values, self._z_lines, 2, measure=measure)
        self._forward_y, self._backward_y = plan_pair(self._y_lines, self._y_lines, 1, measure=measure)
        self.values: Floats = values.reshape(count, components, -1)
        self.spectrum: Complexes = self._y_lines.reshape(count, components, -1)

    def forward(self) -> None:
        self._forward_z()
        if self._exchange is not None:
            self._exchange.forward(self._z_lines, self._y_lines)
        self._forward_y()

    def backward(self) -> None:
        self._backward_y()
        if self._exchange is not None:
            self._exchange.backward(self._y_lines, self._z_lines)
        self._backward_z()


def _frequencies(shape: Shape, own_kz: slice, own_tiles: slice) -> Frequencies:
    nx, ny, nz = three_axes(shape)
    lanes = np.arange(own_tiles.start * LANES, own_tiles.stop * LANES).reshape(-1, LANES)
    ky, kz = np.divmod(lanes, own_kz.stop - own_kz.start)
    kz += own_kz.start
    in_plane = np.stack([ky % ny / ny, kz / nz])[3 - len(shape) :]
    multiplicity = np.where((kz == 0) | (2 * kz == nz), 1.0, 2.0) * (ky < ny)
    return Frequencies(np.arange(nx) / nx, in_plane, multiplicity)


@fast_kernel
def _scatter(planes: Complexes, tiles: Complexes, first_plane: int) -> None:
    count, components, frequencies = planes.shape
    for start in range(0, frequencies, LANES):
        for x in range(count):
            for component in range(components):
                source = planes[x, component, start : start + LANES]
                target = tiles[start // LANES, first_plane + x, component * LANES :]
                for lane in range(len(source)):
                    target[lane] = source[lane]


@fast_kernel
def _gather(tiles: Complexes, first_plane: int, planes: Complexes) -> None:
    count, components, frequencies = planes.shape
    for start in range(0, frequencies, LANES):
        for x in range(count):
            for component in range(components):
                source = tiles[start // LANES, first_plane + x, component * LANES :]
                target = planes[x, component, start : start + LANES]
                for lane in range(len(target)):
                    target[lane] = source[lane]
