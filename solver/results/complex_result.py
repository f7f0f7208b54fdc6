"""The result of one cell at one frequency."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..arrays import Complexes, Shape
from ..harmonic.moduli import complex_moduli
from ..physics import Physics
from ..scheme.options import Options
from ..scheme.wishes import CPU


@dataclass(frozen=True, eq=False, kw_only=True)
class ComplexResult:
    """The complex stiffness of one microstructure on one grid, as `homogenize` returns it for a `frequency`.

    A real part stores energy, and a positive imaginary part loses it.

    Attributes
    ----------
    tensor, mandel : ndarray
        The complex Voigt and Mandel matrices. Columns that were not solved are NaN.
    shear_modulus, bulk_modulus, young_modulus, poisson_ratio : complex
        Those of the isotropic part. They are NaN unless all loads were solved.
    engineering_constants : dict
        The complex `young_modulus_x`, `shear_modulus_xy` and so on.
    loss_factor : dict
        tan δ of each of those moduli, by its name: the imaginary part over the real one.
    frequency : float
        In cycles per unit of time.
    bracket : tuple of ndarray, or None
        With `bracket=True`: the tensors of a softer and a stiffer reading of an image's voxels.
    components, choice, warnings, iterations, errors, device, options, shape
        As for a `Result`.
    """

    tensor: Complexes
    frequency: float
    bracket: tuple[Complexes, Complexes] | None
    options: Options
    choice: str
    warnings: tuple[str, ...]
    iterations: dict[str, int]
    errors: dict[str, float]
    shape: Shape
    _physics: Physics = field(repr=False)
    device: str = CPU

    @property
    def components(self) -> tuple[str, ...]:
        return self._physics.components

    @property
    def mandel(self) -> Any:
        return self.tensor * self._physics.mandel_weights * self._physics.mandel_weights[:, None]

    @cached_property
    def _moduli(self) -> dict[str, complex]:
        return {name: complex(value) for name, value in complex_moduli(self._physics, self.tensor).items()}

    @property
    def shear_modulus(self) -> complex:
        return self._moduli["shear_modulus"]

    @property
    def bulk_modulus(self) -> complex:
        return self._moduli["bulk_modulus"]

    @property
    def young_modulus(self) -> complex:
        return self._moduli["young_modulus"]

    @property
    def poisson_ratio(self) -> complex:
        return self._moduli["poisson_ratio"]

    @property
    def engineering_constants(self) -> dict[str, complex]:
        return {name: self._moduli[name] for name in self._physics.axis_moduli}

    @property
    def loss_factor(self) -> dict[str, float]:
        return {name: own.imag / own.real for name, own in self._moduli.items() if "modulus" in name and own.real}
