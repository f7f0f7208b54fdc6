"""The choices that define a solve: checked, and with every `auto` resolved."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Shape
from ..backend.fft.choice import FFTS
from ..checks import finite_number, one_of, per_axis, positive_number, whole_number
from ..errors import BadValueError, InputError
from ..green import GREEN_OPERATORS
from ..iterations import METHODS
from ..materials import Material
from ..mixing import MIXING_RULES
from ..physics import Physics
from .auto import complete
from .auto_operator import needs_bracket
from .composition import Composition
from .wishes import AUTO, CPU, DEVICES, Scheme

TOLERANCE = 1e-4
MAX_ITERATIONS = 10_000
MOST_VOXELS = 2**42
_FINEST_REFERENCE_GRID = 2**16
_CONTACTS = ("faces", "walls", "corners")
# Further from the phases than this, A0 hides them in its own rounding errors.
_FURTHEST_REFERENCE = 1e16


@dataclass(frozen=True, kw_only=True)
class Options(Scheme):
    """What a solve uses. Passed back to `homogenize` as keywords, these repeat it."""

    reference: Material
    reference_grid: int | None
    start: str
    tolerance: float
    residual: float | None
    precision: str
    fft: str
    loads: tuple[str, ...]
    max_iterations: int
    bracket: bool
    faces: str = "periodic"
    plane: str = "strain"
    device: str = CPU
    """The wish. What a card does not cover runs on the CPU."""


def resolve_options(
    composition: Composition, grids: Sequence[Shape], *, reference: object = AUTO, **choices: object
) -> Options:
    """Check a user's choices for solves on `grids`."""
    wish, settings = checked_choices(composition.physics, GREEN_OPERATORS, **choices)
    if settings["reference_grid"] is not None:
        # Spheres that are made of fine voxels have no smooth gaps.
        composition = replace(composition, are_apart=False)
    wish = replace(wish, reference=checked_reference(reference, composition))
    scheme = complete(wish, composition, grids, settings["device"])
    if settings["bracket"] is None:
        settings["bracket"] = composition.own_grid is not None or needs_bracket(composition)
    if settings["bracket"] and composition.has_resistance and composition.own_grid is None:
        raise BadValueError("bracket cannot take shapes with an interface_resistance. Solve them on three grids.")
    return options_of(scheme, settings, composition)


def options_of(scheme: Scheme, settings: dict[str, Any], composition: Composition) -> Options:
    if composition.conditions.has_plates:
        settings["start"] = "zero"
    if composition.conditions.is_scan:
        # Each column of its A* draws on all solves.
        settings["loads"] = composition.physics.components
    return Options(**vars(scheme), **settings, **vars(composition.conditions))


def checked_choices(
    physics: Physics,
    operators: Iterable[str],
    *,
    green: object = AUTO,
    hourglass: object = AUTO,
    contacts: object = AUTO,
    mixing: object = AUTO,
    reference_grid: object = None,
    kernel_radius: object = None,
    method: object = AUTO,
    start: object = "zero",
    tolerance: object = TOLERANCE,
    residual: object = None,
    precondition: object = True,
    precision: object = "double",
    fft: object = AUTO,
    device: object = CPU,
    loads: object = None,
    max_iterations: object = MAX_ITERATIONS,
    bracket: object = False,
) -> tuple[Scheme, dict[str, Any]]:
    """Check what does not depend on the microstructure. Return the wish for a scheme, and the other `Options`."""
    if not isinstance(precondition, bool | np.bool_):
        raise BadValueError(f"precondition is {precondition!r}; it must be true or false.")
    if not isinstance(bracket, bool | np.bool_) and not _is_auto(bracket):
        raise BadValueError(f"bracket is {bracket!r}; it must be true, false or 'auto'.")
    wish = Scheme(
        green=one_of("green", green, [AUTO, *operators]),
        hourglass=None if hourglass is None or _is_auto(hourglass) else _hourglass(hourglass),
        contacts=None if contacts is None or _is_auto(contacts) else one_of("contacts", contacts, _CONTACTS),
        mixing=one_of("mixing", mixing, [AUTO, *MIXING_RULES]),
        method=one_of("method", method, [AUTO, *METHODS]),
        precondition=bool(precondition),
        kernel_radius=None if kernel_radius is None else positive_number("kernel_radius", kernel_radius),
    )
    return wish, {
        "reference_grid": fine_grid(reference_grid),
        "start": one_of("start", start, ["zero", "coarse"]),
        "tolerance": _relative_error("tolerance", tolerance),
        "residual": None if residual is None else _relative_error("residual", residual),
        "precision": one_of("precision", precision, [AUTO, "double", "single"]),
        "fft": one_of("fft", fft, [AUTO, *FFTS]),
        "device": one_of("device", device, DEVICES),
        "loads": _loads(loads, physics.components),
        "max_iterations": whole_number("max_iterations", max_iterations, 1),
        "bracket": None if _is_auto(bracket) else bool(bracket),
    }


