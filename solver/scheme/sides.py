"""The schemes of a bracket: a softer and a stiffer one, which enclose A* on the same grid.

Fully integrated hexahedra are a displacement field of the voxels, so their energy is at least the true one. The fluxes
of finite volumes are in balance, so theirs is at most the true one. In elasticity, the staggered grid with
harmonic means on the edges is their counterpart, but no proven bound. It gives thin walls no stiffness at all, and
it is skewed for anisotropic phases. For those, for fluid pores, and between plates, the lower side lies as far below
softer elements as they lie below full ones.

Where interfaces resist, it matters more whether particles that touch in an image are one body. The upper side takes
them for that, and the lower side parts them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..arrays import Shape
from ..mixing.resistance import ResistingMaterials
from ..mixing.voxel_materials import VoxelMaterials
from .auto import with_operator
from .auto_operator import SOFT_HOURGLASS, best_operator, has_barriers, is_thin
from .composition import Composition
from .options import Options
from .wishes import Scheme

# At a high contrast, the lower side of elasticity converges slowly, and lies far from the upper one.
_ROUGH_TOLERANCE = 3e-3
# An image with more labels has one for each grain.
_MOST_LABELS_TO_PART = 8


_Source = Callable[[], VoxelMaterials]


class SideScheme(NamedTuple):
    options: Options | None
    """None if the solve of the unit loads gives this side."""
    materials: Callable[[_Source], _Source] = lambda source: source
    margin: float = 0.0
    """The lower side lies this many times the distance between the two solves below its own."""


def side_schemes(options: Options, composition: Composition, shape: Shape) -> tuple[SideScheme, SideScheme]:
    if composition.has_resistance:
        has_grains = len(composition.table) > _MOST_LABELS_TO_PART
        return SideScheme(None if has_grains else options, _parted), SideScheme(None)
    mixes = composition.mixed_share(shape) > 0
    # Joined through a barrier, the elements would leave no bound worth having. Elsewhere, a contact may be a thin wall.
    is_sealed = (
        has_barriers(composition)
        and composition.has_voids
        and any(part.bridges for part in composition.morphology.parts)
    )

    parts = composition.morphology.parts
    upper = Scheme("hexahedra", 1.0, "voids" if is_sealed else "corners", "voigt")
    lower = replace(upper, green="finite-volume", hourglass=None, contacts=None, mixing="reuss")
    if composition.physics.unknowns > 1:
        lower = _lower_in_elasticity(lower, composition, mixes)

    def completed(wish: Scheme, tolerance: float) -> Options | None:
        is_same = (wish.green, wish.hourglass, wish.contacts) == (options.green, options.hourglass, options.contacts)
        if is_same and (wish.mixing == options.mixing or not mixes) and options.residual is None:
            return None
        scheme = with_operator(wish, composition, mixes, options.device)
        return replace(options, **vars(scheme), start="zero", tolerance=tolerance, residual=None)

    rough = (
        max(options.tolerance, _ROUGH_TOLERANCE) if parts and composition.physics.unknowns > 1 else options.tolerance
    )
    # In a bulky part, soft hexahedra keep more of the excess.
    margin = 0 if lower.green == "finite-volume" else 1 + (lower.green == "hexahedra" and not any(map(is_thin, parts)))
    return SideScheme(completed(lower, rough), margin=margin), SideScheme(completed(upper, options.tolerance))


def _parted(source: _Source) -> _Source:
    def parted() -> VoxelMaterials:
        materials = source()
        assert isinstance(materials, ResistingMaterials)
        return materials.parted()

    return parted


def _lower_in_elasticity(staggered: Scheme, composition: Composition, mixes: bool) -> Scheme:
    best = best_operator(composition, mixes)
    has_walls = not mixes and not composition.has_rigid and any(map(is_thin, composition.morphology.parts))
    has_pores = composition.has_fluid_pores and best.hourglass is not None and not mixes
    if composition.is_isotropic and not (has_walls or has_pores or composition.conditions.has_plates):
        return replace(staggered, method="displacement-cg")
    if best.hourglass is None or composition.has_rigid:
        return replace(staggered, green="rotated")
    contacts = "faces" if best.contacts == "walls" else best.contacts
    return replace(staggered, green="hexahedra", hourglass=SOFT_HOURGLASS, contacts=contacts)
