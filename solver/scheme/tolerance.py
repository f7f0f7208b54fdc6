"""What `tolerance = "auto"` means for one grid."""

import math

from ..arrays import Shape
from .composition import Composition

_LOOSEST, _TIGHTEST = 1e-3, 1e-5
_SHARE = 0.05


def grid_tolerance(composition: Composition, shape: Shape) -> float:
    """Return a small share of the grid's likely error: the gap between Reuss and Voigt, over the voxels of an axis."""
    gap = 1.0
    if composition.bounds:
        reuss, voigt = (composition.physics.sizes(composition.bounds[name][None])[0] for name in ("reuss", "voigt"))
        gap = float(1 - reuss / voigt) if math.isfinite(voigt) else gap
    return min(max(float(f"{_SHARE * gap / max(shape):.0e}"), _TIGHTEST), _LOOSEST)
