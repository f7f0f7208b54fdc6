"""MetaImage. Its header is lines of key = value; ITK would read compressed voxels whole."""

import math
from pathlib import Path

import numpy as np

from ..text import decoded
from .stream import file_slabs
from .volume import Request, Volume, colour_error, directed

_TYPES = {"CHAR": "i1", "SHORT": "i2", "INT": "i4", "LONG": "i4", "LONG_LONG": "i8"}
_TYPES |= {f"U{name}": f"u{code[1]}" for name, code in _TYPES.items()} | {"FLOAT": "f4", "DOUBLE": "f8"}
_MOST_LINES, _LONGEST_LINE = 1000, 2**16


def open_metaimage(path: Path, request: Request) -> Volume:
    header, start = _header(path)

    def numbers(*keys: str) -> list[float]:
        return [float(word) for word in next((header[key] for key in keys if key in header), "").split()]

    def is_set(*keys: str) -> bool:
        return any(header.get(key, "").lower() in ("true", "t", "1") for key in keys)

    if (channels := int(header.get("elementnumberofchannels", 1))) > 1:
        raise colour_error(path, channels)
    name, shape = header["elementdatafile"], tuple(int(word) for word in reversed(header["dimsize"].split()))
    if name.upper().startswith("LIST") or "%" in name or header.get("binarydata", "").lower() == "false":
        raise ValueError("its voxels are text, or in several files")
    order = ">" if is_set("binarydatabyteordermsb", "elementbyteordermsb") else "<"
    dtype = np.dtype(order + _TYPES[header["elementtype"].upper().removeprefix("MET_")])
    source, start = (path, start) if name.upper() == "LOCAL" else (path.parent / name, 0)
    # A header's size of −1 means that the voxels end the file.
    if (skip := int(header.get("headersize", 0))) < 0:
        skip = source.stat().st_size - math.prod(shape) * dtype.itemsize
    slabs = file_slabs(
        source, shape, dtype, start=max(start, skip), compression="zlib" * is_set("compresseddata") or None
    )
    matrix = numbers("transformmatrix", "rotation", "orientation") or np.eye(len(shape))
    axes, notes = directed(np.reshape(matrix, (len(shape), -1))[::-1]) if len(shape) < 4 else (None, [])
    spacing = numbers("elementspacing", "elementsize")[::-1] or None
    return Volume("MetaImage", shape, dtype, slabs, axes, spacing, notes=notes)


def _header(path: Path) -> tuple[dict[str, str], int]:
    """Return the values by their keys in lower case, and the header's size."""
    header = {}
    with path.open("rb") as file:
        for _line in range(_MOST_LINES):
            key, _, value = decoded(file.readline(_LONGEST_LINE), path).partition("=")
            header[key.strip().lower()] = value.strip()
            if "elementdatafile" in header:
                return header, file.tell()
    raise ValueError("its header has no ElementDataFile")
