"""A stiffness or conductivity tensor, with the constants that follow from it."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats
from ..materials.contrast import SINGULAR
from . import Physics
from .elasticity import Elasticity
from .symmetry import ISOTROPIC, Symmetry

_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class EffectiveTensor:
    tensor: Floats
    """The Voigt matrix. Columns that were not solved are NaN."""
    _physics: Physics = field(repr=False)

    @property
    def physics(self) -> str:
        return self._physics.name

    @property
    def components(self) -> tuple[str, ...]:
        return self._physics.components

    @property
    def mandel(self) -> Floats:
        weights = self._physics.mandel_weights
        return self.tensor * np.outer(weights, weights)

    @property
    def conductivity(self) -> float:
        return self._modulus("conductivity")

    @property
    def permeability(self) -> float:
        return self._modulus("permeability" if "permeability" in self._physics.moduli else "conductivity")

    @property
    def shear_modulus(self) -> float:
        return self._modulus("shear_modulus")

    @property
    def bulk_modulus(self) -> float:
        """In 2-D, that of the plane: λ + μ in plane strain, and E / 2(1 − ν) in plane stress."""
        return self._modulus("bulk_modulus")

    @property
    def poisson_ratio(self) -> float:
        """That of the isotropic part. In 2-D, that of the solid which has this part in plane strain or stress."""
        shear, bulk = self.shear_modulus, self.bulk_modulus
        assert isinstance(self._physics, Elasticity)
        return self._physics.poisson_ratio(shear, bulk) if 0 < bulk < math.inf else math.nan

    @property
    def young_modulus(self) -> float:
        shear = self.shear_modulus
        return 2 * shear * (1 + self.poisson_ratio) if 0 < shear < math.inf else shear

    @property
    def engineering_constants(self) -> dict[str, float]:
        """The moduli under each stress component alone, and the ratios −ε_j / ε_i under σ_ii as poisson_ratio_ij."""
        self._modulus("shear_modulus")
        compliance, names = self._compliance(), self.components
        axes = range(self._physics.dimension)
        with np.errstate(divide="ignore", invalid="ignore"):
            constants = dict(zip(self._physics.axis_moduli, 1 / compliance.diagonal(), strict=True))
            for i, j in [(i, j) for i in axes for j in axes if i != j]:
                constants[f"poisson_ratio_{names[i][0]}{names[j][0]}"] = -compliance[i, j] / compliance[i, i]
        return {name: float(value) + 0.0 for name, value in constants.items()}

    def constants_of(self, symmetry: Symmetry) -> dict[str, float]:
        """Return the moduli and Poisson's ratios of the nearest tensor of a symmetry."""
        physics = self._physics
        if symmetry.name == ISOTROPIC:
            return {name: getattr(self, name) for name in symmetry.labels(physics)}
        if not np.isfinite(self.tensor).all():
            return dict.fromkeys(symmetry.labels(physics), math.nan)
        constants = symmetry.values(physics, self.tensor)
        if ratios := symmetry.poisson_ratios(physics):
            own = EffectiveTensor(symmetry.nearest(physics, self.tensor), physics).engineering_constants
            # The compliance tells a modulus that is zero from a small one.
            along = dict(zip(physics.components, physics.axis_moduli, strict=True))
            constants |= {key: own[along[load]] for key, (_, load) in symmetry.moduli(physics).items() if load in along}
            constants |= {key: own[f"poisson_ratio_{axes}"] for key, (_, axes) in ratios.items()}
        return constants

    def _compliance(self) -> Floats:
        """Return the Voigt compliance. That of a stress which the cell cannot carry is infinite."""
        if not np.isfinite(self.tensor).all():
            return np.full_like(self.tensor, np.nan if np.isnan(self.tensor).any() else 0)
        values, vectors = np.linalg.eigh(self.tensor / 2 + self.tensor.T / 2)
        holds = values > SINGULAR * values[-1]
        compliance = (vectors[:, holds] / values[holds]) @ vectors[:, holds].T
        is_free = np.linalg.norm(vectors[:, ~holds], axis=1) > 1e-3
        compliance[is_free] = compliance[:, is_free] = np.nan
        compliance[is_free, is_free] = np.inf
        return compliance

    def _modulus(self, name: str) -> float:
        if name not in self._physics.moduli:
            raise AttributeError(f"a result in {self.physics} has {' and '.join(self._physics.moduli)}, no {name}")
        return math.inf if np.isinf(self.tensor).any() else float(self._physics.isotropic_part(self.tensor)[name])


def from_mandel(matrix: Floats, physics: Physics) -> EffectiveTensor:
    return EffectiveTensor(matrix / np.outer(physics.mandel_weights, physics.mandel_weights), physics)


def constant_gradients(tensor: EffectiveTensor, symmetry: Symmetry) -> dict[str, Floats]:
    """Return that of each constant of a symmetry by the entries of a symmetric Voigt matrix, by differences."""
    matrix = tensor.tensor / 2 + tensor.tensor.T / 2
    found = {name: np.zeros_like(matrix) for name in symmetry.labels(tensor._physics)}
    sizes = np.sqrt(np.abs(matrix.diagonal()).clip(SINGULAR * np.abs(matrix).max(), None))
    for i, j in zip(*np.triu_indices(len(matrix)), strict=True):
        step = np.zeros_like(matrix)
        step[[i, j], [j, i]] = _STEP * sizes[i] * sizes[j]
        low, high = (EffectiveTensor(matrix + s * step, tensor._physics).constants_of(symmetry) for s in (-1, 1))
        for name, gradient in found.items():
            gradient[[i, j], [j, i]] = (high[name] - low[name]) / (2 * step.sum()) if step.any() else 0
    return found
