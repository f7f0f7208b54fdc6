"""From a microstructure and its materials to A*, in one call."""

from __future__ import annotations

import dataclasses
import logging
import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .backend.machine import machine_bytes, require_memory
from .backend.parallel.thread_ranks import MOST_THREADS, on_threads
from .cell.base import CellSolver
from .cell.columns import Columns
from .cell.load_cases import open_cell, open_heated_cell, solve_side
from .cell.mixed_loads import MixedLoad
from .cell.on_grid import on_grid
from .cell.several_loads import naming, solve_loads
from .cell.solution import FIELD_NAMES, Numbers, Solution
from .checks import whole_number
from .errors import BadValueError
from .geometry.material_field import MaterialField
from .geometry.recipes import GeneratedCell
from .geometry.spheres.spheres import Spheres
from .materials import Material
from .mixing.voxel_materials import VoxelMaterials
from .physics.conditions import Conditions
from .physics.effective_tensor import from_mandel
from .physics.medium import Medium, untested_warnings
from .physics.thermal import TEMPERATURE
from .result import Fields, PhaseMean, Result, Solved, Survey
from .scheme.auto import guaranteed_bound
from .scheme.bracket import Bracket, Side, enclosure, guarantees, side_options, sides_of
from .scheme.composition import Composition
from .scheme.faces import wished_faces
from .scheme.fitness import assess
from .scheme.flow import closed_throats, require_flow_lengths
from .scheme.options import MAX_ITERATIONS, TOLERANCE, Options, load_vector, resolve_options
from .scheme.precision import with_precision
from .scheme.tolerance import grid_tolerance

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from .backend.parallel.decomposition import Comm


