"""Closed surfaces on a grid.

Rays pass through each voxel along all three axes, and those that meet its surface most squarely give its shares.
A point lies in a phase if a ray has entered more of its surfaces than it has left, so bodies that overlap merge.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Integers, Region, Shape, region_shape
from ..base import Interfaces
from ..parts import Contents, PartVoxels, unit_normals
from .rays import Heads, Triangles, Windings, cast, on_odd, sweep, wind

NEAR = 1e-5
"""Of the cell's side. CAD programs leave gaps like this, which would be solved as cracks."""
_FEWEST_RAYS, _MOST_RAYS, _RAYS_PER_SIDE = 4, 32, 384
_USUAL_HITS = 2**18


@dataclass(frozen=True)
class MeshVoxels(PartVoxels):
    """Its bodies are the phases."""

    triangles: Triangles
    """From the cell's corner, with all periodic images that reach into it."""
    triangle_phases: Integers
    ranked: Integers
    """The phases that have surfaces. Where several overlap, the first holds the place."""
    unit: float
    """That of the triangles."""
    box: Floats
    shape: Shape
    phases: tuple[str, ...]
    turns: None = None

    @property
    def body_phases(self) -> Integers:
        return np.arange(len(self.phases))

    def bodies_at(self, region: Region, place: float) -> Integers:
        axes = zip(region, self._size, self._near, strict=True)
        return self.phases_at(*((np.r_[span] + place) * size + (not place) * 2 * near for span, size, near in axes))

    def phases_at(self, xs: Floats, ys: Floats, zs: Floats) -> Integers:
        """On the grid of these rising coordinates, in the triangles' unit."""
        inside = self._windings(xs, ys, zs)[..., self.ranked] > 0
        return np.where(inside.any(axis=-1), self.ranked[inside.argmax(axis=-1)], 0)

    @cached_property
    def _size(self) -> Floats:
        return self.voxel_size / self.unit

    @cached_property
    def _near(self) -> Floats:
        return NEAR * self.box / self.unit

    @cached_property
    def _rays(self) -> list[int]:
        """Across a voxel, by axis."""
        wishes = _RAYS_PER_SIDE * self.voxel_size / np.prod(self.box ** (1 / 3))
        return np.ceil(wishes - 1e-9).clip(_FEWEST_RAYS, _MOST_RAYS).astype(int).tolist()

    @cached_property
    def _spans(self) -> tuple[Floats, Floats]:
        along_x = self.triangles[:, :, 0]
        return along_x.min(axis=1).astype(float), along_x.max(axis=1).astype(float)

    def _between(self, start: float, stop: float) -> Integers:
        return np.flatnonzero((self._spans[0] <= stop) & (self._spans[1] >= start))

    def _windings(self, xs: Floats, ys: Floats, zs: Floats) -> Windings:
        xs = on_odd(xs)
        chosen, windings = (
            self._between(xs[0], xs[-1]),
            np.empty((len(xs), len(ys), len(zs), len(self.phases)), np.int16),
        )
        rays = _cast(self.triangles[chosen], 2, xs, on_odd(ys), -math.inf, math.inf)
        wind(windings, *rays, self.triangle_phases[chosen], on_odd(zs))
        return windings

    def _contents(self, region: Region) -> Contents:
        shape = region_shape(region)
        places = [
            (np.arange(span.start * rays, span.stop * rays) + 0.5) * size / rays
            for span, rays, size in zip(region, self._rays, self._size, strict=True)
        ]
        start, stop = (
            float(on_odd(end * self._size[0] + side * self._near[0]))
            for end, side in [(region[0].start, -3), (region[0].stop, 3)]
        )
        chosen = self._between(start, stop)
        triangles, phases = self.triangles[chosen], self.triangle_phases[chosen]
        sides = (triangles[:, 1:] - triangles[:, :1]).astype(float)
        normals, found = np.ascontiguousarray(unit_normals(np.cross(sides[:, 0], sides[:, 1]).T).T), []
        for axis in range(3):
            order = [(axis + 1) % 3, (axis + 2) % 3, axis]
            us, vs = (on_odd(places[other]) for other in order[:2])
            # Rays along x begin just before the slab, so that its work does not grow with what lies before it.
            started = np.zeros((0, 0, 0), np.int16) if axis else self._windings(np.array([start]), *places[1:])[0]
            rays = _cast(triangles, axis, us, vs, *((-math.inf, math.inf) if axis else (start, stop)))
            own = [shape[other] for other in order]
            steps, surfaces = np.zeros((*own[:2], own[2] + 1, len(self.phases))), np.zeros((*own, 5))
            scale = region[axis].start * self._size[axis], self._size[axis], self._near[axis]
            sweep(steps, surfaces, *rays, started, phases, normals, self.ranked, *scale)
            shares = steps.cumsum(axis=2)[:, :, :-1] / (self._rays[order[0]] * self._rays[order[1]])
            surfaces[..., 0] /= self._rays[order[0]] * self._rays[order[1]]
            found.append([values.transpose(*np.argsort(order), 3) for values in (shares, surfaces)])
        return _blended(*zip(*found, strict=True))


def _cast(triangles: Triangles, axis: int, us: Floats, vs: Floats, start: float, stop: float) -> tuple[Heads, Floats]:
    room = _USUAL_HITS
    while True:
        heads, hits = np.full((len(us), len(vs)), -1, np.int32), np.empty((room, 4))
        if (room := cast(heads, hits, triangles, axis, us, vs, start, stop)) <= len(hits):
            return heads, hits


def _blended(shares: tuple[Floats, ...], surfaces: tuple[Floats, ...]) -> Contents:
    """Each is [x, y, z, ...], by the axis of the rays."""
    places = np.nonzero(np.sum([own[..., 0] for own in surfaces], axis=0))
    cut, met = (np.array([own[places] for own in each]) for each in (shares, surfaces))
    mean = np.einsum("av,avp->pv", met[..., 0] ** 4, cut) / np.sum(met[..., 0] ** 4, axis=0)
    leading = met[met[..., 0].argmax(axis=0), np.arange(met.shape[1]), 2:]
    signs = np.sign(np.einsum("avi,vi->av", met[..., 2:], leading))
    interfaces = Interfaces(np.einsum("av,avi->iv", signs, met[..., 2:]), met[..., 1].sum(axis=0) > 0)
    parts = np.broadcast_to(np.arange(len(mean))[:, None], mean.shape)
    voxels = np.ravel_multi_index(places, shares[0].shape[:3])
    return Contents.of(shares[2].argmax(axis=-1).ravel(), voxels, parts, mean, interfaces)
