"""What a reader finds in a file's header, and the interface by which the voxels are then read."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import limits
from ...arrays import Shape
from ...errors import StorageError
from ..options import numbers_text
from .spacing import Spacing

SLAB_VOXELS = 2**22

Slabs = Callable[[int, int], Iterator[NDArray[Any]]]
"""Yields the array from one index of its first axis up to another, a few planes at a time."""


@dataclass(frozen=True)
class Request:
    """What a user says of a file that does not describe itself, or that holds several images."""

    axes: Any = None
    dataset: str | None = None
    channel: int | None = None
    frame: int | None = None
    palette: str | None = None
    pages: str | None = None
    shape: Any = None
    dtype: Any = None
    byte_order: str | None = None
    header: int | None = None
    unindexed: str | None = None
    euler_frame: str | None = None


class Oriented(NamedTuple):
    """The crystals of a grain map."""

    voxels: NDArray[np.int32]
    """Each voxel's quaternion, or −1."""
    quaternions: NDArray[np.float64]
    """Each turns a crystal into the image's axes, and has its scalar last."""


@dataclass(frozen=True)
class Volume:
    """An array in a file. `shape` and `axes` go from the slowest axis to the fastest."""

    format: str
    shape: Shape
    dtype: np.dtype[Any]
    slabs: Slabs
    axes: str | None = None
    """If the file names them."""
    spacing: Spacing = field(default_factory=Spacing)
    convention: str = "zyx"
    is_transposed: bool = False
    """Whether `slabs` are those of the transposed array, as in Fortran's order."""
    channels: int = 1
    """With more than one, `slabs` have a last axis for them."""
    has_alpha: bool = False
    """Whether the last channel is the opacity."""
    picked: Sequence[str] = ()
    """Which of the options `channel` and `frame` the reader has followed."""
    palette: Mapping[int, int] | None = None
    """The colour, as 0xRRGGBB, in which viewers show each value."""
    is_colour: bool = False
    """Whether the values are such colours themselves."""
    fractions: Mapping[int, float] | None = None
    """The share of each label, if the file states it."""
    oriented: Oriented | None = None
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    settled: Callable[["Volume"], "Volume"] | None = None
    """From this volume to the one to read, if only its voxels tell what they mean."""

    def settling(self, check: Callable[["Volume"], "Volume"]) -> "Volume":
        """Return a volume that goes through `check` before its voxels are used."""
        first = self.settled or (lambda it: it)
        return dataclasses.replace(self, settled=lambda it: check(first(it)))

    @property
    def slab_count(self) -> int:
        return self.shape[-1 if self.is_transposed else 0]

    def remarked(self, notes: Sequence[str] = (), warnings: Sequence[str] = (), **changes: Any) -> "Volume":
        return dataclasses.replace(self, notes=[*self.notes, *notes], warnings=[*self.warnings, *warnings], **changes)


def steps(start: int, stop: int, shape: Sequence[int], chunk: int = 1) -> Iterator[tuple[int, int]]:
    """Yield the ends of slabs. They hold whole chunks of a file, if those are not too thick."""
    step = max(1, SLAB_VOXELS // max(1, math.prod(shape[1:])))
    if chunk <= 16 * step:
        step = max(chunk, step - step % chunk)
    for first in range(start - start % step, stop, step):
        yield max(first, start), min(first + step, stop)


def held_volume(name: str, labels: NDArray[Any], **more: Any) -> Volume:
    """Of an array [(z,) y, x] that is in memory."""
    letters = "zyx"[-labels.ndim :]
    return Volume(name, labels.shape, labels.dtype, lambda start, stop: iter([labels[start:stop]]), letters, **more)


def mapped_slabs(slabs: Slabs, change: Callable[[NDArray[Any]], NDArray[Any]]) -> Slabs:
    return lambda start, stop: map(change, slabs(start, stop))


def with_channels(shape: Sequence[int], channels: int) -> Shape:
    return (*shape, channels) if channels > 1 else tuple(shape)


def rescaled(values: NDArray[Any], slope: float, intercept: float, *, is_whole: bool) -> NDArray[Any]:
    """Return the values that stored ones stand for."""
    if is_whole:
        return values.astype(np.int64) * int(slope) + int(intercept)
    return values.astype(np.float64) * slope + intercept


def require_within_limits(path: Path, shape: Sequence[int]) -> None:
    size = f"{path} has {numbers_text(shape[::-1])} voxels"
    if math.prod(shape) > limits.IMAGE_VOXELS:
        raise StorageError(f"{size}; the limit is {limits.IMAGE_VOXELS:,} (4096³) in all. Save a part of it.")
    if math.prod(shape[-2:]) > limits.SLICE_VOXELS:
        raise StorageError(f"{size}; the limit is {limits.SLICE_VOXELS:,} (32768²) in a slice. Save a part of it.")
