"""A worker's solver processes, shared out among the tasks that run side by side."""

import dataclasses
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from ..planning.task_size import TaskSize
from ..tasks.messages import PostponedError, TaskEnding, TaskReport, TaskRequest
from .channel import readable
from .launchers import LaunchError, NoMpiError
from .process_group import ProcessGroup, SolverProcess, excerpt
from .usage import Usage

_TICK_SECONDS = 0.1
# How long the other ranks get to follow one that has raised an error, or a task that does not listen gets to end.
_FOLLOW_SECONDS = 3.0
_DEAF_SECONDS = 0.5
_QUICK_FAILURE_SECONDS = 30


@dataclass(eq=False)
class RunningTask:
    """A task on this worker."""

    request: TaskRequest
    tokens: tuple[str, ...]
    """Any of these stops it."""
    must_stop: Callable[[], bool]
    start: float = field(default_factory=time.monotonic)
    progress: tuple[int, float] | None = None
    """The latest iteration and its error."""
    nodes: tuple[str, ...] = ()

    def check(self) -> None:
        if self.must_stop():
            raise PostponedError


class ProcessPool:
    """Keeps one process group alive, so that MPI's start, the imports and the loading of kernels are paid for once.

    A group that has lost a process, or cannot start MPI because it is busy, is retired: its other tasks run on if the
    launcher lets them, and the next task starts a new group.
    """

    def __init__(self, launch: Callable[[], ProcessGroup], cards: Sequence[int] = ()) -> None:
        """The first processes of each node have one of its `cards` each."""
        self._launch, self._cards = launch, cards
        self._group: ProcessGroup | None = None
        self._closed = False
        self._held: dict[RunningTask, tuple[ProcessGroup, list[SolverProcess]]] = {}
        self._blamed: ProcessGroup | None = None
        self._unfit: LaunchError | None = None
        # One task at a time waits for processes, so that small ones cannot overtake a large one for ever.
        self._waiting_turn = threading.Lock()
        self._change = threading.Condition()

    def warm_up(self) -> None:
        """Start the processes ahead of the first task, which will meet any error again."""
        with suppress(LaunchError, OSError):
            self._group = self._launch()

    def usage(self) -> list[Usage]:
        return [usage for group in self._groups() for usage in group.usage.copy().values()]

    def close(self) -> None:
        with self._change:
            self._closed = True
            groups, idle = self._groups(), not self._held and not self._waiting_turn.locked()
        for group in groups:
            if idle:
                group.dismiss()
            group.end()

    def run(self, task: RunningTask) -> TaskReport:
        try:
            with self._waiting_turn:
                group, ranks = self._take_unless_unfit(task)
            task.start, task.nodes = time.monotonic(), tuple(sorted({process.node for process in ranks}))
            return self._run_on(task, group, ranks)
        except PostponedError:
            return TaskReport(TaskEnding.POSTPONED)
        except NoMpiError as error:
            return TaskReport(TaskEnding.NO_MPI, cause=str(error))
        except (LaunchError, OSError) as error:
            return TaskReport(TaskEnding.UNFIT, cause=str(error))
        finally:
            with self._change:
                used, _ = self._held.pop(task, (None, None))
                is_over = used not in self._groups()
                self._change.notify_all()
            if used is not None and is_over:
                used.end()

    def _groups(self) -> set[ProcessGroup]:
        groups = {self._group, *(group for group, _ in self._held.copy().values())}
        return {group for group in groups if group is not None}

    def _take_unless_unfit(self, task: RunningTask) -> tuple[ProcessGroup, list[SolverProcess]]:
        """A failed start can take minutes, so the tasks behind it get its error without a try of their own."""
        if self._unfit is not None and (task.request.needs_mpi or not isinstance(self._unfit, NoMpiError)):
            raise self._unfit
        start, is_beside_another = time.monotonic(), bool(self._held)
        try:
            try:
                return self._take(task)
            except LaunchError as error:
                is_slow = time.monotonic() > start + _QUICK_FAILURE_SECONDS
                if isinstance(error, NoMpiError) or (is_slow and not is_beside_another):
                    raise
            # A process may just have been killed while it started, or the launcher allows one group at a time.
            with self._change:
                while self._held:
                    task.check()
                    self._change.wait(_TICK_SECONDS)
            return self._take(task)
        except LaunchError as error:
            self._unfit = error
            raise

    def _take(self, task: RunningTask) -> tuple[ProcessGroup, list[SolverProcess]]:
        """Wait for idle processes, and return those that are to be the task's ranks."""
        request = task.request
        while True:
            task.check()
            group = self._living_group()
            group.assemble(task.check)
            with self._change:
                busy = {process.slot for _, processes in self._held.values() for process in processes}
                idle = [process for process in group.processes if process.slot not in busy]
                shares = self._shares(idle, request.size)
                if shares is None and not busy:
                    raise LaunchError("the launcher has not placed tasks_per_node processes on each node.")
                if shares is None or (busy and request.alone):
                    self._change.wait(_TICK_SECONDS)
                    continue
                ranks, must_join = [share[0] for share in shares], request.needs_mpi and not group.in_mpi
                # An idle process has nothing to say, so one that is readable has died.
                if not must_join and not readable([process.channel for process in ranks], 0):
                    self._held[task] = group, idle if request.alone else [each for share in shares for each in share]
                    return group, ranks
            if must_join and not self._is_shared(group, task):
                self._start_mpi(group, task)
            else:
                self._retire(group, task)

    def _shares(self, idle: list[SolverProcess], size: TaskSize) -> list[list[SolverProcess]] | None:
        """A task that needs no GPU leaves their processes free if it can."""
        plain = [process for process in idle if process.slot[1] >= len(self._cards)]
        if not size.gpus:
            return _share_out(plain, size) or _share_out(idle, size)
        holders = [process for process in idle if process.slot[1] < len(self._cards)]
        for holder in holders:
            beside = [other for other in (*plain, *holders) if other.node == holder.node and other is not holder]
            if len(beside) >= size.cores - 1:
                return [[holder, *beside[: size.cores - 1]]]
        return None

    def _start_mpi(self, group: ProcessGroup, task: RunningTask) -> None:
        try:
            group.start_mpi(task.check)
        except LaunchError as error:
            if task.request.is_widened:
                raise NoMpiError(str(error)) from None
            raise
        finally:
            if not group.in_mpi:
                group.end()

    def _living_group(self) -> ProcessGroup:
        with self._change:
            if self._closed:
                raise PostponedError
            if self._group is None or self._group.is_spent:
                if self._group is not None:
                    self._group.end()
                self._group = self._launch()
            return self._group

    def _is_shared(self, group: ProcessGroup, task: RunningTask) -> bool:
        with self._change:
            return any(used is group and other is not task for other, (used, _) in self._held.items())

    def _retire(self, group: ProcessGroup, task: RunningTask, ranks: Sequence[SolverProcess] = ()) -> None:
        """Give a group no more tasks, and end `ranks`. The last task to leave it ends the rest."""
        with self._change:
            if self._group is group:
                self._group = None
            is_used = group in self._groups()
        if is_used:
            group.hang_up(ranks)
        else:
            group.end()

    def _run_on(self, task: RunningTask, group: ProcessGroup, ranks: list[SolverProcess]) -> TaskReport:
        try:
            reports = self._collect_reports(task, group, ranks)
        except OSError:
            with self._change:
                # The task that notices first has lost its process. Any other has fallen with the group.
                is_first, self._blamed = self._blamed is not group and not group.was_ended, group
            self._retire(group, task, ranks)
            if not is_first:
                return TaskReport(TaskEnding.POSTPONED)
            if self._is_shared(group, task):
                output = group.output()
                if group.is_alive:
                    cause = f"a solver process on {', '.join(task.nodes)} died. {excerpt(output)}".strip()
                    return TaskReport(TaskEnding.CRASHED, cause=cause, output=output)
            return TaskReport(TaskEnding.CRASHED, cause=group.last_words(), output=group.output())
        faults = [report for report in reports if report.ending != TaskEnding.DONE]
        if faults:
            return min(faults, key=lambda report: report.ending != TaskEnding.NO_STORE)
        return dataclasses.replace(reports[0], seconds=max(report.seconds for report in reports))

    def _collect_reports(self, task: RunningTask, group: ProcessGroup, ranks: list[SolverProcess]) -> list[TaskReport]:
        """Start the task, and return the reports of its ranks in their order."""
        channels = [process.channel for process in ranks]
        card = self._cards[ranks[0].slot[1]] if task.request.size.gpus else None
        for channel in channels:
            channel.send("task", dataclasses.replace(task.request, card=card), [process.rank for process in ranks])
        reports: dict[int, TaskReport] = {}
        waiting = {channel: index for index, channel in enumerate(channels)}
        stopped_at = failed_at = None
        while waiting:
            for channel in readable(waiting, _TICK_SECONDS):
                match channel.receive():
                    case ("progress", iteration, error):
                        task.progress = iteration, error
                    case ("report", report):
                        reports[waiting.pop(channel)] = report
                        if report.ending != TaskEnding.DONE and failed_at is None:
                            failed_at = time.monotonic()
            now = time.monotonic()
            if stopped_at is None and waiting and task.must_stop():
                stopped_at = now
                channels[0].send("stop")
            if waiting and failed_at is not None and now > failed_at + _FOLLOW_SECONDS:
                # The others wait in MPI for the one that failed.
                self._retire(group, task, ranks)
                break
            if waiting and stopped_at is not None and now > stopped_at + _DEAF_SECONDS and self._nothing_to_lose():
                group.end()
                raise PostponedError
        return [reports[index] for index in sorted(reports)]

    def _nothing_to_lose(self) -> bool:
        """Whether every task is to stop, and none has begun to iterate, so none will save a checkpoint."""
        with self._change:
            return all(task.must_stop() and task.progress is None for task in self._held)


def _share_out(idle: list[SolverProcess], size: TaskSize) -> list[list[SolverProcess]] | None:
    """Return the processes that each rank takes, all of a rank on one node. The ranks span as few nodes as they can."""
    by_node = defaultdict(list)
    for process in idle:
        by_node[process.node].append(process)
    step = size.cores_per_rank
    nodes = [
        [processes[i : i + step] for i in range(0, len(processes) - step + 1, step)] for processes in by_node.values()
    ]
    if roomy := [groups for groups in nodes if len(groups) >= size.ranks]:
        return min(roomy, key=len)[: size.ranks]
    groups = [group for node in sorted(nodes, key=len, reverse=True) for group in node]
    return groups[: size.ranks] if len(groups) >= size.ranks else None
