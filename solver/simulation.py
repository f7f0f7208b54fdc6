"""From a microstructure, its materials and a load path to the curve, in one call."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Region
from .backend.machine import machine_bytes, require_memory
from .backend.parallel.thread_ranks import on_threads
from .cell.on_grid import GriddedCell, on_grid
from .checks import flag
from .errors import ConvergenceError
from .geometry.recipes import GeneratedCell
from .geometry.spheres.spheres import Spheres
from .homogenization import check_call, warn
from .materials import Material
from .paths.frame import FIELDS
from .paths.legs import LoadPath
from .paths.trace import Trace
from .paths.walk import Keeping
from .physics.conditions import Conditions
from .results.curve import Curve, StepFields
from .scheme.options import TOLERANCE, Options
from .studies.path import Path

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from .backend.parallel.decomposition import Comm


def simulate(
    microstructure: Spheres | GeneratedCell | ArrayLike,
    materials: Mapping[Any, Material],
    path: Sequence[Mapping[str, float]],
    *,
    grid: int | Sequence[int] | None = None,
    voxel_size: float | Sequence[float] | None = None,
    directions: ArrayLike | str | None = None,
    faces: str = "auto",
    plane: str = "strain",
    fields: bool = False,
    tangent: bool = False,
    threads: int = 1,
    comm: Intracomm | None = None,
    **options: Any,
) -> Curve:
    """Return the stress–strain curve of one cell or one sample along a load path, on one grid and at small strain.

    Parameters
    ----------
    microstructure : Spheres, other shapes or array_like
        As for `homogenize`.
    materials : mapping
        The `Plastic`, `Viscoelastic`, `Law` or `Elastic` of each phase or label.
    path : sequence of mapping
        The legs. Each ends at the mean strains and stresses that it names, as in `{"strain_xx": 0.02, "stress_yy": 5}`,
        and is free of stress in the other components. `temperature` is the change since the start, and stays until a
        leg names another. `time` is how long the leg takes, and is 0 by default. `steps` are that many equal ones.
        Without it, the steps adapt.
    grid, voxel_size, directions, plane, threads, comm
        As for `homogenize`.
    faces : str
        `"periodic"` repeats the cell. `"scan"` and `"plates"` both load the sample between plates. `"auto"` does that
        for an image whose opposite faces do not match.
    fields : bool
        Whether to keep the local fields of every step, for `Curve.fields`.
    tangent : bool
        Whether to work out the effective tangent of every step, which takes a linear solve for each component.
    **options
        `green` is `"rotated"` for one Gauss point, or `"hexahedra"` for B-bar. With either, an image is solved as it
        is. `mixing` is `"adaptive"`, `"reuss"`, `"voigt"`, `"center"` or, for an image, `"smoothed"`. `tolerance` is
        the error that the iterations may leave, relative to the peak stress. It is 1e-4, and a smaller one also
        shortens the steps that adapt. `max_iterations` is for one step. `precision` is that of Newton's corrections,
        since the stresses are always in double. `bracket`, `hourglass`, `device`, `fft`, `reference` and
        `reference_grid` are as for `homogenize`.

    Returns
    -------
    Curve
        The mean strain and stress at each step.

    Raises
    ------
    InputError
        If a value is bad, or the choices cannot work together.
    ConvergenceError
        If a load is beyond the limit load, or a step does not converge. Its `curve` has the steps until then.

    Examples
    --------
    >>> from lippmann.solver import Plastic
    >>> metal = Plastic(young_modulus=70e3, poisson_ratio=0.3, yield_stress=200, hardening=1000)
    >>> simulate([[[0]]], {0: metal}, [{"strain_xx": 0.02, "steps": 2}]).stress[:, 0].round(3).tolist()
    [0.0, 207.042, 216.901]
    """
    check_call("simulate", options, fields, threads, comm)
    conditions = Conditions(faces, plane)
    cell = on_grid(microstructure, materials, grid, voxel_size, options.get("reference_grid"), conditions, directions)
    composition, shape = cell.composition, cell.voxel_materials.shape
    facts = {"legs": LoadPath.given(path, composition).keys(), "tangent": flag("tangent", tangent)}
    study, wishes = Path(composition.physics, (), composition.conditions, facts), {"precision": "auto"} | options
    if isinstance(wishes.get("tolerance"), str) and wishes["tolerance"] == "auto":
        wishes["tolerance"] = TOLERANCE
    chosen = study.options(composition, [shape], **wishes)
    fitness = study.fitness(chosen, composition, shape)
    known: dict[str, Any] = {
        "choice": fitness.choice,
        "warnings": warn([*fitness.warnings, *study.device_warnings(composition, chosen, shape)], comm),
        "device": study.device(composition, chosen, shape),
        "shape": shape,
        "_path": study.path,
    }

    def curve_by(own: Options, keeping: Keeping, **parts: Any) -> Curve:
        trace, kept = _follow(study, cell, own, keeping, int(threads), comm)
        curve = Curve(options=own, _trace=trace, _fields=kept, _phases=cell.voxel_materials.phases, **known, **parts)
        if trace.cause:
            (error := ConvergenceError(trace.cause)).curve = curve
            raise error
        return curve

    curve = curve_by(chosen, Keeping(tangent, FIELDS if fields else ()))
    if not chosen.bracket:
        return curve
    lower, upper = (curve_by(side.options or chosen, Keeping()) for side in study.sides(chosen, composition, shape))
    return replace(curve, bracket=(lower, upper))


def _follow(
    study: Path, cell: GriddedCell, options: Options, keeping: Keeping, threads: int, comm: Comm | None
) -> tuple[Trace, list[StepFields]]:
    shape = cell.voxel_materials.shape
    if keeping.fields and comm is None:
        numbers = (2 * len(study.physics.components) + 1) * len(study.path.stations)
        require_memory(shape, 8 * numbers * math.prod(shape), machine_bytes())

    def on_rank(own: Comm | None) -> tuple[Trace, list[StepFields]]:
        kept: list[StepFields] = []

        def take(place: float, region: Region, fields: dict[str, Floats]) -> None:
            kept.append(StepFields(fields["strain"], fields["stress"], fields["plastic_strain"][0], region))

        return study.open(cell.voxel_materials, cell.composition, options, own).trace(replace(keeping, take=take)), kept

    if threads == 1:
        return on_rank(comm)
    traces, slabs = zip(*on_threads(min(threads, shape[0]), on_rank), strict=True)
    whole = tuple(slice(0, count) for count in shape)

    def joined(parts: Sequence[StepFields]) -> StepFields:
        strain, stress, plastic = (
            np.concatenate([getattr(own, name) for own in parts], -len(shape)) for name in FIELDS
        )
        return StepFields(strain, stress, plastic, whole)

    return traces[0], [*map(joined, zip(*slabs, strict=True))]
