"""VPSC's texture: three lines of text, a letter for the convention with a count, and rows of angles and a weight."""

import itertools
import re
from pathlib import Path

import numpy as np

from ...errors import StorageError
from ..table_cells import numbers_of
from .contents import Orientations
from .descriptors import BUNGE, KOCKS, ROE
from .rows import require_count
from .weights import TEXTURE_FOR_IMAGE, checked_shares

_CONVENTIONS = {"b": BUNGE, "k": KOCKS, "r": ROE}
_START = re.compile(r"(?i)\s*([bkr])[\s,]+(\d+)(?:\s+\D.*|\s*)")
_LINES_ABOVE = 3


def is_vpsc(lines: list[str]) -> bool:
    return _start(lines) is not None


def read_vpsc(path: Path, lines: list[str]) -> Orientations:
    start = _start(lines)
    assert start is not None
    (end, found), rest = start, lines[start[0] :]
    if any(map(_START.fullmatch, rest)):
        raise StorageError(f"{path} holds several textures, as of several strains. Keep one.")
    rows = [(n, cells) for n, line in enumerate(rest, end + 1) if (cells := line.replace(",", " ").split())]
    require_count(path, end, int(found[2]), len(rows))
    values, descriptor = numbers_of(path, rows, range(4)), _CONVENTIONS[found[1].lower()]
    weights = checked_shares(path, "weight", values[:, 3])
    return Orientations(
        descriptor.rotations(path, np.radians(values[:, :3])),
        notes=(f"VPSC's texture of {len(rows):,} orientations, as {descriptor.noun} in degrees.",),
        weights=weights,
        image_fault=None if weights is None else TEXTURE_FOR_IMAGE,
    )


def _start(lines: list[str]) -> tuple[int, re.Match[str]] | None:
    """Blank lines may have been lost or added. A title such as "B 12" has no such row below it."""
    filled = [(number, line) for number, line in enumerate(lines[:50], 1) if line.strip()][: _LINES_ABOVE + 2]
    for (number, line), (_, below) in itertools.pairwise(filled):
        if (found := _START.fullmatch(line)) and re.match(r"(?:[\s,]*[-+.\dEe]+(?![^\s,])){4}", below):
            return number, found
    return None
