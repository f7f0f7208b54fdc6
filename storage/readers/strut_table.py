"""Tables of struts: the ends of each, or nodes and then the pairs of those that struts join."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import StorageError, faults_of
from ..words import counted
from .table_cells import DELIMITERS, Row, cells_of, is_number, lines_of, numbers_of, unused_columns, without_totals
from .table_header import Column, columns_of, require_one_unit, with_row_of_units
from .text import open_text

_ENDS, _NODES, _PAIRS = "ends", "nodes", "pairs"
_COORDINATE = re.compile(r"(start|begin|from|end|stop|to|p[012])?([xyz])([012abij]|start|begin|end|stop)?")
_NODE_OF_A_STRUT = re.compile(
    r"(?:node|n|point|p|vertex|v)(?:id)?[012abij]|(?:start|end|from|to)(?:node)?|source|target|[abij]"
)
_NUMBER = re.compile(r"(?:node|point|strut|beam|edge|fib(?:re|er))?(?:id|no|nr|number|index|label)?")
_SIZES = {"radius": 1.0, "r": 1.0, "diameter": 0.5, "d": 0.5, "diam": 0.5}
_MOST_TITLES = 100


class StrutTable(NamedTuple):
    keys: dict[str, Any]
    """`ends`, or `nodes` and `pairs`, and any `radius`."""
    notes: list[str]
    warnings: list[str]


@dataclass
class _Section:
    kind: str
    path: Path
    delimiter: str
    columns: list[Column]
    places: list[int]
    """Of its coordinates or its nodes."""
    rows: list[Row] = field(default_factory=list)

    def place_of(self, pattern: Any) -> int | None:
        own = (place for place, column in enumerate(self.columns) if place not in self.places)
        return next((place for place in own if re.fullmatch(pattern, self.columns[place].word)), None)

    @property
    def size(self) -> int | None:
        return None if self.kind == _NODES else self.place_of("|".join(_SIZES))

    @property
    def number(self) -> int | None:
        return self.place_of(_NUMBER)

    def numbers(self, places: Sequence[int]) -> NDArray[np.float64]:
        return numbers_of(self.path, self.rows, places)


def is_strut_table(path: Path) -> bool:
    with faults_of(path), open_text(path) as file:
        lines = file.read(limits.STRUT_BYTES).split("\n")
    headers = (_header(path, line) for line in islice(filter(_may_be_a_header, lines), _MOST_TITLES))
    return any(own is not None and own.kind != _NODES for own in headers)


def read_struts(paths: Sequence[Path]) -> StrutTable:
    """The nodes and the struts may stand in one file or in two."""
    sections, notes, name = (
        [own for path in paths for own in _sections(path)],
        list[str](),
        " and ".join(map(str, paths)),
    )
    if sorted(own.kind for own in sections) not in ([_ENDS], [_NODES, _PAIRS]):
        raise StorageError(
            f"{name} must have one table with the columns x1, y1, z1, x2, y2, z2, or one with node, x, y, z and one "
            "with node1, node2. A strut may also have a radius or a diameter."
        )
    for own in sections:
        own.rows, totals = without_totals(own.rows)
        notes += totals
        _require_rows(own)
    *nodes, struts = sorted(sections, key=lambda own: own.kind != _NODES)
    lengths = [own.columns[place] for own in sections for place in own.places if own.kind != _PAIRS]
    require_one_unit(name, "lengths", lengths + ([] if struts.size is None else [struts.columns[struts.size]]))
    keys: dict[str, Any] = {}
    if nodes:
        keys = {"nodes": nodes[0].numbers(nodes[0].places), "pairs": _pairs(nodes[0], struts)}
        notes.insert(
            0, f"{name}: {counted(len(keys['pairs']), 'strut')} between {counted(len(keys['nodes']), 'node')}."
        )
    else:
        keys = {"ends": struts.numbers(struts.places).reshape(len(struts.rows), 2, -1)}
        notes.insert(0, f"{name}: the ends of {counted(len(keys['ends']), 'fibre')}.")
    if struts.size is not None:
        keys["radius"] = struts.numbers([struts.size])[:, 0] * _SIZES[struts.columns[struts.size].word]
    unused = [
        column.name
        for own in sections
        for place, column in enumerate(own.columns)
        if place not in (*own.places, own.size, own.number) and column.word
    ]
    return StrutTable(keys, notes, [f"{name}: {line}" for line in unused_columns(unused)])


def _may_be_a_header(line: str) -> bool:
    return "\0" not in line and len(re.findall(r"[^\W\d]", line)) >= max(2, len(re.findall(r"\d", line)))


def _header(path: Path, line: str) -> _Section | None:
    for delimiter in DELIMITERS:
        columns = columns_of(line, delimiter)
        points: dict[str, dict[str, int]] = {}
        for place, column in enumerate(columns):
            if found := _COORDINATE.fullmatch(column.word):
                points.setdefault((found[1] or "") + (found[3] or ""), {})[found[2]] = place
        axes = {"".join(sorted(point)) for point in points.values()}
        if len(points) <= 2 and axes in ({"xy"}, {"xyz"}):
            places = [point[axis] for point in points.values() for axis in sorted(point)]
            return _Section(_ENDS if len(points) == 2 else _NODES, path, delimiter, columns, places)
        places = [place for place, column in enumerate(columns) if _NODE_OF_A_STRUT.fullmatch(column.word)]
        if len(places) == 2 and not points and all(_is_known(column.word) for column in columns[: places[1]]):
            return _Section(_PAIRS, path, delimiter, columns, places)
    return None


def _is_known(word: str) -> bool:
    """A title may have words such as "from" and "to" too."""
    return bool(_NODE_OF_A_STRUT.fullmatch(word) or _NUMBER.fullmatch(word)) or word in _SIZES


def _sections(path: Path) -> Iterator[_Section]:
    lines, own, skipped = lines_of(path, limits.STRUT_BYTES), None, 0
    for number, line in enumerate(lines, 1):
        if number <= skipped:
            continue
        if _may_be_a_header(line) and (found := _header(path, line)):
            units = with_row_of_units(path, lines, number, found.delimiter, found.columns, found.places)
            skipped, found.columns = units or (0, found.columns)
            yield (own := found)
        elif not re.match(r"\s*(?:$|#(?!N/A|[A-Z/0]+[!?]))", line):
            cells = cells_of(line, own.delimiter) if own else []
            if own is not None and (any(map(is_number, cells)) or any(cell.startswith("#") for cell in cells)):
                own.rows.append((number, cells))
            elif any(sum(map(is_number, cells_of(line, delimiter))) > 1 for delimiter in DELIMITERS):
                raise StorageError(f"{path}, line {number} has numbers under no header that fits them.")


def _require_rows(section: _Section) -> None:
    if not section.rows:
        raise StorageError(f"{section.path} has no rows under its header of {section.kind}.")
    for number, cells in section.rows:
        if len(cells) > len(section.columns) or (section.delimiter == " " and len(cells) < len(section.columns)):
            raise StorageError(
                f"{section.path}, line {number}: there are {len(cells)} values under {len(section.columns)} columns."
            )


def _pairs(nodes: _Section, struts: _Section) -> NDArray[np.int64]:
    named = struts.numbers(struts.places)
    if nodes.number is not None:
        numbers = nodes.numbers([nodes.number])[:, 0]
    elif named.min() == 0 or named.max() == len(nodes.rows):
        numbers = (np.arange(len(nodes.rows)) + (named.min() != 0)).astype(np.float64)
    else:
        raise StorageError(f"{struts.path}: the nodes may count from 0 or from 1. Give their table a column node.")
    order = np.argsort(numbers)
    for place in np.flatnonzero(np.diff(numbers[order]) == 0)[:1]:
        raise StorageError(f"{nodes.path}, line {nodes.rows[order[place + 1]][0]}: another node has this number too.")
    for row, column in np.argwhere(~np.isin(named, numbers))[:1]:
        raise StorageError(f"{struts.path}, line {struts.rows[row][0]}: there is no node {named[row, column]:g}.")
    return order[np.searchsorted(numbers[order], named)]
