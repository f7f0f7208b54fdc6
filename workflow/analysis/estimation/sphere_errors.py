"""The limit of a quantity for hard spheres, under a mixing rule whose error was measured on them.

Three grids say little of an error on their own, so `extrapolation` is cautious. Here they only have to confirm what is
known of it. tests/benchmarks/sphere_errors.py counts how often that holds, on cells that the constants were not
chosen on.
"""

import math

import numpy as np

from ....solver.arrays import Floats, mean_side
from ....solver.geometry.spheres.spheres import ball_volume
from ....solver.mixing.base import KnownOrder, UsualError
from .ensemble import Ensemble
from .extrapolation import SAFETY, SLOWEST, Limit

_FEWEST_VOXELS_PER_DIAMETER = 7
# The fractions up to which the rules were measured. Denser spheres nearly jam, and the errors of their contacts add up.
_DENSEST = {2: 0.71, 3: 0.56}
# So do those of a lattice, and of a file that is not like a fluid. Such spheres get the usual error of this fraction.
_FRACTION_OF_OTHERS = {2: 0.9, 3: 0.75}


def sphere_limit(
    ensemble: Ensemble, name: str, fit: Limit, h: Floats, values: Floats, scale: float, voxels: float
) -> Limit:
    """Return a sharper limit than the general `fit`, or that. The finest grid has so many `voxels` per diameter."""
    is_plain = ensemble.model.is_measured and not (ensemble.is_delicate or ensemble.has_plates)
    if not is_plain or voxels < _FEWEST_VOXELS_PER_DIAMETER:
        return fit
    h, is_random, known = h / h[2], _fraction(ensemble) is not None, ensemble.model.of_spheres
    if isinstance(known, UsualError):
        factor = known.of_sheared_disks if ensemble.physics.dimension == 2 and name == "xyxy" else 1
        return _of_either_sign(
            fit, h, values, factor * scale * _usual_error(known, ensemble, voxels), known.order, is_random
        )
    # Disks show no steady order.
    if isinstance(known, KnownOrder) and ensemble.physics.dimension == 3 and is_random and _is_regular(ensemble, name):
        return _of_known_order(known, fit, h, values, voxels)
    return fit


def _is_regular(ensemble: Ensemble, name: str) -> bool:
    """The grid adds a cubic part to a stiffness, which has another order. Moduli and conductivities have none of it."""
    return name not in ensemble.entries or name in ("xx", "yy", "zz")


def least_error(ensemble: Ensemble, h: Floats, values: Floats) -> float:
    """Return what a rule whose error has either sign may leave, whatever a fit says. Other rules get 0."""
    geometry, known = ensemble.geometry, ensemble.model.of_spheres
    if not isinstance(known, UsualError) or not geometry.diameter:
        return 0.0
    side = h[-1] * mean_side(np.array(geometry.box or [1]))
    usual = _usual_error(known, ensemble, geometry.diameter / side) * abs(values[-1])
    return usual if _fraction(ensemble) is not None else usual + _left_by_touching(h / h[2], values)


def _fraction(ensemble: Ensemble) -> float | None:
    """Return that of random hard spheres like those measured, or None. For a mixture of sizes it is too high."""
    geometry, d = ensemble.geometry, ensemble.physics.dimension
    fraction = geometry.fluid_fraction
    if geometry.counted == "spheres" and geometry.spheres and geometry.diameter and not geometry.has_own_bounds:
        radii = np.divide(geometry.diameter / 2, geometry.box or [1] * d)
        fraction = float(geometry.spheres * ball_volume(d) * math.prod(radii))
    return fraction if fraction is not None and fraction <= _DENSEST[d] else None


def _usual_error(known: UsualError, ensemble: Ensemble, voxels: float) -> float:
    d = ensemble.physics.dimension
    fraction = _fraction(ensemble) or _FRACTION_OF_OTHERS[d]
    return float(known.sizes[d] * fraction / (1 - fraction) / voxels**known.order)


def _of_either_sign(fit: Limit, h: Floats, values: Floats, usual: float, order: float, is_random: bool) -> Limit:
    """Nothing is nearer to the limit than the finest grid's value."""
    first, last = np.abs(np.diff(values))
    if is_random and last <= 2 * usual * (1 + h[1] ** order):
        # The last change is as small as expected. Each change also tells what would be left at second order.
        error = usual + last / (h[1] ** 2 - 1) / 2 + first / (h[0] ** 2 - h[1] ** 2) / 4
    else:
        error = math.nan if math.isnan(fit.error) else usual + _left_by_touching(h, values)
    return Limit(values[2], error, math.nan, np.array([0.0, 0.0, 1.0]))


def _left_by_touching(h: Floats, values: Floats) -> float:
    """Where spheres touch, the error may fall at the slowest order. The first change is of coarseness, and faster."""
    first, last = np.abs(np.diff(values))
    return float(SAFETY * last / (h[1] ** SLOWEST - 1) + first / (h[0] ** 2 - h[1] ** 2))


def _of_known_order(known: KnownOrder, fit: Limit, h: Floats, values: Floats, voxels: float) -> Limit:
    """The known order scatters less than the fitted one, and the distance between their limits adds to the error."""
    if not known.seen[0] < fit.order < known.seen[1]:
        return fit
    remainder = 1 / (h[1] ** known.order - 1)
    correction = remainder * (values[2] - values[1])
    share = known.shares[0] * max(voxels / known.resolution, 1)
    error = share * abs(correction) + known.shares[1] * abs(values[2] + correction - fit.value)
    return Limit(values[2] + correction, error, fit.order, np.array([0, -remainder, 1 + remainder]))
