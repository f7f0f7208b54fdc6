"""Where a table has its orientations, and in which form: by its header, or else by its title and its numbers."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import StorageError
from ...words import counted
from ..table_cells import (
    DELIMITERS,
    SPREADSHEET_ERROR,
    Row,
    cells_of,
    is_number,
    numbers_of,
    require_closed_quotes,
    without_totals,
)
from ..table_header import Column, columns_of, with_row_of_units
from .descriptors import AXIS_ANGLE, BUNGE, KOCKS, QUATERNION, RODRIGUES, ROE, Descriptor, Values, have_length_one
from .rows import require_count

CURE = (
    "Name the columns in a header: phi1, Phi and phi2, each with (deg) or (rad), or qw, qx, qy and qz, or r1, r2 and "
    "r3 of a Rodrigues vector, and perhaps label, phase and weight."
)
FULL_TURN = 2 * np.pi + 0.01
_NAMES = {
    BUNGE: ["phi1 phi phi2"],
    # Whose angles these are, a title may say.
    None: ["euler1 euler2 euler3", *(f"{x}0 {x}1 {x}2" for x in ("eulerangles", "avgeulerangles")), "psi theta phi"],
    QUATERNION: ["qw qx qy qz", "q0 q1 q2 q3", "w x y z"],
    RODRIGUES: ["r1 r2 r3", "rodrigues1 rodrigues2 rodrigues3"],
}
_IN_TITLES = {
    "bunge": BUNGE,
    "kocks": KOCKS,
    r"\broe\b|matthies|\bzyz\b": ROE,
    "rodrigues": RODRIGUES,
    "quaternion": QUATERNION,
    r"axis\W?angle": AXIS_ANGLE,
}
_GREEK = str.maketrans({"φ": "phi", "ϕ": "phi", "ψ": "psi", "θ": "theta", "₁": "1", "₂": "2"})
_SYMBOL = re.compile(r"alpha|beta|gamma|psi|theta|phi|omega|roll|pitch|yaw|[^\W\d]{1,2}|[^\W\d]+\d+")
_LINES_ABOVE = 1000


class Layout(NamedTuple):
    descriptor: Descriptor
    columns: list[Column]
    places: list[int]
    """Of the descriptor's numbers."""
    rows: list[Row]
    preamble: str
    notes: tuple[str, ...]


def word_of(column: Column) -> str:
    return re.sub(r"(?<=[i\d])(?:deg|rad)$", "", column.word.translate(_GREEK))


def find_layout(path: Path, lines: list[str]) -> Layout:
    if re.match(r"\s*\*\*\*tes[sr]", lines[0]):
        raise StorageError(
            f"{path} is a tessellation of Neper's. Give a .tesr as the image, or the orientations of `-format ori`."
        )
    for index, line in enumerate(lines[:_LINES_ABOVE]):
        for delimiter in DELIMITERS:
            columns = columns_of(line, delimiter)
            words = list(map(word_of, columns))
            for descriptor, spellings in _NAMES.items():
                for names in map(str.split, spellings):
                    if all(words.count(name) == 1 for name in names) and _fits(lines, index, delimiter, len(words)):
                        return _below_header(path, lines, index, delimiter, columns, descriptor, names)
    return _without_header(path, lines)


def _fits(lines: list[str], index: int, delimiter: str, width: int) -> bool:
    """A comment such as "# phi1, Phi, phi2 of each grain" may name the angles and still not be the header."""
    below = next((line for line in lines[index + 1 : index + _LINES_ABOVE] if _numbers_in(line)), None)
    is_remark = lines[index].lstrip().startswith(("#", "%")) and below is not None
    return not is_remark or len(cells_of(below or "", delimiter)) == width


def _below_header(
    path: Path,
    lines: list[str],
    index: int,
    delimiter: str,
    columns: list[Column],
    descriptor: Descriptor | None,
    names: list[str],
) -> Layout:
    end, width, preamble = index + 1, len(columns), "\n".join(lines[:index])
    if any(len(cells := cells_of(above, delimiter)) == width and all(map(is_number, cells)) for above in lines[:index]):
        raise StorageError(f"{path}, line {end}: there are numbers above the header. Move it up.")
    places = [list(map(word_of, columns)).index(name) for name in names]
    if descriptor is BUNGE and "bunge" not in preamble.lower() and (other := _named_in(path, preamble, (KOCKS, ROE))):
        raise StorageError(f"{path} speaks of {other.noun}, but phi1, Phi and phi2 are Bunge's. Correct one of them.")
    if descriptor is None:
        descriptor = _named_in(path, preamble, (BUNGE, KOCKS, ROE)) or (None if "psi" in names else BUNGE)
    if descriptor is None:
        raise StorageError(
            f"{path}: psi, theta and phi may be Kocks's angles or Roe's. Say which in a line above them."
        )
    end, columns = with_row_of_units(path, lines, end, delimiter, columns, places) or (end, columns)
    rows, notes = _rows(path, lines, end, delimiter, width, max(places) + 1)
    return Layout(descriptor, columns, places, rows, preamble, notes)


