"""The task graph pack → voxelize → solve → reduce, fed to dask a few realizations at a time."""

import logging
import uuid
from collections.abc import Callable
from typing import Any

from distributed import Client, Future, KilledWorker, as_completed

from ..storage.layout import grid_name
from ..storage.writer import Outcome, SolveKey, StoreWriter
from .causes import cause_of
from .microstructures import Packed
from .progress import Progress
from .results import Results
from .resume import Backlog
from .tasks import Tasks

# Tasks in the scheduler at once. The rest wait as marks that are missing, and cost no memory.
_TASKS_PER_THREAD = 32
_FEWEST_TASKS = 256

logger = logging.getLogger(__name__)


class Graph:
    """Submits the backlog, and gives each result to the store's one writer as it arrives."""

    def __init__(self, client: Client, tasks: Tasks, backlog: Backlog, writer: StoreWriter, progress: Progress) -> None:
        self._client, self._tasks, self._backlog = client, tasks, backlog
        self._writer, self._progress = writer, progress
        self._run_token = uuid.uuid4().hex
        self._arrivals = as_completed(loop=client.loop, with_results=True, raise_errors=False)
        self._handlers: dict[Future[Any], Callable[[Any, str | None], None]] = {}
        self._outcomes: list[tuple[SolveKey, Outcome]] = []

    def run(self) -> Results:
        try:
            room = self._room()
            for realization in self._backlog.realizations():
                self._submit_realization(realization)
                while len(self._handlers) >= room:
                    self._take_arrivals()
                    room = self._room()
            while self._handlers:
                self._take_arrivals()
            return self._client.submit(self._tasks.reduce, key=self._key("reduce")).result()
        finally:
            # A client that the caller owns lives on, and must not go on with this run.
            if self._handlers and self._client.status == "running":
                self._client.cancel(list(self._handlers))

    def _room(self) -> int:
        return max(_FEWEST_TASKS, _TASKS_PER_THREAD * sum(self._client.nthreads().values()))

    def _key(self, name: str, *place: int | str) -> tuple[int | str, ...]:
        return (f"{name}-{self._run_token}", *place)

    def _submit_realization(self, realization: int) -> None:
        plan, tasks = self._tasks.plan, self._tasks
        work = list(self._backlog.work(realization))

        def submit(task: Callable[..., Any], place: tuple[str, ...], *arguments: Any) -> Future[Any]:
            key = self._key(task.__name__, realization, *place)
            # Whole realizations finish in order, so an unfinished campaign already has statistics.
            return self._client.submit(task, realization, *arguments, key=key, priority=-realization)

        packing = None
        unstored = self._backlog.needs_packing(realization)
        needs_spheres = unstored or not plan.output.images or any(item.needs_image for item in work)
        if isinstance(plan.microstructure, Packed) and needs_spheres:
            packing = submit(tasks.pack, (), plan.output.packings and not unstored)
            if unstored:
                self._keep(
                    packing, lambda spheres: self._writer.add_packing(realization, spheres.centers, spheres.radii)
                )
        for item in work:
            source, name = None if plan.output.images else packing, grid_name(item.grid)
            if item.needs_image:
                source = submit(tasks.voxelize, (name,), item.grid, packing)
                self._keep(source, lambda _, grid=item.grid: self._writer.mark_image(realization, grid))  # type: ignore[misc]
            for load in item.loads:
                self._record(
                    submit(tasks.solve, (name, load), item.grid, load, source), SolveKey(realization, item.grid, load)
                )

    def _keep(self, future: Future[Any], store: Callable[[Any], None]) -> None:
        def handle(result: Any, cause: str | None) -> None:
            if cause is None:
                store(result)
            else:
                # The solves that needed it fail with the same cause, and record it.
                logger.info("%s failed: %s", future.key, cause)

        self._watch(future, handle)

    def _record(self, future: Future[Any], key: SolveKey) -> None:
        self._watch(
            future, lambda outcome, cause: self._outcomes.append((key, Outcome(cause=cause) if cause else outcome))
        )

    def _watch(self, future: Future[Any], handler: Callable[[Any, str | None], None]) -> None:
        self._handlers[future] = handler
        self._arrivals.add(future)

    def _take_arrivals(self) -> None:
        lost = False
        for future, result in self._arrivals.next_batch():
            handler = self._handlers.pop(future)
            if isinstance(result, BaseException):
                lost = True
            elif future.status == "error":
                handler(None, _cause(result[1]))
            else:
                handler(result, None)
        self._writer.record(self._outcomes)
        self._progress.advance(self._outcomes)
        self._outcomes.clear()
        if lost:
            raise ConnectionError("the dask scheduler was lost or cancelled the tasks. Run again to go on.")


def _cause(error: BaseException) -> str:
    if isinstance(error, KilledWorker):
        return f"its worker died {error.allowed_failures + 1} times, perhaps for lack of memory."
    return cause_of(error)
