"""The filtered Green operator."""

import numpy as np

from ..arrays import Floats
from .aliases import AliasSum
from .base import Setting


def filtered(setting: Setting) -> AliasSum:
    """Return Σ Π_i cos²(π (q_i + n_i) / 2) Γ̂0(q + n), over n in {−1, 0}^d, for q in [0, 1)^d."""
    return AliasSum(setting, _two_nearest)


def _two_nearest(q: Floats) -> list[tuple[Floats, Floats]]:
    # The sine is cos(π (q − 1) / 2), but exactly zero at q = 0.
    return [(q, np.cos(np.pi * q / 2) ** 2), (q - 1, np.sin(np.pi * q / 2) ** 2)]
