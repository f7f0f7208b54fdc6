"""Why a scheme was chosen, and what it gets wrong on a microstructure, in sentences."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Shape
from ..materials.contrast import HIGH_CONTRAST
from .auto import geometric_mixing
from .auto_operator import Choice, best_operator, has_broken_walls, is_thin, leaking_contacts, needs_bracket
from .auto_reference import stiffness_around_host
from .composition import Composition
from .wishes import Scheme

# These give a wall one or two voxels thick only part of its stiffness, or none.
_CUTTING = ("rotated", "truncated", "finite-difference", "finite-volume")
_WITHIN_VOXELS = ("rotated", "hexahedra", "finite-volume")
_LEAST_HOURGLASS_OF_WALLS = 0.25
# In voxels of the grid: nearly all of a thinner part lies in composite voxels.
_BLURRED = 1.5
_FINER = "Use a finer grid, or the image's own."


@dataclass(frozen=True)
class Fitness:
    choice: str
    faults: tuple[str, ...]
    """What another scheme would get right."""
    limits: tuple[str, ...]
    """What none would."""
    is_delicate: bool = False
    """Whether three grids may show an order that finer ones do not keep."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.faults + self.limits


def assess(
    scheme: Scheme, composition: Composition, shape: Shape, *, is_automatic: bool, is_kept: bool = False
) -> Fitness:
    """`is_automatic` is whether the operator was left to `auto`, and `is_kept` whether a store holds it to another."""
    mixes = composition.mixed_share(shape) > 0
    best = best_operator(composition, mixes)
    if is_kept:
        origin, cure = "as in the store, although auto would now pick otherwise", "A new store gets a fit scheme."
    elif is_automatic and scheme.green == best.green:
        origin, cure = f"since {best.reason}", "Leave the scheme to auto."
    elif is_automatic:
        origin, cure = "as the other settings ask", "Leave green, method, reference and precondition to auto."
    else:
        origin, cure = "as named", "Leave the scheme to auto."
    if composition.has_resistance:
        cure = "No other scheme takes an interface_resistance."
    faults = tuple(f"{fault} {cure}" for fault in _faults(scheme, best, composition, mixes))
    choice = f"The scheme is {_name(scheme, mixes)}, {origin}.{why_scan(composition)}"
    return Fitness(
        choice, faults, (*limits_of_faces(composition), *_limits(scheme, composition, shape)), _is_delicate(composition)
    )


def _is_delicate(composition: Composition) -> bool:
    if needs_bracket(composition) or composition.has_resistance:
        return True
    # In a plane, the near contacts of stiff slender particles lie in the way of all the load.
    is_packed = composition.is_slender and composition.physics.dimension == 2
    return is_packed and bool(stiffness_around_host(composition)[1] > HIGH_CONTRAST)


def leanings(composition: Composition) -> tuple[bool, bool]:
    """Return whether a smooth shape is likely to be softer than the steps of its voxels, and whether stiffer.

    Steps weaken the phase that runs through the cell where softer ones border on it, and they fatten stiffer particles.
    """
    sizes, carrying = composition.physics.sizes(composition.table), composition.morphology.spanning_size
    differs = ~np.isclose(sizes, carrying, rtol=1e-6, atol=0)
    has_stiffer, has_softer = bool((differs & (sizes > carrying)).any()), bool((differs & (sizes < carrying)).any())
    return has_stiffer or not has_softer, has_softer or not has_stiffer


def resisting_surface(composition: Composition) -> float:
    """Return that of the unit cell, unless it is of spheres that lie apart, which converge regularly."""
    are_apart = composition.are_spheres and not composition.morphology.parts
    return composition.surface if composition.has_resistance and not are_apart else 0.0


def is_cut_off(load: Floats, scheme: Scheme, composition: Composition, shape: Shape) -> bool:
    """Whether the scheme is sure to find no way through the voids along a gradient."""
    closed = composition.closed_axes
    if closed is None or composition.mixed_share(shape) or scheme.green not in _WITHIN_VOXELS:
        return False
    # Split nodes do not keep a poor conductor apart from a good one.
    is_apart = scheme.green == "finite-volume" or (_keeps_apart(scheme) and composition.is_binary)
    return set(np.flatnonzero(load).tolist()) <= set(closed.through_faces if is_apart else closed.through_corners)


