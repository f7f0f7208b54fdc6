"""MATLAB's .mat. scipy would load a variable whole, at any size that the file claims, so only its tags are read."""

import dataclasses
import math
import struct
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from scipy.io.matlab import matfile_version

from ....arrays import Shape
from ....errors import StorageError
from ...text import decoded
from ..selection import choose_array, image_axes, select
from ..spacing import unused_sizes
from ..volume import Request, Volume, require_within_limits
from .numpy_files import array_volume
from .stream import Stream, file_stream, opened_at

_HEADER_BYTES, _TAG_BYTES, _LONGEST_TEXT = 128, 8, 4096
_MATRIX, _COMPRESSED = 14, 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_NUMERIC_CLASSES, _OBJECT_CLASS, _COMPLEX = range(6, 16), 17, 0x800
_NUMERIC_NAMES = (b"double", b"single", b"logical", b"int", b"uint")


class _Variable(NamedTuple):
    shape: Shape
    dtype: str
    start: int
    compression: str | None
    skip: int

    def stream(self, path: Path) -> Stream:
        place: dict[str, Any] = {"start": self.start, "compression": self.compression, "skip": self.skip}
        return file_stream(path, self.shape[::-1], np.dtype(self.dtype), **place, has_tail=True)


def open_matlab(path: Path, request: Request) -> Volume:
    with path.open("rb") as file:
        version = matfile_version(file)[0]
    if version == 0:
        raise StorageError(f"{path} is no .mat file of version 5 or later. Save it again with -v7.")
    return _open_hdf5(path, request) if version == 2 else _open_tagged(path, request)


def _open_hdf5(path: Path, request: Request) -> Volume:
    from ...hdf5_files import opened_hdf5
    from .hdf5 import array_shapes, dataset_slabs, small_value

    with opened_hdf5(path) as file:
        shapes = {
            name: shape[::-1]
            for name, shape in array_shapes(file, request.dataset).items()
            if not name.startswith("#")
            and np.bytes_(file[name].attrs.get("MATLAB_class", "double")).startswith(_NUMERIC_NAMES)
        }
        name = choose_array(path, shapes, request.dataset, "variable")
        selection = select(path, shapes[name], None, request)
        spacing = unused_sizes([entry for entry in file.items() if entry[0] != name], "variable", small_value)
        stored, dtype = selection.transposed(), file[name].dtype
        slabs = dataset_slabs(path, name, file[name], stored)
    title = f"MATLAB, variable {name}"
    return selection.volume(title, slabs, dtype, spacing=spacing, convention="xyz", is_transposed=True)


def _open_tagged(path: Path, request: Request) -> Volume:
    found = _variables(path)
    arrays = {name: variable for name, variable in found.items() if variable is not None}
    if not arrays and found:
        raise StorageError(
            f"{path} has no plain array of real numbers, only {', '.join(list(found)[:8])}. "
            "Save the image as a variable of its own, not within a struct or a cell."
        )
    name = choose_array(path, {name: each.shape for name, each in arrays.items()}, request.dataset, "variable")
    shape = arrays[name].shape
    require_within_limits(path, [shape[axis] for axis in image_axes(shape)[2::-1]])
    volume = array_volume(f"MATLAB, variable {name}", arrays[name].stream(path), request, is_fortran=True)

    def value(other: _Variable | None) -> Any:
        return None if other is None else other.stream(path).few_values()

    others = [entry for entry in found.items() if entry[0] != name]
    return dataclasses.replace(volume, spacing=unused_sizes(others, "variable", value))


def _variables(path: Path) -> dict[str, _Variable | None]:
    """Those that are no arrays of real numbers are None."""
    found, size = dict[str, _Variable | None](), path.stat().st_size
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES)[-2:] == b"IM" else ">"
        while (start := file.tell()) + _TAG_BYTES <= size:
            kind, length = struct.unpack(f"{order}II", file.read(_TAG_BYTES))
            if kind not in (_MATRIX, _COMPRESSED) or file.seek(length, 1) > size:
                raise ValueError("a variable is not whole")
            start, compression = (start + _TAG_BYTES, "zlib") if kind == _COMPRESSED else (start, None)
            with opened_at(path, start, compression) as own:
                name, shape, dtype, skip = _matrix(path, own, order)
            if name:
                found[name] = None if dtype is None else _Variable(shape, order + dtype, start, compression, skip)
    return found


def _matrix(path: Path, file: IO[bytes], order: str) -> tuple[str, Shape, str | None, int]:
    """Return a variable's name, its shape, and the type of its values with the bytes before them."""
    place = len(file.read(_TAG_BYTES))

    def tag() -> tuple[int, int, int]:
        """Return an element's type, its length, and the room that it takes. A short one shares its tag's bytes."""
        nonlocal place
        (kind,) = struct.unpack(f"{order}I", file.read(4))
        if kind >> 16:
            place += 4
            return kind & 0xFFFF, kind >> 16, 4
        (length,) = struct.unpack(f"{order}I", file.read(4))
        place += _TAG_BYTES
        return kind, length, length + -length % 8

    def element() -> bytes:
        nonlocal place
        _, length, room = tag()
        if room > _LONGEST_TEXT:
            raise ValueError("a variable's header is damaged")
        place += room
        return file.read(room)[:length]

    flags = int(np.frombuffer(element(), f"{order}u4")[0])
    shape = () if flags & 0xFF == _OBJECT_CLASS else tuple(np.frombuffer(element(), f"{order}i4").tolist())
    name = decoded(element(), path)
    if flags & 0xFF not in _NUMERIC_CLASSES or flags & _COMPLEX:
        return name, shape, None, place
    kind, length, _ = tag()
    # The length has 32 bits, so a header that claims too much is left to the limits.
    if length != math.prod(shape) * np.dtype(_TYPES[kind]).itemsize < 2**32:
        raise ValueError(f"the values of {name} do not fit its shape")
    return name, shape, _TYPES[kind], place
