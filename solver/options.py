"""The choices that define a solve: checked, and with every `auto` resolved."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Floats, Shape
from .checks import one_of, positive_number, whole_number
from .errors import BadValueError
from .green import GREEN_OPERATORS
from .iterations import METHODS
from .materials import Material
from .mixing import MIXING_RULES
from .physics import Physics
from .reference import choose_reference

TOLERANCE = 1e-4
MAX_ITERATIONS = 10_000
_FINEST_REFERENCE_GRID = 2**16


@dataclass(frozen=True)
class Options:
    """What a solve uses. Passed back to `homogenize` as keywords, these repeat it."""

    green: str
    mixing: str
    reference: Material
    reference_grid: int | None
    method: str
    tolerance: float
    residual: float | None
    precondition: bool
    precision: str
    loads: tuple[str, ...]
    max_iterations: int


def resolve_options(
    physics: Physics,
    phases: Sequence[Material],
    host: Material,
    *,
    green: object = "auto",
    mixing: object = "auto",
    reference: object = "auto",
    reference_grid: object = None,
    method: object = "auto",
    tolerance: object = TOLERANCE,
    residual: object = None,
    precondition: object = True,
    precision: object = "double",
    loads: object = None,
    max_iterations: object = MAX_ITERATIONS,
) -> Options:
    """Check a user's choices for a microstructure of `phases`, of which `host` is the matrix."""
    if not isinstance(precondition, bool | np.bool_):
        raise BadValueError(f"precondition is {precondition!r}; it must be true or false.")
    return Options(
        green=_choice("green", green, GREEN_OPERATORS, auto="filtered"),
        mixing=_choice("mixing", mixing, MIXING_RULES, auto="consistent"),
        reference=choose_reference(physics, phases, host, reference),
        reference_grid=fine_grid(reference_grid),
        method=_choice("method", method, METHODS, auto="cg"),
        tolerance=_relative_error("tolerance", tolerance),
        residual=None if residual is None else _relative_error("residual", residual),
        precondition=bool(precondition),
        precision=one_of("precision", precision, ["double"]),
        loads=_loads(loads, physics.components),
        max_iterations=whole_number("max_iterations", max_iterations, 1),
    )


def grid_shape(key: str, grid: object, dimension: int, reference_grid: int | None = None) -> Shape:
    """Return the voxels along each axis, from one number or one per axis."""
    shape = tuple(whole_number(key, count, 1) for count in _per_axis(key, grid, dimension))
    if reference_grid is not None and max(shape) > reference_grid:
        raise BadValueError(f"{key} is {grid}, which is finer than reference_grid = {reference_grid}.")
    return shape


def voxel_sizes(voxel_size: object, dimension: int) -> Floats:
    sizes = _per_axis("voxel_size", voxel_size, dimension)
    return np.array([positive_number("voxel_size", size) for size in sizes])


def _per_axis(key: str, value: Any, dimension: int) -> list[object]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple):
        return [value] * dimension
    if len(value) != dimension:
        raise BadValueError(f"{key} is {list(value)}; in {dimension}-D it must be one number or {dimension}.")
    return list(value)


def _choice(key: str, value: object, table: Iterable[str], auto: str) -> str:
    choice = one_of(key, value, ["auto", *table])
    return auto if choice == "auto" else choice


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
