"""What the readers of rows of orientations have in common."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import StorageError
from ...words import counted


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
