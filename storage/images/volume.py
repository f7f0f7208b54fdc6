"""What a reader finds in a file's header, and the interface by which the voxels are then read."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import StorageError
from ..layout import Shape
from ..options import numbers_text

SLAB_VOXELS = 2**22
_NAMES_SHOWN = 8

Slabs = Callable[[int, int], Iterator[NDArray[Any]]]
"""Yields the array from one index of its first axis up to another, a few planes at a time."""


@dataclass(frozen=True)
class Request:
    """What a user says of a file that does not describe itself, or that holds several images."""

    dataset: str | None = None
    shape: Any = None
    dtype: Any = None
    byte_order: str | None = None
    header: int | None = None


@dataclass(frozen=True)
class Volume:
    """An array in a file. `shape`, `axes` and `spacing` go from the slowest axis to the fastest."""

    format: str
    shape: Shape
    dtype: np.dtype[Any]
    slabs: Slabs
    axes: str | None = None
    """If the file names them."""
    spacing: Sequence[float] | None = None
    unit: str = ""
    convention: str = "zyx"
    is_transposed: bool = False
    """Whether `slabs` are those of the transposed array, as in Fortran's order."""
    notes: Sequence[str] = ()


def steps(start: int, stop: int, shape: Sequence[int], chunk: int = 1) -> Iterator[tuple[int, int]]:
    """Yield the ends of slabs. They hold whole chunks of a file, if those are not too thick."""
    step = max(1, SLAB_VOXELS // max(1, math.prod(shape[1:])))
    if chunk <= 16 * step:
        step = max(chunk, step - step % chunk)
    for first in range(start - start % step, stop, step):
        yield max(first, start), min(first + step, stop)


def image_axes(shape: Sequence[int]) -> list[int]:
    """Return the axes that are left without those of length 1 beyond three, such as one channel or one time."""
    kept = list(range(len(shape)))
    for axis in (len(shape) - 1, *range(len(shape))):
        if len(kept) > 3 and axis in kept and shape[axis] == 1:
            kept.remove(axis)
    return kept


def spatial_axes(path: Path, shape: Sequence[int], names: Sequence[object] | None) -> tuple[list[int], str | None]:
    """Return the image's axes among those of an array, and their letters if `names` has them."""
    letters = [str(name).lower() for name in names or ()]
    kept = [axis for axis, letter in enumerate(letters) if letter in ("x", "y", "z")]
    axes = "".join(letters[axis] for axis in kept)
    if len(letters) != len(shape) or sorted(axes) not in (["x", "y"], ["x", "y", "z"]):
        return image_axes(shape), None
    others = [axis for axis, count in enumerate(shape) if axis not in kept and count > 1]
    for axis in others[:1]:
        if letters[axis] in ("c", "channel", "s"):
            raise colour_error(path, shape[axis])
        raise StorageError(
            f"{path} has {shape[axis]} entries along its axis {letters[axis]!r}, which is none of x, y and z. "
            "Save one image."
        )
    return kept, axes


def sliced_slabs(read: Callable[[tuple[Any, ...]], Any], shape: Sequence[int], kept: list[int], chunk: int) -> Slabs:
    """Return the slabs of an array that reads any part on demand."""

    def slabs(start: int, stop: int) -> Iterator[NDArray[Any]]:
        index: list[Any] = [slice(None) if axis in kept else 0 for axis in range(len(shape))]
        for ends in steps(start, stop, [shape[axis] for axis in kept], chunk):
            index[kept[0]] = slice(*ends)
            yield np.asarray(read(tuple(index)))

    return slabs


def choose(path: Path, names: Iterable[str], wanted: str | None, noun: str = "dataset") -> str:
    """Return the one image of a file, or the one that `dataset` names."""
    names = list(names)
    shown = ", ".join(names[:_NAMES_SHOWN]) + f" and {len(names) - _NAMES_SHOWN} more" * (len(names) > _NAMES_SHOWN)
    if not names:
        raise StorageError(f"{path} holds no {noun} of numbers with two or three axes.")
    if wanted is None:
        if len(names) > 1:
            raise StorageError(f"{path} holds {len(names)} {noun}s: {shown}. Name one with `dataset`.")
        return names[0]
    for name in (wanted, wanted.strip().strip("/")):
        if name in names:
            return name
    raise StorageError(f"{path} has no image named {wanted!r}. It holds {shown}.")


def colour_error(path: Path, channels: int) -> StorageError:
    return StorageError(
        f"{path} is a colour image, with {channels} values in each voxel. Save it with one label or grey value each."
    )


def directed(directions: NDArray[Any]) -> tuple[str | None, list[str]]:
    """Return the axes' letters from their directions in space [axis, slowest first; x, y(, z)], and any remarks."""
    units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    nearest = np.abs(units).argmax(axis=1)
    along = units[np.arange(len(units)), nearest]
    if sorted(nearest) != list(range(len(units))) or not np.allclose(np.abs(along), 1, atol=1e-6):
        if not np.allclose(units @ units.T, np.eye(len(units)), atol=1e-3):
            raise ValueError(f"its axes, of lengths {numbers_text(np.linalg.norm(directions, axis=1))}, are skew")
        return None, ["The file turns the image in space. A* is given along the image's own axes."]
    axes = "".join("xyz"[index] for index in nearest)
    backward = [axis for axis, sign in zip(axes, along, strict=True) if sign < 0]
    note = f"The file runs backward along {' and '.join(sorted(backward))}. A* is given along the voxels' order."
    return axes, [note] * bool(backward)


def require_within_limits(path: Path, shape: Sequence[int]) -> None:
    size = f"{path} has {numbers_text(shape[::-1])} voxels"
    if math.prod(shape) > limits.IMAGE_VOXELS:
        raise StorageError(f"{size}; the limit is {limits.IMAGE_VOXELS:,} (4096³) in all. Save a part of it.")
    if math.prod(shape[-2:]) > limits.SLICE_VOXELS:
        raise StorageError(f"{size}; the limit is {limits.SLICE_VOXELS:,} (32768²) in a slice. Save a part of it.")
