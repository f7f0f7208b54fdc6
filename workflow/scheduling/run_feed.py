"""One run's tasks on their way into dask, with their dependencies, a window at a time."""

import pickle
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from distributed import Future

from ..clusters.base import DaskCluster
from ..planning.sizing import array_bytes
from ..planning.task_size import TaskSize
from ..tasks.messages import TaskBundle, TaskEnding, TaskReport
from .graph import Task, TaskKind
from .rounds import Rounds

# dask queues no task that asks for resources, so all that is submitted goes to the workers.
_SMALLEST_WINDOW, _WINDOW_PER_CORE = 512, 8
_BUNDLE_SECONDS = 2.0
_LARGEST_BUNDLE = 32
_BUNDLES_LEFT_PER_CORE = 16
_LAST_TURN = 1e18


def bundle_length(seconds: float, tasks_left: int, cores: int) -> int:
    """Return how many tasks of `seconds` each to send as one, which costs dask about 5 ms.

    Bundles shrink towards the end of a campaign, so that all cores finish together.

    >>> [bundle_length(seconds, 10**4, 4) for seconds in (0.01, 0.5, 10)], bundle_length(0.01, 100, 4)
    ([32, 4, 1], 1)
    """
    return max(1, int(min(_BUNDLE_SECONDS / seconds, _LARGEST_BUNDLE, tasks_left / (_BUNDLES_LEFT_PER_CORE * cores))))


@dataclass(eq=False)
class DaskTask:
    tasks: list[Task]
    turn: float
    """The core-seconds of its campaign before it. dask runs the earliest turn first, which shares the cores fairly."""
    size: TaskSize = field(default_factory=TaskSize)
    worker: str | None = None
    """That on which a large task was given room."""
    token: str = ""
    since: float = 0.0
    future: "Future[Any] | None" = None
    needed: "list[Future[Any]]" = field(default_factory=list)


