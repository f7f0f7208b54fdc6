"""Tables of spheres or disks."""

import csv
import math
from pathlib import Path

import numpy as np

from .errors import StorageError
from .layout import Packing
from .text import read_text

_COLUMNS = (["x", "y", "z", "radius"], ["x", "y", "radius"])
_PHASE = "phase"
_DELIMITERS = ",;\t| "


def read_sphere_table(path: Path, default_phase: str = "inclusion") -> Packing:
    """Read a table whose header names, in any order, x, y, radius, in 3-D z, and perhaps phase."""
    lines = read_text(path).split("\n")
    start, delimiter, header = _find_header(path, lines)
    columns = [name for name in _COLUMNS[0] if name in header]
    rows, phases = [], []
    for number, line in enumerate(lines[start + 1 :], start=start + 2):
        cells = _cells(line, delimiter)
        # A spreadsheet's errors, such as #N/A, are not comments.
        if not cells or line.split()[0].strip("#") == "":
            continue
        place = f"{path}, line {number}"
        if header[len(cells) :] == [_PHASE]:
            raise StorageError(f"{place}: the phase, or a value before it, is missing. Fill in every column.")
        if len(cells) != len(header):
            raise StorageError(f"{place}: there are {len(cells)} values under {len(header)} columns.")
        row = dict(zip(header, cells, strict=True))
        rows.append([_number(place, column, row[column]) for column in columns])
        phases.append(row.get(_PHASE, default_phase))
        if not phases[-1]:
            raise StorageError(f"{place}: the phase is missing. Fill in every column.")
    if not rows:
        raise StorageError(f"{path} has no spheres under its header.")
    table = np.array(rows)
    return Packing(table[:, :-1], table[:, -1], tuple(phases))


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            names = [cell.lower() for cell in _cells(line.lstrip("# "), delimiter)]
            if any(sorted(names) in (sorted(columns), sorted([*columns, _PHASE])) for columns in _COLUMNS):
                if _PHASE in names and any(_is_data(above, delimiter, texts=1) for above in lines[:index]):
                    raise StorageError(f"{path}, line {index + 1}: there are spheres above the header. Move it up.")
                return index, delimiter, names
        if any(_is_data(line, delimiter) for delimiter in _DELIMITERS):
            break
    raise StorageError(
        f"{path} needs a header with the columns x, y, z, radius (x, y, radius for disks), and no other but phase."
    )


def _is_data(line: str, delimiter: str, texts: int = 0) -> bool:
    """Tell a row of numbers and up to `texts` names from a title, so that no sphere above a header is dropped."""
    cells = _cells(line, delimiter)
    return sum(map(_is_number, cells)) >= max(3, len(cells) - texts)


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return False
    return True


def _cells(line: str, delimiter: str) -> list[str]:
    """Split a line, without the empty cells that spreadsheets leave at its end."""
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(place: str, column: str, cell: str) -> float:
    try:
        # Lengths in the unit cell have no thousands, so a comma can only be a decimal one.
        number = float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise StorageError(f"{place}: {column} is {cell[:40]!r}; it must be a finite number.")
    return number
