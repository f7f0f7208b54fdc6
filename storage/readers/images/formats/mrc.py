"""MRC, the format of electron tomography. mrcfile describes the header, and the voxels are streamed."""

from pathlib import Path
from typing import Any

import numpy as np
from mrcfile.dtypes import HEADER_DTYPE
from mrcfile.utils import dtype_from_mode

from ...options import numbers_text
from ..selection import select_unnamed
from ..spacing import Spacing
from ..volume import Request, Volume, require_within_limits
from .stream import file_stream, gzip_or_none, opened_at

_RGB_MODE, _SETS_OF_VOLUMES = 16, range(401, 631)
_IMOD_PLACE, _IMOD_STAMP = 152, 1146047817


def open_mrc(path: Path, request: Request) -> Volume:
    with opened_at(path, 0, gzip_or_none(path)) as file:
        head = file.read(HEADER_DTYPE.itemsize)
    if len(head) < HEADER_DTYPE.itemsize:
        raise ValueError("it is shorter than the header of an MRC file")
    # Old files have no stamp for the order of bytes, but in the wrong order a small number is a huge one.
    order = min("<>", key=lambda order: int(np.frombuffer(head, f"{order}u4", 19)[[0, 1, 2, 3, 16]].sum(dtype="u8")))
    header = np.frombuffer(head, HEADER_DTYPE.newbyteorder(order))[0]
    columns, rows, sections = (int(header[key]) for key in ("nx", "ny", "nz"))
    depth = int(header["mz"]) if int(header["ispg"]) in _SETS_OF_VOLUMES else sections
    if min(columns, rows, depth, header["nsymbt"] + 1) < 1 or sections % depth:
        raise ValueError("its header is not that of an MRC file")
    (dtype, notes), channels = _type(header, head, order), 3 if header["mode"] == _RGB_MODE else 1
    shape = (sections // depth, depth, rows, columns, channels)
    selection = select_unnamed(path, shape, "tsssc" if depth > 1 else "ttssc", request)
    require_within_limits(path, selection.shape)
    skip = HEADER_DTYPE.itemsize + int(header["nsymbt"])
    stream = file_stream(path, shape, dtype, compression=gzip_or_none(path), skip=skip, has_tail=True)
    if gzip_or_none(path) is None and (tail := path.stat().st_size - skip - stream.size):
        notes.append(f"The {tail:,} bytes after the voxels that its header names are not read.")
    slabs = stream.selected(selection)
    along = [int(header[key]) - 1 for key in ("maps", "mapr", "mapc")]
    is_named = sorted(along) == [0, 1, 2] and (depth > 1 or along[0] == 2)
    along = (along if is_named else [2, 1, 0])[-len(selection.kept) :]
    axes = "".join("xyz"[axis] for axis in along) if is_named else None
    return selection.volume("MRC", slabs, dtype, axes=axes, spacing=_spacing(header, along), notes=notes)


def _type(header: Any, head: bytes, order: str) -> tuple[np.dtype[Any], list[str]]:
    if header["mode"] == _RGB_MODE:
        return np.dtype(np.uint8), []
    if header["mode"] != 0:
        return dtype_from_mode(header["mode"]).newbyteorder(order), []
    # Bytes have a sign since the standard of 2014. Older files and some of IMOD's have none.
    stamp, flags = np.frombuffer(head, f"{order}i4", 2, _IMOD_PLACE)
    if stamp == _IMOD_STAMP:
        return np.dtype(np.int8 if flags & 1 else np.uint8), []
    if header["dmax"] > 127:
        return np.dtype(np.uint8), [
            f"Its bytes are assumed to have no sign, as it states values to {header['dmax']:g}."
        ]
    return np.dtype(np.int8), []


def _spacing(header: Any, along: list[int]) -> Spacing:
    angles = header["cellb"].tolist()
    if not all(angle == 0 or abs(angle - 90) < 0.05 for angle in angles):
        raise ValueError(f"its axes, at angles of {numbers_text(angles)} degrees, are skew")
    lengths, samples = header["cella"].tolist(), [int(header[key]) for key in ("mx", "my", "mz")]
    return Spacing([lengths[i] / samples[i] if lengths[i] and samples[i] else None for i in along], "Å")
