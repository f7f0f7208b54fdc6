"""Text dumps of LAMMPS and LIGGGHTS."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from ... import activity
from ...errors import OptionError, StorageError
from ..table_cells import unused_columns
from ..text import open_text
from .contents import Listing, require_count, require_spheres_of_one_time

# Each way to write a position, and whether it is in shares of the box.
_POSITIONS = {"": False, "u": False, "s": True, "su": True}
_PHASE_COLUMNS = ("type", "phase", "material", "label")
# These say nothing of the geometry.
_NEEDLESS = re.compile(r"id|mol|proc|mass|density|q|(i|v|f|omega|angmom|tq)[xyz]|[xyz](s|u|su)?|radius|diameter")


@dataclass(frozen=True)
class _Frame:
    count: int
    boundaries: list[str]
    bounds: list[list[float]]
    columns: list[str]
    rows: Iterator[str]


def is_dump(path: Path) -> bool:
    with open_text(path) as file:
        return file.read(4096).lstrip().upper().startswith("ITEM:")


def read_dump(path: Path, frame: int, *, has_phases: bool) -> Listing:
    frames, wanted = 0, None
    with open_text(path) as file:
        for found in _frames(path, file):
            if frame in (frames, -1):
                wanted = replace(found, rows=iter(list(found.rows)))
            frames += 1
    if not -frames <= frame < frames:
        raise OptionError(f"frame is {frame}, but {path} has {frames} whole frames, counted from 0.")
    if wanted is None:
        # Which frame is the last but some is only known now.
        return read_dump(path, frame % frames, has_phases=has_phases)
    return _listing(path, wanted, f"LAMMPS dump, frame {frame % frames} of {frames} counted from 0", has_phases)


def _frames(path: Path, file: IO[str]) -> Iterator[_Frame]:
    lines, count, boundaries, bounds = (line for line in file if line.strip()), 0, list[str](), list[list[float]]()
    frames = itertools.count(1)

    def rows(count: int) -> Iterator[str]:
        for index in range(count):
            # LAMMPS ends each line, so one without an end is cut.
            if not (line := next(lines, "")).endswith("\n") or line.startswith("ITEM:"):
                raise StorageError(f"{path} is cut short: a frame has {index:,} whole lines of its {count:,} atoms.")
            yield line

    for line in lines:
        match line.lower().split():
            case ["item:", "number", "of", "atoms"]:
                count = int(next(lines, ""))
                require_count(path, max(count, 1))
            case ["item:", "box", "bounds", *boundaries]:
                bounds = [[float(word) for word in next(lines, "").split()] for _ in range(3)]
            case ["item:", "atoms", *columns]:
                activity.report(f"Reading {path}: {next(frames):,} frames")
                yield (frame := _Frame(count, boundaries, bounds, columns, rows(count)))
                for _ in frame.rows:
                    pass


def _listing(path: Path, frame: _Frame, name: str, has_phases: bool) -> Listing:
    require_count(path, frame.count)
    if not frame.bounds:
        raise StorageError(f"{path} has no line ITEM: BOX BOUNDS above its atoms.")
    if "abc" in frame.boundaries or any(any(row[2:]) for row in frame.bounds):
        raise StorageError(f"{path} has a tilted box. Only boxes with right angles can be solved.")
    table = np.loadtxt(frame.rows, dtype=object, ndmin=2, comments=None)
    if table.shape[1] != len(frame.columns):
        raise StorageError(f"{path} has {table.shape[1]} values under {len(frame.columns)} columns.")
    columns = dict(zip(frame.columns, table.T, strict=True))
    if (style := next((style for style in _POSITIONS if {f"x{style}", f"y{style}"} <= columns.keys()), None)) is None:
        raise StorageError(f"{path} has no positions. Dump the columns x y z radius.")
    centers = np.column_stack([columns[axis + style] for axis in "xyz" if axis + style in columns]).astype(float)
    start, end = np.array(frame.bounds)[: centers.shape[1], :2].T
    # Mérope writes some bounds in reverse. In a periodic box, either one serves as the origin.
    sides = np.abs(end - start)
    centers = centers * sides if _POSITIONS[style] else centers - start
    sizes = [columns[key].astype(float) / part for key, part in [("radius", 1), ("diameter", 2)] if key in columns]
    flags = frame.boundaries[-3:][: centers.shape[1]]
    closed, notes = "".join(axis for axis, flag in zip("xyz", flags, strict=False) if flag != "pp"), []
    if (end < start).any():
        notes.append("Some of its bounds have the upper one first, and are read as the same range.")
    varied = [key for key in _PHASE_COLUMNS if has_phases and len(set(columns.get(key, ()))) > 1]
    if varied and varied[0] != "type":
        notes.append(f"The phases are those of its column {varied[0]!r}.")
    unknown = [key for key in columns if key not in _PHASE_COLUMNS and not _NEEDLESS.fullmatch(key)]
    require_spheres_of_one_time(path, {key: columns[key] for key in unknown})
    warnings = unused_columns([*varied[1:], *unknown])
    phases, box = tuple(columns[varied[0]]) if varied else None, tuple(sides.tolist())
    return Listing(name, centers, next(iter(sizes), None), phases, box, tuple(notes), warnings, closed)
