"""NRRD. pynrrd reads the header; its own reading of the voxels would hold them all, and twice."""

import dataclasses
import re
from pathlib import Path
from typing import Any

import nrrd
import numpy as np
from nrrd.reader import _determine_datatype

from .... import limits
from ....arrays import Shape
from ...text import decoded
from ..selection import Selection, select_unnamed
from ..spacing import Spacing, directed, in_one_unit
from ..volume import Request, Slabs, Volume, require_within_limits
from .stream import Stream, file_stream, in_several_files, numbered_names, text_slabs

_COMPRESSIONS = {"raw": None, "gzip": "gzip", "gz": "gzip", "bzip2": "bzip2", "bz2": "bzip2"}
_TEXT = ("ascii", "text", "txt")
_ROLES = {"domain": "s", "space": "s", "???": "s", "none": "s", "time": "t"}


@dataclasses.dataclass(frozen=True)
class _Header:
    fields: dict[str, Any]
    size: int
    listed_files: list[str]

    def get(self, name: str, default: Any = None) -> Any:
        return self.fields.get(name, self.fields.get(name.replace(" ", ""), default))

    def per_axis(self, name: str, default: Any) -> list[Any]:
        """From the slowest axis to the fastest."""
        count = len(self.fields["sizes"])
        if len(values := list(self.get(name, [default] * count))) != count:
            raise ValueError(f"it has {count} axes, and {len(values)} {name}")
        return values[::-1]


def open_nrrd(path: Path, request: Request) -> Volume:
    header = _header(path)
    shape, kinds = tuple(map(int, header.per_axis("sizes", 0))), header.per_axis("kinds", "domain")
    roles = [_ROLES.get(kind.lower(), "c") for kind in kinds]
    for axis, direction in enumerate(header.per_axis("space directions", [1.0])):
        if roles[axis] == "s" and (direction is None or np.isnan(direction).all()):
            roles[axis] = "c"
    selection, dtype = select_unnamed(path, shape, "".join(roles), request), _determine_datatype(header.fields)
    require_within_limits(path, selection.shape)
    axes, notes, spacing = None, list[str](), _axis_spacing(header, selection.kept)
    if "space directions" in header.fields:
        directions = np.array([header.per_axis("space directions", None)[axis] for axis in selection.kept], float)
        units = list(header.get("space units") or [""] * directions.shape[1])
        scale = in_one_unit([1.0] * len(units), units[::-1])
        if scale.fault is None:
            directions = directions * scale.sizes[::-1]
        axes, notes = directed(directions)
        spacing = dataclasses.replace(scale, sizes=np.linalg.norm(directions, axis=1).tolist())
    has_alpha = selection.channels == 4 and "RGBA-color" in kinds
    slabs = _slabs(path, header, selection, dtype)
    return selection.volume("NRRD", slabs, dtype, axes=axes, spacing=spacing, notes=notes, has_alpha=has_alpha)


def _header(path: Path) -> _Header:
    lines, listed = list[bytes](), list[str]()
    with path.open("rb") as file:
        while (line := file.readline(limits.SETTINGS_BYTES)).strip():
            if file.tell() > limits.SETTINGS_BYTES:
                raise ValueError("its header has no end")
            # pynrrd does not know that names of files follow this line.
            if lines and re.match(rb"data ?file:\s*LIST\b", lines[-1]):
                listed.append(decoded(line, path).strip())
            else:
                lines.append(line)
        size = file.tell()
    if not lines:
        raise ValueError("it has no header")
    fields = nrrd.read_header(iter(lines))
    # pynrrd drops what is not ASCII, which would turn µm into m.
    for line in lines:
        name, _, value = (part.strip() for part in decoded(line, path).partition(":"))
        if name in ("units", "space units"):
            fields[name] = re.findall(r'"([^"]*)"', value) or value.split()
        elif name in ("data file", "datafile"):
            fields[name] = value
    return _Header(fields, size, listed)


def _axis_spacing(header: _Header, kept: list[int]) -> Spacing:
    """An axis without a spacing may have its two ends."""
    counts, spacings, lows, highs = (
        np.array(header.per_axis(name, np.nan), float)[kept] for name in ("sizes", "spacings", "axis mins", "axis maxs")
    )
    centers = np.array(header.per_axis("centerings" if "centerings" in header.fields else "centers", "???"))[kept]
    from_ends = np.abs(highs - lows) / np.maximum(counts - (centers == "node"), 1)
    sizes = np.where(np.isnan(spacings), from_ends, np.abs(spacings))
    units = [header.per_axis("units", "")[axis] for axis in kept]
    spacing = in_one_unit([None if np.isnan(size) else size for size in sizes.tolist()], units)
    if (np.isnan(spacings) & ~np.isnan(from_ends) & ~np.isin(centers, ["cell", "node"])).any():
        doubt = "It states no centering, so its axis mins and maxs are assumed to be the outer faces of the voxels."
        return dataclasses.replace(spacing, warnings=[doubt])
    return spacing


def _slabs(path: Path, header: _Header, selection: Selection, dtype: np.dtype[Any]) -> Slabs:
    encoding, skip, name = header.fields["encoding"].lower(), header.get("byte skip", 0), header.get("data file")
    if encoding not in (*_COMPRESSIONS, *_TEXT):
        raise ValueError(f"its encoding {encoding} is none of raw, gzip, bzip2 and text")

    def start_of(source: Path) -> int:
        with source.open("rb") as file:
            start = file.seek(header.size if name is None else 0)
            for _ in zip(range(header.get("line skip", 0)), file, strict=False):
                start = file.tell()
        return start

    def stream(source: Path, shape: Shape) -> Stream:
        start, compression = start_of(source), _COMPRESSIONS[encoding]
        return file_stream(source, shape, dtype, start=start, compression=compression, skip=None if skip < 0 else skip)

    names = header.listed_files
    if name and (series := re.fullmatch(r"(\S*%\S*)\s+(-?\d+)\s+(-?\d+)\s+(-?\d+)(\s+\d+)?", name)):
        names = numbered_names(series[1], int(series[2]), int(series[3]), int(series[4]), selection.whole[0])
    if names:
        return selection.within(in_several_files([path.parent / name for name in names], selection.whole, stream))
    source = path if name is None else path.parent / name
    if encoding in _TEXT:
        return selection.within(text_slabs(source, start_of(source) + max(skip, 0), selection.whole, dtype))
    return stream(source, selection.whole).selected(selection)
