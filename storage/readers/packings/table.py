"""Tables of spheres or disks, as programs write them and as people save them."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ... import activity, limits
from ...errors import OptionError, StorageError
from ...key_names import key_name
from ..table_cells import (
    DELIMITERS,
    SPREADSHEET_ERROR,
    Row,
    cells_of,
    is_number,
    lines_of,
    require_closed_quotes,
    require_one_decimal_mark,
    unused_columns,
    value_of,
    without_totals,
)
from ..table_header import columns_of, require_one_unit, with_row_of_units
from .contents import Listing, require_count, require_spheres_of_one_time
from .counting import refuse_too_many_rows

_PHASE, _IGNORED = "phase", ""
_SYNONYMS = {
    **{name: name for name in ("x", "y", "z")},
    **dict.fromkeys(("radius", "r", "radii", "rad"), "radius"),
    **dict.fromkeys(("diameter", "d", "diameters", "diam"), "diameter"),
    **dict.fromkeys(("phase", "material", "type", "label"), _PHASE),
    **dict.fromkeys(("", "-", "id", "index", "no", "nr", "mass", "volume", "vx", "vy", "vz"), _IGNORED),
}
_LINES_PER_REPORT = 2**14


class _Header(NamedTuple):
    lines: int
    """How many lines come before the spheres."""
    delimiter: str
    columns: list[str]
    unknown: tuple[tuple[int, str], ...] = ()
    """The place and the name of each column that is not known."""
    needless: tuple[str, ...] = ()
    """The columns that are known to say nothing of the geometry."""
    box: tuple[float, ...] | None = None

    @property
    def places_of_numbers(self) -> list[int]:
        return [place for place, column in enumerate(self.columns) if column not in (_PHASE, _IGNORED)]


def read_table(path: Path, columns: list[str] | None) -> Listing:
    refuse_too_many_rows(path)
    lines = lines_of(path, limits.TABLE_BYTES)
    if len(lines) > 2 * limits.SPHERES:
        require_count(path, len(lines) - 1)
    header = _find_header(path, lines) if columns is None else _given_header(path, lines, columns)
    require_closed_quotes(path, lines, header.lines)
    rows, totals = without_totals(list(_rows(path, lines, header)))
    require_count(path, len(rows))
    _fill(path, rows, header)
    require_spheres_of_one_time(path, {name: [cells[place] for _, cells in rows] for place, name in header.unknown})
    numbers = {
        name: _numbers(path, name, [(line, cells[place]) for line, cells in rows])
        for place, name in enumerate(header.columns)
        if name not in (_PHASE, _IGNORED)
    }
    require_one_decimal_mark(path, rows, header.places_of_numbers)
    phases = None
    if _PHASE in header.columns:
        names = (cells[header.columns.index(_PHASE)] for _, cells in rows)
        spellings = {"matrix": "matrix", "inclusion": "inclusion"}
        phases = tuple(spellings.setdefault(name.casefold(), name) for name in names)
    radii = numbers["diameter"] / 2 if "diameter" in numbers else numbers.get("radius")
    centers = np.column_stack([numbers[axis] for axis in "xyz" if axis in numbers])
    notes = totals + unused_columns(header.needless)
    if header.box is not None:
        notes += (f"Its line of {len(header.box)} numbers above the spheres is assumed to be the box, as in Mérope.",)
    name = f"A table of {', '.join(filter(None, header.columns))}"
    return Listing(
        name, centers, radii, phases, header.box, notes, unused_columns([name for _, name in header.unknown])
    )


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
        for delimiter in DELIMITERS:
            named = columns_of(line, delimiter)
            names = [column.name for column in named]
            if (columns := _columns(names)) is not None:
                if any(_is_data(above, delimiter, texts=columns.count(_PHASE)) for above in lines[:index]):
                    raise StorageError(f"{path}, line {index + 1}: there are spheres above the header. Move it up.")
                end, places = index + 1, _Header(0, "", columns).places_of_numbers
                end, named = with_row_of_units(path, lines, end, delimiter, named, places) or (end, named)
                require_one_unit(f"{path}, line {end}", "lengths", [named[place] for place in places])
                needless = tuple(name for name in names if name.strip("-") and _column(name) == _IGNORED)
                unknown = tuple((place, name) for place, name in enumerate(names) if _column(name) is None)
                return _Header(end, delimiter, columns, unknown, needless)
            if {"x", "y"} <= {name.lower() for name in names}:
                other = next((name for name in names if _column(name) is None), None)
                fault = f"has the unknown column {other!r}" if other else "has two columns for one thing"
        if any(_is_data(line, delimiter) for delimiter in DELIMITERS):
            break
    raise StorageError(
        f"{path} {fault}. It needs a header with x, y, z (none for disks), radius or diameter, and perhaps phase. "
        f"Or name its {key_name('columns')}, with - for one to skip."
    )


def _given_header(path: Path, lines: list[str], names: list[str]) -> _Header:
    if (columns := _columns(names)) is None or None in map(_column, names):
        raise OptionError(f"columns is {names}; it must name x, y, z, radius or diameter, and phase once each, or -.")
    places, box = _Header(0, "", columns).places_of_numbers, None
    for index, line in enumerate(lines):
        # Spaces before commas, which may be decimal ones.
        splits = {} if _is_comment(line) else {delimiter: cells_of(line, delimiter) for delimiter in ";\t| ,"}
        for delimiter, cells in splits.items():
            if len(cells) == len(columns) and all(is_number(cells[place]) for place in places):
                return _Header(index, delimiter, columns, box=box)
        if box is None and (box := _box(splits.values(), 2 + ("z" in columns))) is not None:
            continue
        if not line.lstrip().startswith("#") and any(_is_data(line, delimiter, texts=1) for delimiter in DELIMITERS):
            raise StorageError(
                f"{path}, line {index + 1} does not have the {len(columns)} {key_name('columns')} that are named."
            )
    raise StorageError(f"{path} has no spheres.")


def _box(splits: Iterable[list[str]], dimension: int) -> tuple[float, ...] | None:
    """Return the sides, if one way to split a line gives a length for each axis."""
    for cells in splits:
        if len(cells) == dimension and all(is_number(cell) and value_of(cell) > 0 for cell in cells):
            return tuple(value_of(cell) for cell in cells)
    return None


def _rows(path: Path, lines: list[str], header: _Header) -> Iterator[Row]:
    for number, line in enumerate(lines[header.lines :], start=header.lines + 1):
        if number % _LINES_PER_REPORT == 0:
            activity.report(f"Reading {path}", number, len(lines))
        if (
            (cells := cells_of(line, header.delimiter))
            and not _is_comment(line)
            and not _is_tight_comment(cells, header)
        ):
            yield number, cells


def _fill(path: Path, rows: list[Row], header: _Header) -> None:
    """Give each row a cell for each column, or refuse it."""
    columns = header.columns
    for number, cells in rows:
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


def _is_comment(line: str) -> bool:
    return not line.strip() or line.split()[0].strip("#") == ""


def _is_tight_comment(cells: list[str], header: _Header) -> bool:
    """A # with no space after it also starts a spreadsheet's errors, such as #N/A, and a name such as #2."""
    if not cells[0].startswith("#") or re.fullmatch(SPREADSHEET_ERROR, cells[0]):
        return False
    places = header.places_of_numbers
    return places[0] == 0 or len(cells) <= places[-1] or not any(is_number(cells[place]) for place in places)


def _is_data(line: str, delimiter: str, texts: int = 0) -> bool:
    """Tell a row of numbers and up to `texts` names from a title, so that no sphere above a header is dropped."""
    cells = cells_of(line, delimiter)
    return not _is_comment(line) and sum(map(is_number, cells)) >= max(3, len(cells) - texts)


def _numbers(path: Path, column: str, cells: list[tuple[int, str]]) -> np.ndarray:
    activity.report(f"Reading the column {column} of {path}")
    values = np.array([value_of(cell) for _, cell in cells])
    if (faulty := np.flatnonzero(~np.isfinite(values))).size:
        index = faulty[0]
        line, cell = cells[index]
        raise StorageError(f"{path}, line {line}: {column} is {cell[:40]!r}; it must be a finite number.")
    return values
