"""Microstructures whose voxels list their parts, so that a material may turn from one part to the next."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Floats, Integers, Region, Shape, region_shape, slabs
from .base import Interfaces
from .facts import Turns

# A share below this is what rounding leaves of a part that is not in the voxel.
ROUNDING = 1e-10


class Contents(NamedTuple):
    """Of a region's voxels, in C order. Body 0 is what lies around the others."""

    owners: Integers
    """[voxel]: the body of each that holds only one."""
    mixed: Integers
    """The others. What follows is of those alone."""
    parts: Integers
    """[part, voxel]"""
    shares: Floats
    """[part, voxel], of which any zeros come last."""
    interfaces: Interfaces

    @classmethod
    def of(cls, owners: Integers, voxels: Integers, parts: Integers, shares: Floats, found: Interfaces) -> "Contents":
        """Some of `voxels` may hold only one part. Any share may be 0, and normals may have any length."""
        shares = np.where(shares > ROUNDING, shares, 0)
        order = np.argsort(shares == 0, axis=0, kind="stable")
        parts, shares = np.take_along_axis(parts, order, 0), np.take_along_axis(shares / shares.sum(axis=0), order, 0)
        counts = np.count_nonzero(shares, axis=0)
        is_mixed, used = counts > 1, counts.max(initial=1)
        owners[voxels] = np.where(is_mixed, 0, parts[0])
        interfaces = Interfaces(unit_normals(found.normals[:, is_mixed]), found.is_gap[is_mixed])
        return cls(owners, voxels[is_mixed], parts[:used, is_mixed], shares[:used, is_mixed], interfaces)

    def share_of_bodies(self) -> Floats:
        """Return [voxel]: that of all but body 0."""
        shares = (self.owners > 0).astype(float)
        shares[self.mixed] = np.sum(self.shares, axis=0, where=self.parts > 0)
        return shares


def unit_normals(normals: Floats) -> Floats:
    lengths = np.linalg.norm(normals, axis=0)
    return np.divide(normals, lengths, out=np.zeros_like(normals), where=lengths > 0)


class PartVoxels(ABC):
    """Each kind is a dataclass."""

    shape: Shape
    box: Floats
    phases: tuple[Hashable, ...]
    turns: Turns | None
    """Those of the last bodies."""

    @property
    @abstractmethod
    def body_phases(self) -> Integers: ...

    @abstractmethod
    def bodies_at(self, region: Region, place: float) -> Integers:
        """Return [x, y(, z)]: the body at each voxel's first corner for a `place` of 0, or its center for 0.5."""

    @abstractmethod
    def _contents(self, region: Region) -> Contents: ...

    @property
    def voxel_size(self) -> Floats:
        return self.box / self.shape

    def on_grid(self, shape: Shape) -> Self:
        return replace(self, shape=shape)  # type: ignore[type-var]

    def contents(self, region: Region) -> Contents:
        # A mixing rule asks for a region's interfaces right after its fractions.
        if (last := vars(self).get("_last")) is None or last[0] != region:
            last = vars(self)["_last"] = region, self._contents(region)
        return last[1]

    def fractions(self, region: Region) -> Floats:
        if len(self.phases) == 1:
            return np.ones((1, *region_shape(region)))
        contents, phases = self.contents(region), self.body_phases
        fractions = (phases[contents.owners] == np.arange(len(self.phases))[:, None]).astype(float)
        own = phases[contents.parts]
        shares = np.array([np.sum(contents.shares, axis=0, where=own == phase) for phase in range(len(fractions))])
        fractions[:, contents.mixed] = shares / shares.sum(axis=0)
        return fractions.reshape(-1, *region_shape(region))

    def centers(self, region: Region, voxels: Integers) -> Integers:
        return self.body_phases[self.bodies_at(region, 0.5).ravel()[voxels]]

    def interfaces(self, region: Region, voxels: Integers) -> Interfaces:
        contents = self.contents(region)
        normals, is_gap = np.zeros((len(region), len(contents.owners))), np.zeros(len(contents.owners), bool)
        normals[:, contents.mixed], is_gap[contents.mixed] = contents.interfaces
        return Interfaces(normals[:, voxels], is_gap[voxels])

    def volumes(self) -> Floats:
        """Return each body's share of the cell."""
        count = len(self.body_phases)
        volumes = np.zeros(count)
        for contents in map(self.contents, slabs(self.shape)):
            volumes += np.bincount(np.delete(contents.owners, contents.mixed), minlength=count)
            volumes += np.bincount(contents.parts.ravel(), contents.shares.ravel(), count)
        return volumes / math.prod(self.shape)

    def all_fractions(self) -> Floats:
        """Return those of the whole grid, which must be small."""
        return np.concatenate([self.fractions(region) for region in slabs(self.shape)], axis=1)


def examined_grid(box: Floats, size: float, fewest: int, most: int, uniform_axis: int | None = None) -> Shape:
    """Return one of voxels of about this `size`, as far as these numbers of voxels allow."""
    varies = np.arange(len(box)) != uniform_axis
    counts = box[varies] / size
    counts *= (np.clip(counts.prod(), fewest, most) / counts.prod()) ** (1 / len(counts))
    grid = np.ones(len(box), int)
    grid[varies] = np.ceil(counts - 1e-9)
    return tuple(grid.tolist())
