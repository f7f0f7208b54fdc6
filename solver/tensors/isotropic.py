"""An isotropic tensor in each voxel, held as its eigenvalues."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from ..arrays import Floats, Reals
from ..physics import Physics
from ..simd import Array, Int, Vector, aligned_zeros
from .base import SpectralFunction, VoxelTensors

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

    def functions(self, reference: Floats, *functions: tuple[SpectralFunction, int]) -> list[Self]:
        scale = self.physics.isotropic_eigenvalues(reference)
        green, scale = (self.physics.mean_green(scale) * scale)[:, None], scale[:, None]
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
