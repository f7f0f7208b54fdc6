"""The table of solves in the store of one campaign, or of one point of a sweep."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Floats
from ...solver.physics import PHYSICS
from ...solver.physics.conditions import Conditions
from ...solver.studies import Studies
from ...solver.studies.path import Path as PathStudy
from ...solver.studies.scans import of_the_material
from ...solver.tensors.tables import infinite_matrix
from ...storage import StorageError
from ...storage.store.layout import Status, cell_name
from ...storage.store.reader import StoreReader, holds_store
from ...storage.store.sweeps import point_path, read_sweep
from ..spec.grids import fineness
from .estimation.answers import Budget
from .estimation.budget import ErrorBudget
from .estimation.controls import Controls
from .estimation.curve_budget import CurveBudget
from .estimation.ensemble import Ensemble, Geometry
from .estimation.infinite_medium import InfiniteMedium
from .estimation.material_symmetry import declared_symmetry, shown_symmetry

UNPLANNED = len(Status)
"""The status of a realization on a grid that has fewer."""
STATUS_NAMES = (*(status.name.lower() for status in Status), "unplanned")


def count_solves(status: NDArray[Any]) -> dict[str, int]:
    return {state.name.lower(): int((status == state).sum()) for state in (Status.DONE, Status.FAILED, Status.PENDING)}


class SolveTable:
    """A snapshot. Grids go from coarse to fine, and loads are those that the campaign asks for."""

    def __init__(self, store: StoreReader, parameters: dict[str, Any] | None = None) -> None:
        self.store, self.campaign, self.parameters = store, store.campaign, parameters or {}
        self.grids = sorted(store.layout.grids, key=fineness)
        self.physics = PHYSICS[store.campaign["physics"]](len(self.grids[0])).in_plane(
            store.campaign["solver"]["plane"]
        )
        self.loads: list[str] = store.campaign["solver"]["loads"]
        self.grid_places = [store.layout.grids.index(grid) for grid in self.grids]
        self.load_places = [store.layout.loads.index(load) for load in self.loads]
        table = {name: values[:, self.grid_places] for name, values in store.results().items()}
        # After the solves, which were written after their controls.
        self.controls, self.control_seconds = store.controls()
        campaign, conditions = store.campaign, Conditions(store.campaign["solver"]["faces"], self.physics.plane)
        phases, has_bracket = store.layout.phases, campaign["solver"]["bracket"]
        self.studies = Studies(self.physics, phases, conditions, campaign["studies"], has_bracket)
        self.records = of_the_material({output.name: table.pop(output.name) for output in store.layout.outputs})
        """[realization, grid, ..., any load], by the names of the studies' outputs."""
        self.path = self.studies.tensor.path if isinstance(self.studies.tensor, PathStudy) else None
        size, self._errors = len(self.physics.components), table["error"]
        self.tensors = (
            self.records["tensor"] if self.path is None else np.full((*self._errors.shape[:2], size, size), np.nan)
        )
        self.table = {name: values[..., self.load_places] for name, values in table.items()}
        """[realization, grid, load], by the names of the store's arrays."""
        counts = np.broadcast_to(store.campaign["realizations"], len(self.grids))[self.grid_places]
        self.status = self.table["status"]
        self.status[np.arange(len(self.status))[:, None] >= counts] = UNPLANNED
        self.failed = (self.status == Status.FAILED).any(axis=2)
        # Quick solves finish first and are not a fair sample, so nothing beyond an unfinished realization counts.
        is_waiting = (self.status == Status.PENDING).any(axis=2) & ~self.failed
        self.usable = (self.status == Status.DONE).all(axis=2) & ~np.logical_or.accumulate(is_waiting)
        """[realization, grid]: all loads are done, so that every statistic of a grid is of the same sample."""

    @property
    def core_seconds(self) -> NDArray[np.float64]:
        """[realization, grid, load], and 0 for what is not done."""
        return np.where(self.status == Status.DONE, self.table["seconds"] * self.table["ranks"], 0)

    @property
    def spent_core_seconds(self) -> float:
        """On its solves and controls, and on those of its variants."""
        return float(sum(table.core_seconds.sum() + np.nansum(table.control_seconds) for table in self.with_variants))

    @property
    def is_finished(self) -> bool:
        has_pending = (self.status == Status.PENDING).any() or np.isnan(self.controls).any()
        return not has_pending and all(table is not None and table.is_finished for table in self.variants.values())

    @cached_property
    def ensemble(self) -> Ensemble:
        geometry = Geometry(**self.campaign["geometry"])
        loads, grids, solver = tuple(self.loads), tuple(self.grids), self.campaign["solver"]
        fitness = self.campaign["fitness"]
        ensemble = Ensemble(
            self.physics,
            loads,
            geometry,
            grids,
            self.tensors,
            self._errors,
            self.usable,
            self.studies.tensor.error_model(solver["green"], solver["mixing"]),
            bracket=self.records.get("bracket"),
            tolerance=solver["tolerance"],
            classical=self._classical_bounds(),
            symmetry=declared_symmetry(self.campaign, self.physics),
            has_plates=solver["faces"] == "plates" and self.path is None,
            means=self.records.get("means"),
            leans=tuple(fitness["leans"]),
            controls=self._usable_controls(),
            **{key: fitness[key] for key in ("is_unfit", "is_delicate", "is_idealized")},
        )
        if ensemble.symmetry is not None:
            return ensemble
        kinds = (self.campaign["scan_errors"] or {}).get("variants", {})
        parts = [self.variants[name] for name, own in kinds.items() if own["kind"] == "sub-volumes"]
        shown = shown_symmetry(ensemble, [table.ensemble for table in parts if table])
        return replace(ensemble, symmetry=shown, declares_symmetry=False)

    def _usable_controls(self) -> Controls | None:
        """Return them if every usable realization has one. As with solves, none beyond a missing one counts."""
        values = np.where(np.logical_or.accumulate(np.isnan(self.controls)), np.nan, self.controls)
        if len(values) < len(self.usable) or not np.isfinite(values[: len(self.usable)][self.usable.any(axis=1)]).all():
            return None
        return Controls(values, self.campaign["control_mean"]) if np.isfinite(values).any() else None

    def _classical_bounds(self) -> tuple[Floats, Floats] | None:
        if not (bounds := self.campaign["bounds"]):
            return None
        infinite = infinite_matrix(len(self.physics.components))
        reuss, voigt = (
            infinite if bounds[name] is None else np.array(bounds[name]["tensor"]) for name in ("reuss", "voigt")
        )
        return reuss, voigt

    @cached_property
    def variants(self) -> dict[str, "SolveTable | None"]:
        """Those that tell a scan's errors, or the larger cells. One that has no store yet is None."""
        names = [*(self.campaign["scan_errors"] or {}).get("variants", ()), *map(cell_name, self._scales)]
        return {name: SolveTable(store) if (store := self.store.variant(name)) else None for name in names}

    @property
    def _scales(self) -> list[int]:
        return [cell["scale"] for cell in (self.campaign["steering"] or {}).get("cells", ())]

    @property
    def cells(self) -> dict[int, "SolveTable"]:
        """The larger cells that have a store, by the scale of their sides."""
        return {scale: table for scale in self._scales if (table := self.variants[cell_name(scale)])}

    @property
    def is_infinite(self) -> bool:
        """Whether the estimate is that of the infinite medium. It stays so if the target is removed."""
        target = self.campaign["target"]
        return target.get("cell_bias", False) if target else bool(self._scales)

    @property
    def with_variants(self) -> list["SolveTable"]:
        return [self, *filter(None, self.variants.values())]

    @property
    def counts(self) -> dict[str, int]:
        """Of its solves and those of its variants, by their state."""
        return count_solves(np.concatenate([table.status.ravel() for table in self.with_variants]))

    @cached_property
    def budget(self) -> ErrorBudget | None:
        if not self.usable.any() or self.path is not None:
            return None
        if self.is_infinite:
            return InfiniteMedium(self.ensemble, {scale: table.ensemble for scale, table in self.cells.items()})
        return ErrorBudget(self.ensemble)

    @cached_property
    def curves(self) -> CurveBudget | None:
        """A path that has ended early counts as far as it has come."""
        if self.path is None:
            return None
        records = {name: values[..., 0] for name, values in self.records.items()}
        is_waiting = np.logical_or.accumulate(self.status[..., 0] == Status.PENDING)
        if not (usable := np.isfinite(records["stress"][:, :, 0, 0]) & ~is_waiting).any():
            return None
        aim = (self.campaign["target"] or {}).get("aim")
        return CurveBudget(self.ensemble, usable, self.path, records, self.campaign["solver"]["mixing"], aim)

    @property
    def any_budget(self) -> Budget | None:
        return self.budget or self.curves


def read_points(store: Path) -> tuple[list[SolveTable], int]:
    """Return the solves of each point that has a store, and the number of those that have none yet."""
    if (sweep := read_sweep(store)) is None:
        return [SolveTable(StoreReader(store))], 0
    points = [
        SolveTable(StoreReader(point_path(store, index)), dict(zip(sweep.parameters, sweep.points[index], strict=True)))
        for index in sweep.order
        if holds_store(point_path(store, index))
    ]
    if not points:
        raise StorageError(f"{store} holds a sweep that has not begun. Run it again to go on.")
    return points, len(sweep.points) - len(points)
