"""Where a staggered grid meets the walls.

Component i of the velocity lies on the face before each voxel along axis i. In a wall it is held at zero. A point in a
pore whose neighbour is in a wall has a drag besides, which moves the zero from that neighbour to the wall itself.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Shape
from ..backend.parallel.decomposition import three_axes
from ..geometry.connectivity.slabs import Slabs, slabs_of
from ..geometry.spheres.crossings import SphereLattice
from ..geometry.spheres.voxels import SphereVoxels
from ..mixing.voxel_materials import MaterialsOfPhases, VoxelMaterials

Mask = NDArray[np.bool_]


class Walls(ABC):
    def __init__(self, voxel_materials: VoxelMaterials) -> None:
        self.shape: Shape = voxel_materials.shape
        self.steps = voxel_materials.voxel_size / voxel_materials.voxel_size.max()

    @abstractmethod
    def drag(self, planes: slice) -> Floats:
        """Return [component, x, y(, z)] for whole planes, with infinity in a wall. Steps of 1 are the longest."""

    @abstractmethod
    def pores(self, planes: slice) -> Mask:
        """Return whether each voxel's center is in a pore."""

    def slabs(self) -> Slabs:
        return slabs_of(self.shape, self.pores)


def walls_of(voxel_materials: VoxelMaterials, has_plates: bool) -> Walls:
    if (
        isinstance(voxel_materials, MaterialsOfPhases)
        and isinstance(voxel_materials.voxels, SphereVoxels)
        and not has_plates
    ):
        return _SphereWalls(voxel_materials, voxel_materials.voxels)
    return _VoxelWalls(voxel_materials, has_plates)


class _VoxelWalls(Walls):
    """A face is open if both of its voxels are pores. Between plates, the arrays have the layer of the far faces."""

    def __init__(self, voxel_materials: VoxelMaterials, has_plates: bool) -> None:
        super().__init__(voxel_materials)
        self._voxel_materials, self._has_plates = voxel_materials, has_plates

    def pores(self, planes: slice) -> Mask:
        mixture = self._voxel_materials.at_centers((planes, *(slice(0, count) for count in self.shape[1:])))
        return (mixture.table[:, 0] > 0)[mixture.entries].reshape(-1, *self.shape[1:])

    def drag(self, planes: slice) -> Floats:
        mode: Any = "symmetric" if self._has_plates else "wrap"
        margins, dimension = (1, 1 + self._has_plates), len(self.shape)
        indices = np.pad(np.arange(self.shape[0]), margins, mode)[planes.start : planes.stop + 2]
        needed, places = np.unique(indices, return_inverse=True)
        runs = np.split(needed, np.flatnonzero(np.diff(needed) > 1) + 1)
        pores = np.concatenate([self.pores(slice(int(run[0]), int(run[-1]) + 1)) for run in runs])[places]
        pores = np.pad(pores.view(np.uint8), [(0, 0)] + [margins] * (dimension - 1), mode)

        def open_sides(own: int, shift: NDArray[Any]) -> NDArray[np.uint8]:
            """Return how many voxels are pores beside the face that lies `shift` away."""
            first, second = (
                pores[tuple(slice(1 + k, count - 1 + k) for k, count in zip(way, pores.shape, strict=True))]
                for way in (shift, shift - np.eye(dimension, dtype=int)[own])
            )
            return first + second

        drags = np.zeros((dimension, *np.subtract(pores.shape, 2)))
        for own, drag in enumerate(drags):
            for axis in set(range(dimension)) - {own}:
                for step in np.outer([-1, 1], np.eye(dimension, dtype=int)[axis]):
                    # Between two wall voxels, the wall is half a step away. On the face of one, it is the neighbour.
                    drag += (open_sides(own, step) == 0) / self.steps[axis] ** 2
            drag[open_sides(own, np.zeros(dimension, int)) < 2] = np.inf
        return drags


class _SphereWalls(Walls):
    """A wall at the share θ of a step has the drag 1/θ − 1, which makes the error one of second order."""

    def __init__(self, voxel_materials: MaterialsOfPhases, voxels: SphereVoxels) -> None:
        super().__init__(voxel_materials)
        self._axes, is_wall = (0, 1, 2) if len(self.shape) == 3 else (0, 2), voxel_materials.table[:, 0] == 0
        offsets = [np.full(3, 0.5), *((1 - np.eye(3)[axis]) / 2 for axis in self._axes)]
        self._centers, *self._faces = (SphereLattice(voxels.spheres, is_wall, self.shape, own) for own in offsets)

    def pores(self, planes: slice) -> Mask:
        return ~np.reshape([self._centers.in_wall(x) for x in range(planes.start, planes.stop)], (-1, *self.shape[1:]))

    def drag(self, planes: slice) -> Floats:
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
