"""The effective tensor of one microstructure on one grid."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Shape
from .errors import InputError
from .options import Options
from .physics import Physics


@dataclass(frozen=True, eq=False)
class Result:
    """What `homogenize` returns."""

    tensor: Floats
    """The Voigt matrix of A*. Columns that were not solved are NaN."""
    shape: Shape
    iterations: dict[str, int]
    errors: dict[str, float]
    """For each load, the estimated error that the iteration left, relative to the column's largest entry."""
    options: Options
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
    def shear_modulus(self) -> float:
        return self._modulus("shear_modulus")

    @property
    def bulk_modulus(self) -> float:
        """In 2-D, the plane-strain bulk modulus λ + μ."""
        return self._modulus("bulk_modulus")

    @property
    def conductivity(self) -> float:
        return self._modulus("conductivity")

    def response(self, load: ArrayLike) -> Floats:
        """Return the mean flux under a mean gradient, or the mean stress under a mean strain in Voigt form."""
        vector = np.asarray(load, dtype=float)
        if vector.shape != (len(self.components),) or not np.isfinite(vector).all():
            raise InputError(f"the load must be one finite number for each of {', '.join(self.components)}.")
        for name, value in zip(self.components, vector, strict=True):
            if value and name not in self.iterations:
                raise InputError(f"the load has a component {name}, which was not solved. Add it to loads.")
        return self.tensor[:, vector != 0] @ vector[vector != 0]

    def _modulus(self, name: str) -> float:
        if name not in self._physics.moduli:
            raise AttributeError(f"a result in {self.physics} has {' and '.join(self._physics.moduli)}, no {name}")
        return float(self._physics.isotropic_part(self.tensor)[name])