class RunFeed:
    def __init__(
        self, rounds: Rounds, cluster: DaskCluster, turn: float, call_soon: Callable[[Callable[[], None]], None]
    ) -> None:
        self.rounds, self.run, self._cluster, self.turn, self._call_soon = rounds, rounds.run, cluster, turn, call_soon
        self.submitted: set[DaskTask] = set()
        self.large: list[DaskTask] = []
        """Those that wait for room. dask counts a task as one thread, and would crowd them on one worker."""
        self.reduction: DaskTask | None = None
        self.ahead: set[DaskTask] = set()
        """They outlast a round."""
        self.may_widen = self.run.policy.widened is not None
        self._futures: dict[int, dict[Task, Future[Any] | None]] = defaultdict(dict)
        self._solves_under_way = 0

    @property
    def solves_to_submit(self) -> int:
        return self.run.solves_left - self._solves_under_way

    def fill_window(self) -> None:
        run, window = self.run, max(_SMALLEST_WINDOW, _WINDOW_PER_CORE * self._cluster.capacity)
        while not run.graph.is_unfolded and len(self.submitted) + len(self.large) < window / run.siblings:
            longest = min(self._length(Task(TaskKind.SOLVE, grid=grid)) for grid in run.spec.grids)
            realizations, alike = max(1, longest // len(run.spec.options.loads)), defaultdict(list)
            if run.graph.has_only_controls_left:
                realizations = self._length(Task(TaskKind.CONTROL))
            for task in run.graph.unfold(realizations):
                alike[task.kind, task.grid, len(task.loads)].append(task)
            # An image comes before its solves, though the first realization may have it already.
            for _, tasks in sorted(alike.items(), key=lambda item: item[0][0]):
                length = self._length(tasks[0])
                for start in range(0, len(tasks), length):
                    self._add(tasks[start : start + length])

    def submit(self, dask_task: DaskTask) -> None:
        """Submit tasks whose needs have been submitted."""
        run, tasks, size = self.run, dask_task.tasks, dask_task.size
        needed = {self._futures[need.realization][need] for task in tasks for need in run.graph.needs(task)}
        # Tasks that are short enough for a bundle take less time than a look into the store.
        bundle = TaskBundle([run.request(task, size, may_be_stored=len(tasks) == 1) for task in tasks])
        is_solve = tasks[0].kind == TaskKind.SOLVE
        memory = array_bytes(run.spec, tasks[0].grid, size.ranks) if is_solve else 0
        self._send(dask_task, bundle, [each for each in needed if each is not None], memory)
        if is_solve:
            self._solves_under_way += sum(len(task.loads) for task in tasks)
        else:
            for task in tasks:
                self._futures[task.realization][task] = dask_task.future

    def work_ahead(self) -> bool:
        """Submit a task that a later round may need, after all others. Return whether there was one."""
        if (task := self.rounds.ahead.next_task()) is None:
            return False
        bundle = TaskBundle([self.rounds.ahead.request(task)])
        self._send(DaskTask([task], _LAST_TURN), bundle, [], array_bytes(self.run.spec, task.grid, 1))
        return True

    def drop_work_ahead(self) -> None:
        if self.ahead:
            self._cluster.cancel([each.future for each in self.ahead if each.future is not None])
            self._cluster.stop_tasks(self.run.token)
            self.ahead.clear()

    def reduce_if_due(self) -> None:
        """Results that have come are in the store, so `reduce` needs only those that are under way."""
        run = self.run
        if self.reduction is None and run.can_reduce and run.graph.is_unfolded and not self.large:
            solves = [each for each in self.submitted if each.tasks[0].kind in (TaskKind.SOLVE, TaskKind.CONTROL)]
            self.reduction = DaskTask([Task(TaskKind.REDUCE)], min((each.turn for each in solves), default=0))
            bundle = TaskBundle([run.reduce_request(task for each in solves for task in each.tasks)])
            self._send(self.reduction, bundle, [each.future for each in solves if each.future is not None], 0)

    def cancel(self) -> None:
        self._cluster.cancel([each.future for each in self.submitted if each.future is not None])
        self.submitted, self.large, self.reduction, self._solves_under_way = set(), [], None, 0
        self._futures.clear()

    def _length(self, task: Task) -> int:
        run, cores = self.run, self._cluster.capacity / self.run.size(task).cores
        left = run.graph.realizations_left if task.kind == TaskKind.CONTROL else self.solves_to_submit
        return bundle_length(run.expected_seconds(task), left // (len(task.loads) or 1), max(1, round(cores)))

    def _add(self, tasks: list[Task], turn: float | None = None) -> None:
        run, first = self.run, tasks[0]
        dask_task = DaskTask(tasks, self.turn if turn is None else turn, run.size(first))
        if turn is None:
            self.turn += len(tasks) * run.expected_seconds(first) * dask_task.size.cores * run.siblings
        is_large = first.grid and (dask_task.size.cores > 1 or run.policy.can_widen(run.spec, first.grid))
        if is_large and self._cluster.cores_per_worker is not None:
            self.large.append(dask_task)
            self.large.sort(key=lambda each: each.turn)
        else:
            self.submit(dask_task)

    def _send(self, dask_task: DaskTask, bundle: TaskBundle, needed: "list[Future[Any]]", memory: int) -> None:
        def on_reports(reports: list[TaskReport]) -> None:
            self._call_soon(lambda: self._receive(dask_task, reports))

        first = dask_task.tasks[0]
        key = (f"{first.kind.name.lower()}-{self.run.token}", first.name, bundle.token)
        dask_task.token, dask_task.since, dask_task.needed = bundle.token, time.monotonic(), needed
        dask_task.future = self._cluster.submit(
            bundle, key, on_reports, needed=needed, priority=-dask_task.turn, memory=memory, worker=dask_task.worker
        )
        (self.ahead if first.kind == TaskKind.AHEAD else self.submitted).add(dask_task)

    def _receive(self, dask_task: DaskTask, reports: list[TaskReport]) -> None:
        if dask_task in self.ahead:
            self.ahead.remove(dask_task)
            self.rounds.ahead.receive(dask_task.tasks[0], reports[0])
        if dask_task not in self.submitted:
            return
        self.submitted.remove(dask_task)
        run, kind = self.run, dask_task.tasks[0].kind
        if kind == TaskKind.REDUCE:
            dask_task.needed = []
            run.table = pickle.loads(reports[0].answer) if reports[0].ending == TaskEnding.DONE else None
            if run.table is None and not run.graph.is_finished:
                self.reduction = None
            return
        self._solves_under_way -= sum(len(task.loads) for task in dask_task.tasks)
        for task, report in zip(dask_task.tasks, reports, strict=True):
            if run.graph.lacks(task) and run.receive(task, self._interpreted(report, dask_task)):
                self._cluster.note_progress()
        for task, report in zip(dask_task.tasks, reports, strict=True):
            if task.realization not in run.graph.open:
                self._futures.pop(task.realization, None)
            for each in () if run.is_stopping else run.graph.again(task):
                if report.ending == TaskEnding.UNREADY:
                    self._repeat_needs(each, dask_task)
                self._add([each], dask_task.turn)

    def _repeat_needs(self, task: Task, dask_task: DaskTask) -> None:
        """A task that was done may have been repeated after a lost worker, and not have got done that time."""
        graph = self.run.graph
        for need in graph.needs(task):
            if not graph.lacks(need) and self._futures[need.realization][need] in dask_task.needed:
                graph.reopen(need)
                self._add([need], dask_task.turn)

    def _interpreted(self, report: TaskReport, dask_task: DaskTask) -> TaskReport:
        if report.ending == TaskEnding.UNFIT:
            self._cluster.note_unfit(report.cause)
        elif report.ending == TaskEnding.CRASHED and self._cluster.is_ending(report.worker):
            # Its processes died of the allocation's end, a moment before the worker will.
            return TaskReport(TaskEnding.POSTPONED)
        elif report.ending == TaskEnding.NO_MPI and dask_task.size != self.run.size(dask_task.tasks[0]):
            self.may_widen = False
            return TaskReport(TaskEnding.POSTPONED)
        return report
