"""One whole iteration beside the bare FFTW round trips that it needs.

python tests/benchmarks/iteration.py [GRID ...]
"""

import statistics
import sys
import time

import numpy as np
import pyfftw
from cases import cell_of, spheres_500, two_phases

from lippmann.solver.iterations.base import Task

ROUNDS = 15
SCHEMES = {
    "filtered, cg": {"green": "filtered", "method": "cg"},
    "rotated, cg": {"mixing": "reuss", "method": "cg"},
    "rotated, displacement-cg": {"mixing": "reuss", "method": "displacement-cg"},
}


def round_trips(grid, count):
    """One component's real FFT and its inverse, `count` times on the same arrays, with no copy or scaling."""
    values = pyfftw.empty_aligned((grid,) * 3)
    spectrum = pyfftw.empty_aligned((grid, grid, grid // 2 + 1), complex)
    forward = pyfftw.FFTW(values, spectrum, axes=(0, 1, 2), flags=["FFTW_MEASURE"])
    backward = pyfftw.FFTW(spectrum, values, axes=(0, 1, 2), direction="FFTW_BACKWARD", flags=["FFTW_MEASURE"])
    # Zeros take as long as other numbers, and do not overflow without the scaling.
    values[:] = 0

    def run():
        for _ in range(count):
            forward.execute()
            backward.execute()

    return run


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def measure(name, grid, label, scheme):
    cell = cell_of(spheres_500(), two_phases(name, 1000), grid, **scheme)
    components = 6 if name == "elasticity" else 3
    iterates = cell.method.iterates(Task(np.eye(components)[-1]))
    transformed = components if scheme["method"] == "cg" else {6: 3, 3: 1}[components]
    bare = round_trips(grid, transformed)
    next(iterates)
    # In turns, so that a change in the machine's speed touches both.
    times = [(seconds(iterates.__next__), seconds(bare)) for _ in range(ROUNDS)]
    iteration, transforms = map(statistics.median, zip(*times, strict=True))
    print(
        f"{name:10} {grid}³ {label:26}: iteration {1e3 * iteration:7.1f} ms, "
        f"{transformed} FFTW round trips {1e3 * transforms:7.1f} ms, ratio {iteration / transforms:.2f}"
    )


if __name__ == "__main__":
    for grid in map(int, sys.argv[1:] or [128]):
        for label, scheme in SCHEMES.items():
            measure("elasticity", grid, label, scheme)
            measure("conduction", grid, label, scheme)
