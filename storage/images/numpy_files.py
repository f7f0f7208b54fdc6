""".npy and .npz. Only their headers go through numpy, so nothing is unpickled."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ..layout import Shape
from .stream import file_slabs, stream_slabs
from .volume import Request, Slabs, Volume, choose, image_axes


class _Header(NamedTuple):
    shape: Shape
    is_fortran: bool
    dtype: np.dtype[Any]
    size: int

    @property
    def stored_shape(self) -> Shape:
        return self.shape[::-1] if self.is_fortran else self.shape

    def volume(self, name: str, slabs: Slabs) -> Volume:
        return Volume(name, self.shape, self.dtype, slabs, convention="xyz", is_transposed=self.is_fortran)


def _header(file: IO[bytes]) -> _Header:
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    shape, is_fortran, dtype = read(file)
    return _Header(tuple(shape[axis] for axis in image_axes(shape)), is_fortran, dtype, file.tell())


def open_npy(path: Path, request: Request) -> Volume:
    with path.open("rb") as file:
        header = _header(file)
    if header.dtype.hasobject:
        raise ValueError("it holds pickled Python objects, which are never loaded")
    return header.volume("NumPy", file_slabs(path, header.stored_shape, header.dtype, start=header.size))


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
    images = [name for name, found in headers.items() if len(found.shape) in (2, 3) and found.dtype.kind in "biuf"]
    header = headers[name := choose(path, images, request.dataset, "array")]
    slabs = stream_slabs(path, partial(member, name), header.stored_shape, header.dtype, header.size)
    return header.volume(f"NumPy archive, array {name}", slabs)
