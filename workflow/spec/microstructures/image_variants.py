"""The images that tell a scan's errors: its sub-volumes, coarser samplings of it, and other segmentations."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....solver import InputError
from ....solver.arrays import Shape, shape_text
from ....solver.geometry.images.labels import count_labels
from ....storage.key_names import key_name
from ....storage.readers.images.scan import Scan
from ..schema import ScanErrorsTable
from .image_contents import new_digest

SHARES = {2: (1 / 2, 1 / 3, 1 / 4, 1 / 6), 3: (1 / 2, 1 / 3, 1 / 4)}
COARSER = (1.5, 2, 3)
_SHORTEST_SIDE = 4


class Reading(NamedTuple):
    """A file as it is read with some other `options`."""

    options: dict[str, Any]
    shape: Shape
    sha256: str
    counts: Counter[int]


class ImageVariant(NamedTuple):
    name: str
    readings: Sequence[Reading]
    """Its realizations. With none, it is the scan itself."""
    grids: tuple[Shape, ...]
    description: dict[str, Any]


def sub_volumes(whole: Shape, share: float) -> tuple[Shape, list[Shape]]:
    """Return the shape and the first corners of the fewest boxes that cover an image.

    >>> sub_volumes((9, 1), 1 / 2)
    ((5, 1), [(0, 0), (4, 0)])
    """
    shape = tuple(math.ceil(count * share - 1e-9) for count in whole)
    starts = [
        np.linspace(0, count - own, math.ceil(count / own)).round().astype(int).tolist()
        for count, own in zip(whole, shape, strict=True)
    ]
    return shape, list(itertools.product(*starts))


def coarser_grids(whole: Shape) -> tuple[Shape, ...]:
    """From coarse to fine."""
    return tuple(tuple(max(1, round(count / factor)) for count in whole) for factor in reversed(COARSER))


def image_variants(opened: Callable[..., Scan], table: ScanErrorsTable) -> Iterator[ImageVariant]:
    """`opened` takes the options to change."""
    scan = opened()
    by_shape = dict(sub_volumes(scan.shape, share) for share in table.sub_volumes or SHARES[len(scan.shape)])
    least = np.minimum(scan.shape, np.where(np.greater(scan.shape, 1), _SHORTEST_SIDE, 1))
    by_shape = {shape: corners for shape, corners in by_shape.items() if (shape >= least).all() and len(corners) > 1}
    if len(by_shape) < 2:
        raise InputError(
            f"its {shape_text(scan.shape)} voxels are too few for {key_name('scan_errors')}, which needs sub-volumes "
            f"of two sizes, with at least {_SHORTEST_SIDE} voxels along each axis."
        )
    boxes = [(shape, corner) for shape, corners in by_shape.items() for corner in corners]
    readings = _readings(scan, boxes, {})
    for shape, corners in sorted(by_shape.items(), reverse=True):
        own = [reading for reading in readings if reading.shape == shape]
        description = {"kind": "sub-volumes", "corners": [list(corner) for corner in corners]}
        yield ImageVariant(f"sub-volumes-{'x'.join(map(str, shape))}", own, (shape,), description)
    yield ImageVariant("coarser", (), coarser_grids(scan.shape), {"kind": "coarser"})
    for sign, thresholds in _other_thresholds(scan, table.threshold_shift):
        options: dict[str, Any] = {"thresholds": thresholds}
        own = _readings(opened(**options), [(scan.shape, (0,) * len(scan.shape))], options)
        yield ImageVariant(
            f"thresholds{sign * table.threshold_shift:+g}", own, (scan.shape,), {"kind": "thresholds"} | options
        )


def _readings(scan: Scan, boxes: Sequence[tuple[Shape, Shape]], options: dict[str, Any]) -> list[Reading]:
    """Return those of boxes, which are each a shape and a corner, in one pass."""
    digests, counts = [new_digest(shape, scan) for shape, _ in boxes], [Counter[int]() for _ in boxes]
    for start, block in scan.blocks("Comparing parts of"):
        for (shape, corner), digest, own in zip(boxes, digests, counts, strict=True):
            first = np.subtract(corner, start * (np.arange(len(shape)) == scan.slowest_axis))
            part = block[tuple(map(slice, first.clip(0), (first + shape).clip(0)))]
            if part.size:
                digest.update(np.ascontiguousarray(part.transpose(scan.stored_order)))
                count_labels(part, own)
    readings = []
    for (shape, corner), digest, own in zip(boxes, digests, counts, strict=True):
        crop = [[ends[0] + at, ends[0] + at + count] for ends, at, count in zip(scan.crop, corner, shape, strict=True)]
        readings.append(Reading(options | {"crop": crop}, shape, digest.hexdigest(), own))
    return readings


def _other_thresholds(scan: Scan, shift: float) -> Iterator[tuple[int, list[float]]]:
    """Yield lower and higher ones, unless a label is empty and so has no mean grey."""
    if not scan.thresholds:
        return
    histogram, count = scan.histogram, len(scan.thresholds) + 1
    labels = np.searchsorted(scan.thresholds, histogram.values, side="right")
    if (sizes := np.bincount(labels, histogram.counts, count)).all():
        steps = np.diff(np.bincount(labels, histogram.counts * histogram.values.astype(float), count) / sizes)
        for sign in -1, 1:
            yield sign, sorted(float(f"{value:.9g}") for value in scan.thresholds + sign * shift * steps)
