"""Whether a card gives what the CPU does. Each process asks once, before its first solve there."""

import itertools
from functools import cache

import numpy as np

from ..backend.cuda.card import card_text, cupy
from ..errors import ConvergenceError, InputError, NoCardError
from ..materials import Elastic
from ..physics.conditions import Conditions
from ..scheme.options import resolve_options
from ..scheme.wishes import DEVICES
from .corrector_solver import CorrectorSolver
from .on_grid import on_grid
from .plates_solver import PlatesSolver

_SHAPE, _STEPS = (7, 6, 5), 100
# For each precision: the tolerance, and the difference that is allowed. A card that rounds to less fails in single.
_LIMITS = {"double": (1e-11, 1e-9), "single": (1e-5, 2e-5)}


@cache
def card_difference() -> float:
    """Solve a small cell on both devices, with each transform and precision. Return the worst, over what is allowed."""
    labels = (np.random.default_rng(0).random(_SHAPE) < 0.4).astype(int)
    materials = {0: Elastic(young_modulus=1, poisson_ratio=0.3), 1: Elastic(young_modulus=10, poisson_ratio=0.2)}
    solvers, differences = {"periodic": CorrectorSolver, "plates": PlatesSolver}, []
    for faces, (precision, (tolerance, allowed)) in itertools.product(solvers, _LIMITS.items()):
        cell, responses = on_grid(labels, materials, conditions=Conditions(faces)), []
        for device in DEVICES:
            choices = {"green": "rotated", "precision": precision, "tolerance": tolerance, "max_iterations": _STEPS}
            options = resolve_options(cell.composition, [_SHAPE], device=device, **choices)
            with solvers[faces](cell.voxel_materials, cell.composition, options) as solver:
                try:
                    responses.append(solver.solve(np.eye(6)[0]).response)
                except ConvergenceError:
                    return np.inf
                if solver.precision != precision:
                    return np.inf
        differences.append(np.abs(responses[1] - responses[0]).max() / responses[0][0] / allowed)
    return float(np.max(differences))


def require_sound_card() -> None:
    # A missing card is named before the CPU compiles anything.
    cupy()
    try:
        difference = card_difference()
    except InputError:
        raise
    except Exception as error:  # A missing library, a busy card and refused code each have a type of their own.
        words = " ".join(f"{type(error).__name__}: {error}".split())[:400]
        raise NoCardError(f"the GPU ({card_text()}) does not solve a small cell. {words}") from error
    if not difference <= 1:
        raise NoCardError(
            f"the GPU ({card_text()}) and the CPU give different results for a small cell, so the GPU is not used. "
            "Check its driver, and that CUPY_TF32 is not set. Or leave device out."
        )
