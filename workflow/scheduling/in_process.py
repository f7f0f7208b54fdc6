"""A campaign in the threads of this process, for `lippmann solve`. It starts in no time, and has no dask or MPI."""

import math
import threading
from collections import defaultdict
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from ...solver.arrays import Shape
from ...solver.backend.machine import available_bytes, machine_bytes, machine_cores, require_memory
from ...solver.backend.parallel.thread_ranks import ThreadComm, on_threads
from ...storage import activity
from ...storage.interrupts import interrupts_deferred
from ..planning.campaign_plan import CampaignPlan
from ..planning.gpus import Gpus, with_gpus
from ..planning.policy import Policy
from ..planning.sizing import PROCESS_BYTES, array_bytes, expected_bytes
from ..planning.task_size import TaskSize
from ..spec.campaign_spec import CampaignSpec
from ..spec.grids import fineness
from ..spec.header_checks import OPTIONS_FOR_MEMORY
from ..spec.point_spec import PointSpec
from ..tasks.execution import execute
from ..tasks.messages import TaskEnding, TaskReport, TaskRequest
from .campaign_run import CampaignRun
from .graph import Task, TaskKind
from .point_run import PointRun
from .rounds import Rounds

_TICK_SECONDS = 0.1
_REALIZATIONS_PER_THREAD = 2
# With fewer voxels or more threads, they mostly wait for Python's lock.
_VOXELS_PER_THREAD, _LARGEST_TEAM = 2**17, 8


@dataclass(frozen=True)
class _ThreadContext:
    stopping: threading.Event
    comm: Any = None

    def tell(self, iteration: int, error: float) -> None:
        so_far = f"with an error of {error:.1e}" if math.isfinite(error) else "too early to tell the error"
        activity.report(f"Iteration {iteration:,}, {so_far}")

    def must_stop(self) -> bool:
        return self.stopping.is_set()


class _UnfinishedError(Exception):
    """Carries the report of the thread that ends a task for all."""


class _ThreadProvider:
    """Stands in for a cluster. `count` tasks run side by side, and a solve shares out the cores that this leaves."""

    def __init__(self) -> None:
        self.count, self._cores, self.stopping = 1, 1, threading.Event()

    def policy(self, spec: PointSpec, grids: object) -> Policy:
        _size(spec, finest := max(spec.grids, key=fineness))
        self._cores, fitting = machine_cores(), available_bytes() // (PROCESS_BYTES + array_bytes(spec, finest, 1))
        solves = spec.realizations * len(spec.options.loads)
        self.count = max(1, min(self._cores, fitting, solves, solves * math.prod(finest) // _VOXELS_PER_THREAD))
        if spec.uses_gpu(*spec.grids):
            self.count = 1
        return with_gpus(Policy(_size), Gpus.of_this_machine, None)

    def execute(self, task: Task, request: TaskRequest) -> TaskReport:
        useful = min(task.grid[0], math.prod(task.grid) // _VOXELS_PER_THREAD) if task.kind == TaskKind.SOLVE else 1
        activity.report("")
        # The loads of a single image may all be in one task.
        cores = self._cores if len(task.loads) > 1 and not task.realization else self._cores // self.count
        if (team := min(cores, useful, _LARGEST_TEAM)) <= 1 or request.size.gpus:
            return execute(request, _ThreadContext(self.stopping))

        def take_part(comm: ThreadComm) -> TaskReport:
            report = execute(request, _ThreadContext(self.stopping, comm))
            if report.ending != TaskEnding.DONE:
                raise _UnfinishedError(report)
            return report

        try:
            return on_threads(team, take_part)[0]
        except _UnfinishedError as error:
            return error.args[0]


def _size(spec: PointSpec, grid: Shape) -> TaskSize:
    """One that falls back to double precision checks the memory again."""
    require_memory(grid, PROCESS_BYTES + expected_bytes(spec, grid, 1), machine_bytes(), OPTIONS_FOR_MEMORY)
    return TaskSize()


def run_in_threads(campaign_spec: CampaignSpec, store: Path, *, show_progress: bool = True) -> None:
    plan = CampaignPlan(campaign_spec, store, threads := _ThreadProvider())
    plan.require_disk()
    campaign = CampaignRun(plan, show_progress=show_progress)
    try:
        with campaign.progress:
            for run in campaign.runs:
                # Given cells do not grow, so a target adds no run.
                rounds = Rounds(run, [], cast(Any, None))
                while not (rounds.are_over or run.is_stopping):
                    if run.spec.target:
                        threads.policy(run.spec, ())
                    _carry_out(run, threads)
                    rounds.go_on()
    finally:
        with interrupts_deferred():
            campaign.close()
    if campaign.error is not None:
        raise campaign.error


def _carry_out(run: PointRun, threads: _ThreadProvider) -> None:
    graph, waiting = run.graph, list[Task]()
    running: dict[Future[TaskReport], Task] = {}
    reports: dict[int, dict[str, TaskReport]] = defaultdict(dict)
    with ThreadPoolExecutor(threads.count) as pool:
        try:
            while not graph.is_finished and not run.is_stopping:
                with interrupts_deferred():
                    waiting += graph.unfold(_REALIZATIONS_PER_THREAD * threads.count - len(graph.open))
                    waiting = list(filter(graph.lacks, waiting))
                    for task in list(filter(graph.is_ready, waiting))[: threads.count - len(running)]:
                        request = run.request(task, run.size(task)).after(reports[task.realization])
                        assert request is not None
                        running[pool.submit(threads.execute, task, request)] = task
                        waiting.remove(task)
                    for future in wait(running, _TICK_SECONDS, FIRST_COMPLETED).done:
                        run.receive(task := running.pop(future), future.result())
                        reports[task.realization][task.name] = future.result()
                        waiting += graph.again(task)
                        if task.realization not in graph.open:
                            del reports[task.realization]
                    run.record()
        finally:
            if running:
                threads.stopping.set()
            for future, task in running.items():
                run.receive(task, future.result())
