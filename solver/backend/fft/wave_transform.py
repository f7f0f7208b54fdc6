"""The sine and cosine transform of a field between plates, in the two stages of any `Transform`.

Its grid has one more place than voxels along each axis, and so has its spectrum, which is real.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Reals, RealType, Shape, region_shape
from ..parallel.decomposition import Decomposition, share, three_axes
from ..simd import aligned_zeros
from .spectrum import new_spectrum
from .transform import Frequencies, Transform, tiling
from .wave_lines import Lines, NativeWaveLines, ScipyWaveLines, WaveLines
from .waves import Waves, weigh_faces

_WAVE_LINES: dict[str, type[WaveLines]] = {"native": NativeWaveLines, "library": ScipyWaveLines}


def wave_tiling(shape: Shape, components: int, dtype: RealType, columns: int, ranks: int) -> tuple[int, int]:
    """A tile has as many numbers as one of complex numbers."""
    tiles, pairs = tiling(shape[0], -(-three_axes(shape)[1] * columns // 2), components, dtype, ranks)
    return tiles, 2 * pairs


class WaveTransform(Transform):
    """`waves` is [component][axis]. The frequencies are those of the mirrored sample, from 0 to 1/2.

    One that `keeps_x` transforms the planes alone, and its tiles have places along x.
    """

    name = "waves"

    def __init__(
        self,
        decomposition: Decomposition,
        waves: Sequence[Sequence[Waves]],
        dtype: RealType,
        fft: str,
        *,
        keeps_x: bool = False,
    ) -> None:
        super().__init__(decomposition, len(waves), dtype)
        shape, (ranks_x, ranks_y) = decomposition.shape, decomposition.rank_grid
        (_, self._ny, self._nz), self._own_ny = three_axes(shape), three_axes(region_shape(decomposition.region))[1]
        self._columns = [share(self._nz, ranks_y, rank) for rank in range(ranks_y)]
        columns = np.r_[self._columns[decomposition.position[1]]]
        tiles, self.width = wave_tiling(shape, len(waves), dtype, len(columns), ranks_x)
        by_rank = [share(tiles, ranks_x, rank) for rank in range(ranks_x)]
        spans = [slice(own.start * self.width, own.stop * self.width) for own in by_rank]
        block = (len(self._scratch), len(waves), 1, tiles * self.width)
        self._spectrum, self._plane_shape = new_spectrum(decomposition, block, spans, dtype), (self._ny, len(columns))
        self._lines = [_WAVE_LINES[fft](of_axis, dtype) for of_axis in zip(*waves, strict=True)]
        self._keeps_x, self.waves = keeps_x, waves
        # Values at the centers leave one column without a wave, which would cost a whole vector of them.
        has_waves = np.any([own[-1].amplitudes[columns] for own in waves], axis=0)
        self._used_columns = np.flatnonzero(has_waves | ~has_waves.any())
        self.tile = aligned_zeros((len(waves), shape[0], 1, self.width), dtype)

        ky, column = np.divmod(np.r_[spans[decomposition.position[0]]].reshape(-1, self.width), len(columns))
        is_used = ky < self._ny
        numbers = np.stack([ky * is_used, columns[column]])[3 - len(shape) :]
        periods = 2 * (np.array(shape) - 1)
        in_plane = numbers / periods[1:, None, None]
        self.frequencies = Frequencies(np.arange(shape[0]) / periods[0], in_plane, is_used.astype(dtype))
        exists = [
            np.all([axis.amplitudes[own] for axis, own in zip(of_component[1:], numbers, strict=True)], axis=0)
            for of_component in waves
        ]
        self._absent = [
            np.nonzero(~(of_tile & used)) for of_tile, used in zip(np.stack(exists, 1), is_used, strict=True)
        ]
        """For each tile, the components and lanes that have no wave."""

    def forward(self, block: slice, values: Reals) -> None:
        with self._spectrum.filling(block) as planes:
            if len(self._columns) == 1:
                self._along_z(values, planes, backward=False)
            else:
                self._along_z(values, lines := np.empty_like(values), backward=False)
                self._take_lines(self._voxels(lines), self._rows(planes))
            self._along_y(planes, backward=False)

    def tiles(self, *, read: bool = True, write: bool = True) -> Iterator[Reals]:
        for stored, (components, lanes) in zip(self._stored_tiles(), self._absent, strict=True):
            if read:
                self._along_x(stored, self.tile, backward=False)
                # Rounding leaves a trace there, which no iteration could remove.
                self.tile[components, :, 0, lanes] = 0
            yield self.tile
            if write:
                self._along_x(self.tile, stored, backward=True)

    def backward(self, block: slice) -> Reals:
        values, planes = self._scratch[: block.stop - block.start], self._spectrum.planes(block)
        self._along_y(planes, backward=True)
        lines = planes if len(self._columns) == 1 else self._lines_of(self._rows(planes))
        self._along_z(lines, values, backward=True)
        return values

    def inverse(self, tiles: Reals) -> Iterator[tuple[slice, Reals]]:
        region, shape = self.decomposition.region, self.decomposition.shape
        for block, values in super().inverse(tiles):
            planes = slice(region[0].start + block.start, region[0].start + block.stop)
            weigh_faces(values, self.waves, (planes, *region[1:]))
            yield block, np.multiply(values, shape[0] - 1, out=values) if self._keeps_x else values

    def pack(self, tiles: Reals, field: Reals) -> None:
        """Each wave number goes to the place of that index."""
        for stored, tile in zip(self._stored_tiles(), tiles, strict=True):
            stored[:] = tile
        for block in self.blocks:
            self._voxels(field[block])[:] = self._lines_of(self._rows(self._spectrum.planes(block)))

    def unpack(self, tiles: Reals, field: Reals) -> None:
        for block in self.blocks:
            with self._spectrum.filling(block) as planes:
                planes[:] = 0
                self._take_lines(self._voxels(field[block]), self._rows(planes))
        for stored, tile in zip(self._stored_tiles(), tiles, strict=True):
            tile[:] = stored

    def _along_x(self, source: Reals, target: Reals, *, backward: bool) -> None:
        if self._keeps_x:
            target[:] = source
        else:
            self._lines[0].transform(Lines.in_tile(source), Lines.in_tile(target), 1, self.width, backward=backward)

    def _along_y(self, planes: Reals, *, backward: bool) -> None:
        if len(self._lines) == 3:
            lines = Lines.in_planes(planes, place=self._plane_shape[1], line=1)
            lines = lines._replace(memory=lines.memory[self._used_columns[0] :])
            self._lines[1].transform(lines, lines, len(planes), len(self._used_columns), backward=backward)

    def _along_z(self, source: Reals, target: Reals, *, backward: bool) -> None:
        ours, theirs = (Lines.in_planes(planes, place=1, line=self._nz) for planes in (source, target))
        self._lines[-1].transform(ours, theirs, len(source), self._own_ny, backward=backward)

    def _voxels(self, values: Reals) -> Reals:
        """Return a view as [x, component, y, z]."""
        return values[..., : self.field_shape[2]].reshape(len(values), -1, self._own_ny, self._nz, copy=False)

    def _rows(self, planes: Reals) -> Reals:
        """Return a view as [x, component, row, column]."""
        rows, columns = self._plane_shape
        return planes[:, :, 0, : rows * columns].reshape(len(planes), -1, rows, columns, copy=False)

    def _take_lines(self, lines: Reals, rows: Reals) -> None:
        """From this rank's rows with all their columns, to all rows of its own columns."""
        pieces = self.decomposition.swapped_along_y([lines[..., columns] for columns in self._columns])
        np.concatenate(pieces, axis=2, out=rows)

    def _lines_of(self, rows: Reals) -> Reals:
        if len(self._columns) == 1:
            return rows
        pieces = [rows[:, :, span] for span in self.decomposition.spans(1)]
        return np.concatenate(self.decomposition.swapped_along_y(pieces), axis=3)

    def _stored_tiles(self) -> Iterator[Reals]:
        """Yield views of the spectrum in the shape of a tile."""
        spectrum = self._spectrum
        spectrum.send_tiles()
        for start in spectrum.first + self.width * np.arange(len(self._absent)):
            yield spectrum.by_tile[..., start : start + self.width].swapaxes(0, 1)
        spectrum.return_tiles()
