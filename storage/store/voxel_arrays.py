"""Images and fields, which many processes read and write at once."""

import itertools
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Shape
from .contents import open_array
from .layout import grid_group

Region = tuple[slice, ...]


def overlap(first: Region, second: Region) -> Region | None:
    spans = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True))
    return spans if all(span.start < span.stop for span in spans) else None


def within(part: Region, region: Region) -> Region:
    """Return the index of `part` in the values on `region`, whose first axis is the component."""
    spans = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(part, region, strict=True))
    return (slice(None), *spans)


class VoxelArray:
    """One image or one field of a store, as [phase or component, x, y(, z)].

    Any region can be read. Only whole chunks can be written: two writers in one chunk would silently lose data.
    """

    def __init__(self, store: Path, name: str, grid: Shape, index: tuple[int, ...], writable: bool) -> None:
        self._name, self._grid, self._index = f"{grid_group(grid)}/{name}", grid, index
        self._array = open_array(store, self._name, writable=writable)
        self._chunk_shape = self._array.chunks[-len(grid) :]

    @classmethod
    def image(cls, store: Path, grid: Shape, realization: int, *, writable: bool = True) -> Self:
        return cls(store, "fractions", grid, (realization,), writable)

    @classmethod
    def field(cls, store: Path, name: str, grid: Shape, realization: int, load: int, *, writable: bool = True) -> Self:
        return cls(store, name, grid, (realization, load), writable)

    @classmethod
    def named(cls, store: Path, name: str, grid: Shape, realization: int, *, writable: bool = True) -> Self:
        """Return one that a realization has only once. If it has no components, it is given one."""
        return cls(store, name, grid, (realization,), writable)

    def chunks(self) -> list[Region]:
        """Return the region of each chunk, in an order that is the same in every process."""
        axes = [
            [slice(start, min(start + size, count)) for start in range(0, count, size)]
            for count, size in zip(self._grid, self._chunk_shape, strict=True)
        ]
        return list(itertools.product(*axes))

    def read(self, region: Region) -> NDArray[np.float64]:
        return np.asarray(self._array[self._selection(region)])

    def write(self, chunk: Region, values: NDArray[Any]) -> None:
        for span, count, size in zip(chunk, self._grid, self._chunk_shape, strict=True):
            if span.start % size or span.stop != min(span.start + size, count):
                raise ValueError(f"{chunk} is not one chunk of {self._name}")
        self._array[self._selection(chunk)] = values

    def _selection(self, region: Region) -> tuple[int | slice, ...]:
        if self._array.ndim == 1 + len(region):
            return (slice(self._index[0], self._index[0] + 1), *region)
        return (*self._index, slice(None), *region)
