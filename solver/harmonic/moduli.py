"""The complex moduli of a complex stiffness."""

from typing import Any

import numpy as np

from ..materials.contrast import SINGULAR
from ..physics import Physics
from ..physics.elasticity import Elasticity


def complex_moduli(physics: Physics, tensors: Any) -> dict[str, Any]:
    """Return those of the isotropic part of Voigt matrices [..., row, column], and those along the axes.

    They are NaN without all loads, and for a stress that voids keep the cell from carrying.
    """
    assert isinstance(physics, Elasticity)
    found: dict[str, Any] = dict(physics.isotropic_part(tensors))
    is_known = np.isfinite(tensors).all(axis=(-2, -1))[..., None, None]
    known = np.where(is_known, tensors, 0)
    compliances = np.linalg.pinv(known, SINGULAR)
    is_held = np.abs(np.diagonal(known @ compliances, axis1=-2, axis2=-1) - 1) < 1e-4
    with np.errstate(divide="ignore", invalid="ignore"):
        found["poisson_ratio"] = physics.poisson_ratio(found["shear_modulus"], found["bulk_modulus"])
        found["young_modulus"] = 2 * found["shear_modulus"] * (1 + found["poisson_ratio"])
        along = np.where(is_held, 1 / np.diagonal(compliances, axis1=-2, axis2=-1), complex(np.nan, np.nan))
    return found | dict(zip(physics.axis_moduli, np.moveaxis(along, -1, 0), strict=True))
