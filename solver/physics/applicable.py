"""How much of a bound or an estimate is true of a material, if it takes the phases to be mixed alike in all directions.

Hashin and Shtrikman's bounds do, and so do the estimates of shapes that declare no symmetry. Of any other mixture of
isotropic phases they still tell the isotropic part, since the mean of its Green operator over all rotations is theirs.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats
from . import Physics
from .effective_tensor import EffectiveTensor
from .symmetry import ISOTROPIC, Symmetry

FOR_ISOTROPIC_MIXTURES = ("hashin_shtrikman_lower", "hashin_shtrikman_upper")
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class IsotropicPart(EffectiveTensor):
    """What is known of a tensor's isotropic part alone. Its entries are NaN."""

    _whole: EffectiveTensor = field(repr=False)

    def _modulus(self, name: str) -> float:
        return self._whole._modulus(name)


def is_isotropic(physics: Physics, tensor: Floats) -> bool:
    """Whether it is to rounding, as a bound of isotropic phases is. An infinite one is."""
    return bool(np.isinf(tensor).any()) or Symmetry(ISOTROPIC).departure(physics, tensor) <= _ROUNDING


def as_far_as_true(own: EffectiveTensor, physics: Physics, symmetry: Symmetry | None) -> EffectiveTensor:
    """Return what is left of a bound or an estimate for an isotropic mixture, in a material of this `symmetry`."""
    if symmetry == Symmetry(ISOTROPIC):
        return own
    unknown = np.full_like(own.tensor, np.nan)
    return (
        IsotropicPart(unknown, physics, own) if is_isotropic(physics, own.tensor) else EffectiveTensor(unknown, physics)
    )


def true_bounds(
    bounds: Mapping[str, EffectiveTensor], physics: Physics, symmetry: Symmetry | None
) -> dict[str, EffectiveTensor]:
    return {
        name: as_far_as_true(own, physics, symmetry) if name in FOR_ISOTROPIC_MIXTURES else own
        for name, own in bounds.items()
    }
