"""The Green operator that `auto` picks for a microstructure.

docs/explanation/validation.md has the measurements behind it.
"""

from typing import NamedTuple

from ..geometry.connectivity.features import Features
from .composition import Composition

SOFT_HOURGLASS = 0.1
"""Hexahedra with this are nearly as soft as `rotated`, and converge wherever full ones do."""
# With less, an iteration takes very long beside a rigid phase.
_RIGID_HOURGLASS = 0.3
# Below 1, so that the elements do not lock.
_INCOMPRESSIBLE_HOURGLASS = 0.5
# A part is thin if this share of its voxels is.
_THIN = 0.5
# Up to this share of a surface's corners, contacts hardly change A*, unless the stiff part fills most of the cell.
_FEW_CONTACTS = 0.01
# Up to this share of the contacts are in no wall, but at the specks on rough grains.
_FEW_IN_WALLS = 0.05
# Shares of the cell. Beyond them, particles act through the gaps between them, those gaps are barriers, and pores are
# holes in a bulk.
_CLOSE, _DENSE, _BULK = 0.2, 0.5, 0.75


class Choice(NamedTuple):
    green: str
    hourglass: float | None
    contacts: str | None
    reason: str


def is_thin(part: Features) -> bool:
    return part.thin > _THIN


def has_barriers(composition: Composition) -> bool:
    """Whether the stiffer phase fills most of the cell, and is cut apart by thin layers of the softer one."""
    part = composition.morphology.particles
    return part is not None and part.share > _DENSE and part.thin <= max(part.thin_rest, _THIN)


def leaking_contacts(composition: Composition) -> int:
    """Return the number of contacts through edges or corners, or 0 if they are too few to matter."""
    morphology, count = composition.morphology, 0
    for part in morphology.parts:
        is_decisive = part is morphology.particles and (has_barriers(composition) or composition.is_layered)
        if part.bridges or is_decisive or part.contact_share > _FEW_CONTACTS:
            count += part.contacts
    return count


def needs_bracket(composition: Composition) -> bool:
    """Whether necks, thin parts or contacts may make the trend of three grids an accident."""
    morphology = composition.morphology
    if composition.has_resistance:
        return False
    if composition.own_grid is None:
        # The first phase is the matrix. Only spheres meet in cusps. Other shapes are smooth, and converge regularly.
        return composition.are_spheres and bool(morphology.parts) and (morphology.first != 0 or morphology.host != 0)
    return morphology.skeleton is not None or _best(composition, mixes=False).green != "rotated"


def best_operator(composition: Composition, mixes: bool) -> Choice:
    """`mixes` is whether any voxel is composite."""
    best = _best(composition, mixes)
    if best.green == "finite-volume" and not composition.is_diagonal:
        best = best._replace(green="hexahedra", hourglass=SOFT_HOURGLASS)
    if best.hourglass is None:
        return best
    hourglass = max(best.hourglass, _RIGID_HOURGLASS) if composition.has_rigid else best.hourglass
    if composition.is_nearly_incompressible:
        hourglass = min(hourglass, _INCOMPRESSIBLE_HOURGLASS)
    return best._replace(hourglass=hourglass, contacts=_contacts(composition, mixes))


def has_broken_walls(composition: Composition) -> bool:
    """Whether thin walls or struts hang together through edges or corners only."""
    parts = composition.morphology.parts
    matter = leaking_contacts(composition) > 0 or any(map(is_thin, parts))
    return matter and not has_barriers(composition) and any(part.wall_contacts > _FEW_IN_WALLS for part in parts)


def _contacts(composition: Composition, mixes: bool) -> str:
    morphology = composition.morphology
    if mixes:
        return "faces"
    if morphology.is_complete and not any(part.contacts for part in morphology.parts):
        return "corners"
    return "walls" if has_broken_walls(composition) else "faces"


def _best(composition: Composition, mixes: bool) -> Choice:
    skeleton, particles = composition.morphology.skeleton, composition.morphology.particles
    conducts, leaks = composition.physics.unknowns == 1, leaking_contacts(composition)
    # Full elements make up for the steps, which make a stiff part softer. Composite voxels have no steps.
    full = SOFT_HOURGLASS if mixes else 1.0

    def hexahedra(hourglass: float, reason: str) -> Choice:
        return Choice("hexahedra", hourglass, None, reason)

    def other(green: str, reason: str) -> Choice:
        return Choice(green, None, None, reason)

    if composition.has_resistance:
        return other("rotated", "it alone takes the resistance of interfaces")
    if composition.are_grains:
        return other("rotated", "the grains are of one material")
    if composition.coat and composition.morphology.host == 0 and not composition.has_voids:
        return other("rotated", "the coated particles lie in a matrix that carries the load")
    if composition.own_grid is None:
        if not composition.morphology.parts and not composition.are_spheres and not composition.is_slender:
            return other("rotated", "the shapes are smooth, and leave no thin parts in a far softer phase")
        if skeleton is None:
            return other(
                "rotated",
                "the particles lie in a matrix that carries the load"
                if particles is None
                else "the far stiffer parts form no network along all axes",
            )
        return hexahedra(full, "a far softer phase leaves the load to necks, struts or thin walls")
    if skeleton is None and particles is None:
        return other("rotated", "no phase is far stiffer than another")
    if has_barriers(composition):
        reason = "thin layers of a far softer phase keep the stiff parts apart"
        if conducts:
            return other("finite-volume", reason)
        if leaks or composition.is_layered or composition.has_voids:
            return hexahedra(SOFT_HOURGLASS, reason)
    if any(map(is_thin, composition.morphology.parts)):
        return hexahedra(full, "the stiff phase has walls, struts or fibres less than two voxels thick")
    if skeleton is not None:
        is_bulky = skeleton.share > _BULK and not leaks
        if composition.has_fluids and not composition.has_voids and is_bulky and (mixes or composition.has_rigid):
            return other("rotated", "the fluid fills pores in a bulky solid")
        return hexahedra(full, "a skeleton carries the load, around pores or a far softer phase")
    assert particles is not None
    if composition.is_layered:
        return hexahedra(full, "stiff layers or fibres run through a far softer phase")
    if conducts and (leaks or particles.share > _CLOSE):
        return other("finite-volume", "particles that conduct far better than the matrix lie close together")
    if leaks or composition.has_voids:
        return hexahedra(SOFT_HOURGLASS, "stiff particles touch through edges or corners")
    return other("rotated", "the stiff particles lie apart in a matrix")
