"""What an inner iteration of a path takes beside an elastic one by the same element, and its bytes for each voxel."""

import tracemalloc
from functools import partial

import numpy as np
from benchmarks.timing import medians
from cases import cell_of, spheres_16
from curve_gallery.families import CERAMIC, METAL

from lippmann.solver import simulate
from lippmann.solver.cell.on_grid import on_grid
from lippmann.solver.iterations.base import LoadCase
from lippmann.solver.paths.cell import PathCell
from lippmann.solver.paths.choices import path_bytes, path_options
from lippmann.solver.paths.legs import LoadPath
from lippmann.solver.paths.walk import Keeping, Walk

MATERIALS, LEGS = {"matrix": METAL, "inclusion": CERAMIC}, [{"strain_xx": 0.005, "steps": 1}]


def ratio(grid, green, precision):
    voxels, composition, *_ = on_grid(spheres_16(), MATERIALS, grid)
    path = LoadPath.of(LEGS, composition.physics)
    cell = PathCell(voxels, composition, path_options(composition, path, green=green, precision=precision), path, None)
    Walk(cell, path, Keeping(), None).run()
    cell._linearized.take_load(np.eye(6)[0], np.zeros(6), np.arange(6) > 0)
    scheme = {"green": green, "precision": precision, "mixing": "reuss", "method": "displacement-cg"}
    elastic = cell_of(spheres_16(), MATERIALS, grid, **scheme).method.iterates(LoadCase(np.eye(6)[0]))
    inner, plain = medians([partial(next, cell._linearized.iterates()), partial(next, elastic)], 11)
    return f"{1e3 * inner:.2f} ms, {inner / plain:.2f} times an elastic one"


def bytes_per_voxel(grid, precision):
    simulate(spheres_16(), MATERIALS, LEGS, grid=8, precision=precision)
    tracemalloc.start()
    options = simulate(spheres_16(), MATERIALS, LEGS, grid=grid, precision=precision).options
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    planned = path_bytes(on_grid(spheres_16(), MATERIALS, grid).composition, options, (grid,) * 3)
    return f"{peak / grid**3:.0f} bytes for each voxel at the peak, where {planned / grid**3:.0f} are planned"


if __name__ == "__main__":
    for precision in "single", "double":
        for grid in 32, 64, 128:
            for green in ["rotated", "hexahedra"][: 1 + (grid < 128)]:
                print(f"{grid}³, {green}, {precision}: {ratio(grid, green, precision)}", flush=True)
        for grid in 64, 128:
            print(f"{grid}³, {precision}: {bytes_per_voxel(grid, precision)}", flush=True)
