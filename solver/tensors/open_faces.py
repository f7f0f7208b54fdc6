"""The faces of finite volumes where one material conducts and all else is void. Each takes a byte."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Reals, region_shape
from ..backend.parallel.decomposition import Decomposition
from ..backend.simd import Array, Int, Vector, aligned_zeros
from ..physics import Physics
from .base import Products, VoxelTensors
from .faces import plate_region


@dataclass(frozen=True)
class OpenFaces(Products):
    multiples: NDArray[np.uint8]
    """[x, axis, voxel of the plane]: 0 beside a void, 1 between two voxels that conduct, and 2 beside a plate."""
    conductivity: Reals
    """One number."""
    physics: Physics

    @classmethod
    def of(cls, voxels: VoxelTensors, decomposition: Decomposition, held: int | None) -> "OpenFaces":
        """These are the `face_conductivities`."""
        sizes, shape = voxels.sizes(), region_shape(decomposition.region)
        multiples = aligned_zeros((len(sizes), len(shape), sizes.shape[1]), np.uint8)
        for axis in range(len(shape)):
            own: Any = (sizes > 0).view(np.uint8).reshape(shape)
            if axis == held:
                own[plate_region(decomposition, axis)] = 2
            multiples[:, axis] = (own * decomposition.neighbours(own, axis, 1)).reshape(sizes.shape)
        return cls(multiples, np.array([max(decomposition.gather(sizes.max()))]), voxels.physics)

    def arrays(self, block: slice) -> tuple[NDArray[np.uint8], Reals]:
        return self.multiples[block], self.conductivity

    @staticmethod
    def times(physics: Physics, arrays: Sequence[Array], x: Int, voxel: Int, values: list[Vector]) -> list[Vector]:
        multiples, conductivity = arrays[0], arrays[1].number()
        return [multiples[x, axis].load_bytes(voxel) * conductivity * value for axis, value in enumerate(values)]
