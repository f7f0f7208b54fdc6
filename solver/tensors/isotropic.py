"""An isotropic tensor in each voxel, held as its eigenvalues."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats
from ..jit import fast_kernel
from ..physics import Physics
from .base import SpectralFunction


@dataclass(frozen=True)
class IsotropicTensors:
    """`VoxelTensors` from their eigenvalues [x, eigenvalue, voxel of the plane]. Their A0 is isotropic too."""

    eigenvalues: Floats
    physics: Physics

    def add_product(self, block: slice, values: Floats, target: Floats, keep: float) -> None:
        _add_product(self.eigenvalues[block], self.physics.traced, values, target, keep)

    def energy(self, block: slice, values: Floats) -> float:
        return _energy(self.eigenvalues[block], self.physics.traced, values)

    def functions(self, reference: Floats, *functions: tuple[SpectralFunction, int]) -> list[Self]:
        scale = self.physics.isotropic_eigenvalues(reference)
        green, scale = (self.physics.mean_green(scale) * scale)[:, None], scale[:, None]
        results = [np.empty_like(self.eigenvalues) for _ in functions]
        for x, plane in enumerate(self.eigenvalues):
            for result, (function, power) in zip(results, functions, strict=True):
                result[x] = function(plane / scale, green) * scale**power
        return [type(self)(result, self.physics) for result in results]

    def extremes(self) -> tuple[Floats, Floats]:
        return self.eigenvalues.min(axis=(0, 2)), self.eigenvalues.max(axis=(0, 2))


# L v = deviatoric · v + (spherical − deviatoric) · (mean of the traced components of v) on those components.


@fast_kernel
def _add_product(eigenvalues: Floats, traced: int, values: Floats, target: Floats, keep: float) -> None:
    planes, components, voxels = values.shape
    third, share = np.float64(traced == 3), 1 / max(traced, 1)
    for x in range(planes):
        deviatoric, spherical = eigenvalues[x, 0], eigenvalues[x, -1]
        for component in range(components):
            source, out = values[x, component], target[x, component]
            if component < traced:
                xx, yy, zz = values[x, 0], values[x, 1], values[x, 2]
                for v in range(voxels):
                    mean = (xx[v] + yy[v] + third * zz[v]) * share
                    out[v] = keep * out[v] + deviatoric[v] * (source[v] - mean) + spherical[v] * mean
            else:
                for v in range(voxels):
                    out[v] = keep * out[v] + deviatoric[v] * source[v]


@fast_kernel
def _energy(eigenvalues: Floats, traced: int, values: Floats) -> float:
    planes, components, voxels = values.shape
    third, share = np.float64(traced == 3), 1 / max(traced, 1)
    energy = 0.0
    for x in range(planes):
        deviatoric, spherical = eigenvalues[x, 0], eigenvalues[x, -1]
        if traced:
            xx, yy, zz = values[x, 0], values[x, 1], values[x, 2]
            for v in range(voxels):
                mean = (xx[v] + yy[v] + third * zz[v]) * share
                deviator = (xx[v] - mean) ** 2 + (yy[v] - mean) ** 2 + third * (zz[v] - mean) ** 2
                energy += deviatoric[v] * deviator + spherical[v] * traced * mean * mean
        for component in range(traced, components):
            source = values[x, component]
            for v in range(voxels):
                energy += deviatoric[v] * source[v] * source[v]
    return energy
