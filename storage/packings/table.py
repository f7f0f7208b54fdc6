"""Tables of spheres or disks, as programs write them and as people save them."""

import csv
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import limits
from ..errors import OptionError, StorageError
from ..text import may_be_thousands, read_text, require_readable
from .contents import Listing, require_count

_PHASE, _IGNORED = "phase", ""
_SYNONYMS = {
    **{name: name for name in ("x", "y", "z")},
    **dict.fromkeys(("radius", "r", "radii", "rad"), "radius"),
    **dict.fromkeys(("diameter", "d", "diameters", "diam"), "diameter"),
    **dict.fromkeys(("phase", "material", "type", "label"), _PHASE),
    **dict.fromkeys(("", "-", "id", "index", "no", "nr", "mass", "volume", "vx", "vy", "vz"), _IGNORED),
}
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]")
_ROW_OF_ONE_UNIT = r"[#\W]*([numcµμ]?m|px|in)(?:\W+\1)+\W*"
_DELIMITERS = ",;\t| "


class _Header(NamedTuple):
    lines: int
    """How many lines come before the spheres."""
    delimiter: str
    columns: list[str]
    unknown: tuple[str, ...] = ()


def read_table(path: Path, columns: list[str] | None) -> Listing:
    text = read_text(path, limits.TABLE_BYTES)
    if (count := text.count("\n")) > 2 * limits.SPHERES:
        require_count(path, count)
    lines = text.replace("\xa0", " ").split("\n")
    header = _find_header(path, lines) if columns is None else _given_header(path, lines, columns)
    rows = list(_rows(path, lines, header))
    require_count(path, len(rows))
    numbers = {
        name: _numbers(path, name, [(line, cells[place]) for line, cells in rows])
        for place, name in enumerate(header.columns)
        if name not in (_PHASE, _IGNORED)
    }
    _require_one_decimal_mark(path, header, rows)
    phases = None
    if _PHASE in header.columns:
        names = (cells[header.columns.index(_PHASE)] for _, cells in rows)
        spellings = {"matrix": "matrix", "inclusion": "inclusion"}
        phases = tuple(spellings.setdefault(name.casefold(), name) for name in names)
        for name in spellings.values():
            require_readable(name, path)
    radii = numbers["diameter"] / 2 if "diameter" in numbers else numbers.get("radius")
    centers = np.column_stack([numbers[axis] for axis in "xyz" if axis in numbers])
    notes = tuple(f"The column {name!r} is not used." for name in header.unknown)
    return Listing(f"A table of {', '.join(filter(None, header.columns))}", centers, radii, phases, notes=notes)


def _column(name: str) -> str | None:
    return _SYNONYMS.get(name.strip().lower().rstrip("."))


def _columns(names: list[str]) -> list[str] | None:
    """Return what each column holds, if these are the names of a table of spheres."""
    columns = list(map(_column, names))
    used, sizes = [column for column in columns if column], {"radius", "diameter"} & set(columns)
    # A column that is not known could be z or the size, if either is lacking.
    needed = {"x", "y", *(("z", *(sizes or ["radius"])) if None in columns else ())}
    if len(set(used)) < len(used) or len(sizes) > 1 or not needed <= set(used):
        return None
    return [column or _IGNORED for column in columns]


def _find_header(path: Path, lines: list[str]) -> _Header:
    fault = "has no header"
    for index, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            names = _cells(_UNIT.sub("", line).lstrip("# "), delimiter)
            if (columns := _columns(names)) is not None:
                if any(_is_data(above, delimiter, texts=columns.count(_PHASE)) for above in lines[:index]):
                    raise StorageError(f"{path}, line {index + 1}: there are spheres above the header. Move it up.")
                units = re.findall(rf"(?i)\b(?:[xyz]|r|rad\w*|d|diam\w*){_UNIT.pattern}", line)
                if len(units := list(dict.fromkeys(unit.strip() for unit in units))) > 1:
                    raise StorageError(f"{path}, line {index + 1}: lengths are in {' and '.join(units)}. Use one unit.")
                if re.fullmatch(_ROW_OF_ONE_UNIT, "".join(lines[index + 1 : index + 2])):
                    index += 1
                return _Header(index + 1, delimiter, columns, tuple(name for name in names if _column(name) is None))
            if {"x", "y"} <= {name.lower() for name in names}:
                unknown = [repr(name) for name in names if _column(name) is None]
                fault = f"has the unknown column {unknown[0]}" if unknown else "has two columns for one thing"
        if any(_is_data(line, delimiter) for delimiter in _DELIMITERS):
            break
    raise StorageError(
        f"{path} {fault}. It needs a header with x, y, z (none for disks), radius or diameter, and perhaps phase. "
        "Or name its `columns`, with - for one to skip."
    )


