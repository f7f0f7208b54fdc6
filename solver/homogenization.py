"""From a microstructure and its materials to A*, in one call."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

from numpy.typing import ArrayLike

from .arrays import Shape
from .backend.parallel.thread_ranks import MOST_THREADS
from .cell.on_grid import GriddedCell, on_grid
from .checks import flag, whole_number
from .errors import BadValueError
from .geometry.material_field import MaterialField
from .geometry.recipes import GeneratedCell
from .geometry.spheres.spheres import Spheres
from .local.stresses import has_phases
from .materials import Material
from .materials.inelastic import linear_load_warnings
from .materials.parameters import groups_of
from .materials.vibrating import at_frequency, checked_frequency
from .physics.conditions import Conditions
from .physics.medium import Medium, untested_warnings
from .results.complex_result import ComplexResult
from .results.in_memory import HeldStresses, joined, solve_in_memory
from .results.loads import Asked, Load, Superposition
from .results.result import Result
from .scheme.composition import Composition
from .scheme.options import Options
from .scheme.tolerance import grid_tolerance
from .scheme.wishes import wished_faces
from .studies import HARMONIC, Studies, study_facts, tensor_study
from .studies.base import Cases
from .studies.datasheet import Datasheet, Fluid, with_fluid
from .studies.harmonic import at_one_frequency
from .studies.sensitivities import SENSITIVITIES, sensitivity_facts

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from .backend.parallel.decomposition import Comm


@overload
def homogenize(microstructure: Any, materials: Any = None, *, frequency: float, **options: Any) -> ComplexResult: ...


@overload
def homogenize(microstructure: Any, materials: Any = None, *, frequency: None = None, **options: Any) -> Result: ...


def homogenize(
    microstructure: Spheres | GeneratedCell | MaterialField | ArrayLike,
    materials: Mapping[Any, Material] | None = None,
    *,
    grid: int | Sequence[int] | None = None,
    voxel_size: float | Sequence[float] | None = None,
    directions: ArrayLike | str | None = None,
    faces: str = "auto",
    plane: str = "strain",
    load: Load | None = None,
    frequency: float | None = None,
    pore_fluid: Mapping[str, float] | Material | None = None,
    sensitivities: bool = False,
    fields: bool = False,
    threads: int = 1,
    comm: Intracomm | None = None,
    **options: Any,
) -> Result | ComplexResult:
    """Return the effective stiffness, conductivity or permeability A* of one cell or one sample, on one grid.

    The materials decide the physics. Each `"auto"` is chosen to suit the microstructure. A scheme that you name runs
    even if it is unfit, and the result then has a warning.

    Parameters
    ----------
    microstructure : Spheres, other shapes, MaterialField or array_like
        The cell. Other shapes come from `fibres`, `ellipsoids`, `polycrystal`, `gaussian_field`, `tpms`,
        `struts`, `weave`, `mesh` and `read_mesh`. An array is an image of whole-number labels, indexed `[x, y(, z)]`.
    materials : mapping, optional
        The `Conductor` or `Elastic` of each phase or label, or for flow its `Pore` or `Wall`.
        A `MaterialField` needs none.
    grid : int or sequence of int, optional
        The voxels per axis: one number, or one for each axis. Shapes need it. The default is an image's own.
    voxel_size : float or sequence of float, optional
        That of an image or a field: one number, or one for each axis. The default is 1.
    directions : array_like or str, optional
        For an image: a vector `[x, y(, z), axis]` for each voxel, along which the axis of an anisotropic material is
        laid, or a rotation matrix `[x, y(, z), 3, 3]` that turns it. `"structure-tensor"` finds the fibres' directions
        from the labels, and `"structure-tensor:4"` averages over about 4 voxels for that.
    faces : str
        `"periodic"` repeats the cell. `"scan"` is for a piece of a material that is not periodic: it solves all loads
        between plates, and works out the material's whole tensor. `"plates"` gives what a laboratory measures on that
        piece, which has no couplings. `"auto"` is `"scan"` for an image or a field whose opposite faces do not match.
    plane : str
        For elasticity in 2-D: `"strain"` is a section of a long body, and `"stress"` a thin sheet.
    load : array_like or mapping, optional
        A load, which the result knows as `"load"`. An array is a mean gradient, or a mean strain in Voigt form. In a
        periodic cell it takes one solve, and unit loads are solved only if `loads` names them. A mapping gives either
        the strain or the stress of each component, as in `{"strain_xx": 0.01, "stress_yy": 5}`, or likewise
        `gradient_x` and `flux_x`. The others are free of stress or flux. It is put together from unit loads. If the
        materials expand or swell, the keys `temperature` and `swelling` add a change of those, and with a `pore_fluid`
        there is `pore_pressure`.
    frequency : float, optional
        In cycles per unit of time. The result is then the complex stiffness of `Viscoelastic` and elastic phases. It
        has no `load` and no `fields`, `green` is `"rotated"` or `"hexahedra"`, and a scan is taken between plates.
    pore_fluid : mapping or Elastic, optional
        The `bulk_modulus` and any `density` of a fluid that may fill the voids. A* stays that of the dry solid, and the
        result also has Biot's constants and the undrained stiffness.
    sensitivities : bool
        Whether to work out the derivatives of A* by the materials' constants. They take no further solve.
    fields : bool
        Whether to keep the local fields of every load, for `Result.fields`. If the materials expand, those under a
        change of temperature take one more solve.
    threads : int
        How many threads share the solve: at most one for each plane of constant x, and not with `comm`. They pay from
        about 64³ on. Beyond a few cores, use MPI ranks.
    comm : mpi4py.MPI.Intracomm, optional
        The ranks that share the solve. Each makes the same call, holds only its own part of the grid, and gets the same
        result. Without it, MPI is not imported.
    **options
        The other keys of a campaign's `[solver]`: `loads`, `tolerance`, `residual`, `max_iterations`, `bracket`,
        `precision`, `device`, `fft`, `green`, `hourglass`, `contacts`, `mixing`, `reference`, `reference_grid`,
        `kernel_radius`, `method`, `start` and `precondition`. Here `bracket` is false by default, and `tolerance` is
        1e-4. Its `"auto"` is from 1e-3 to 1e-5, by the grid and the contrast. With `fields`, an automatic `precision`
        is double.

    Returns
    -------
    Result or ComplexResult
        A*, its moduli and bounds, and how it was solved. With a `frequency`, it is complex.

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
    check_call("homogenize", options, fields, threads, comm)
    conditions = Conditions(wished_faces(faces, options), plane)
    if frequency is not None:
        if load is not None or fields:
            raise BadValueError("frequency does not go with a load or with fields. Follow a path for those.")
        if sensitivities or pore_fluid is not None:
            raise BadValueError("frequency does not go with sensitivities or a pore_fluid.")
        frequency = checked_frequency(frequency)
        materials = at_frequency(materials, frequency) if isinstance(materials, Mapping) else materials
    cell = on_grid(microstructure, materials, grid, voxel_size, options.get("reference_grid"), conditions, directions)
    if frequency is not None:
        return _at_frequency(cell, frequency, options, int(threads), comm)
    fluid = None if pore_fluid is None else Fluid.of(pore_fluid)
    return _real(
        cell, load, fluid, options, int(threads), comm, fields=fields, derives=flag("sensitivities", sensitivities)
    )


