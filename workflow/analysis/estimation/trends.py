"""What the changes from grid to grid say of each quantity on its own, or why they say nothing."""

import math
from collections.abc import Sequence

import numpy as np

from ....solver.arrays import Floats, Shape, shape_text
from .ensemble import Ensemble, Geometry
from .extrapolation import Limit, extrapolate, slowest_remainder
from .sphere_errors import least_error, sphere_limit

# With fewer, most voxels hold a mixture, and refining them changes little although the error is large.
_FEWEST_VOXELS_PER_DIAMETER = 4
# Times the surface and h, this is about a tenth of the share of voxels that resisting interfaces cut. Their errors have
# both signs, so three grids can agree by accident.
_LEAST_ERROR_OF_RESISTANCE = 0.15


def objection(ensemble: Ensemble, grids: Sequence[Shape]) -> str | None:
    """Return why the `grids` that refine each other cannot tell the limit, whatever their values."""
    finest, geometry = grids[-1], ensemble.geometry
    if len(grids) < 3:
        cure = " Refine the image's voxels (solve --refine), or ask for a bracket (solver.bracket, solve --bracket)."
        return (
            "The grids are too few to tell the grid error: that takes three, each at least 1.3 times as fine as "
            f"the one before.{cure if geometry.voxels else ''}"
        )
    if geometry.diameter and (voxels := _voxels_per_diameter(geometry, finest)) < _FEWEST_VOXELS_PER_DIAMETER:
        return (
            f"The grids are too coarse to tell the grid error: {shape_text(finest)} has {voxels:.1f} voxels per "
            f"diameter, and that takes {_FEWEST_VOXELS_PER_DIAMETER}."
        )
    return None


def _voxels_per_diameter(geometry: Geometry, grid: Shape) -> float:
    densities = np.divide(grid, geometry.box or 1) * (geometry.feature_stretch or 1)
    density = (densities if geometry.uniform_axis is None else np.delete(densities, geometry.uniform_axis)).min()
    return float(density * (geometry.diameter or 0))


def limits(ensemble: Ensemble, grids: Sequence[Shape], h: Floats, means: Floats, noise: Floats) -> list[Limit] | str:
    """Return each quantity's limit, from its `means` [grid, quantity] on three grids. Or return why there is none.

    `noise` [change, quantity] is the uncertainty of the two changes. The leading quantities decide for all.
    """
    if ensemble.is_unfit:
        return "The grids cannot tell the grid error, since the scheme is unfit for this microstructure."
    own = ensemble.geometry.voxels
    blurs = own is not None and any(count < most for count, most in zip(grids[-1], own, strict=True))
    found, voxels = [], _voxels_per_diameter(ensemble.geometry, grids[-1])
    for index, name in enumerate(ensemble.readouts):
        values, size = means[:, index], scale(ensemble, name, means[-1])
        fit = extrapolate(h, values, noise[:, index], size)
        limit = sphere_limit(ensemble, name, fit, h, values, size, voxels)
        if name in ensemble.leading and math.isnan(limit.error):
            return "The grids are too coarse to tell the grid error: the changes between them do not die down."
        if name in ensemble.leading and math.isnan(limit.order) and blurs:
            return "The grids are too coarse to tell the grid error: they blur the image, and show no order."
        error = max(cautious_error(ensemble, limit, h, values), error_of_resistance(ensemble, h[-1]) * size)
        found.append(Limit(limit.value, error, limit.order, limit.gradient))
    return found


def error_of_resistance(ensemble: Ensemble, h: float) -> float:
    """Return the least relative one on voxels of that size."""
    return _LEAST_ERROR_OF_RESISTANCE * ensemble.geometry.resisting_surface * h


def cautious_error(ensemble: Ensemble, limit: Limit, h: Floats, values: Floats) -> float:
    """Return the error of a fit, widened where the microstructure or the scheme makes three grids mislead."""
    error = limit.error
    if math.isnan(error) or (ensemble.is_delicate and ensemble.bracket is None):
        error = np.fmax(error, slowest_remainder(h, values))
    error = max(error, least_error(ensemble, h, values))
    return error * ensemble.model.caution + ensemble.geometry.error_of_coat(h[-1]) * abs(values[-1])


def scale(ensemble: Ensemble, name: str, values: Floats) -> float:
    """Return the size of a quantity. An entry off the diagonal may be zero, and is measured against the diagonal."""
    by_name, components = dict(zip(ensemble.readouts, values, strict=True)), ensemble.physics.components
    if name not in ensemble.entries:
        return abs(by_name[name])
    return max(abs(by_name.get(2 * components[index], 0)) for index in ensemble.entries[name])
