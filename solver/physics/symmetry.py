"""The symmetry of an ensemble's A*, and the moduli that describe a tensor of that symmetry."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..materials.contrast import SINGULAR
from ..materials.turning import ALIKE, STEPS_AROUND, turned_stiffnesses, turned_tensors
from .base import Physics
from .conduction import Conduction
from .mirrors import orthotropic_part

ISOTROPIC, TRANSVERSE, ORTHOTROPIC, ANISOTROPIC = "isotropic", "transversely isotropic", "orthotropic", "anisotropic"


class Symmetry(NamedTuple):
    """In the axes of the cell."""

    name: str
    axis: str | None = None
    """That of transverse isotropy."""

    def projected(self, physics: Physics, matrices: Floats) -> Floats:
        """Return the nearest Mandel matrix of this symmetry."""
        if self.name == ISOTROPIC:
            return physics.matrix(physics.isotropic_eigenvalues(matrices))
        if self.axis is None:
            return orthotropic_part(physics, matrices) if self.name == ORTHOTROPIC else matrices
        turn = turned_stiffnesses if physics.unknowns > 1 else turned_tensors
        return turn(matrices, _turns_about(self.axis)).mean(axis=0)

    def moduli(self, physics: Physics) -> dict[str, tuple[str, str]]:
        """Return the label of each, and the component under whose flux alone it is taken. Isotropy has its own."""
        if self.name == ISOTROPIC:
            return {}
        if self.axis is None:
            keys = physics.axis_moduli or [f"{physics.moduli[0]}_{name}" for name in physics.components]
            return {key: (physics.axis_label(name), name) for key, name in zip(keys, physics.components, strict=True)}
        axis, (second, third) = self.axis, list("xyz".replace(self.axis, ""))
        name, along = physics.directional_name, f"along {axis}"
        if physics.unknowns == 1:
            key = physics.moduli[0]
            return {f"{key}_axial": (f"{name} {along}", axis), f"{key}_transverse": (f"{name} across {axis}", second)}
        return {
            "young_modulus_axial": (f"{name} {along}", 2 * axis),
            "young_modulus_transverse": (f"{name} across {axis}", 2 * second),
            "shear_modulus_axial": (f"shear modulus {along}", "".join(sorted(axis + second))),
            "shear_modulus_transverse": (f"shear modulus in {second}{third}", second + third),
        }

    def readouts(self, physics: Physics, tensor: Floats) -> dict[str, Floats]:
        """Return each modulus's factors for the entries of Voigt matrices near this one.

        A modulus is the energy of the strain that its stress causes. That is least, so nearby the same strain gives it
        to second order. In conduction, it is an entry of the diagonal.
        """
        weights = np.outer(physics.mandel_weights, physics.mandel_weights)
        strains = np.eye(len(tensor))
        if physics.unknowns > 1:
            values, vectors = np.linalg.eigh(self.projected(physics, (tensor + tensor.T) / 2 * weights) / weights)
            if values[-1] > 0:
                strains = (vectors / np.maximum(values / values[-1], SINGULAR)) @ vectors.T
        found = {}
        for key, (_, component) in self.moduli(physics).items():
            place = physics.components.index(component)
            strain = strains[place] / strains[place, place]
            found[key] = self.projected(physics, np.outer(strain, strain) / weights) * weights
        return found

    def values(self, physics: Physics, tensor: Floats) -> dict[str, float]:
        """Return the moduli of a finite Voigt matrix."""
        return {key: float(np.sum(readout * tensor)) for key, readout in self.readouts(physics, tensor).items()}


def symmetry_of(physics: Physics, fabric: Floats, matrices: Floats) -> Symmetry:
    """Return the highest that the shapes' `fabric` and the phases' mean Mandel matrices all have."""
    tensors = [(Conduction(physics.dimension), fabric), *((physics, own) for own in matrices)]
    transverse = [Symmetry(TRANSVERSE, axis) for axis in "xyz"] if physics.dimension == 3 else []
    for symmetry in Symmetry(ISOTROPIC), *transverse, Symmetry(ORTHOTROPIC):
        if all(np.abs(symmetry.projected(kind, own) - own).max() <= ALIKE * np.abs(own).max() for kind, own in tensors):
            return symmetry
    return Symmetry(ANISOTROPIC)


def _turns_about(axis: str) -> Floats:
    angles, turns = 2 * np.pi * np.arange(STEPS_AROUND) / STEPS_AROUND, np.zeros((STEPS_AROUND, 3, 3))
    i, j, k = np.roll(range(3), -"xyz".index(axis))
    turns[:, i, i], turns[:, j, j], turns[:, k, k] = 1, np.cos(angles), np.cos(angles)
    turns[:, j, k], turns[:, k, j] = -np.sin(angles), np.sin(angles)
    return turns
