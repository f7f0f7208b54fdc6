"""A weave on a grid. Each voxel is divided into upright columns, in which the yarns' chords are exact."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers, Region, Shape, region_shape
from ...backend.jit import exact_kernel
from ..base import Interfaces
from ..facts import Turns
from ..parts import ROUNDING, Contents, PartVoxels
from .yarns import Crossings

SLOPES = 129
"""A yarn's material has this many directions."""
_COLUMNS_PER_SPACING, _FEWEST_COLUMNS, _MOST_COLUMNS, _SAMPLES = 128, 2, 64, 16


class _Columns(NamedTuple):
    """Along one axis, in voxels of z. Each has its mean, and then its slope."""

    yarns: Integers
    """[column]: the one that lies across the axis there."""
    halves: Floats
    """[2, column]: of its thickness."""
    middles: Floats
    """[2, yarn along the axis, column]"""
    per_voxel: int


@dataclass(frozen=True)
class WeaveVoxels(PartVoxels):
    """After the matrix, the bodies are the warp at each of its slopes, and then the weft."""

    crossings: tuple[Crossings, Crossings]
    yarn_thickness: float
    box: Floats
    shape: Shape
    phases: tuple[str, ...]
    turns: Turns | None

    @property
    def body_phases(self) -> Integers:
        return np.r_[0, np.ones(2 * SLOPES, np.int64)]

    def bodies_at(self, region: Region, place: float) -> Integers:
        x, y, z = ((np.r_[span] + place) * size for span, size in zip(region, self.voxel_size, strict=True))
        (along_x, along_y), found = self.crossings, np.zeros(region_shape(region), np.int64)
        levels = (z - self.box[2] / 2) / (self.yarn_thickness / 2)
        middles = along_x.heights(x)[self._yarns(1, y)].T, along_y.heights(y)[self._yarns(0, x)]
        halves = along_y.sections(y)[None], along_x.sections(x)[:, None]
        for middle, half, bodies in zip(middles, halves, self._bodies(region), strict=True):
            is_inside = ((middle - half)[..., None] <= levels) & (levels < (middle + half)[..., None])
            found = np.where(is_inside, bodies, found)
        return found

    def _contents(self, region: Region) -> Contents:
        shape = region_shape(region)
        shares, normals = np.zeros((2, *shape)), np.zeros((3, *shape))
        _fill(shares, normals, self._columns(0, region[0]), self._columns(1, region[1]), region[2].start)
        warp, weft = shares = shares.reshape(2, -1)
        bodies = np.array([np.broadcast_to(own, shape).ravel() for own in self._bodies(region)])
        voxels = np.flatnonzero((shares.sum(axis=0) > 0) & (shares.max(axis=0) < 1))
        found = normals.reshape(3, -1)[:, voxels]
        # The sides of a flat yarn are upright, so no column passes through them.
        is_side = ~found.any(axis=0)
        found[(warp[voxels] > weft[voxels]).astype(int)[is_side], np.flatnonzero(is_side)] = 1
        rest = 1 - shares[:, voxels].sum(axis=0)
        return Contents.of(
            bodies[0] * (warp >= 1) + bodies[1] * (weft >= 1),
            voxels,
            np.r_[np.zeros((1, len(voxels)), np.int64), bodies[:, voxels]],
            np.r_[rest[None], shares[:, voxels]],
            Interfaces(found, (shares[:, voxels].min(axis=0) > 0) & (rest > ROUNDING)),
        )

    def _yarns(self, axis: int, places: Floats) -> Integers:
        own = self.crossings[axis]
        return np.asarray((places // own.spacing).astype(np.int64) % own.sides.shape[1])

    def _bodies(self, region: Region) -> tuple[Integers, Integers]:
        """Return [x, y, 1]: the warp and the weft at their mean slope in each voxel."""
        found = []
        for axis, own in enumerate(self.crossings):
            size, other = self.voxel_size[axis], 1 - axis
            rises = np.diff(own.heights(size * np.arange(region[axis].start, region[axis].stop + 1)), axis=1)
            yarns = self._yarns(other, (np.r_[region[other]] + 0.5) * self.voxel_size[other])
            found.append(1 + axis * SLOPES + slope_classes(rises[yarns] / size, own))
        return found[0].T[..., None], found[1][..., None]

    def _columns(self, axis: int, span: slice) -> _Columns:
        own, size = self.crossings[axis], self.voxel_size[axis]
        count = int(np.clip(math.ceil(_COLUMNS_PER_SPACING * size / own.spacing), _FEWEST_COLUMNS, _MOST_COLUMNS))
        steps = np.arange(span.start * count, span.stop * count)[:, None] + (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        places, half = steps * size / count, self.yarn_thickness / 2

        def with_slopes(values: Floats, start: float) -> Floats:
            slopes = half * (values[..., -1] - values[..., 0]) / (places[:, -1] - places[:, 0])
            return np.array([(start + half * values.mean(axis=-1)) / self.voxel_size[2], slopes])

        middles = with_slopes(own.heights(places), self.box[2] / 2)
        return _Columns(self._yarns(axis, places.mean(axis=1)), with_slopes(own.sections(places), 0.0), middles, count)


def slope_classes(slopes: Floats, crossings: Crossings) -> Integers:
    """`slopes` are those of its `heights`."""
    return np.rint(SLOPES // 2 * (1 + (slopes / (crossings.steepest or 1)).clip(-1, 1))).astype(np.int64)


@exact_kernel
def _fill(shares: Floats, normals: Floats, x: _Columns, y: _Columns, first: int) -> None:
    """Add to `shares` [(warp, weft), x, y, z] and to `normals` [axis, x, y, z], whose z begins at `first`."""
    weight = 1 / (x.per_voxel * y.per_voxel)
    for i in range(len(x.yarns)):
        for j in range(len(y.yarns)):
            a, b = i // x.per_voxel, j // y.per_voxel
            for yarn in range(2):
                own, other, along, across = (x, y, i, j) if yarn == 0 else (y, x, j, i)
                middle, half = own.middles[0, other.yarns[across], along] - first, other.halves[0, across]
                if half <= 0:
                    continue
                for k in range(max(0, math.floor(middle - half)), min(shares.shape[3], math.ceil(middle + half))):
                    shares[yarn, a, b, k] += weight * (min(middle + half, k + 1.0) - max(middle - half, float(k)))
                    for side in (-1.0, 1.0):
                        if k + ROUNDING < middle + side * half < k + 1 - ROUNDING:
                            normals[yarn, a, b, k] -= own.middles[1, other.yarns[across], along]
                            normals[1 - yarn, a, b, k] -= side * other.halves[1, across]
                            normals[2, a, b, k] += 1
