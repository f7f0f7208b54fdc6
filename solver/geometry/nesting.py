"""Which spheres lie inside others."""

import numpy as np

from ..arrays import Floats, Integers
from ..errors import InputError

# It admits touching spheres whose coordinates were rounded in a file. It is relative to the distance at contact, or
# to the outer radius for a sphere that touches from inside.
_OVERLAP_TOLERANCE = 1e-3


def find_parents(centers: Floats, radii: Floats) -> Integers:
    """Return the smallest sphere that wholly contains each sphere, or −1. Refuse any other overlap."""
    parents = np.full(len(radii), -1, dtype=np.int64)
    if len(radii) < 2:
        return parents
    from scipy.spatial import KDTree

    tree = KDTree(centers, boxsize=1.0)
    # Of two spheres that overlap, the larger has the other's center within its own diameter.
    reach = 2 * radii * (1 - _OVERLAP_TOLERANCE)
    crowded = np.flatnonzero(tree.query(centers, k=2)[0][:, 1] < reach)
    # From large to small, so the last parent that a sphere is given is its smallest.
    for index in crowded[np.argsort(-radii[crowded], kind="stable")]:
        radius, others = radii[index], np.sort(tree.query_ball_point(centers[index], reach[index]))
        others = others[(others != index) & (radii[others] <= radius)]
        offsets, sizes = centers[others] - centers[index], radii[others]
        distances = np.linalg.norm(offsets - np.rint(offsets), axis=1)
        inside = (np.maximum(sizes, distances) < radius) & (distances + sizes <= radius * (1 + _OVERLAP_TOLERANCE))
        for other in others[~inside & (distances < (sizes + radius) * (1 - _OVERLAP_TOLERANCE))][:1]:
            raise InputError(
                f"spheres {min(index, other)} and {max(index, other)} (counted from 0) overlap in the periodic unit "
                "cell. Move them apart, or put the one wholly inside a larger other."
            )
        parents[others[inside]] = index
    return parents
