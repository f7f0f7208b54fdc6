"""How loads and unknowns change under reflections in the faces. A sample between plates acts like its mirror images."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from .base import Physics

Flips = tuple[bool, ...]
"""For each axis, whether a reflection along it changes a sign."""


def component_flips(physics: Physics) -> list[Flips]:
    """
    >>> from .elasticity import Elasticity
    >>> component_flips(Elasticity(2))
    [(False, False), (False, False), (True, True)]
    """
    return [tuple(name.count(axis) == 1 for axis in "xyz"[: physics.dimension]) for name in physics.components]


def unknown_flips(physics: Physics, load: Flips) -> list[Flips]:
    """Return, for each unknown under such a load, the axes along which it is odd. It vanishes on their faces."""
    if physics.unknowns == 1:
        return [load]
    return [tuple(flips != (axis == own) for axis, flips in enumerate(load)) for own in range(physics.unknowns)]


def flip_alike(physics: Physics) -> NDArray[np.bool_]:
    """Return the entries that a tensor with mirror planes across all axes can have."""
    flips = np.array(component_flips(physics))
    return np.asarray((flips[:, None] == flips).all(axis=2))


def orthotropic_part(physics: Physics, matrices: Floats) -> Floats:
    """Return the mean of matrices [..., row, column] and their mirror images."""
    return np.where(flip_alike(physics), matrices, 0.0)
