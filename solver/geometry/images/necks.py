"""The particles of an image, parted wherever they may only touch.

Voxels show no gap below their own size. So two balls of radius r that touch have a neck of radius √r in the image.
"""

import math

import numpy as np
import scipy

from ...arrays import Integers
from ..connectivity.corners import Mask

HALO = 24
"""A voxel's particle is found from the voxels up to this far."""
# A neck's particles are taken to be as large as the deepest voxel within this distance tells.
_REACH = 12
# A particle of a few voxels keeps a core, although it is no wider than its necks.
_LEAST_CORE = 0.75


def particles(is_inside: Mask) -> Integers:
    """Return a number for each voxel inside, which differs between two particles.

    >>> x, y = np.indices((40, 24))
    >>> pair = particles((np.hypot(x - 11, y - 12) < 8.5) | (np.hypot(x - 28, y - 12) < 8.5))
    >>> pair[19, 12] == pair[11, 12] != pair[28, 12] == pair[20, 12]
    np.True_
    """
    if is_inside.all() or not is_inside.any():
        return np.zeros(is_inside.shape, np.int64)
    depths = scipy.ndimage.distance_transform_edt(is_inside)
    radii = scipy.ndimage.maximum_filter(depths, 2 * _REACH + 1)
    is_core = depths > np.minimum(np.sqrt(radii) + math.sqrt(0.5), _LEAST_CORE * radii)
    cores = scipy.ndimage.label(is_core, np.ones((3,) * is_inside.ndim))[0]
    nearest = scipy.ndimage.distance_transform_edt(~is_core, return_distances=False, return_indices=True)
    return np.asarray(cores[tuple(nearest)], np.int64)


def surrounding_phase(phases: Integers) -> int:
    """Return the phase that lies around the others.

    It is outside their curves, so more of its voxels border on them. It also has the cusps beside their contacts.
    """
    is_border, counts = scipy.ndimage.maximum_filter(phases, 3) != scipy.ndimage.minimum_filter(phases, 3), {}
    for phase in np.unique(phases).tolist():
        is_own = phases == phase
        is_thin = is_own & ~scipy.ndimage.maximum_filter(scipy.ndimage.minimum_filter(is_own, 3), 3)
        counts[phase] = (is_own & is_border).sum() + is_thin.sum()
    return int(max(counts, key=counts.__getitem__))
