"""The voxel size that is taken, and whether it is given, stated or assumed."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import StorageError
from ...key_names import key_name
from ..options import lengths, numbers_text, origin_text
from .spacing import Spacing

_NEEDLE = 10


class VoxelSize(NamedTuple):
    sizes: tuple[float, ...]
    """Along x, y and z."""
    unit: str
    origins: tuple[str, ...]
    """For each size: given, stated or assumed."""
    note: str
    warnings: list[str]


def voxel_size_of(path: Path, given: Any, spacing: Spacing, axes: str) -> VoxelSize:
    """`axes` has the letter of each of the sizes of `spacing`."""
    letters, unit, warnings = sorted(axes), "", []
    if given is not None:
        sizes, origins = lengths("voxel_size", given, len(axes)), ["given"] * len(axes)
        reason = f", {origin_text(given, None)}"
    else:
        stated, warnings = _stated(path, spacing, axes), list(spacing.warnings)
        # That of the fastest axis is the width of a pixel.
        width = next(reversed(stated.values()), 1.0)
        sizes, unit = tuple(stated.get(letter, width) for letter in letters), spacing.unit if stated else ""
        origins = ["stated" if letter in stated else "assumed" for letter in letters]
        reason = f", as {spacing.source} states" if stated else f", {origin_text(None, None)}"
        if stated and (missing := " and ".join(letter for letter in letters if letter not in stated)):
            _require_one_guess(path, stated, missing, spacing)
            reason = f": stated along {' and '.join(sorted(stated))}, and assumed along {missing}"
            warnings.append(
                f"The file states no voxel size along {missing}, so it is assumed to be the width of a pixel, "
                f"{_text([width], unit)}. If it is not, give {key_name('voxel_size')}."
            )
    if max(sizes) >= _NEEDLE * min(sizes):
        warnings.append(
            f"The voxels, of {_text(sizes, unit)}, are {max(sizes) / min(sizes):.4g} times as long as wide, like "
            "needles or plates. That stretches the sample and changes A*. If it is not meant, set "
            f"{key_name('voxel_size')}."
        )
    return VoxelSize(sizes, unit, tuple(origins), f"The voxel size is {_text(sizes, unit)}{reason}.", warnings)


def _require_one_guess(path: Path, stated: dict[str, float], missing: str, spacing: Spacing) -> None:
    """A missing size is taken from the others only if that makes cubes, and nothing else is as likely."""
    sizes, depth = list(stated.values()), spacing.shown_depth
    if not math.isclose(min(sizes), max(sizes), rel_tol=1e-3):
        fault = f"its pixels of {_text(sizes[::-1], spacing.unit)} are not square"
    elif depth is not None and 1 + 1e-3 < max(depth / sizes[0], sizes[0] / depth) <= _NEEDLE:
        width, shown = _text(sizes[:1], spacing.unit), _text([depth], spacing.unit)
        fault = f"it may be the width of a pixel, {width}, or the {shown} that ImageJ shows"
    else:
        return
    raise StorageError(f"{path} states no voxel size along {missing}, and {fault}. Give {key_name('voxel_size')}.")


def _stated(path: Path, spacing: Spacing, axes: str) -> dict[str, float]:
    if spacing.fault is not None:
        raise StorageError(f"{path} has no one voxel size: {spacing.fault}. Give {key_name('voxel_size')}.")
    known = [size for size in spacing.sizes if size is not None]
    if known and (len(spacing.sizes) != len(axes) or not all(0 < size < math.inf for size in known)):
        raise StorageError(f"{path} states a voxel size of {numbers_text(known[::-1])}. Give {key_name('voxel_size')}.")
    return {letter: float(size) for letter, size in zip(axes, spacing.sizes, strict=False) if size is not None}


def _text(sizes: Any, unit: str) -> str:
    return f"{numbers_text(sizes)} {unit}".strip()
