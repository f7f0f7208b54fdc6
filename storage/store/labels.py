"""The labels of users' images in a store, which one process writes and many read."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Shape
from ..readers.images.scan import Scan
from .contents import open_array
from .layout import ORIENTATION, ROTATIONS, LabelLayout

_ROW_BYTES = 32 * 2**20
_CHUNK_BYTES = 4 * 2**20


def label_layout(shape: Shape, labels: Sequence[int], slowest_axis: int) -> LabelLayout:
    """An import writes rows of chunks across the file's slowest axis, and a solve reads rows across x."""
    known = set(labels)
    for name in ("uint8", "int8", "uint16", "int16", "uint32", "int32", "int64", "uint64"):
        bounds = np.iinfo(name)
        fill = next(value for value in range(min(bounds.max, 2**31), -2, -1) if value not in known)
        if bounds.min <= min(fill, *known) and max(known) <= bounds.max:
            break
    size, chunks = bounds.bits // 8, list(shape)
    for axis in (0, slowest_axis):
        chunks[axis] = max(1, min(shape[axis], _ROW_BYTES * shape[axis] // (size * math.prod(shape))))
    while size * math.prod(chunks) > _CHUNK_BYTES:
        chunks[chunks.index(max(chunks))] = -(-max(chunks) // 2)
    return LabelLayout(shape, tuple(chunks), name, fill)


def write_orientations(store: Path, realization: int, classes: NDArray[Any], rotations: NDArray[Any]) -> None:
    open_array(store, ORIENTATION, writable=True)[realization] = classes
    open_array(store, ROTATIONS, writable=True)[realization] = rotations


def stored_rotations(store: Path, realization: int) -> NDArray[Any]:
    return np.asarray(open_array(store, ROTATIONS, writable=False)[realization])


class StoredLabels:
    """One realization's labels [x, y(, z)], which slices read like those of an array."""

    def __init__(self, store: Path, realization: int, name: str = "images/labels", *, writable: bool = False) -> None:
        self._array, self._realization = open_array(store, name, writable=writable), realization
        self.shape, self.dtype, self._chunks = self._array.shape[1:], self._array.dtype, self._array.chunks[1:]
        self._last_row: tuple[int, NDArray[Any]] | None = None

    def __getitem__(self, region: tuple[slice, ...]) -> NDArray[Any]:
        (start, stop, step), thickness = region[0].indices(self.shape[0]), self._chunks[0]
        parts = [
            self._row(first)[max(start - first, 0) : stop - first, *region[1:]]
            for first in range(start - start % thickness, stop, thickness)
        ]
        return (parts[0] if len(parts) == 1 else np.concatenate(parts))[::step]

    def _row(self, first: int) -> NDArray[Any]:
        """Readers go along x in steps that are thinner than a chunk."""
        if self._last_row is None or self._last_row[0] != first:
            self._last_row = None
            row = np.asarray(self._array[self._realization, first : first + self._chunks[0]])
            self._last_row = first, row
        return self._last_row[1]

    def write(self, scan: Scan, blocks: Iterable[tuple[int, NDArray[Any]]]) -> None:
        """Write the `blocks` of `scan`, with their mirror images."""
        for start, row in self._rows(scan, blocks):
            for region, values in scan.mirrored(start, row):
                index: tuple[int | slice, ...] = (self._realization, *region)
                self._array[index] = values

    def _rows(self, scan: Scan, blocks: Iterable[tuple[int, NDArray[Any]]]) -> Iterator[tuple[int, NDArray[Any]]]:
        """Gather blocks into rows of whole chunks, so that each chunk is written once."""
        order, thickness = scan.stored_order, self._chunks[scan.slowest_axis]
        count, *plane = (scan.cropped_shape[axis] for axis in order)
        row = np.empty((thickness, *plane), self.dtype)
        for start, block in blocks:
            planes = block.transpose(order)
            while len(planes):
                place = start % thickness
                taken, planes = planes[: thickness - place], planes[thickness - place :]
                row[place : place + len(taken)], start = taken, start + len(taken)
                if start % thickness == 0 or start == count:
                    yield start - place - len(taken), row[: place + len(taken)].transpose(np.argsort(order))
