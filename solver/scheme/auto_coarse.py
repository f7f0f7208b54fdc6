"""Where an iteration may take the coarse space, and how slow it must be for that to pay."""

import math

from ..arrays import Shape
from ..green import GREEN_OPERATORS
from ..iterations import METHODS
from ..materials.contrast import HIGH_CONTRAST
from .composition import Composition
from .devices import device_of
from .options import Options
from .precision import SMALL_CELL
from .wishes import CPU, has_pore_pressures

# Each rank holds whole coarse vectors. Beyond this many, those would outweigh its part of the grid.
_MOST_RANKS = 32
# Beyond this, the softer solids set the pace, and the coarse space does nothing for those.
_LARGEST_CONTRAST = 100
# The iterations that must still lie ahead. The cheaper each is, the more the coarse space adds to it.
_IN_ELASTICITY, _IN_CONDUCTION, _ON_FACES = 10, 20, 35
# On a grid of so many voxels, Python's share of the cycle doubles that.
_FEW_VOXELS = 2**15
# A solid that fills less of the cell is always slow in elasticity.
_POROUS = 0.7


def steps_worth_coarse(composition: Composition, options: Options, shape: Shape, ranks: int = 1) -> float:
    """Return 0 if a solve should begin with it, and infinity if it cannot take it."""
    green, physics, voxels = GREEN_OPERATORS[options.green], composition.physics, math.prod(shape)
    has_elements = green.has_hourglass or (green.is_on_faces and physics.unknowns == 1)
    is_dry = has_pore_pressures(options, composition, composition.mixed_share(shape) > 0)
    is_porous = is_dry or (composition.has_voids and not composition.has_fluids and not composition.has_rigid)
    if not (has_elements and is_porous and METHODS[options.method].traits.on_displacements):
        return math.inf
    if device_of(composition, options, shape) != CPU:
        return math.inf
    sizes, skeleton = physics.sizes(composition.frame), composition.morphology.skeleton
    if sizes.max() > _LARGEST_CONTRAST * sizes.min() or voxels < SMALL_CELL or ranks > _MOST_RANKS:
        return math.inf
    if physics.unknowns == 1:
        return (_ON_FACES if green.is_on_faces else _IN_CONDUCTION) * (1 + _FEW_VOXELS / voxels)
    is_slow = skeleton is not None and 0 < skeleton.share < _POROUS and sizes.max() <= HIGH_CONTRAST * sizes.min()
    return 0.0 if is_slow and voxels >= _FEW_VOXELS else _IN_ELASTICITY * (1 + _FEW_VOXELS / voxels)
