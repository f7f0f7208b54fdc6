"""Materials under a small harmonic strain."""

from collections.abc import Mapping
from typing import Any

from ..checks import finite_number
from ..errors import BadValueError, InputError
from .inelastic import Inelastic
from .linear import Elastic
from .viscoelastic import Viscoelastic


class Vibrating(Elastic):
    """A viscoelastic solid at one frequency. As an `Elastic`, it has the sizes of its complex moduli."""

    def __init__(self, material: Viscoelastic, frequency: float) -> None:
        self.complex_shear, self.complex_bulk = material.complex_moduli(frequency)
        moduli: dict[str, Any] = {"shear_modulus": abs(self.complex_shear), "bulk_modulus": abs(self.complex_bulk)}
        super().__init__(**moduli, thermal_expansion=material.thermal_expansion)

    def rotated(self, rotation: Any) -> "Vibrating":
        return self


def checked_frequency(frequency: object) -> float:
    if (number := finite_number("frequency", frequency)) < 0:
        raise BadValueError(f"frequency is {frequency}; it must be positive, or 0 for the relaxed moduli.")
    return number


def at_frequency(materials: Mapping[Any, Any], frequency: float) -> dict[Any, Any]:
    """Return the materials with no history. A plastic one stays below its yield stress."""
    found = dict(materials)
    for phase, material in materials.items():
        if not isinstance(material, Elastic):
            raise InputError(f"a frequency is for solids, but the material of {phase!r} is {material!r}.")
        if isinstance(material, Viscoelastic):
            found[phase] = Vibrating(material, frequency)
        elif isinstance(material, Inelastic) and material.is_viscous:
            raise InputError(f"the material of {phase!r} may creep, and has no complex modulus. Make it viscoelastic.")
        elif isinstance(material, Inelastic):
            found[phase] = Elastic(mandel=material.mandel, thermal_expansion=material.thermal_expansion)
    return found
