"""The share of a voxel in which a function lies between two levels. In each sub-voxel, it is taken as linear."""

import math

import numpy as np

from ...arrays import Floats, Integers
from ...backend.jit import exact_kernel

# Against the largest slope, one below this is raised to it, so that the differences keep their digits.
_LEAST_SLOPE = 1e-3


@exact_kernel
def integrate(totals: Floats, values: Floats, splits: Integers, low: float, high: float) -> None:
    """Add to `totals` [(share, gradient), x, y, z]. The gradient is by sub-voxels, and weighted towards the surface.

    `values` are at the centers of the sub-voxels, with one more layer all around.
    """
    weight = 1 / np.prod(splits)
    for i in range(1, values.shape[0] - 1):
        for j in range(1, values.shape[1] - 1):
            x, y = (i - 1) // splits[0], (j - 1) // splits[1]
            for k in range(1, values.shape[2] - 1):
                ahead = values[i + 1, j, k], values[i, j + 1, k], values[i, j, k + 1]
                behind = values[i - 1, j, k], values[i, j - 1, k], values[i, j, k - 1]
                a, b, c = (ahead[0] - behind[0]) / 2, (ahead[1] - behind[1]) / 2, (ahead[2] - behind[2]) / 2
                # The mean over the sub-voxel, to second order.
                mean = values[i, j, k] + (sum(ahead) + sum(behind) - 6 * values[i, j, k]) / 24
                below_high, below_low = _below(high - mean, a, b, c), _below(low - mean, a, b, c)
                z, nearness = (k - 1) // splits[2], below_high * (1 - below_high) + below_low * (1 - below_low)
                totals[0, x, y, z] += weight * (below_high - below_low)
                if nearness > 0:
                    totals[1, x, y, z] += nearness * a
                    totals[2, x, y, z] += nearness * b
                    totals[3, x, y, z] += nearness * c


@exact_kernel
def _below(level: float, a: float, b: float, c: float) -> float:
    """Return the share of the unit cube around the origin in which a x + b y + c z is below a level."""
    a, b, c = abs(a), abs(b), abs(c)
    if 2 * abs(level) >= a + b + c:
        return 1.0 if level > 0 else 0.0
    least = _LEAST_SLOPE * max(a, b, c)
    a, b, c = max(a, least), max(b, least), max(c, least)
    depth, volume = (a + b + c) / 2 - abs(level), 0.0
    for corner in range(8):
        u, v, w = corner & 1, corner >> 1 & 1, corner >> 2
        volume += (1 - 2 * ((u + v + w) % 2)) * max(depth - u * a - v * b - w * c, 0.0) ** 3
    return 0.5 + math.copysign(0.5 - volume / (6 * a * b * c), level)