def _real(
    cell: GriddedCell,
    load: Load | None,
    fluid: Fluid | None,
    wishes: dict[str, Any],
    threads: int,
    comm: Comm | None,
    *,
    fields: bool,
    derives: bool,
) -> Result:
    if cell.constituents is None and fluid is not None:
        raise BadValueError("pore_fluid is for the voids of an image or of shapes, and not for a field.")
    datasheet = Datasheet() if cell.constituents is None else Datasheet.of(cell.constituents, fluid)
    cell = cell._replace(composition=with_fluid(cell.composition, fluid))
    composition, shape, phases = cell.composition, cell.voxel_materials.shape, cell.names
    chosen, asked = _choose(cell, load, fields, wishes)
    facts = dict(study_facts(composition, composition.materials))
    if derives:
        if not asked.units:
            raise BadValueError("sensitivities are of the unit loads, and there is none. Name some in loads.")
        facts[SENSITIVITIES] = sensitivity_facts(composition, groups_of(phases, composition.materials))
    studies = Studies(composition.physics, cell.voxel_materials.phases, composition.conditions, facts, chosen.bracket)
    fitness = studies.tensor.fitness(chosen, composition, shape, is_automatic=wishes.get("green", "auto") == "auto")
    of_materials = [*linear_load_warnings(() if load is None else composition.materials)]
    of_materials += cell.constituents.warnings(phases) if cell.constituents else ()
    warnings = warn(
        [*fitness.warnings, *of_materials, *studies.tensor.device_warnings(composition, chosen, shape)], comm
    )

    kept = [*asked.gradients, *(own for own, _ in studies.case_fields.values())] if fields else []
    cases = Cases(lambda: cell.voxel_materials, shape, composition, chosen, asked.gradients, kept)
    solved, hosts = solve_in_memory(studies, replace(cases, holds=fields and has_phases(composition)), threads, comm)

    records = studies.joined({name: each.record for name, each in solved.items()})
    warnings += warn(studies.tensor.warnings(records["tensor"], is_image=composition.own_grid is not None), comm)
    warnings += warn(untested_warnings(Medium(records["means"]).untested) if "means" in records else (), comm)
    loads = Superposition(composition.physics, asked, records, {name: each.solution for name, each in solved.items()})
    if asked.mixed is not None:
        # It raises if voids keep the cell from carrying the load.
        loads.terms("load")
    stresses = HeldStresses(cell, chosen, loads, [host.held for host in hosts if host.held], threads, comm)
    parts: dict[str, Any] = {"_cell": cell, "_studies": studies, "_loads": loads, "_datasheet": datasheet}
    parts |= {"_fields": joined(hosts), "_stresses": stresses}
    return Result(records["tensor"], studies.physics, options=chosen, choice=fitness.choice, warnings=warnings, **parts)


