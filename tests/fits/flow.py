"""The drags at the walls of an image, and those of its bracket."""

import math

import numpy as np
from cases import POROUS_FLOW
from flow_gallery.families import all_cases
from flow_gallery.judging import judge
from flow_gallery.truth import stored

from lippmann.solver import homogenize
from lippmann.solver.cell import flow_solver
from lippmann.solver.flow import drags

from .fitting import Constant, fitted, interval_score, root_mean_square

# The permeability of a square duct of unit side.
DUCT = (1 - 192 / math.pi**5 * sum(math.tanh(n * math.pi / 2) / n**5 for n in range(1, 99, 2))) / 12


def permeability(image, **settings):
    return homogenize(image, POROUS_FLOW, faces="periodic", loads=["x"], **settings).tensor[0, 0]


def of_a_duct():
    image = np.pad(np.ones((2, 1, 1), int), [(0, 0), (1, 0), (1, 0)])
    return root_mean_square(math.log(4 * permeability(image, voxel_size=1, tolerance=1e-9) / DUCT))


def off(cases, truth_of, split=1):
    """A throat of fewer voxels may be closed, whatever the drags."""
    found = [
        permeability(case.image, voxel_size=case.voxel_size, grid=[split * n if n > 1 else 1 for n in case.grid])
        / truth_of(case)[0]
        for case in cases
        if case.voxels >= 2 and truth_of(case) and truth_of(case)[0] > 1e-12
    ]
    return root_mean_square(np.log([ratio for ratio in found if ratio > 0]))


def fits(every=1):
    yield from fitted([Constant(drags, "_IN_AN_EDGE")], of_a_duct, 1e-5)
    truths, rules = stored(), flow_solver._RULES
    cases = [case for case in all_cases() if case.seed == 0 and not case.family.is_held_out]
    cases = [case for case in cases if math.prod(case.grid) < 5000][::every]
    constants = [Constant(rules, "staggered-fitted", field) for field in ("on_steps", "tip")]
    yield from fitted(constants, lambda: off(cases, lambda case: truths[case.name]))
    yield from fitted([Constant(drags, "STEPPED", "corner")], lambda: off(cases, lambda case: truths[case.key], 2))
    constants = [Constant(rules, "staggered-narrowed", field) for field in ("friction", "corner")]
    constants += [Constant(rules, "staggered-widened", field) for field in ("friction", "shortcut")]

    def loss():
        verdicts = [judge(case) for case in cases if case.voxels >= 2]
        return interval_score(np.array([each.smooth[0], *each.interval]) / each.smooth[0] for each in verdicts)

    yield from fitted(constants, loss)
