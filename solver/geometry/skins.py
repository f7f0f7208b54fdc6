"""The surfaces of bodies as the nodes of a grid see them, for a resistance that lies in those surfaces."""

import itertools
import math
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import Floats, Integers, Region, Shape, region_shape, unit_for
from .base import Shapes
from .bodies.painting import IMAGES
from .bodies.voxels import BodyVoxels
from .connectivity.corners import corner_offsets
from .images.necks import HALO, particles, surrounding_phase
from .images.voxels import ImageVoxels
from .level_sets.voxels import LevelSetVoxels
from .parts import PartVoxels
from .spheres.surfaces import surfaces
from .spheres.voxels import SphereVoxels

# A plane's normal is never further than this cosine from the gradient of the corners that it cuts off. Where it is
# another body's normal, the cosine is taken at its mean.
_LEAST_COSINE, _MEAN_COSINE = 0.55, 0.92
_LEAST_COSINE_OF_STEPS = 0.1
_SURVEYED_VOXELS = 2**18
# Particles are told apart in tiles of this side. Their numbers repeat, but two that touch hardly ever share one.
_TILE, _NUMBERS = 96, 1024


class Skins(ABC):
    """Entries are those of the table of the voxels' materials."""

    shape: Shape
    body_entries: Integers
    surfaces: Floats
    """[entry, axis, axis]: about the integral of n ⊗ n over its surface, per volume."""
    is_stepped: bool = False
    """Whether the bodies at a voxel's corners may be others than those that it holds."""

    def __init__(self, voxels: Shapes, has_plates: bool) -> None:
        self._voxels, self.shape, self._has_plates = voxels, voxels.shape, has_plates

    def at_corners(self, region: Region) -> Integers:
        """Return the body at each corner [corner, voxel], in the order of `corner_offsets`."""

        def joined(chosen: Region) -> Integers:
            if len(chosen) == len(region):
                return self._at_nodes(chosen)
            span, count = region[len(chosen)], self.shape[len(chosen)]
            following = min(span.stop, count - 1) if self._has_plates else span.stop % count
            own, beyond = (joined((*chosen, each)) for each in (span, slice(following, following + 1)))
            return np.concatenate(
                [own, beyond if following or self._has_plates else self._moved(beyond, len(chosen))], len(chosen)
            )

        nodes = joined(())
        views = (
            nodes[tuple(map(slice, offset, np.add(offset, region_shape(region))))]
            for offset in corner_offsets(len(region))
        )
        return np.array([view.ravel() for view in views])

    def areas(self, region: Region, voxels: Integers, bodies: Integers, gradients: Floats) -> Floats:
        """Return the surface per volume of a body in each voxel, from the gradient [voxel, axis] of its corners."""
        lengths = np.linalg.norm(gradients, axis=1)
        along = np.abs(np.sum(gradients * self._voxels.interfaces(region, voxels).normals.T, axis=1))
        return np.where(along < _LEAST_COSINE * lengths, _MEAN_COSINE * lengths, along)

    def _moved(self, bodies: Integers, axis: int) -> Integers:
        """Return the bodies one cell further on."""
        return bodies

    @abstractmethod
    def _at_nodes(self, region: Region) -> Integers:
        """Return [x, y(, z)]: the body at each voxel's first corner."""


def has_own_skins(voxels: Any) -> bool:
    """Whether each of its bodies has a surface all around it."""
    return isinstance(voxels, BodyVoxels) and not voxels.are_merged


def skins_of(voxels: Any, has_plates: bool, entry_phases: Integers) -> Skins:
    """`entry_phases` are those of the table of the voxels' materials."""
    if has_own_skins(voxels):
        return _OfBodies(voxels, has_plates)
    if isinstance(voxels, PartVoxels):
        return _OfParts(voxels, has_plates, entry_phases)
    kinds: dict[type, type[Skins]] = {SphereVoxels: _OfSpheres, LevelSetVoxels: _OfLevelSet, ImageVoxels: _OfImage}
    return kinds.get(type(voxels), _OfPhases)(voxels, has_plates)


class _OfPhases(Skins):
    """Each phase is one body, and a voxel's center stands for its first corner."""

    is_stepped = True

    def __init__(self, voxels: Shapes, has_plates: bool) -> None:
        super().__init__(voxels, has_plates)
        self.body_entries = np.arange(len(voxels.phases))
        self.surfaces = self._surveyed()

    def _at_nodes(self, region: Region) -> Integers:
        return self._voxels.centers(region, np.arange(np.prod(region_shape(region)))).reshape(region_shape(region))

    def _surveyed(self) -> Floats:
        corners, d = self.at_corners(_middle(self.shape)), len(self.shape)
        found = np.zeros((len(self.body_entries), d, d))
        unit, cut = unit_for(self._voxels.voxel_size), corners[:, (corners != corners[0]).any(axis=0)]
        for bodies, gradients in body_gradients(cut, self._voxels.voxel_size / unit):
            lengths = np.linalg.norm(gradients, axis=1).clip(1e-300)
            np.add.at(found, bodies, gradients[:, :, None] * (gradients / lengths[:, None])[:, None])
        return found / unit / np.bincount(corners[0], minlength=len(found)).clip(1)[:, None, None]


