"""Convex bodies of one phase on a grid, in another phase or filling the cell."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Integers, Region, Shape, region_shape, slabs, unit_for
from ...backend.parallel.decomposition import three_axes
from ..base import Interfaces
from .convex import POLYTOPE, Bodies, in_three_axes
from .painting import IMAGES, ROUNDING, paint_points, paint_voxels


class Contents(NamedTuple):
    """Of a region's voxels, in C order. Bodies count from 1, and 0 is what lies around them."""

    owners: Integers
    """[voxel]: the body of each that holds only one."""
    mixed: Integers
    """The others. What follows is of those alone."""
    parts: Integers
    """[part, voxel]"""
    shares: Floats
    """[part, voxel], of which any zeros come last."""
    interfaces: Interfaces


@dataclass(frozen=True)
class BodyVoxels:
    bodies: Bodies
    """Their lengths are in the `unit_for` the box."""
    box: Floats
    shape: Shape
    phases: tuple[str, ...]
    own_phase: int
    """That of the bodies. If there is a second phase, it lies around them."""
    rotations: Floats
    """[body, 3, 3]"""
    surfaces: Floats
    """[body, axis, axis]: about the integral of n ⊗ n over its surface, per volume."""
    material_axis: str | None = None
    """The axis of their material that lies along each particle, if the user names it."""
    _last: list[Any] = field(default_factory=list, init=False, repr=False)

    @property
    def voxel_size(self) -> Floats:
        return self.box / self.shape

    @property
    def body_phases(self) -> Integers:
        return np.r_[len(self.phases) - 1 - self.own_phase, np.full(len(self.bodies.centers), self.own_phase)]

    @property
    def have_axes(self) -> bool:
        return self.bodies.kind != POLYTOPE

    def on_grid(self, shape: Shape) -> "BodyVoxels":
        return replace(self, shape=shape)

    def fractions(self, region: Region) -> Floats:
        if len(self.phases) == 1:
            return np.ones((1, *region_shape(region)))
        contents = self.contents(region)
        own = (contents.owners > 0).astype(float)
        own[contents.mixed] = np.sum(contents.shares, axis=0, where=contents.parts > 0).clip(0, 1)
        pair = (1 - own, own) if self.own_phase else (own, 1 - own)
        return np.reshape(pair, (2, *region_shape(region)))

    def centers(self, region: Region, voxels: Integers) -> Integers:
        return self.body_phases[self.bodies_at(region, 0.5).ravel()[voxels]]

    def interfaces(self, region: Region, voxels: Integers) -> Interfaces:
        contents = self.contents(region)
        normals, is_gap = np.zeros((len(region), len(contents.owners))), np.zeros(len(contents.owners), bool)
        normals[:, contents.mixed], is_gap[contents.mixed] = contents.interfaces
        return Interfaces(normals[:, voxels], is_gap[voxels])

    def bodies_at(self, region: Region, place: float) -> Integers:
        """Return [x, y(, z)]: the body at each voxel's first corner for a `place` of 0, or its center for 0.5."""
        return self.images_at(region, place) // IMAGES

    def images_at(self, region: Region, place: float) -> Integers:
        """Return those bodies times `IMAGES`, plus bits that tell a body from its periodic images next to it."""
        owners = np.zeros(three_axes(region_shape(region)), np.int64)
        paint_points(owners, self.bodies, *self._scene(region), place)
        return owners.reshape(region_shape(region))

    def volumes(self) -> Floats:
        """Return the share of the cell around the bodies, and then that of each."""
        count = len(self.bodies.centers) + 1

        def parts() -> Iterator[Floats]:
            for region in slabs(self.shape):
                contents = self.contents(region)
                yield np.bincount(np.delete(contents.owners, contents.mixed), minlength=count).astype(float)
                yield np.bincount(contents.parts.ravel(), contents.shares.ravel(), count).astype(float)

        return sum(parts(), start=np.zeros(count)) / math.prod(self.shape)

    def contents(self, region: Region) -> Contents:
        # A mixing rule asks for a region's interfaces right after its fractions.
        if not self._last or self._last[0] != region:
            self._last[:] = region, self._sorted(*self._painted(region))
        return self._last[1]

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
            cuts = np.empty((room, 6))
            room = paint_voxels(owners, cuts, self.bodies, *self._scene(region))
            if room <= len(cuts):
                return owners.ravel(), cuts[:room]

    def _sorted(self, owners: Integers, cuts: Floats) -> Contents:
        cuts = cuts[owners[cuts[:, 0].astype(np.int64)] == 0]
        # In each voxel, the body whose surface cuts it most evenly comes first, and gives the normal.
        cuts = cuts[np.argsort(cuts[:, 0] + np.abs(cuts[:, 2] - 0.5), kind="stable")]
        mixed, first, voxel, counts = np.unique(
            cuts[:, 0].astype(np.int64), return_index=True, return_inverse=True, return_counts=True
        )
        parts = np.zeros((counts.max(initial=0) + 1, len(mixed)), np.int64)
        shares, place = np.zeros(parts.shape), np.arange(len(cuts)) - first[voxel]
        parts[place, voxel], shares[place, voxel] = cuts[:, 1], cuts[:, 2]
        rest = 1 - shares.sum(axis=0)
        has_rest = (rest > ROUNDING) & (len(self.phases) > 1)
        shares[counts, np.arange(len(mixed))] = rest * has_rest
        normals = cuts[first, 3:].T[[0, 2] if len(self.shape) == 2 else [0, 1, 2]]
        lengths = np.linalg.norm(normals, axis=0)
        normals = np.divide(normals, lengths, out=np.zeros_like(normals), where=lengths > 0)
        used = (counts + has_rest).max(initial=1)
        return Contents(
            owners,
            mixed,
            parts[:used],
            shares[:used] / shares.sum(axis=0),
            Interfaces(normals, has_rest & (counts > 1)),
        )
