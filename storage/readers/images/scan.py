"""A user's image as labels along x, y and z: oriented, cropped, segmented and mirrored, a few planes at a time."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import activity, limits
from ...errors import OptionError, StorageError, faults_of
from ...key_names import key_name
from ..options import listed, numbers_text, origin_text
from . import segmenting
from .colours import in_order_of_greys, is_grey_ramp, single_valued
from .formats import open_volume
from .histogram import Histogram, histogram_of
from .scan_options import checked_axes, checked_crop, checked_mirror, checked_thresholds, otsu_classes
from .volume import Oriented, Request, Volume, steps
from .voxel_size import voxel_size_of


class Scan:
    """The keywords are those of `read_image`, and `in_colour` that of `single_valued`.

    Making it reads only the file's header.
    """

    def __init__(
        self,
        path: Path,
        *,
        voxel_size: Any = None,
        thresholds: Any = None,
        crop: Any = None,
        mirror: Any = False,
        in_colour: bool = False,
        **options: Any,
    ) -> None:
        self.path, self._request, self._in_colour = path, Request(**options), in_colour
        request = self._request
        self._opened = volume = open_volume(path, request)
        self._letters = letters = "xyz"[: len(volume.shape)]
        usual = "".join(letter for letter in volume.convention if letter in letters)
        self.axes = checked_axes(request.axes, letters) if request.axes is not None else volume.axes or usual
        if request.shape is not None and self.axes != usual:
            # A raw file's shape is given along x, y and z, whichever of them runs fastest.
            counts = [listed(request.shape)[letters.index(letter)] for letter in reversed(self.axes)]
            self._opened = volume = open_volume(path, replace(request, shape=counts))
        self._stored = self.axes[::-1] if volume.is_transposed else self.axes
        self.whole_shape = tuple(volume.shape[self.axes.index(letter)] for letter in letters)
        self.size = voxel_size_of(path, voxel_size, volume.spacing, self.axes)
        self.voxel_size = self.size.sizes
        self._classes = otsu_classes(thresholds)
        self._given_thresholds = [] if self._classes else checked_thresholds(thresholds)
        self.crop, self.mirror = checked_crop(crop, self.whole_shape), checked_mirror(mirror, letters)
        self.cropped_shape = tuple(stop - start for start, stop in self.crop)
        self.shape = tuple(n * (1 + (axis in self.mirror)) for n, axis in zip(self.cropped_shape, letters, strict=True))
        if math.prod(self.shape) > limits.IMAGE_VOXELS:
            raise OptionError(f"mirror makes {numbers_text(self.shape)} voxels; the limit is {limits.IMAGE_VOXELS:,}.")
        self._shares: dict[int, float] = {}

    @cached_property
    def volume(self) -> Volume:
        """With one value in each voxel. For a file with colours or several palettes, this reads all voxels."""
        with faults_of(self.path):
            volume = self._opened if self._opened.settled is None else self._opened.settled(self._opened)
            volume = single_valued(self.path, volume, self._request, in_colour=self._in_colour)
        if self.is_segmented and self._request.palette is None:
            volume = in_order_of_greys(volume)
        if volume.is_colour and self.is_segmented:
            raise StorageError(
                f"{self.path} is a colour image, and thresholds need one value in each voxel. "
                f"Pick red, green or blue with a {key_name('channel')} of 0, 1 or 2."
            )
        return volume

    @property
    def is_segmented(self) -> bool:
        return bool(self._classes or self._given_thresholds)

    @cached_property
    def histogram(self) -> Histogram:
        """Of the values within the crop, before any thresholds."""
        dtype = np.dtype(np.uint32) if self.volume.is_colour else self.volume.dtype
        return histogram_of(lambda: (values for _, values in self.values("Counting the values of")), dtype)

    @cached_property
    def thresholds(self) -> list[float]:
        if self._classes is None:
            return self._given_thresholds
        if (count := len(self.histogram.values)) < self._classes:
            raise OptionError(f"thresholds asks for {self._classes} labels, but the values of {self.path} are {count}.")
        return self.histogram.otsu(self._classes)

    @property
    def axes_origin(self) -> str:
        return "given" if self._request.axes is not None else "stated" if self._opened.axes else "assumed"

    @property
    def slowest_axis(self) -> int:
        """The axis along which blocks follow one another."""
        return self._letters.index(self._stored[0])

    @property
    def stored_order(self) -> list[int]:
        return [self._letters.index(letter) for letter in self._stored]

    @property
    def oriented(self) -> Oriented | None:
        """A grain map's crystals, along x, y and z and within the crop."""
        if (own := self.volume.oriented) is not None and self.mirror:
            raise OptionError("mirror does not go with a map of crystals. A sample needs no mirror images.")
        return own and own._replace(voxels=own.voxels.T[tuple(slice(*ends) for ends in self.crop)])

    def whole(self, *, are_labels: bool = True) -> NDArray[Any]:
        """Return the labels or the values [x, y(, z)] before mirroring."""
        back = np.argsort(self.stored_order)
        blocks = self.blocks() if are_labels else ((at, own.transpose(back)) for at, own in self.values("Reading"))
        return np.concatenate([block for _, block in blocks], self.slowest_axis)

    def notes(self) -> list[str]:
        """Return what was taken, in sentences."""
        volume = self.volume
        origin = origin_text(self._request.axes, volume.axes, "assumed by the format's convention")
        notes = [
            f"{volume.format}: {numbers_text(self.whole_shape)} voxels of {volume.dtype.name} along "
            f"{', '.join(self._letters)}.",
            f"The array is indexed [{', '.join(self.axes)}], {origin}.",
            self.size.note,
            *volume.notes,
        ]
        if self.thresholds:
            notes.append(segmenting.threshold_note(self.thresholds, is_found=self._classes is not None))
        if self.cropped_shape != self.whole_shape:
            notes.append(f"It is cropped to {numbers_text(self.cropped_shape)} voxels.")
        if self.mirror:
            notes.append(f"It is mirrored along {', '.join(self.mirror)}, to {numbers_text(self.shape)} voxels.")
        return notes

    def warnings(self) -> list[str]:
        """Return what deserves a second look. Some of it is known only once `blocks` has ended."""
        volume = self.volume
        warnings = [*self.size.warnings, *volume.warnings]
        if self.thresholds and volume.palette is not None and not is_grey_ramp(volume.palette):
            warnings.append(
                "The thresholds apply to the stored values, whose order is not that of the greys that viewers show. "
                f'To apply them to those, set {key_name("palette")} to "colours".'
            )
        if self._classes and not self.histogram.has_valley_at(self.thresholds):
            warnings.append(
                "The histogram has no valley between the labels of Otsu's method, so its thresholds may part no "
                f"phases. Look at it with `lippmann inspect`, and give {key_name('thresholds')} as numbers."
            )
        if self._shares and self.thresholds:
            warnings += segmenting.empty_labels(self.thresholds, self._shares)
        elif self._shares and volume.fractions and self.cropped_shape == self.whole_shape:
            warnings += segmenting.other_shares(volume.fractions, self._shares)
        return warnings

    def values(self, doing: str) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield the values within the crop, in the file's order of the axes, in blocks with their first index."""
        (start, stop), *plane = (self.crop[axis] for axis in self.stored_order)
        volume, done = self.volume, 0
        with faults_of(self.path):
            activity.report(f"{doing} {self.path}", done, stop - start)
            for slab in volume.slabs(start, stop):
                slab = slab[:, *(slice(*ends) for ends in plane)]
                for first, last in steps(0, len(slab), slab.shape):
                    segmenting.require_finite(self.path, slab[first:last])
                    yield done, slab[first:last]
                    done += last - first
                    activity.report(f"{doing} {self.path}", done, stop - start)
            if done != stop - start:
                raise ValueError(f"it has {done} of its {stop - start} slices")

    def blocks(self, doing: str = "Reading") -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield the labels [x, y(, z)] before mirroring, in blocks along `slowest_axis`, each with its first index."""
        back, thresholds = np.argsort(self.stored_order), self.thresholds
        counts = dict.fromkeys(range(len(thresholds) + 1) if thresholds else self.volume.fractions or (), 0)
        for start, values in self.values(doing):
            labels = segmenting.labels_of(self.path, values, thresholds)
            for label in counts:
                counts[label] += int(np.count_nonzero(labels == label))
            yield start, labels.transpose(back)
        self._shares = {label: count / math.prod(self.cropped_shape) for label, count in counts.items()}

    def mirrored(self, start: int, block: NDArray[Any]) -> Iterator[tuple[tuple[slice, ...], NDArray[Any]]]:
        """Yield a block and its mirror images, each with its region of the whole."""
        choices = [(False, True) if axis in self.mirror else (False,) for axis in self._letters]
        for flips in itertools.product(*choices):
            region = []
            for axis, (count, is_flipped) in enumerate(zip(block.shape, flips, strict=True)):
                first = start if axis == self.slowest_axis else 0
                first = self.shape[axis] - first - count if is_flipped else first
                region.append(slice(first, first + count))
            yield tuple(region), np.flip(block, tuple(np.flatnonzero(flips).tolist()))
