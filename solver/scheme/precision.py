"""When a solve can run in single precision, and what that adds to its error."""

import dataclasses
import math
from typing import Any

import numpy as np

from ..arrays import Floats, Reals, RealType
from ..iterations import METHODS
from ..iterations.base import Iterate, State, Watcher
from ..tensors.resolved_range import magnitudes
from ..tensors.tables import relative_spectrum
from .composition import Composition
from .options import Options
from .wishes import has_pore_pressures

# tests/benchmarks/stopping.py measures how near the errors come to this.
_ROUNDING = 3 * float(np.finfo(np.float32).eps)
# At a high contrast, the response is what is left of a far larger one. Up to 80 rounding errors of that were seen.
_DOUBLE_ROUNDING = 100 * float(np.finfo(float).eps)
# How much of the tolerance rounding may take.
_ROUNDING_SHARE = 0.75
_LARGEST_CONTRAST = 1e6
# Nearer to A0 than this, rounding spoils (A − A0)⁻¹.
_NEAREST_REFERENCE = 1e-2
# Few porous solids keep less of the stiffness that Voigt's bound gives them.
_LEAST_SHARE_OF_SKELETON = 0.05
_SPREAD_OF_ENTRIES, _SPREAD_OF_POLARIZATIONS = 1.2, 20

SMALL_CELL = 2**14
"""With fewer voxels, a solve takes milliseconds. `homogenize` then trades no digits for speed."""


class NeedsDoubleError(Exception):
    """Single precision cannot meet the tolerance."""


def first_type(composition: Composition, options: Options) -> RealType:
    """Return the numbers that a solve starts with. `"single"` is tried unless it is sure to fall short."""
    if options.precision == "single" and _may_suffice(composition, options):
        return np.float32
    return last_type(composition, options)


def last_type(composition: Composition, options: Options) -> RealType:
    """Return the numbers that a solve is expected to end in."""
    if options.precision == "double" or not _may_suffice(composition, options):
        return np.float64
    # Nothing watches the rounding of the fields, for which a residual is named, or of a shear beside a far larger bulk.
    if options.precision == "auto" and (options.residual is not None or composition.is_nearly_incompressible):
        return np.float64
    rounding = _ROUNDING * _expected_growth(composition, options)
    return np.float32 if rounding <= _ROUNDING_SHARE * _goal(options) else np.float64


def _may_suffice(composition: Composition, options: Options) -> bool:
    traits = METHODS[options.method].traits
    if not traits.takes_single or _goal(options) * _ROUNDING_SHARE <= _ROUNDING:
        return False
    if traits.on_displacements and composition.has_rigid:
        return False
    physics = composition.physics
    ratios = relative_spectrum(physics.matrices(_stiff(composition, options)), physics.mandel(options.reference))[0]
    is_near = not traits.on_displacements and np.abs(ratios - 1).min() < _NEAREST_REFERENCE
    return not is_near and max(ratios.max(), 1) <= _LARGEST_CONTRAST * min(ratios.min(), 1)


def _stiff(composition: Composition, options: Options) -> Floats:
    """Return the tensors that the iteration multiplies by."""
    return composition.frame if has_pore_pressures(options, composition) else composition.solids


def _expected_growth(composition: Composition, options: Options) -> float:
    """Return about how many times `Iterate.rounded` exceeds the response, under the worst load."""
    physics, morphology = composition.physics, composition.morphology
    lower, voigt, reference = (
        float(physics.sizes(matrix[None])[0])
        for matrix in (
            composition.bounds["hashin_shtrikman_lower"],
            composition.bounds["voigt"],
            physics.mandel(options.reference),
        )
    )
    least = max(lower, _LEAST_SHARE_OF_SKELETON * min(voigt, composition.host_size))
    if not least > 0:
        return math.inf
    if METHODS[options.method].traits.on_displacements:
        return _SPREAD_OF_ENTRIES * voigt / least
    return _SPREAD_OF_POLARIZATIONS * max(reference / least, morphology.spanning_size / reference)


def precision_of(dtype: RealType) -> str:
    return "single" if dtype is np.float32 else "double"


def state_in(iterate: Iterate, precision: str) -> State:
    own = iterate.state()
    return State(own.fields, own.numbers | {"precision": precision})


def restored(watcher: Watcher | None, fields: dict[str, Reals], precision: str) -> tuple[int, dict[str, Any] | None]:
    """Return the count and the numbers of a saved `state_in` this precision. One in double ends a solve in single."""
    count, numbers = (watcher and watcher.restore(fields)) or (0, None)
    if numbers is None or numbers["precision"] == precision:
        return count, numbers
    if precision == "single":
        raise NeedsDoubleError
    for field in fields.values():
        field.fill(0)
    return 0, None


def with_rounding(iterate: Iterate, largest: float, options: Options) -> Iterate:
    """Add the rounding of single precision to the error. `largest` is the response's largest entry."""
    rounding = _ROUNDING * iterate.rounded
    # After a guess, the drift is that of the iteration itself, and falls.
    drift = iterate.drift if options.start == "zero" else 0.0
    if not rounding + drift <= _ROUNDING_SHARE * _goal(options) * (largest + min(iterate.error, largest)):
        raise NeedsDoubleError
    return dataclasses.replace(iterate, error=iterate.error + rounding)


def double_rounding(composition: Composition, options: Options) -> float:
    """Return the rounding errors of double precision, relative to `Iterate.rounded`, where they can matter."""
    own = magnitudes(composition.solids)
    is_wide = composition.has_rigid or own.max() > _LARGEST_CONTRAST * own.min()
    return _DOUBLE_ROUNDING if is_wide and METHODS[options.method].traits.on_displacements else 0.0


def _goal(options: Options) -> float:
    return options.residual or options.tolerance
