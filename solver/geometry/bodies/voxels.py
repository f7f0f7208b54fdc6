"""Convex bodies of one phase on a grid, in another phase or filling the cell."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Integers, Region, Shape, region_shape, unit_for
from ...backend.parallel.decomposition import three_axes
from ..base import Interfaces
from ..facts import Turns
from ..parts import ROUNDING, Contents, PartVoxels, unit_normals
from .convex import POLYTOPE, Bodies, in_three_axes
from .painting import CUT_COLUMNS, IMAGES, paint_barriers, paint_points, paint_voxels, share_out


@dataclass(frozen=True)
class BodyVoxels(PartVoxels):
    bodies: Bodies
    """Their lengths are in the `unit_for` the box."""
    box: Floats
    shape: Shape
    phases: tuple[str, ...]
    own_phase: int
    """That of the bodies. If there is a second phase, it lies around them."""
    turns: Turns | None
    surfaces: Floats
    """[body, axis, axis]: about the integral of n ⊗ n over its surface, per volume."""
    are_merged: bool = False
    """Whether they may overlap, and count as their union. They must then be round."""

    @property
    def body_phases(self) -> Integers:
        return np.r_[len(self.phases) - 1 - self.own_phase, np.full(len(self.bodies.centers), self.own_phase)]

    @property
    def have_axes(self) -> bool:
        return self.bodies.kind != POLYTOPE

    def bodies_at(self, region: Region, place: float) -> Integers:
        return self.images_at(region, place) // IMAGES

    def images_at(self, region: Region, place: float) -> Integers:
        """Return those bodies times `IMAGES`, plus bits that tell a body from its periodic images next to it."""
        owners = np.zeros(three_axes(region_shape(region)), np.int64)
        paint_points(owners, self.bodies, *self._scene(region), place)
        return owners.reshape(region_shape(region))

    def barriers(self, region: Region, thickness: float, extents: Floats) -> tuple[Floats, Floats]:
        """Return the shares [voxel] and the normals [axis, voxel] of `paint_barriers`. `extents` hold the coats."""
        totals, bodies = np.zeros((*three_axes(region_shape(region)), 4)), self.bodies._replace(extents=extents)
        paint_barriers(totals, bodies, thickness / unit_for(self.box), *self._scene(region))
        shares, *normals = totals.reshape(-1, 4).T
        return shares.clip(max=1), np.array(normals[:: 2 if len(region) == 2 else 1])

    def _contents(self, region: Region) -> Contents:
        owners, cuts = self._painted(region)
        cuts = cuts[owners[cuts[:, 0].astype(np.int64)] == 0]
        # In each voxel, the first body gives the normal: the one whose surface cuts it most evenly, and is not buried.
        ranks = (1 - cuts[:, 2]) / 2 if self.are_merged else np.abs(cuts[:, 2] - 0.5)
        cuts = cuts[np.argsort(cuts[:, 0] + ranks, kind="stable")]
        if self.are_merged:
            share_out(cuts, self.bodies, *self._scene(region)[2:])
            cuts = cuts[cuts[:, 2] > ROUNDING]
        return self._gathered(owners, cuts)

    def _scene(self, region: Region) -> tuple[Integers, Integers, Floats, bool]:
        corner = in_three_axes(np.array([axis.start for axis in region]))
        return (
            corner.astype(np.int64),
            np.array(three_axes(self.shape)),
            in_three_axes(self.voxel_size / unit_for(self.box), 1.0),
            len(region) == 2,
        )

    def _painted(self, region: Region) -> tuple[Integers, Floats]:
        owners = np.zeros(three_axes(region_shape(region)), np.int64)
        room = 2 * owners.size
        while True:
            cuts = np.empty((room, CUT_COLUMNS))
            room = paint_voxels(owners, cuts, self.bodies, *self._scene(region))
            if room <= len(cuts):
                return owners.ravel(), cuts[:room]

    def _gathered(self, owners: Integers, cuts: Floats) -> Contents:
        mixed, first, voxel, counts = np.unique(
            cuts[:, 0].astype(np.int64), return_index=True, return_inverse=True, return_counts=True
        )
        parts = np.zeros((counts.max(initial=0) + 1, len(mixed)), np.int64)
        shares, place = np.zeros(parts.shape), np.arange(len(cuts)) - first[voxel]
        parts[place, voxel], shares[place, voxel] = cuts[:, 1], cuts[:, 2]
        rest = 1 - shares.sum(axis=0)
        has_rest = (rest > ROUNDING) & (len(self.phases) > 1)
        shares[counts, np.arange(len(mixed))] = rest * has_rest
        normals = unit_normals(cuts[first, 3:6].T[[0, 2] if len(self.shape) == 2 else [0, 1, 2]])
        used = (counts + has_rest).max(initial=1)
        return Contents(
            owners,
            mixed,
            parts[:used],
            shares[:used] / shares.sum(axis=0),
            Interfaces(normals, has_rest & (counts > 1)),
        )
