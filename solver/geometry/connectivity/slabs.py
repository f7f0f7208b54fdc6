"""An image that is examined a few planes at a time."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Shape

_SLAB_VOXELS, _THINNEST_SLAB = 2**21, 4

Slab = tuple[int, NDArray[Any]]


@dataclass(frozen=True)
class Slabs:
    """They can be read as often as needed. Only those of a mirrored image come out of order."""

    period: int
    """The planes after which it repeats, or ends."""
    read: Callable[[], Iterable[Slab]]
    """Yields the first plane's index and the planes. The last plane of each slab is the first of another."""
    axes: tuple[int, ...]
    """Which of the image's axes each of a slab's is."""
    is_periodic: bool = True

    def mapped(self, function: Callable[[NDArray[Any]], NDArray[Any]]) -> "Slabs":
        return replace(self, read=lambda: ((start, function(slab)) for start, slab in self.read()))

    def bounded(self) -> "Slabs":
        """Return those of a sample that ends at its faces. After its last plane comes the mirror image of that."""

        def read() -> Iterator[Slab]:
            for start, slab in self.read():
                is_last = start + len(slab) > self.period
                yield start, np.concatenate([slab[:-1], slab[-2:-1]]) if is_last else slab

        return replace(self, read=read, is_periodic=False)

    def in_image_order(self, values: NDArray[Any]) -> NDArray[Any]:
        """`values` is [..., axis of a slab]."""
        return values[..., np.argsort(self.axes)]


def slab_thickness(shape: Shape) -> int:
    return max(_THINNEST_SLAB, _SLAB_VOXELS // math.prod(shape[1:]))


def slabs_of(shape: Shape, planes: Callable[[slice], NDArray[Any]]) -> Slabs:
    """`planes` reads a range along the first axis."""

    def read() -> Iterator[Slab]:
        step = slab_thickness(shape)
        for start in range(0, shape[0], step):
            stop = min(start + step, shape[0])
            following = slice(stop % shape[0], stop % shape[0] + 1)
            yield start, np.concatenate([planes(slice(start, stop)), planes(following)])

    return Slabs(shape[0], read, tuple(range(len(shape))))


def array_slabs(image: NDArray[Any]) -> Slabs:
    """Go through the image in the order of its memory, which matters for a mapped file."""
    axes = tuple(np.argsort(-np.abs(image.strides), kind="stable").tolist())
    image = image.transpose(axes)
    return replace(slabs_of(image.shape, image.__getitem__), axes=axes)
