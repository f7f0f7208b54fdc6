"""The plugin that makes a dask worker run tasks in solver processes."""

import asyncio
import contextlib
import dataclasses
import math
import os
import threading
import time
from typing import Any

import psutil
from distributed import Status, Worker, WorkerPlugin, get_worker

from ..tasks.messages import TaskBundle, TaskEnding, TaskReport, TaskRequest
from .launchers import Launcher, local_launcher
from .process_group import ProcessGroup
from .process_pool import ProcessPool, RunningTask
from .scratch import scratch_folder
from .tls import TlsKeys
from .usage import count_solver_processes

METRIC = "lippmann"
"""The key, in a worker's heartbeat, of its running solves and of why it takes no more tasks."""
LOOPBACK = "127.0.0.1"
JOB_END = "LIPPMANN_JOB_END"
"""A variable with the time at which the batch system will end the job."""
_NEARLY_ALL = 0.9


class SolverPlugin(WorkerPlugin):
    """Runs tasks in `processes_per_thread` solver processes for each of the worker's threads, or with 0 in the thread.

    Without a `launcher`, they run on the worker's machine. Tasks stop `margin` seconds before the end of the job.
    There are `gpus` on each node of an allocation, or on the one machine of all workers.
    """

    def __init__(
        self,
        name: str,
        processes_per_thread: int,
        *,
        launcher: Launcher | None = None,
        keys: TlsKeys | None = None,
        walltime: float = math.inf,
        margin: float = 0.0,
        gpus: int = 0,
    ) -> None:
        self.name, self._gpus = name, gpus
        self._processes_per_thread, self._launcher, self._keys = processes_per_thread, launcher, keys
        self._walltime, self._margin = walltime, margin

    def setup(self, worker: Worker) -> None:
        # A job script ends with exec, so this process is as old as its allocation.
        start = psutil.Process().create_time()
        granted = min(self._walltime, float(os.environ.get(JOB_END, math.inf)) - start)
        margin = self._margin if granted > _NEARLY_ALL * self._walltime else min(self._margin, granted / 2)
        self._deadline = time.monotonic() + start + granted - margin - time.time()
        self._address, self._unfit, self._closed = worker.address, "", threading.Event()
        self._stopped: set[str] = set()
        self._tasks: set[RunningTask] = set()
        self._pool: ProcessPool | None = None
        self._resources = contextlib.ExitStack()
        worker.metrics[METRIC] = self._running
        if count := self._processes_per_thread * worker.state.nthreads:
            keys = self._keys or TlsKeys.generate(self._resources.enter_context(scratch_folder()))
            in_allocation = self._launcher is not None
            launcher = self._launcher or (local_launcher() if count > 1 else None)
            host = worker.ip if in_allocation else LOOPBACK
            cards = [card for card in range(self._gpus) if in_allocation or card == worker.name]
            self._pool = ProcessPool(lambda: ProcessGroup(count, launcher, host, keys, echo=in_allocation), cards)
            self._resources.callback(self._pool.close)
            self._pool.warm_up()
            # A caller's worker would pause itself on seeing that memory.
            if self._keys is not None:
                count_solver_processes(worker, self._pool.usage)

    async def teardown(self, worker: Worker) -> None:
        worker.metrics.pop(METRIC, None)
        self._deadline = -math.inf
        await asyncio.to_thread(self._resources.close)
        self._closed.set()

    async def stop(self, token: str) -> None:
        self._stopped.add(token)
        while any(token in task.tokens for task in self._tasks.copy()):
            await asyncio.sleep(0.02)

    def carry_out(self, request: TaskRequest, bundle: str) -> TaskReport:
        if self._launcher is not None and self._is_spent:
            # dask would place the task here again. Once the job is given back, it goes to another worker.
            self._closed.wait()
        tokens = (request.run, bundle)
        task = RunningTask(request, tokens, lambda: not self._stopped.isdisjoint(tokens) or self._is_expired)
        self._tasks.add(task)
        try:
            if task.must_stop():
                return TaskReport(TaskEnding.POSTPONED)
            if self._pool is None:
                from ..tasks.execution import execute

                return execute(request, _ThreadContext(task))
            report = self._pool.run(task)
        finally:
            self._tasks.remove(task)
        if report.ending == TaskEnding.UNFIT:
            self._unfit = report.cause
        return dataclasses.replace(report, worker=self._address) if report.ending == TaskEnding.CRASHED else report

    @property
    def _is_expired(self) -> bool:
        return time.monotonic() > self._deadline

    @property
    def _is_spent(self) -> bool:
        return bool(self._unfit) or self._is_expired

    def _running(self, _: Worker) -> dict[str, Any]:
        solves = []
        for task in self._tasks.copy():
            if task.request.label is not None and task.nodes:
                iteration, error = task.progress or (0, math.inf)
                state = {"iteration": iteration, "error": error if math.isfinite(error) else None}
                where = {"ranks": task.request.size.ranks, "nodes": list(task.nodes)}
                seconds = time.monotonic() - task.start
                solves.append({"run": task.request.run, **task.request.label, **state, **where, "seconds": seconds})
        return {"solves": solves, "is_spent": self._is_spent, "is_busy": bool(self._tasks), "unfit": self._unfit}


class _ThreadContext:
    comm = None

    def __init__(self, task: RunningTask) -> None:
        self._task = task

    def tell(self, iteration: int, error: float) -> None:
        self._task.progress = iteration, error

    def must_stop(self) -> bool:
        return self._task.must_stop()


def carry_out(plugin: str, bundle: TaskBundle, *needed: dict[str, TaskReport]) -> dict[str, TaskReport]:
    """The function of every dask task. `needed` are the results of those that it depends on."""
    earlier, reports = {name: report for each in needed for name, report in each.items()}, {}
    worker = get_worker()
    for request in bundle.requests:
        if (ready := request.after(earlier)) is None:
            reports[request.name] = TaskReport(TaskEnding.UNREADY)
        elif worker.status in (Status.closing, Status.closed):
            reports[request.name] = TaskReport(TaskEnding.POSTPONED)
        else:
            reports[request.name] = _find(plugin, worker).carry_out(ready, bundle.token)
    return reports


async def stop_and_wait(plugin: str, token: str, dask_worker: Worker) -> None:
    await _find(plugin, dask_worker).stop(token)


def _find(name: str, worker: Worker) -> SolverPlugin:
    plugin = worker.plugins[name]
    assert isinstance(plugin, SolverPlugin)
    return plugin
