"""EDAX's .ang: a point of an EBSD map in each row, with Bunge's angles in radians."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import StorageError
from ..table_cells import is_number, numbers_of
from .contents import Orientations
from .descriptors import Values, from_bunge
from .rows import not_indexed_notes

ANGLES, PLACES, CONFIDENCE, PHASE = slice(3), slice(3, 5), 6, 7
_HEADER_LINES = 1000


def is_ang(path: Path, lines: list[str]) -> bool:
    """A plain table may have the suffix too."""
    head = lines[:_HEADER_LINES]
    first = next((line.split() for line in head if line.strip() and not line.lstrip().startswith("#")), [])
    is_named = path.suffix.lower() == ".ang" or any(re.match(r"#\s*GRID:\s*(Sqr|Hex)Grid", line) for line in head)
    return is_named and len(first) > PHASE and all(map(is_number, first[: PHASE + 1]))


def read_ang(path: Path, lines: list[str]) -> Orientations:
    rows = [(n, line.split()) for n, line in enumerate(lines, 1) if line.strip() and not line.lstrip().startswith("#")]
    values = numbers_of(path, rows, [0, 1, 2, CONFIDENCE, PHASE])
    angles, confidence, phases = values[:, :3], values[:, 3], values[:, 4]
    indexed = are_indexed(path, angles, confidence, phases, lines[:_HEADER_LINES])
    notes = not_indexed_notes(path, indexed)
    names = tuple(f"phase {number:g}" for number in phases[indexed])
    note = f"{indexed.sum():,} points of an EBSD map, with Bunge's angles in radians."
    return Orientations(from_bunge(angles[indexed]), None, names, (note, *notes))


def are_indexed(path: Path, angles: Values, confidence: Values, phases: Values, head: list[str]) -> NDArray[np.bool_]:
    """A point that was not has a confidence of −1 or angles of 4π, and among several phases the phase 0."""
    counts_from_one = phases.max() > 0 and not any(re.fullmatch(r"#\s*Phase\s+0\s*", line) for line in head)
    indexed = (confidence > -1) & (phases >= counts_from_one) & (np.abs(angles - 4 * np.pi) > 1e-3).all(axis=1)
    if (largest := np.abs(angles[indexed]).max(initial=0)) > 2 * np.pi + 0.01:
        raise StorageError(f"{path}: the angles reach {largest:g}, but those of an .ang file must be in radians.")
    return indexed
