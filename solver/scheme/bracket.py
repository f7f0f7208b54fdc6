"""Two more solves on the same grid, a softer and a stiffer one, which enclose A*.

Fully integrated hexahedra are a displacement field of the voxels, so their energy is at least the true one. The fluxes
of finite volumes are in balance, so theirs is at most the true one. In elasticity, the staggered grid with
harmonic means on the edges is their counterpart, but no proven bound. It gives thin walls no stiffness at all, and
it is skewed for anisotropic phases. For those, and between plates, the lower side lies as far below softer elements as
they lie below full ones.

Where interfaces resist, it matters more whether particles that touch in an image are one body. The upper side takes
them for that, and the lower side parts them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Floats, Shape
from ..physics import Physics
from ..physics.effective_tensor import EffectiveTensor
from .auto import Scheme, with_operator
from .auto_operator import SOFT_HOURGLASS, best_operator, has_barriers, is_thin
from .composition import Composition
from .flow import flow_sides
from .options import Options

# At a high contrast, the lower side of elasticity converges slowly, and lies far from the upper one.
_ROUGH_TOLERANCE = 3e-3
# An image with more labels has one for each grain.
_MOST_LABELS_TO_PART = 8

PARTED = "parted"
"""The `contacts` of the lower side, where interfaces resist."""


@dataclass(frozen=True, eq=False)
class Side(EffectiveTensor):
    """One side of a bracket. It also serves as its Voigt matrix."""

    guaranteed: bool

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return np.array(self.tensor, dtype=dtype, copy=copy)

    def __getitem__(self, index: Any) -> Any:
        return self.tensor[index]


@dataclass(frozen=True)
class Bracket:
    """For any load p, p · A* p of the microstructure lies between that of `lower` and that of `upper`."""

    lower: Side
    upper: Side


def side_options(options: Options, composition: Composition, shape: Shape) -> dict[str, Options | None]:
    """Return how to solve each side, or None for one that the solve of `options` itself gives."""
    if composition.physics.is_flow:
        return {side: replace(options, **own) for side, own in flow_sides(options.tolerance, composition).items()}
    if composition.has_resistance:
        has_grains = len(composition.table) > _MOST_LABELS_TO_PART
        return {"lower": None if has_grains else replace(options, contacts=PARTED), "upper": None}
    mixes = composition.mixed_share(shape) > 0
    # Joined through a barrier, the elements would leave no bound worth having. Elsewhere, a contact may be a thin wall.
    is_sealed = (
        has_barriers(composition)
        and composition.has_voids
        and any(part.bridges for part in composition.morphology.parts)
    )

    parts = composition.morphology.parts
    upper = Scheme("hexahedra", 1.0, "voids" if is_sealed else "corners", "voigt", None, "auto", True, None)
    lower = replace(upper, green="finite-volume", hourglass=None, contacts=None, mixing="reuss")
    if composition.physics.unknowns > 1:
        lower = _lower_in_elasticity(lower, composition, mixes)

    def completed(wish: Scheme, tolerance: float) -> Options | None:
        is_same = (wish.green, wish.hourglass, wish.contacts) == (options.green, options.hourglass, options.contacts)
        if is_same and (wish.mixing == options.mixing or not mixes) and options.residual is None:
            return None
        scheme = with_operator(wish, composition, mixes)
        return replace(options, **vars(scheme), start="zero", tolerance=tolerance, residual=None)

    rough = (
        max(options.tolerance, _ROUGH_TOLERANCE) if parts and composition.physics.unknowns > 1 else options.tolerance
    )
    return {"lower": completed(lower, rough), "upper": completed(upper, options.tolerance)}


def _lower_in_elasticity(staggered: Scheme, composition: Composition, mixes: bool) -> Scheme:
    best = best_operator(composition, mixes)
    has_walls = not mixes and not composition.has_rigid and any(map(is_thin, composition.morphology.parts))
    if composition.is_isotropic and not has_walls and not composition.conditions.has_plates:
        return replace(staggered, method="displacement-cg")
    if best.hourglass is None or composition.has_rigid:
        return replace(staggered, green="rotated")
    contacts = "faces" if best.contacts == "walls" else best.contacts
    return replace(staggered, green="hexahedra", hourglass=SOFT_HOURGLASS, contacts=contacts)


def sides_of(solved: Floats, options: Options, sides: dict[str, Options | None], composition: Composition) -> Floats:
    """Return the two sides [side, ...], from what was `solved` for them."""
    (lower, upper), green = solved, (sides["lower"] or options).green
    if green == "finite-volume" or composition.physics.is_flow or composition.has_resistance:
        return solved
    # In a bulky part, soft hexahedra keep more of the excess.
    margin = 2 if green == "hexahedra" and not any(map(is_thin, composition.morphology.parts)) else 1
    return np.array([lower - margin * (upper - lower), upper])


def guarantees(physics: Physics, *, is_exact: bool) -> tuple[bool, bool]:
    """Return whether each side is a bound. `is_exact` is whether they are energies of the microstructure itself."""
    is_exact &= not physics.is_flow
    return is_exact and physics.unknowns == 1, is_exact


def enclosure(found: Floats, columns: list[int], physics: Physics, classical: Sequence[Floats]) -> Floats:
    """Return the Voigt matrices [side, row, column] of the bracket, from the `sides_of` some `columns`.

    The `classical` bounds of Reuss and Voigt take the place of a side that has failed, as the upper one does where
    rigid voxels touch all across the cell. Flow has none, so there it is 0 or infinity.
    """
    classical = classical or (np.zeros_like(found[0]), np.full_like(found[0], math.inf))
    sides = np.full_like(found, math.nan)
    for side, own, bound in zip(sides, found[:, :, columns], classical, strict=True):
        side[:, columns] = bound[:, columns] if np.isnan(own).any() else own
    if physics.unknowns > 1:
        sides[0] = raised(sides[0], classical[0], physics)
    return sides


def raised(tensor: Floats, least: Floats, physics: Physics) -> Floats:
    """Return the nearest tensor that is at least `least`, or without all columns one whose diagonal is."""
    if np.isnan(tensor).any():
        return np.where(np.eye(len(tensor), dtype=bool), np.maximum(tensor, least), tensor)
    weights = np.outer(physics.mandel_weights, physics.mandel_weights)
    values, vectors = np.linalg.eigh((tensor / 2 + tensor.T / 2 - least) * weights)
    return least + (vectors * values.clip(0)) @ vectors.T / weights
