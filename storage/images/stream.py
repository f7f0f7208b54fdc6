"""Voxels that follow one another in a file, compressed or not. Raw files, and the bodies of several formats."""

import bz2
import gzip
import io
import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import OptionError, StorageError
from ..layout import Shape
from ..options import is_whole, listed, numbers_text
from .volume import Request, Slabs, Volume, steps

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

_PIECE = 2**20
_BYTE_ORDERS = ("little", "big")


class _Inflated(io.RawIOBase):
    """A zlib stream, for which the standard library has no file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._inflater = file, zlib.decompressobj(zlib.MAX_WBITS | 32)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = b""
        while not data and not self._inflater.eof:
            source = self._inflater.unconsumed_tail or self._file.read(_PIECE)
            if not (data := self._inflater.decompress(source, len(buffer))) and not source:
                raise EOFError("the compressed data ends early")
        buffer[: len(data)] = data
        return len(data)


_DECODERS: dict[str, Callable[[IO[bytes]], Any]] = {
    "gzip": lambda file: gzip.GzipFile(fileobj=file),
    "bzip2": bz2.BZ2File,
    "zlib": lambda file: io.BufferedReader(_Inflated(file)),
}


def file_slabs(
    path: Path, shape: Shape, dtype: np.dtype[Any], *, start: int = 0, compression: str | None = None, skip: int = 0
) -> Slabs:
    """Return the slabs of the rest of a file from byte `start`. After any decompression, `skip` bytes come first."""

    @contextmanager
    def opened() -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            file = stack.enter_context(path.open("rb"))
            file.seek(start)
            yield file if compression is None else stack.enter_context(_DECODERS[compression](file))

    if compression is None:
        _require_size(path, shape, dtype, start + skip, path.stat().st_size)
    return stream_slabs(path, opened, shape, dtype, skip)


def stream_slabs(path: Path, opened: Opener, shape: Shape, dtype: np.dtype[Any], skip: int) -> Slabs:
    plane = math.prod(shape[1:]) * dtype.itemsize

    def slabs(start: int, stop: int) -> Iterator[NDArray[Any]]:
        with opened() as file:
            size = _pass(file, skip + start * plane)
            for first, last in steps(start, stop, shape):
                data = file.read((last - first) * plane)
                if (size := size + len(data)) < skip + last * plane:
                    break
                yield np.frombuffer(data, dtype).reshape(-1, *shape[1:])
            # Only its end tells the size of a compressed stream, and its checksum.
            _require_size(path, shape, dtype, skip, size + _pass(file, 2 * skip + 16 * shape[0] * plane))

    return slabs


def _pass(file: IO[bytes], count: int) -> int:
    """Go forward, and return by how much that was possible."""
    if isinstance(file, io.BufferedReader) and file.seekable():
        here = file.tell()
        return file.seek(min(here + count, max(here, file.seek(0, io.SEEK_END)))) - here
    left = count
    while left and (data := file.read(min(left, _PIECE))):
        left -= len(data)
    return count - left


def _require_size(path: Path, shape: Shape, dtype: np.dtype[Any], header: int, size: int) -> None:
    voxels = math.prod(shape)
    if size == (needed := header + voxels * dtype.itemsize):
        return
    each, rest = divmod(size - header, max(voxels, 1))
    hint = "The file is cut short, or its shape is another." if size < needed else "Its shape or header is another."
    if not rest and each in (1, 2, 4, 8):
        hint = f"That size would fit a type of {each} byte{'s' * (each > 1)}."
    raise StorageError(
        f"{path} has {size:,} bytes, but {numbers_text(shape[::-1])} voxels of {dtype.name}"
        f"{f' after a header of {header:,} bytes' * bool(header)} take {needed:,}. {hint}"
    )


def open_raw(path: Path, request: Request) -> Volume:
    if request.shape is None:
        size = path.stat().st_size
        side = round(size ** (1 / 3))
        cube = f" Its {size:,} bytes would fit a cube of {side} in uint8." * (side**3 == size)
        raise StorageError(f"{path} is a raw file, which does not tell its size. Give `shape` and `dtype`.{cube}")
    shape, header = listed(request.shape), 0 if request.header is None else request.header
    if len(shape) not in (2, 3) or not all(is_whole(count) and count > 0 for count in shape):
        raise OptionError(f"shape is {shape}; it must be the voxels along x, y and in 3-D z.")
    if not is_whole(header) or header < 0:
        raise OptionError(f"header is {header!r}; it must be a number of bytes.")
    dtype, slowest_first = _raw_type(request), tuple(map(int, reversed(shape)))
    compression = "gzip" if path.suffix.lower() == ".gz" else None
    order = f", {'big' if dtype.str[0] == '>' else 'little'}-endian" * (dtype.itemsize > 1)
    slabs = file_slabs(path, slowest_first, dtype, compression=compression, skip=header)
    return Volume(f"raw{order}", slowest_first, dtype, slabs)


def _raw_type(request: Request) -> np.dtype[Any]:
    try:
        dtype = np.dtype("uint8" if request.dtype is None else request.dtype)
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    # To numpy these have 8 bytes, and to those who write raw files 4.
    if dtype.kind not in "biuf" or request.dtype in ("int", "uint", "float", "long"):
        raise OptionError(f"dtype is {request.dtype!r}; it must be a type such as uint8, int16 or float32.")
    if request.byte_order is None:
        return dtype
    if request.byte_order not in _BYTE_ORDERS:
        raise OptionError(f"byte_order is {request.byte_order!r}; it must be little or big.")
    return dtype.newbyteorder(">" if request.byte_order == "big" else "<")
