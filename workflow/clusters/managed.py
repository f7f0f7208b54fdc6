"""What the clusters that Lippmann starts have in common: mutual TLS, and a scheduler in this process."""

from __future__ import annotations

import logging
import socket
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import dask
from distributed import Client, Scheduler, SchedulerPlugin
from distributed.utils import silence_logging_cmgr

from ...storage.interrupts import interrupts_deferred
from ..output.dashboard.page import CampaignPage, StatusSource
from ..tasks.messages import TaskRequest
from ..workers.dask_config import DASK_CONFIG
from ..workers.plugin import LOOPBACK, METRIC, SolverPlugin
from .base import DaskCluster, Say

if TYPE_CHECKING:
    from distributed.scheduler import WorkerState

DASHBOARD = f"{LOOPBACK}:8787"
# dask calls it critical if a task ends just after a run that was stopped has left.
QUIET = logging.CRITICAL + 1
# Memory is checked before the run, and a worker holds nothing that dask could spill.
NO_MEMORY_LIMIT = 0


class WorkerList(SchedulerPlugin):
    """The connected workers, in a dict that other threads can copy."""

    def __init__(self) -> None:
        self.workers: dict[str, WorkerState] = {}

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        self.workers[worker] = scheduler.workers[worker]

    def remove_worker(self, scheduler: Scheduler, worker: str, **_: Any) -> None:
        self.workers.pop(worker, None)


class ManagedCluster(DaskCluster):
    """Each of its workers has `cores` cores, and `memory` bytes for the arrays of solves."""

    def __init__(self, client: Client, scheduler: Any, plugin: SolverPlugin, cores: int, memory: int) -> None:
        self.scheduler, self._cores, self._memory, self._worker_list = scheduler, cores, memory, WorkerList()
        self.cores_per_worker, self.capacity = cores, cores * len(scheduler.workers)
        for worker in scheduler.workers:
            self._worker_list.add_worker(scheduler, worker)
        scheduler.add_plugin(self._worker_list, name="lippmann-roster")
        super().__init__(client, plugin)

    def workers(self) -> list[str]:
        return list(self._worker_list.workers.copy())

    def _resources(self, request: TaskRequest, memory: int) -> dict[str, int]:
        own = {"cores": self._cores if request.alone else request.size.cores, "memory": min(memory, self._memory)}
        return own | super()._resources(request, memory)

    def running_solves(self) -> list[dict[str, Any]]:
        workers = self._worker_list.workers.copy().values()
        return [solve for worker in workers for solve in worker.metrics.get(METRIC, {}).get("solves", ())]

    def show(self, source: StatusSource, say: Say) -> Callable[[], None]:
        page = CampaignPage(self.scheduler, source)
        say(f"Dashboard: {self.dashboard}/status")
        say(f"Campaign page: {self.dashboard}/campaigns")
        return page.end

    @property
    def dashboard(self) -> str:
        """The start of every page's address. Whoever knows it can read them."""
        host, port = self._dashboard_address
        return f"http://{socket.gethostname() if host == '0.0.0.0' else host}:{port}/{self.scheduler.secret}"

    @property
    def _dashboard_address(self) -> tuple[str, int]:
        server: Any = self.scheduler.http_server
        return server.address, server.port


@contextmanager
def starting_dask() -> Iterator[ExitStack]:
    """Yield a stack for a cluster and its client, which are made under Lippmann's settings."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(DASK_CONFIG))
        # A cluster's own silence ends before its event loop does, which then reports closed connections.
        stack.enter_context(silence_logging_cmgr(QUIET))
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", message=r"Port \d+ is already in use")
        try:
            yield stack
        finally:
            # Cut short, it would leave jobs in the queue and dask's complaints on the screen.
            with interrupts_deferred():
                stack.close()
