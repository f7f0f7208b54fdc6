"""`read_mesh`: the triangles of STL, OBJ and PLY files. trimesh parses them, once they are known to be whole."""

import io
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import activity, limits
from ..errors import OptionError, StorageError, faults_of
from ..key_names import key_name
from ..words import counted
from .options import listed
from .text import decoded, plain_lines, read_bytes

SUFFIXES = (".stl", ".obj", ".ply")
_STL_HEADER, _STL_TRIANGLE = 84, 50
_NAMES_SHOWN = 4

File = str | os.PathLike[str]
Triangles = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Surfaces as `read_mesh` returns them. It is a microstructure for `homogenize`, `simulate` and `Campaign`.

    Attributes
    ----------
    triangles : dict
        Those of each phase, as `[triangle, corner, axis]`.
    box, crop
        As given.
    notes : tuple of str
        What was taken from the files.
    """

    triangles: dict[str, Triangles]
    box: Any = None
    crop: Any = None
    notes: tuple[str, ...] = ()


def is_mesh_file(path: Path) -> bool:
    return path.name.lower().removesuffix(".gz").endswith(SUFFIXES) and not path.is_dir()


def read_mesh(
    path: File | Sequence[File] | Mapping[str, File],
    *,
    box: float | Sequence[float] | None = None,
    crop: Sequence[Sequence[float]] | str | None = None,
    parts: bool = False,
) -> Mesh:
    """Read closed surfaces from STL, OBJ or PLY files.

    Parameters
    ----------
    path : str, path, sequence or mapping
        One file, whose solid is the phase `"inclusion"`. Or a file for each phase: a mapping from the phases' names, or
        a list of files that are named like them.
    box : float or sequence of float, optional
        The sides of the cell that repeats. What sticks out of it enters from the opposite face. The default is the
        least box that holds the mesh.
    crop : sequence or str, optional
        In its place, the part to cut out: a start and a stop along x, y and z in the file's coordinates, as
        `[[0, 5], [0, 5], [1, 4]]` or `"0:5, 0:5, 1:4"`.
    parts : bool
        Whether each named solid of an STL file, or each object of an OBJ file, is a phase of that name.

    Returns
    -------
    Mesh
        What lies around the surfaces is the phase `"matrix"`. `mesh` says how they are mended.

    Raises
    ------
    StorageError
        If a file cannot be read.
    """
    files, triangles, notes = _named(path), dict[str, Triangles](), []
    if parts and len(files) > 1:
        raise OptionError("parts is for one file. Of several, each is a phase.")
    for phase, file in files.items():
        found = _parts_of(file)
        notes.append(f"{file}: {counted(sum(map(len, found.values())), 'triangle')}.")
        if parts and len(found) < 2:
            raise OptionError(f"parts has no use for {file}, which names only one. Leave it out.")
        triangles |= found if parts else {phase: np.concatenate(list(found.values()))}
        if len(found) > 1 and not parts:
            names = ", ".join([*found][:_NAMES_SHOWN]) + ", …" * (len(found) > _NAMES_SHOWN)
            cure = f" With {key_name('parts')}, each is a phase." * (len(files) == 1)
            notes.append(f"Its {len(found):,} parts ({names}) are one phase.{cure}")
    return Mesh(triangles, box, _ranges(crop) if isinstance(crop, str) else crop, tuple(notes))


def _named(given: Any) -> dict[str, Path]:
    entries = list(given.values()) if isinstance(given, Mapping) else listed(given)
    if not entries or not all(isinstance(entry, str | os.PathLike) for entry in entries):
        raise StorageError(f"{given!r:.80} is no path of a mesh, nor a list or a mapping of those.")
    paths = list(map(Path, entries))
    stems = [Path(path.name.removesuffix(".gz")).stem for path in paths]
    names = list(given) if isinstance(given, Mapping) else stems if len(paths) > 1 else ["inclusion"]
    if len(set(names)) < len(names):
        raise StorageError(
            f"two of the meshes are named {max(names, key=names.count)}, but each is a phase. Rename one."
        )
    return dict(zip(names, paths, strict=True))


def _ranges(text: str) -> list[list[float]]:
    try:
        return [[float(start), float(stop)] for start, stop in (part.split(":") for part in text.split(","))]
    except ValueError:
        raise OptionError(f"crop is {text!r}; for a mesh it must be like 0:5,0:5,1:4.") from None


def _parts_of(path: Path) -> dict[str, Triangles]:
    if not is_mesh_file(path):
        raise StorageError(f"{path} is no mesh by its name, which must end in {', '.join(SUFFIXES)}.")
    activity.report(f"Reading {path}")
    kind = path.name.lower().removesuffix(".gz")[-3:]
    with faults_of(path):
        data, count = {"stl": _stl, "obj": _obj, "ply": _ply}[kind](path, read_bytes(path, limits.MESH_BYTES))
        if count > limits.TRIANGLES:
            raise StorageError(f"{path} has {count:,} faces; the limit is {limits.TRIANGLES:,}. Export it coarser.")
        if not count:
            raise StorageError(f"{path} has no faces. A mesh needs closed surfaces, and not only points or lines.")
        import trimesh

        options = {"split_objects": True, "group_material": False} if kind == "obj" else {}
        scene = trimesh.load_scene(io.BytesIO(data), kind, process=False, skip_materials=True, **options)
        found = {name: np.array(own.triangles) for name, own in scene.geometry.items() if hasattr(own, "triangles")}
        if (read := sum(map(len, found.values()))) < count:
            raise ValueError(f"only {read:,} of its {count:,} faces are whole")
    if not all(np.isfinite(own).all() for own in found.values()):
        raise StorageError(f"{path} has a corner that is NaN or infinite.")
    return found


def _stl(path: Path, data: bytes) -> tuple[bytes, int]:
    """Each of these returns the file in its plainest form, and the number of its faces."""
    count = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    if 0 <= len(data) - (size := _STL_HEADER + _STL_TRIANGLE * count) < _STL_TRIANGLE:
        return data[:size], count
    if b"\0\0" in data[:1024] and not data.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise ValueError(f"it announces {count:,} triangles, but has room for {(len(data) - _STL_HEADER) // 50:,}")
    text = re.sub(r"(?i)endsolid.*", "endsolid", _text(path, data)).replace(",", ".")
    count = (lower := text.lower()).count("endfacet")
    if count and lower.rfind("endsolid") < lower.rfind("facet"):
        raise ValueError("its last solid has no end")
    return text.encode(), count


def _obj(path: Path, data: bytes) -> tuple[bytes, int]:
    text = "\n" + _text(path, data).replace("\\\n", " ").replace("\t", " ")
    if (count := text.count("\nf ")) > limits.TRIANGLES:
        return b"", count
    lines = re.findall(r"(?m)^ *([vfog] [^#\n]*)", text)
    has_objects = any(line[0] == "o" for line in lines)
    kept, is_relative = [], False
    for line in lines:
        if line[0] == "v" and is_relative:
            raise StorageError(f"{path} counts its vertices backwards, part by part. Export it with absolute indices.")
        if line[0] == "v":
            kept.append(" ".join(line.replace(",", ".").split()[:4]))
        elif line[0] == "f":
            kept.append(" ".join(corner.partition("/")[0] for corner in line.split()))
            is_relative |= "-" in line
        elif line[0] == "o" or not has_objects:
            kept.append(f"o {line[2:].strip()}")
    return "\n".join(kept).encode(), sum(line[0] == "f" for line in kept)


def _ply(path: Path, data: bytes) -> tuple[bytes, int]:
    if b"format binary" not in data[:1024]:
        data = re.sub(r"\n\s*\n", "\n", _text(path, data).strip()).encode()
    head = data[: data.find(b"end_header")]
    vertices, faces = (
        int((re.findall(rb"element\s+%b\s+(\d+)" % name, head) or [0])[0]) for name in (b"vertex", b"face")
    )
    if faces <= limits.TRIANGLES and 3 * (vertices + faces) > len(data):
        raise ValueError(f"it announces {vertices:,} vertices and {faces:,} faces")
    return data, faces


def _text(path: Path, data: bytes) -> str:
    return plain_lines(decoded(data, path)).replace("\xa0", " ")
