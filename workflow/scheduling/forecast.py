"""What a campaign would take, from the model of its costs and a short pilot. The store is left as it is."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...solver.arrays import Shape
from ...storage.store.layout import Status
from ...storage.store.reader import StoreReader
from ..clusters.batch.cluster import BatchProvider, jobs_for
from ..clusters.local import LocalProvider
from ..planning import costs
from ..planning.campaign_plan import CampaignPlan, PointPlan
from ..planning.disk import free_bytes
from ..planning.gpus import gpu_bytes
from ..planning.policy import Policy
from ..planning.sizing import PROCESS_BYTES, array_bytes
from ..spec.campaign_spec import CampaignSpec
from ..spec.grids import fineness
from .pilot import Pilot

# What the exchanges between ranks add, on a good network.
_MPI_FACTOR = 1.5
# From the command's start to the first task, and from the last task to its end.
_START_SECONDS = 5.0
# The driver's own time for each solve. On this machine, it takes that from the same cores.
_DRIVER_SECONDS = 0.003


def forecast(campaign_spec: CampaignSpec, store: Path, provider: LocalProvider | BatchProvider) -> dict[str, Any]:
    """Return what `lippmann plan --json` prints. It covers the work that `store` lacks."""
    plan, pilot = CampaignPlan(campaign_spec, store, provider), Pilot()
    measured = [_measured_seconds(point.state) for point in plan.points]
    for point, known in zip(plan.points, measured, strict=True):
        pilot.run(point.spec, sorted(point.backlog.solves_by_grid().keys() - known, key=fineness, reverse=True))
    apart = not isinstance(provider, LocalProvider) and provider.cluster.machine.nodes > 1
    points = zip(plan.points, measured, strict=True)
    grids = [grid for point, known in points for grid in _grids(point, plan.policy, apart, known, pilot)]
    busy = [(point.spec, count) for point in plan.points if (count := len(point.backlog.realizations()))]
    core_hours = sum(grid["core_hours"] for grid in grids)
    core_hours += sum(count * costs.pack_seconds(spec, pilot.pack_seconds(spec)) for spec, count in busy) / 3600
    gpu_hours = sum(grid["core_hours"] / grid["cores"] for grid in grids if grid["gpus"] and grid["measured"])
    answer = {
        "name": campaign_spec.name,
        "store": str(store),
        "solves": {"total": plan.solves, "to_do": sum(grid["solves"] for grid in grids)},
        "grids": grids,
        "disk_bytes": sum(grid["disk_bytes"] for grid in grids) + sum(costs.table_bytes(spec) for spec, _ in busy),
        "free_bytes": free_bytes(store),
        "core_hours": core_hours,
        "has_target": campaign_spec.points[0].target is not None,
    }
    if isinstance(provider, LocalProvider):
        cores, gpus, jobs, script = provider.workers * provider.cores, provider.gpus, None, None
    else:
        of_gpu = plan.policy.cores_per_gpu
        wanted = sum(grid["solves"] * max(grid["cores"], grid["gpus"] * of_gpu) for grid in grids)
        jobs = jobs_for(provider.cluster, wanted, 3600 * (core_hours + (of_gpu - 1) * gpu_hours))
        cores, gpus = jobs * provider.cluster.machine.cores, jobs * provider.cluster.gpus.count
        script = provider.job_script()
    seconds = max(_elapsed(grids, 3600 * core_hours, cores, is_local=jobs is None), 3600 * gpu_hours / max(gpus, 1))
    return answer | {"seconds": seconds, "cores": cores, "gpus": gpus, "jobs": jobs, "job_script": script}


def _elapsed(grids: list[dict[str, Any]], core_seconds: float, cores: int, *, is_local: bool) -> float:
    if not grids:
        return 0.0
    driving = _DRIVER_SECONDS * sum(grid["solves"] for grid in grids)
    busy = min(cores, sum(grid["solves"] * grid["cores"] for grid in grids))
    return _START_SECONDS + max((core_seconds + (driving if is_local else 0)) / busy, driving)


def _grids(
    point: PointPlan, policy: Policy, apart: bool, measured: dict[Shape, float], pilot: Pilot
) -> Iterator[dict[str, Any]]:
    spec, backlog = point.spec, point.backlog
    solves, images, fields = backlog.solves_by_grid(), backlog.images_by_grid(), backlog.fields_by_grid()
    for grid in sorted(solves, key=fineness):
        size, trial, factors = policy.size(spec, grid), pilot.trial(spec, grid), pilot.factors(spec, grid)
        options = spec.schemes(grid)[-1]
        expected = spec.studies.tensor.last_type(spec.composition, options)
        is_double = expected is np.float64 if trial is None else trial.is_double
        arrays = array_bytes(spec, grid, size.ranks, apart, np.float64 if is_double else None)
        each = measured.get(grid) or costs.solve_seconds(spec, grid, factors) * (_MPI_FACTOR if size.ranks > 1 else 1)
        seconds = solves[grid] * size.cores_per_rank * each + fields[grid] * costs.field_seconds(spec, grid)
        # An image is made as in a set-up, and then stored.
        making = 0.0 if grid in measured else factors[0] * costs.set_up_seconds(grid)
        seconds += images[grid] * (making + costs.voxelize_seconds(grid))
        yield ({"parameters": point.spec.parameters} if point.spec.parameters else {}) | {
            "shape": list(grid),
            "solves": solves[grid],
            "ranks": size.ranks,
            "cores": size.cores,
            "memory_bytes": arrays + size.ranks * PROCESS_BYTES,
            "array_bytes": arrays,
            "gpus": size.gpus,
            "gpu_bytes": gpu_bytes(spec, grid),
            "disk_bytes": images[grid] * costs.image_bytes(spec, grid) + fields[grid] * costs.field_bytes(spec, grid),
            "checkpoint_bytes": costs.checkpoint_bytes(spec, grid),
            "core_hours": seconds / 3600,
            "measured": grid in measured,
            "tried": trial is not None,
            "precision": "double" if is_double else "single",
            "falls_back": is_double and options.precision == "single",
        }


def _measured_seconds(reader: StoreReader | None) -> dict[Shape, float]:
    """Return the mean core-seconds of a solve on each grid that has finished ones."""
    if reader is None:
        return {}
    table = reader.results()
    spent, done = table["seconds"] * table["ranks"], table["status"] == Status.DONE
    grids = enumerate(reader.layout.grids)
    return {grid: float(spent[:, index][done[:, index]].mean()) for index, grid in grids if done[:, index].any()}
