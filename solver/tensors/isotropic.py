"""An isotropic tensor in each voxel, held as its eigenvalues."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Integers, Reals
from ..backend.parallel.decomposition import Decomposition
from ..backend.simd import Array, Int, Vector, aligned_zeros, when
from ..materials.contrast import LOCKING_RATIO
from ..physics import Physics
from .base import EVERYWHERE, SpectralFunction, VoxelTensors

_NUMBERS_AT_ONCE = 2**14


@dataclass(frozen=True)
class IsotropicTensors(VoxelTensors):
    """From their eigenvalues [x, eigenvalue, voxel of the plane]. Their A0 is isotropic too."""

    eigenvalues: Reals
    physics: Physics

    def arrays(self, block: slice) -> tuple[Reals]:
        return (self.eigenvalues[block],)

    @staticmethod
    def times(physics: Physics, arrays: Sequence[Array], x: Int, voxel: Int, values: list[Vector]) -> list[Vector]:
        deviatoric, traced = arrays[0][x, 0].load(voxel), physics.traced
        if not traced:
            return [deviatoric * value for value in values]
        mean = sum(values[:traced], Vector(0)) * (1 / traced)
        spherical = arrays[0][x, 1].load(voxel) * mean
        normal = [deviatoric * (value - mean) + spherical for value in values[:traced]]
        return normal + [deviatoric * value for value in values[traced:]]

    @staticmethod
    def unless_void(arrays: Sequence[Array], x: Int, voxel: Int) -> AbstractContextManager[None]:
        sizes = arrays[0][x, 0]
        return when((abs(sizes.load(voxel)) + abs(sizes.number(voxel - 1))).is_anywhere_positive())

    def functions(self, reference: Floats, *functions: tuple[SpectralFunction, int]) -> list[Self]:
        scale, green = (values[:, None] for values in self._reference_spectrum(reference))
        results = [aligned_zeros(self.eigenvalues.shape, self.eigenvalues.dtype) for _ in functions]
        step = max(1, _NUMBERS_AT_ONCE // self.eigenvalues[0].size)
        for start in range(0, len(self.eigenvalues), step):
            ratios = self.eigenvalues[start : start + step] / scale
            for result, (function, power) in zip(results, functions, strict=True):
                result[start : start + step] = function(ratios, green) * scale**power
        return [type(self)(result, self.physics) for result in results]

    def less(self, reference: Floats) -> Self:
        return self.functions(reference, (lambda ratio, green: ratio - 1, 1))[0]

    def extremes(self) -> tuple[Floats, Floats]:
        return self.eigenvalues.min(axis=(0, 2)).astype(float), self.eigenvalues.max(axis=(0, 2)).astype(float)

    def sizes(self, block: slice = EVERYWHERE) -> Reals:
        return self.eigenvalues[block, 0]

    def matrices(self, voxels: Integers) -> Floats:
        return self.physics.matrix(self._rows(voxels))

    def with_far_layer(self, decomposition: Decomposition) -> Self:
        return type(self)(decomposition.with_far_layer(self.eigenvalues), self.physics)

    def unlocked(self, beyond: float) -> Self:
        if not any((plane[-1] > beyond * plane[0]).any() for plane in self.eigenvalues):
            return self
        eigenvalues = aligned_zeros(self.eigenvalues.shape, self.eigenvalues.dtype)
        for (shear, bulk), target in zip(self.eigenvalues, eigenvalues, strict=True):
            target[:] = shear, np.where(bulk > beyond * shear, LOCKING_RATIO * shear, bulk)
        return type(self)(eigenvalues, self.physics)

    def _rows(self, voxels: Integers) -> Floats:
        x, voxel = np.divmod(voxels, self.eigenvalues.shape[2])
        return self.eigenvalues[x, :, voxel].astype(float)

    def _reference_spectrum(self, reference: Floats) -> tuple[Floats, Floats]:
        """Return the eigenvalues of A0, and those of A0 times the mean of Γ̂0."""
        eigenvalues = self.physics.isotropic_eigenvalues(reference)
        return eigenvalues, self.physics.mean_green(eigenvalues) * eigenvalues
