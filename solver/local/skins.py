"""The stresses in the parts of composite voxels, averaged along each interface.

On its own, such a part errs by 10 % or more on any grid, with a sign that changes from voxel to voxel.
docs/explanation/stresses.md has what the averaging leaves of that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers, Region, Shape, region_shape
from ..backend.jit import exact_kernel

_REACH = 2
_WEIGHTS = np.array([1.0, 4, 6, 4, 1])


class Skin(NamedTuple):
    """Parts of composite voxels."""

    places: Integers
    """[part, axis], in the cell."""
    entries: Integers
    """Only those of one body or phase are averaged."""
    weights: Floats
    stresses: Floats
    """[part, load, component]"""

    @classmethod
    def joined(cls, skins: Sequence["Skin"]) -> "Skin":
        return cls._make(map(np.concatenate, zip(*skins, strict=True)))

    def rim(self, region: Region, shape: Shape) -> "Skin":
        """Return those that other ranks need."""
        start, size = np.array([span.start for span in region]), np.array(region_shape(region))
        depths = np.minimum(self.places - start, start + size - 1 - self.places)
        return Skin._make(own[((depths < _REACH) & (size < shape)).any(axis=1)] for own in self)

    def averaged(self, others: Sequence["Skin"], region: Region, shape: Shape, *, is_periodic: bool) -> Floats:
        """Return its stresses. `others` are the rims of the other regions."""
        if not len(self.places):
            return self.stresses
        every, sides = Skin.joined([self, *others]), np.array(shape)
        first, sizes = np.array([span.start - _REACH for span in region]), np.array(region_shape(region)) + 2 * _REACH
        flat = [(0, 3 - len(shape))]
        axes = np.pad(first, flat), *(np.pad(own, flat, constant_values=1) for own in (np.minimum(sizes, sides), sides))
        places, stresses = np.pad(every.places, [(0, 0), *flat]), every.stresses.reshape(len(every.places), -1)
        found = np.zeros((len(self.places), stresses.shape[1]))
        heads, links = np.full(tuple(axes[1]), -1, np.int32), np.empty(len(places), np.int32)
        _average(found, heads, links, places, every.entries, every.weights, stresses, axes[0], axes[2], is_periodic)
        return found.reshape(self.stresses.shape)


@exact_kernel
def _average(
    found: Floats,
    heads: NDArray[np.int32],
    links: NDArray[np.int32],
    places: Integers,
    entries: Integers,
    weights: Floats,
    stresses: Floats,
    first: Integers,
    sides: Integers,
    is_periodic: bool,
) -> None:
    """`heads` and `links` chain the parts of each voxel, from the place `first` on."""
    for part in range(len(places)):
        x, y, z = (places[part] - first) % sides
        if x < heads.shape[0] and y < heads.shape[1] and z < heads.shape[2]:
            links[part], heads[x, y, z] = heads[x, y, z], part
    slots, factors, counts = np.empty((3, len(_WEIGHTS)), np.int64), np.empty((3, len(_WEIGHTS))), np.empty(3, np.int64)
    for part in range(len(found)):
        for axis in range(3):
            counts[axis] = 0
            for step in range(len(_WEIGHTS)):
                place = places[part, axis] + step - _REACH
                if 0 <= place < sides[axis] or (is_periodic and sides[axis] > 1):
                    slots[axis, counts[axis]] = (place - first[axis]) % sides[axis]
                    factors[axis, counts[axis]] = _WEIGHTS[step]
                    counts[axis] += 1
        total = 0.0
        for i in range(counts[0]):
            for j in range(counts[1]):
                for k in range(counts[2]):
                    other = heads[slots[0, i], slots[1, j], slots[2, k]]
                    while other >= 0:
                        if entries[other] == entries[part]:
                            weight = factors[0, i] * factors[1, j] * factors[2, k] * weights[other]
                            total += weight
                            for column in range(stresses.shape[1]):
                                found[part, column] += weight * stresses[other, column]
                        other = links[other]
        for column in range(stresses.shape[1]):
            found[part, column] /= total