def homogenize(
    microstructure: Spheres | GeneratedCell | MaterialField | ArrayLike,
    materials: Mapping[Any, Material] | None = None,
    *,
    grid: int | Sequence[int] | None = None,
    voxel_size: float | Sequence[float] | None = None,
    faces: str = "auto",
    plane: str = "strain",
    green: str = "auto",
    hourglass: float | str | None = "auto",
    contacts: str | None = "auto",
    mixing: str = "auto",
    reference: Material | str = "auto",
    reference_grid: int | None = None,
    kernel_radius: float | None = None,
    method: str = "auto",
    start: str = "zero",
    tolerance: float | str = TOLERANCE,
    residual: float | None = None,
    precondition: bool = True,
    precision: str = "auto",
    fft: str = "auto",
    loads: Sequence[str] | None = None,
    load: ArrayLike | Mapping[str, float] | None = None,
    fields: bool = False,
    bracket: bool | str = False,
    max_iterations: int = MAX_ITERATIONS,
    threads: int = 1,
    comm: Intracomm | None = None,
) -> Result:
    """Return the effective stiffness, conductivity or permeability A* of one cell or one sample, on one grid.

    The materials decide the physics. Each `"auto"` is chosen to suit the microstructure. A scheme that you name runs
    even if it is unfit, and the result then has a warning.

    Parameters
    ----------
    microstructure : Spheres, other shapes, MaterialField or array_like
        The cell. Other shapes come from `fibres`, `ellipsoids`, `polycrystal`, `gaussian_field` and `tpms`.
        An array is an image of whole-number labels, indexed `[x, y(, z)]`.
    materials : mapping, optional
        The `Conductor` or `Elastic` of each phase or label, or for flow its `Pore` or `Wall`.
        A `MaterialField` needs none.
    grid : int or sequence of int, optional
        The voxels per axis: one number, or one for each axis. Shapes need it. The default is an image's own.
    voxel_size : float or sequence of float, optional
        That of an image or a field: one number, or one for each axis. The default is 1.
    faces : str
        `"periodic"` repeats the cell. `"scan"` is for a piece of a material that is not periodic: it solves all loads
        between plates, and works out the material's whole tensor. `"plates"` gives what a laboratory measures on that
        piece, which has no couplings. `"auto"` is `"scan"` for an image or a field whose opposite faces do not match.
    plane : str
        For elasticity in 2-D: `"strain"` is a section of a long body, and `"stress"` a thin sheet.
    green : str
        The discrete Green operator: `"rotated"` (Willot's scheme), `"hexahedra"`, `"finite-volume"`, `"filtered"`,
        `"truncated"`, `"consistent"`, `"finite-difference"` or `"finite-element"`. For flow it is `"staggered-fitted"`
        or `"staggered"`.
    hourglass : float or str
        For `hexahedra`: 1 is full integration with eight Gauss points, and towards 0 they become `rotated`. A number
        selects hexahedra if `green` is `"auto"`. If `green` names them, `"auto"` is 1.
    contacts : str
        For `hexahedra`: `"faces"` keeps stiff voxels apart that share only an edge or a corner, and `"corners"` joins
        them. `"walls"` joins those of thin walls and struts, and keeps grains apart. Each selects hexahedra if `green`
        is `"auto"`. If `green` names them, `"auto"` is `"corners"`.
    mixing : str
        The rule for a voxel that holds several phases: `"reuss"`, `"voigt"`, `"laminate"`, `"gap"`, `"contact"`,
        `"adaptive"`, `"center"` or `"consistent"`.
    reference : Conductor, Elastic or str
        The reference material A0, given like the material of a phase.
    reference_grid : int, optional
        For spheres in a cube that do not overlap: take the voxels' phase fractions from a binary grid with this many
        voxels per axis, at most 65536. Without it, the fractions are nearly exact.
    kernel_radius : float, optional
        Cut the `finite-element` operator off at this many voxels. Without it, the operator spans the cell.
    method : str
        The iteration: `"cg"`, `"displacement-cg"`, `"minres"`, `"symmlq"`, `"basic"`, `"eyre-milton"`,
        `"augmented-lagrangian"` or `"monchiet-bonnet"`.
    start : str
        The first guess: `"zero"`, or `"coarse"` for the solution on a grid half as fine. Between plates it is zero.
    tolerance : float or str
        The error that the iteration may leave in any entry of A*, relative to the largest entry. `"auto"` is a small
        share of the error that the grid is likely to leave: from 1e-3 to 1e-5, by the grid and the contrast.
    residual : float, optional
        Stop at this relative residual, in place of `tolerance`.
    precondition : bool
        Whether `cg`, `minres` and `symmlq` are preconditioned.
    precision : str
        `"double"`, `"single"` or `"auto"`. Single takes half the time and memory, and goes over to double where it
        cannot meet `tolerance`. `"auto"` is single where that is expected to suffice. It is double with `fields` or a
        `residual`, and below 16,384 voxels.
    fft : str
        `"native"` is the solver's own FFT. `"library"` is scipy's, or on several ranks mpi4py-fft's. They give the same
        A*, and `"auto"` takes the faster.
    loads : sequence of str, optional
        The unit loads to solve, such as `["xx", "xy"]`. Each gives one column of A*. The default is all of them,
        and a scan always takes all.
    load : array_like or mapping, optional
        A load, which the result knows as `"load"`. An array is a mean gradient, or a mean strain in Voigt form. In a
        periodic cell it takes one solve, and unit loads are solved only if `loads` names them. A mapping gives either
        the strain or the stress of each component, as in `{"strain_xx": 0.01, "stress_yy": 5}`, or likewise
        `gradient_x` and `flux_x`. The others are free of stress or flux. It is put together from unit loads. If the
        materials expand, the key `temperature` adds a change of that.
    fields : bool
        Whether to keep the local fields of every load, for `Result.fields`. If the materials expand, those under a
        change of temperature take one more solve.
    bracket : bool or str
        Whether to add a softer and a stiffer solve, which enclose A* and so give a grid error on one grid. `"auto"`
        adds them for images and fields, and for overlapping spheres that carry the load.
    max_iterations : int
        A solve that needs more iterations fails.
    threads : int
        How many threads share the solve: at most one for each plane of constant x, and not with `comm`. They pay from
        about 64³ on. Beyond a few cores, use MPI ranks.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks that share the solve. Each makes the same call, holds only its own part of the grid, and gets the same
        result. Without it, MPI is not imported.

    Returns
    -------
    Result
        A*, its moduli and bounds, and how it was solved.

    Raises
    ------
    InputError
        If a value is bad, or the choices cannot work together.
    ConvergenceError
        If a load does not meet its stopping rule.

    Examples
    --------
    >>> from lippmann.solver import Conductor
    >>> layers = homogenize([[0], [1]], {0: Conductor(conductivity=1), 1: Conductor(conductivity=3)})
    >>> layers.tensor.diagonal().round(6).tolist()
    [1.5, 2.0]
    """
    if not isinstance(fields, bool | np.bool_):
        raise BadValueError(f"fields is {fields!r}; it must be true or false.")
    if whole_number("threads", threads, 1, MOST_THREADS) > 1 and comm is not None:
        raise BadValueError(f"threads is {threads}, but each rank of comm has one. Use either.")
    if load is not None and isinstance(loads, list | tuple) and not loads:
        loads = None
    faces = wished_faces(faces, green=green, method=method, precondition=precondition, kernel_radius=kernel_radius)
    voxel_materials, composition, constituents = on_grid(
        microstructure, materials, grid, voxel_size, reference_grid, Conditions(faces, plane)
    )
    physics, shape = composition.physics, voxel_materials.shape
    if physics.is_flow:
        require_flow_lengths(voxel_materials.voxel_size * shape)
    if isinstance(tolerance, str) and tolerance == "auto":
        tolerance = grid_tolerance(composition, shape)
    options = resolve_options(
        composition,
        [shape],
        green=green,
        hourglass=hourglass,
        contacts=contacts,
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
        fft=fft,
        loads=loads,
        max_iterations=max_iterations,
        bracket=bracket,
    )
    options = with_precision(options, composition, shape, keeps_fields=bool(fields))
    options, vectors, mixed = _loads_to_solve(options, composition, load, are_named=loads is not None)
    if options.bracket and not options.loads:
        raise BadValueError("bracket encloses the columns of the unit loads, and there is none. Name some in loads.")
    if fields and comm is None:
        numbers = 3 * len(physics.components) + physics.unknowns
        require_memory(shape, 8 * numbers * (len(vectors) + 1) * math.prod(shape), machine_bytes())
    fitness = assess(options, composition, shape, is_automatic=green == "auto")
    _warn(fitness.warnings, comm)
    sides = side_options(options, composition, shape) if options.bracket else {}

    def solve_all(own: Comm | None) -> tuple[list[Floats | None], list[tuple[Solution, Fields | None]]]:
        of_sides = [
            None if side is None else _side_numbers(voxel_materials, composition, side, own) for side in sides.values()
        ]
        if not fields:
            return of_sides, [(each, None) for each in solve_loads(voxel_materials, composition, options, vectors, own)]
        with open_cell(voxel_materials, composition, options, own) as cell:
            solutions = [_with_fields(cell, name, vector) for name, vector in vectors.items()]
        if composition.expands:
            with open_heated_cell(voxel_materials, composition, options, own) as cell:
                solutions.append(_with_fields(cell, TEMPERATURE, None))
        return of_sides, solutions

    by_thread = [solve_all(comm)] if threads == 1 else on_threads(min(int(threads), shape[0]), solve_all)
    solutions, kept = {}, {}
    for name in vectors:
        on_each, parts = zip(*(own.pop(0) for _, own in by_thread), strict=True)
        solutions[name], kept[name] = on_each[0], _joined(parts) if fields else None
    heated = _joined([own[0][1] for _, own in by_thread]) if by_thread[0][1] else None  # type: ignore[misc]
    own = _by_load({name: solutions[name].numbers for name in options.loads}, composition)
    of_sides = np.array([own if side is None else side for side in by_thread[0][0]])
    columns = Columns.of(np.array([own, *(sides_of(of_sides, options, sides, composition) if sides else ())]))
    tensor, works, mixes = columns.tensor, columns.works, composition.mixed_share(shape) > 0
    found = tuple(closed_throats(tensor)) if physics.is_flow and composition.own_grid is None else ()
    found += () if columns.medium is None else tuple(untested_warnings(columns.medium.untested))
    _warn(found, comm)
    if mixed is not None:
        # It raises if voids keep the cell from carrying the load.
        mixed.gradient(tensor, works)
    return Result(
        tensor,
        physics,
        shape,
        {name: each.iterations for name, each in solutions.items()},
        {name: each.error for name, each in solutions.items()},
        {name: each.precision for name, each in solutions.items()},
        options,
        guaranteed_bound(options, composition, mixes),
        {name: from_mandel(matrix, physics) for name, matrix in composition.bounds.items()},
        _solved(vectors, solutions, kept, columns.medium),
        _bracket(columns.sides, composition, options, mixes) if sides else None,
        fitness.choice,
        fitness.warnings + found,
        mixed,
        composition.pores,
        _survey(microstructure, voxel_materials, composition),
        Solved(np.zeros(len(works)), -works, () if heated is None else ((1.0, heated),))
        if composition.expands
        else None,
        constituents,
    )


