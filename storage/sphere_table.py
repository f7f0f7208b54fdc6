"""Tables of spheres or disks."""

import csv
import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .errors import StorageError
from .text import read_text

_COLUMNS = (["x", "y", "z", "radius"], ["x", "y", "radius"])
_DELIMITERS = ",;\t| "


def read_sphere_table(path: Path) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the centers and radii in a table whose header names x, y, radius and, in 3-D, z, in any order."""
    lines = read_text(path).split("\n")
    start, delimiter, header = _find_header(path, lines)
    rows = []
    for number, line in enumerate(lines[start + 1 :], start=start + 2):
        cells = _cells(line, delimiter)
        # A spreadsheet's errors, such as #N/A, are not comments.
        if not cells or line.split()[0].strip("#") == "":
            continue
        if len(cells) != len(header):
            raise StorageError(f"{path}, line {number}: there are {len(cells)} values under {len(header)} columns.")
        rows.append([_number(f"{path}, line {number}", *pair) for pair in zip(header, cells, strict=True)])
    if not rows:
        raise StorageError(f"{path} has no spheres under its header.")
    table = np.array(rows)
    return table[:, [header.index(axis) for axis in "xyz" if axis in header]], table[:, header.index("radius")]


def _find_header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            names = [cell.lower() for cell in _cells(line.lstrip("# "), delimiter)]
            if sorted(names) in map(sorted, _COLUMNS):
                return index, delimiter, names
        if any(_is_data(line, delimiter) for delimiter in _DELIMITERS):
            break
    raise StorageError(f"{path} needs a header with just the columns x, y, z, radius (x, y, radius for disks).")


def _is_data(line: str, delimiter: str) -> bool:
    """Tell a row of numbers from a title, so that no sphere above a header is dropped."""
    try:
        return len([float(cell.replace(",", ".")) for cell in _cells(line, delimiter)]) >= 3
    except ValueError:
        return False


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
