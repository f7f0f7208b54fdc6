"""Linear elasticity; in 2-D, plane strain or plane stress."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats
from ..backend.simd import Array, Vector, weighted_sum
from ..backend.simd.matrices import pairs
from ..errors import InputError
from ..materials import LAWS, Elastic
from ..materials.contrast import FLUID_SHEAR
from .base import Physics
from .outputs import FieldKind

_COMPONENTS = ("xx", "yy", "zz", "yz", "xz", "xy")
_LABELS = {"young_modulus": "Young's modulus", "poisson_ratio": "Poisson's ratio"}
# An eigenvalue below this share of the largest is zero: voids cut the cell there.
_LEAST_EIGENVALUE = 1e-18


class Elasticity(Physics):
    """With n = q/|q|, the Green operator is

        Γ̂0(q) τ = sym(n ⊗ τ n) / μ0 − (1/μ0 − 1/(λ0 + 2 μ0)) (n · τ n) n ⊗ n.

    The eigenvalues of a stiffness are 2μ, on deviators, and d·λ + 2μ, on the identity.
    """

    name = "elasticity"
    material_type = Elastic
    constants = (*inspect.signature(Elastic).parameters, *(key for law in LAWS for key in law.own_keys))
    moduli = ("shear_modulus", "bulk_modulus")
    derived_moduli = ("young_modulus", "poisson_ratio")
    dimensionless = ("poisson_ratio",)
    tensor_name, modulus_name = "stiffness", "modulus"
    tensor_form = ", as a Voigt matrix for engineering shear strains"
    gradient_name, flux_name = "strain", "stress"
    green_degree = 4

    def in_plane(self, plane: str) -> Physics:
        return PlaneStress(2) if plane == "stress" and self.dimension == 2 else super().in_plane(plane)

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(name for name in _COMPONENTS if self.dimension == 3 or "z" not in name)

    @property
    def fields(self) -> dict[str, FieldKind]:
        return {
            "polarization": FieldKind("polarization", self.components),
            "strain": FieldKind("gradient", self.components, has_engineering_shears=True),
            "stress": FieldKind("flux", self.components),
            "corrector": FieldKind("corrector", ("x", "y", "z")[: self.dimension]),
        }

    @property
    def axis_moduli(self) -> list[str]:
        """
        >>> Elasticity(2).axis_moduli
        ['young_modulus_x', 'young_modulus_y', 'shear_modulus_xy']
        """
        return [f"young_modulus_{i}" if i == j else f"shear_modulus_{i}{j}" for i, j in map(tuple, self.components)]

    def label(self, modulus: str) -> str:
        if modulus == "bulk_modulus" and self.dimension == 2:
            return f"plane-{self.plane} bulk modulus"
        return _LABELS.get(modulus) or super().label(modulus)

    @property
    def directional_name(self) -> str:
        return "Young's modulus" if self.dimension == 3 or self.plane == "stress" else "plane-strain Young's modulus"

    @property
    def ratio_name(self) -> str:
        return self.directional_name.replace(_LABELS["young_modulus"], _LABELS["poisson_ratio"])

    def axis_label(self, component: str) -> str:
        return super().axis_label(component) if component[0] == component[1] else f"shear modulus in {component}"

    def along(self, tensor: Floats, directions: Floats) -> Floats:
        axes = [list(map("xyz".index, name)) for name in self.components]
        stresses = np.stack([directions[..., pair].prod(-1) for pair in axes], -1)
        values, vectors = np.linalg.eigh(tensor / 2 + tensor.T / 2)
        if not values[-1] > 0:
            return np.zeros(directions.shape[:-1])
        return 1 / ((stresses @ vectors) ** 2 / np.maximum(values, _LEAST_EIGENVALUE * values[-1])).sum(-1)

    def isotropic_tensor(self, moduli: Mapping[str, float]) -> Floats:
        mandel = self.matrix(np.array([2 * moduli["shear_modulus"], self.dimension * moduli["bulk_modulus"]]))
        return mandel / np.outer(self.mandel_weights, self.mandel_weights)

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
        shear, bulk = np.maximum(material.shear_modulus, FLUID_SHEAR * material.bulk_modulus), material.bulk_modulus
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

    def poisson_ratio(self, shear: float, bulk: float) -> float:
        """Return that of the solid whose isotropic tensor has these `moduli`."""
        return (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear) if self.dimension == 3 else (1 - shear / bulk) / 2

    def mean_green(self, reference: Floats) -> Floats:
        d, longitudinal = self.dimension, self._longitudinal(reference)
        spherical = 1 / (d * longitudinal)
        trace = (d - 1) / reference[0] + 1 / longitudinal
        return np.array([(trace - spherical) / (len(self.components) - 1), spherical])

    def green_factors(self, reference: Floats) -> Floats:
        return np.array([2 / reference[0], 2 / reference[0] - 1 / self._longitudinal(reference)])

    def green_triangle(self, moment: Callable[..., Vector], factors: Array) -> list[Vector]:
        def second(j: int, m: int) -> Vector:
            return factors.number(0) * sum((moment(j, m, k, k) for k in range(self.dimension)), Vector(0))

        def entry(row: int, column: int) -> Vector:
            ours, theirs = (np.argwhere(self.gradient[component]).tolist() for component in (row, column))
            weight = self.mandel_weights[row] * self.mandel_weights[column]
            terms = [(1 / weight, second(j, m)) for i, j in ours for k, m in theirs if i == k]
            return weighted_sum(terms) - factors.number(1) * weight * moment(*ours[0], *theirs[0])

        return [entry(*place) for place in pairs(len(self.components))]

    def _longitudinal(self, eigenvalues: Floats) -> float:
        """Return λ + 2μ."""
        return (eigenvalues[1] + (self.dimension - 1) * eigenvalues[0]) / self.dimension


class PlaneStress(Elasticity):
    """A thin sheet, whose thickness changes freely. Only the materials' tensors differ from those of plane strain."""

    plane = "stress"

    def __repr__(self) -> str:
        """Kernels are kept by this text, and are those of plane strain."""
        return repr(Elasticity(2))

    def eigenvalues(self, material: Any) -> Floats:
        shear, bulk = np.maximum(material.shear_modulus, FLUID_SHEAR * material.bulk_modulus), material.bulk_modulus
        with np.errstate(divide="ignore"):
            return np.stack([2 * shear, 18 / (3 / shear + np.divide(4, bulk))], axis=-1)

    def anisotropic_matrix(self, material: Any) -> Floats:
        mandel, kept = material.mandel, [_COMPONENTS.index(name) for name in self.components]
        if mandel.shape[-1] == len(kept):
            return mandel
        is_void = ~mandel.any(axis=(-2, -1), keepdims=True)
        compliance = np.linalg.inv(np.where(is_void, np.eye(6), mandel))
        return np.where(is_void, 0.0, np.linalg.inv(compliance[..., kept, :][..., kept]))

    def material(self, tensor: Floats) -> Elastic:
        if tensor.ndim == 2 or not 0 < tensor[0] < math.inf:
            return super().material(tensor)
        if (ratio := self.poisson_ratio(*tensor)) < 0.5:
            return Elastic(shear_modulus=tensor[0] / 2, poisson_ratio=ratio)
        return Elastic(mandel=self.matrix(tensor))

    def poisson_ratio(self, shear: float, bulk: float) -> float:
        return (bulk - shear) / (bulk + shear)
