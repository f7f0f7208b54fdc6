"""Whether a user's packing is like the random hard spheres on which the narrow grid error was measured."""

import math

import numpy as np

from ....solver import Spheres
from ....solver.arrays import unit_for

_FEWEST, _MOST_UNEQUAL = 8, 1.01
# In diameters.
_NARROW_GAPS, _SAME_GAP = (1e-3, 1e-2, 5e-2), 1e-5
# A count of narrow gaps may exceed the fluid's by this factor, and then by so many standard deviations.
_EXCESS, _DEVIATIONS = 1.25, 3


def is_fluid_like(spheres: Spheres) -> bool:
    """They must be equal, must not repeat as a lattice does, and have no more narrow gaps than in equilibrium."""
    from scipy.spatial import KDTree

    radii, fraction = spheres.radii, spheres.volume_fraction
    if spheres.overlaps or len(radii) < _FEWEST or not 0 < radii.max() <= _MOST_UNEQUAL * radii.min():
        return False
    box = spheres.box / (unit := unit_for(spheres.box))
    tree, diameter = KDTree(spheres.centers / spheres.box % 1 % 1 * box, boxsize=box), 2 * radii.max() / unit
    nearest = np.sort(tree.query(tree.data, k=2)[0][:, 1]) / diameter
    # Many equal gaps meet the grid alike, so their errors add up.
    if (nearest[len(radii) // 3 :] - nearest[: -(len(radii) // 3)]).min() < _SAME_GAP:
        return False
    # The pairs per sphere and unit of gap, by the contact values of Carnahan and Starling, and of Henderson.
    density = 12 * fraction * (1 - fraction / 2) / (1 - fraction) ** 3
    if spheres.dimension == 2:
        density = 4 * fraction * (1 - 7 * fraction / 16) / (1 - fraction) ** 2
    for gap in _NARROW_GAPS:
        pairs, usual = (tree.count_neighbors(tree, diameter * (1 + gap)) - len(radii)) / 2, len(radii) * density * gap
        if pairs > _EXCESS * usual + _DEVIATIONS * math.sqrt(usual) + 1:
            return False
    return True
