"""A labelled image on its own grid or on another one."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats, Integers, Region, Shape, region_shape
from ..errors import InputError
from .base import Interfaces
from .resampling import SCAN_VOXELS, center_sources, pieces

# A moment below these shares of a plane's is rounding, and is that of a gap.
_NO_SIDE, _GAP = 1e-9, 0.9


@dataclass(frozen=True)
class ImageVoxels:
    """`labels` on a grid of `shape` over the same cell. `phases` lists every label that occurs, ascending."""

    labels: NDArray[Any]
    phases: tuple[int, ...]
    shape: Shape
    image_voxel_size: Floats

    @property
    def voxel_size(self) -> Floats:
        return self.image_voxel_size * self.labels.shape / self.shape

    def on_grid(self, shape: Shape) -> "ImageVoxels":
        return ImageVoxels(self.labels, self.phases, shape, self.image_voxel_size)

    def fractions(self, region: Region) -> Floats:
        # The volumes are whole numbers up to this division, so a voxel of one phase gets exactly 1.
        return self._integrals(region, moments=False)[0] / self.labels.size

    def centers(self, region: Region, voxels: Integers) -> Integers:
        return self._indices(self.labels[center_sources(region, voxels, self.shape, self.labels.shape)])

    def interfaces(self, region: Region, voxels: Integers) -> Interfaces:
        """The normal points from the voxel's center to the centroid of the phase that is most to one side."""
        integrals = self._integrals(region, moments=True).reshape(1 + len(self.shape), len(self.phases), -1)
        integrals = integrals[..., voxels] / self.labels.size
        phase = np.argmax(np.sum(integrals[1:] ** 2, axis=0), axis=0)
        share, *moment = integrals[:, phase, np.arange(len(voxels))]
        # A plane that cuts off this share leaves about this moment, and two surfaces that face each other leave less.
        flatness = np.linalg.norm(moment, axis=0) / np.maximum(share * (1 - share) / 2, _NO_SIDE**2)
        normals = np.array(moment) / self.voxel_size[:, None] * self.voxel_size.min()
        lengths = np.linalg.norm(normals, axis=0)
        normals = np.divide(normals, lengths, out=np.zeros_like(normals), where=flatness > _NO_SIDE)
        return Interfaces(normals, flatness < _GAP)

    def _indices(self, labels: NDArray[Any]) -> Integers:
        return np.searchsorted(np.array(self.phases, self.labels.dtype), labels)

    def _integrals(self, region: Region, moments: bool) -> Floats:
        """Return each phase's volume [phase, x, y(, z)], and then its moments about the centers, in voxels."""
        along_x, *plane = (pieces(*axis) for axis in zip(region, self.shape, self.labels.shape, strict=True))
        shape = (len(self.phases), *region_shape(region))
        totals = np.zeros((1 + moments * len(self.shape), math.prod(shape)))
        # A coarse region can cover a huge part of the image, so that is read a few planes at a time.
        step = max(1, SCAN_VOXELS // math.prod(axis.shape[1] for axis in plane))
        for start in range(0, along_x.shape[1], step):
            axes = (along_x[:, start : start + step], *plane)
            voxels, sources, lengths, offsets = (np.ix_(*lists) for lists in zip(*axes, strict=True))
            bins = np.ravel_multi_index((self._indices(self.labels[sources]), *voxels), shape).ravel()
            arms = [1, *(offset / (2 * count) for offset, count in zip(offsets, self.labels.shape, strict=True))]
            for total, arm in zip(totals, arms, strict=False):
                total += np.bincount(bins, np.ravel(math.prod(lengths) * arm), len(total))
        return totals.reshape(-1, *shape)


def as_labels(image: ArrayLike) -> NDArray[Any]:
    """Return `image` as an array, without reading a memory-mapped one."""
    try:
        labels = np.asarray(image)
    except ValueError:
        raise InputError("the image must be a rectangular array of labels.") from None
    if labels.ndim not in (2, 3) or labels.size == 0:
        raise InputError(f"the image has shape {labels.shape}; it must have two or three axes, none empty.")
    if labels.dtype.kind not in "biuf":
        raise InputError(f"the image holds values of type {labels.dtype}; labels must be whole numbers.")
    return labels


@dataclass(frozen=True)
class LabelCounts:
    """The number of voxels of each label in an image."""

    voxels: Counter[Any]

    @property
    def phases(self) -> tuple[int, ...]:
        return tuple(sorted(self.voxels))

    @property
    def fractions(self) -> tuple[float, ...]:
        return tuple(self.voxels[label] / self.voxels.total() for label in self.phases)

    def mention(self, label: object) -> str:
        return f"label {label} ({100 * self.voxels[label] / self.voxels.total():.3g} % of the voxels)"

    def require_materials(self, known: Collection[object]) -> None:
        for label, _ in self.voxels.most_common():
            if label not in known:
                raise InputError(
                    f"the image holds {self.mention(label)}, which has no material. "
                    f"There are materials for {', '.join(map(repr, known)) or 'no label'}."
                )


def count_labels(labels: NDArray[Any]) -> LabelCounts:
    """Count a few planes at a time."""
    counts: Counter[int] = Counter()
    step = max(1, SCAN_VOXELS // labels[0].size)
    for start in range(0, len(labels), step):
        values, voxels = np.unique(labels[start : start + step], return_counts=True)
        for value, count in zip(values.tolist(), voxels.tolist(), strict=True):
            if not float(value).is_integer():
                raise InputError(f"the image holds the value {value}; labels must be whole numbers.")
            counts[int(value)] += count
    return LabelCounts(counts)
