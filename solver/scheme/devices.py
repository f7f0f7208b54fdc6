"""What a card solves, when a solve is asked to run on one."""

from ..arrays import Shape
from ..iterations import METHODS
from .composition import Composition
from .options import Options
from .wishes import CPU, CUDA, has_pore_pressures

BATCH_VOXELS = 2**22
"""The loads of a cell go onto a card together, up to so many voxels in all."""
_OPERATORS = ("rotated", "hexahedra", "finite-volume")


def card_obstacle(composition: Composition, options: Options, shape: Shape) -> str | None:
    """Return what a card does not take of a linear solve."""
    if options.green not in _OPERATORS:
        return f"green = {options.green!r}"
    if not METHODS[options.method].traits.on_displacements:
        return f"method = {options.method!r}" + ", which a rigid phase needs" * composition.has_rigid
    if has_pore_pressures(options, composition, composition.mixed_share(shape) > 0):
        return "pores that hold a fluid"
    return "start = 'coarse'" if options.start == "coarse" else grid_obstacle(shape)


def grid_obstacle(shape: Shape) -> str | None:
    return "a single line of voxels" if sum(count > 1 for count in shape) < 2 else None


def device_of(composition: Composition, options: Options, shape: Shape) -> str:
    return CUDA if options.device == CUDA and card_obstacle(composition, options, shape) is None else CPU
