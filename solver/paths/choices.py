"""The scheme that follows a path, and the memory that it takes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..arrays import Shape
from ..backend.simd.matrices import pairs
from ..errors import BadValueError, InputError
from ..laws.responses import compiled_laws
from ..laws.steps import STEPS
from ..laws.voxel_laws import RULES
from ..materials import Law, Plastic, Viscoelastic
from ..mixing.voxel_materials import is_barrier
from ..physics import Physics
from ..scheme.auto_reference import automatic_reference
from ..scheme.composition import Composition
from ..scheme.devices import grid_obstacle
from ..scheme.effort import Effort, digits_of
from ..scheme.options import Options, checked_choices, checked_reference, options_of
from ..scheme.solve_memory import BYTES_OF_SUMS, card_numbers
from ..scheme.wishes import AUTO, Scheme
from .holding import Holding
from .legs import LoadPath

PATH = "path"
"""The name of its one solve."""
ELEMENTS = ("rotated", "hexahedra")
_FIXED = {"method": "displacement-cg", "precondition": True, "start": "zero", "contacts": "corners"}
_FIXED |= dict.fromkeys(["kernel_radius", "residual"])
# Beyond this contrast, or below this tolerance, single precision leaves too little of a correction.
_CONTRAST_IN_SINGLE, _TOLERANCE_IN_SINGLE = 1e3, 1e-6
_STEPS_PER_LEG, _ITERATIONS_PER_STEP, _OF_POINTS = 20, 60, 3


def checked_element_choices(
    physics: Physics, subject: str, rules: Sequence[str], **choices: Any
) -> tuple[Scheme, dict[str, Any]]:
    """Check those of a `subject` that is solved on nodal elements, with no contacts and no other method."""
    for key in choices.keys() & _FIXED.keys():
        if (value := choices.pop(key)) not in (_FIXED[key], None, AUTO):
            raise BadValueError(f"{key} is {value!r}, but {subject} has no use for it. Leave it out.")
    if (mixing := choices.pop("mixing", AUTO)) not in (AUTO, *rules):
        raise BadValueError(
            f"mixing is {mixing!r}; {subject} takes {', '.join(own for own in rules if '-' not in own)}."
        )
    if (green := choices.get("green", AUTO)) not in (AUTO, *ELEMENTS):
        raise BadValueError(f"green is {green!r}; {subject} takes {' or '.join(ELEMENTS)}.")
    wish, settings = checked_choices(physics, ELEMENTS, **choices)
    if wish.hourglass is not None and wish.green == "rotated":
        raise BadValueError("hourglass is for green = 'hexahedra', but green is 'rotated'. Leave one of them out.")
    return Scheme(wish.green, wish.hourglass, mixing=mixing, method="displacement-cg"), settings


def checked_path_choices(physics: Physics, *, loads: Any = None, **choices: Any) -> tuple[Scheme, dict[str, Any]]:
    if loads is not None and list(loads) != [PATH]:
        raise BadValueError(f"loads is {loads!r}, but a path has no use for it. Leave it out.")
    return checked_element_choices(physics, "a path", RULES, **choices)


def element_options(
    composition: Composition, wish: Scheme, settings: dict[str, Any], reference: Any, rules: tuple[str, str]
) -> Options:
    """`rules` are the automatic ones for shapes and for an image.

    Who names an element wants that element's own number, so an image then stays as it is.
    """
    if composition.is_field:
        raise InputError("this needs phases with materials. A field has only a stiffness in each voxel.")
    green = wish.green if wish.green != AUTO else "rotated" if wish.hourglass is None else "hexahedra"
    is_image, is_named = composition.own_grid is not None, wish.green != AUTO or wish.hourglass is not None
    mixing = rules[is_image and not is_named] if wish.mixing == AUTO else wish.mixing
    if mixing in STEPS and not is_image:
        raise BadValueError(f"mixing is {mixing!r}, which is for the steps of an image. Leave it out.")
    if settings["bracket"] and not is_image:
        raise BadValueError("bracket is for images here. For the grid error of shapes, solve on three grids.")
    settings["bracket"] = is_image and settings["bracket"] is not False
    reference = checked_reference(reference, composition) or automatic_reference(composition, "geometric", 1.0)
    hourglass = (wish.hourglass or 1.0) if green == "hexahedra" else None
    return options_of(Scheme(green, hourglass, None, mixing, reference, wish.method), settings, composition)


def path_options(
    composition: Composition, path: LoadPath, grids: Sequence[Shape] = (), *, reference: Any = AUTO, **choices: Any
) -> Options:
    (wish, settings), laws = checked_path_choices(composition.physics, **choices), composition.materials
    if composition.is_turned and any(isinstance(law, Law) and not law.is_isotropic for law in laws):
        raise InputError("an anisotropic law cannot turn with particles or grains. Give each its own Law, in an image.")
    if not path.duration and any(isinstance(law, Plastic) and law.is_viscous for law in laws):
        raise InputError("a material creeps, but no leg of the path has a time. Give each leg how long it takes.")
    if settings["precision"] == AUTO:
        sizes = composition.physics.sizes(composition.table)
        is_mild = sizes.max() < _CONTRAST_IN_SINGLE * composition.host_size and not composition.has_fluids
        settings["precision"] = "single" if is_mild and settings["tolerance"] >= _TOLERANCE_IN_SINGLE else "double"
    # Along continuous fibres, the phases of a voxel lie side by side.
    along = {2 * "xyz"[axis] for grid in grids for axis, count in enumerate(grid) if count == 1}
    is_axial = composition.is_slender and bool(path.loaded) and path.loaded <= along
    # Beside the matrix, as a pore would be, a soft coat would not count.
    is_in_series = (
        composition.coat and not composition.has_voids and is_barrier(composition.physics, composition.materials)
    )
    rules = (
        "voigt" if is_axial else "reuss" if is_in_series else "adaptive",
        "smoothed-pores" if _pulls_fibres(composition, path) else "smoothed",
    )
    return replace(element_options(composition, wish, settings, reference, rules), loads=(PATH,))


def _pulls_fibres(composition: Composition, path: LoadPath) -> bool:
    """Whether an elastic solid runs through the image along a load, and so carries that with all of its voxels."""
    return any({*map("xyz".index, name)} <= {*composition.elastic_axes} for name in path.loaded)


def gauss_points(options: Options, physics: Physics) -> int:
    return int(2**physics.dimension) if options.hourglass else 1


def holding_of(path: LoadPath, composition: Composition) -> Holding | None:
    dilates = any(isinstance(law, Law) or (isinstance(law, Plastic) and law.normal[1]) for law in composition.materials)
    return Holding.of(path, dilates=dilates) if composition.conditions.has_plates else None


def state_size(materials: Sequence[object]) -> int:
    """Return the numbers of each Gauss point."""
    sizes = [law.kernel.state_size for law in compiled_laws(materials, 1.0).values()]
    sizes += [sum(values.size for values in own.initial_state(1).values()) for own in materials if isinstance(own, Law)]
    return max(sizes, default=0)


def path_bytes(
    composition: Composition,
    options: Options,
    shape: Shape,
    *,
    apart: bool = False,
    outputs: Sequence[str] = (),
    **_: Any,
) -> int:
    physics, laws, size = composition.physics, composition.materials, 4 if options.precision == "single" else 8
    triangle, points = len(pairs(len(physics.components))), gauss_points(options, physics)
    of_kernels = 4 * 9 * any(isinstance(law, Plastic | Viscoelastic) for law in laws)
    of_points = points * (
        8 * state_size(laws) + of_kernels + size * triangle * any(isinstance(law, Law) for law in laws)
    )
    # Two displacements, and the iteration's direction, correction, residual and spectrum.
    of_nodes = physics.dimension * (8 + 4 + (4 + apart) * size)
    is_general = composition.is_slender or not composition.is_isotropic
    of_entries = 8 * (25 + is_general * 4 * triangle) * composition.mixed_share(shape)
    of_nodes += 8 * len(physics.components) * len(outputs)
    voxels = math.prod(count + composition.conditions.has_plates for count in shape)
    return int(voxels * (of_points + of_nodes + 4 + 2 * (8 + size) + 2 * of_entries))


def path_obstacle(composition: Composition, shape: Shape) -> str | None:
    """Return what a card does not take of a path."""
    return "a Law of your own" if any(isinstance(own, Law) for own in composition.materials) else grid_obstacle(shape)


def path_card_bytes(composition: Composition, options: Options, shape: Shape) -> int:
    """Beside what the host would hold, a card has the stress of all modes, and its transform's room."""
    physics, size = composition.physics, 4 if options.precision == "single" else 8
    of_modes = 8 * len(physics.components) * max(gauss_points(options, physics) - 1, 1)
    voxels = math.prod(count + composition.conditions.has_plates for count in shape)
    of_transform = card_numbers(physics, shape, composition.conditions.has_plates, fields=0) - physics.unknowns * voxels
    return path_bytes(composition, options, shape) + voxels * of_modes + size * of_transform + BYTES_OF_SUMS


def path_effort(composition: Composition, options: Options, path: LoadPath, shape: Shape) -> Effort:
    """In iterations of an elastic solve that take as long. A finer grid resolves thinner bands of flow."""
    steps = sum(leg.steps or _STEPS_PER_LEG * (1 + bool(leg.time)) for leg in path.legs)
    per_step = _ITERATIONS_PER_STEP * (digits_of(options) / 4) ** 2 * (max(shape) / 32) ** 0.3
    return Effort(steps * per_step * (_OF_POINTS if options.hourglass else 1), is_slow=False)
