"""What the readers of rows of orientations have in common."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import StorageError
from ...words import counted
from ..table_cells import Row, require_one_decimal_mark, value_of
from .descriptors import Values


def numbers_of(path: Path, rows: Sequence[Row], places: Sequence[int]) -> Values:
    """Return [row, place]."""
    for number, cells in rows:
        if len(cells) <= max(places):
            raise StorageError(f"{path}, line {number} has {counted(len(cells), 'value')}, not {max(places) + 1}.")
    values = np.array([[value_of(cells[place]) for place in places] for _, cells in rows])
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        raise StorageError(f"{path}, line {rows[row][0]}: {rows[row][1][places[column]][:40]!r} is not a number.")
    require_one_decimal_mark(path, rows, places)
    return values


def require_count(path: Path, line: int, stated: int, rows: int) -> None:
    if stated != rows:
        raise StorageError(
            f"{path}, line {line} announces {counted(stated, 'orientation')}, but there are {rows:,}. The file may be "
            "cut short; if not, correct that line."
        )


def not_indexed_notes(path: Path, indexed: NDArray[np.bool_]) -> tuple[str, ...]:
    if not indexed.any():
        raise StorageError(f"{path} has no point that was indexed.")
    return (
        ()
        if indexed.all()
        else (f"{(~indexed).sum():,} of {len(indexed):,} points were not indexed, and are left out.",)
    )