def load_vector(load: object, physics: Physics) -> Floats:
    """Return a mean gradient, or a mean strain in Voigt form, from itself or from the name of a unit load."""
    components = physics.components
    if isinstance(load, str) and load in components:
        return np.eye(len(components))[components.index(load)]
    try:
        vector = np.array(load, dtype=float)
    except (TypeError, ValueError):
        vector = np.empty(0)
    if vector.shape != (len(components),) or not np.isfinite(vector).all():
        raise InputError(f"the load must be one of {', '.join(components)}, or one finite number for each.")
    return vector


def grid_shape(
    key: str, grid: object, dimension: int, reference_grid: int | None = None, uniform_axis: int | None = None
) -> Shape:
    """Return the voxels along each axis, from one per axis, or from one number for all but a `uniform_axis`."""
    shape = tuple(whole_number(key, count, 1) for count in per_axis(key, grid, dimension))
    if uniform_axis is not None and not np.ndim(grid):  # type: ignore[arg-type]
        shape = tuple(1 if axis == uniform_axis else count for axis, count in enumerate(shape))
    if math.prod(shape) > MOST_VOXELS:
        raise BadValueError(f"{key} is {grid}; the limit is {MOST_VOXELS:,} voxels (16384³) in all.")
    if reference_grid is not None and max(shape) > reference_grid:
        raise BadValueError(f"{key} is {grid}, which is finer than reference_grid = {reference_grid}.")
    return shape


def _is_auto(wish: object) -> bool:
    return isinstance(wish, str) and wish == AUTO


def _hourglass(wish: object) -> float:
    if not 0 < (share := finite_number("hourglass", wish)) <= 1:
        raise BadValueError(f"hourglass is {wish}; it must be above 0 and at most 1. For 0, use green = 'rotated'.")
    return share


def checked_reference(wish: Any, composition: Composition) -> Material | None:
    physics = composition.physics
    if _is_auto(wish):
        return None
    if not isinstance(wish, physics.material_type):
        raise BadValueError(f"reference is {wish!r}; it must be 'auto' or a material for {physics.name}.")
    reference: Any = wish
    if reference.is_void or reference.is_rigid:
        raise BadValueError(f"reference is {wish!r}; it must be positive and finite.")
    try:
        size = physics.mandel(reference).max()
    except InputError as error:
        raise BadValueError(f"reference does not fit: {error}") from None
    if not composition.solids.max() / _FURTHEST_REFERENCE**2 < size < composition.solids.max() * _FURTHEST_REFERENCE:
        raise BadValueError(f"reference is {wish!r}, too far from the phases for double precision. Leave it out.")
    return reference


def _relative_error(key: str, value: object) -> float:
    number = positive_number(key, value)
    if number >= 1:
        raise BadValueError(f"{key} is {value}; it is relative, so it must be less than 1.")
    return number


def fine_grid(reference_grid: object) -> int | None:
    return None if reference_grid is None else whole_number("reference_grid", reference_grid, 1, _FINEST_REFERENCE_GRID)


def _loads(loads: object, components: tuple[str, ...]) -> tuple[str, ...]:
    if loads is None:
        return components
    names = list(loads) if isinstance(loads, Iterable) and not isinstance(loads, str) else [loads]
    if not names or not all(isinstance(name, str) and name in components for name in names):
        raise BadValueError(f"loads is {names}; it must name one or more of {', '.join(components)}.")
    return tuple(name for name in components if name in names)
