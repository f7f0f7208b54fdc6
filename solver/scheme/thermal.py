"""The scheme of the solve under a change of temperature, which only fields need."""

from dataclasses import replace

from ..arrays import Shape
from ..green import GREEN_OPERATORS
from ..iterations import METHODS
from .auto import AUTO, Scheme, with_operator
from .composition import Composition
from .options import Options


def thermal_options(options: Options, composition: Composition, shape: Shape) -> Options:
    """Only displacements take a strain that differs from voxel to voxel as their load."""
    options = replace(options, precision="double", start="zero")
    if METHODS[options.method].traits.on_displacements:
        return options
    green = options.green if GREEN_OPERATORS[options.green].nodal and options.kernel_radius is None else "rotated"
    mixing = AUTO if options.mixing == "consistent" else options.mixing
    wish = Scheme(green, None, None, mixing, None, "displacement-cg", True, None)
    return replace(options, **vars(with_operator(wish, composition, composition.mixed_share(shape) > 0)))
