"""The cells of a table, as programs write them and as people save them."""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import StorageError
from ..words import counted
from .text import may_be_thousands, read_text

DELIMITERS = ",;\t| "
Row = tuple[int, list[str]]
"""The number of a line, and its cells."""
SPREADSHEET_ERROR = r"#N/A|#[A-Z/0]+[!?]"
NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | str.maketrans("【】〔〕\u3000", "[][] ")
"""For `str.translate`: from the full-width signs of East Asian keyboards to the usual ones."""
# With both marks, or with spaces, it is clear which stands for thousands.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:(,\d{3})+\.\d+|(\.\d{3})+,\d+|([ '’\u202f]\d{3})+(?:[.,]\d+)?)")
_TOTAL = re.compile(r"(?i)(?:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average|合計|合计|итого|Σ)\s*:?")


def lines_of(path: Path, most_bytes: int = limits.SETTINGS_BYTES) -> list[str]:
    """The fences of a table that was copied from Markdown become blank lines."""
    return re.sub(r"(?m)^```\w*$", "", read_text(path, most_bytes)).replace("\xa0", " ").split("\n")


def cells_of(line: str, delimiter: str) -> list[str]:
    """Split a line, without the empty cells that spreadsheets leave at its end."""
    line = line.replace("\t", " ") if delimiter == " " else line
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def value_of(cell: str) -> float:
    """Return NaN for what is no number. Fortran writes D for the exponent."""
    text = _ungrouped(cell if cell.isascii() else cell.translate(NARROW).replace("−", "-"))
    try:
        return float(text.replace(",", ".").replace("D", "e").replace("_", "?"))
    except ValueError:
        return math.nan


def _ungrouped(cell: str) -> str:
    found = _GROUPED.fullmatch(cell)
    return cell.replace((found[1] or found[2] or found[3])[0], "") if found else cell


def is_number(cell: str) -> bool:
    return math.isfinite(value_of(cell))


def without_totals(rows: list[Row]) -> tuple[list[Row], tuple[str, ...]]:
    """Leave out the last rows if they start with a word such as Total, and return a note for each."""
    end, notes = len(rows), []
    while end > 1 and _TOTAL.fullmatch(word := next(filter(None, rows[end - 1][1]))):
        end -= 1
        notes.append(f"Line {rows[end][0]}, {word!r}, is left out as a summary of the others.")
    return rows[:end], tuple(reversed(notes))


def require_closed_quotes(path: Path, lines: Sequence[str], start: int) -> None:
    """A spreadsheet's cell may hold a line break, whose second half must not pass for a row."""
    for number, line in enumerate(lines[start:], start + 1):
        if '"' in line and line.count('"') % 2 and re.search(r'(?:^|[,;\t|])"[^"]*$', line) and line[0] not in "#%":
            raise StorageError(f"{path}, line {number}: a cell in quotes goes on in the next line. Remove the break.")


def unused_columns(names: Sequence[str]) -> tuple[str, ...]:
    if len(names) > 1:
        return (f"The columns {', '.join(map(repr, names))} are not used.",)
    return tuple(f"The column {name!r} is not used." for name in names)


def require_one_decimal_mark(path: Path, rows: Sequence[Row], places: Sequence[int]) -> None:
    """Refuse a 1,250 or a 1.250 whose mark may stand for thousands, going by the table's other numbers.

    `places` are the columns of numbers.
    """
    if not any("," in cells[i] or "，" in cells[i] for _, cells in rows for i in places):
        return
    numbers = [(line, _ungrouped(cells[i].translate(NARROW))) for line, cells in rows for i in places]
    marked = {mark: [(line, cell) for line, cell in numbers if mark in cell] for mark in ",."}
    for mark, cells in marked.items():
        if cells and (mark == "," or marked[","]) and all(may_be_thousands(cell) for _, cell in cells):
            raise StorageError(
                f"{path}, line {cells[0][0]}: {cells[0][1]} may be a fraction or thousands. "
                "Save the numbers with a decimal point and no other mark."
            )


def numbers_of(path: Path, rows: Sequence[Row], places: Sequence[int]) -> NDArray[np.float64]:
    """Return [row, place]."""
    for number, cells in rows:
        if len(cells) <= max(places):
            raise StorageError(f"{path}, line {number} has {counted(len(cells), 'value')}, not {max(places) + 1}.")
    values = np.array([[value_of(cells[place]) for place in places] for _, cells in rows])
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        raise StorageError(f"{path}, line {rows[row][0]}: {rows[row][1][places[column]][:40]!r} is not a number.")
    require_one_decimal_mark(path, rows, places)
    return values