def _warn(warnings: tuple[str, ...], comm: Comm | None) -> None:
    for warning in warnings if comm is None or comm.Get_rank() == 0 else ():
        logging.getLogger("lippmann").warning(warning)


def _loads_to_solve(
    options: Options, composition: Composition, load: object, *, are_named: bool
) -> tuple[Options, dict[str, Floats], MixedLoad | None]:
    """Return the options with the unit loads, each solve's mean gradient, and the load that is made of those."""
    physics, mixed = composition.physics, None
    names = options.loads if load is None or are_named or composition.conditions.is_scan else ()
    if isinstance(load, Mapping):
        mixed = MixedLoad.of(load, physics, expands=composition.expands)
    elif load is not None and composition.conditions.has_plates:
        mixed = MixedLoad(physics, load_vector(load, physics), np.ones(len(physics.components), bool))
    if mixed is not None:
        names = tuple(name for name in physics.components if name in (*names, *mixed.needs)) or physics.components[:1]
    vectors = {name: load_vector(name, physics) for name in names}
    if load is not None and mixed is None:
        vectors["load"] = load_vector(load, physics)
    return dataclasses.replace(options, loads=names), vectors, mixed


def _survey(microstructure: Any, voxel_materials: VoxelMaterials, composition: Composition) -> Survey | None:
    if composition.own_grid is None or composition.is_field:
        return None
    sizes = voxel_materials.voxel_size * voxel_materials.shape / composition.own_grid
    return Survey(np.asarray(microstructure), sizes)


