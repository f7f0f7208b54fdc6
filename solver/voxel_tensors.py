"""Block-diagonal operators: one isotropic tensor in each voxel."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .jit import fast_kernel


@dataclass(frozen=True)
class VoxelTensors:
    """The eigenvalues [x, eigenvalue, voxel of the plane] of a field of isotropic tensors L.

    The methods work on one block of planes of fields [x, component, voxel of the plane].
    """

    eigenvalues: Floats
    traced: int

    def add_product(self, block: slice, values: Floats, target: Floats, keep: float) -> None:
        """Set target = keep · target + L values."""
        _add_product(self.eigenvalues[block], self.traced, values, target, keep)

    def energy(self, block: slice, values: Floats) -> float:
        """Return the sum over the voxels of values · L values."""
        return _energy(self.eigenvalues[block], self.traced, values)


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
