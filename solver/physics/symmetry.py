"""The symmetry of a material, and the constants that describe a tensor of that symmetry."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..materials.contrast import SINGULAR
from ..materials.turning import ALIKE, STEPS_AROUND, mandel_basis, turned_stiffnesses, turned_tensors
from .base import Physics
from .conduction import Conduction
from .mirrors import orthotropic_part

ISOTROPIC, TRANSVERSE, ORTHOTROPIC, ANISOTROPIC = "isotropic", "transversely isotropic", "orthotropic", "anisotropic"
CUBIC, SQUARE = "cubic", "square"
SAMPLE_SCATTER = 0.05
"""One irregular sample has a symmetry if none of its moduli departs from it by more than this."""
# The same for a regular cell. It leaves room for the grid's error, as of a hexagonal array on square voxels.
_REGULAR_SCATTER = 0.01
# A cell is regular if it fits some symmetry to within the iteration's error, or far better than it fits isotropy.
_EXACT, _FAR_BETTER = 2e-4, 50
# Moduli below this share of the largest are too small to be compared.
_NEGLIGIBLE = 1e-7
_PRESSURE = "pressure"


class Symmetry(NamedTuple):
    """In the axes of the cell."""

    name: str
    axis: str | None = None
    """That of transverse isotropy."""

    @property
    def is_cubic(self) -> bool:
        return self.name in (CUBIC, SQUARE)

    @property
    def words(self) -> str:
        return self.name if self.axis is None else f"{self.name} about {self.axis}"

    def projected(self, physics: Physics, matrices: Floats) -> Floats:
        """Return the nearest Mandel matrix of this symmetry."""
        if self.name == ISOTROPIC:
            return physics.matrix(physics.isotropic_eigenvalues(matrices))
        if self.is_cubic:
            return _cubic_part(physics, matrices)
        if self.axis is None:
            return orthotropic_part(physics, matrices) if self.name == ORTHOTROPIC else matrices
        turn = turned_stiffnesses if physics.unknowns > 1 else turned_tensors
        return turn(matrices, _turns_about(self.axis)).mean(axis=0)

    def nearest(self, physics: Physics, tensor: Floats) -> Floats:
        """Return the nearest Voigt matrix of this symmetry."""
        weights = np.outer(physics.mandel_weights, physics.mandel_weights)
        return self.projected(physics, (tensor + tensor.T) / 2 * weights) / weights

    def nearest_strain(self, physics: Physics, strain: Floats) -> Floats:
        """Return the nearest one of this symmetry. Both have engineering shears."""
        basis, weights = mandel_basis(len(strain)), physics.mandel_weights
        own = Symmetry(ISOTROPIC) if self.is_cubic else self
        matrix = own.projected(Conduction(physics.dimension), np.tensordot(strain / weights, basis, 1))
        return np.asarray(np.tensordot(basis, matrix, 2) * weights)

    def readout(self, physics: Physics, factors: Floats) -> Floats:
        """Return the factors that read from a Voigt matrix what these `factors` read from the nearest one."""
        weights = np.outer(physics.mandel_weights, physics.mandel_weights)
        return self.projected(physics, factors / weights) * weights

    def departure(self, physics: Physics, tensor: Floats, change: Floats | None = None) -> float:
        """Return the largest share by which the energy of any load differs from that in the nearest tensor.

        Unlike a norm of the entries, it lets no stiff direction hide a soft one. With a `change` of the tensor, it is
        that of the change.
        """
        values, vectors = np.linalg.eigh(self.nearest(physics, tensor))
        if not values[-1] > 0:
            return 0.0
        root, own = vectors / np.sqrt(values.clip(_NEGLIGIBLE * values[-1])), tensor if change is None else change
        return float(np.linalg.norm(root.T @ ((own + own.T) / 2 - self.nearest(physics, own)) @ root, 2))

    def moduli(self, physics: Physics) -> dict[str, tuple[str, str]]:
        """Return the label of each, and the component under whose flux alone it is taken. Isotropy has its own."""
        if self.name == ISOTROPIC:
            return {}
        if self.is_cubic:
            return {
                "young_modulus_axial": (f"{physics.directional_name} along the axes", "xx"),
                "shear_modulus_axial": ("shear modulus along the axes", "xy"),
                "bulk_modulus": (physics.label("bulk_modulus"), _PRESSURE),
            }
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

    def poisson_ratios(self, physics: Physics) -> dict[str, tuple[str, str]]:
        """Return the label of each, and its two axes: that of the stress, and that of the contraction."""
        if self.name == ISOTROPIC or physics.unknowns == 1:
            return {}
        name = physics.ratio_name
        if self.is_cubic:
            return {"poisson_ratio_axial": (f"{name} along the axes", "xy")}
        if self.axis is None:
            pairs = map("".join, itertools.permutations("xyz"[: physics.dimension], 2))
            return {f"poisson_ratio_{pair}": (f"{name} {pair}", pair) for pair in pairs}
        axis, (second, third) = self.axis, list("xyz".replace(self.axis, ""))
        kinds = {"axial": axis + second, "transverse_axial": second + axis, "transverse": second + third}
        return {f"poisson_ratio_{kind}": (f"{name} {pair}", pair) for kind, pair in kinds.items()}

    def labels(self, physics: Physics) -> dict[str, str]:
        """Return the words for all its constants, by their names."""
        if self.name == ISOTROPIC:
            return {key: physics.label(key) for key in (*physics.moduli, *physics.derived_moduli)}
        return {key: label for key, (label, _) in (self.moduli(physics) | self.poisson_ratios(physics)).items()}

    def readouts(self, physics: Physics, tensor: Floats) -> dict[str, Floats]:
        """Return each modulus's factors for the entries of Voigt matrices near this one.

        A modulus is the energy of the strain that its stress causes. That is least, so nearby the same strain gives it
        to second order. In conduction, it is an entry of the diagonal.
        """
        size, found = len(tensor), {}
        strains = np.eye(size)
        if physics.unknowns > 1:
            values, vectors = np.linalg.eigh(self.nearest(physics, tensor))
            if values[-1] > 0:
                strains = (vectors / np.maximum(values / values[-1], SINGULAR)) @ vectors.T
        for key, (_, component) in self.moduli(physics).items():
            if component == _PRESSURE:
                found[key] = physics.isotropic_part(np.eye(size * size).reshape((size,) * 4))[key]
            else:
                place = physics.components.index(component)
                strain = strains[place] / strains[place, place]
                found[key] = self.readout(physics, np.outer(strain, strain))
        return found

    def values(self, physics: Physics, tensor: Floats) -> dict[str, float]:
        """Return the moduli of a finite Voigt matrix."""
        return {key: float(np.sum(readout * tensor)) for key, readout in self.readouts(physics, tensor).items()}


def symmetry_of(physics: Physics, fabric: Floats, matrices: Floats) -> Symmetry:
    """Return the highest that the shapes' `fabric` and the phases' mean Mandel matrices all have."""
    tensors = [(Conduction(physics.dimension), fabric), *((physics, own) for own in matrices)]
    for symmetry in _from_highest(physics):
        if all(np.abs(symmetry.projected(kind, own) - own).max() <= ALIKE * np.abs(own).max() for kind, own in tensors):
            return symmetry
    return Symmetry(ANISOTROPIC)


def found_symmetry(
    physics: Physics, tensor: Floats, doubts: Sequence[Floats] = (), *, has_couplings: bool = True
) -> Symmetry:
    """Return the highest that a finite Voigt matrix has, for a microstructure that declares none.

    `doubts` are independent changes that sampling may have made to it. Without its couplings, a tensor is orthotropic
    whatever the material.
    """
    departures = {symmetry: symmetry.departure(physics, tensor) for symmetry in _from_highest(physics)}
    closest = min(own for symmetry, own in departures.items() if has_couplings or symmetry.name != ORTHOTROPIC)
    is_regular = closest <= max(_EXACT, departures[Symmetry(ISOTROPIC)] / _FAR_BETTER)
    for _, alike in itertools.groupby(departures, lambda symmetry: symmetry.name):
        symmetry = min(alike, key=departures.__getitem__)
        chance = math.hypot(*(symmetry.departure(physics, tensor, doubt) for doubt in doubts))
        if departures[symmetry] <= (_REGULAR_SCATTER if is_regular else SAMPLE_SCATTER) + chance:
            return symmetry
    return Symmetry(ANISOTROPIC)


def shared_symmetry(symmetries: Iterable[Symmetry]) -> Symmetry:
    """Return the highest that materials of all these symmetries have."""
    lower = set(symmetries) - {Symmetry(ISOTROPIC)}
    if len(lower) > 1:
        return Symmetry(ANISOTROPIC if Symmetry(ANISOTROPIC) in lower else ORTHOTROPIC)
    return lower.pop() if lower else Symmetry(ISOTROPIC)


def _from_highest(physics: Physics) -> list[Symmetry]:
    """A conductivity that is cubic is isotropic."""
    cubic = [Symmetry(CUBIC if physics.dimension == 3 else SQUARE)] if physics.unknowns > 1 else []
    transverse = [Symmetry(TRANSVERSE, axis) for axis in "xyz"] if physics.dimension == 3 else []
    return [Symmetry(ISOTROPIC), *cubic, *transverse, Symmetry(ORTHOTROPIC)]


def _cubic_part(physics: Physics, matrix: Floats) -> Floats:
    """Return the mean over the mirror images and over all orders of the axes."""
    axes, mirrored = "xyz"[: physics.dimension], orthotropic_part(physics, matrix)
    orders = [
        [physics.components.index("".join(sorted(name.translate(table)))) for name in physics.components]
        for table in (str.maketrans(axes, "".join(order)) for order in itertools.permutations(axes))
    ]
    return np.mean([mirrored[np.ix_(order, order)] for order in orders], axis=0)


def _turns_about(axis: str) -> Floats:
    angles, turns = 2 * np.pi * np.arange(STEPS_AROUND) / STEPS_AROUND, np.zeros((STEPS_AROUND, 3, 3))
    i, j, k = np.roll(range(3), -"xyz".index(axis))
    turns[:, i, i], turns[:, j, j], turns[:, k, k] = 1, np.cos(angles), np.cos(angles)
    turns[:, j, k], turns[:, k, j] = -np.sin(angles), np.sin(angles)
    return turns
