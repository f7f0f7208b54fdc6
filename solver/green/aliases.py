"""A weighted sum of the continuous Γ̂0 of an isotropic A0 over the aliases of each frequency."""

from collections.abc import Callable
from itertools import product

import numpy as np

from ..arrays import Complexes, Floats
from ..physics.symbol import work_array
from .base import Setting

AxisAliases = Callable[[Floats], list[tuple[Floats, Floats]]]
"""From the frequencies q along one axis to the pairs (alias of q, its weight)."""


class AliasSum:
    """Σ_n w(q_x + n_x) w(q_y + n_y) w(q_z + n_z) Γ̂0(q + n), evaluated anew at every product.

    It stores one line and one plane of frequencies, and no matrices.
    """

    def __init__(self, setting: Setting, aliases: AxisAliases) -> None:
        self._setting = setting
        self._reference = setting.physics.isotropic_eigenvalues(setting.reference)
        frequencies = setting.transform.frequencies
        size_x, *plane_sizes = setting.voxel_size
        along_x = [(q / size_x, weight / setting.voxels) for q, weight in aliases(frequencies.along_x)]
        self._along_x = np.ascontiguousarray(np.transpose(along_x, (2, 0, 1)))

        axes = [
            [(q / size, weight) for q, weight in aliases(axis)]
            for axis, size in zip(frequencies.in_plane, plane_sizes, strict=True)
        ]
        if len(axes) == 1:
            axes.append([(np.zeros_like(frequencies.multiplicity), np.ones_like(frequencies.multiplicity))])
        self._in_plane = np.stack([np.hstack([y, z, wy * wz]) for (y, wy), (z, wz) in product(*axes)], axis=1)
        self._work = work_array()

    def multiply(self, index: int, tile: Complexes) -> float:
        setting = self._setting
        counts = setting.transform.frequencies.multiplicity[index]
        return setting.physics.multiply_by_green(
            tile, self._along_x, self._in_plane[index], counts, self._reference, self._work
        )
