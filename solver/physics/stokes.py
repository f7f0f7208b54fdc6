"""Slow, incompressible flow through pores: mean velocity = permeability · (−mean pressure gradient) / viscosity."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..materials.flow import FlowMaterial
from .conduction import Conduction
from .outputs import FieldKind


class Stokes(Conduction):
    """From afar it is conduction, by Darcy's law. To what examines a geometry, a pore conducts and a wall does not."""

    name = "stokes"
    material_type = FlowMaterial
    constants = ("flow",)
    moduli = ("permeability",)
    tensor_name = modulus_name = "permeability"
    flux_name = "velocity"
    title = "Stokes flow"
    has_bounds, length_power, additive_power = False, 2, 1 / 3
    default_fields = ("velocity", "pressure")

    def require_mixture(self, sizes: Floats) -> None:
        if sizes.all():
            raise InputError("the cell has no wall, so nothing resists the flow and the permeability is infinite.")
        if not sizes.any():
            raise InputError("the cell has no pore, so nothing flows.")

    @property
    def fields(self) -> dict[str, FieldKind]:
        return {"velocity": FieldKind("flux", self.components), "pressure": FieldKind("corrector", ("",))}

    @property
    def usual_fields(self) -> list[str]:
        return list(self.fields)

    def eigenvalues(self, material: Any) -> Floats:
        return np.array([0.0 if material.is_void else 1.0])
