"""The derivatives of A* by the materials' constants. Its one fact is the list of `parameters`."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..local.derivatives import Energies, onto_material
from ..materials.parameters import Groups, Parameter, parameters_of
from ..physics.medium import Medium
from ..physics.mirrors import flip_alike
from ..scheme.composition import Composition
from ..scheme.solve_memory import has_isotropic_voxels
from .base import Joint, Output, Record, Solve, Study

SENSITIVITIES = "sensitivities"


def sensitivity_facts(composition: Composition, groups: Groups) -> dict[str, Any]:
    if composition.is_field or not composition.physics.has_bounds:
        raise InputError("sensitivities are by the constants of phases, which a field and a flow do not have.")
    return {"parameters": [list(own) for own in parameters_of(composition.materials, groups)]}


class Sensitivities(Study):
    is_joint = True

    @classmethod
    def applies(cls, composition: Composition) -> bool:
        return False

    @property
    def parameters(self) -> list[Parameter]:
        return [Parameter(*own) for own in self.facts["parameters"]]

    def outputs(self) -> dict[str, Output]:
        labels, components = [own.label for own in self.parameters], self.physics.components
        return {"derivatives": Output({"parameter": labels, "row": components, "column": components}, "")}

    def record(self, solve: Solve) -> Record:
        return {}

    def joint(self, cell: Joint) -> Record:
        cases, components, parameters = cell.cases, self.physics.components, self.parameters
        found = np.full((len(parameters), len(components), len(components)), np.nan)
        if cases.is_varied:
            return {"derivatives": found}
        places = [place for place, load in enumerate(components) if load in cases.loads]
        energies = Energies(
            cell.maker,
            [cell.strains[components[place]] for place in places],
            cell.pore_stresses,
            is_isotropic=has_isotropic_voxels(cases.composition, cases.options, cases.shape),
        )
        found[:, np.array(places)[:, None], places] = energies.derivatives(parameters)
        if self.conditions.is_scan:
            tests, tensor = Medium(cell.records["means"]).tests, cell.records["tensor"]
            found = onto_material(found, energies.as_solved(), tests, tensor, self.physics)
        elif self.conditions.has_plates:
            found[:, ~flip_alike(self.physics)] = 0
        return {"derivatives": found}
