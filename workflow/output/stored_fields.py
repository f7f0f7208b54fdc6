"""A load's fields as sums of those that a store holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...solver import InputError
from ...solver.arrays import Floats, Shape
from ...solver.cell.mixed_loads import MixedLoad, held_stresses
from ...solver.physics.medium import Medium
from ...storage.store.layout import Status
from ...storage.store.voxel_arrays import VoxelArray
from ..analysis.solve_table import SolveTable

Terms = list[tuple[VoxelArray, float]]


def loads_with_fields(solves: SolveTable, realization: int, grid: Shape) -> list[str]:
    kept = solves.campaign["output"]["fields"]
    if not solves.store.layout.fields or (kept == "first" and realization > 0):
        return []
    states = solves.status[realization, solves.grids.index(grid)]
    done = [load for load, state in zip(solves.loads, states, strict=True) if state == Status.DONE]
    return [] if solves.ensemble.is_scan and len(done) < len(states) else done


def unit_terms(solves: SolveTable, realization: int, grid: Shape, name: str, load: str) -> Terms:
    """Return those of a load that is among the `loads_with_fields`."""
    return _terms(solves, realization, grid, name, np.equal(solves.physics.components, load) * 1.0, [load])


def _terms(
    solves: SolveTable, realization: int, grid: Shape, name: str, gradient: Floats, loads: Sequence[str]
) -> Terms:
    """A scan's stored fields are those of the plates' tests, and any load on its material draws on all of them."""
    if (means := solves.ensemble.means) is not None:
        gradient, loads = Medium(means[realization, solves.grids.index(grid)]).tests @ gradient, solves.loads
    return [
        (VoxelArray.field(solves.store.path, name, grid, realization, place, writable=False), float(gradient[place]))
        for place in map(solves.physics.components.index, loads)
    ]


def load_terms(solves: SolveTable, realization: int, grid: Shape, name: str, given: dict[str, Any]) -> Terms:
    """Return the arrays and their factors that make one field under a load in this very solve, or none.

    Of the fields under a cause of free strains, only the stress is stored.
    """
    load, index = MixedLoad.of(given, solves.physics), solves.grids.index(grid)
    done = loads_with_fields(solves, realization, grid)
    kept = {solves.studies.case_fields.get(array): array for array in solves.store.layout.case_fields}
    if not done or any((cause, name) not in kept for cause in load.amounts):
        return []
    try:
        load.require_solved(tuple(done))
        records = {key: values[realization, index] for key, values in solves.records.items()}
        gradient = load.gradient(records["tensor"], held_stresses(solves.physics, records))
    except InputError:
        return []
    return _terms(solves, realization, grid, name, gradient, load.needs or done[:1]) + [
        (VoxelArray.named(solves.store.path, kept[cause, name], grid, realization, writable=False), amount)
        for cause, amount in load.amounts.items()
    ]


def further_loads(solves: SolveTable) -> dict[str, dict[str, Any]]:
    """Return those that have fields besides the unit loads: the campaign's own, and one unit of each study's."""
    own = {"load": solves.campaign["load"]} if solves.campaign["load"] else {}
    return own | {load: {load: 1.0} for load, _ in solves.studies.case_fields.values()}


def grids_with_frames(solves: SolveTable, realization: int) -> list[Shape]:
    """Return those on which the store has the fields along a whole path."""
    layout = solves.store.layout
    if not layout.frames or realization >= (layout.realizations if layout.all_fields else 1):
        return []
    return [
        grid
        for grid, status in zip(solves.grids, solves.status[realization, :, 0], strict=True)
        if status == Status.DONE
    ]
