"""The limit of a quantity for spheres, under the two mixing rules whose errors on them have been measured.

Three grids say little of an error on their own, so `extrapolation` is cautious. Here they only have to confirm what is
known of it. tests/benchmarks/sphere_errors.py counts how often that holds, on cells that the constants were not
chosen on.
"""

import math

import numpy as np

from ....solver.arrays import Floats
from ....solver.geometry.spheres.spheres import ball_volume
from .ensemble import Ensemble
from .extrapolation import Limit

_FEWEST_VOXELS_PER_DIAMETER = 7
# By dimension: `contact` leaves a relative error below this, times φ/(1 − φ), over a power of the voxels per diameter.
_ERROR_OF_CONTACT, _ORDER_OF_CONTACT = {2: 0.09, 3: 0.2}, 1.25
# Those of jammed spheres and disks. It also stands in where the count is not known.
_DENSEST = {2: 0.85, 3: 0.65}
# The error of `laminate` has one sign, and terms of first and second order. Three grids show an order in this range.
_ORDER_OF_LAMINATE, _ORDERS_OF_LAMINATE = 1.6, (1.2, 2.6)


def sphere_limit(ensemble: Ensemble, fit: Limit, h: Floats, values: Floats, scale: float, voxels: float) -> Limit:
    """Return a sharper limit than the general `fit`, or that. The finest grid has so many `voxels` per diameter."""
    geometry = ensemble.geometry
    is_plain = ensemble.green == "rotated" and not (ensemble.is_delicate or ensemble.has_plates or geometry.resists)
    if not is_plain or voxels < _FEWEST_VOXELS_PER_DIAMETER:
        return fit
    if ensemble.mixing == "contact":
        return _of_contact(fit, h / h[2], values, scale * usual_error(ensemble, voxels))
    # Disks show no steady order, and spheres that are drawn to overlap have cusps.
    are_apart = geometry.counted == "spheres" and geometry.spheres and not geometry.has_own_bounds
    if ensemble.mixing == "laminate" and ensemble.physics.dimension == 3 and are_apart:
        return _of_laminate(fit, h / h[2], values)
    return fit


def usual_error(ensemble: Ensemble, voxels: float) -> float:
    """Return the relative error that `contact` may leave even if three grids agree. It is 0 for another rule."""
    geometry, d = ensemble.geometry, ensemble.physics.dimension
    if ensemble.mixing != "contact" or not geometry.diameter:
        return 0.0
    radii = np.divide(geometry.diameter / 2, geometry.box or [1] * d)
    fraction = min((geometry.spheres or math.inf) * ball_volume(d) * math.prod(radii), _DENSEST[d])
    return float(_ERROR_OF_CONTACT[d] * fraction / (1 - fraction) / voxels**_ORDER_OF_CONTACT)


def _of_contact(fit: Limit, h: Floats, values: Floats, usual: float) -> Limit:
    """What this rule leaves has either sign, so nothing is nearer to the limit than the finest grid's value."""
    first, last = np.abs(np.diff(values))
    # A change that the usual errors of the two grids cannot explain, as where perfect conductors touch.
    if last > 2 * usual * (1 + h[1] ** _ORDER_OF_CONTACT):
        return fit
    # Each change also tells what would be left at second order.
    error = usual + last / (h[1] ** 2 - 1) / 2 + first / (h[0] ** 2 - h[1] ** 2) / 4
    return Limit(values[2], error, math.nan, np.array([0.0, 0.0, 1.0]))


def _of_laminate(fit: Limit, h: Floats, values: Floats) -> Limit:
    """The known order scatters less than the fitted one, and the distance between their limits adds to the error."""
    if not _ORDERS_OF_LAMINATE[0] < fit.order < _ORDERS_OF_LAMINATE[1]:
        return fit
    remainder = 1 / (h[1] ** _ORDER_OF_LAMINATE - 1)
    correction = remainder * (values[2] - values[1])
    error = 0.35 * abs(correction) + 0.5 * abs(values[2] + correction - fit.value)
    return Limit(values[2] + correction, error, fit.order, np.array([0, -remainder, 1 + remainder]))
