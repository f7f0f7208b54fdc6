"""The rules that average a function of the phases, and the one that takes the phase at the center."""

import numpy as np

from ..arrays import Floats
from ..tensors.tables import inverse, is_infinite, is_zero, relative_spectrum
from .base import MixingRule, Mixture

# How near to singular A − A0 may be as a matrix, relative to A0, before A0 is moved away for the average.
_NEARLY_SINGULAR = 1e-9


class Voigt(MixingRule):
    """A_β is the voxel's average of A."""

    def mix(self, mixture: Mixture) -> Floats:
        return mixture.average(mixture.table)

    def concentration(self, mixture: Mixture, part: int) -> Floats:
        size = len(mixture.physics.components)
        return np.zeros((len(mixture.mixed), size, size))


class Center(Voigt):
    """A_β is A at the voxel's center."""

    needs_geometry = picks_center = True

    def mix(self, mixture: Mixture) -> Floats:
        return mixture.table[mixture.centers()]


class Reuss(MixingRule):
    """A_β⁻¹ is the voxel's average of A⁻¹."""

    def mix(self, mixture: Mixture) -> Floats:
        return inverse(mixture.average(inverse(mixture.table)))

    def concentration(self, mixture: Mixture, part: int) -> Floats:
        return mixture.physics.matrices(inverse(mixture.table))[mixture.parts[part]]


class Consistent(MixingRule):
    """(A_β − A0)⁻¹ is the voxel's average of (A − A0)⁻¹, as the Galerkin method has it."""

    def mix(self, mixture: Mixture) -> Floats:
        reference = self._shift(mixture)
        return reference + inverse(mixture.average(inverse(mixture.table - reference)))

    def concentration(self, mixture: Mixture, part: int) -> Floats:
        return mixture.physics.matrices(inverse(mixture.table - self._shift(mixture)))[mixture.parts[part]]

    @staticmethod
    def _shift(mixture: Mixture) -> Floats:
        """Return A0; or, if a matrix equals it in some directions only, a slightly different one that has inverses."""
        table, reference = mixture.table, mixture.reference
        if table.ndim == 2:
            return reference
        excess = relative_spectrum(table[~is_zero(table - reference) & ~is_infinite(table)], reference)[0] - 1
        if np.abs(excess).min(initial=1) > _NEARLY_SINGULAR:
            return reference
        return reference * (1 - 100 * _NEARLY_SINGULAR * (1 if excess.min() > -_NEARLY_SINGULAR else -1))
