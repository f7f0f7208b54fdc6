"""Rules for the material of a voxel that holds several phases."""

from collections.abc import Callable

import numpy as np

from .arrays import Floats

MixingRule = Callable[[Floats, Floats, Floats], Floats]
"""From fractions [phase, ...], eigenvalues [phase, eigenvalue] and A0 to (A_β − A0)⁻¹ [eigenvalue, ...]."""


def consistent(fractions: Floats, phases: Floats, reference: Floats) -> Floats:
    """Return (A_β − A0)⁻¹ for each voxel β: the voxel's average of (A − A0)⁻¹."""
    return np.einsum("pe,p...->e...", 1 / (phases - reference), fractions)


MIXING_RULES: dict[str, MixingRule] = {"consistent": consistent}
