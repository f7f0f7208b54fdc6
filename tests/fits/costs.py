"""The model of a solve's iterations, and of its seconds on this machine. Run it with nothing else going on."""

import itertools
import time

import numpy as np
from cases import two_phases

from lippmann.solver import hard_spheres, homogenize
from lippmann.solver.cell.on_grid import on_grid
from lippmann.solver.scheme import effort
from lippmann.workflow.planning import costs

from .fitting import Constant, fitted, root_mean_square

SCHEMES = {}, {"green": "hexahedra"}, {"method": "cg"}, {"green": "filtered"}, {"method": "eyre-milton"}
CONTRASTS = 0.1, 10, 100, 1000


def solved(physics, contrast, scheme, grid):
    """Return the arguments of the models, and the iterations and seconds of one load."""
    spheres, materials = hard_spheres(16, 0.35, 1), two_phases(physics, contrast)
    for count in 8, grid:  # the first compiles
        start = time.process_time()
        result = homogenize(spheres, materials, grid=count, loads=["x" if physics == "conduction" else "xy"], **scheme)
    arguments = on_grid(spheres, materials, grid).composition, result.options, (grid,) * 3
    return arguments, 1 + sum(result.iterations.values()), time.process_time() - start


def fits(every=1):
    cases = itertools.product(("conduction", "elasticity"), CONTRASTS, SCHEMES, (16, 32, 48))
    found = [solved(*case) for case in list(cases)[::every]]

    def of_iterations():
        return root_mean_square([np.log((1 + effort.effort(*own).iterations) / count) for own, count, _ in found])

    def of_seconds():
        def modelled(own, count):
            each = costs.iterating_seconds(*own) / (1 + effort.effort(*own).iterations)
            return costs.set_up_seconds(own[2]) + count * each

        return root_mean_square([np.log(modelled(own, count) / seconds) for own, count, seconds in found])

    yield from fitted([Constant(effort._FACTORS, name) for name in effort._FACTORS], of_iterations, 0.02)
    names = "SECONDS_PER_SET_UP", "SECONDS_PER_VOXELIZED", "SECONDS_PER_ITERATION", "SECONDS_PER_BYTE", "SLOWER"
    yield from fitted([Constant(costs, f"_{name}") for name in names], of_seconds, 0.02)