def _at_frequency(
    cell: GriddedCell, frequency: float, wishes: dict[str, Any], threads: int, comm: Comm | None
) -> ComplexResult:
    composition, shape = at_one_frequency(cell.composition), cell.voxel_materials.shape
    physics, facts = composition.physics, {HARMONIC: {"frequency": frequency}}
    study = tensor_study(physics, composition.conditions, facts)
    options = study.options(composition, [shape], **_with_tolerance(wishes, composition, shape))
    studies, fitness = (
        Studies(physics, (), composition.conditions, facts, options.bracket),
        study.fitness(options, composition, shape),
    )
    loads = {name: study.loads[name] for name in options.loads}
    solved = solve_in_memory(
        studies, Cases(lambda: cell.voxel_materials, shape, composition, options, loads), threads, comm
    )[0]
    records = studies.joined({name: each.record for name, each in solved.items()})
    return ComplexResult(
        tensor=records["tensor"] + 1j * records["loss"],
        frequency=frequency,
        bracket=(*(records["bracket"] + 1j * records["bracket_loss"]),) if options.bracket else None,
        options=options,
        choice=fitness.choice,
        warnings=warn([*fitness.warnings, *study.device_warnings(composition, options, shape)], comm),
        iterations={name: each.solution.iterations for name, each in solved.items()},
        errors={name: each.solution.error for name, each in solved.items()},
        shape=shape,
        _physics=physics,
    )


def _with_tolerance(wishes: dict[str, Any], composition: Composition, shape: Shape) -> dict[str, Any]:
    is_automatic = isinstance(wishes.get("tolerance"), str) and wishes["tolerance"] == "auto"
    return wishes | {"tolerance": grid_tolerance(composition, shape)} if is_automatic else wishes


def check_call(function: str, options: Mapping[str, Any], fields: object, threads: object, comm: object) -> None:
    if unknown := options.keys() - Options.__dataclass_fields__.keys():
        raise TypeError(f"{function}() got an unexpected keyword argument {min(unknown)!r}")
    flag("fields", fields)
    if whole_number("threads", threads, 1, MOST_THREADS) > 1 and comm is not None:
        raise BadValueError(f"threads is {threads}, but each rank of comm has one. Use either.")


def _choose(cell: GriddedCell, load: Load | None, keeps_fields: bool, wishes: dict[str, Any]) -> tuple[Options, Asked]:
    composition, shape = cell.composition, cell.voxel_materials.shape
    composition.physics.require_lengths(cell.voxel_materials.voxel_size * shape)
    wishes = {"precision": "auto", "loads": None} | wishes
    if load is not None and isinstance(wishes["loads"], list | tuple) and not wishes["loads"]:
        wishes["loads"] = None
    study = tensor_study(composition.physics)
    options = study.options(composition, [shape], **_with_tolerance(wishes, composition, shape))
    asked = Asked.of(load, options.loads, composition, are_named=wishes["loads"] is not None)
    if options.bracket and not asked.units:
        raise BadValueError("bracket encloses the columns of the unit loads, and there is none. Name some in loads.")
    options = study.with_precision(options, composition, shape, keeps_fields=keeps_fields)
    return replace(options, loads=asked.units), asked


def warn(warnings: Iterable[str], comm: Comm | None) -> tuple[str, ...]:
    warnings = tuple(warnings)
    for warning in warnings if comm is None or comm.Get_rank() == 0 else ():
        logging.getLogger("lippmann").warning(warning)
    return warnings
