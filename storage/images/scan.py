"""A user's image as labels along x, y and z: oriented, cropped, segmented and mirrored, a few planes at a time."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..errors import OptionError, StorageError, faults_of
from ..layout import Shape
from ..options import is_finite, is_whole, lengths, listed, numbers_text, origin_text
from .formats import open_volume
from .volume import Request, steps

_LARGEST_WHOLE_FLOAT = 2**53


class Scan:
    """The keywords are those of `read_image`. Making it reads only the file's header."""

    def __init__(
        self,
        path: Path,
        *,
        axes: Any = None,
        voxel_size: Any = None,
        thresholds: Any = None,
        crop: Any = None,
        mirror: Any = False,
        **request: Any,
    ) -> None:
        self.path, self._volume = path, open_volume(path, Request(**request))
        volume, dimension = self._volume, len(self._volume.shape)
        self._letters = letters = "xyz"[:dimension]
        usual = "".join(letter for letter in volume.convention if letter in letters)
        self.axes = _axes(axes, letters) if axes is not None else volume.axes or usual
        self._reasons = {"axes": origin_text(axes, volume.axes, "by the format's convention")}
        if request.get("shape") is not None and self.axes != usual:
            # A raw file's shape is given along x, y and z, whichever of them runs fastest.
            counts = [listed(request["shape"])[letters.index(letter)] for letter in reversed(self.axes)]
            self._volume = volume = open_volume(path, replace(Request(**request), shape=counts))
        self._stored = self.axes[::-1] if volume.is_transposed else self.axes
        self._whole = tuple(volume.shape[self.axes.index(letter)] for letter in letters)

        self.voxel_size, self.unit = (1.0,) * dimension, ""
        if voxel_size is not None:
            self.voxel_size = lengths("voxel_size", voxel_size, dimension)
        elif volume.spacing is not None:
            if len(volume.spacing) != dimension or not all(0 < size < math.inf for size in volume.spacing):
                raise StorageError(f"{path} states a voxel size of {numbers_text(volume.spacing)}. Give `voxel_size`.")
            self.voxel_size = tuple(float(volume.spacing[self.axes.index(letter)]) for letter in letters)
            self.unit = volume.unit
        self._reasons["size"] = origin_text(voxel_size, volume.spacing)
        self.thresholds, self.crop = _thresholds(thresholds), _crop(crop, self._whole)
        self.mirror = _mirror(mirror, letters)
        self.cropped_shape = tuple(stop - start for start, stop in self.crop)
        self.shape = tuple(n * (1 + (axis in self.mirror)) for n, axis in zip(self.cropped_shape, letters, strict=True))
        if math.prod(self.shape) > limits.IMAGE_VOXELS:
            raise OptionError(f"mirror makes {numbers_text(self.shape)} voxels; the limit is {limits.IMAGE_VOXELS:,}.")

    @property
    def slowest_axis(self) -> int:
        """The axis along which blocks follow one another."""
        return self._letters.index(self._stored[0])

    @property
    def stored_order(self) -> list[int]:
        return [self._letters.index(letter) for letter in self._stored]

    def notes(self) -> list[str]:
        """Return what was taken, in sentences."""
        volume, size = self._volume, f"{numbers_text(self.voxel_size)} {self.unit}".strip()
        notes = [
            f"{volume.format}: {numbers_text(self._whole)} voxels of {volume.dtype.name} along "
            f"{', '.join(self._letters)}.",
            f"The array is indexed [{', '.join(self.axes)}], {self._reasons['axes']}.",
            f"The voxel size is {size}, {self._reasons['size']}.",
            *volume.notes,
        ]
        if self.thresholds:
            ranges = [f"0 below {self.thresholds[0]:g}"]
            ranges += [f"{label} from {value:g}" for label, value in enumerate(self.thresholds, start=1)]
            notes.append(f"The labels are {', '.join(ranges)}.")
        if self.cropped_shape != self._whole:
            notes.append(f"It is cropped to {numbers_text(self.cropped_shape)} voxels.")
        if self.mirror:
            notes.append(f"It is mirrored along {', '.join(self.mirror)}, to {numbers_text(self.shape)} voxels.")
        return notes

    def blocks(self) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield the labels [x, y(, z)] before mirroring, in blocks along `slowest_axis`, each with its first index."""
        (start, stop), *plane = (self.crop[axis] for axis in self.stored_order)
        back, done = np.argsort(self.stored_order), 0
        with faults_of(self.path):
            for slab in self._volume.slabs(start, stop):
                slab = slab[:, *(slice(*ends) for ends in plane)]
                for first, last in steps(0, len(slab), slab.shape):
                    yield done, self._labels(slab[first:last]).transpose(back)
                    done += last - first
            if done != stop - start:
                raise ValueError(f"it has {done} of its {stop - start} slices")

    def mirrored(self, start: int, block: NDArray[Any]) -> Iterator[tuple[tuple[slice, ...], NDArray[Any]]]:
        """Yield a block and its mirror images, each with its region of the whole."""
        for flips in itertools.product(*((False, True)[: 1 + (axis in self.mirror)] for axis in self._letters)):
            region = []
            for axis, (count, is_flipped) in enumerate(zip(block.shape, flips, strict=True)):
                first = start * (axis == self.slowest_axis)
                first = self.shape[axis] - first - count if is_flipped else first
                region.append(slice(first, first + count))
            yield tuple(region), np.flip(block, tuple(np.flatnonzero(flips).tolist()))

    def _labels(self, values: NDArray[Any]) -> NDArray[Any]:
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            fault = "NaN" if np.isnan(values).any() else "infinite values"
            raise StorageError(f"{self.path} holds {fault}. Give those voxels a label, or cut them off with `crop`.")
        if self.thresholds:
            labels = np.zeros(values.shape, np.min_scalar_type(len(self.thresholds)))
            for threshold in self.thresholds:
                # In a float's own precision, so that a value of 0.7 reaches a threshold of 0.7.
                labels += values >= threshold
            return labels
        if values.dtype.kind != "f":
            return values.astype(np.uint8 if values.dtype.kind == "b" else values.dtype.newbyteorder("="), copy=False)
        for value in values[(values != np.rint(values)) | (np.abs(values) > np.float64(_LARGEST_WHOLE_FLOAT))][:1]:
            raise StorageError(
                f"{self.path} holds the value {value:g}, but labels are whole numbers. A grey image needs `thresholds`."
            )
        return values.astype(np.int64)


def _axes(axes: Any, letters: str) -> str:
    if not isinstance(axes, str) or sorted(axes.lower()) != list(letters):
        raise OptionError(
            f"axes is {axes!r}; it must be the letters {letters} in the order of the array's indices, "
            f"such as {letters[::-1]}."
        )
    return axes.lower()


def _thresholds(thresholds: Any) -> list[float]:
    values = [] if thresholds is None else listed(thresholds)
    if not all(map(is_finite, values)) or any(a >= b for a, b in itertools.pairwise(values)):
        raise OptionError(f"thresholds is {values}; it must be a number, or a list of rising numbers.")
    return [float(value) for value in values]


def _crop(crop: Any, shape: Shape) -> list[tuple[int, int]]:
    if crop is None:
        return [(0, count) for count in shape]
    pairs = [listed(pair) for pair in listed(crop)]
    if len(pairs) != len(shape) or not all(
        len(pair) == 2 and all(map(is_whole, pair)) and 0 <= pair[0] < pair[1] <= count
        for pair, count in zip(pairs, shape, strict=True)
    ):
        raise OptionError(
            f"crop is {pairs}; it must be a start and a later stop for each axis, within the {numbers_text(shape)} "
            "voxels. They count from 0, and the stop is left out."
        )
    return [(int(start), int(stop)) for start, stop in pairs]


def _mirror(mirror: Any, letters: str) -> str:
    if isinstance(mirror, bool | np.bool_):
        return letters * bool(mirror)
    if not isinstance(mirror, str) or not set(mirror.lower()) <= set(letters):
        raise OptionError(f"mirror is {mirror!r}; it must be true, false, or some of the letters {letters}.")
    return "".join(letter for letter in letters if letter in mirror.lower())
