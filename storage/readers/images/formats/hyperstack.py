"""Pages that run through slices, channels and times, and the one stack along z among them."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ....errors import StorageError
from ....key_names import key_name
from ...options import numbers_text
from ..selection import MOST_CHANNELS, pick
from ..volume import Request

_OPTIONS = {"C": "channel", "T": "frame"}


class Stack(NamedTuple):
    planes: range
    picked: list[str]
    warnings: list[str]


def one_stack(path: Path, sizes: Sequence[tuple[str, int]], request: Request, *, is_trusted: bool) -> Stack:
    """`sizes` has the letter and the length of each axis, the slowest first.

    Writers that are not told otherwise call a stack's slices channels, and then are not `is_trusted`.
    """
    is_only_axis = sum(size > 1 for _, size in sizes) == 1
    is_called_z = isinstance(request.axes, str) and "z" in request.axes.lower()
    start, runs, picked, warnings = 0, [], [], []
    for place, (letter, size) in enumerate(sizes):
        stride, option = math.prod(size for _, size in sizes[place + 1 :]), _OPTIONS.get(letter)
        if size == 1:
            continue
        may_be_z = option is not None and is_only_axis and getattr(request, option) is None
        is_misnamed = not is_trusted and letter == "C" and size > MOST_CHANNELS
        if option is None or (may_be_z and (is_called_z or is_misnamed)):
            runs.append((size, stride))
            if option is not None and not is_called_z:
                warnings.append(
                    f"The file calls its {size} pages {option}s, and they are assumed to be slices along z. "
                    f'Confirm that by setting {key_name("axes")} to "zyx", or pick one with {key_name(option)}.'
                )
        else:
            cure = f' If they are slices along z, set {key_name("axes")} to "zyx".'
            start += stride * pick(path, request, option, size, cure=cure if is_only_axis else "")
            picked.append(option)
    if len(runs) > 1:
        counts = numbers_text([size for size, _ in runs])
        raise StorageError(f"{path} holds a series of {counts} slices, not one stack. Save one.")
    size, stride = runs[0] if runs else (1, 1)
    return Stack(range(start, start + size * stride, stride), picked, warnings)
