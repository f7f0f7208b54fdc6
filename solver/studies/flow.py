"""The permeability, by Stokes flow on a staggered grid. Its schemes differ only in the drag at the walls."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from ..arrays import Floats, RealType, Shape
from ..cell.base import CellSolver
from ..cell.flow_scan_solver import FlowScanSolver
from ..cell.flow_solver import FlowSolver, drag_rule, flow_bytes, flow_type
from ..errors import BadValueError
from ..flow.drags import FITTED
from ..materials import Pore
from ..scheme.composition import Composition
from ..scheme.effort import Effort, digits_of
from ..scheme.error_model import ErrorModel
from ..scheme.fitness import Fitness, limits_of_faces, why_scan
from ..scheme.options import Options, checked_choices, options_of
from ..scheme.sides import SideScheme
from ..scheme.wishes import AUTO, Scheme
from .tensor import Tensor

_PLAIN, _FITTED = "staggered", "staggered-fitted"
_FIXED = {"mixing": "center", "reference": Pore(), "method": "cg", "precondition": True, "start": "zero"}
_FIXED |= dict.fromkeys(["hourglass", "contacts", "kernel_radius", "reference_grid"])
# The sides lie about 1 / (the pores' width in voxels) from the value. Their tolerance is this share of that.
_SHARE_OF_MARGIN, _ROUGHEST = 0.1, 1e-2
# In voxels. Narrower pores are far off with the plain drags, and with any.
_NARROW, _UNRESOLVED = 4, 2
# Per digit.
_STEPS_IN_IMAGES, _STEPS_AROUND_SPHERES = 70, 12


class Flow(Tensor):
    cell_solvers: ClassVar[Mapping[str, Callable[..., CellSolver]]] = {
        "periodic": FlowSolver,
        "scan": FlowScanSolver,
        "plates": FlowSolver,
    }
    failed_side = "which leaves that side open. Raise max_iterations, in a new store."

    def check(self, **choices: Any) -> tuple[Scheme, dict[str, Any]]:
        for key in choices.keys() & _FIXED.keys():
            if (value := choices.pop(key)) != _FIXED[key] and not (isinstance(value, str) and value == AUTO):
                raise BadValueError(f"{key} is {value!r}, but flow has no use for it. Leave it out.")
        return checked_choices(self.physics, [_FITTED, _PLAIN], **choices)

    def options(self, composition: Composition, grids: Sequence[Shape], **choices: object) -> Options:
        """Shapes are sampled anew on each grid, so three grids tell their error, and they keep the plain drags."""
        (wish, settings), is_image = self.check(**choices), composition.own_grid is not None
        if settings["bracket"] and not is_image:
            raise BadValueError("bracket is for images in flow. For the grid error of shapes, solve on three grids.")
        green = wish.green if wish.green != AUTO else _FITTED if is_image else _PLAIN
        settings["bracket"] = is_image and settings["bracket"] is not False
        return options_of(Scheme(green, mixing="center", reference=Pore(), method="cg"), settings, composition)

    def card_obstacle(self, composition: Composition, options: Options, shape: Shape) -> str:
        return "flow"

    def last_type(self, composition: Composition, options: Options) -> RealType:
        return flow_type(options)

    def sides(self, options: Options, composition: Composition, shape: Shape) -> tuple[SideScheme, SideScheme]:
        """Their drags are nowhere less, and nowhere more, than the fitted ones. So they enclose that tensor."""
        tolerance = max(options.tolerance, min(_SHARE_OF_MARGIN / _pore_width(composition), _ROUGHEST))
        lower = replace(options, green="staggered-narrowed", tolerance=tolerance, residual=None)
        return SideScheme(lower), SideScheme(replace(lower, green="staggered-widened"))

    def fitness(self, options: Options, composition: Composition, shape: Shape, **origin: bool) -> Fitness:
        is_fitted = drag_rule(options.green, composition, shape) == FITTED
        walls = "fitted to the shape that the voxels sample" if is_fitted else "on the voxels' faces"
        if composition.are_spheres and not composition.conditions.has_plates:
            walls = "at the spheres' own surfaces"
        limits = *limits_of_faces(composition), *_limits(options.green, composition, shape)
        return Fitness(f"The scheme is a staggered grid, with the walls {walls}.{why_scan(composition)}", (), limits)

    def error_model(self, green: str, mixing: str) -> ErrorModel:
        return ErrorModel(sides_allow_for_steps=True)

    def effort(self, composition: Composition, options: Options, shape: Shape) -> Effort:
        steps = _STEPS_IN_IMAGES if composition.own_grid else _STEPS_AROUND_SPHERES
        return Effort(digits_of(options) * steps, is_slow=True)

    def solve_bytes(self, composition: Composition, options: Options, shape: Shape, **setting: Any) -> int:
        return flow_bytes(composition, options, shape, **setting)

    def warnings(self, tensors: Floats, *, is_image: bool) -> Iterator[str]:
        axes = [name for axis, name in enumerate(self.physics.components) if (tensors[..., axis, axis] == 0).any()]
        if axes and not is_image:
            yield (
                f"Nothing flows along {', '.join(axes)} on this grid, which may close a throat that is narrower than a "
                "voxel. If the shapes leave one, the permeability is above 0, and no error covers that. Use a finer "
                "grid."
            )

    def notes(self) -> Iterator[str]:
        yield (
            "The permeability K is Darcy's: the velocity, averaged over the whole cell with its walls, is K times "
            "minus the pressure gradient, over the viscosity. Divide by the porosity for the mean in the pores."
        )
        if self.conditions.is_mirrored:
            yield "The pressure is held on the two faces across the flow. The others are sealed, with no friction."


def _pore_width(composition: Composition) -> float:
    return min((part.thicknesses[0] for part in composition.morphology.parts), default=math.inf)


def _limits(green: str, composition: Composition, shape: Shape) -> Iterator[str]:
    """Yield what the result for an image cannot tell."""
    if composition.own_grid is None:
        return
    width, closed = _pore_width(composition), composition.closed_axes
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
