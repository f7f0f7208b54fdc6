"""Solves for the cores that would be idle at the end of a target's round.

They are those that the next round is likely to ask for. Their results stay out of the store until it does, so they
change no decision and no number.
"""

import dataclasses
import math
import pickle
import time
from collections.abc import Iterator
from pathlib import Path

from ...solver.arrays import Shape
from ...storage.store.solve_files import SolveKey
from ...storage.store.writer import Outcome
from ..planning import costs
from ..planning.policy import Policy
from ..planning.resume import Backlog
from ..planning.task_size import TaskSize
from ..spec.point_spec import PointSpec
from ..tasks import functions
from ..tasks.messages import TaskEnding, TaskReport, TaskRequest
from .graph import Task, TaskKind

# The next round may have to wait for such a task, so it takes at most this long, or this share of the run so far.
_SECONDS, _SHARE_OF_RUN = 1.0, 0.02
# Of a grid's realizations.
_MOST_AHEAD = 1.0


class WorkAhead:
    """Each task is all loads of one realization on one grid."""

    def __init__(self, token: str, store: Path, policy: Policy) -> None:
        self._token, self._store, self._policy, self._start = token, store, policy, time.monotonic()
        self.under_way: set[Task] = set()
        self._done: dict[Task, list[Outcome]] = {}
        self._claimed: set[Task] = set()
        self._has_failed = False

    def begin_round(self, spec: PointSpec, backlog: Backlog) -> None:
        """Take what is done or under way out of the `backlog`."""
        self._spec, self._backlog = spec, backlog
        known = {*self._done, *self.under_way}
        self._claimed = {task for task in known if task.realization < spec.counts[task.grid]}
        backlog.leave_out([(task.realization, task.grid) for task in self._claimed])
        self._next = {
            grid: max([count, *(task.realization + 1 for task in known if task.grid == grid)])
            for grid, count in spec.counts.items()
        }
        unstored = dataclasses.replace(spec, output=spec.output.model_copy(update={"images": False}))
        self._shared = pickle.dumps(functions.PointInputs(unstored, self._store, math.inf))

    @property
    def is_awaited(self) -> bool:
        return not self._claimed.isdisjoint(self.under_way)

    def next_task(self) -> Task | None:
        """Return one on the grid that is the least ahead for its number, if any is short and leaves no files."""
        spec, source = self._spec, self._spec.microstructure
        if self._has_failed or not source.is_random or source.file_count or spec.output.fields == "all":
            return None
        longest = max(_SECONDS, _SHARE_OF_RUN * (time.monotonic() - self._start))
        leads = {
            grid: self._next[grid] / count - 1
            for grid, count in spec.counts.items()
            if self._seconds(grid) <= longest and self._policy.size(spec, grid).cores == 1
        }
        if not leads or leads[grid := min(leads, key=leads.__getitem__)] >= _MOST_AHEAD:
            return None
        task = Task(TaskKind.AHEAD, self._next[grid], grid)
        self._next[grid] += 1
        self.under_way.add(task)
        return task

    def _seconds(self, grid: Shape) -> float:
        return costs.pack_seconds(self._spec) + len(self._spec.options.loads) * costs.solve_seconds(self._spec, grid)

    def request(self, task: Task, needs_mpi: bool) -> TaskRequest:
        call = functions.solve_ahead, task.realization, task.grid, self._backlog.has_source(task.realization)
        return TaskRequest(self._token, pickle.dumps(call), self._shared, TaskSize(), needs_mpi, task.name)

    def receive(self, task: Task, report: TaskReport) -> None:
        """A task that is not done is left to the round that asks for it, which also reports any failure."""
        self.under_way.remove(task)
        if report.ending == TaskEnding.DONE:
            self._done[task] = pickle.loads(report.answer)
        self._has_failed |= report.ending not in (TaskEnding.DONE, TaskEnding.POSTPONED)

    def hand_over(self) -> Iterator[tuple[SolveKey, Outcome]]:
        """Yield the solves that this round asks for."""
        for task in sorted(self._claimed & self._done.keys()):
            for load, outcome in zip(self._spec.options.loads, self._done.pop(task), strict=True):
                yield SolveKey(task.realization, task.grid, load), outcome
