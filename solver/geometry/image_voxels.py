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

_SCAN_VOXELS = 2**20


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

    def fractions(self, region: Region) -> Floats:
        along_x, *plane = (_pieces(*axis) for axis in zip(region, self.shape, self.labels.shape, strict=True))
        shape, phases = (len(self.phases), *region_shape(region)), np.array(self.phases, self.labels.dtype)
        totals = np.zeros(math.prod(shape))
        # A coarse region can cover a huge part of the image, so that is read a few planes at a time.
        step = max(1, _SCAN_VOXELS // math.prod(axis.shape[1] for axis in plane))
        for start in range(0, along_x.shape[1], step):
            pieces = (along_x[:, start : start + step], *plane)
            voxels, sources, lengths = (np.ix_(*lists) for lists in zip(*pieces, strict=True))
            bins = np.ravel_multi_index((np.searchsorted(phases, self.labels[sources]), *voxels), shape)
            totals += np.bincount(bins.ravel(), np.ravel(math.prod(lengths)), len(totals))
        # The volumes are whole numbers up to this division, so a voxel of one phase gets exactly 1.
        return totals.reshape(shape) / self.labels.size


def _pieces(span: slice, count: int, image_count: int) -> Integers:
    """Cut an axis at the faces of both grids; return the pieces' voxels, image voxels and lengths, as rows.

    A voxel is `image_count` long and an image voxel `count`, so that all lengths are whole.
    """
    faces = np.arange(span.start, span.stop + 1) * image_count
    cuts = np.union1d(faces, np.arange(-(-faces[0] // count) * count, faces[-1], count))
    return np.array([cuts[:-1] // image_count - span.start, cuts[:-1] // count, np.diff(cuts)])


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
    def commonest(self) -> int:
        return max(self.phases, key=self.voxels.__getitem__)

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
    step = max(1, _SCAN_VOXELS // labels[0].size)
    for start in range(0, len(labels), step):
        values, voxels = np.unique(labels[start : start + step], return_counts=True)
        for value, count in zip(values.tolist(), voxels.tolist(), strict=True):
            if not float(value).is_integer():
                raise InputError(f"the image holds the value {value}; labels must be whole numbers.")
            counts[int(value)] += count
    return LabelCounts(counts)
