"""The pixels of a DICOM file. pydicom lacks decoders for some usual compressions, which imagecodecs has."""

import io
import math
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import psutil
import pydicom
from numpy.typing import NDArray
from pydicom import uid
from pydicom.encaps import get_frame
from pydicom.filereader import read_dataset, read_preamble
from pydicom.pixels import iter_pixels

from ....errors import StorageError
from .decoders import DECODERS, PIECE

_DECODERS = {
    **dict.fromkeys((uid.JPEGLossless, uid.JPEGLosslessSV1, uid.JPEGExtended12Bit), "jpeg8_decode"),
    **dict.fromkeys((uid.JPEGLSLossless, uid.JPEGLSNearLossless), "jpegls_decode"),
}
_MOST_RUN_LENGTH = 128
_META_GROUP = 2
_COPIES_WHEN_INFLATED = 3


class BoundedFile(io.BufferedReader):
    """pydicom asks for as many bytes as an element claims, and Python would first make room for them."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._size = path.stat().st_size

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size and min(size, self._size))


def read_header(path: Path) -> tuple[Any, int]:
    """Return a file's elements up to its pixels, and its size once it is inflated."""
    with BoundedFile(path) as file:
        read_preamble(file, force=False)
        meta = read_dataset(file, False, True, stop_when=lambda tag, *_: tag.group != _META_GROUP)
        is_deflated = meta.get("TransferSyntaxUID") == uid.DeflatedExplicitVRLittleEndian
        size = _inflated_size(path, file) if is_deflated else path.stat().st_size
        file.seek(0)
        return pydicom.dcmread(file, stop_before_pixels=True), size


def _inflated_size(path: Path, file: BoundedFile) -> int:
    """pydicom inflates a file whole, however large that makes it."""
    size, most, inflated = 0, psutil.virtual_memory().available // _COPIES_WHEN_INFLATED, DECODERS["deflate"](file)
    while piece := inflated.read(PIECE):
        if (size := size + len(piece)) > most:
            raise StorageError(f"{path} is deflated as a whole, and exceeds the free memory. Save it uncompressed.")
    return size


def require_room(size: int, header: Any, shape: Sequence[int]) -> None:
    syntax = header.file_meta.TransferSyntaxUID
    ratio = _MOST_RUN_LENGTH if syntax == uid.RLELossless else math.inf if syntax.is_compressed else 1
    # Two pixels may share their colour.
    needed = math.prod(shape) * min(header.get("SamplesPerPixel", 1), 2) * header.BitsAllocated / 8
    if max(shape[0], needed / ratio) > size:
        raise ValueError("it is too small for the pixels that its header names")


def frames_of(path: Path, indices: Sequence[int], dtype: np.dtype[Any], syntax: str) -> Iterator[NDArray[Any]]:
    with BoundedFile(path) as file, closing(_frames(file, indices, dtype, syntax)) as frames:
        for _ in indices:
            with warnings.catch_warnings(action="ignore"):
                values = next(frames)
            yield values.astype(dtype, copy=False)


def _frames(
    file: BoundedFile, indices: Sequence[int], dtype: np.dtype[Any], syntax: str
) -> Generator[NDArray[Any], None, None]:
    if syntax not in _DECODERS:
        is_deflated = syntax == uid.DeflatedExplicitVRLittleEndian
        yield from iter_pixels(pydicom.dcmread(file) if is_deflated else file, indices=indices)
        return
    image = pydicom.dcmread(file)
    decode, count = getattr(imagecodecs, _DECODERS[syntax]), image.get("NumberOfFrames")
    for index in indices:
        values = decode(get_frame(image.PixelData, index, number_of_frames=int(count or 1)))
        if values.shape[:2] != (image.Rows, image.Columns):
            raise ValueError("its pixels do not have the stated size")
        # The highest bit that is stored is the sign.
        unused = 8 * dtype.itemsize - image.BitsStored
        yield values.astype(dtype) << unused >> unused
