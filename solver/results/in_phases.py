"""The fields of one load, phase by phase."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Region, region_shape
from ..errors import InputError
from ..local.points import RankStresses, has_stresses
from ..local.stresses import Stresses
from .loads import Load


@dataclass(frozen=True, eq=False)
class InPhases:
    source: Callable[[], Stresses]
    load: Load
    names: Sequence[Hashable]
    region: Region

    @property
    def stresses(self) -> Stresses:
        return self.source()

    def fraction(self, phase: Hashable) -> Floats:
        place, shares = self._place(phase), []
        for _, mixture in (own for part in self.stresses.parts for own in part.mixer.mixtures()):
            phases = mixture.phases
            shares.append(1.0 * (phases == place).take(mixture.entries, mode="clip"))
            shares[-1][mixture.mixed] = mixture.average(1.0 * (phases == place))
        return np.concatenate(shares).reshape(region_shape(self.region))

    def stress_in(self, phase: Hashable) -> Floats:
        if not has_stresses(self.stresses.materials[place := self._place(phase)]):
            raise InputError(f"{phase!r} is a void, a fluid or rigid. Its mean is in phase_means.")
        with np.errstate(invalid="ignore"):
            return self._sum([place]) / self.fraction(phase)

    def stress_zz(self, in_plane: Floats) -> Floats:
        materials = self.stresses.materials
        if self.stresses.physics.unknowns == 1:
            raise AttributeError("a conductor has no stress_zz")
        total = self._sum([place for place, own in enumerate(materials) if has_stresses(own)])[2]
        for name, own in zip(self.names, materials, strict=True):
            if self.stresses.physics.plane == "strain" and not (has_stresses(own) or own.is_void):
                share = self.fraction(name)
                total += np.where(share > 0, np.nan if own.is_rigid else share * in_plane[:2].mean(axis=0), 0)
        return total

    def _sum(self, phases: Sequence[int]) -> Floats:
        """Return what some phases add to the stress of each voxel."""
        physics, shape = self.stresses.physics, region_shape(self.region)
        total = np.zeros((math.prod(shape), 6 if physics.unknowns > 1 else physics.dimension))
        for part, points in self.stresses.at_centers(self.load, phases):
            np.add.at(total, self._first_voxel(part) + points.voxels, points.shares[:, None] * points.stresses[0][:, 0])
        return total.T.reshape(-1, *shape)

    def _first_voxel(self, part: RankStresses) -> int:
        return int(part.mixer.region[0].start - self.region[0].start) * math.prod(region_shape(self.region)[1:])

    def _place(self, phase: Hashable) -> int:
        if phase not in self.names:
            raise InputError(f"{phase!r} is not a phase. They are {', '.join(map(repr, self.names[:8]))}.")
        return self.names.index(phase)
