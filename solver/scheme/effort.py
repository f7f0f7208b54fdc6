"""About how many iterations a solve takes. tests/fits/costs.py fits the factors."""

import math
from typing import NamedTuple

from ..arrays import Shape
from ..materials.contrast import HIGH_CONTRAST
from .auto_reference import stiffness_around_host
from .composition import Composition
from .options import Options

_FACTORS = {"accelerated": 1.3, "consistent": 0.17, "displacement-cg": 15, "rigid": 6, "stiff": 3, "moderate": 0.12}


class Effort(NamedTuple):
    iterations: float
    is_slow: bool
    """Whether each does much more than its transforms."""


def digits_of(options: Options) -> float:
    return -math.log10(options.residual or options.tolerance)


def effort(composition: Composition, options: Options, shape: Shape) -> Effort:
    return Effort(_iterations(composition, options, shape), bool(options.hourglass))


def _iterations(composition: Composition, options: Options, grid: Shape) -> float:
    """A digit takes about √contrast steps. At a high contrast, they go by the square of the digits instead."""
    digits = digits_of(options)
    least, greatest = stiffness_around_host(composition)
    contrast = greatest / least if least else math.inf
    if options.method not in ("cg", "displacement-cg", "minres", "symmlq"):
        return digits * (contrast if options.method == "basic" else _FACTORS["accelerated"] * math.sqrt(contrast))
    if options.mixing == "consistent":
        # It hides a high contrast from a coarse grid.
        per_square = _FACTORS["consistent"] * max(grid) ** 0.7
    elif greatest > HIGH_CONTRAST:
        of_polarizations = _FACTORS["rigid" if composition.has_rigid else "stiff"]
        per_square = _FACTORS["displacement-cg"] if options.method == "displacement-cg" else of_polarizations
    else:
        per_square = min(_FACTORS["moderate"] * math.sqrt(contrast), 3 * composition.physics.unknowns**0.7)
    return max(min(math.sqrt(contrast) * (digits - 0.6), max(per_square, 1) * digits**2), 1)
