"""Numbers that cost no solve, and go with the A* of a realization of spheres."""

import itertools
import math

import numpy as np

from ....solver.arrays import Floats

# In diameters. The least gap stands for what a finite contrast or grid makes of a contact.
_WIDEST_GAP, _LEAST_GAP = 0.6, 0.01
_POINTS_PER_SPHERE, _MOST_POINTS = 256, 2**22


def contact_sum(centers: Floats, radii: Floats, box: Floats) -> float:
    """Return a measure of how near to each other the spheres are, per sphere.

    A pair at a distance r adds as two dipoles do, r⁻⁶ in 3-D. Near contact, it adds the logarithm of the gap.
    """
    from scipy.spatial import KDTree

    dimension, sizes = len(box), np.unique(radii[radii > 0])
    trees = {radius: KDTree(centers[radii == radius] / box[0] % 1 % 1, boxsize=1) for radius in sizes}

    def strength(gaps: Floats | float) -> Floats:
        return -np.log1p(-((1 + _LEAST_GAP + np.asarray(gaps)) ** (-2.0 * dimension)))

    total = 0.0
    for first, second in itertools.product(sizes, repeat=2):
        touching, diameter = (first + second) / box[0], 4 * first * second / (first + second) / box[0]
        pairs = trees[first].sparse_distance_matrix(
            trees[second], touching + _WIDEST_GAP * diameter, output_type="ndarray"
        )
        gaps = ((pairs["v"][pairs["v"] > 0] - touching) / diameter).clip(0)
        total += (diameter * box[0] / sizes[-1]) ** dimension * np.sum(strength(gaps) - strength(_WIDEST_GAP))
    return float(total) / max(len(radii), 1)


def covered_share(centers: Floats, radius: float, side: float) -> float:
    """Return the share of a lattice of points that equal spheres cover. Its mean is exactly that of their union."""
    from scipy.spatial import KDTree

    count, dimension = centers.shape
    across = math.ceil(min(_POINTS_PER_SPHERE * count, _MOST_POINTS) ** (1 / dimension))
    points = np.indices((across,) * dimension).reshape(dimension, -1).T / across
    distances, _ = KDTree(centers / side % 1 % 1, boxsize=1).query(points, distance_upper_bound=radius / side)
    return float(np.isfinite(distances).mean())
