"""What a campaign would take, worked out without running or writing anything."""

from pathlib import Path
from typing import Any

from ..solver.arrays import Shape
from ..storage.layout import Status
from ..storage.reader import StoreReader, holds_store
from . import costs
from .batch.site import Allocations, jobs_for
from .launch.orders import Size
from .plan import Plan, fineness
from .runner import free_bytes, survey
from .sites.local import ThisMachine
from .sizing import PROCESS_BYTES, array_bytes

# What the exchanges between ranks add, on a good network.
_MPI_FACTOR = 1.5


def forecast(plan: Plan, store: Path, place: ThisMachine | Allocations) -> dict[str, Any]:
    """Return what `lippmann plan --json` prints. It covers the work that `store` lacks."""
    plan, backlog = survey(plan, store)
    solves, images, fields = backlog.solves_by_grid(), backlog.images_by_grid(), backlog.fields_by_grid()
    policy, measured = place.policy(plan, solves), _measured_seconds(store)
    grids: list[dict[str, Any]] = []
    for grid in sorted(solves, key=fineness):
        size = policy.size(plan, grid)
        seconds = solves[grid] * _core_seconds(plan, grid, size, measured.get(grid))
        grids.append(
            {
                "shape": list(grid),
                "solves": solves[grid],
                "ranks": size.ranks,
                "cores": size.cores,
                "memory_bytes": array_bytes(plan, grid, size.ranks) + size.ranks * PROCESS_BYTES,
                "disk_bytes": images[grid] * costs.image_bytes(plan, grid)
                + fields[grid] * costs.field_bytes(plan, grid),
                "checkpoint_bytes": costs.checkpoint_bytes(plan, grid),
                "core_hours": (seconds + images[grid] * costs.voxelize_seconds(grid)) / 3600,
                "measured": grid in measured,
            }
        )
    core_hours = (
        sum(grid["core_hours"] for grid in grids) + len(backlog.realizations()) * costs.pack_seconds(plan) / 3600
    )
    answer = {
        "name": plan.name,
        "store": str(store),
        "solves": {"total": plan.solves, "to_do": sum(solves.values())},
        "grids": grids,
        "disk_bytes": sum(grid["disk_bytes"] for grid in grids) + costs.table_bytes(plan) * bool(grids),
        "free_bytes": free_bytes(store),
        "core_hours": core_hours,
    }
    if isinstance(place, ThisMachine):
        return answer | {"cores": place.workers * place.cores, "jobs": None, "job_script": None}
    jobs = jobs_for(place.cluster, sum(grid["solves"] * grid["cores"] for grid in grids), 3600 * core_hours)
    return answer | {"cores": jobs * place.cluster.machine.cores, "jobs": jobs, "job_script": place.job_script()}


def _core_seconds(plan: Plan, grid: Shape, size: Size, measured: float | None) -> float:
    return size.cores_per_rank * (measured or costs.solve_seconds(plan, grid) * (_MPI_FACTOR if size.ranks > 1 else 1))


def _measured_seconds(store: Path) -> dict[Shape, float]:
    """Return the mean core-seconds of a solve on each grid that has finished ones."""
    if not holds_store(store):
        return {}
    reader = StoreReader(store)
    table = reader.results()
    spent, done = table["seconds"] * table["ranks"], table["status"] == Status.DONE
    grids = enumerate(reader.layout.grids)
    return {grid: float(spent[:, index][done[:, index]].mean()) for index, grid in grids if done[:, index].any()}
