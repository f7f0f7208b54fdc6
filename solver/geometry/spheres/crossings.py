"""Spheres on a lattice of points: which points lie in a wall, and where the lines between points meet it."""

import math

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Shape
from ...backend.jit import exact_kernel
from .arrays import SphereArrays
from .surfaces import in_three_axes

Mask = NDArray[np.bool_]
# A point nearer to a wall than this share of a step would only have its velocity held at zero.
_NEAREST = 1e-6


class SphereLattice:
    """The points are at `offsets` within the voxels. Arrays have three axes, also in 2-D."""

    def __init__(self, spheres: SphereArrays, is_wall: Mask, shape: Shape, offsets: Floats) -> None:
        """`is_wall` has a flag for each phase."""
        _, counts, box, centers, radii = in_three_axes(spheres, shape, tuple(slice(0, count) for count in shape))
        # The smallest sphere holds a place, or the first of equals.
        order = np.argsort(radii, kind="stable")[::-1]
        self._counts, self._is_matrix_wall, steps = counts, bool(is_wall[0]), box / counts
        is_own_wall = is_wall[spheres.phase_indices[order]]
        self._scene = counts, steps, centers[order] - offsets * steps, radii[order], is_own_wall, len(shape) == 2

    def in_wall(self, x: int) -> Mask:
        """Return that of each point of a plane, which may lie beyond the cell."""
        plane = np.full(self._counts[1:], self._is_matrix_wall)
        _paint(plane, x % self._counts[0], *self._scene)
        return plane

    def distances(self, x: int) -> Floats:
        """Return [axis, side, y, z]: the share of the step to each neighbour after which a wall begins.

        It is meant only for a point in a pore whose neighbour is in a wall.
        """
        entries, exits = np.full((3, 2, *self._counts[1:]), np.inf), np.zeros((3, 2, *self._counts[1:]))
        _cross(entries, exits, x % self._counts[0], *self._scene)
        return np.where(entries <= 1, entries, np.where(exits > 0, exits, 1)).clip(_NEAREST)


@exact_kernel
def _reached(center: float, reach: float, step: float) -> range:
    return range(math.ceil((center - reach) / step), math.floor((center + reach) / step) + 1)


@exact_kernel
def _paint(
    plane: Mask,
    x: int,
    counts: NDArray[np.int64],
    steps: Floats,
    centers: Floats,
    radii: Floats,
    is_wall: Mask,
    flat: bool,
) -> None:
    for sphere in range(len(radii)):
        center, radius = centers[sphere], radii[sphere]
        for turn in range(-1, 2):
            dx = (x + turn * counts[0]) * steps[0] - center[0]
            if abs(dx) >= radius:
                continue
            for j in range(1) if flat else _reached(center[1], radius, steps[1]):
                rest = radius**2 - dx**2 - (0.0 if flat else (j * steps[1] - center[1]) ** 2)
                if rest > 0:
                    for k in _reached(center[2], math.sqrt(rest), steps[2]):
                        plane[j % counts[1], k % counts[2]] = is_wall[sphere]


@exact_kernel
def _cross(
    entries: Floats,
    exits: Floats,
    x: int,
    counts: NDArray[np.int64],
    steps: Floats,
    centers: Floats,
    radii: Floats,
    is_wall: Mask,
    flat: bool,
) -> None:
    """Find where each step first enters a sphere that is a wall, and where it last leaves one that is a pore."""
    longest, offset = max(steps[0], steps[2], 0.0 if flat else steps[1]), np.zeros(3)
    for sphere in range(len(radii)):
        center, radius = centers[sphere], radii[sphere]
        for turn in range(-2, 3):
            offset[0] = (x + turn * counts[0]) * steps[0] - center[0]
            if abs(offset[0]) > radius + steps[0]:
                continue
            for j in range(1) if flat else _reached(center[1], radius + steps[1], steps[1]):
                offset[1] = 0.0 if flat else j * steps[1] - center[1]
                for k in _reached(center[2], radius + steps[2], steps[2]):
                    offset[2] = k * steps[2] - center[2]
                    square = offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2
                    if not max(radius - longest, 0.0) ** 2 <= square <= (radius + longest) ** 2:
                        continue
                    y, z = j % counts[1], k % counts[2]
                    for axis in range(0, 3, 2 if flat else 1):
                        rest = radius**2 - square + offset[axis] ** 2
                        for side in range(2 if rest >= 0 else 0):
                            middle, half = (1 - 2 * side) * offset[axis] / steps[axis], math.sqrt(rest) / steps[axis]
                            if is_wall[sphere] and middle - half >= -_NEAREST:
                                entries[axis, side, y, z] = min(entries[axis, side, y, z], middle - half)
                            elif not is_wall[sphere] and -_NEAREST <= middle + half <= 1:
                                exits[axis, side, y, z] = max(exits[axis, side, y, z], middle + half, _NEAREST)
