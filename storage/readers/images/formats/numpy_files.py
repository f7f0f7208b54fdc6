""".npy and .npz. Only their headers go through numpy, so nothing is unpickled."""

import dataclasses
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ....arrays import Shape
from ..selection import choose_array, select
from ..spacing import unused_sizes
from ..volume import Request, Volume
from .stream import Stream, file_stream


class _Header(NamedTuple):
    shape: Shape
    is_fortran: bool
    dtype: np.dtype[Any]
    size: int

    @property
    def stored_shape(self) -> Shape:
        return self.shape[::-1] if self.is_fortran else self.shape


def array_volume(name: str, stream: Stream, request: Request, *, is_fortran: bool) -> Volume:
    """Return the image in an array of a program, which is indexed [x, y, z]."""
    selection = select(stream.path, stream.shape[::-1] if is_fortran else stream.shape, None, request)
    slabs = stream.selected(selection.transposed() if is_fortran else selection)
    return selection.volume(name, slabs, stream.dtype, convention="xyz", is_transposed=is_fortran)


def _header(file: IO[bytes]) -> _Header:
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    return _Header(*read(file), file.tell())


def open_npy(path: Path, request: Request) -> Volume:
    with path.open("rb") as file:
        header = _header(file)
    if header.dtype.hasobject:
        raise ValueError("it holds pickled Python objects, which are never loaded")
    stream = file_stream(path, header.stored_shape, header.dtype, start=header.size)
    return array_volume("NumPy", stream, request, is_fortran=header.is_fortran)


def open_npz(path: Path, request: Request) -> Volume:
    @contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as file:
            yield file

    headers = {}
    with zipfile.ZipFile(path) as archive:
        for name in [name for name in archive.namelist() if name.endswith(".npy")]:
            with archive.open(name) as file:
                headers[name.removesuffix(".npy")] = _header(file)
    shapes = {name: each.shape for name, each in headers.items() if len(each.shape) > 1 and each.dtype.kind in "biuf"}
    streams = {
        name: Stream(path, partial(member, name), header.stored_shape, header.dtype, header.size)
        for name, header in headers.items()
    }
    stream = streams.pop(name := choose_array(path, shapes, request.dataset, "array"))
    volume = array_volume(f"NumPy archive, array {name}", stream, request, is_fortran=headers[name].is_fortran)
    return dataclasses.replace(volume, spacing=unused_sizes(streams.items(), "array", Stream.few_values))