def _middle(shape: Shape) -> Region:
    side = round(_SURVEYED_VOXELS ** (1 / len(shape)))
    return tuple(slice(max(0, (n - side) // 2), min(n, (n + side) // 2)) for n in shape)


class _OfLevelSet(_OfPhases):
    _voxels: LevelSetVoxels
    is_stepped = False

    def _at_nodes(self, region: Region) -> Integers:
        return self._voxels.bodies_at(region, 0.0)


class _OfParts(_OfPhases):
    """Where a phase has many entries, its first stands for all at the nodes."""

    _voxels: PartVoxels
    is_stepped = False

    def __init__(self, voxels: PartVoxels, has_plates: bool, entry_phases: Integers) -> None:
        super().__init__(voxels, has_plates)
        self.body_entries, self.surfaces = np.unique(entry_phases, return_index=True)[1], self.surfaces[entry_phases]

    def _at_nodes(self, region: Region) -> Integers:
        return self._voxels.body_phases[self._voxels.bodies_at(region, 0.0)]


class _OfImage(_OfPhases):
    _voxels: ImageVoxels

    def areas(self, region: Region, voxels: Integers, bodies: Integers, gradients: Floats) -> Floats:
        """The steps of an image have up to 1.7 times the area of the surface that they sample. So the normal is that
        of the body in the 4 × 4 × 4 voxels of the image around the place."""
        image, d = self._voxels.on_grid(self._voxels.labels.shape), len(region)
        places = np.unravel_index(voxels, region_shape(region))
        first = [
            ((own + span.start + 1) * 2 * theirs - ours) // (2 * ours) - 1
            for own, span, ours, theirs in zip(places, region, self.shape, image.shape, strict=True)
        ]
        starts = [int(own.min(initial=0)) for own in first]
        block = self._block(
            image, [np.arange(start, own.max(initial=0) + 4) for start, own in zip(starts, first, strict=True)]
        )
        normals, smoothing, slope = np.zeros((len(voxels), d)), np.array([1, 3, 3, 1]), np.array([-1, -1, 1, 1])
        for offset in itertools.product(range(4), repeat=d):
            is_own = (
                block[tuple(own - start + k for own, start, k in zip(first, starts, offset, strict=True))] == bodies
            )
            normals[is_own] += slope[list(offset)] / smoothing[list(offset)] * smoothing[list(offset)].prod()
        normals /= image.voxel_size / unit_for(image.voxel_size)
        lengths, sizes = np.linalg.norm(gradients, axis=1), np.linalg.norm(normals, axis=1)
        along = np.divide(np.abs(np.sum(gradients * normals, axis=1)), sizes, out=lengths.copy(), where=sizes > 0)
        return np.maximum(along, _LEAST_COSINE_OF_STEPS * lengths)

    def _block(self, image: ImageVoxels, indices: list[Integers]) -> Integers:
        """Return the phases at indices that may lie beyond the image."""
        x, *plane = (
            own.clip(0, count - 1) if self._has_plates else own % count
            for own, count in zip(indices, image.shape, strict=True)
        )
        whole = [slice(0, count) for count in image.shape[1:]]
        planes = {
            i: image.own_phases((slice(i, i + 1), *whole)).reshape(image.shape[1:])[np.ix_(*plane)]
            for i in set(x.tolist())
        }
        return np.array([planes[i] for i in x.tolist()])


class PartedSkins(Skins):
    """Those of an image whose particles are parted at their necks."""

    is_stepped = True

    def __init__(self, voxels: ImageVoxels, has_plates: bool) -> None:
        super().__init__(voxels, has_plates)
        self._joined, self._count = _OfImage(voxels, has_plates), len(voxels.phases)
        self.surfaces, self.body_entries = self._joined.surfaces, np.tile(np.arange(self._count), _NUMBERS)
        self.matrix = surrounding_phase(self._at_nodes(_middle(self.shape)))
        # Regions come in rising x, so one layer of tiles is all that is used again.
        self._tile = lru_cache(math.prod(-(-count // _TILE) for count in self.shape[1:]))(self._parted)

    def at_corners(self, region: Region) -> Integers:
        offsets = corner_offsets(len(region))
        starts, stops = np.transpose([(span.start, span.stop) for span in region])
        corners = np.empty((len(offsets), *region_shape(region)), np.int64)
        for tile in itertools.product(*(range(span.start - span.start % _TILE, span.stop, _TILE) for span in region)):
            first, last = np.maximum(starts, tile), np.minimum(stops, np.add(tile, _TILE))
            for own, offset in zip(corners, offsets, strict=True):
                nodes = tuple(map(slice, first - tile + offset, last - tile + offset))
                own[tuple(map(slice, first - starts, last - starts))] = self._tile(tile)[nodes]
        return corners.reshape(len(offsets), -1)

    def areas(self, region: Region, voxels: Integers, bodies: Integers, gradients: Floats) -> Floats:
        return self._joined.areas(region, voxels, self.body_entries[bodies], gradients)

    def _at_nodes(self, region: Region) -> Integers:
        return self._joined._at_nodes(region)

    def _parted(self, tile: tuple[int, ...]) -> Integers:
        """Return the bodies at the nodes of the tile that starts there."""
        mode: Any = "symmetric" if self._has_plates else "wrap"
        x, *plane = (
            np.pad(np.arange(count), (HALO, HALO + 1), mode)[start : start + _TILE + 2 * HALO + 1]
            for start, count in zip(tile, self.shape, strict=True)
        )
        whole = [slice(0, count) for count in self.shape[1:]]
        planes = {i: self._at_nodes((slice(i, i + 1), *whole))[0][np.ix_(*plane)] for i in set(x.tolist())}
        phases = np.array([planes[i] for i in x.tolist()])
        bodies = phases.copy()
        for phase in set(range(self._count)) - {self.matrix}:
            is_own = phases == phase
            bodies += is_own * self._count * (particles(is_own) % _NUMBERS)
        return bodies[(slice(HALO, -HALO),) * len(tile)].astype(np.int32)


class _OfBodies(Skins):
    _voxels: BodyVoxels

    def __init__(self, voxels: BodyVoxels, has_plates: bool) -> None:
        super().__init__(voxels, has_plates)
        self.surfaces = np.r_[np.zeros_like(voxels.surfaces[:1]), voxels.surfaces]
        self.body_entries = np.repeat(np.arange(len(self.surfaces)), IMAGES)

    def _at_nodes(self, region: Region) -> Integers:
        """A grain may border on its own image, but a continuous fibre goes on in that."""
        bodies = self._voxels.images_at(region, 0.0)
        return bodies - bodies % IMAGES if self._voxels.have_axes else bodies

    def _moved(self, bodies: Integers, axis: int) -> Integers:
        bit = 2 ** (axis if len(self.shape) == 3 else 2 * axis)
        return bodies if self._voxels.have_axes else np.where(bodies > 0, bodies ^ bit, 0)


class _OfSpheres(Skins):
    """Each sphere is a body, but those of one phase that overlap are one."""

    _voxels: SphereVoxels

    def __init__(self, voxels: SphereVoxels, has_plates: bool) -> None:
        super().__init__(voxels, has_plates)
        spheres, count, d = voxels.spheres, len(voxels.phases), len(voxels.shape)
        is_merged = spheres.is_overlapping | (spheres.phase_indices == spheres.surrounding_indices)
        self._bodies = np.r_[np.where(is_merged, spheres.phase_indices, count + np.arange(len(is_merged))), 0]
        self.body_entries = np.r_[np.arange(count), spheres.phase_indices]
        radii = spheres.radii / (unit := unit_for(spheres.box))
        areas, volumes = (np.bincount(spheres.phase_indices, radii**power, count) for power in (d - 1, d))
        self.surfaces = (areas / volumes.clip(1e-300) / unit)[:, None, None] * np.eye(d)

    def _at_nodes(self, region: Region) -> Integers:
        voxels = np.arange(np.prod(region_shape(region)))
        inside = surfaces(self._voxels.spheres, self.shape, region, voxels, self._voxels.voxel_size / 2)[1]
        return self._bodies[inside].reshape(region_shape(region))


def body_gradients(corners: Integers, voxel_size: Floats) -> list[tuple[Integers, Floats]]:
    """For each corner, return its body in each voxel, and the mean gradient [voxel, axis] of 1 at that body's corners.

    The gradient is zero if an earlier corner has the same body.
    """
    d, found = len(voxel_size), []
    slopes = (2 * corner_offsets(d) - 1) / (2 ** (d - 1) * voxel_size)
    for place, bodies in enumerate(corners):
        is_own = corners == bodies
        found.append((bodies, (is_own.T @ slopes) * ~is_own[:place].any(axis=0)[:, None]))
    return found
