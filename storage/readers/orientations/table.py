"""A table with a row of Bunge's angles or a quaternion for each grain."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import StorageError
from ...words import counted
from ..table_cells import DELIMITERS, UNIT, cells_of, is_number, require_one_decimal_mark, value_of
from ..text import read_text
from .contents import Orientations, from_bunge, from_quaternions

_MOST_BYTES = 2**26
_ANGLES = [("phi1", "phi", "phi2"), ("euler1", "euler2", "euler3"), ("eulerangles0", "eulerangles1", "eulerangles2")]
_ANGLES += [("avgeulerangles0", "avgeulerangles1", "avgeulerangles2")]
_QUATERNIONS = [("qw", "qx", "qy", "qz"), ("q0", "q1", "q2", "q3"), ("w", "x", "y", "z")]
_LABELS = ("label", "grain", "grainid", "featureid", "id")
# With fewer rows, small angles in degrees may pass for radians.
_ROWS_TO_TELL_RADIANS = 8
_HEADER = "Name the columns phi1, Phi and phi2, each with (deg) or (rad), or qw, qx, qy and qz, and perhaps label."


class _Header(NamedTuple):
    line: int
    delimiter: str
    words: list[str]
    values: list[int]
    units: set[str]


def read_table(path: Path) -> Orientations:
    lines = read_text(path, _MOST_BYTES).replace("\xa0", " ").split("\n")
    header, rows = _find_header(path, lines), []
    for number, line in enumerate(lines[header.line :], start=header.line + 1):
        cells = cells_of(line.replace("°", ""), header.delimiter)
        if not cells or re.match(r"#(?!N/A|[A-Z/0]+[!?])", cells[0]):
            continue
        needed = len(header.words) if header.delimiter == " " else max(header.values) + 1
        if not needed <= len(cells) <= len(header.words):
            raise StorageError(f"{path}, line {number} has {counted(len(cells), 'value')}, not {len(header.words)}.")
        rows.append((number, cells + [""] * (len(header.words) - len(cells))))
        if faulty := [cells[place] for place in header.values if not is_number(cells[place])]:
            raise StorageError(f"{path}, line {number}: {faulty[0][:40]!r} is not a number.")
    if not rows:
        raise StorageError(f"{path} has no orientations below its header.")
    require_one_decimal_mark(path, rows, header.values)
    values = np.array([[value_of(cells[place]) for place in header.values] for _, cells in rows])
    labels, phases = _labels(path, header, rows), _phases(path, header, rows)
    if len(header.values) == 4:
        return Orientations(from_quaternions(path, values), labels, phases, (f"{len(rows):,} quaternions.",))
    is_degrees = _are_degrees(path, header.units, float(np.abs(values).max()), len(rows))
    note = f"{len(rows):,} triples of Bunge's angles, in {'degrees' if is_degrees else 'radians'}."
    return Orientations(from_bunge(np.radians(values) if is_degrees else values), labels, phases, (note,))


def _find_header(path: Path, lines: list[str]) -> _Header:
    for index, line in enumerate(lines):
        for delimiter in DELIMITERS:
            names = cells_of(UNIT.sub("", line).lstrip("# "), delimiter)
            words = [
                re.sub(r"(?:deg|rad)$", "", re.sub(r"[\W_]", "", re.sub("[φϕ]", "phi", name.lower()))) for name in names
            ]
            for columns in (*_ANGLES, *_QUATERNIONS):
                if all(words.count(word) == 1 for word in columns):
                    if any(
                        len(cells := cells_of(above, delimiter)) == len(words) and all(map(is_number, cells))
                        for above in lines[:index]
                    ):
                        raise StorageError(f"{path}, line {index + 1}: there are numbers above the header. Move it up.")
                    units = set(
                        re.findall(r"[(\[_]\s*(deg|rad|°)", line.lower().replace("(°", "(deg").replace("[°", "[deg"))
                    )
                    return _Header(index + 1, delimiter, words, list(map(words.index, columns)), units)
    first = next((line for line in lines if line.strip() and not line.lstrip().startswith("#")), "")
    # A decimal comma must not pass for a delimiter, so that is tried last.
    for delimiter in ";\t| ,":
        if len(cells := cells_of(first, delimiter)) == 3 and all(map(is_number, cells)):
            return _Header(0, delimiter, list(_ANGLES[0]), [0, 1, 2], set())
    raise StorageError(f"{path} has no header, and is not three columns of Bunge's angles. {_HEADER}")


def _are_degrees(path: Path, units: set[str], largest: float, rows: int) -> bool:
    is_large = largest > 2 * math.pi + 0.01
    if len(units) > 1 or (units == {"rad"} and is_large) or largest > 720:
        raise StorageError(f"{path}: the angles reach {largest:g}, and are not all in one unit that fits. {_HEADER}")
    if not units and not is_large and largest and rows < _ROWS_TO_TELL_RADIANS:
        raise StorageError(f"{path}: the angles may be in degrees or in radians. {_HEADER}")
    return is_large or units == {"deg"}


def _labels(path: Path, header: _Header, rows: list[tuple[int, list[str]]]) -> tuple[int, ...] | None:
    if (place := next((header.words.index(word) for word in _LABELS if word in header.words), None)) is None:
        return None
    labels: dict[int, None] = {}
    for number, cells in rows:
        if not (value := value_of(cells[place])).is_integer() or int(value) in labels:
            raise StorageError(f"{path}, line {number}: the label is {cells[place]!r}; it must be a new whole number.")
        labels[int(value)] = None
    return tuple(labels)


def _phases(path: Path, header: _Header, rows: list[tuple[int, list[str]]]) -> tuple[str, ...] | None:
    place = next((header.words.index(word) for word in ("phase", "phases") if word in header.words), None)
    if place is None or not any(cells[place] for _, cells in rows):
        return None
    # A bare number would be taken for a label.
    return tuple(f"phase {value_of(cells[place]):g}" if is_number(cells[place]) else cells[place] for _, cells in rows)
