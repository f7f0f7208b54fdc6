"""The next round of a campaign that has a target."""

import dataclasses
from collections.abc import Callable

import numpy as np

from ...solver import InputError
from ...solver.arrays import Shape, shape_text
from ...storage.store.layout import Status
from ..analysis.estimation.allocation import BUDGET, Counts, Means, achieved, iteration_error, next_round
from ..analysis.estimation.answers import TOLERANCE
from ..analysis.estimation.ensemble import Stage
from ..analysis.notes import DISK, GRID, MEMORY, SOLVES, percent
from ..analysis.solve_table import SolveTable
from ..spec.cells import LargerCell
from ..spec.grids import fineness
from ..spec.point_spec import MOST_SOLVES, PointSpec
from . import costs
from .disk import fields_bytes, has_room

RequireFit = Callable[[PointSpec, Shape], object]
"""Raises `InputError` for a grid that is too large."""

# An automatic tolerance that takes more of the target than this is tightened.
_MOST_FOR_ITERATIONS, _TIGHTENING, _TIGHTEST = 1 / 3, 10, 1e-7


def steered(spec: PointSpec, solves: SolveTable, require_fit: RequireFit) -> PointSpec:
    """Return `spec` with more to do, or else with the limit that it has reached, if any. `solves` are its own."""
    assert spec.target is not None
    if not solves.is_finished:
        return spec
    spending, target = _Spending(spec, solves, require_fit), spec.target.relative_error
    if _is_too_loose(spec, solves) and spending.has_seconds(spending.spent):
        return spec.with_choices({"tolerance": spec.options.tolerance / _TIGHTENING})
    means = Means(spending.cost, spending.obstacle, spec.microstructure.file_count or MOST_SOLVES)
    wanted, limit = next_round(solves.any_budget, spending.counts, target, means)
    return dataclasses.replace(spending.spec_with(wanted), limit=limit if wanted == spending.counts else None)


def asks_for_more(spec: PointSpec, before: PointSpec) -> bool:
    def work(one: PointSpec) -> object:
        return one.counts, one.controls, one.options.tolerance, [cell.description() for cell in one.cells]

    return work(spec) != work(before)


def _is_too_loose(spec: PointSpec, solves: SolveTable) -> bool:
    assert spec.target is not None
    options, target = spec.options, spec.target.relative_error
    if (
        "tolerance" not in spec.automatic
        or options.residual
        or options.tolerance <= _TIGHTEST
        or solves.any_budget is None
    ):
        return False
    if solves.any_budget.iteration_limit != TOLERANCE or not solves.any_budget.headline:
        return False
    return (
        not achieved(solves.any_budget) <= target and iteration_error(solves.any_budget) > _MOST_FOR_ITERATIONS * target
    )


