"""What the benchmarks of speed share. Times are taken in turns, so that a change in the machine's speed touches all."""

import statistics
import time
from contextlib import suppress

import numpy as np
from cases import cell_of, spheres_500, two_phases

from lippmann.solver.iterations.base import LoadCase

SCHEMES = {
    "filtered, cg": {"green": "filtered", "method": "cg"},
    "rotated, cg": {"mixing": "reuss", "method": "cg"},
    "rotated, displacement-cg": {"mixing": "reuss", "method": "displacement-cg"},
    "hexahedra": {"green": "hexahedra", "mixing": "reuss", "method": "displacement-cg"},
    "hexahedra, hourglass 0.1": {"hourglass": 0.1, "mixing": "reuss", "method": "displacement-cg"},
    "finite-volume": {"green": "finite-volume", "mixing": "reuss", "method": "displacement-cg"},
}


class StoppedError(Exception):
    pass


class Stopper:
    def restore(self, fields):
        return None

    def after_iteration(self, count, error, state):
        raise StoppedError


def round_trips(grid, count):
    """FFTW's real transform of one component in double precision and its inverse, `count` times, with no scaling."""
    import pyfftw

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


def iteration(physics, grid, comm=None, **scheme):
    """Return a function that takes one more step for the 500 spheres at a contrast of 1000."""
    cell = cell_of(spheres_500(), two_phases(physics, 1000), grid, comm=comm, **scheme)
    assert cell.precision == scheme.get("precision", "double")
    load = np.eye(6 if physics == "elasticity" else 3)[-1]
    if scheme.get("faces") == "plates":
        # Its method is made for the first load.
        with suppress(StoppedError):
            cell.solve(load, watcher=Stopper())
    iterates = cell.method.iterates(LoadCase(load))
    next(iterates)
    return iterates.__next__


def timed(function, *arguments, **keywords):
    """Return the function's result and its seconds."""
    start = time.perf_counter()
    result = function(*arguments, **keywords)
    return result, time.perf_counter() - start


def seconds(function, *arguments, **keywords):
    return timed(function, *arguments, **keywords)[1]


def medians(functions, rounds):
    times = [[seconds(function) for function in functions] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]
