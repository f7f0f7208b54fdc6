"""Stokes flow: an iteration beside FFTW's round trips, its memory, and the iterations on finer and finer grids.

python tests/benchmarks/flow.py [ELECTRODE.npz]
"""

import logging
import sys
import tracemalloc

import numpy as np
from benchmarks.timing import medians, round_trips, timed
from cases import FLOW_AROUND, POROUS_FLOW, cell_of, spheres_500

from lippmann.solver import homogenize
from lippmann.solver.iterations.base import LoadCase

ROUNDS = 15


def one_iteration(grid, faces):
    homogenize(spheres_500(), FLOW_AROUND, grid=16, faces=faces, loads=["x"], tolerance=0.1)
    tracemalloc.start()
    load = np.eye(3)[0]
    iterates = cell_of(spheres_500(), FLOW_AROUND, grid, faces=faces).method_for(load).iterates(LoadCase(load))
    next(iterates)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ours, bare = medians([iterates.__next__, round_trips(grid, 3)], ROUNDS)
    print(
        f"{grid}³ {faces:8}: {1e3 * ours:.0f} ms, {ours / bare:.2f} times FFTW; {peak / grid**3:.0f} B per voxel",
        flush=True,
    )


def iterations(name, microstructure, materials, grids, **settings):
    for grid in grids:
        result, taken = timed(homogenize, microstructure, materials, grid=grid, loads=["x"], tolerance=1e-3, **settings)
        print(
            f"{name} at {grid}³: {result.tensor[0, 0]:.5g}, {result.iterations['x']} iterations, {taken:.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    logging.disable()
    for faces in "periodic", "plates":
        one_iteration(128, faces)
    iterations("500 spheres", spheres_500(), FLOW_AROUND, (48, 96, 192))
    for path in sys.argv[1:]:
        pores = np.load(path)["labels"] == 0
        iterations("the electrode", pores, POROUS_FLOW, (96,), faces="plates", green="staggered")
        iterations("its corner", pores[:48, :48, :48], POROUS_FLOW, (48, 96, 144), faces="plates", green="staggered")
