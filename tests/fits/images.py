"""The margins from an image's bracket to its smooth shape, for resisting interfaces, and for the faces of a scan."""

import itertools

from askew import MATERIALS, MEDIA
from campaigns import solved_image, tensor_with_interval
from gallery import judging, resisting
from gallery.families import all_cases, image
from gallery.truth import stored

from lippmann.solver.mixing import resistance
from lippmann.solver.physics import medium
from lippmann.workflow.analysis.estimation import beyond_voxels, trends

from .fitting import Constant, fitted, interval_score
from .reading import Stored, score


def of_steps(every):
    cases = [case for case in all_cases() if not case.family.is_held_out][::every]
    truths = [{(case.index,) * 2: stored()[case.smooth_key][0]} for case in cases]
    solves = [Stored(image(c.name, c.voxels), judging.options_of(c), t) for c, t in zip(cases, truths, strict=True)]
    constants = [Constant(beyond_voxels, name) for name in ("_STEPS", "_WIDE", "_UNRESOLVED")]
    return fitted(constants, lambda: score(solves))


def of_resistance(every):
    cases = [(solve, arguments) for name, solve, arguments in resisting.chosen_cases() if "64³" not in name]

    def loss():
        found = (solve(*arguments) for solve, arguments in cases[:: 4 * every])
        return interval_score((1, low / truth, high / truth) for truth, _, low, high in found)

    constants = [Constant(beyond_voxels, "_RESISTING", side) for side in (0, 1)]
    return fitted([*constants, Constant(trends, "_LEAST_ERROR_OF_RESISTANCE"), Constant(resistance, "_SKIN")], loss)


def of_faces(every):
    """The windows lie elsewhere than those that benchmarks/askew.py judges."""
    solves, cases = [], list(itertools.product(["slots", "ellipses"], MATERIALS, [(11, 17), (2, 9)]))
    for name, materials, start in cases[::every]:
        own, options = MEDIA[name], [f"-m{label}:{text}" for label, text in enumerate(MATERIALS[materials])]
        whole = solved_image(own.image((own.period,) * 2), *options, "--faces=periodic", "--no-bracket")
        truth = tensor_with_interval(whole)[0]
        window = own.image((3 * own.period + 13, 3 * own.period + 5), start)
        truths = {(row, column): truth[row, column] for row in range(len(truth)) for column in range(row + 1)}
        solves.append(Stored(window, [*options, "--faces=scan"], truths))
    return fitted([Constant(medium, "_SENSITIVITY"), Constant(medium, "LEFT_OF_RIM")], lambda: score(solves))


def fits(every=1):
    for part in of_steps, of_resistance, of_faces:
        yield from part(every)
