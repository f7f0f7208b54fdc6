"""The numbers of a series of slices. A slice that is lost, or one from another stack, would change the image."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ....errors import StorageError

# Rounded depths differ by less, and a missing slice doubles a gap.
_JUMP = 1.9


def require_no_gap(place: Path, numbers: Sequence[float], names: Sequence[str], counter: str) -> None:
    """`numbers` rise, and `counter` says what they are, as in "the InstanceNumber"."""
    gaps = np.diff(numbers)
    if not len(gaps):
        return
    if gaps.min() <= 0:
        index = int(gaps.argmin())
        raise StorageError(
            f"{place} is not one stack: {counter} does not rise from {names[index]} to {names[index + 1]}. "
            "Put each stack into a folder of its own."
        )
    if gaps.max() >= _JUMP * gaps.min():
        index = int(np.argmax(gaps >= _JUMP * gaps.min()))
        raise StorageError(
            f"{place} lacks slices: {counter} jumps from {numbers[index]:.12g} in {names[index]} to "
            f"{numbers[index + 1]:.12g} in {names[index + 1]}. Restore them, or keep only the slices on one side "
            "of the gap."
        )


def name_pattern(path: Path) -> str:
    return re.sub(r"\d+", "#", path.stem.lower())


def checked_names(folder: Path, paths: Sequence[Path]) -> list[str]:
    """Refuse names, in natural order, that are not those of one whole stack. Return any warning."""
    patterns = Counter(map(name_pattern, paths))
    if len(patterns) > 1:
        (usual, count), (odd, _) = patterns.most_common(2)
        one, other = (next(path.name for path in paths if name_pattern(path) == each) for each in (usual, odd))
        if count == 1:
            return [f"The slices are not numbered, and are assumed to be in the order of their names, from {one} on."]
        raise StorageError(
            f"{folder} is not one stack: its slices are not all named alike, as {one} and {other} show. "
            "Put each stack into a folder of its own."
        )
    # Beside the count, a name may hold a depth or a time.
    refusals, names = [], [path.name for path in paths]
    for number in (r"\d+(?:\.\d+)?", r"\d+"):
        for column in zip(*(map(float, re.findall(number, path.stem)) for path in paths), strict=False):
            if len(set(column)) > 1:
                try:
                    require_no_gap(folder, column, names, "the number")
                except StorageError as refusal:
                    refusals.append(refusal)
                else:
                    return []
    if refusals:
        raise refusals[0]
    require_no_gap(folder, [0] * len(paths), names, "the number")
    return []
