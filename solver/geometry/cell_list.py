"""Cell lists, which find a sphere's neighbours in a time that does not grow with the count.

Points are [sphere, 3] in the periodic unit cube. Disks lie in the plane z = 0 and have one layer of cells.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers
from ..jit import exact_kernel


class CellList(NamedTuple):
    """Each cell's spheres form a chain, from `first[cell]` through `following[sphere]` to −1."""

    per_axis: int
    neighbours: NDArray[np.int32]
    """[cell, neighbour]: the cell itself, then the others that touch it."""
    first: Integers
    following: Integers


def cell_list(count: int, dimension: int, reach: float) -> CellList:
    """Return empty cells, at least `reach` wide and not many more than spheres."""
    per_axis = max(1, int(min(1 / reach, (2 * count) ** (1 / dimension))))
    cells = np.arange(per_axis**dimension, dtype=np.int32).reshape((per_axis,) * dimension)
    # With fewer than three cells per axis, the cell before is also the cell after.
    shifts = itertools.product((0, 1, -1)[:per_axis], repeat=dimension)
    neighbours = np.stack([np.roll(cells, shift, range(dimension)).ravel() for shift in shifts], axis=1)
    return CellList(per_axis, neighbours, np.full(cells.size, -1), np.full(count, -1))


def sort_by_cell(cells: CellList, points: Floats) -> None:
    """Make neighbours in space neighbours in memory, which keeps the cost linear for large counts."""
    points[:] = points[np.lexsort(np.floor(points * cells.per_axis).T)]
    fill(cells, points)


@exact_kernel
def wrap(coordinate: float) -> float:
    wrapped = coordinate - np.floor(coordinate)
    return wrapped if wrapped < 1 else 0.0


@exact_kernel
def nearest_image(offset: float) -> float:
    return offset - np.rint(offset)


@exact_kernel
def index_of(coordinate: float, count: int) -> int:
    return min(int(coordinate * count), count - 1)


@exact_kernel
def cell_of(per_axis: int, x: float, y: float, z: float) -> int:
    return (index_of(z, per_axis) * per_axis + index_of(y, per_axis)) * per_axis + index_of(x, per_axis)


@exact_kernel
def fill(cells: CellList, points: Floats) -> None:
    per_axis, _, first, following = cells
    first[:] = -1
    for sphere in range(len(points)):
        cell = cell_of(per_axis, points[sphere, 0], points[sphere, 1], points[sphere, 2])
        following[sphere], first[cell] = first[cell], sphere
