"""The .am files of Avizo and Amira, with a uniform lattice."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from .... import limits
from ....arrays import Shape
from ....errors import StorageError
from ...text import decoded
from ..selection import choose, select_unnamed
from ..spacing import Spacing, directed
from ..volume import Request, Volume, require_within_limits
from .stream import file_stream, text_slabs

_TYPES = {"byte": "u1", "sbyte": "i1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_TYPES |= {"int64": "i8", "uint64": "u8", "float": "f4", "double": "f8"}
_COMPRESSIONS = {"": None, "HxZip": "zlib", "HxByteRLE": "runs"}
_FIELD = re.compile(
    r"^\s*Lattice\s*\{\s*(?P<type>\w+)(?:\[(?P<channels>\d+)\])?\s*(?P<name>\w*)\s*\}\s*=?\s*"
    r"@(?P<number>\d+)(?:\(\s*(?P<coding>\w+)\s*,\s*(?P<bytes>\d+)\s*\))?",
    re.MULTILINE,
)
_MARK = re.compile(rb"(?:^|\n)@(\d+)[ \t]*\r?\n")
_MATERIALS_NAMED = 16


def open_avizo(path: Path, request: Request) -> Volume:
    with path.open("rb") as file:
        head = file.read(limits.SETTINGS_BYTES)
    if (title := re.match(rb"#\s*(?:AmiraMesh|Avizo)\b(.*)", head)) is None:
        raise ValueError("it does not start like a file of Avizo or Amira")
    if (mark := _MARK.search(head)) is None:
        raise ValueError("it has no data")
    text = decoded(head[: mark.start()], path)
    lattice = re.search(r"^\s*define\s+Lattice\s+([\d \t]+)", text, re.MULTILINE)
    kind = re.search(r'CoordType\s+"(\w+)"', text)
    if lattice is None or (kind is not None and kind[1] != "uniform"):
        raise StorageError(f"{path} holds no uniform lattice of voxels. Resample it to one.")
    counts = tuple(int(word) for word in reversed(lattice[1].split()))
    counts = counts[1:] if len(counts) == 3 and counts[0] == 1 else counts
    require_within_limits(path, counts)
    fields = {field["name"] or field["number"]: field for field in _FIELD.finditer(text)}
    field = fields[name := choose(path, fields, request.dataset, "field")]
    dtype = np.dtype(("<" if b"LITTLE-ENDIAN" in title[1] else ">") + _TYPES[field["type"]])
    shape = (*counts, int(field["channels"] or 1))
    selection = select_unnamed(path, shape, "s" * len(counts) + "c", request)
    if b"ASCII" in title[1]:
        slabs = selection.within(text_slabs(path, _text_start(path, field["number"]), shape, dtype))
    else:
        start = _binary_start(path, mark.start(), list(fields.values()), field, counts)
        compression = _COMPRESSIONS[field["coding"] or ""]
        slabs = file_stream(path, shape, dtype, start=start, compression=compression, has_tail=True).selected(selection)
    spacing, axes, notes = _spacing(text, counts), None, _notes(text)
    if (matrix := re.search(r"\bTransformationMatrix\s+([^,\n}]*)", text)) is not None:
        # Each four numbers are the image of one axis.
        directions = np.array(matrix[1].split(), float).reshape(4, 4)[: len(counts), :3][::-1]
        (axes, remarks), stretches = directed(directions), np.linalg.norm(directions, axis=1).tolist()
        sizes = [size and size * stretch for size, stretch in zip(spacing.sizes, stretches, strict=False)]
        spacing, notes = dataclasses.replace(spacing, sizes=sizes), notes + remarks
    return selection.volume(f"Avizo, field {name}", slabs, dtype, axes=axes, spacing=spacing, notes=notes)


def _text_start(path: Path, number: str) -> int:
    with path.open("rb") as file:
        while line := file.readline(limits.SETTINGS_BYTES):
            if line.strip() == f"@{number}".encode():
                return file.tell()
    raise ValueError(f"its data @{number} is missing")


def _binary_start(path: Path, place: int, fields: list[re.Match[str]], wanted: re.Match[str], counts: Shape) -> int:
    """Go from mark to mark by the stated sizes, since voxels may look like a mark."""
    by_number = {int(field["number"]): field for field in fields}
    with path.open("rb") as file:
        while True:
            file.seek(place)
            if (mark := _MARK.search(file.read(64))) is None:
                raise ValueError(f"its data @{wanted['number']} is missing")
            field, start = by_number[int(mark[1])], place + mark.end()
            plain = int(np.prod(counts)) * int(field["channels"] or 1) * np.dtype(_TYPES[field["type"]]).itemsize
            place = start + int(field["bytes"] or plain)
            if field is wanted:
                break
        file.seek(place)
        # Only another field may follow. Anything else means that the header has the wrong size.
        rest = file.read(64).strip()
        if place > path.stat().st_size or (rest and not rest.startswith((b"@", b"#"))):
            raise ValueError("its data is not of the size that its header states")
    return start


def _spacing(text: str, counts: Shape) -> Spacing:
    """The bounding box runs from the center of the first voxel to that of the last."""
    if (box := re.search(r"^\s*BoundingBox\s+([^,\n}]*)", text, re.MULTILINE)) is None:
        return Spacing()
    spans = np.diff(np.array(box[1].split(), float).reshape(-1, 2)).ravel()[: len(counts)][::-1].tolist()
    unit = re.search(r'Units\s*\{[^}]*Coordinates\s+"([^"]*)"', text)
    sizes = [abs(span) / (count - 1) if count > 1 else None for span, count in zip(spans, counts, strict=True)]
    return Spacing(sizes, unit[1] if unit else "")


def _notes(text: str) -> list[str]:
    notes, names, depth = [], [], 0
    # A label is the place of its material in this list.
    for name, brace in re.findall(r'"[^"]*"|([^\s{}",]*)\s*([{}])', "".join(re.split(r"\bMaterials\b", text)[1:2])):
        depth += {"{": 1, "}": -1}.get(brace, 0)
        if depth == 0 and brace:
            break
        if brace == "{" and depth == 2:
            names.append(name)
    if names:
        notes.append(f"Its materials are, from label 0 on: {', '.join(names[:_MATERIALS_NAMED])}.")
    return notes
