"""Random cells of spheres and disks with their limits, on other seeds than benchmarks/sphere_errors.py judges."""

from functools import cache, cached_property

import numpy as np
from benchmarks.sphere_errors import cells, fine_grids, grids_of, limit_of

from lippmann.solver import homogenize

SEEDS = range(96)


class Cell:
    def __init__(self, spheres, materials, load):
        self.spheres, self._materials, self.load = spheres, materials, load
        self.grids = grids_of(spheres)
        self.mixing = self._solved(self.grids[0]).options.mixing

    def _solved(self, grid):
        return homogenize(self.spheres, self._materials, grid=grid, load=self.load, tolerance=1e-4)

    def energies(self, grids):
        return np.array([self._solved(grid).response("load") @ self.load for grid in grids])

    @cached_property
    def limit(self):
        grids = [*self.grids[-2:], *fine_grids(self.spheres, self.mixing, 74 if self.mixing == "laminate" else 50)]
        return limit_of(self.mixing, np.array(grids), self.energies(grids))[0]


@cache
def all_cells():
    return [Cell(*drawn) for drawn in cells(SEEDS)]


def cells_of(mixing, dimension):
    return [cell for cell in all_cells() if (cell.mixing, cell.spheres.dimension) == (mixing, dimension)]
