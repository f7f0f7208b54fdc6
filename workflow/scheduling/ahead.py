"""Solves for the cores that would be idle at the end of a target's round.

They are those that the next round is likely to ask for. Their results stay out of the store until it does, so they
change no decision and no number.
"""

import dataclasses
import math
import pickle
import time
from collections.abc import Iterator

from ...solver.arrays import Shape
from ...storage.store.solve_files import SolveKey
from ...storage.store.writer import Outcome
from ..planning import costs
from ..planning.task_size import TaskSize
from ..spec.point_spec import PointSpec
from ..tasks import functions
from ..tasks.messages import TaskEnding, TaskReport, TaskRequest
from .graph import Task, TaskKind
from .point_run import PointRun

# The next round may have to wait for such a task, so it takes at most this long, or this share of the run so far.
_SECONDS, _SHARE_OF_RUN = 1.0, 0.02
# Over a grid's realizations.
_MOST_WITH_THOSE_AHEAD = 2


class WorkAhead:
    """Each task is all loads of one realization on one grid."""

    def __init__(self, run: PointRun) -> None:
        self._run, self._start = run, time.monotonic()
        self._under_way: set[Task] = set()
        self._done: dict[Task, list[Outcome]] = {}
        self._claimed: set[Task] = set()
        self._next: dict[Shape, int] = {}
        self._has_failed = False

    def claim(self, spec: PointSpec) -> list[tuple[int, Shape]]:
        """Return the realizations and grids of a new round that are done or under way."""
        self._claimed = {task for task in (*self._done, *self._under_way) if task.realization < spec.counts[task.grid]}
        return [(task.realization, task.grid) for task in self._claimed]

    @property
    def is_awaited(self) -> bool:
        return not self._claimed.isdisjoint(self._under_way)

    def next_task(self) -> Task | None:
        """Return one on the grid that is the least ahead for its number, if any is short and leaves no files."""
        spec, source = self._run.spec, self._run.spec.microstructure
        is_endless = spec.target is not None and source.is_random and not source.file_count
        if self._has_failed or not is_endless or spec.output.fields == "all":
            return None
        longest = max(_SECONDS, _SHARE_OF_RUN * (time.monotonic() - self._start))
        places = {
            grid: max(count, self._next.get(grid, 0))
            for grid, count in spec.counts.items()
            if costs.pack_seconds(spec) + len(spec.options.loads) * costs.solve_seconds(spec, grid) <= longest
            and self._run.policy.size(spec, grid) == TaskSize()
            and self._next.get(grid, 0) < _MOST_WITH_THOSE_AHEAD * count
        }
        if not places:
            return None
        grid = min(places, key=lambda grid: places[grid] / spec.counts[grid])
        self._next[grid] = places[grid] + 1
        self._under_way.add(task := Task(TaskKind.AHEAD, places[grid], grid))
        return task

    def request(self, task: Task) -> TaskRequest:
        run = self._run
        unstored = dataclasses.replace(run.spec, output=run.spec.output.model_copy(update={"images": False}))
        shared = pickle.dumps(functions.PointInputs(unstored, run.anchor, math.inf))
        call = pickle.dumps(
            (functions.solve_ahead, task.realization, task.grid, run.backlog.has_source(task.realization))
        )
        return TaskRequest(run.token, call, shared, TaskSize(), run.needs_mpi, task.name)

    def receive(self, task: Task, report: TaskReport) -> None:
        """A task that is not done is left to the round that asks for it, which also reports any failure."""
        self._under_way.remove(task)
        if report.ending == TaskEnding.DONE:
            self._done[task] = pickle.loads(report.answer)
        self._has_failed |= report.ending not in (TaskEnding.DONE, TaskEnding.POSTPONED)

    def hand_over(self) -> Iterator[tuple[SolveKey, Outcome]]:
        """Yield the solves that this round asks for."""
        for task in sorted(self._claimed & self._done.keys()):
            for load, outcome in zip(self._run.spec.options.loads, self._done.pop(task), strict=True):
                yield SolveKey(task.realization, task.grid, load), outcome
