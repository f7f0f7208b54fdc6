"""A labelled image on its own grid or on another one."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Integers, Region, Shape, region_shape
from ...backend.jit import exact_kernel
from ...backend.parallel.decomposition import three_axes
from ..base import Interfaces
from ..resampling import SCAN_VOXELS, center_sources, pieces
from .oriented_phases import OrientedPhases

# A moment below these shares of a plane's is rounding, and is that of a gap.
_NO_SIDE, _GAP = 1e-9, 0.9
USUAL_PARTS = 8
"""Few voxels hold more phases than this."""


class Labels(Protocol):
    """An array, or anything else that reads a region of an image."""

    @property
    def shape(self) -> Shape: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, region: Region, /) -> NDArray[Any]: ...


class Directed(NamedTuple):
    classes: Labels
    """That of each voxel's orientation."""
    phases: OrientedPhases


@dataclass(frozen=True)
class ImageVoxels:
    """`labels` on a grid of `shape` over the same cell. `phases` lists every label that occurs, ascending."""

    labels: Labels
    phases: tuple[int, ...]
    shape: Shape
    image_voxel_size: Floats
    directions: Directed | None = None
    _last: list[Any] = field(default_factory=list, init=False, repr=False)

    @property
    def voxel_size(self) -> Floats:
        return self.image_voxel_size * self.labels.shape / self.shape

    def on_grid(self, shape: Shape) -> "ImageVoxels":
        return replace(self, shape=shape)

    def cropped(self, region: Region, shape: Shape) -> "ImageVoxels":
        """Return a region of the labels on a grid of `shape`."""
        directions = self.directions and self.directions._replace(classes=self.directions.classes[region])
        return replace(self, labels=self.labels[region], shape=shape, directions=directions)

    def fractions(self, region: Region) -> Floats:
        (phases, shares), voxels = self.parts(region), math.prod(region_shape(region))
        fractions = np.bincount(
            (phases * voxels + np.arange(voxels)).ravel(), shares.ravel(), len(self.phases) * voxels
        )
        return np.asarray(fractions, dtype=float).reshape(-1, *region_shape(region))

    def parts(self, region: Region) -> tuple[Integers, Floats]:
        """Return the phases [part, voxel] that each voxel holds, and their shares, of which any zeros come last."""
        phases, integrals = self._integrals(region)
        # The volumes are whole numbers up to this division, so a voxel of one phase gets exactly 1.
        return phases, integrals[0] / math.prod(self.labels.shape)

    def centers(self, region: Region, voxels: Integers) -> Integers:
        along_x, *plane = center_sources(region, voxels, self.shape, self.labels.shape)
        found, done, step = np.empty(len(voxels), self.labels.dtype), 0, self._planes_at_once
        while done < len(voxels):
            first, last = along_x[done], int(np.searchsorted(along_x, along_x[done] + step))
            block = self.labels[slice(first, along_x[last - 1] + 1), *[slice(None)] * len(plane)]
            found[done:last] = block[along_x[done:last] - first, *(axis[done:last] for axis in plane)]
            done = last
        return self._lookup[self._codes(found)]

    def own_phases(self, region: Region) -> Integers:
        """Return the `centers` of all of a region's voxels, on the image's own grid."""
        return self._lookup.take(self._codes(self.labels[region]).ravel())

    def interfaces(self, region: Region, voxels: Integers) -> Interfaces:
        """The normal points from the voxel's center to the centroid of the phase that is most to one side."""
        integrals = self._integrals(region)[1][..., voxels] / math.prod(self.labels.shape)
        phase = np.argmax(np.sum(integrals[1:] ** 2, axis=0), axis=0)
        share, *moment = integrals[:, phase, np.arange(len(voxels))]
        # A plane that cuts off this share leaves about this moment, and two surfaces that face each other leave less.
        flatness = np.linalg.norm(moment, axis=0) / np.maximum(share * (1 - share) / 2, _NO_SIDE**2)
        normals = np.array(moment) / self.voxel_size[:, None] * self.voxel_size.min()
        lengths = np.linalg.norm(normals, axis=0)
        normals = np.divide(normals, lengths, out=np.zeros_like(normals), where=flatness > _NO_SIDE)
        return Interfaces(normals, flatness < _GAP)

    @property
    def _planes_at_once(self) -> int:
        """A coarse region can cover a huge part of the image, so that is read a few planes at a time."""
        return max(1, SCAN_VOXELS // math.prod(self.labels.shape[1:]))

    @cached_property
    def _known(self) -> NDArray[Any]:
        return np.array(self.phases, self.labels.dtype)

    @cached_property
    def _lookup(self) -> Integers:
        """The phase of each of the `_codes`."""
        return (
            np.searchsorted(self._known, np.arange(self.phases[-1] + 1))
            if self._is_small
            else np.arange(len(self.phases))
        )

    @property
    def _is_small(self) -> bool:
        return self.labels.dtype.kind == "u" and self.labels.dtype.itemsize <= 2

    def _codes(self, labels: NDArray[Any]) -> NDArray[np.uint16]:
        """Searching takes far longer than a look-up, so small labels are their own codes."""
        return np.array(labels if self._is_small else np.searchsorted(self._known, labels), np.uint16, order="C")

    def _integrals(self, region: Region) -> tuple[Integers, Floats]:
        """Return the phases [part, voxel], and their volumes and moments about the centers, [:, part, voxel]."""
        # A mixing rule asks for a region's interfaces right after its fractions.
        if not self._last or self._last[0] != region:
            room = min(len(self.phases), USUAL_PARTS)
            while (found := self._integrate(region, room)) is None:
                room = min(len(self.phases), 4 * room)
            self._last[:] = region, found
        return self._last[1]

    def _integrate(self, region: Region, room: int) -> tuple[Integers, Floats] | None:
        """Return None if some voxel holds more phases than there is `room` for."""
        along_x, *plane = (pieces(*axis) for axis in zip(region, self.shape, self.labels.shape, strict=True))
        totals = np.zeros((1 + len(self.shape), room, *three_axes(region_shape(region))))
        phases = np.zeros(totals.shape[1:], np.int64)
        arms, step = 1 / (2 * np.array(three_axes(self.labels.shape))), self._planes_at_once
        for start in range(0, along_x.shape[1], step):
            axes = [axis.copy() for axis in (along_x[:, start : start + step], *plane)]
            block = self.labels[tuple(slice(axis[1, 0], axis[1, -1] + 1) for axis in axes)]
            for axis in axes:
                axis[1] -= axis[1, 0]
            if len(axes) == 2:
                axes.insert(1, np.array([[0], [0], [1], [0]]))
            codes = self._codes(block).reshape(three_axes(block.shape))
            if not _add_pieces(totals, phases, codes, self._lookup, axes[0], axes[1], axes[2], arms):
                return None
        return phases.reshape(room, -1), totals.reshape(len(totals), room, -1)


@exact_kernel
def _add_pieces(
    totals: Floats,
    phases: Integers,
    codes: NDArray[np.uint16],
    lookup: Integers,
    x: Integers,
    y: Integers,
    z: Integers,
    arms: Floats,
) -> bool:
    """Add the `pieces` of the source voxels to `totals` [volume and moments, part, x, y, z], and name the `phases`.

    Return whether there were enough parts.
    """
    voxels, sources, count = z[0], z[1].astype(np.uint64), z.shape[1]
    lengths, moments = np.zeros(count + 1), np.zeros(count + 1)
    for k in range(count):
        lengths[k + 1], moments[k + 1] = lengths[k] + z[2, k], moments[k] + z[2, k] * z[3, k]
    for i in range(x.shape[1]):
        for j in range(y.shape[1]):
            line, area, start = codes[x[1, i], y[1, j]], x[2, i] * y[2, j], 0
            # A run of one label in one voxel is added at once.
            while start < count:
                code, voxel, stop = line[sources[start]], voxels[start], start + 1
                while stop < count and voxels[stop] == voxel and line[sources[stop]] == code:
                    stop += 1
                phase, volume = lookup[code], area * (lengths[stop] - lengths[start])
                part, a, b = 0, x[0, i], y[0, j]
                while totals[0, part, a, b, voxel] > 0 and phases[part, a, b, voxel] != phase:
                    part += 1
                    if part == len(phases):
                        return False
                phases[part, a, b, voxel] = phase
                totals[0, part, a, b, voxel] += volume
                totals[1, part, a, b, voxel] += volume * (x[3, i] * arms[0])
                if len(totals) > 3:
                    totals[2, part, a, b, voxel] += volume * (y[3, j] * arms[1])
                totals[-1, part, a, b, voxel] += area * (moments[stop] - moments[start]) * arms[2]
                start = stop
    return True
