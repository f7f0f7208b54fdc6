"""Coated particles on a grid. The coat is the union of the padded particles, less all cores."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...arrays import Floats, Integers, Region, Shape
from ..base import Interfaces
from ..bodies.voxels import BodyVoxels
from ..facts import Turns
from ..parts import ROUNDING, Contents, PartVoxels

_COAT = 1


@dataclass(frozen=True)
class CoatedVoxels(PartVoxels):
    """Body 1 is the coat, whose phase is the last. The cores follow it."""

    cores: BodyVoxels
    hulls: BodyVoxels
    core_phases: Integers
    box: Floats
    shape: Shape
    phases: tuple[str, ...]
    turns: Turns | None
    thickness: float
    is_barrier: bool = False
    """Whether the coat has the shares and the normals with which layered voxels let the true flux through it."""

    @property
    def body_phases(self) -> Integers:
        return np.r_[0, len(self.phases) - 1, self.core_phases]

    def on_grid(self, shape: Shape) -> Self:
        return replace(self, cores=self.cores.on_grid(shape), hulls=self.hulls.on_grid(shape), shape=shape)

    def bodies_at(self, region: Region, place: float) -> Integers:
        return _held(self.cores.bodies_at(region, place), self.hulls.bodies_at(region, place))

    def _contents(self, region: Region) -> Contents:
        cores, hulls = self.cores.contents(region), self.hulls.contents(region)
        voxels = np.union1d(cores.mixed, hulls.mixed[cores.owners[hulls.mixed] == 0])
        if self.is_barrier:
            layers, slopes = self.cores.barriers(region, self.thickness, self.hulls.bodies.extents)
            voxels = np.union1d(voxels, np.flatnonzero(layers))
        inner = cores.share_of_bodies()[voxels]
        outer, cut = np.maximum(hulls.share_of_bodies()[voxels], inner), np.searchsorted(voxels, cores.mixed)
        parts = np.zeros((2 + len(cores.parts), len(voxels)), np.int64)
        shares = np.zeros(parts.shape)
        shares[0], parts[1], shares[1] = 1 - outer, _COAT, outer - inner
        parts[2], shares[2] = cores.owners[voxels] + _COAT, cores.owners[voxels] > 0
        parts[2:, cut], shares[2:, cut] = cores.parts + _COAT, cores.shares * (cores.parts > 0)
        normals, is_gap = self.hulls.interfaces(region, voxels)
        normals[:, cut], is_gap[cut] = cores.interfaces
        if self.is_barrier:
            rest = 1 - shares[1]
            coat = np.where(rest > ROUNDING, layers[voxels], 1)
            shares *= (1 - coat) / rest.clip(ROUNDING)
            shares[1], normals = coat, np.where(coat > 0, slopes[:, voxels], normals)
        return Contents.of(_held(cores.owners, hulls.owners), voxels, parts, shares, Interfaces(normals, is_gap))


def _held(cores: Integers, hulls: Integers) -> Integers:
    return np.where(cores > 0, cores + _COAT, np.minimum(hulls, _COAT))
