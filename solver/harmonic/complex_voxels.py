"""The complex stiffness of each voxel. The linear rules hold as they are, with transposes and no conjugates."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..laws.composite import Phases
from ..materials.contrast import FLUID_SHEAR
from ..materials.vibrating import Vibrating
from ..mixing.adaptive import RULES, best_rules
from ..mixing.averages import Reuss
from ..mixing.base import Mixture
from ..mixing.laminate import Laminate
from ..physics import Physics
from ..tensors.tables import is_zero


class ComplexPhases(Phases):
    @property
    def shears(self) -> Any:
        losses = [own.complex_shear.imag if isinstance(own, Vibrating) else 0 for own in self.materials]
        return self.moduli[:, 0] + 2j * np.array(losses) / self.unit

    def seen(self, mixture: Mixture) -> Mixture:
        physics, table = mixture.physics, super().seen(mixture).table.astype(complex)
        own = mixture.phases
        for phase, material in enumerate(self.materials):
            if isinstance(material, Vibrating):
                eigenvalues = _eigenvalues(material, physics) / self.unit
                table[own == phase] = eigenvalues if table.ndim == 2 else physics.matrix(eigenvalues)
        return replace(mixture, table=table, expansions=None)

    def mix(self, mixture: Mixture, rule: str) -> Floats:
        sizes = replace(mixture, table=np.abs(mixture.table))
        of_parts = best_rules(np.abs(mixture.physics.sizes(mixture.table)), self.host)[mixture.parts]
        chosen = np.array(RULES)[np.where(mixture.shares > 0, of_parts, 0).max(axis=0)]
        chosen = chosen if rule == "adaptive" else np.full_like(chosen, rule)
        has_void, normals = mixture.holds(is_zero(sizes.table)), np.empty(0)
        if (chosen == "laminate").any():
            normals, _, averaged = Laminate().kinds(sizes)
            for other, voxels in averaged:
                chosen[voxels[chosen[voxels] == "laminate"]] = "reuss" if isinstance(other, Reuss) else "voigt"
            chosen[(chosen == "laminate") & has_void] = "voigt"
        stiffness = mixture.average(mixture.table)
        stiffness[(chosen == "reuss") & has_void] = 0
        if len(voxels := np.flatnonzero((chosen == "reuss") & ~has_void)):
            own = mixture.among(voxels)
            stiffness[voxels] = np.linalg.inv(_mean(own, np.linalg.inv(_layers(own))))
        if len(voxels := np.flatnonzero(chosen == "laminate")):
            stiffness[voxels] = _laminate(mixture.among(voxels), normals[:, voxels])
        return stiffness


def _eigenvalues(material: Vibrating, physics: Physics) -> Any:
    shear, bulk = material.complex_shear or FLUID_SHEAR * material.complex_bulk, material.complex_bulk
    in_plane = 18 / (3 / shear + 4 / bulk) if physics.plane == "stress" else 2 * bulk + 2 / 3 * shear
    return np.array([2 * shear, 3 * bulk if physics.dimension == 3 else in_plane])


def _layers(mixture: Mixture) -> Any:
    """Return [part, voxel, row, column]. The identity stands in for a part with no share."""
    return np.where(mixture.shares[..., None, None] > 0, mixture.table[mixture.parts], np.eye(mixture.table.shape[1]))


def _mean(mixture: Mixture, values: Any) -> Any:
    return np.einsum("pv,pvij->vij", mixture.shares, values)


def _laminate(mixture: Mixture, normals: Floats) -> Any:
    """The formula of `mixing.laminate`."""
    layers, across = _layers(mixture), np.einsum("cij,jv->vci", mixture.physics.gradient, normals)
    tractions = layers @ across
    compliances = np.linalg.inv(across.mT @ tractions)
    coupling = _mean(mixture, ratios := tractions @ compliances)
    return (
        _mean(mixture, layers - ratios @ tractions.mT)
        + coupling @ np.linalg.inv(_mean(mixture, compliances)) @ coupling.mT
    )
