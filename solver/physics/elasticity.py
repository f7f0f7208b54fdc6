"""Linear elasticity; plane strain in 2-D."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Complexes, Floats
from ..errors import InputError
from ..fft.transform import LANES
from ..jit import fast_kernel
from ..materials import Elastic
from ..tensors.tables import packing
from .base import Physics
from .symbol import TINY, SymbolRows, apply_symbol, symbol_rows

_COMPONENTS = ("xx", "yy", "zz", "yz", "xz", "xy")


class Elasticity(Physics):
    """With n = q/|q|, the Green operator is

        Γ̂0(q) τ = sym(n ⊗ τ n) / μ0 − (1/μ0 − 1/(λ0 + 2 μ0)) (n · τ n) n ⊗ n.

    The eigenvalues of a stiffness are 2μ, on deviators, and d·λ + 2μ, on the identity.
    """

    name = "elasticity"
    material_type = Elastic
    moduli = ("shear_modulus", "bulk_modulus")
    gradient_name, flux_name = "strain", "stress"

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(name for name in _COMPONENTS if self.dimension == 3 or "z" not in name)

    @property
    def traced(self) -> int:
        return self.dimension

    @cached_property
    def gradient(self) -> Floats:
        gradient = np.zeros((len(self.components), self.dimension, self.dimension))
        for row, name in enumerate(self.components):
            i, j = map("xyz".index, name)
            gradient[row, i, j] = gradient[row, j, i] = 1 / self.mandel_weights[row]
        return gradient

    def eigenvalues(self, material: Any) -> Floats:
        shear, bulk = material.shear_modulus, material.bulk_modulus
        return np.stack([2 * shear, 3 * bulk if self.dimension == 3 else 2 * bulk + 2 / 3 * shear], axis=-1)

    def anisotropic_matrix(self, material: Any) -> Floats:
        mandel, kept = material.mandel, [_COMPONENTS.index(name) for name in self.components]
        if mandel.shape[-1] < len(kept):
            raise InputError("its stiffness matrix is 3 × 3; in 3-D it must be 6 × 6.")
        return mandel if mandel.shape[-1] == len(kept) else mandel[..., kept, :][..., kept]

    def material(self, tensor: Floats) -> Elastic:
        if tensor.ndim == 2:
            return Elastic(mandel=tensor)
        shear = tensor[0] / 2
        if self.dimension == 3 or not 0 < shear < math.inf:
            return Elastic(shear_modulus=shear, bulk_modulus=tensor[1] / 3)
        # Not every isotropic tensor of the plane is that of a solid in plane strain.
        bulk = tensor[1] / 2 - shear / 3
        return Elastic(shear_modulus=shear, bulk_modulus=bulk) if bulk > 0 else Elastic(mandel=self.matrix(tensor))

    def isotropic_part(self, tensor: Floats) -> dict[str, Floats]:
        d = self.dimension
        spherical = tensor[..., :d, :d].sum(axis=(-2, -1)) / d
        trace = (np.diagonal(tensor, axis1=-2, axis2=-1) * self.mandel_weights**2).sum(axis=-1)
        deviatoric = (trace - spherical) / (len(self.components) - 1)
        return {"shear_modulus": deviatoric / 2, "bulk_modulus": spherical / d}

    def mean_green(self, reference: Floats) -> Floats:
        d, longitudinal = self.dimension, self._longitudinal(reference)
        spherical = 1 / (d * longitudinal)
        trace = (d - 1) / reference[0] + 1 / longitudinal
        return np.array([(trace - spherical) / (len(self.components) - 1), spherical])

    def multiply_by_green(
        self,
        tile: Complexes,
        along_x: Floats,
        in_plane: Floats,
        counts: Floats,
        reference: Floats,
        work: Floats,
    ) -> float:
        second = 2 / reference[0]
        fourth = second - 1 / self._longitudinal(reference)
        return _multiply(tile.view(float), along_x, in_plane, counts, second, fourth, work, self._rows)

    def _longitudinal(self, eigenvalues: Floats) -> float:
        """Return λ + 2μ."""
        return (eigenvalues[1] + (self.dimension - 1) * eigenvalues[0]) / self.dimension

    @cached_property
    def _rows(self) -> SymbolRows:
        rows = (_MOMENTS + np.array(packing(6))).tolist()
        return symbol_rows(rows, [_COMPONENTS.index(c) for c in self.components])


# Γ̂0 is linear in the 15 products n_i n_j n_k n_l, so the sum over aliases only has to add those up.
_MOMENTS = 15


@fast_kernel
def _multiply(
    tile: Floats,
    along_x: Floats,
    in_plane: Floats,
    counts: Floats,
    second: float,
    fourth: float,
    work: Floats,
    rows: SymbolRows,
) -> float:
    energy = 0.0
    for plane in range(len(tile)):
        for index in range(_MOMENTS * LANES):
            work[index] = 0.0
        for a in range(along_x.shape[1]):
            for b in range(len(in_plane)):
                _add_moments(along_x[plane, a, 0], along_x[plane, a, 1], in_plane[b], work)
        _assemble(second, fourth, work)
        energy += apply_symbol(tile[plane], work, rows, counts)
    return energy


@fast_kernel
def _add_moments(x: float, x_weight: float, alias: Floats, work: Floats) -> None:
    for lane in range(LANES):
        y, z = alias[lane], alias[LANES + lane]
        xx, yy, zz, yz, xz, xy = x * x, y * y, z * z, y * z, x * z, x * y
        squared = xx + yy + zz + TINY
        weight = x_weight * alias[2 * LANES + lane] / (squared * squared)
        wxx, wyy, wzz = weight * xx, weight * yy, weight * zz
        work[0 * LANES + lane] += wxx * xx
        work[1 * LANES + lane] += wxx * yy
        work[2 * LANES + lane] += wxx * zz
        work[3 * LANES + lane] += wxx * yz
        work[4 * LANES + lane] += wxx * xz
        work[5 * LANES + lane] += wxx * xy
        work[6 * LANES + lane] += wyy * yy
        work[7 * LANES + lane] += wyy * zz
        work[8 * LANES + lane] += wyy * yz
        work[9 * LANES + lane] += wyy * xz
        work[10 * LANES + lane] += wyy * xy
        work[11 * LANES + lane] += wzz * zz
        work[12 * LANES + lane] += wzz * yz
        work[13 * LANES + lane] += wzz * xz
        work[14 * LANES + lane] += wzz * xy


@fast_kernel
def _assemble(second: float, fourth: float, work: Floats) -> None:
    """Write the upper triangle of the Mandel matrix, row by row, after the moments."""
    root, half = math.sqrt(2.0), second / 2
    for lane in range(LANES):
        xxxx, xxyy, xxzz = work[0 * LANES + lane], work[1 * LANES + lane], work[2 * LANES + lane]
        xxyz, xxxz, xxxy = work[3 * LANES + lane], work[4 * LANES + lane], work[5 * LANES + lane]
        yyyy, yyzz, yyyz = work[6 * LANES + lane], work[7 * LANES + lane], work[8 * LANES + lane]
        yyxz, yyxy, zzzz = work[9 * LANES + lane], work[10 * LANES + lane], work[11 * LANES + lane]
        zzyz, zzxz, zzxy = work[12 * LANES + lane], work[13 * LANES + lane], work[14 * LANES + lane]
        xx, yy, zz = xxxx + xxyy + xxzz, xxyy + yyyy + yyzz, xxzz + yyzz + zzzz
        yz, xz, xy = xxyz + yyyz + zzyz, xxxz + yyxz + zzxz, xxxy + yyxy + zzxy
        work[15 * LANES + lane] = second * xx - fourth * xxxx
        work[16 * LANES + lane] = -fourth * xxyy
        work[17 * LANES + lane] = -fourth * xxzz
        work[18 * LANES + lane] = -root * fourth * xxyz
        work[19 * LANES + lane] = root * (half * xz - fourth * xxxz)
        work[20 * LANES + lane] = root * (half * xy - fourth * xxxy)
        work[21 * LANES + lane] = second * yy - fourth * yyyy
        work[22 * LANES + lane] = -fourth * yyzz
        work[23 * LANES + lane] = root * (half * yz - fourth * yyyz)
        work[24 * LANES + lane] = -root * fourth * yyxz
        work[25 * LANES + lane] = root * (half * xy - fourth * yyxy)
        work[26 * LANES + lane] = second * zz - fourth * zzzz
        work[27 * LANES + lane] = root * (half * yz - fourth * zzyz)
        work[28 * LANES + lane] = root * (half * xz - fourth * zzxz)
        work[29 * LANES + lane] = -root * fourth * zzxy
        work[30 * LANES + lane] = half * (yy + zz) - 2 * fourth * yyzz
        work[31 * LANES + lane] = half * xy - 2 * fourth * zzxy
        work[32 * LANES + lane] = half * xz - 2 * fourth * yyxz
        work[33 * LANES + lane] = half * (xx + zz) - 2 * fourth * xxzz
        work[34 * LANES + lane] = half * yz - 2 * fourth * xxyz
        work[35 * LANES + lane] = half * (xx + yy) - 2 * fourth * xxyy
