"""The error models of three grids: those of the mixing rules on spheres, and the caution of an operator."""

import itertools

import numpy as np
from benchmarks.sphere_errors import LADDERS
from cases import two_phases
from synthetic import tensor_budget

from lippmann.solver import hard_spheres, homogenize
from lippmann.solver.green import GREEN_OPERATORS
from lippmann.solver.mixing import MIXING_RULES

from .fitting import Constant, fitted, interval_score
from .spheres import cells_of


def rows(spheres, grids, values, limit, ladders, **scheme):
    geometry = {"spheres": len(spheres.radii), "diameter": 2 * spheres.radii[0]}
    for ladder in map(list, ladders):
        tensors = np.multiply.outer(values[ladder] / limit, np.eye(spheres.dimension))
        shapes = [(grids[index],) * spheres.dimension for index in ladder]
        budget = tensor_budget(tensors[None], "conduction", shapes, **scheme, **geometry)
        value, error = budget.unit * budget.answers["xx"].value, budget.unit * budget.answers["xx"].grid_error
        yield 1, value - error, value + error


def of_rule(mixing, dimension, paths, every):
    cells = cells_of(mixing, dimension)[::every]
    solved = [(cell.spheres, cell.grids, cell.energies(cell.grids), cell.limit, LADDERS) for cell in cells]
    rule = MIXING_RULES[mixing]
    constants = [Constant(rule if isinstance(rule, type) else type(rule), "known_error", *path) for path in paths]
    return fitted(constants, lambda: interval_score(row for own in solved for row in rows(*own, mixing=mixing)), 0.05)


def of_operator(green, every):
    solved, grids = [], (12, 16, 24, 32, 48, 64)
    cases = list(itertools.product(("conduction", "elasticity"), (0.05, 5, 30), (0, 1)))
    for physics, contrast, seed in cases[::every]:
        disks, materials = hard_spheres(12, 0.3 + 0.15 * seed, seed, dimension=2), two_phases(physics, contrast)
        load = ["x" if physics == "conduction" else "xx"]
        values = [homogenize(disks, materials, grid=n, loads=load, green=green).tensor[0, 0] for n in grids]
        limit = homogenize(disks, materials, grid=512, loads=load).tensor[0, 0]
        solved.append((disks, grids, np.array(values), limit, [(0, 2, 4), (1, 3, 5), (3, 4, 5)]))
    constants = [Constant(GREEN_OPERATORS, green, "caution")]
    return fitted(constants, lambda: interval_score(row for own in solved for row in rows(*own, green=green)))


def fits(every=1):
    yield from of_operator("finite-difference", every)
    yield from of_rule("contact", 2, [("sizes", 2)], every)
    yield from of_rule("contact", 3, [("sizes", 3), ("order",)], every)
    yield from of_rule("laminate", 3, [("order",), ("shares", 0), ("shares", 1), ("resolution",)], every)
