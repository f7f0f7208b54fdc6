"""What a reader finds in a file of spheres."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ... import limits
from ...errors import StorageError
from ..table_cells import value_of

_TIME = re.compile(r"t|time|(?:time)?step|frame|snapshot|realization|realisation")
_SHAPE = re.compile(
    r"shape[xyz123]|blockiness\d|(?:r|radius|d|diameter)[xyz23]|(?:semi|major|minor)\w*|length"
    r"|(?:inner|outer|core|shell|coating)\w*|thickness"
)
_RATIO = re.compile(r"aspect(?:ratio)?|elongation")


@dataclass(frozen=True)
class Listing:
    format: str
    centers: NDArray[np.float64]
    radii: NDArray[np.float64] | None
    phases: tuple[str, ...] | None = None
    box: tuple[float, ...] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    closed: str = ""
    """The axes along which the file says that its box is not periodic."""


def require_count(path: Path, count: int) -> None:
    if count > limits.SPHERES:
        raise StorageError(f"{path} has {count:,} spheres; the limit is {limits.SPHERES:,}.")
    if count < 1:
        raise StorageError(f"{path} has no spheres.")


def require_spheres_of_one_time(path: Path, others: Mapping[str, Iterable[str]]) -> None:
    """Refuse the columns without which the spheres are something else. `others` has the cells of the unused ones."""
    for name, cells in others.items():
        word = re.sub(r"^[cfv]_|[\W_]", "", name.lower())
        if _TIME.fullmatch(word) and len(set(cells)) > 1:
            raise StorageError(f"{path} holds several frames, by its column {name!r}. Keep the rows of one.")
        if _SHAPE.fullmatch(word) or (_RATIO.fullmatch(word) and any(value_of(cell) != 1 for cell in cells)):
            raise StorageError(
                f"{path} has the column {name!r}, so its particles may not be the plain spheres that a packing holds. "
                "If they are, remove that column."
            )
