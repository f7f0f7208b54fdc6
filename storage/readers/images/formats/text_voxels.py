"""Voxels that are written out as numbers and nothing else, as lattice-Boltzmann codes take them."""

import math
import re
import string
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....arrays import Shape
from ....errors import StorageError
from ....key_names import key_set_to
from ...options import numbers_text
from ...text import open_text
from ..volume import Request, Volume, steps

_PIECE = 2**20
_SEPARATORS = str.maketrans(",;", "  ")


def is_text(path: Path, shape: Shape) -> bool:
    """Labels such as 10 and 50 are bytes of text too. So a file with a byte for each voxel must have two digits."""
    with open_text(path) as file:
        head = file.read(_PIECE)
    is_numbers = re.fullmatch(r"[-+.,;eE0-9 \t\n]*", head) and re.search(r"\d[\s,;]+[-+.\d]", head)
    return bool(is_numbers) and (path.stat().st_size != math.prod(shape) or len(set(head) & set(string.digits)) > 1)


def text_volume(path: Path, shape: Shape, request: Request) -> Volume:
    with open_text(path) as file:
        head = file.read(_PIECE)
    if request.axes is None and "\n" in head.strip():
        _require_rows_along_x(path, shape, len(head.strip().partition("\n")[0].translate(_SEPARATORS).split()))
    dtype = np.dtype(np.float64 if re.search("[.eE]", head) else np.int64)

    def slabs(start: int, stop: int) -> Iterator[NDArray[Any]]:
        pieces, held, count = _numbers(path, dtype), np.empty(0, dtype), 0
        for first, last in steps(0, stop, shape):
            size = (last - first) * math.prod(shape[1:])
            while len(held) < size and (piece := next(pieces, None)) is not None:
                held, count = np.concatenate([held, piece]), count + len(piece)
            if len(held) < size:
                break
            if last > start:
                yield held[:size].reshape(-1, *shape[1:])[max(start - first, 0) :]
            held = held[size:]
        if (count := count + sum(map(len, pieces))) != math.prod(shape):
            raise StorageError(
                f"{path} is text with {count:,} numbers, but {numbers_text(shape[::-1])} voxels take "
                f"{math.prod(shape):,}. Its shape is another, or it has a header."
            )

    return Volume("numbers as text", shape, dtype, slabs)


def _require_rows_along_x(path: Path, shape: Shape, row: int) -> None:
    """Some codes write x fastest, and others z."""
    as_assumed, reversed_order = np.cumprod(shape[::-1]), np.cumprod(shape)
    if row > 1 and row in reversed_order and row not in as_assumed:
        letters = "xyz"[: len(shape)]
        raise StorageError(
            f"{path} has lines of {row:,} numbers, as if {letters[-1]} ran fastest and not x. Say which it is: "
            f"{key_set_to('axes', letters)} if so, and otherwise {key_set_to('axes', letters[::-1])}."
        )


def _numbers(path: Path, dtype: np.dtype[Any]) -> Iterator[NDArray[Any]]:
    with open_text(path) as file:
        begun = ""
        while piece := file.read(_PIECE):
            words = (text := begun + piece.translate(_SEPARATORS)).split()
            begun = "" if text[-1].isspace() else words.pop()
            yield np.array(words, dtype)
        yield np.array(begun.split(), dtype)
