"""A user's image as the slabs in which the solver examines it."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....solver.geometry.connectivity.slabs import Slab, Slabs, slab_thickness
from ....storage.readers.images.scan import Scan

Blocks = Callable[[], Iterable[tuple[int, NDArray[Any]]]]


def scan_slabs(scan: Scan, blocks: Blocks) -> Slabs:
    """`blocks` gives those of `scan` anew. The axes stay in the file's order."""
    order = scan.stored_order
    (count, *plane), (whole, *whole_plane) = (
        [shape[axis] for axis in order] for shape in (scan.cropped_shape, scan.shape)
    )
    mirrored = [(0, 0), *((0, more - own) for more, own in zip(whole_plane, plane, strict=True))]
    # The two equal planes at a mirror count as one.
    is_mirrored = whole > count > 1
    period = 2 * (count - 1) if is_mirrored else count

    def planes() -> Iterator[NDArray[Any]]:
        first = None
        for _, block in blocks():
            own = np.pad(block.transpose(order), mirrored, "symmetric")
            first = own[0].copy() if first is None else first
            yield from own
        if not is_mirrored and first is not None:
            yield first

    def read() -> Iterator[Slab]:
        for start, slab in _overlapping(planes(), slab_thickness((count, *whole_plane))):
            yield start, slab
            if is_mirrored:
                yield period - (start + len(slab) - 1), slab[::-1]

    return Slabs(period, read, tuple(order))


def _overlapping(planes: Iterable[NDArray[Any]], thickness: int) -> Iterator[Slab]:
    start, gathered = 0, []
    for plane in planes:
        gathered.append(plane)
        if len(gathered) > thickness:
            yield start, np.array(gathered)
            start, gathered = start + thickness, [plane]
    if len(gathered) > 1:
        yield start, np.array(gathered)
