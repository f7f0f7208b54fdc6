"""NRRD. pynrrd reads the header; its own reading of the voxels would hold them all, and twice."""

import math
from pathlib import Path
from typing import Any

import nrrd
import numpy as np
from nrrd.reader import _determine_datatype

from .stream import file_slabs
from .volume import Request, Volume, colour_error, directed, require_within_limits, sliced_slabs

_COMPRESSIONS = {"raw": None, "gzip": "gzip", "gz": "gzip", "bzip2": "bzip2", "bz2": "bzip2"}
_SPATIAL_KINDS = ("domain", "space", "???", "none")


def open_nrrd(path: Path, request: Request) -> Volume:
    with path.open("rb") as file:
        header, source, start = nrrd.read_header(file), path, file.tell()
    sizes = [int(count) for count in header["sizes"]]
    kinds = header.get("kinds", ["domain"] * len(sizes))
    kept = [axis for axis in reversed(range(len(sizes))) if kinds[axis] in _SPATIAL_KINDS]
    shape, dtype = tuple(sizes[axis] for axis in kept), _determine_datatype(header)
    if math.prod(shape) != math.prod(sizes):
        raise colour_error(path, math.prod(sizes) // math.prod(shape))
    require_within_limits(path, shape)
    if (name := _field(header, "data file")) is not None:
        source, start = path.parent / name, 0
    if header["encoding"] in _COMPRESSIONS:
        with source.open("rb") as file:
            file.seek(start)
            for _ in zip(range(_field(header, "line skip") or 0), file, strict=False):
                start = file.tell()
        compression, skip = _COMPRESSIONS[header["encoding"]], _field(header, "byte skip") or 0
        if skip < 0 and compression is None:
            start, skip = max(start, source.stat().st_size - math.prod(shape) * dtype.itemsize), 0
        slabs = file_slabs(source, shape, dtype, start=start, compression=compression, skip=max(skip, 0))
    else:
        values = nrrd.read(str(path), index_order="C")[0].reshape(shape)
        slabs = sliced_slabs(values.__getitem__, shape, list(range(len(shape))), 1)

    axes, spacing, notes = None, None, list[str]()
    if "space directions" in header:
        directions = np.array([header["space directions"][axis] for axis in kept], dtype=float)
        (axes, notes), spacing = directed(directions), np.linalg.norm(directions, axis=1).tolist()
    elif np.isfinite(spacings := np.array(header.get("spacings", [np.nan] * len(sizes)))[kept]).all():
        spacing = np.abs(spacings).tolist()
    unit = (header.get("space units") or header.get("units") or [""])[-1]
    return Volume("NRRD", shape, dtype, slabs, axes, spacing, unit, notes=notes)


def _field(header: dict[str, Any], name: str) -> Any:
    return header.get(name, header.get(name.replace(" ", "")))
