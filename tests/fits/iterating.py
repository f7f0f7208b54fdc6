"""The constants that make solves short: the margins of the error, and the weights of split nodes and coarse space."""

import numpy as np
from benchmarks.stopping import CONVERGED, random_case, sponge, stiff_spheres
from cases import porous, relative_error
from porous_media import CHOSEN_ON

from lippmann.solver import InputError, homogenize
from lippmann.solver.iterations import coarse_error, coarse_part, radau_error, split_nodes

from .fitting import Constant, Loss, fitted

TOLERANCES = 1e-2, 1e-3, 1e-4


def solved(random, make, vary=lambda *_: None):
    """Return a case with its converged result, or None where A* is infinite."""
    microstructure, materials, settings = make(random)
    vary(random, materials, settings)
    try:
        return microstructure, materials, settings, homogenize(microstructure, materials, **settings | CONVERGED)
    except InputError:
        return None


def porous_medium(random):
    labels = CHOSEN_ON[random.choice(list(CHOSEN_ON))](32, int(random.integers(2**20)))
    settings = {"faces": str(random.choice(["periodic", "plates"])), "loads": [str(random.choice(["xx", "xy"]))]}
    return labels, porous("elasticity"), settings


def loss(cases):
    """One miss of the tolerance in a hundred costs as much as 40 % more iterations."""
    iterations, misses = [], []
    for microstructure, materials, settings, exact in cases:
        for tolerance in TOLERANCES:
            result = homogenize(microstructure, materials, tolerance=tolerance, **settings)
            for load in (load for load in result.iterations if exact.response(load).any()):
                iterations.append(1 + result.iterations[load])
                misses.append(relative_error(result.response(load), exact.response(load)) > tolerance)
    steps = np.exp(np.mean(np.log(iterations)))
    return Loss(steps * (1 + 40 * np.mean(misses)), f"{steps:.1f} iterations, {sum(misses)} of {len(misses)} miss")


def fits(every=1):
    random = np.random.default_rng(5)
    images = [*filter(None, (solved(random, random_case) for _ in range(0, 20, every)))]
    spheres = [solved(random, stiff_spheres) for _ in range(0, 4, every)]
    sponges = [*filter(None, (solved(random, random_case, sponge) for _ in range(0, 10, every)))]
    margins = [Constant(radau_error, name) for name in ("_MARGIN", "_POWER_OF_COUNT")]
    yield from fitted(margins, lambda: loss(images + spheres))
    yield from fitted([Constant(split_nodes, "_JACOBI_WEIGHT")], lambda: loss(images))
    yield from fitted([Constant(split_nodes, "_JACOBI_WEIGHT_WITH_VOIDS")], lambda: loss(sponges))
    media = [solved(random, porous_medium) for _ in range(0, 17, every)]
    margins = [Constant(coarse_error, name) for name in ("_EIGENVALUE_MARGIN", "_MOVEMENT_MARGIN")]
    yield from fitted([*margins, Constant(coarse_part, "_WEIGHT")], lambda: loss(media))
