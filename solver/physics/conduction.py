"""Steady conduction: flux = k · gradient."""

from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Complexes, Floats
from ..errors import InputError
from ..fft.transform import LANES
from ..jit import fast_kernel
from ..materials import Conductor
from .base import Physics
from .symbol import TINY, SymbolRows, apply_symbol, symbol_rows


class Conduction(Physics):
    """With n = q/|q|, the Green operator is Γ̂0(q) = n ⊗ n / k0."""

    name = "conduction"
    material_type = Conductor
    moduli = ("conductivity",)
    gradient_name, flux_name = "gradient", "flux"

    @property
    def components(self) -> tuple[str, ...]:
        return ("x", "y", "z")[: self.dimension]

    @property
    def traced(self) -> int:
        return 0

    @cached_property
    def gradient(self) -> Floats:
        return np.eye(self.dimension)[:, None]

    def eigenvalues(self, material: Any) -> Floats:
        return np.asarray(material.conductivity)[..., None]

    def anisotropic_matrix(self, material: Any) -> Floats:
        size, d = material.conductivity.shape[-1], self.dimension
        if size != d:
            raise InputError(f"its conductivity is {size} × {size}; in {d}-D it must be {d} × {d}.")
        return material.conductivity

    def material(self, tensor: Floats) -> Conductor:
        return Conductor(conductivity=tensor[0] if tensor.ndim == 1 else tensor)

    def isotropic_part(self, tensor: Floats) -> dict[str, Floats]:
        return {"conductivity": np.trace(tensor, axis1=-2, axis2=-1) / self.dimension}

    def mean_green(self, reference: Floats) -> Floats:
        return 1 / (self.dimension * reference)

    def multiply_by_green(
        self,
        tile: Complexes,
        along_x: Floats,
        in_plane: Floats,
        counts: Floats,
        reference: Floats,
        work: Floats,
    ) -> float:
        return _multiply(tile.view(float), along_x, in_plane, counts, 1 / reference[0], work, self._rows)

    @cached_property
    def _rows(self) -> SymbolRows:
        return symbol_rows([[0, 5, 4], [5, 1, 3], [4, 3, 2]], list(range(self.dimension)))


@fast_kernel
def _multiply(
    tile: Floats,
    along_x: Floats,
    in_plane: Floats,
    counts: Floats,
    resistivity: float,
    work: Floats,
    rows: SymbolRows,
) -> float:
    energy = 0.0
    for plane in range(len(tile)):
        for index in range(6 * LANES):
            work[index] = 0.0
        for a in range(along_x.shape[1]):
            x, x_weight = along_x[plane, a, 0], along_x[plane, a, 1] * resistivity
            for b in range(len(in_plane)):
                for lane in range(LANES):
                    y, z = in_plane[b, lane], in_plane[b, LANES + lane]
                    weight = x_weight * in_plane[b, 2 * LANES + lane] / (x * x + y * y + z * z + TINY)
                    work[0 * LANES + lane] += weight * x * x
                    work[1 * LANES + lane] += weight * y * y
                    work[2 * LANES + lane] += weight * z * z
                    work[3 * LANES + lane] += weight * y * z
                    work[4 * LANES + lane] += weight * x * z
                    work[5 * LANES + lane] += weight * x * y
        energy += apply_symbol(tile[plane], work, rows, counts)
    return energy
