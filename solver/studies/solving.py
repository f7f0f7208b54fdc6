"""Solving the cases of a cell's studies, and the work that they share."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from ..arrays import Floats, Region
from ..cell.base import CellSolver, Frames
from ..cell.corrector_solver import CorrectorSolver
from ..cell.kept import Kept
from ..cell.solution import LoadFields, Solution
from ..errors import ConvergenceError
from ..iterations.base import Watcher
from ..scheme.precision import SMALL_CELL
from . import Studies
from .alike_loads import alike_loads
from .base import Cases, Record, Solve

if TYPE_CHECKING:
    from ..backend.parallel.decomposition import Comm


@dataclass(frozen=True)
class Solved:
    """One load. If it follows from another, it has no iterations."""

    solution: Solution
    record: Record


class Host:
    """What surrounds the solves on one rank. A campaign's host saves them as they go, and stores their fields."""

    comm: Comm | None = None
    watcher: Watcher | None = None
    frames = Frames()

    def stage(self, solve: Callable[[], dict[str, Record]]) -> dict[str, Record]:
        """Return the records of some cases that come before the unit loads."""
        return solve()

    def cell(self, cases: Cases, make: Callable[[], CellSolver]) -> AbstractContextManager[CellSolver]:
        return make()

    def keep(self, load: str, region: Region, fields: LoadFields) -> None:
        """Take the fields of a load that is `kept`, while its cell is open."""


def solve_studies(studies: Studies, unit_loads: Cases, host: Host) -> dict[str, Solved]:
    """Return each of the `unit_loads` with the outputs of all studies."""

    kept = Kept()
    # A named tolerance gets the error estimate of a solve from zero, which is the surer. So do fields.
    kept.wants_start = unit_loads.side_tolerance > 0 and len(unit_loads.loads) == 1 and not unit_loads.kept

    def records_of(cases: Cases) -> dict[str, Record]:
        try:
            return {load: solved.record for load, solved in _solve(studies, cases, host, kept).items()}
        except ConvergenceError:
            if cases.may_fail:
                return dict.fromkeys(cases.loads, studies.blank())
            raise

    further = {cases.name: host.stage(partial(records_of, cases)) for cases in studies.further_cases(unit_loads)}
    kept.wants_start = False
    found = _solve(studies, unit_loads, host, kept)
    for load, solved in found.items():
        records = {"": dict(solved.record)} | {name: own[load] for name, own in further.items() if load in own}
        for study in studies.all:
            solved.record.update(study.combined(unit_loads, records))
    return found


def open_cell(studies: Studies, cases: Cases, comm: Comm | None = None) -> CellSolver:
    options = studies.tensor.with_precision(cases.options, cases.composition, cases.shape, keeps_fields=False)
    return studies.tensor.open(cases.voxel_materials(), cases.composition, options, comm)


def _solve(studies: Studies, cases: Cases, host: Host, kept: Kept) -> dict[str, Solved]:
    """Loads that are solved for their responses alone may follow from each other, or correct each other's entries."""
    components, found = studies.physics.components, dict[str, Solved]()
    shares = len(cases.loads) > 1 and math.prod(cases.shape) >= SMALL_CELL and not (cases.kept or studies.needs_fields)
    shares &= not studies.tensor.stands_alone

    def make() -> CellSolver:
        cell = open_cell(studies, cases, None if cases.is_serial else host.comm)
        cell.kept, cell.frames = kept, host.frames
        return cell

    with host.cell(cases, make) as cell:
        alike = alike_loads(cell.voxel_materials, cases.composition, cases.options, cases.loads) if shares else {}
        is_whole = shares and not alike and not cases.name and tuple(cases.loads) == components
        cross = cell.begin_whole_tensor() if is_whole and isinstance(cell, CorrectorSolver) else None

        def recorded(solution: Solution) -> Solved:
            solve = Solve(solution, cell)
            record = {name: values for study in studies.all for name, values in study.record(solve).items()}
            return Solved(replace(solution, fields=None), record)

        def solve(load: str, gradient: Floats) -> Solved:
            try:
                solution = cases.solve(cell, gradient, load in cases.kept or studies.needs_fields, host.watcher)
            except ConvergenceError as error:
                raise ConvergenceError(f"load {gradient.tolist() if load == 'load' else load}: {error}") from None
            if load in cases.kept and solution.fields is not None:
                host.keep(load, cell.region, solution.fields)
            return recorded(solution)

        for load, gradient in cases.loads.items():
            if load in alike:
                source, rows = found[alike[load][0]].solution, alike[load][1]
                found[load] = recorded(replace(source, response=source.response[rows], iterations=0))
            else:
                found[load] = solve(load, gradient)
        if cross is None:
            return found
        return dict(zip(found, map(recorded, cross.completed([own.solution for own in found.values()])), strict=True))
