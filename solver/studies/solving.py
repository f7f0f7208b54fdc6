"""Solving the cases of a cell's studies, and the work that they share."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Reals, Region
from ..backend.parallel.collective_property import collective_property
from ..cell.base import CellSolver, Frames
from ..cell.corrector_solver import CorrectorSolver
from ..cell.kept import Kept
from ..cell.solution import LazyFields, LoadFields, Solution
from ..errors import ConvergenceError
from ..iterations.base import Watcher
from ..local.strains import PORE_STRESS, strains_of, to_carry
from ..mixing.voxel_materials import VoxelMaterials
from ..physics.oriented import CAUSES
from ..scheme.precision import SMALL_CELL
from . import Studies
from .alike_loads import alike_loads
from .base import Cases, Joint, Record, Solve
from .expansion import cases_under
from .statistics import Statistics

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
    resumes = False
    """Whether it saves checkpoints."""

    @collective_property
    def carried(self) -> dict[str, dict[str, Reals]]:
        """What solves have left `to_carry`, by their stages. A checkpoint holds it too."""
        return {}

    def stage(self, name: str, solve: Callable[[], dict[str, Record]]) -> dict[str, Record]:
        """Return the records of some solves, which are not repeated after a checkpoint."""
        return solve()

    def cell(self, cases: Cases, make: Callable[[], CellSolver]) -> AbstractContextManager[CellSolver]:
        return make()

    def keep(self, load: str, region: Region, fields: LoadFields) -> None:
        """Take the fields of a load that is `kept`, while its cell is open."""

    def hold(self, cell: Joint) -> None:
        """Take the strains of all loads, if the cases say so."""


def solve_studies(studies: Studies, unit_loads: Cases, host: Host) -> dict[str, Solved]:
    """Return each of the `unit_loads` with the outputs of all studies."""
    kept, options = Kept(), unit_loads.options
    # If the unit loads need no card, nothing else is to.
    device = studies.tensor.device(unit_loads.composition, options, unit_loads.shape)
    unit_loads = replace(unit_loads, options=replace(options, device=device))
    # A named tolerance gets the error estimate of a solve from zero, which is the surer. So do fields.
    kept.wants_start = unit_loads.side_tolerance > 0 and len(unit_loads.loads) == 1 and not unit_loads.kept
    if studies.joint or unit_loads.holds:
        unit_loads = replace(unit_loads, voxel_materials=cache(partial(_remembering, unit_loads.voxel_materials)))

    def records_of(cases: Cases) -> dict[str, Record]:
        try:
            found = _solve(studies, cases, host, Kept() if cases.is_varied else kept)
        except ConvergenceError:
            if cases.may_fail:
                for stage in [own for own in host.carried if own.startswith(f"{cases.name} ")]:
                    del host.carried[stage]
                return dict.fromkeys(cases.loads, studies.blank())
            raise
        return {load: solved.record for load, solved in found.items()}

    further = {own.name: host.stage(own.name, partial(records_of, own)) for own in studies.further_cases(unit_loads)}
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


def _remembering(source: Callable[[], VoxelMaterials]) -> VoxelMaterials:
    return source().remembering()


def _solve(studies: Studies, cases: Cases, host: Host, kept: Kept) -> dict[str, Solved]:
    """If anything reads all loads at once, each is a stage of its own, and the causes of free strains come first."""
    needed = cases.composition.causes if cases.holds else [own for study in studies.joint for own in study.causes]
    is_under_cause = next(iter(cases.loads)) in CAUSES
    causes = [] if is_under_cause else [cases_under(cause, replace(cases, kept=())) for cause in needed]
    stages = {load: cases.name if is_under_cause else f"{cases.name} {load}".lstrip() for load in cases.loads}
    for own in causes:
        stages |= dict.fromkeys(own.loads, own.name)
        if own.name not in host.carried:
            host.stage(own.name, partial(_nothing_of, partial(_solve, studies, own, host, kept)))

    def make() -> CellSolver:
        cell = open_cell(studies, cases, None if cases.is_serial else host.comm)
        cell.kept, cell.frames = kept, host.frames
        return cell

    with host.cell(cases, make) as cell:
        is_carried = cases.holds or (next(iter(cases.loads)) in needed if is_under_cause else bool(studies.joint))
        found = _Loads(studies, cases, host, cell, stages if is_carried else {}).solved()
        if is_carried and not is_under_cause:
            joint = _joint(studies, cases, cell, {load: host.carried.pop(own) for load, own in stages.items()}, found)
            whole = {name: values for study in studies.joint for name, values in study.joint(joint).items()}
            found = {load: replace(own, record=own.record | whole) for load, own in found.items()}
            if cases.holds:
                host.hold(joint)
    return found


def _nothing_of(solve: Callable[[], object]) -> dict[str, Record]:
    solve()
    return {}


def _joint(
    studies: Studies, cases: Cases, cell: CellSolver, carried: dict[str, dict[str, Reals]], found: dict[str, Solved]
) -> Joint:
    assert isinstance(cell, CorrectorSolver)
    maker, zero = cell.field_maker(), np.zeros(len(studies.physics.components))
    pores = [own[PORE_STRESS] for load, own in carried.items() if PORE_STRESS in own and load != "load"]
    strains = {load: strains_of(maker, carried.pop(load), cases.loads.get(load, zero)) for load in list(carried)}
    return Joint(cases, maker, strains, pores, studies.joined({load: own.record for load, own in found.items()}))


@dataclass(frozen=True, eq=False)
class _Loads:
    studies: Studies
    cases: Cases
    host: Host
    cell: CellSolver
    stages: Mapping[str, str]
    """Those of the loads that are carried."""

    def solved(self) -> dict[str, Solved]:
        """Loads that are solved for energies alone may follow from each other, or correct each other's entries."""
        studies, cases, cell, found = self.studies, self.cases, self.cell, dict[str, Solved]()
        shares = len(cases.loads) > 1 and math.prod(cases.shape) >= SMALL_CELL and not self.host.resumes
        shares &= not (cases.kept or cases.holds or studies.needs_fields or studies.tensor.stands_alone)
        shares &= studies.first(Statistics) is None
        are_alike = shares and not self.stages
        alike = alike_loads(cell.voxel_materials, cases.composition, cases.options, cases.loads) if are_alike else {}
        is_whole = shares and not alike and not cases.name and tuple(cases.loads) == studies.physics.components
        cross = cell.begin_whole_tensor() if is_whole and isinstance(cell, CorrectorSolver) else None
        if not self.host.resumes:
            cell.expect(own for load, own in cases.loads.items() if load not in {*alike, *cases.kept})
        for load in cases.loads:
            if load in alike:
                source, rows = found[alike[load][0]].solution, alike[load][1]
                found[load] = self._recorded(replace(source, response=source.response[rows], iterations=0))
            else:
                found[load] = self._as_stage(load) if self.stages and load not in CAUSES else self._solve(load)
        if cross is None:
            return found
        completed = cross.completed([own.solution for own in found.values()])
        return dict(zip(found, map(self._recorded, completed), strict=True))

    def _as_stage(self, load: str) -> Solved:
        def solve() -> dict[str, Record]:
            solved = self._solve(load)
            own = solved.solution
            return {load: solved.record, "": {own.precision: np.r_[own.iterations, own.error, own.response]}}

        records = self.host.stage(self.stages[load], solve)
        ((precision, (iterations, error, *response)),) = records[""].items()
        return Solved(Solution(np.array(response), int(iterations), float(error), precision, None), records[load])

    def _solve(self, load: str) -> Solved:
        cases, gradient = self.cases, self.cases.loads[load]
        keeps_field = load in cases.kept or self.studies.needs_fields or bool(self.stages)
        try:
            solution = cases.solve(self.cell, gradient, keeps_field, self.host.watcher)
        except ConvergenceError as error:
            raise ConvergenceError(f"load {gradient.tolist() if load == 'load' else load}: {error}") from None
        if load in cases.kept and solution.fields is not None:
            self.host.keep(load, self.cell.region, solution.fields)
        solved = self._recorded(solution)
        if self.stages:
            assert isinstance(solution.fields, LazyFields)
            self.host.carried[self.stages[load]] = to_carry(solution.fields)
        return solved

    def _recorded(self, solution: Solution) -> Solved:
        solve = Solve(solution, self.cell)
        record = {name: values for study in self.studies.all for name, values in study.record(solve).items()}
        return Solved(replace(solution, fields=None), record)
