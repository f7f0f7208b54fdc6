"""The first pass through a campaign's images: their labels, their digests and what is to be said of them."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....solver.arrays import Shape
from ....solver.geometry.connectivity.slabs import Slabs
from ....solver.geometry.images.labels import count_labels
from ....solver.studies.alike_loads import unchanged_orders
from ....storage.readers.images.colours import Colour, colour_of
from ....storage.readers.images.scan import Scan
from .scan_slabs import scan_slabs

# The shapes of the phases are examined in the first file, and in as many more as have this many voxels in all. These
# stay in memory for it, and a larger first file is read again.
VOXELS_IN_MEMORY = 2**24


@dataclass(frozen=True)
class ImageContents:
    sha256: str
    counts: Counter[int]
    colours: dict[int, int]
    """In which viewers show each label, if that is known."""
    has_palette: bool
    is_colour: bool
    slabs: Slabs | None
    """If its shapes are to be examined."""
    notes: list[str]
    warnings: list[str]
    has_equal_axes: bool


def read_contents(scan: Scan, index: int, check: Callable[[dict[int, int], list[int]], None]) -> ImageContents:
    """`check` sees the colours and the labels so far, once there is more to read than stays in memory."""
    digest, counts, voxels = new_digest(scan.cropped_shape, scan), Counter[int](), math.prod(scan.cropped_shape)
    is_kept, kept, checked = (index + 1) * voxels <= VOXELS_IN_MEMORY, [], 0
    for start, block in digested(scan, digest, "Reading"):
        count_labels(block, counts)
        if is_kept:
            kept.append((start, block.copy("K")))
        elif index * voxels + counts.total() > VOXELS_IN_MEMORY and len(counts) > checked:
            checked = len(counts)
            check(_colours(scan, counts), sorted(_named(scan, counts)))
    slabs = None
    if is_kept or not index:
        slabs = scan_slabs(scan, kept.copy if is_kept else lambda: scan.blocks("Examining the shapes in"))
    volume, is_even = scan.volume, False
    if is_kept and not index and scan.shape == scan.cropped_shape:
        image = np.concatenate([block for _, block in kept], scan.slowest_axis)
        is_even = bool(unchanged_orders(image, np.array(scan.voxel_size)))
    has_palette = volume.palette is not None and not scan.is_segmented
    remarks = scan.notes(), scan.warnings()
    counts, colours = _named(scan, counts), _colours(scan, counts)
    return ImageContents(digest.hexdigest(), counts, colours, has_palette, volume.is_colour, slabs, *remarks, is_even)


def new_digest(shape: Shape, scan: Scan) -> Any:
    """It goes on with the labels in the file's order."""
    return hashlib.sha256(repr((shape, scan.stored_order)).encode())


def digested(
    scan: Scan, digest: Any, doing: str, after_block: Callable[[], object] = lambda: None
) -> Iterator[tuple[int, NDArray[Any]]]:
    for start, block in scan.blocks(doing):
        digest.update(np.ascontiguousarray(block.transpose(scan.stored_order)))
        yield start, block
        after_block()


def _named(scan: Scan, counts: Counter[int]) -> Counter[int]:
    return Counter({Colour(label): n for label, n in counts.items()}) if scan.volume.is_colour else counts


def _colours(scan: Scan, counts: Counter[int]) -> dict[int, int]:
    colours = {} if scan.is_segmented else {label: colour_of(scan.volume, label) for label in counts}
    return {label: colour for label, colour in colours.items() if colour is not None}


def palettes_disagree(contents: list[ImageContents]) -> bool:
    """Whether one label has two colours, or one colour has other labels in one file than in another."""
    colours, labels = dict[int, int](), dict[int, set[int]]()
    for each in [each for each in contents if each.has_palette]:
        for label, colour in each.colours.items():
            own = {other for other, shown in each.colours.items() if shown == colour}
            if colours.setdefault(label, colour) != colour or labels.setdefault(colour, own).isdisjoint(own):
                return True
    return False
