"""What a reader finds in a file of spheres."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ... import limits
from ...errors import StorageError


@dataclass(frozen=True)
class Listing:
    format: str
    centers: NDArray[np.float64]
    radii: NDArray[np.float64] | None
    phases: tuple[str, ...] | None = None
    box: tuple[float, ...] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def require_count(path: Path, count: int) -> None:
    if count > limits.SPHERES:
        raise StorageError(f"{path} has {count:,} spheres; the limit is {limits.SPHERES:,}.")
    if count < 1:
        raise StorageError(f"{path} has no spheres.")


def unused_columns(names: Sequence[str]) -> tuple[str, ...]:
    if len(names) > 1:
        return (f"The columns {', '.join(map(repr, names))} are not used.",)
    return tuple(f"The column {name!r} is not used." for name in names)
