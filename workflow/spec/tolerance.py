"""What `tolerance = "auto"` is in a campaign: a small share of the errors that the answer will have anyway."""

import math
from typing import Any

import numpy as np

from ...solver.arrays import Shape
from ...solver.scheme.auto_operator import best_operator
from ...solver.scheme.composition import Composition
from ...solver.scheme.options import TOLERANCE
from ...solver.scheme.precision import SMALL_CELL
from .grids import fineness
from .microstructures import Microstructure
from .schema import TargetTable

_SHARE, _LOOSEST = 1 / 20, 1e-3
# Relative errors of stiff spheres: of sampling, times the root of all spheres; of the grid, times the square of the
# voxels per diameter.
_SAMPLING_ERROR, _GRID_ERROR = 0.2, 2.0
# At a high contrast, an image's interval is seldom narrower than this, times the share of its corners on a surface.
# Necks and struts that bend between pores make it wider.
_WIDTH, _WIDTH_IF_BENDING, _LOOSEST_OF_IMAGES = 0.4, 1.5, 1e-2
_OF_ROUGH_PATHS = 5e-4


def automatic_tolerance(
    source: Microstructure,
    composition: Composition,
    counts: dict[Shape, int],
    target: TargetTable | None,
    choices: dict[str, Any],
) -> float:
    if target is not None:
        return _rounded_down(min(_SHARE * target.relative_error, _LOOSEST))
    finest = max(counts, key=fineness)
    # Who names a scheme wants that scheme's own number, and finer grids narrow the interval.
    is_bracketed = choices["bracket"] in (True, "auto") and choices["green"] == "auto"
    if is_bracketed and tuple(counts) == (composition.own_grid,) and math.prod(finest) >= SMALL_CELL:
        if composition.physics.has_bounds and best_operator(composition, mixes=False).green == "finite-volume":
            # The value is then the guaranteed lower side, which an iteration comes to from above.
            return TOLERANCE
        surface = sum(part.surface for part in composition.morphology.parts if part.is_stepped)
        bends = composition.physics.unknowns > 1 and (composition.has_voids or composition.has_fluids)
        width = surface * (_WIDTH_IF_BENDING if bends else _WIDTH)
        return _rounded_down(float(np.clip(_SHARE * width, TOLERANCE, _LOOSEST_OF_IMAGES)))
    gains = source.is_random and math.prod(finest) >= SMALL_CELL and composition.bounds
    if not (gains and source.particle_count and source.length_scale):
        return TOLERANCE
    per_diameter = source.length_scale * (finest / source.cell_size).max()
    errors = _SAMPLING_ERROR / math.sqrt(source.particle_count * max(counts.values())) + _GRID_ERROR / per_diameter**2
    return _rounded_down(float(np.clip(_SHARE * errors * _spread(composition), TOLERANCE, _LOOSEST)))


def path_tolerance(composition: Composition, target: TargetTable | None) -> float:
    """The band of an image is wide, and beside voids each digit is dear."""
    usual = _OF_ROUGH_PATHS if composition.own_grid is not None or composition.has_voids else TOLERANCE
    return usual if target is None else min(usual, _rounded_down(_SHARE * target.relative_error))


def _spread(composition: Composition) -> float:
    """From 0 for phases that are alike, whose A* has no errors, to 1."""
    lower, upper = (float(np.trace(composition.bounds[name])) for name in ("reuss", "voigt"))
    return 1 - lower / upper if 0 < upper < math.inf else 1.0


def _rounded_down(number: float) -> float:
    """To one digit.

    >>> _rounded_down(2.9e-4), _rounded_down(0.002 / 20)
    (0.0002, 0.0001)
    """
    digits, power = f"{number:.9e}".split("e")
    return float(f"{digits[0]}e{power}")
