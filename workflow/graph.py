"""The task graph pack → voxelize → solve → reduce, fed to dask a few realizations at a time."""

from __future__ import annotations

import itertools
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker, as_completed
from distributed.scheduler import NoWorkerError

from ..solver import Spheres
from ..solver.arrays import Shape, shape_text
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

# These are not the fault of a task, and are not recorded.
_LOSSES = (CancelledError, NoWorkerError)
_LOST = "the dask cluster has no workers left, or dropped the tasks. Finished solves are kept; run again to go on."

Handler = Callable[[Any, str | None], None]
"""Takes a task's result, or None and the cause of its failure or of that of a task before it."""


class Graph:
    """Submits the backlog, and gives each result to the store's one writer as it arrives."""

    def __init__(self, client: Client, tasks: Tasks, backlog: Backlog, writer: StoreWriter, progress: Progress) -> None:
        self._client, self._tasks, self._backlog = client, tasks, backlog
        self._writer, self._progress = writer, progress
        self._run_token = uuid.uuid4().hex
        self._turns = itertools.count()
        self._arrivals = as_completed(loop=client.loop, with_results=True, raise_errors=False)
        self._handlers: dict[Future[Any], Handler] = {}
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
            try:
                return self._submit(self._tasks.reduce, ()).result()
            except _LOSSES:
                raise ConnectionError(_LOST) from None
        finally:
            # A client that the caller owns lives on, and must not go on with this run.
            if self._handlers and self._client.status == "running":
                self._client.cancel(list(self._handlers))

    def _room(self) -> int:
        return max(_FEWEST_TASKS, _TASKS_PER_THREAD * sum(self._client.nthreads().values()))

    def _key(self, name: str, *place: int | str) -> tuple[int | str, ...]:
        return (f"{name}-{self._run_token}", *place)

    def _submit(self, task: Callable[..., Any], place: tuple[int | str, ...], *arguments: Any) -> Future[Any]:
        # First come, first served: whole realizations finish in order, so an unfinished campaign has statistics.
        return self._client.submit(task, *arguments, key=self._key(task.__name__, *place), priority=-next(self._turns))

    def _submit_realization(self, realization: int) -> None:
        plan, tasks = self._tasks.plan, self._tasks
        work = list(self._backlog.work(realization))
        packing, unstored = None, self._backlog.needs_packing(realization)
        needs_spheres = unstored or not plan.output.images or any(item.needs_image for item in work)
        if isinstance(plan.microstructure, Packed) and needs_spheres:
            packing = self._submit(tasks.pack, (realization,), realization, plan.output.packings and not unstored)
            if unstored:
                self._watch(packing, partial(self._on_packing, realization))
        for item in work:
            place, source = (realization, grid_name(item.grid)), None if plan.output.images else packing
            if item.needs_image:
                source = self._submit(tasks.voxelize, place, realization, item.grid, packing)
                self._watch(source, partial(self._on_image, realization, item.grid))
            for load in item.loads:
                solve = self._submit(tasks.solve, (*place, load), realization, item.grid, load, source)
                self._watch(solve, partial(self._on_solve, SolveKey(realization, item.grid, load)))

    def _watch(self, future: Future[Any], handler: Handler) -> None:
        self._handlers[future] = handler
        self._arrivals.add(future)

    def _take_arrivals(self) -> None:
        lost = False
        for future, result in self._arrivals.next_batch():
            handler = self._handlers.pop(future)
            error = result[1] if future.status == "error" else result
            if isinstance(error, _LOSSES):
                lost = True
            elif isinstance(error, BaseException):
                handler(None, _cause(error))
            else:
                handler(result, None)
        self._writer.record(self._outcomes)
        self._progress.advance(self._outcomes)
        self._outcomes.clear()
        if lost:
            raise ConnectionError(_LOST)

    def _on_packing(self, realization: int, spheres: Spheres, cause: str | None) -> None:
        if cause is None:
            self._writer.add_packing(realization, spheres.centers, spheres.radii)
        else:
            self._progress.complain(f"Failed: the packing of realization {realization}: {cause}")

    def _on_image(self, realization: int, grid: Shape, _: None, cause: str | None) -> None:
        if cause is None:
            self._writer.mark_image(realization, grid)
        else:
            self._progress.complain(f"Failed: the {shape_text(grid)} image of realization {realization}: {cause}")

    def _on_solve(self, key: SolveKey, outcome: Outcome, cause: str | None) -> None:
        self._outcomes.append((key, outcome if cause is None else Outcome(cause=cause)))


def _cause(error: BaseException) -> str:
    if isinstance(error, KilledWorker):
        return f"its worker died {error.allowed_failures + 1} times, perhaps for lack of memory."
    return cause_of(error)
