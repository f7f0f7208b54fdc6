"""A user's packing, from a file of any format."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import SphereList
from ...errors import OptionError, StorageError, faults_of
from ...key_names import key_name
from ...words import counted
from ..options import is_whole, lengths, numbers_text, origin_text, refuse_unused
from .contents import Listing
from .lammps import is_dump, read_dump
from .table import read_table
from .xyzd import read_xyzd

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xyzr", ".xyzd", ".dump", ".lammpstrj", ".lmp", ".liggghts", ".atom")
# So many spheres in so small a corner of the unit cell are in other units.
_SOME, _CORNER = 8, 0.1
# So many spheres do not leave this share of a side empty by chance.
_MANY, _EMPTY = 50, 0.2
# In radii: soft spheres are pressed into a wall.
_INTO_A_WALL = 0.2


@dataclass(frozen=True)
class BoxedPacking:
    spheres: SphereList
    box: tuple[float, ...]
    notes: list[str]
    warnings: list[str]
    closed_axes: tuple[int, ...]
    """Those along which it has walls, unless a box to repeat is given."""


def is_packing(path: Path) -> bool:
    name = path.name.lower().removesuffix(".gz")
    return not path.is_dir() and (name.endswith(SUFFIXES) or name.startswith("dump."))


def read_packing(
    path: Path,
    *,
    box: Any = None,
    columns: list[str] | None = None,
    radius: float | None = None,
    phase: str | None = None,
    dimension: int | None = None,
    frame: int | None = None,
    rescale: bool | None = None,
) -> BoxedPacking:
    """`docs/reference/tables.md` describes the formats and the keywords."""
    listing = _listing(path, columns, frame, rescale, has_radii=radius is None, has_phases=phase is None)
    centers, radii, stated = listing.centers, listing.radii, listing.box
    if dimension not in (None, 2, centers.shape[1]):
        raise OptionError(f"dimension is {dimension}, but {path} has {centers.shape[1]} coordinates.")
    if not np.isfinite(centers).all():
        raise StorageError(f"{path} holds a center that is NaN or infinite.")
    if centers.shape[1] == 3 and dimension == 2:
        if np.ptp(centers[:, 2]):
            raise OptionError(f"dimension is 2, but the spheres of {path} differ in z.")
        centers, stated = centers[:, :2], stated and stated[:2]
    if radius is not None:
        radii = np.full(len(centers), lengths("radius", radius, 1)[0])
    elif radii is None:
        raise StorageError(f"{path} has no column radius or diameter. Give one {key_name('radius')} for all.")
    phases = listing.phases if phase is None and listing.phases else (phase or "inclusion",) * len(centers)

    spans = np.ptp(centers, axis=0)
    if box is None and stated is not None and not all(0 < side < np.inf for side in stated):
        raise StorageError(
            f"{path} states a box of {numbers_text(stated)}. Give the sides of its periodic {key_name('box')}."
        )
    if box is not None or stated is not None:
        sides = lengths("box", stated if box is None else box, centers.shape[1])
    else:
        sides = (1.0,) * centers.shape[1]
        is_tiny = len(centers) >= _SOME and spans.max() + 2 * radii.max() < _CORNER
        if is_tiny or _leaves_room(centers, radii, sides).all() or spans.max() > 1 + 1e-6 or radii.max() > 0.5:
            raise StorageError(
                f"{path} does not fit the unit cell: its centers span {numbers_text(spans.tolist())}, and its radii "
                f"reach {radii.max():g}. Give the sides of its periodic {key_name('box')}."
            )
    closed = tuple(axis for axis, name in enumerate("xyz"[: len(sides)]) if name in listing.closed and box is None)
    if roomy := ["xyz"[axis] for axis in closed if _leaves_room(centers, radii, sides)[axis]]:
        raise StorageError(
            f"{path} is not periodic along {roomy[0]}, and its spheres leave much of the box empty there, which would "
            f"be solved as a layer of matrix. Give the sides of the {key_name('box')} to repeat."
        )
    if dimension is None and len(sides) == 3 and len(centers) >= _SOME and not spans[2]:
        raise StorageError(
            f"{path}: all centers have the same z. Give {key_name('dimension')} as 2 for disks, or as 3 for one layer "
            "of spheres."
        )
    walled = tuple(axis for axis in closed if _has_walls(centers[:, axis], radii, sides[axis]))
    noun = "disk" if len(sides) == 2 else "sphere"
    notes = [f"{listing.format}: {counted(len(centers), noun)}."]
    notes += [
        f"The {'' if walled else 'periodic '}box is {numbers_text(sides)}, {origin_text(box, stated)}.",
        *listing.notes,
    ]
    if radius is not None:
        notes.append(f"All have the radius {radius:g}, as given.")
    if phase is not None:
        notes.append(f"All are of the phase {phase}, as given.")
    warnings = list(listing.warnings)
    if (spans > np.multiply(sides, 1.05)).any():
        warnings.append(f"The centers span {numbers_text(spans.tolist())}, and are wrapped into the box.")
    return BoxedPacking(SphereList(centers, radii, phases), sides, notes, warnings, walled)


def _has_walls(places: NDArray[np.float64], radii: NDArray[np.float64], side: float) -> bool:
    """Mérope calls its periodic boxes closed, so many spheres must also keep within the faces."""
    beyond = (radii - np.minimum(places, side - places)) / radii.max()
    return len(places) >= _MANY and bool(beyond.max() < _INTO_A_WALL)


def _leaves_room(centers: NDArray[np.float64], radii: NDArray[np.float64], sides: tuple[float, ...]) -> NDArray[Any]:
    """Return for each axis whether the spheres fall far short of filling the box."""
    filled = (centers + radii[:, None]).max(axis=0) - (centers - radii[:, None]).min(axis=0)
    return (filled < (1 - _EMPTY) * np.array(sides)) & (len(centers) >= _MANY)


def _listing(
    path: Path, columns: list[str] | None, frame: int | None, rescale: bool | None, *, has_radii: bool, has_phases: bool
) -> Listing:
    """The file's own radii and phases do not count if the user gives them."""
    given = {"columns": columns, "frame": frame, "rescale": rescale}
    with faults_of(path):
        path.stat()
        if not path.is_file():
            raise StorageError(f"{path} is not a plain file, which a packing must be.")
        if path.suffix.lower() == ".xyzd":
            refuse_unused(given, ["rescale"], "an .xyzd file")
            return read_xyzd(path, rescale=has_radii and rescale is not False)
        if not is_dump(path):
            refuse_unused(given, ["columns"], "a table")
            return read_table(path, columns)
        refuse_unused(given, ["frame"], "a LAMMPS dump")
        if frame is not None and not is_whole(frame):
            raise OptionError(f"frame is {frame!r}; it must be a whole number.")
        return read_dump(path, -1 if frame is None else frame, has_phases=has_phases)
