"""An image whose materials turn from voxel to voxel, on any grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Integers, Region, Shape, region_shape
from ...errors import InputError
from ...materials import Material
from ...physics.oriented import turns_matter
from ..base import Interfaces
from ..facts import Turns
from ..parts import Contents, PartVoxels
from ..resampling import splits_voxels
from .labels import MOST_LABELS
from .voxels import ImageVoxels


@dataclass(frozen=True)
class _Bodies:
    """`Labels` that name each voxel's body."""

    image: ImageVoxels
    of_phases: Integers
    """−1 for those that turn."""
    pairs: Integers
    """Of those that turn, as in `OrientedPhases`. Their bodies are the last."""
    dtype: np.dtype[Any] = np.dtype(np.uint16)  # noqa: RUF009

    @property
    def shape(self) -> Shape:
        return self.image.labels.shape

    def __getitem__(self, region: Region) -> NDArray[Any]:
        assert self.image.directions is not None
        classes, phases_of = self.image.directions
        own = classes[region]
        bodies = self.of_phases[phases := self.image.own_phases(region).reshape(own.shape)]
        turning = bodies < 0
        keys = phases[turning] * len(phases_of.rotations) + own[turning]
        bodies[turning] = self.of_phases.max() + 1 + np.searchsorted(self.pairs, keys)
        return bodies.astype(self.dtype)


@dataclass(frozen=True)
class DirectedVoxels(PartVoxels):
    """Its bodies are the phases that do not turn, and then each other phase in each of its orientations."""

    bodies: ImageVoxels
    plain_phases: Integers
    box: Floats
    shape: Shape
    phases: tuple[int, ...]
    turns: Turns

    @classmethod
    def of(cls, image: ImageVoxels, materials: Sequence[Material]) -> "DirectedVoxels":
        assert image.directions is not None
        oriented, is_plain = image.directions.phases, ~np.array(list(map(turns_matter, materials)))
        every = oriented.facts.turns
        assert every is not None
        kept = ~is_plain[every.phases]
        if (count := int(is_plain.sum() + kept.sum())) > MOST_LABELS:
            raise InputError(
                f"the anisotropic phases have {count:,} orientations in all; the limit is {MOST_LABELS:,}. Give labels "
                "of the same material one number."
            )
        labels = _Bodies(image, np.where(is_plain, np.cumsum(is_plain) - 1, -1), oriented.pairs[kept])
        bodies = ImageVoxels(labels, tuple(range(count)), image.shape, image.image_voxel_size)
        turns = Turns(every.phases[kept], every.rotations[kept], every.weights[kept], every.has_axis)
        return cls(
            bodies, np.flatnonzero(is_plain), image.image_voxel_size * labels.shape, image.shape, image.phases, turns
        )

    @property
    def body_phases(self) -> Integers:
        return np.r_[self.plain_phases, self.turns.phases]

    def on_grid(self, shape: Shape) -> Self:
        return replace(self, bodies=self.bodies.on_grid(shape), shape=shape)

    def bodies_at(self, region: Region, place: float) -> Integers:
        shape = region_shape(region)
        if self.shape == self.bodies.labels.shape:
            return self.bodies.own_phases(region).reshape(shape)
        return self.bodies.centers(region, np.arange(math.prod(shape))).reshape(shape)

    def _contents(self, region: Region) -> Contents:
        if splits_voxels(self.shape, self.bodies.labels.shape):
            owners = self.bodies_at(region, 0.5).ravel()
            interfaces = Interfaces(np.empty((len(region), 0)), np.empty(0, bool))
            return Contents(owners, owners[:0], owners[None, :0], np.empty((1, 0)), interfaces)
        parts, shares = self.bodies.parts(region)
        mixed = np.flatnonzero(shares[0] < 1)
        return Contents.of(
            parts[0].copy(), mixed, parts[:, mixed], shares[:, mixed], self.bodies.interfaces(region, mixed)
        )
