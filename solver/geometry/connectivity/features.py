"""The thin parts of a phase, and its contacts through edges or corners only."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...arrays import Integers
from .contacts import grain_sizes, parts_grains
from .corners import Mask, around_corners, corner_codes, corner_offsets, face_groups
from .percolation import endless_directions, wrapped_in_plane
from .slabs import Slabs


@dataclass(frozen=True)
class Features:
    """Of the stiffer part of an image."""

    share: float = 0.0
    """Of the cell."""
    contacts: int = 0
    """The corners around which its voxels share no face."""
    contact_share: float = 0.0
    """Of all the corners on its surface."""
    contact_density: float = 0.0
    """Per voxel of the image."""
    bridges: bool = False
    """Whether those contacts open a way through the cell that the faces do not."""
    thin: float = 0.0
    """The share of its voxels that lie in no block of two of them along each axis."""
    thin_rest: float = 0.0
    """The same of the softer part."""
    surface: float = 0.0
    """The share of all corners that lie on its surface."""
    is_stepped: bool = False
    """Whether any of that surface is not a plane of the grid."""
    wall_contacts: float = 0.0
    """About the share of the contacts that interrupt a thin wall or strut, and lie between no two grains."""

    @property
    def thicknesses(self) -> tuple[float, float]:
        """About those of walls with this surface and the volume of the stiffer part, and of the softer, in voxels."""
        # An oblique surface has about three corners for two voxels' area.
        per_volume = 3 / self.surface if self.surface else math.inf
        return self.share * per_volume, (1 - self.share) * per_volume


def features_of(masks: Slabs, directions: int) -> Features:
    """`directions` are the mask's `endless_directions`."""
    filled = flat = contacts = surface = voxels = dimension = 0
    thin, counted, kinds = np.zeros(2), np.zeros(2), np.zeros(2)
    for start, mask in masks.read():
        (around, lead), dimension = _codes(masks, start, mask), mask.ndim
        codes = around[lead:, *[slice(1, None)] * (dimension - 1)]
        counts = np.bincount(codes.ravel(), minlength=len(table := face_groups(dimension)))
        contacts += int(counts[table.any(axis=1)].sum())
        for axis in [] if masks.is_periodic else range(1 - lead, dimension):
            contacts += int(table[around.take(0, axis)].any(axis=-1).sum())
        kinds += _kinds_of_contacts(mask) if contacts else 0
        sides = corner_offsets(dimension).T
        flat += int(counts[np.r_[sides, 1 - sides] @ 2 ** np.arange(sides.shape[1])].sum())
        filled += int(np.count_nonzero(mask[:-1]))
        surface, voxels = surface + int(counts[1:-1].sum()), voxels + codes.size
        for side, (flags, block) in enumerate([(mask, len(table) - 1), (~mask, 0)]):
            inner = flags[1 - lead : -1]
            thin[side] += np.count_nonzero(inner & ~np.logical_or.reduce(around_corners(around == block)))
            counted[side] += np.count_nonzero(inner)
    may_bridge = contacts > 0 and directions < dimension
    bridges = may_bridge and endless_directions(masks, through_corners=True) > directions
    return Features(
        share=filled / voxels,
        contacts=contacts,
        contact_share=contacts / max(surface, 1),
        contact_density=contacts / voxels,
        bridges=bridges,
        thin=float(thin[0] / max(counted[0], 1)),
        thin_rest=float(thin[1] / max(counted[1], 1)),
        surface=surface / voxels,
        is_stepped=flat < surface,
        wall_contacts=float(kinds[0] / max(kinds.sum(), 1)),
    )


def _kinds_of_contacts(mask: Mask) -> Integers:
    """Count those inside a slab that interrupt walls, and those between grains."""
    codes, table = corner_codes(around_corners(mask)), face_groups(mask.ndim)
    found = np.asarray(table.any(axis=1))[codes]
    grains = grain_sizes(mask, lambda values, axis, step: np.roll(values, -step, axis))
    of_grains = corner_codes([each[found] for each in around_corners(grains)])
    return np.bincount(parts_grains(table[codes[found]], of_grains), minlength=2)


def _codes(masks: Slabs, start: int, mask: Mask) -> tuple[NDArray[np.uint8], int]:
    """Return those of all corners of a slab's voxels, and 1 if the corners before its first plane are among them."""
    in_plane = mask.ndim - 1
    if not masks.is_periodic:
        lead = int(start == 0)
        return corner_codes(around_corners(np.pad(mask, [(lead, 0)] + [(1, 1)] * in_plane, "edge"))), lead
    codes = corner_codes(around_corners(wrapped_in_plane(mask)))
    lead = int(len(codes) == masks.period)
    return np.pad(codes, [(lead, 0)] + [(1, 0)] * in_plane, "wrap"), lead
