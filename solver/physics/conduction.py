"""Steady conduction: flux = k · gradient."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..arrays import Floats
from ..backend.simd import Array, Vector
from ..backend.simd.matrices import pairs
from ..errors import InputError
from ..materials import Conductor
from .base import Physics
from .outputs import FieldKind


class Conduction(Physics):
    """With n = q/|q|, the Green operator is Γ̂0(q) = n ⊗ n / k0."""

    name = "conduction"
    material_type: ClassVar[type] = Conductor
    constants: ClassVar[tuple[str, ...]] = ("conductivity", "permeability", "interface_resistance", "density")
    moduli = ("conductivity",)
    tensor_name = modulus_name = "conductivity"
    gradient_name, flux_name = "gradient", "flux"
    green_degree = 2

    @property
    def components(self) -> tuple[str, ...]:
        return ("x", "y", "z")[: self.dimension]

    @property
    def fields(self) -> dict[str, FieldKind]:
        vectors = {name: FieldKind(name, self.components) for name in ("polarization", "gradient", "flux")}
        return vectors | {"corrector": FieldKind("corrector", ("",))}

    @property
    def directional_name(self) -> str:
        return self.tensor_name

    def along(self, tensor: Floats, directions: Floats) -> Floats:
        return np.einsum("...i,ij,...j", directions, tensor, directions)

    def isotropic_tensor(self, moduli: Mapping[str, float]) -> Floats:
        return moduli[self.tensor_name] * np.eye(self.dimension)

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
        return {self.tensor_name: np.trace(tensor, axis1=-2, axis2=-1) / self.dimension}

    def mean_green(self, reference: Floats) -> Floats:
        return 1 / (self.dimension * reference)

    def green_factors(self, reference: Floats) -> Floats:
        return 1 / reference

    def green_triangle(self, moment: Callable[..., Vector], factors: Array) -> list[Vector]:
        return [factors.number() * moment(*axes) for axes in pairs(self.dimension)]
