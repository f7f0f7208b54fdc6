"""Whether an image goes on across its faces as it does inside."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from .slabs import Slabs

# A periodic image has its largest step at the faces by chance only, and then hardly larger than any inside.
_MARGIN, _SLACK = 1.5, 2
# With so many planes, their steps also show how far chance goes beyond the usual one.
_MANY_PLANES, _SCATTERS = 25, 2
_FEWEST_PLANES = 8
# One periodic image in so many may have its largest steps at the faces along several axes at once.
_ODDS = 1000


class Seams(NamedTuple):
    """The axes across which the image may not go on."""

    sure: set[int]
    doubtful: set[int]


def seams_of(image: Slabs) -> Seams:
    """Compare how many voxels change from the last plane to the first with how many do between any others.

    >>> from .slabs import array_slabs
    >>> slope = np.add.outer(np.arange(24), np.arange(24)) < 24
    >>> seams_of(array_slabs(slope)).sure, seams_of(array_slabs(np.eye(24, dtype=bool))).sure
    ({0, 1}, set())
    """
    changes = _changes(image)
    sure, largest, doubtful = (
        {axis for axis, own in changes.items() if test(own)} for test in (_stands_out, _is_largest, _is_sharpest)
    )
    if len(largest) > 1 and math.prod(changes[axis].shape[1] for axis in largest) >= _ODDS:
        sure |= largest
    return Seams(sure, doubtful)


def stepped_surface(image: Slabs) -> float:
    """Return the area of the faces between unlike voxels, in a cell of side 1."""
    changes = _changes(image).values()
    voxels = math.prod(own.shape[1] for own in changes)
    return float(sum(own.sum() * own.shape[1] for own in changes) / voxels)


def _stands_out(changes: Integers) -> bool:
    inner, seam = np.split(_steps(changes), [-1], axis=1)
    largest = inner.max(axis=1, initial=0)
    limits = _MARGIN * largest + _SLACK
    if changes.shape[1] >= _MANY_PLANES:
        limits = np.minimum(limits, largest + _SCATTERS * (largest - np.median(inner, axis=1)) + 1)
    if changes.shape[1] >= 2 * _FEWEST_PLANES and not largest[1]:
        # Inside, nothing ever moves sideways, as in a drawing.
        limits[1] = 0
    return bool((seam[:, 0] > limits).any())


def _is_largest(changes: Integers) -> bool:
    *inner, seam = changes.sum(axis=0)
    return bool(seam > max(inner, default=seam))


def _is_sharpest(changes: Integers) -> bool:
    """A round end takes several planes, and a cut one."""
    steps = _steps((changes - (np.roll(changes, 1, axis=1) + np.roll(changes, -1, axis=1)) / 2).clip(0))
    return changes.shape[1] >= _FEWEST_PLANES and bool((steps[:, -1] > steps[:, :-1].max(axis=1)).any())


def _steps(changes: Integers | Floats) -> Floats:
    """A flat wall changes many voxels one way. A cut through a structure also changes many both ways at once."""
    return np.array([changes.sum(axis=0), changes.min(axis=0)], dtype=float)


def _changes(image: Slabs) -> dict[int, Integers]:
    """Return for each axis the voxels [way, plane] whose label rises to the next plane, and those where it falls."""
    changes: dict[int, Integers] = {}
    for start, slab in image.read():
        for axis in range(slab.ndim):
            before, after = (slab[:-1], slab[1:]) if axis == 0 else (slab[:-1], np.roll(slab[:-1], -1, axis))
            others, first = tuple(set(range(slab.ndim)) - {axis}), 0 if axis else start
            own = changes.setdefault(axis, np.zeros((2, slab.shape[axis] if axis else image.period), np.int64))
            for way, differs in zip(own, (before < after, before > after), strict=True):
                way[first : first + before.shape[axis]] += differs.sum(axis=others, dtype=np.uint32)
    return {image.axes[axis]: own for axis, own in changes.items()}
