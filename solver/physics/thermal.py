"""The thermal expansion of a composite, from the solves for its stiffness.

By reciprocity, α* · ⟨σ⟩ = ⟨α · σ⟩ for the stress σ under any load (Levin 1967). The right side is that load's work.
"""

import numpy as np

from ..arrays import Floats
from ..materials.contrast import SINGULAR

TEMPERATURE = "temperature"
"""The name of the load of one degree, under which the cell expands freely."""


def effective_expansion(tensors: Floats, works: Floats) -> Floats:
    """Return α* [..., component] from Voigt matrices [..., row, load] and the works [..., load].

    It is NaN without all loads, and for a strain that voids leave free.
    """
    is_known = np.asarray(np.isfinite(tensors).all(axis=(-2, -1)) & np.isfinite(works).all(axis=-1))
    tensors, works = np.where(is_known[..., None, None], tensors, 0), np.where(is_known[..., None], works, 0)
    compliances = np.linalg.pinv(tensors, SINGULAR)
    is_held = np.diagonal(tensors @ compliances, axis1=-2, axis2=-1) > 1 - 1e-4
    return np.where(is_held, np.einsum("...j,...ji->...i", works, compliances), np.nan)