def _given_header(path: Path, lines: list[str], names: list[str]) -> _Header:
    if (columns := _columns(names)) is None or None in map(_column, names):
        raise OptionError(f"columns is {names}; it must name x, y, z, radius or diameter, and phase once each, or -.")
    places = [place for place, column in enumerate(columns) if column not in (_PHASE, _IGNORED)]
    for index, line in enumerate(lines):
        # Spaces before commas, which may be decimal ones.
        for delimiter in ";\t| ," if not _is_comment(line) else "":
            cells = _cells(line, delimiter)
            if len(cells) == len(columns) and all(_is_number(cells[place]) for place in places):
                return _Header(index, delimiter, columns)
        if not _is_comment(line) and any(_is_data(line, delimiter, texts=1) for delimiter in _DELIMITERS):
            raise StorageError(f"{path}, line {index + 1} does not have the {len(columns)} `columns` that are named.")
    raise StorageError(f"{path} has no spheres.")


def _rows(path: Path, lines: list[str], header: _Header) -> Iterator[tuple[int, list[str]]]:
    columns = header.columns
    for number, line in enumerate(lines[header.lines :], start=header.lines + 1):
        if not (cells := _cells(line, header.delimiter)) or _is_comment(line):
            continue
        place = f"{path}, line {number}"
        # With spaces between the cells, an empty one could be any.
        if header.delimiter != " " and not any(columns[len(cells) :]):
            cells += [""] * (len(columns) - len(cells))
        if columns[len(cells) :] == [_PHASE]:
            raise StorageError(f"{place}: the phase, or a value before it, is missing. Fill in every column.")
        if len(cells) != len(columns):
            raise StorageError(f"{place}: there are {len(cells)} values under {len(columns)} columns.")
        if _PHASE in columns and not cells[columns.index(_PHASE)]:
            raise StorageError(f"{place}: the phase is missing. Fill in every column.")
        yield number, cells


def _is_comment(line: str) -> bool:
    """A spreadsheet's errors, such as #N/A, are not comments."""
    return not line.strip() or line.split()[0].strip("#") == ""


def _is_data(line: str, delimiter: str, texts: int = 0) -> bool:
    """Tell a row of numbers and up to `texts` names from a title, so that no sphere above a header is dropped."""
    cells = _cells(line, delimiter)
    return not _is_comment(line) and sum(map(_is_number, cells)) >= max(3, len(cells) - texts)


def _cells(line: str, delimiter: str) -> list[str]:
    """Split a line, without the empty cells that spreadsheets leave at its end."""
    line = line.replace("\t", " ") if delimiter == " " else line
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _value(cell: str) -> float:
    """Return NaN for what is no number. Fortran writes D for the exponent."""
    try:
        return float(cell.replace(",", ".").replace("−", "-").replace("D", "e").replace("_", "?"))
    except ValueError:
        return math.nan


def _is_number(cell: str) -> bool:
    return math.isfinite(_value(cell))


def _numbers(path: Path, column: str, cells: list[tuple[int, str]]) -> np.ndarray:
    values = np.array([_value(cell) for _, cell in cells])
    for index in np.flatnonzero(~np.isfinite(values))[:1]:
        line, cell = cells[index]
        raise StorageError(f"{path}, line {line}: {column} is {cell[:40]!r}; it must be a finite number.")
    return values


def _require_one_decimal_mark(path: Path, header: _Header, rows: list[tuple[int, list[str]]]) -> None:
    """Refuse a 1,250 or a 1.250 whose mark may stand for thousands, going by the table's other numbers."""
    places = [place for place, column in enumerate(header.columns) if column not in (_PHASE, _IGNORED)]
    marked = {mark: [(line, cells[i]) for line, cells in rows for i in places if mark in cells[i]] for mark in ",."}
    for mark, cells in marked.items():
        if cells and (mark == "," or marked[","]) and all(may_be_thousands(cell) for _, cell in cells):
            raise StorageError(
                f"{path}, line {cells[0][0]}: {cells[0][1]} may be a fraction or thousands. "
                "Save the numbers with a decimal point and no other mark."
            )