def limits_of_faces(composition: Composition) -> Iterator[str]:
    if composition.unmatched_axes and not composition.conditions.has_plates:
        yield (
            f"{_mismatch(composition)}, so it is not periodic. Its phases are cut where the faces meet, and A* may be "
            "far off. For a scan, leave faces and the scheme to auto, in a new store."
        )
    if composition.conditions.is_mirrored and not composition.is_orthotropic:
        yield (
            "A phase's tensor lies askew to the axes. Plates hold back the flux or the shear that this turns aside, so "
            "A* is that of this sample's test, and not of the material. Leave faces to auto for that."
        )


def why_scan(composition: Composition) -> str:
    is_found = composition.unmatched_axes and composition.conditions.is_scan
    return f" {_mismatch(composition)}, so it is solved as a scan." if is_found else ""


def _mismatch(composition: Composition) -> str:
    axes = ", ".join("xyz"[axis] for axis in composition.unmatched_axes)
    return f"The {'packing' if composition.own_grid is None else 'image'}'s opposite faces do not match along {axes}"


def _name(scheme: Scheme, mixes: bool) -> str:
    details = []
    if scheme.hourglass is not None:
        details += [f"hourglass = {scheme.hourglass:g}", f"contacts = {scheme.contacts}"]
    if mixes:
        details.append(f"mixing = {scheme.mixing}")
    return f"{scheme.green} ({', '.join(details)})" if details else scheme.green


def _faults(scheme: Scheme, best: Choice, composition: Composition, mixes: bool) -> Iterator[str]:
    unfit = f"The scheme {scheme.green} is unfit for this microstructure"
    if (contacts := leaking_contacts(composition)) and not _keeps_apart(scheme) and scheme.contacts != "walls":
        yield (
            f"{unfit}: it joins voxels that share only an edge or a corner, at {contacts:,} places. "
            "So A* may be far too high."
        )
    is_soft = scheme.hourglass is not None and scheme.hourglass < min(_LEAST_HOURGLASS_OF_WALLS, best.hourglass or 1)
    has_walls = not mixes and best.hourglass is not None and any(map(is_thin, composition.morphology.parts))
    if has_walls and (is_soft or scheme.green in _CUTTING):
        yield f"{unfit}: it cuts walls and struts that are less than two voxels thick. So A* may be far too low."
    if scheme.hourglass == 1 and composition.is_nearly_incompressible:
        yield f"{unfit}: with hourglass = 1, it locks in a nearly incompressible phase. So A* may be far too high."
    unfit, rules = (
        f"The rule mixing = {scheme.mixing} is unfit for this microstructure",
        (scheme.mixing, geometric_mixing(composition)),
    )
    if mixes and rules == ("reuss", "voigt"):
        yield f"{unfit}: it eats into the phase that carries the load. So A* may be far too low."
    if mixes and rules == ("voigt", "reuss") and (composition.morphology.parts or not composition.is_field):
        yield f"{unfit}: it welds stiff parts together across the gaps between them. So A* may be far too high."


def _keeps_apart(scheme: Scheme) -> bool:
    return scheme.green == "finite-volume" or scheme.contacts in ("faces", "voids")


def _limits(scheme: Scheme, composition: Composition, shape: Shape) -> Iterator[str]:
    if composition.resolved.least > 0:
        yield "A phase is over 1e9 times softer than the one that carries the load. It is taken as void."
    if composition.resolved.greatest < math.inf:
        yield (
            "A phase is over 1e9 times stiffer than the one that carries the load. It is taken as rigid, "
            "or as a perfect conductor."
        )
    if composition.own_grid is None:
        return
    parts = composition.morphology.parts
    if composition.mixed_share(shape) > 0:
        size = _BLURRED * max(own / count for own, count in zip(composition.own_grid, shape, strict=True))
        for part in (part for part in parts if part.is_stepped):
            is_cut = scheme.mixing == "reuss" or (
                scheme.mixing == "adaptive" and part is composition.morphology.particles
            )
            if is_cut and part.thicknesses[0] < size:
                yield f"This grid's voxels cut the thin stiff parts, so A* may be far too low. {_FINER}"
            if not is_cut and part.thicknesses[1] < size:
                yield f"This grid's voxels bridge the thin soft parts, so A* may be far too high. {_FINER}"
    elif _keeps_apart(scheme) and has_broken_walls(composition):
        yield (
            "Thin walls or struts meet through an edge or a corner only, and this scheme cuts them there. "
            'So A* may be far too low. Hexahedra with contacts = "walls" join them.'
        )
