"""Where a staggered grid meets the walls.

Component i of the velocity lies on the face before each voxel along axis i. In a wall it is held at zero. A point in a
pore whose neighbour is in a wall has a drag besides, which moves the zero from that neighbour to the wall itself.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers, Shape
from ..backend.parallel.decomposition import three_axes
from ..geometry.connectivity.slabs import Slabs, slabs_of
from ..geometry.spheres.crossings import SphereLattice
from ..geometry.spheres.voxels import SphereVoxels
from ..mixing.voxel_materials import MaterialsOfPhases, VoxelMaterials
from .drags import DragRule, Pores, drags_of

Mask = NDArray[np.bool_]

_VOXELS_AT_ONCE = 2**16


class Walls(ABC):
    def __init__(self, voxel_materials: VoxelMaterials) -> None:
        self.shape: Shape = voxel_materials.shape
        self.steps = voxel_materials.voxel_size / voxel_materials.voxel_size.max()

    @abstractmethod
    def drags(self, blocks: Sequence[slice]) -> Iterator[Floats]:
        """Yield [component, x, y(, z)] for blocks of whole planes that follow each other, with infinity in a wall.

        Steps of 1 are the longest.
        """

    @abstractmethod
    def pores(self, planes: slice) -> Mask:
        """Return whether each voxel's center is in a pore."""

    def few_at_a_time(self, planes: Integers) -> Iterator[slice]:
        """Yield runs of some rising `planes`, each so short that its `pores` take little memory."""
        thickness = max(_VOXELS_AT_ONCE // math.prod(self.shape[1:]), 1)
        for run in np.split(planes, np.flatnonzero((np.diff(planes) > 1) | (planes[1:] % thickness == 0)) + 1):
            if len(run):
                yield slice(int(run[0]), int(run[-1]) + 1)

    def slabs(self) -> Slabs:
        return slabs_of(self.shape, self.pores)


def walls_of(voxel_materials: VoxelMaterials, has_plates: bool, rule: DragRule) -> Walls:
    """The `rule` is for all but periodic spheres, whose own surfaces are known."""
    if (
        isinstance(voxel_materials, MaterialsOfPhases)
        and isinstance(voxel_materials.voxels, SphereVoxels)
        and not has_plates
    ):
        return _SphereWalls(voxel_materials, voxel_materials.voxels)
    return _VoxelWalls(voxel_materials, has_plates, rule)


class _VoxelWalls(Walls):
    """Between plates, the arrays have the layer of the far faces."""

    def __init__(self, voxel_materials: VoxelMaterials, has_plates: bool, rule: DragRule) -> None:
        super().__init__(voxel_materials)
        self._voxel_materials, self._has_plates, self._rule = voxel_materials, has_plates, rule

    def pores(self, planes: slice) -> Mask:
        mixture = self._voxel_materials.at_centers((planes, *(slice(0, count) for count in self.shape[1:])))
        return (mixture.table[:, 0] > 0)[mixture.entries].reshape(-1, *self.shape[1:])

    def drags(self, blocks: Sequence[slice]) -> Iterator[Floats]:
        first, margins = blocks[0].start, 2 * self._rule.reach
        pores = self._with_margins(slice(first, blocks[-1].stop))
        for block in blocks:
            yield drags_of(pores[block.start - first : block.stop - first + margins], self.steps, self._rule)

    def _with_margins(self, planes: slice) -> Pores:
        mode: Any = "symmetric" if self._has_plates else "wrap"
        reach = self._rule.reach
        along_x, *in_plane = (np.pad(np.arange(count), (reach, reach + self._has_plates), mode) for count in self.shape)
        along_x = along_x[planes.start : planes.stop + 2 * reach]
        pores = np.empty((len(along_x), *map(len, in_plane)), np.uint8)
        for run in self.few_at_a_time(np.unique(along_x)):
            for x, plane in enumerate(self.pores(run), run.start):
                pores[along_x == x] = plane[np.ix_(*in_plane)]
        return pores


class _SphereWalls(Walls):
    """A wall at the share θ of a step has the drag 1/θ − 1, which makes the error one of second order."""

    def __init__(self, voxel_materials: MaterialsOfPhases, voxels: SphereVoxels) -> None:
        super().__init__(voxel_materials)
        self._axes, is_wall = (0, 1, 2) if len(self.shape) == 3 else (0, 2), voxel_materials.table[:, 0] == 0
        offsets = [np.full(3, 0.5), *((1 - np.eye(3)[axis]) / 2 for axis in self._axes)]
        self._centers, *self._faces = (SphereLattice(voxels.spheres, is_wall, self.shape, own) for own in offsets)

    def pores(self, planes: slice) -> Mask:
        return ~np.reshape([self._centers.in_wall(x) for x in range(planes.start, planes.stop)], (-1, *self.shape[1:]))

    def drags(self, blocks: Sequence[slice]) -> Iterator[Floats]:
        return map(self._drag, blocks)

    def _drag(self, planes: slice) -> Floats:
        drags = np.zeros((len(self.shape), planes.stop - planes.start, *three_axes(self.shape)[1:]))
        for lattice, drag in zip(self._faces, drags, strict=True):
            in_wall = np.array([lattice.in_wall(x) for x in range(planes.start - 1, planes.stop + 1)])
            distances = np.stack([lattice.distances(x) for x in range(planes.start, planes.stop)], axis=2)
            for axis, step in zip(self._axes, self.steps, strict=True):
                for side, own in enumerate(distances[axis]):
                    is_crossed = np.roll(in_wall, 1 - 2 * side, axis)[1:-1] & ~in_wall[1:-1]
                    drag[is_crossed] += (1 / own[is_crossed] - 1) / step**2
            drag[in_wall[1:-1]] = np.inf
        return drags.reshape(*drags.shape[:2], *self.shape[1:])
