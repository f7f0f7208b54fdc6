"""Metropolis moves of hard spheres."""

import numpy as np

from ..arrays import Floats
from ..jit import exact_kernel
from .cell_list import CellList, cell_list, cell_of, nearest_image, sort_by_cell, wrap

_ACCEPTANCE = 0.3
_TUNING_ROUNDS = 25
_SWEEPS_PER_SORT = 100
_MOVES_PER_CALL = 2**16


def shake(points: Floats, dimension: int, diameter: float, sweeps: int, random: np.random.Generator) -> None:
    """Try to move each sphere `sweeps` times, after a few sweeps that tune the length of the moves."""
    count = len(points)
    cells = cell_list(count, dimension, diameter)
    sort_by_cell(cells, points)

    def acceptance(step: float, sweeps: int) -> float:
        moves = np.zeros((sweeps, count, 3))
        moves[..., :dimension] = (2 * random.random((sweeps, count, dimension)) - 1) * step
        return _sweep(points, cells, diameter, moves) / (sweeps * count)

    step = 0.1 * diameter
    for _ in range(_TUNING_ROUNDS):
        step = min(0.5, step * (1 - _ACCEPTANCE + acceptance(step, 1 + 200 // count)) ** 2)
    # The step is fixed from here on: one that follows the configuration would bias the distribution.
    batch = max(1, _MOVES_PER_CALL // count)
    for done in range(0, sweeps, batch):
        if done % _SWEEPS_PER_SORT < batch:
            sort_by_cell(cells, points)
        acceptance(step, min(batch, sweeps - done))


@exact_kernel
def _sweep(points: Floats, cells: CellList, diameter: float, moves: Floats) -> int:
    """Make those `moves` [sweep, sphere, axis] that cause no overlap, and return their number."""
    per_axis, _, first, following = cells
    accepted = 0
    for sweep in range(len(moves)):
        for sphere in range(len(points)):
            x = wrap(points[sphere, 0] + moves[sweep, sphere, 0])
            y = wrap(points[sphere, 1] + moves[sweep, sphere, 1])
            z = wrap(points[sphere, 2] + moves[sweep, sphere, 2])
            if _overlaps(points, cells, diameter, sphere, x, y, z):
                continue
            cell = cell_of(per_axis, x, y, z)
            accepted += 1
            old_cell = cell_of(per_axis, points[sphere, 0], points[sphere, 1], points[sphere, 2])
            points[sphere, 0], points[sphere, 1], points[sphere, 2] = x, y, z
            if old_cell == cell:
                continue
            if first[old_cell] == sphere:
                first[old_cell] = following[sphere]
            else:
                before = first[old_cell]
                while following[before] != sphere:
                    before = following[before]
                following[before] = following[sphere]
            following[sphere], first[cell] = first[cell], sphere
    return accepted


@exact_kernel
def _overlaps(points: Floats, cells: CellList, diameter: float, sphere: int, x: float, y: float, z: float) -> bool:
    per_axis, neighbours, first, following = cells
    cell = cell_of(per_axis, x, y, z)
    for neighbour in range(neighbours.shape[1]):
        other = first[neighbours[cell, neighbour]]
        while other >= 0:
            dx = nearest_image(x - points[other, 0])
            dy = nearest_image(y - points[other, 1])
            dz = nearest_image(z - points[other, 2])
            if dx * dx + dy * dy + dz * dz < diameter * diameter and other != sphere:
                return True
            other = following[other]
    return False
