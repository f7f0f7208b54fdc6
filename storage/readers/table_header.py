"""The names of a table's columns, each with its own unit."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import StorageError
from .table_cells import NARROW, cells_of, is_number

PRESSURE = r"[kmgt]?pa|[km]?bar|[kmp]si|k?n ?/ ?m?m\^?[2²]|dyne? ?/ ?cm\^?[2²]"
_PLAIN_UNIT = rf"{PRESSURE}|deg(?:rees?)?|[°º]|rad(?:ians?)?|[nµμumc]?m|microns?|px|pixels?|voxels?|in"
_ANY_UNIT = re.compile(rf"(?i)(?:.*\W)?(?:{_PLAIN_UNIT}|m?d|m2|m²)|[^/]*\w[^/]{{0,9}}/.+|[\w\s]*[%°].?")
# They may be nested once, as in "k (W/(m K))".
_BRACKETS = re.compile(r" {0,9}[(\[]((?:[^()\[\]]|[(\[][^()\[\]]*[)\]])*)[)\]]")
_SUFFIX = re.compile(rf"(?i)(.{{1,60}}?)(?:\s*[/_,]\s*|\s+(?:in\s+)?|(?=°))({_PLAIN_UNIT})")
_NO_UNIT = re.compile(r"(?i)[-–—1]?|units?|einheit")
_VALUE = re.compile(r"(?i)#|n/a|[-+]?[\d.,]+ *(?![\d.,]|e-?\d)(?:[^\W\d]|°)")


class Column(NamedTuple):
    name: str
    unit: str = ""

    @property
    def word(self) -> str:
        """The name's letters and digits, in lower case."""
        return re.sub(r"[\W_]", "", self.name.lower())

    @property
    def is_skipped(self) -> bool:
        return self.name == "-"


def columns_of(line: str, delimiter: str) -> list[Column]:
    """Read a line as a header, which may be a comment.

    >>> [tuple(column) for column in columns_of("# label,k (W/(m K)),E / GPa,nu [-]", ",")]
    [('label', ''), ('k', 'W/(m K)'), ('E', 'GPa'), ('nu', '')]
    """
    line = line.translate(NARROW).lstrip("#% ")
    # A unit may hold the delimiter, so a mark stands in for it while the line is split.
    units, columns = iter(_BRACKETS.findall(line)), []
    for cell in cells_of(_BRACKETS.sub("\0", line), delimiter):
        name, own = cell.replace("\0", " ").strip(), [next(units).strip() for _ in range(cell.count("\0"))]
        if not own and (found := _SUFFIX.fullmatch(name)):
            name, own = found[1], [found[2]]
        columns.append(Column(name, " ".join(unit for unit in own if not _NO_UNIT.fullmatch(unit))))
    return columns


def with_row_of_units(
    path: Path, lines: list[str], start: int, delimiter: str, columns: list[Column], numbers: Sequence[int]
) -> tuple[int, list[Column]] | None:
    """If the first row from `start` on holds units, return the count of lines up to it, and the columns with them.

    `numbers` are the places of the columns to which a single unit applies.
    """
    filled = (index for index in range(start, len(lines)) if cells_of(lines[index], delimiter))
    if (end := next(filled, -1) + 1) == 0:
        return None
    line, place = lines[end - 1].translate(NARROW), f"{path}, line {end}"
    written = cells_of(line.lstrip("#% "), delimiter)
    cells = [found[1].strip() if (found := _BRACKETS.fullmatch(cell)) else cell for cell in written]
    units = [cell for cell in cells if not _NO_UNIT.fullmatch(cell)]
    # A 1 may stand for no unit, but only beside units and not in the place of a label.
    if not all(map(_may_be_a_unit, written)) or "1" in written[: 1 if units else None]:
        return None
    if not units:
        return end, columns
    if len(cells) > len(columns) or (len(cells) < len(columns) and (delimiter == " " or len(cells) == 1)):
        if len(set(units)) > 1:
            raise StorageError(f"{place}: this row of units does not have one for each column. Put - where none is.")
        cells = [units[0] * (index in numbers) for index in range(len(columns))]
    joined = list(columns)
    for index, (column, unit) in enumerate(zip(columns, cells, strict=False)):
        if column.unit and unit in units and unit != column.unit:
            raise StorageError(f"{place}: {column.name} is in {unit} here, and in {column.unit} above. Remove one.")
        joined[index] = column._replace(unit=unit) if unit in units else column
    return end, joined


def require_one_unit(place: str, what: str, columns: Sequence[Column]) -> None:
    spellings = {re.sub("[µμ]", "u", column.unit.lower()): column.unit for column in columns if column.unit}
    if len(spellings) > 1:
        raise StorageError(f"{place}: {what} are in {' and '.join(spellings.values())}. Use one unit.")


def _may_be_a_unit(cell: str) -> bool:
    if found := _BRACKETS.fullmatch(cell):
        return found[1] == "1" or not is_number(found[1])
    return _NO_UNIT.fullmatch(cell) is not None or (bool(_ANY_UNIT.fullmatch(cell)) and not _VALUE.match(cell))