def _with_fields(cell: CellSolver, name: str, load: Floats | None) -> tuple[Solution, Fields | None]:
    """Without a `load`, it is one degree."""
    with naming(name, load):
        solution = cell.solve_heated() if load is None else cell.solve(load, keep_field=True)
    if solution.fields is None:
        return solution, None
    lazy = solution.fields.cached()
    means = {phase: PhaseMean(*values) for phase, values in lazy.phase_means().items()}
    fields = Fields(**{name: lazy.field(name) for name in FIELD_NAMES}, region=cell.region, phase_means=means)
    return dataclasses.replace(solution, fields=None), fields


def _solved(
    loads: dict[str, Floats], solutions: dict[str, Solution], kept: dict[str, Fields | None], medium: Medium | None
) -> tuple[Solved, ...]:
    if medium is None:
        return tuple(
            Solved(loads[name], solutions[name].response, () if own is None else ((1.0, own),))
            for name, own in kept.items()
        )
    fields = [own for own in kept.values() if own is not None]
    return tuple(
        Solved(load, medium.tensor @ load, tuple(zip((medium.tests @ load).tolist(), fields, strict=False)))
        for load in loads.values()
    )


def _side_numbers(
    voxel_materials: VoxelMaterials, composition: Composition, options: Options, comm: Comm | None
) -> Floats:
    """Return those of one side of the bracket, with NaN for what fails."""
    loads = [load_vector(name, composition.physics) for name in options.loads]
    found = solve_side(partial(open_cell, voxel_materials, composition, options, comm), composition, loads)
    return _by_load(dict(zip(options.loads, found, strict=True)), composition)


def _by_load(numbers: dict[str, Floats], composition: Composition) -> Floats:
    """Return [unit load, number], with NaN for a load that is not solved."""
    names = composition.physics.components
    unsolved = np.full(Numbers.length(names, is_scan=composition.conditions.is_scan), np.nan)
    return np.array([numbers.get(name, unsolved) for name in names])


def _bracket(found: Floats, composition: Composition, options: Options, mixes: bool) -> Bracket:
    physics = composition.physics
    bounds = composition.bounds
    classical = [from_mandel(bounds[name], physics).tensor for name in ("reuss", "voigt") if name in bounds]
    tensors = enclosure(found, [physics.components.index(name) for name in options.loads], physics, classical)
    is_idealized = composition.resolved.is_limited or composition.has_resistance
    flags = guarantees(physics, is_exact=not (mixes or is_idealized or composition.conditions.is_scan))
    return Bracket(*(Side(tensor, physics, flag) for tensor, flag in zip(tensors, flags, strict=True)))


def _joined(slabs: Sequence[Fields]) -> Fields:
    if len(slabs) == 1:
        return slabs[0]
    arrays = {name: np.concatenate([getattr(slab, name) for slab in slabs], axis=1) for name in FIELD_NAMES}
    return Fields(
        **arrays, region=(slice(0, slabs[-1].region[0].stop), *slabs[0].region[1:]), phase_means=slabs[0].phase_means
    )
