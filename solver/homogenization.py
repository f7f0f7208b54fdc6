"""From a microstructure and its materials to A*, in one call."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .cell import Cell
from .choices import guaranteed_bound
from .effective_tensor import from_mandel
from .errors import BadValueError, ConvergenceError
from .geometry.spheres import Spheres
from .material_field import MaterialField
from .materials import Material
from .memory import machine_bytes, require_memory
from .microstructure import on_grid
from .options import MAX_ITERATIONS, TOLERANCE, load_vector, resolve_options
from .result import Fields, PhaseMean, Result, Solved
from .solution import FIELD_NAMES

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def homogenize(
    microstructure: Spheres | MaterialField | ArrayLike,
    materials: Mapping[Any, Material] | None = None,
    *,
    grid: int | Sequence[int] | None = None,
    voxel_size: float | Sequence[float] | None = None,
    green: str = "auto",
    mixing: str = "auto",
    reference: Material | str = "auto",
    reference_grid: int | None = None,
    kernel_radius: float | None = None,
    method: str = "auto",
    start: str = "zero",
    tolerance: float = TOLERANCE,
    residual: float | None = None,
    precondition: bool = True,
    precision: str = "double",
    loads: Sequence[str] | None = None,
    load: ArrayLike | None = None,
    fields: bool = False,
    max_iterations: int = MAX_ITERATIONS,
    comm: Intracomm | None = None,
) -> Result:
    """Return the effective tensor of a periodic cell: `Spheres`, an image of labels [x, y(, z)], or a `MaterialField`.

    `materials` maps each phase or label to its material. With `comm`, every rank makes the same call and gets the same
    result. `docs/python.md` describes the other keywords.

    >>> from lippmann.solver import Conductor
    >>> layers = homogenize([[0], [1]], {0: Conductor(conductivity=1), 1: Conductor(conductivity=3)})
    >>> layers.tensor.diagonal().round(6).tolist()
    [1.5, 2.0]
    """
    if not isinstance(fields, bool | np.bool_):
        raise BadValueError(f"fields is {fields!r}; it must be true or false.")
    if load is not None and isinstance(loads, list | tuple) and not loads:
        loads = None
    contents, medium = on_grid(microstructure, materials, grid, voxel_size, reference_grid)
    physics, shape = medium.physics, contents.shape
    options = resolve_options(
        medium,
        [shape],
        green=green,
        mixing=mixing,
        reference=reference,
        reference_grid=reference_grid,
        kernel_radius=kernel_radius,
        method=method,
        start=start,
        tolerance=tolerance,
        residual=residual,
        precondition=precondition,
        precision=precision,
        loads=loads,
        max_iterations=max_iterations,
    )
    vectors = {name: load_vector(name, physics) for name in options.loads if load is None or loads is not None}
    if load is not None:
        options = dataclasses.replace(options, loads=tuple(vectors))
        vectors["load"] = load_vector(load, physics)
    if fields and comm is None:
        numbers = 3 * len(physics.components) + physics.unknowns
        require_memory(shape, 8 * numbers * (len(vectors) + 1) * math.prod(shape), machine_bytes())

    tensor = np.full((len(physics.components),) * 2, np.nan)
    solved, iterations, errors = {}, {}, {}
    with Cell(contents, medium, options, comm) as cell:
        for name, vector in vectors.items():
            try:
                solved[name], iterations[name], errors[name] = _solve(cell, vector, bool(fields))
            except ConvergenceError as error:
                raise ConvergenceError(f"load {name if name != 'load' else vector.tolist()}: {error}") from None
            if name in physics.components:
                tensor[:, physics.components.index(name)] = solved[name].response
    bound = guaranteed_bound(options, medium, medium.mixed_share(shape) > 0)
    bounds = {name: from_mandel(matrix, physics) for name, matrix in medium.bounds.items()}
    return Result(tensor, physics, shape, iterations, errors, options, bound, bounds, tuple(solved.values()))


def _solve(cell: Cell, load: Floats, keep_fields: bool) -> tuple[Solved, int, float]:
    solution, fields = cell.solve(load, keep_field=keep_fields), None
    if (lazy := solution.fields) is not None:
        means = {phase: PhaseMean(*values) for phase, values in lazy.phase_means().items()}
        fields = Fields(**{name: lazy.field(name) for name in FIELD_NAMES}, region=cell.region, phase_means=means)
    return Solved(load, solution.response, fields), solution.iterations, solution.error
