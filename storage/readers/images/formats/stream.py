"""Voxels that follow one another in a file, compressed or not: the bodies of most formats."""

import dataclasses
import io
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ....arrays import Shape
from ....errors import StorageError
from ...options import numbers_text
from ..selection import Selection
from ..spacing import MOST_SIZES
from ..volume import Slabs, steps
from .decoders import DECODERS, PIECE

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

# A compressed stream is followed to its end only so far, in multiples of the size that it should have.
_MOST_EXCESS = 16


@dataclass(frozen=True)
class Stream:
    path: Path
    opened: Opener
    shape: Shape
    """Of the whole array, from the slowest axis to the fastest."""
    dtype: np.dtype[Any]
    skip: int | None = 0
    """The bytes before the array. With None, it ends the stream."""
    has_tail: bool = False
    """Whether other things may follow it."""

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def slabs(self, start: int, stop: int) -> Iterator[NDArray[Any]]:
        return self._part((), start, stop)

    def few_values(self) -> NDArray[Any] | None:
        """Return the array, if it is as small as a voxel size."""
        if self.dtype.kind not in "iuf" or not 0 < (count := math.prod(self.shape)) <= MOST_SIZES:
            return None
        return np.concatenate(list(dataclasses.replace(self, shape=(count,)).slabs(0, count)))

    def selected(self, selection: Selection) -> Slabs:
        """Return the slabs of one image within the array."""
        first = selection.kept[0] if selection.kept else 0
        inner = [selection.index.get(axis, slice(None)) for axis in range(first, len(self.shape))]
        is_planar = any(axis not in selection.index for axis in range(first))

        def of_channel(channel: int, start: int, stop: int) -> Iterator[NDArray[Any]]:
            outer = [selection.index.get(axis, channel) for axis in range(first)]
            return (slab[tuple(inner)] for slab in self._part(outer, start, stop))

        def of_all_channels(start: int, stop: int) -> Iterator[NDArray[Any]]:
            channels = [of_channel(channel, start, stop) for channel in range(selection.channels)]
            return (np.stack(slabs, axis=-1) for slabs in zip(*channels, strict=True))

        return of_all_channels if is_planar else partial(of_channel, 0)

    def _part(self, outer: Sequence[int], start: int, stop: int) -> Iterator[NDArray[Any]]:
        """`outer` has an index for each of the slowest axes."""
        shape, skip = self.shape[len(outer) :], self._skipped()
        plane = math.prod(shape[1:]) * self.dtype.itemsize
        before = skip + sum(i * math.prod(self.shape[axis + 1 :]) for axis, i in enumerate(outer)) * self.dtype.itemsize
        with self.opened() as file:
            size = _pass(file, before + start * plane)
            for first, last in steps(start, stop, shape):
                data = file.read((last - first) * plane)
                if (size := size + len(data)) < before + last * plane:
                    break
                yield np.frombuffer(data, self.dtype).reshape(-1, *shape[1:])
            # Only its end tells the size of a compressed stream, and its checksum.
            rest = skip + self.size - size + PIECE if self.has_tail else 2 * skip + _MOST_EXCESS * self.size
            self.require_size(skip, size + _pass(file, rest))

    def _skipped(self) -> int:
        if self.skip is not None:
            return self.skip
        with self.opened() as file:
            return max(0, _pass(file, PIECE + _MOST_EXCESS * self.size) - self.size)

    def require_size(self, header: int, size: int) -> None:
        needed = header + self.size
        if size == needed or (self.has_tail and size > needed):
            return
        each, rest = divmod(size - header, max(math.prod(self.shape), 1))
        hint = "The file is cut short, or its shape is another." if size < needed else "Its shape or header is another."
        if not rest and each in (1, 2, 4, 8):
            hint = f"That size would fit a type of {each} {'bytes' if each > 1 else 'byte'}."
        after = f" after a header of {header:,} bytes" if header else ""
        raise StorageError(
            f"{self.path} has {size:,} bytes, but {numbers_text(self.shape[::-1])} voxels of {self.dtype.name}"
            f"{after} take {needed:,}. {hint}"
        )


@contextmanager
def opened_at(path: Path, start: int = 0, compression: str | None = None) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        file.seek(start)
        yield file if compression is None else stack.enter_context(DECODERS[compression](file))


def gzip_or_none(path: Path) -> str | None:
    return "gzip" if path.suffix.lower() == ".gz" else None


def file_stream(
    path: Path,
    shape: Shape,
    dtype: np.dtype[Any],
    *,
    start: int = 0,
    compression: str | None = None,
    skip: int | None = 0,
    has_tail: bool = False,
) -> Stream:
    """Return the rest of a file from byte `start`. After any decompression, `skip` bytes come first."""
    stream = Stream(path, partial(opened_at, path, start, compression), shape, dtype, skip, has_tail)
    if compression is None:
        size = path.stat().st_size
        stream.require_size(max(start, size - stream.size) if skip is None else start + skip, size)
    return stream


def in_several_files(paths: Sequence[Path], shape: Shape, stream_of: Callable[[Path, Shape], Stream]) -> Slabs:
    """Return the slabs of an array of which each file has equally many planes."""
    if not paths or shape[0] % len(paths):
        raise ValueError(f"it names {len(paths):,} files for {shape[0]:,} slices")
    each = shape[0] // len(paths)
    streams = [stream_of(path, (each, *shape[1:])) for path in paths]

    def slabs(start: int, stop: int) -> Iterator[NDArray[Any]]:
        for index in range(start // each, -(-stop // each)):
            yield from streams[index].slabs(max(start - index * each, 0), min(stop - index * each, each))

    return slabs


def numbered_names(pattern: str, first: int, last: int, step: int, most: int) -> list[str]:
    """Return the names of a pattern such as slice%03d.raw, and one more than `most` if there are too many."""
    return [pattern % number for number in range(first, last + (1 if step > 0 else -1), step)[: most + 1]]


def text_slabs(path: Path, start: int, shape: Shape, dtype: np.dtype[Any]) -> Slabs:
    """Return the slabs of numbers that are written out from byte `start`."""
    if path.stat().st_size - start < math.prod(shape):
        raise ValueError("it is too small for the voxels that its header names")
    wide = np.dtype(np.float64 if dtype.kind == "f" else np.int64)

    def slabs(begin: int, stop: int) -> Iterator[NDArray[Any]]:
        with opened_at(path, start) as file:
            for first, last in steps(0, stop, shape):
                values = np.fromfile(file, wide, (last - first) * math.prod(shape[1:]), sep=" ")
                if values.size < (last - first) * math.prod(shape[1:]):
                    raise ValueError("it has fewer numbers than voxels")
                if dtype.kind != "f" and (values.astype(dtype) != values).any():
                    raise ValueError(f"it has numbers beyond its type {dtype.name}")
                if last > begin:
                    yield values.astype(dtype).reshape(-1, *shape[1:])[max(begin - first, 0) :]

    return slabs


def _pass(file: IO[bytes], count: int) -> int:
    """Go forward, and return by how much that was possible."""
    if isinstance(file, io.BufferedReader) and file.seekable():
        here = file.tell()
        return file.seek(min(here + count, max(here, file.seek(0, io.SEEK_END)))) - here
    left = count
    while left and (data := file.read(min(left, PIECE))):
        left -= len(data)
    return count - left
