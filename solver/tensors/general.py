"""Any symmetric tensor in each voxel, held once for all the voxels that share it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers, Reals, RealType
from ..backend.parallel.decomposition import Decomposition
from ..backend.simd import Array, Int, Vector, aligned_zeros, inner
from ..backend.simd.matrices import gathered, pairs, square
from ..physics import Physics
from .base import EVERYWHERE, SpectralFunction, VoxelTensors
from .tables import matrix_power, packed, packing, relative_spectrum, unlocked

_ENTRIES_AT_ONCE = 2**13


@dataclass(frozen=True)
class GeneralTensors(VoxelTensors):
    """An `index` [x, voxel of the plane] into `triangles` [entry, upper triangle of the matrix].

    The table comes from `aligned_zeros`, since a kernel reads whole vectors of it.
    """

    index: NDArray[np.uint32]
    triangles: Reals
    physics: Physics

    @classmethod
    def of(cls, index: NDArray[np.uint32], tables: list[Reals], physics: Physics, dtype: RealType) -> Self:
        """Join the parts of the table, and free each as it is copied."""
        triangles = aligned_zeros((end := sum(map(len, tables)), tables[0].shape[1]), dtype)
        while tables:
            triangles[end - len(tables[-1]) : end] = tables[-1]
            end -= len(tables.pop())
        return cls(index, triangles, physics)

    def arrays(self, block: slice) -> tuple[NDArray[np.uint32], Reals]:
        return self.index[block], self.triangles

    @staticmethod
    def times(physics: Physics, arrays: Sequence[Array], x: Int, voxel: Int, values: list[Vector]) -> list[Vector]:
        index, triangles = arrays
        return [inner(row, values) for row in square(gathered(triangles, index[x], voxel, len(pairs(len(values)))))]

    def functions(self, reference: Floats, *functions: tuple[SpectralFunction, int]) -> list[Self]:
        # Γ̂0 A0 is a projection, whose rank is the number of unknowns at a point.
        green = np.array(self.physics.unknowns / len(reference))
        results = [aligned_zeros(self.triangles.shape, self.triangles.dtype) for _ in functions]
        for start in range(0, len(self.triangles), _ENTRIES_AT_ONCE):
            part = slice(start, start + _ENTRIES_AT_ONCE)
            values, vectors = relative_spectrum(self._matrices(self.triangles[part]), reference)
            for result, (function, power) in zip(results, functions, strict=True):
                frame = matrix_power(reference, power / 2) @ vectors
                result[part] = packed((frame * function(values, green)[:, None]) @ frame.swapaxes(1, 2))
        return [type(self)(self.index, result, self.physics) for result in results]

    def less(self, reference: Floats) -> Self:
        triangles = aligned_zeros(self.triangles.shape, self.triangles.dtype)
        return type(self)(self.index, np.subtract(self.triangles, packed(reference), out=triangles), self.physics)

    def extremes(self) -> tuple[Floats, Floats]:
        used = np.zeros((len(self.triangles), 1), dtype=bool)
        for plane in self.index:
            used[plane] = True
        least = self.triangles.min(axis=0, where=used, initial=np.inf)
        return self._matrices(least), self._matrices(self.triangles.max(axis=0, where=used, initial=-np.inf))

    def sizes(self, block: slice = EVERYWHERE) -> Reals:
        return self._sizes[self.index[block]]

    @cached_property
    def _sizes(self) -> Reals:
        return self.of_entries(self.physics.sizes).astype(self.triangles.dtype)

    def matrices(self, voxels: Integers) -> Floats:
        return self._matrices(self.triangles[self.index.reshape(-1)[voxels]])

    def with_far_layer(self, decomposition: Decomposition) -> Self:
        index, void = decomposition.with_far_layer(self.index, len(self.triangles)), np.zeros_like(self.triangles[:1])
        return self.of(index, [self.triangles, void], self.physics, self.triangles.dtype.type)

    def unlocked(self, beyond: float) -> Self:
        eigenvalues = self.of_entries(self.physics.isotropic_eigenvalues)
        if not (eigenvalues[:, -1] > beyond * eigenvalues[:, 0]).any():
            return self
        table = self.of_entries(lambda matrices: packed(unlocked(self.physics, matrices, beyond)))
        return self.of(self.index, [table], self.physics, self.triangles.dtype.type)

    def mapped(self, function: Callable[[Floats], Floats]) -> Reals:
        """Return a number that follows from each voxel's matrix, as [x, voxel of the plane]."""
        return self.of_entries(function).astype(self.triangles.dtype)[self.index]

    def of_entries(self, function: Callable[[Floats], NDArray[Any]]) -> NDArray[Any]:
        parts = np.array_split(self.triangles, 1 + len(self.triangles) // _ENTRIES_AT_ONCE)
        return np.concatenate([function(self._matrices(part)) for part in parts])

    def _matrices(self, triangles: Reals) -> Floats:
        return triangles.astype(float)[..., packing(len(self.physics.components))]
