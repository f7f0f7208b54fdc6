"""From the bracket of an image's voxels to the range of the material that they sample.

tests/fits/images.py fits the constants.
"""

import numpy as np

from ....solver.arrays import Floats, Shape
from .ensemble import Ensemble
from .extrapolation import spacing
from .trends import error_of_resistance

# Steps weaken a stiff skeleton and fatten stiff particles. The smooth shape may lie this many widths beyond that side.
_STEPS = 0.45
# A bracket of this share of its upper side begins to show features that the voxels hardly resolve. At twice that, the
# smooth shape may lie so many more widths beyond either side.
_WIDE, _UNRESOLVED = 0.12, 0.3
# Below and above, in the least error of resisting shapes. Steps put more resistance in the way along a fibre.
_RESISTING = 1, 2


def smooth_margins(ensemble: Ensemble, lower: Floats, upper: Floats) -> Floats:
    """Return [side, row, column]: how far the smooth shape may lie below and above a bracket of its steps."""
    if not np.isfinite(upper[~np.isnan(upper)]).all():
        return np.zeros((2, *upper.shape))
    width = upper - lower
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = np.nan_to_num(width.diagonal() / upper.diagonal(), posinf=0, neginf=0)
    factors = np.add.outer(_STEPS * np.array(ensemble.leans), _UNRESOLVED * np.clip(shares / _WIDE - 1, 0, 1))
    return np.asarray(np.sqrt(factors[:, :, None] * factors[:, None]) * width)


def resistance_margins(ensemble: Ensemble, grid: Shape, upper: Floats) -> Floats:
    """Return [side, row, column]: how far the voxels' interfaces may be off, which both sides have alike."""
    share = error_of_resistance(ensemble, spacing(grid, grid))
    return np.multiply.outer(_RESISTING, share * upper if share else np.zeros_like(upper))


def face_margins(ensemble: Ensemble, grid: int) -> Floats:
    """Return [side, row, column]: how far the material of some scans may lie below and above their mean tensor."""
    if not ensemble.is_scan:
        return np.zeros((2, *ensemble.tensors.shape[2:]))
    medium, tensor = ensemble.medium(grid), ensemble.tensors[ensemble.usable[:, grid], grid].mean(axis=0)
    margins, untested = medium.doubt(tensor), medium.untested
    if untested.any():
        most = np.inf if ensemble.classical is None else ensemble.classical[1]
        margins[1] += untested @ most @ untested if np.isfinite(most).all() else np.diag(np.full(len(tensor), np.inf))
    return margins
