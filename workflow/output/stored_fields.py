"""A load's fields as sums of those that a store holds."""

from typing import Any

from ...solver import InputError
from ...solver.arrays import Shape
from ...solver.cell.mixed_loads import MixedLoad
from ...storage.store.layout import THERMAL_STRESS, Status
from ...storage.store.voxel_arrays import VoxelArray
from ..analysis.solve_table import SolveTable

Terms = list[tuple[VoxelArray, float]]


def loads_with_fields(solves: SolveTable, realization: int, grid: Shape) -> list[str]:
    kept = solves.campaign["output"]["fields"]
    if kept == "none" or (kept == "first" and realization > 0):
        return []
    states = solves.status[realization, solves.grids.index(grid)]
    return [load for load, state in zip(solves.loads, states, strict=True) if state == Status.DONE]


def unit_field(solves: SolveTable, realization: int, grid: Shape, name: str, load: str) -> VoxelArray:
    place = solves.physics.components.index(load)
    return VoxelArray.field(solves.store.path, name, grid, realization, place, writable=False)


def load_terms(solves: SolveTable, realization: int, grid: Shape, name: str, given: dict[str, Any]) -> Terms:
    """Return the arrays and their factors that make one field under a load in this very solve, or none.

    Of the fields under a change of temperature, only the stress is stored.
    """
    load, index = MixedLoad.of(given, solves.physics), solves.grids.index(grid)
    done = loads_with_fields(solves, realization, grid)
    if not done or (load.temperature and not (name == "stress" and solves.store.layout.has_thermal_stress)):
        return []
    try:
        load.require_solved(tuple(done))
        works = None if solves.works is None else solves.works[realization, index]
        gradient = load.gradient(solves.tensors[realization, index], works)
    except InputError:
        return []
    amounts = dict(zip(solves.physics.components, gradient.tolist(), strict=True))
    terms = [(unit_field(solves, realization, grid, name, unit), amounts[unit]) for unit in load.needs or done[:1]]
    if load.temperature:
        terms.append(
            (VoxelArray.named(solves.store.path, THERMAL_STRESS, grid, realization, writable=False), load.temperature)
        )
    return terms
