"""A load's fields as sums of those that a store holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...solver import InputError
from ...solver.arrays import Floats, Shape
from ...solver.cell.mixed_loads import MixedLoad
from ...solver.physics.medium import Medium
from ...storage.store.layout import THERMAL_STRESS, Status
from ...storage.store.voxel_arrays import VoxelArray
from ..analysis.solve_table import SolveTable

Terms = list[tuple[VoxelArray, float]]


def loads_with_fields(solves: SolveTable, realization: int, grid: Shape) -> list[str]:
    kept = solves.campaign["output"]["fields"]
    if kept == "none" or (kept == "first" and realization > 0):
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
    terms = _terms(solves, realization, grid, name, gradient, load.needs or done[:1])
    if load.temperature:
        terms.append(
            (VoxelArray.named(solves.store.path, THERMAL_STRESS, grid, realization, writable=False), load.temperature)
        )
    return terms
