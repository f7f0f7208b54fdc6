"""The schemes of Stokes flow, their bracket, and what they take. They differ only in the drag at the walls."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from ..arrays import Floats, Shape
from ..checks import one_of
from ..errors import BadValueError, InputError
from ..flow.drags import FITTED, NARROWED, PLAIN, STEPPED, WIDENED, DragRule
from ..materials import Pore
from ..physics.conditions import Conditions
from .auto import AUTO, Scheme
from .composition import Composition

_PLAIN, _FITTED = "staggered", "staggered-fitted"
_SIDES = {"lower": "staggered-narrowed", "upper": "staggered-widened"}
_RULES = {_PLAIN: PLAIN, _FITTED: FITTED, _SIDES["lower"]: NARROWED, _SIDES["upper"]: WIDENED}

_SCHEME = Scheme(_PLAIN, None, None, "center", Pore(), "cg", True, None)
_OWN = vars(_SCHEME) | {"reference_grid": None, "start": "zero"}
# The sides lie about 1 / (the pores' width in voxels) from the value. Their tolerance is this share of that.
_SHARE_OF_MARGIN, _ROUGHEST = 0.1, 1e-2
# In voxels. Narrower pores are far off with the plain drags, and with any.
_NARROW, _UNRESOLVED = 4, 2
_LONGEST = 1e140


def require_flow_choices(**choices: object) -> None:
    for key, value in choices.items():
        if value != _OWN[key] and not (isinstance(value, str) and value == AUTO):
            raise BadValueError(f"{key} is {value!r}, but flow has no use for it. Leave it out.")


def require_flow_lengths(cell_size: Floats) -> None:
    if not 1 / _LONGEST < (side := float(cell_size.max())) < _LONGEST:
        raise InputError(
            f"the cell is {side:g} long, and a permeability in the square of that unit is beyond the range of numbers. "
            "Give the lengths in another unit."
        )


def flow_green(wish: object) -> str:
    return one_of("green", wish, [AUTO, _FITTED, _PLAIN])


def flow_scheme(green: str, composition: Composition, *, has_bracket: bool) -> Scheme:
    """Shapes are sampled anew on each grid, so three grids tell their error, and they keep the plain drags."""
    is_image = composition.own_grid is not None
    if has_bracket and not is_image:
        raise BadValueError("bracket is for images in flow. For the grid error of shapes, solve on three grids.")
    return replace(_SCHEME, green=green if green != AUTO else _FITTED if is_image else _PLAIN)


def drag_rule(green: str, composition: Composition, shape: Shape) -> DragRule:
    """A grid that splits an image's voxels resolves their steps, so its drags are fitted to those."""
    is_split = composition.own_grid not in (None, shape) and not composition.mixed_share(shape)
    return STEPPED if green == _FITTED and is_split else _RULES[green]


def flow_sides(tolerance: float, composition: Composition) -> dict[str, dict[str, Any]]:
    """Return the options in which each differs.

    Their drags are nowhere less, and nowhere more, than the fitted ones. So they enclose that tensor.
    """
    width = min(_pore_widths(composition), default=math.inf)
    tolerance = max(tolerance, min(_SHARE_OF_MARGIN / width, _ROUGHEST))
    return {side: {"green": green, "tolerance": tolerance, "residual": None} for side, green in _SIDES.items()}


def flow_choice(green: str, composition: Composition, shape: Shape) -> str:
    is_fitted = drag_rule(green, composition, shape) == FITTED
    walls = "fitted to the shape that the voxels sample" if is_fitted else "on the voxels' faces"
    if composition.are_spheres and not composition.conditions.has_plates:
        walls = "at the spheres' own surfaces"
    return f"The scheme is a staggered grid, with the walls {walls}."


def flow_limits(green: str, composition: Composition, shape: Shape) -> Iterator[str]:
    """Yield what the result for an image cannot tell."""
    if composition.own_grid is None:
        return
    width, closed = min(_pore_widths(composition), default=math.inf), composition.closed_axes
    if composition.mixed_share(shape):
        yield (
            "This grid takes each voxel's phase from its center, which may open or close throats. "
            "Use a finer grid, or the image's own."
        )
    elif green == _PLAIN and shape == composition.own_grid and width < _NARROW:
        yield (
            f"The pores are under {_NARROW} voxels wide, so green = {_PLAIN!r} gives a permeability that is some tens "
            "of percent too high. Leave green to auto, in a new store if you have one."
        )
    elif width < _UNRESOLVED:
        yield (
            f"The pores are under {_UNRESOLVED} voxels wide. Smooth shapes that give this image differ in permeability "
            "by a factor of 2 or more, and only a finer scan tells them apart."
        )
    if closed and (axes := ["xyz"[axis] for axis in closed.through_faces if axis not in closed.through_corners]):
        yield (
            f"Along {', '.join(axes)}, the pores meet only through edges or corners of voxels, and the value counts "
            "those as closed. If they are throats, the permeability is above 0, as in the bracket's upper side."
        )


def _pore_widths(composition: Composition) -> Iterator[float]:
    return (part.thicknesses[0] for part in composition.morphology.parts)


def closed_throats(tensors: Floats) -> Iterator[str]:
    """Warn of permeabilities [..., row, column] of shapes that are 0, which a finer grid might not find."""
    if axes := [name for axis, name in enumerate("xyz"[: tensors.shape[-1]]) if (tensors[..., axis, axis] == 0).any()]:
        yield (
            f"Nothing flows along {', '.join(axes)} on this grid, which may close a throat that is narrower than a "
            "voxel. If the shapes leave one, the permeability is above 0, and no error covers that. Use a finer grid."
        )


def flow_bytes(shape: Shape, outputs: Collection[str], conditions: Conditions, *, is_copied: bool) -> int:
    """The holds, the residual, the direction and the spectrum; and the forces, with what fields are made of them."""
    fields = 4 + is_copied + (3 if outputs else 1 if conditions.is_scan else 0)
    return 8 * len(shape) * fields * math.prod(count + conditions.has_plates for count in shape)
