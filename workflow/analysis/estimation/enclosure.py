"""The range in which each quantity must lie: by a bracket on each grid, or by the bounds of Reuss and Voigt."""

import math
from dataclasses import dataclass

import numpy as np

from ....solver.arrays import Floats, Shape
from ....solver.geometry.resampling import splits_voxels
from ....solver.physics.effective_tensor import EffectiveTensor
from ....solver.physics.medium import positive_part
from ....solver.physics.mirrors import flip_alike
from ....solver.studies.bracket import enclosure, raised
from .beyond_voxels import face_margins, resistance_margins, smooth_margins
from .ensemble import Ensemble
from .levels import Levels


@dataclass(frozen=True)
class Enclosure:
    """Two Voigt matrices between which A* lies. Columns that are not known are NaN."""

    lower: Floats
    upper: Floats
    guaranteed: tuple[bool, bool]

    def ends(self, ensemble: Ensemble, around: "Enclosure | None" = None) -> Floats:
        """Return [side, quantity]. The bounds `around` this stand in for a diagonal entry that is not known."""
        with np.errstate(invalid="ignore"):
            widths = np.diagonal(self.upper - self.lower)
            if around is not None:
                widths = np.where(np.isnan(widths), np.diagonal(around.upper - around.lower), widths)
        widths, ends = np.nan_to_num(widths, nan=math.inf, posinf=math.inf).clip(0), []
        for name, readout in ensemble.readouts.items():
            low, high = (_read(readout, side) for side in (self.lower, self.upper))
            if name in ensemble.symmetry_moduli and name not in ensemble.physics.moduli:
                low, high = _modulus(ensemble, name, self.lower, low), _modulus(ensemble, name, self.upper, high)
            i, j = ensemble.entries.get(name, (0, 0))
            if ensemble.has_plates and not flip_alike(ensemble.physics)[i, j]:
                low = high = 0.0
            elif i != j:
                # A* − lower and upper − A* are both positive, which limits their entries off the diagonal.
                is_open = math.isinf(widths[i] + widths[j])
                reach = math.inf if is_open else math.sqrt(widths[i]) * math.sqrt(widths[j]) / 2
                middle = 0.0 if is_open else (low + high) / 2
                low, high = middle - reach, middle + reach
            ends.append(sorted([low, high]))
        return np.array(ends).T


def _modulus(ensemble: Ensemble, name: str, side: Floats, tangent: float) -> float:
    """A modulus is concave in the tensor, so its `tangent` from the estimate is too high."""
    assert ensemble.symmetry is not None
    if not np.isfinite(side).all():
        return tangent
    constants = EffectiveTensor((side + side.T) / 2, ensemble.physics).constants_of(ensemble.symmetry)
    return float(np.fmin(constants[name], tangent))


def _read(readout: Floats, tensor: Floats) -> float:
    entries = tensor[readout != 0]
    return math.inf if np.isinf(entries).any() else float(readout[readout != 0] @ entries)


def classical_enclosure(ensemble: Ensemble, unit: float, margins: Floats) -> Enclosure | None:
    """Several files have bounds that are of all together, and need not hold for those that are solved.

    A scan's are of its own fractions, which are those of its material only within the `margins` of its faces.
    """
    geometry = ensemble.geometry
    if ensemble.classical is None or (geometry.random and geometry.spheres is None) or geometry.has_own_bounds:
        return None
    reuss, voigt = (bound / unit for bound in ensemble.classical)
    if ensemble.is_scan:
        reuss, voigt = positive_part(reuss - margins[0]), voigt + margins[1]
    return Enclosure(reuss, voigt, (True, True))


def bracket_enclosures(ensemble: Ensemble, chain: list[int], unit: float) -> list[Enclosure]:
    """Return the mean bracket on each grid of the `chain`, if the solves have one."""
    if ensemble.bracket is None or (ensemble.classical is None and not ensemble.model.sides_allow_for_steps):
        return []
    physics, usable = ensemble.physics, ensemble.usable[:, chain]
    columns, sides = [physics.components.index(load) for load in ensemble.loads], ensemble.bracket[:, chain] / unit
    solved = np.where(usable[..., None, None, None], sides, 0)
    levels = Levels(np.nan_to_num(solved).reshape(*usable.shape, -1), usable, controls=ensemble.controls)
    means = levels.means.reshape(sides.shape[1:])
    means[np.isnan(solved).any(axis=0)] = np.nan
    classical = [bound / unit for bound in ensemble.classical or ()]
    found = []
    for mean, index in zip(means, chain, strict=True):
        lower, upper = enclosure(mean, columns, physics, classical)
        found.append(Enclosure(lower, upper, _guarantees(ensemble, ensemble.grids[index])))
    return found


def widened(bracket: Enclosure, ensemble: Ensemble, chain: list[int], place: int, unit: float) -> Enclosure:
    """Return the range of the material that an image samples, from the bracket on one grid of the `chain`."""
    margins = face_margins(ensemble, chain[place]) / unit
    margins += resistance_margins(ensemble, ensemble.grids[chain[place]], bracket.upper)
    is_smooth = ensemble.geometry.voxels and not ensemble.refines_image(ensemble.grids[chain[-1]])
    if is_smooth and not ensemble.model.sides_allow_for_steps:
        margins = margins + smooth_margins(ensemble, bracket.lower, bracket.upper)
    if not margins.any():
        return bracket
    lower = raised(bracket.lower - margins[0], np.zeros_like(bracket.lower), ensemble.physics)
    return Enclosure(lower, bracket.upper + margins[1], bracket.guaranteed)


def _guarantees(ensemble: Ensemble, grid: Shape) -> tuple[bool, bool]:
    own = ensemble.geometry.voxels
    mixes = own is None or not splits_voxels(grid, tuple(own))
    is_idealized = ensemble.is_idealized or ensemble.geometry.resists
    return (False, False) if mixes or is_idealized or ensemble.is_scan else ensemble.model.exact_sides
