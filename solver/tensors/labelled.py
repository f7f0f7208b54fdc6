"""Isotropic tensors of a few phases, held as one byte for each voxel."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers, Reals
from ..backend.parallel.decomposition import Decomposition
from ..backend.simd import Array, Int, Vector, aligned_zeros, loop, vector_kernel, with_lanes
from ..physics import Physics
from .base import EVERYWHERE, Form, SpectralFunction, VoxelTensors
from .isotropic import IsotropicTensors

MOST_LABELS = 255
"""One more is for the layer beyond a sample."""


@dataclass(frozen=True)
class LabelledTensors(VoxelTensors):
    """The kernels get the eigenvalues of one block at a time, which then stay in the cache."""

    labels: NDArray[np.uint8]
    """[x, voxel of the plane]"""
    table: IsotropicTensors
    """One plane, with a voxel for each label."""
    physics: Physics
    _scratch: dict[int, Reals] = field(default_factory=dict, init=False)
    """By the planes of a block."""

    @property
    def form(self) -> Form:
        return IsotropicTensors

    def arrays(self, block: slice) -> tuple[Reals]:
        labels, table = self.labels[block], self.table.eigenvalues[0]
        if len(labels) not in self._scratch:
            self._scratch[len(labels)] = aligned_zeros((len(labels), len(table), labels.shape[1]), table.dtype)
        _look_up(self._scratch[len(labels)], labels, table, count=len(table))
        return (self._scratch[len(labels)],)

    @staticmethod
    def times(physics: Physics, arrays: Sequence[Array], x: Int, voxel: Int, values: list[Vector]) -> list[Vector]:
        return IsotropicTensors.times(physics, arrays, x, voxel, values)

    def functions(self, reference: Floats, *functions: tuple[SpectralFunction, int]) -> list[Self]:
        return [replace(self, table=table) for table in self.table.functions(reference, *functions)]

    def less(self, reference: Floats) -> Self:
        return replace(self, table=self.table.less(reference))

    def extremes(self) -> tuple[Floats, Floats]:
        is_used = sum(np.bincount(plane, minlength=self.table.eigenvalues.shape[2]) for plane in self.labels) > 0
        return replace(self.table, eigenvalues=self.table.eigenvalues[:, :, is_used]).extremes()

    def sizes(self, block: slice = EVERYWHERE) -> Reals:
        labels, table = self.labels[block], self.table.eigenvalues[0]
        _look_up(sizes := aligned_zeros((len(labels), 1, labels.shape[1]), table.dtype), labels, table, count=1)
        return sizes[:, 0]

    def matrices(self, voxels: Integers) -> Floats:
        return self.table.matrices(self.labels.reshape(-1)[voxels].astype(np.int64))

    def with_far_layer(self, decomposition: Decomposition) -> Self:
        eigenvalues = self.table.eigenvalues
        table = replace(self.table, eigenvalues=np.pad(eigenvalues, [(0, 0), (0, 0), (0, 1)]))
        return replace(self, labels=decomposition.with_far_layer(self.labels, eigenvalues.shape[2]), table=table)

    def unlocked(self, beyond: float) -> Self:
        table = self.table.unlocked(beyond)
        return self if table is self.table else replace(self, table=table)


@vector_kernel
def _look_up(target: Array, labels: Array, table: Array, *, count: int) -> None:
    with with_lanes(1):
        rows = [table[row] for row in range(count)]
        for x in loop(labels.shape[0]):
            own, targets = labels[x], [target[x, row] for row in range(count)]
            for voxel in loop(labels.shape[1]):
                label = own.integer(voxel)
                for row, values in zip(rows, targets, strict=True):
                    values.store(voxel, row.load(label))
