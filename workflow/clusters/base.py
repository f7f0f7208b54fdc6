"""What the submitter needs of a dask cluster."""

from __future__ import annotations

import queue
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, suppress
from typing import Any, Protocol

from distributed import Client, Future, KilledWorker
from distributed.scheduler import NoWorkerError

from ...solver.arrays import Shape
from ..errors import ClusterError, cause_of
from ..output.dashboard.page import StatusSource
from ..planning.policy import Policy
from ..planning.task_size import GPU
from ..spec.point_spec import PointSpec
from ..tasks.messages import TaskBundle, TaskEnding, TaskReport, TaskRequest
from ..workers.plugin import SolverPlugin, carry_out, stop_and_wait

_LOST = "the dask cluster has no workers left, or dropped the tasks. Finished solves are kept; run again to go on."

Say = Callable[[str], None]


class ClusterProvider(Protocol):
    """Starts a dask cluster, or takes a caller's."""

    def policy(self, spec: PointSpec, grids: Collection[Shape]) -> Policy:
        """Refuse a campaign whose `grids` do not fit. This comes before `open`."""

    def open(self) -> AbstractContextManager[DaskCluster]: ...


class DaskCluster(ABC):
    """A running dask cluster whose workers have a `SolverPlugin`."""

    capacity: int
    """The cores that it has or may get."""
    cores_per_worker: int | None = None
    """None if its workers declare no resources."""

    def __init__(self, client: Client, plugin: SolverPlugin) -> None:
        self._client, self._plugin_name = client, plugin.name
        self._faults: queue.SimpleQueue[Exception] = queue.SimpleQueue()
        self._cancelled: set[object] = set()
        self.is_lost = False
        """Whether tasks that were sent may never be answered."""
        client.register_plugin(plugin)

    @abstractmethod
    def workers(self) -> list[str]:
        """Return the addresses of those that take tasks."""

    @abstractmethod
    def show(self, source: StatusSource, say: Say) -> Callable[[], None]:
        """Put the campaigns on the dashboard, and say where that is. Return what ends their page.

        Later news goes to `say` too.
        """

    def running_solves(self) -> list[dict[str, Any]]:
        return []

    def allocations(self) -> list[dict[str, Any]]:
        return []

    def want(self, cores: int, core_seconds: float) -> None:
        """Learn how much work is left. Only a cluster that can grow and shrink cares."""
        return

    def note_progress(self) -> None:
        return

    def is_ending(self, worker: str) -> bool:
        return False

    def note_unfit(self, cause: str) -> None:
        """Learn that a worker cannot start its solver processes."""
        self._faults.put(ClusterError(cause))

    def take_fault(self) -> Exception | None:
        """Return, once, an error that keeps the cluster from doing any work."""
        with suppress(queue.Empty):
            return self._faults.get_nowait()
        return None

    def submit(
        self,
        bundle: TaskBundle,
        key: Any,
        on_reports: Callable[[list[TaskReport]], None],
        *,
        needed: Sequence[Future[Any]] = (),
        priority: float = 0,
        memory: int = 0,
        worker: str | None = None,
    ) -> Future[Any] | None:
        """Submit a dask task. `on_reports` is called in another thread, unless the cluster is lost."""
        if self._client.status != "running":
            self._lose()
            return None
        settings = {"key": key, "priority": priority, "resources": self._resources(bundle.requests[0], memory) or None}
        if worker is not None:
            settings |= {"workers": [worker], "allow_other_workers": True}
        try:
            future = self._client.submit(carry_out, self._plugin_name, bundle, *needed, **settings)
        except Exception as error:
            # The client may have closed since the check, and dask then raises errors of several types.
            if self._client.status == "running" and not isinstance(error, CancelledError):
                raise
            self._lose()
            return None
        assert self._client.loop is not None
        self._client.loop.add_callback(self._await_reports, future, len(bundle.requests), on_reports)
        return future

    def cancel(self, futures: Sequence[Future[Any]]) -> None:
        if futures and self._client.status == "running":
            self._cancelled.update(future.key for future in futures)
            try:
                self._client.cancel(futures)
            except Exception as error:
                if self._client.status == "running" and not isinstance(error, OSError):
                    raise

    def stop_tasks(self, token: str, when_saved: Callable[[], None] = lambda: None) -> None:
        """Stop those of a run or of a bundle. `when_saved` is called in another thread once none is running."""

        def broadcast() -> None:
            # A worker that cannot be reached is about to be given up anyway.
            with suppress(Exception):
                self._client.run(stop_and_wait, self._plugin_name, token, on_error="ignore")
            when_saved()

        threading.Thread(target=broadcast, daemon=True).start()

    def _resources(self, request: TaskRequest, memory: int) -> dict[str, int]:
        return {GPU: request.size.gpus} if request.size.gpus else {}

    async def _await_reports(
        self, future: Future[Any], count: int, on_reports: Callable[[list[TaskReport]], None]
    ) -> None:
        try:
            reports = list((await future).values())
        except (CancelledError, NoWorkerError):
            if future.key not in self._cancelled:
                self._lose()
            self._cancelled.discard(future.key)
            return
        except KilledWorker as error:
            crash = TaskReport(TaskEnding.CRASHED, cause=f"Its dask worker died {error.allowed_failures + 1} times.")
            # dask gives the same error to all that need the task.
            reports = count * [crash if error.task == future.key else TaskReport(TaskEnding.UNREADY)]
        except Exception as error:
            self._faults.put(ClusterError(f"a dask worker cannot take tasks: {cause_of(error)}"))
            reports = count * [TaskReport(TaskEnding.POSTPONED)]
        on_reports(reports)

    def _lose(self) -> None:
        self.is_lost = True
        self._faults.put(ConnectionError(_LOST))
