"""The steps of an image, which stand for a smooth surface. A face along the grid has none, and stays as it is.

Every node of a hard voxel moves with it, so a particle of voxels flows like one that is larger. The corners of a solid
in a void carry less than their share.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Integers
from ..backend.parallel.decomposition import Decomposition
from ..materials import Viscoelastic
from .composite import FAR_STRONGER, LAW, SHARE, WEIGHT, Entries, Phases

# The share of its law's inelastic strain that a hard voxel takes.
_YIELDING = 0.25


class Steps(NamedTuple):
    hard_axes: int
    """A hard voxel yields like the law beside it, if it has that along so many axes."""
    filled: float = 0.0
    """The share of a solid that a pore's voxel takes, if it has that along two axes or more."""
    trimmed: float = 0.0
    """The share that a solid's voxel loses, if it has pores along two axes or more."""


STEPS = {
    "smoothed": Steps(2),
    "smoothed-soft": Steps(1, trimmed=0.25),
    "smoothed-stiff": Steps(4, filled=0.5),
}
"""By the names of their mixing rules. The last two are the sides of a bracket."""


def smoothed(
    index: NDArray[np.uint32], entries: Entries, phases: Phases, steps: Steps, decomposition: Decomposition
) -> Entries:
    """Change the `index` [x, y(, z)] of an image, whose first entries are its phases. Return the entries to add."""
    count = len(phases.materials)
    labels = _with_neighbours(np.where(index < count, index, count).astype(np.int32), decomposition)
    own, secants = labels[(slice(1, -1),) * index.ndim], np.append(phases.secants, np.nan)
    flows = np.append(phases.is_law & [not isinstance(each, Viscoelastic) for each in phases.materials], False)
    is_isotropic = np.array([*(each.is_isotropic for each in phases.materials), False])
    is_pore, is_solid, added = np.append(phases.is_pore, False), np.append(~phases.is_pore, False), list[Entries]()

    def changed(voxels: NDArray[np.bool_], other: Integers) -> tuple[Entries, Entries]:
        pairs, places = np.unique(own[voxels].astype(np.int64) * count + other[voxels], return_inverse=True)
        index[voxels] = len(entries.solids) + sum(len(each.solids) for each in added) + places
        return entries.at(pairs // count), entries.at(pairs % count)

    axes, other = _beside(labels, lambda near: flows[near] & is_solid[near] & (secants[own] > FAR_STRONGER * secants[near]))
    hard, soft = changed((axes >= steps.hard_axes) & is_isotropic[own], other)
    hard.solids[:, [LAW, WEIGHT, SHARE]] = np.c_[soft.solids[:, [LAW, WEIGHT]], np.full(len(hard.solids), _YIELDING)]
    hard.beside[:], hard.expansions[:, 6:] = 0, 0
    added.append(hard)
    for share, here, there in (steps.filled, is_pore, is_solid), (steps.trimmed, is_solid, is_pore):
        if share:
            axes, other = _beside(labels, lambda near, there=there: there[near])
            mine, theirs = changed((axes >= 2) & here[own] & (index < count), other)
            solid, part = (theirs, share) if here is is_pore else (mine, 1 - share)
            pore = mine if here is is_pore else theirs
            solid.solids[:, WEIGHT] *= part
            solid.beside[:] = part * solid.beside + (1 - part) * pore.beside
            solid.expansions[:, 6:] = part * solid.expansions[:, 6:] + (1 - part) * pore.expansions[:, 6:]
            added.append(solid)
    return Entries.joined(added)


def _with_neighbours(labels: NDArray[np.int32], decomposition: Decomposition) -> NDArray[np.int32]:
    """Beyond the face of a sample lies its mirror image."""
    padded = decomposition.padded(labels)
    if decomposition.voxels < np.prod(decomposition.shape):
        for axis, (span, length) in enumerate(zip(decomposition.sample_region, decomposition.shape, strict=True)):
            layers = np.moveaxis(padded, axis, 0)
            layers[0] = layers[1] if span.start == 0 else layers[0]
            layers[-1] = layers[-2] if span.stop == length - 1 else layers[-1]
    return padded


def _beside(labels: NDArray[np.int32], is_wanted: Callable[..., NDArray[np.bool_]]) -> tuple[NDArray[np.uint8], Integers]:
    """Return along how many axes each voxel has a neighbour that is wanted, and the first phase among those."""
    inner = (slice(1, -1),) * labels.ndim
    axes, other = np.zeros(labels[inner].shape, np.uint8), np.full(labels[inner].shape, np.iinfo(np.int32).max)
    for axis in range(labels.ndim):
        found = np.zeros(axes.shape, bool)
        for span in slice(None, -2), slice(2, None):
            near = labels[(*inner[:axis], span, *inner[axis + 1 :])]
            found |= (is_there := is_wanted(near))
            np.minimum(other, near, out=other, where=is_there)
        axes += found
    return axes, other
