"""EBSD maps, as images of their phases with a crystal in each point: EDAX's .ang and Oxford's .ctf."""

import io
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from .... import limits
from ....errors import OptionError, StorageError
from ....key_names import key_set_to
from ...orientations.descriptors import Values, from_bunge
from ...orientations.edax import ANGLES, CONFIDENCE, PHASE, PLACES, are_indexed
from ...table_cells import numbers_of
from ...text import read_text
from ..spacing import Spacing, even_pitch
from ..volume import Oriented, Request, Volume, held_volume
from .unindexed import filled

# The half turn that takes the frame of the angles to that of the map, by its axis.
_FRAMES = {"edax-1": (1, 1, 0), "edax-2": (1, -1, 0), "edax-3": (1, 0, 0), "edax-4": (0, 1, 0), "oxford": (0, 0, 1)}
_AS_THEY_ARE = "map"
_POINTS_TO_TELL_DEGREES, _SPARSEST = 50, 8


class _Points(NamedTuple):
    places: Values
    """[point, axis]"""
    angles: Values
    """Bunge's, in radians."""
    phases: NDArray[Any]
    """From 1 on, and 0 where a point was not indexed."""
    names: dict[int, str]
    announced: int | None


def open_ang(path: Path, request: Request) -> Volume:
    text = read_text(path, limits.MAP_BYTES)
    start = (found := re.search(r"(?m)^[ \t]*[-+.\d]", text)) and found.start()
    if start is None:
        raise StorageError(f"{path} has no points.")
    head = text[:start]
    values = _table(path, text, start, list(range(PHASE + 1)))
    indexed = are_indexed(path, values[:, ANGLES], values[:, CONFIDENCE], values[:, PHASE], head.split("\n"))
    shift = int(values[indexed, PHASE].min(initial=1) == 0)
    named = re.findall(r"(?m)^#\s*Phase\s+(\d+)\s*\n#\s*MaterialName[ \t]+(.*)", head)
    names = {int(number) + (shift if int(number) == 0 or len(named) > 1 else 0): name.strip() for number, name in named}
    odd, even, rows = (_stated(head, key) for key in ("NCOLS_ODD", "NCOLS_EVEN", "NROWS"))
    announced = (odd * (-(-rows // 2)) + even * (rows // 2) if "HexGrid" in head else odd * rows) or None
    points = _Points(values[:, PLACES], values[:, ANGLES], (values[:, PHASE] + shift) * indexed, names, announced)
    return _volume(path, "EDAX's map", points, request, "edax-2")


def open_ctf(path: Path, request: Request) -> Volume:
    text = read_text(path, limits.MAP_BYTES)
    if (found := re.search(r"(?mi)^[ \t]*Phase\s+X\s+Y\s.*\n", text)) is None:
        raise StorageError(f"{path} has no line that names its columns, from Phase, X and Y on.")
    head, columns = text[: found.start()], found[0].lower().split()
    axes = [axis for axis in "xyz" if axis in columns]
    values = _table(
        path, text, found.end(), [columns.index(name) for name in ("phase", "euler1", "euler2", "euler3", *axes)]
    )
    phases, angles = values[:, 0].clip(0), values[:, 1:4]
    if np.abs(angles).max() < 2 * np.pi + 0.01 and len(np.unique(angles, axis=0)) > _POINTS_TO_TELL_DEGREES:
        raise StorageError(f"{path}: no angle exceeds 2π, as in radians, but those of a .ctf file must be in degrees.")
    names = dict(enumerate(re.findall(r"(?m)^\s*[\d.,]+;[\d.,;]+\s+[\d.,;]+\s+([^\t\n]+)", head), 1))
    announced = math.prod(_stated(head, f"{axis.upper()}Cells") or axis == "z" for axis in axes) or None
    points = _Points(values[:, 4:], np.radians(angles), phases, names, announced)
    return _volume(path, "Oxford's map", points, request, "oxford")


def _stated(head: str, key: str) -> int:
    return int(found[1]) if (found := re.search(rf"(?m)^[#\s]*{key}\W+(\d+)", head)) else 0


def _table(path: Path, text: str, start: int, columns: list[int]) -> Values:
    """Return [point, column]. Some programs write decimal commas."""
    body = text[start:].replace(",", ".")
    if not re.search(r"\d", body):
        raise StorageError(f"{path} has no points.")
    try:
        values = np.loadtxt(io.StringIO(body), usecols=columns, ndmin=2)
        if np.isfinite(values).all():
            return values
    except ValueError:
        pass
    # Far slower, but it names the line.
    lines = enumerate(body.split("\n"), text.count("\n", 0, start) + 1)
    return np.concatenate(
        [numbers_of(path, [(number, line.split())], columns) for number, line in lines if line.strip()[:1] not in "#"]
    )


def _volume(path: Path, name: str, points: _Points, request: Request, usual_frame: str) -> Volume:
    if points.announced not in (None, len(points.places)):
        raise StorageError(
            f"{path} announces {points.announced:,} points, but has {len(points.places):,}. It may be cut short; if "
            "not, correct its header."
        )
    if (frame := request.euler_frame or usual_frame) not in (*_FRAMES, _AS_THEY_ARE):
        raise OptionError(f"euler_frame is {frame!r}; it must be one of {', '.join(_FRAMES)} and {_AS_THEY_ARE}.")
    index, sizes, notes = _raster(path, points.places)
    labels = np.where(index < 0, 0, points.phases[index]).astype(np.uint16)
    notes += filled(labels, index, labels == 0, sizes, request.unindexed)
    if named := [f"{label} is {points.names[label]}" for label in np.unique(labels).tolist() if label in points.names]:
        notes.insert(0, f"Its labels are the phases: {', '.join(named)}.")
    axis = np.array(_FRAMES.get(frame, (0, 0, 0)))
    turn = Rotation.from_rotvec(np.pi * axis / (np.linalg.norm(axis) or 1))
    first, second = ("−" * bool(own.min() < -0.5) + "xyz"[np.abs(own).argmax()] for own in turn.as_matrix().T[:2])
    origin = (
        "as given"
        if request.euler_frame
        else f"assumed as usual. {key_set_to('euler_frame', _AS_THEY_ARE)} takes x and y"
    )
    notes.append(
        f"A* is in the map's axes. The angles' first two axes lie along {first} and {second} ({frame}), {origin}."
    )
    oriented = Oriented(index, (turn * from_bunge(points.angles)).as_quat())
    return held_volume(name, labels, spacing=Spacing(sizes, "µm"), oriented=oriented, notes=notes)


def _raster(path: Path, places: Values) -> tuple[NDArray[np.int32], list[float], list[str]]:
    """Return the point in each voxel [(z,) y, x] or −1, the voxel size in that order, and any note."""
    axes = [np.unique(own, return_inverse=True) for own in places.T[::-1]]
    axes = axes[len(axes) == 3 and len(axes[0][0]) == 1 :]
    sizes, shape = [even_pitch(own) if len(own) > 1 else None for own, _ in axes], [len(own) for own, _ in axes]
    if None in sizes or math.prod(shape) > min(_SPARSEST * len(places), limits.MAP_POINTS):
        raise StorageError(f"{path}: its points do not lie on an even grid of at least two rows and two columns.")
    index, voxels = np.full(shape, -1, np.int32), tuple(own for _, own in axes)
    index[voxels] = np.arange(len(places))
    if np.count_nonzero(index >= 0) < len(places):
        raise StorageError(f"{path} has several points at one place.")
    if len(shape) == 3 or np.ptp((voxels[0] + voxels[1]) % 2):
        return index, [float(size or 0) for size in sizes], []
    # Each row of a hexagonal grid is shifted by half a step, so each point is two pixels.
    index = np.maximum(index[:, 1:], index[:, :-1])
    return index, [float(size or 0) for size in sizes], ["Its grid is hexagonal, so each point is two pixels wide."]