class _Spending:
    """The costs and the limits of the stages of a point, and of its larger cells."""

    def __init__(self, spec: PointSpec, solves: SolveTable, require_fit: RequireFit) -> None:
        assert spec.target is not None
        self._spec, self._require_fit, self._hours = spec, require_fit, spec.target.core_hours
        self._tables = {1: solves} | solves.cells
        self._specs = {1: spec} | {cell.scale: spec.in_cell(cell) for cell in spec.cells if spec.target.cell_bias}
        self._draws_controls = spec.controls > 0 and spec.microstructure.control_mean is None
        self.spent = solves.spent_core_seconds
        self.counts: Counts = {}
        for scale, own in self._specs.items():
            self.counts |= {Stage((), scale): own.controls} if self._draws_controls else {}
            self.counts |= {Stage(grid, scale): own.counts[grid] for grid in sorted(own.grids, key=fineness)}

    def spec_with(self, counts: Counts) -> PointSpec:
        cells = {cell.scale: cell for cell in self._spec.cells}
        for scale in sorted({stage.scale for stage in counts}):
            own = {stage.grid: count for stage, count in counts.items() if stage.scale == scale}
            controls = max(own.values()) if self._spec.controls else 0
            own.pop((), None)
            cells[scale] = LargerCell(scale, self._of(scale).microstructure, self._of(scale).counts | own, controls)
        first = cells.pop(1)
        return dataclasses.replace(self._spec, counts=first.counts, controls=first.controls, cells=(*cells.values(),))

    def cost(self, stage: Stage) -> float:
        """From the model, not the clock, so that any machine and any number of workers take the same way."""
        try:
            spec = self._of(stage.scale)
        except InputError:
            return 0.0
        if not stage.grid:
            return costs.pack_seconds(spec)
        is_first = not self._draws_controls and stage.grid == min(spec.grids or [stage.grid], key=fineness)
        voxelizing = costs.voxelize_seconds(stage.grid) if spec.output.images else 0
        solving = len(spec.options.loads) * costs.solve_seconds(spec, stage.grid)
        return is_first * costs.pack_seconds(spec) + voxelizing + solving

    def obstacle(self, counts: Counts) -> str | None:
        spec, loads = self._spec, len(self._spec.options.loads)
        added = {stage: count - self.counts.get(stage, 0) for stage, count in counts.items()}
        solved = [count for stage, count in counts.items() if stage.grid]
        if max(max(solved) * len(solved) * len(spec.physics.components), *counts.values()) > MOST_SOLVES:
            return SOLVES
        for grid, scale in (stage for stage in counts if stage.grid and stage not in self.counts):
            if max(grid) > scale * (spec.options.reference_grid or max(grid)):
                return GRID
            try:
                self._require_fit(self._of(scale), grid)
            except InputError:
                return MEMORY
        if not self.has_seconds(sum(count * self._seconds(stage) for stage, count in added.items())):
            return BUDGET
        kept = {stage.grid: count for stage, count in added.items() if stage.grid and stage.scale == 1}
        if spec.output.fields != "all":
            # Under "first", only a new grid adds fields.
            kept = {grid: 1 for grid in kept if spec.keeps_field(0) and grid not in spec.counts}
        return None if has_room(loads * fields_bytes(spec, kept), self._tables[1].store.path) else DISK

    def has_seconds(self, seconds: float) -> bool:
        return self._hours is None or not seconds or self.spent + seconds <= 3600 * self._hours

    def _of(self, scale: int) -> PointSpec:
        """A cell that is too large to make raises `InputError`."""
        if scale not in self._specs:
            cell = LargerCell(scale, self._spec.microstructure.enlarged(scale), {}, 0)
            self._specs[scale] = self._spec.in_cell(cell)
        return self._specs[scale]

    def _seconds(self, stage: Stage) -> float:
        """Return the core-seconds of a realization as measured, or scaled from the finest grid that has any."""
        scale = stage.scale if stage.scale in self._tables else 1
        solves, spec, known = self._tables[scale], self._of(stage.scale), self._of(scale)
        if not stage.grid:
            return float(np.median(solves.control_seconds)) * costs.pack_seconds(spec) / costs.pack_seconds(known)
        done = (solves.status == Status.DONE).sum(axis=(0, 2))
        measured = [grid for grid, count in zip(solves.grids, done, strict=True) if count]
        index = solves.grids.index(stage.grid if stage.grid in measured else measured[-1])
        mean = len(solves.loads) * float(solves.core_seconds[:, index].sum() / done[index])
        return mean * costs.solve_seconds(spec, stage.grid) / costs.solve_seconds(known, solves.grids[index])


def round_text(spec: PointSpec, before: PointSpec, solves: SolveTable) -> str:
    error = achieved(solves.any_budget)
    state = f"The error is {percent(error)}." if error < float("inf") else "The error is not known yet."
    if spec.options.tolerance != before.options.tolerance:
        return f"{state} Going on with a tolerance of {spec.options.tolerance:g}."
    source = spec.microstructure
    cells = [f"with {cell.source.particle_count:,} {source.counted}, {_counts_text(cell)}" for cell in spec.cells]
    return f"{state} Going on to {'; '.join([_counts_text(spec), *cells])}."


def _counts_text(cell: PointSpec | LargerCell) -> str:
    packed = [f"{cell.controls} packings"] if cell.controls > max(cell.counts.values()) else []
    return ", ".join([*packed, *(f"{cell.counts[g]} on {shape_text(g)}" for g in sorted(cell.counts, key=fineness))])
