"""Any symmetric tensor in each voxel, held once for all the voxels that share it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..jit import fast_kernel
from ..physics import Physics
from .base import SpectralFunction
from .tables import matrix_power, packed, packing, relative_spectrum

_ENTRIES_AT_ONCE = 2**13


@dataclass(frozen=True)
class GeneralTensors:
    """`VoxelTensors` as an `index` [x, voxel of the plane] into `triangles` [entry, upper triangle of the matrix]."""

    index: NDArray[np.uint32]
    triangles: Floats
    physics: Physics

    def add_product(self, block: slice, values: Floats, target: Floats, keep: float) -> None:
        _add_product(self.index[block], self.triangles, values, target, keep, (0,) * values.shape[1])

    def energy(self, block: slice, values: Floats) -> float:
        return _energy(self.index[block], self.triangles, values, (0,) * values.shape[1])

    def functions(self, reference: Floats, *functions: tuple[SpectralFunction, int]) -> list[Self]:
        # Γ̂0 A0 is a projection, whose rank is the number of unknowns at a point.
        green = np.array(self.physics.unknowns / len(reference))
        results = [np.empty_like(self.triangles) for _ in functions]
        for start in range(0, len(self.triangles), _ENTRIES_AT_ONCE):
            part = slice(start, start + _ENTRIES_AT_ONCE)
            values, vectors = relative_spectrum(self._matrices(self.triangles[part]), reference)
            for result, (function, power) in zip(results, functions, strict=True):
                frame = matrix_power(reference, power / 2) @ vectors
                result[part] = packed((frame * function(values, green)[:, None]) @ frame.swapaxes(1, 2))
        return [type(self)(self.index, result, self.physics) for result in results]

    def extremes(self) -> tuple[Floats, Floats]:
        used = np.zeros((len(self.triangles), 1), dtype=bool)
        for plane in self.index:
            used[plane] = True
        least = self.triangles.min(axis=0, where=used, initial=np.inf)
        return self._matrices(least), self._matrices(self.triangles.max(axis=0, where=used, initial=-np.inf))

    def _matrices(self, triangles: Floats) -> Floats:
        return triangles[..., packing(len(self.physics.components))]


# `size` has one item per component, so that the loops over the matrix are unrolled.


@fast_kernel
def _place(row: int, column: int, size: int) -> int:
    low, high = min(row, column), max(row, column)
    return low * size - low * (low + 1) // 2 + high


@fast_kernel
def _add_product(
    index: NDArray[np.uint32], triangles: Floats, values: Floats, target: Floats, keep: float, size: tuple[int, ...]
) -> None:
    n, last = len(size), len(size) - 1
    for x in range(len(values)):
        for v in range(values.shape[2]):
            entry = index[x, v]
            # In registers, since the compiler must assume that `target` overlaps `values`.
            own = (values[x, 0, v], values[x, 1, v], values[x, min(2, last), v])
            vector = (*own, values[x, min(3, last), v], values[x, min(4, last), v], values[x, last, v])
            for row in range(n):
                total = keep * target[x, row, v]
                for column in range(n):
                    total += triangles[entry, _place(row, column, n)] * vector[column]
                target[x, row, v] = total


@fast_kernel
def _energy(index: NDArray[np.uint32], triangles: Floats, values: Floats, size: tuple[int, ...]) -> float:
    n, energy = len(size), 0.0
    for x in range(len(values)):
        for v in range(values.shape[2]):
            entry, own = index[x, v], 0.0
            for row in range(n):
                total = 0.5 * triangles[entry, _place(row, row, n)] * values[x, row, v]
                for column in range(row + 1, n):
                    total += triangles[entry, _place(row, column, n)] * values[x, column, v]
                own += total * values[x, row, v]
            energy += own
    return 2 * energy
