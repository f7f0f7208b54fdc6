"""Slow, incompressible flow through pores: mean velocity = permeability · (−mean pressure gradient) / viscosity."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..materials.flow import FlowMaterial
from .conduction import Conduction
from .outputs import FieldKind


class Stokes(Conduction):
    """From afar it is conduction, by Darcy's law. To what examines a geometry, a pore conducts and a wall does not."""

    name = "stokes"
    material_type = FlowMaterial
    constants = ("flow",)
    moduli = ("permeability",)
    tensor_form = "the permeability"
    flux_name = "velocity"
    is_flow = True

    @property
    def fields(self) -> dict[str, FieldKind]:
        return {"velocity": FieldKind("flux", self.components), "pressure": FieldKind("corrector", ("",))}

    @property
    def usual_fields(self) -> list[str]:
        return list(self.fields)

    @property
    def directional_name(self) -> str:
        return "permeability"

    def isotropic_tensor(self, moduli: Mapping[str, float]) -> Floats:
        return moduli["permeability"] * np.eye(self.dimension)

    def isotropic_part(self, tensor: Floats) -> dict[str, Floats]:
        return {"permeability": super().isotropic_part(tensor)["conductivity"]}

    def eigenvalues(self, material: Any) -> Floats:
        return np.array([0.0 if material.is_void else 1.0])