def _without_header(path: Path, lines: list[str]) -> Layout:
    start = next((index for index, line in enumerate(lines[:_LINES_ABOVE]) if _numbers_in(line)), None)
    if start is None:
        raise StorageError(f"{path} has no header, and no rows of three or four numbers. {CURE}")
    (delimiter, width), preamble = _numbers_in(lines[start]) or ("", 0), "\n".join(lines[:start])
    stated = _named_in(path, preamble, tuple(_IN_TITLES.values()))
    for number, line in enumerate(lines[:start], 1):
        if _is_header_or_row(line, delimiter, width) and stated is None:
            raise StorageError(
                f"{path}, line {number}: {line.strip()[:60]!r} is no header that is known, nor a row of numbers. {CURE}"
            )
    rows, notes = _rows(path, lines, start, delimiter, width, width)
    for number, line in enumerate(lines[:start], 1):
        if count := re.fullmatch(r"\s*(\d+)[\s,;]*", line):
            require_count(path, number, int(count[1]), len(rows))
    values = numbers_of(path, rows, range(width))
    first = values[:, 0]
    is_numbered = width > 3 and len(rows) > 1 and first[0] in (0, 1) and bool((np.diff(first) == 1).all())
    if stated is not None:
        is_numbered = width == stated.width + 1 and (is_numbered or first.tolist() == [1])
    places = list(range(is_numbered, width))
    descriptor = stated or _told_by_numbers(path, values[:, places])
    if descriptor is None or descriptor.width != len(places):
        raise StorageError(f"{path} has no header, and what its {width} columns hold cannot be told. {CURE}")
    columns = [Column("label")] * is_numbered + [Column("")] * len(places)
    return Layout(descriptor, columns, places, rows, preamble, notes)


def _told_by_numbers(path: Path, values: Values) -> Descriptor | None:
    """Neper's .ori does not name its descriptor. Bunge's Φ is never negative, and half of a vector's entries are."""
    is_neper = path.suffix.lower() == ".ori"
    if values.shape[1] == 4 and is_neper:
        are_quaternions, are_axes = have_length_one(values).all(), have_length_one(values[:, :3]).all()
        return None if are_quaternions == are_axes else QUATERNION if are_quaternions else AXIS_ANGLE
    if values.shape[1] != 3:
        return None
    sizes, is_signed = np.abs(values).max(axis=1), values[:, 1].min() < 0
    if is_neper and is_signed and np.median(sizes) < FULL_TURN and (values != values.round()).any():
        return RODRIGUES
    # Within the fundamental zone of a cubic or a hexagonal crystal, no entry of a Rodrigues vector exceeds 1.
    if is_signed or 0 < sizes.max() <= 1:
        raise StorageError(f"{path} has no header, and its rows may be Rodrigues vectors or angles. {CURE}")
    return BUNGE


def _named_in(path: Path, preamble: str, among: tuple[Descriptor, ...]) -> Descriptor | None:
    if found := re.search(r"(?i)\w:(?:active|passive)\b", preamble):
        raise StorageError(
            f"{path} says {found[0][1:]!r}, which versions of Neper use in opposite senses. If it was written with "
            "Neper's default convention, delete that word."
        )
    named = [each for pattern, each in _IN_TITLES.items() if each in among and re.search(pattern, preamble.lower())]
    if len(named) > 1:
        raise StorageError(f"{path} speaks of {named[0].noun} and of {named[1].noun}. {CURE}")
    return next(iter(named), None)


def _numbers_in(line: str) -> tuple[str, int] | None:
    """Return the delimiter and the count of cells, if the line is a row of three or more numbers."""
    # A decimal comma must not pass for a delimiter, so that is tried last.
    for delimiter in ";\t| ,":
        cells = cells_of(line.replace("°", ""), delimiter)
        if len(cells) >= 3 and all(is_number(cell) and not cell.endswith(",") for cell in cells):
            return delimiter, len(cells)
    return None


def _is_header_or_row(line: str, delimiter: str, width: int) -> bool:
    """Tell a title from unknown names and from a first row with a fault, neither of which may be dropped."""
    cells = cells_of(line, delimiter)
    if not _is_comment(cells) and sum(map(is_number, cells)) >= max(2, len(cells) - 1):
        return True
    columns = columns_of(line, delimiter)
    are_symbols = all(_SYMBOL.fullmatch(word_of(column)) for column in columns[-3:])
    return len(columns) == width and (are_symbols or (delimiter != " " and not _is_comment(cells)))


def _is_comment(cells: list[str]) -> bool:
    return not cells or re.match(rf"(?!{SPREADSHEET_ERROR})[#%]|\$End", cells[0]) is not None


def _rows(
    path: Path, lines: list[str], start: int, delimiter: str, width: int, needed: int
) -> tuple[list[Row], tuple[str, ...]]:
    require_closed_quotes(path, lines, start)
    split = ((n, cells_of(line.replace("°", ""), delimiter)) for n, line in enumerate(lines[start:], start + 1))
    rows, notes = without_totals([row for row in split if not _is_comment(row[1])])
    if not rows:
        raise StorageError(f"{path} has no orientations below its header.")
    for number, cells in rows:
        # With spaces between the cells, an empty one could be any.
        if not (width if delimiter == " " else needed) <= len(cells) <= width:
            raise StorageError(f"{path}, line {number} has {counted(len(cells), 'value')}, not {width}.")
        cells += [""] * (width - len(cells))
    return rows, notes
