"""One campaign, or one point of a sweep, while it runs: it turns tasks into requests, and reports into results."""

import math
import pickle
import time
import uuid
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib import metadata
from platform import python_version
from typing import Any

from ...solver import InputError
from ...solver.arrays import Shape, shape_text
from ...storage import StorageError
from ...storage.store.reader import StoreReader, holds_store
from ...storage.store.salvage import Salvage
from ...storage.store.solve_files import Checkpoint, SolveKey, add_crash_log
from ...storage.store.writer import Outcome, StoreWriter
from ...storage.words import counted
from ..analysis.solve_table import SolveTable
from ..output.progress import Progress
from ..planning import costs
from ..planning.policy import Policy
from ..planning.resume import Backlog, continued, too_loose
from ..planning.task_size import TaskSize
from ..spec.campaign_spec import point_text
from ..spec.point_spec import PointSpec
from ..spec.recording import description_of, layout_of
from ..tasks import functions
from ..tasks.checkpointing import saved_iteration
from ..tasks.messages import Placeholder, TaskEnding, TaskReport, TaskRequest
from ..version import VERSION
from .graph import Graph, Task, TaskKind
from .recorder import Recorder

_LIBRARIES = ("numpy", "scipy", "numba", "zarr", "dask", "distributed", "mpi4py", "mpi4py-fft")


class PointRun:
    """Holds the store's lock from its creation until `close`. With a target, it goes through several rounds."""

    def __init__(
        self,
        point: PointSpec,
        writer: StoreWriter,
        policy: Policy,
        progress: Progress,
        siblings: int = 1,
        suspects: Collection[str] | None = None,
    ) -> None:
        """`suspects` are the faults that a plan has just found. No other image or field is then read again."""
        self.writer, store = writer, writer.path
        self.token, self.store, self.policy = uuid.uuid4().hex[:12], store.absolute(), policy
        self.progress, self.point_name = progress, point_text(point.parameters, point.variant_name)
        self.siblings = siblings
        """The number of points in its campaign."""
        self.is_stopping = False
        self.error: Exception | None = None
        """Why the run stops, unless it was asked to."""
        self.table: SolveTable | None = None
        """All solves, if `reduce` has returned them since the store last changed."""
        self.sizes: dict[Shape, TaskSize] = {}
        self._crashes: Counter[Task] = Counter()
        self._saved: dict[Task, int] = {}
        self._seconds: dict[tuple[TaskKind, Shape], float] = {}
        with ExitStack() as stack:
            self.anchor = stack.enter_context(writer).anchor
            # Only now is it certain that no other run changes the store.
            if holds_store(store):
                point = continued(point, salvage := Salvage(store, VERSION, suspects))
                self.writer.restore(salvage)
            self.begin(point, retry=True)
            self._lock = stack.pop_all()
        self._recorder = Recorder(self.writer)

    def begin(self, spec: PointSpec, *, retry: bool = False, solved: Iterable[tuple[int, Shape]] = ()) -> None:
        """Begin a round. The realizations that are `solved` on a grid come by `add_solved`."""
        if holds_store(self.anchor) and (repeated := too_loose(spec, StoreReader(self.anchor))) is not None:
            self.writer.unmark(repeated)
        state = self.writer.prepare(description_of(spec), layout_of(spec), _library_versions())
        self.spec, self.backlog = spec, Backlog(spec, state, retry=retry)
        self.backlog.leave_out(solved)
        self._solves_left, self.table = self.backlog.solves_by_grid(), None
        # `reduce` tells by the marks that all is recorded, which an earlier failure's mark would spoil.
        self.can_reduce = bool(self._solves_left) and not (retry and self.backlog.has_failures)
        # A round is judged with its larger cells and with what was solved ahead, which only the driver can wait for.
        self.can_reduce &= not (spec.target or spec.cells or spec.is_larger_cell)
        self._controls_left = self.backlog.controls
        self.sizes |= {grid: self.policy.size(spec, grid) for grid in self._solves_left}
        self.graph = Graph(spec, self.backlog)
        self._shared = pickle.dumps(functions.PointInputs(spec, self.anchor, self.policy.checkpoint_interval))
        self._costs = {grid: costs.solve_seconds(spec, grid) for grid in self._solves_left}
        for grid, count in self._solves_left.items():
            self.progress.expect(count, self._costs[grid])

    def add_solved(self, key: SolveKey, outcome: Outcome) -> None:
        self._recorder.add_solve(key, outcome)
        self.progress.expect(1, 0.0)
        self.progress.advance(key, outcome, 0.0, self.point_name)

    @property
    def needs_mpi(self) -> bool:
        return any(size.ranks > 1 for size in self.sizes.values())

    @property
    def solves_left(self) -> int:
        return sum(self._solves_left.values())

    def size(self, task: Task) -> TaskSize:
        size = self.sizes.get(task.grid, TaskSize())
        return size if task.kind == TaskKind.SOLVE else replace(size, gpus=0)

    def expected_seconds(self, task: Task) -> float:
        if (task.kind, task.grid) not in self._seconds:
            match task.kind:
                case TaskKind.SOLVE:
                    seconds = costs.solve_seconds(self.spec, task.grid)
                case TaskKind.VOXELIZE:
                    seconds = costs.voxelize_seconds(task.grid)
                case _:
                    seconds = costs.pack_seconds(self.spec)
            self._seconds[task.kind, task.grid] = seconds / self.size(task).ranks
        return self._seconds[task.kind, task.grid] * (len(task.loads) or 1)

    def demand(self) -> tuple[int, float]:
        """Return the cores that the remaining work could use at once, and its core-seconds."""
        if self.is_stopping or self.graph.is_finished:
            return 0, 0.0
        each = {grid: max(size.cores, size.gpus * self.policy.cores_per_gpu) for grid, size in self.sizes.items()}
        cores = {grid: count * each[grid] for grid, count in self._solves_left.items()}
        seconds = sum(count * self.expected_seconds(Task(TaskKind.SOLVE, grid=grid)) for grid, count in cores.items())
        seconds += self._controls_left * self.expected_seconds(Task(TaskKind.CONTROL))
        return max(1, sum(cores.values()), self._controls_left), seconds

    def is_alone(self, task: Task) -> bool:
        """Alone, a last try can neither be blamed for another's crash nor lack memory because of another."""
        return 0 < self._crashes[task] == self.policy.tries - 1

    def request(self, task: Task, size: TaskSize, *, may_be_stored: bool = False) -> TaskRequest:
        call: tuple[Any, ...]
        label: dict[str, Any] | None = None
        packing = Placeholder.PACKING if self.graph.takes_packing(task) else None
        match task.kind:
            case TaskKind.PACK:
                call = functions.pack, task.realization, self.backlog.has_source(task.realization)
            case TaskKind.CONTROL:
                call = functions.control, task.realization, self.backlog.has_source(task.realization), packing
            case TaskKind.VOXELIZE:
                call = functions.voxelize, task.realization, task.grid, packing
            case _:
                call = functions.solve, task.key, task.loads, packing, size.cores
                label = {"realization": task.realization, "shape": list(task.grid), "load": " ".join(task.loads)}
                label |= {"parameters": self.spec.parameters} if self.spec.parameters else {}
        if may_be_stored and (task.grid or not self.spec.microstructure.has_shapes):
            call = functions.unless_stored, task.key, *call
        return TaskRequest(
            self.token,
            pickle.dumps(call),
            self._shared,
            size,
            self.needs_mpi or size.ranks > 1,
            name=task.name,
            needs=tuple(need.name for need in self.graph.needs(task)),
            alone=self.is_alone(task),
            is_widened=size != self.size(task),
            label=label,
        )

    def reduce_request(self, solves: Iterable[Task]) -> TaskRequest:
        call, needs = pickle.dumps((functions.reduce,)), tuple(task.name for task in solves)
        return TaskRequest(self.token, call, self._shared, TaskSize(), self.needs_mpi, "", needs)

    def receive(self, task: Task, report: TaskReport) -> bool:
        """Act on the report of a task, and return whether the campaign got any further."""
        if report.ending != TaskEnding.DONE and (loss := self.writer.loss()) is not None:
            # Whatever the task has met, this is the cause.
            self.stop(loss)
            return False
        can_split = len(task.loads) > 1 and not self.spec.studies.joint
        if can_split and report.ending in (TaskEnding.FAILED, TaskEnding.CRASHED, TaskEnding.POSTPONED):
            self.graph.split(task)
            return False
        match report.ending:
            case TaskEnding.DONE:
                self._complete(task, pickle.loads(report.answer), report.seconds)
            case TaskEnding.FAILED:
                self._fail(task, report.cause.removeprefix(f"load {task.key.load}: "))
            case TaskEnding.CRASHED:
                self._count_crash(task, report)
            case ending:
                if ending == TaskEnding.NO_STORE:
                    self.stop(StorageError(f"{self.store}: {report.cause} What was stored stays whole."))
                elif ending in (TaskEnding.NO_MPI, TaskEnding.NO_GPU):
                    self.stop(InputError(report.cause))
                return self.has_new_checkpoint(task)
        return True

    def record(self, *, at_once: bool = False) -> None:
        try:
            if at_once:
                self._recorder.flush()
            else:
                self._recorder.flush_if_due()
        except StorageError as error:
            self.stop(error)

    def stop(self, error: Exception | None = None) -> None:
        self.is_stopping, self.error = True, self.error or (error and (self.writer.loss() or error))

    def close(self) -> None:
        with self._lock:
            self.record(at_once=True)
            if self.graph.is_finished:
                with suppress(StorageError):
                    self.writer.delete_leftovers()

    def _complete(self, task: Task, answer: Any, seconds: float) -> None:
        if task.kind == TaskKind.PACK and answer is None:
            self._recorder.labels.append(task.realization)
        elif task.kind == TaskKind.PACK and self.backlog.needs_source(task.realization):
            self._recorder.packings[task.realization] = self.spec.microstructure.to_arrays(answer)
        elif task.kind == TaskKind.CONTROL:
            self._end_control(task, answer, seconds)
        elif task.kind == TaskKind.VOXELIZE:
            self._recorder.images.append((task.realization, task.grid))
        elif task.kind == TaskKind.SOLVE:
            self._end_solve(task, answer)
            seconds = max(seconds, sum(outcome.seconds for outcome in answer))
        self._seconds[task.kind, task.grid] = (self.expected_seconds(task) + seconds) / 2 / (len(task.loads) or 1)
        self.graph.finish(task)

    def _fail(self, task: Task, cause: str) -> None:
        if task.kind != TaskKind.SOLVE:
            source = "packing" if self.spec.microstructure.has_shapes else "image"
            what = f"{shape_text(task.grid)} image" if task.grid else source
            self.progress.complain(f"Failed: the {what} of realization {task.realization}: {cause}")
        for each in self.graph.abandon(task):
            if each.kind == TaskKind.SOLVE:
                self._end_solve(each, [Outcome(cause=cause)] * len(each.loads))
            elif each.kind == TaskKind.CONTROL:
                self._end_control(each, math.inf, 0.0)

    def _end_control(self, task: Task, value: float, seconds: float) -> None:
        self._controls_left -= 1
        self._recorder.controls[task.realization] = value, seconds

    def _end_solve(self, task: Task, outcomes: list[Outcome]) -> None:
        self._solves_left[task.grid] -= len(task.loads)
        self._saved.pop(task, None)
        for load, outcome in zip(task.loads, outcomes, strict=True):
            self._recorder.add_solve(key := SolveKey(task.realization, task.grid, load), outcome)
            self.progress.advance(key, outcome, self._costs[task.grid], self.point_name)

    def _count_crash(self, task: Task, report: TaskReport) -> None:
        self.has_new_checkpoint(task)
        self._crashes[task] += 1
        count, tries, where = self._crashes[task], self.policy.tries, ""
        with suppress(OSError):
            heading = f"== {time.strftime('%Y-%m-%d %H:%M:%S')}, {task.kind.name.lower()}, try {count} of {tries}"
            path = add_crash_log(self.anchor, task.key, f"{heading}\n{report.output}\n{report.cause}\n\n")
            where = f" Its standard error is in the store, in {path.relative_to(self.anchor)}."
        if count >= tries:
            self._fail(task, f"it crashed {counted(count, 'time')}, perhaps for lack of memory. {report.cause}{where}")

    def has_new_checkpoint(self, task: Task) -> bool:
        """A solve that has got further starts its count of crashes anew."""
        iteration = saved_iteration(Checkpoint(self.anchor, task.key)) if task.kind == TaskKind.SOLVE else 0
        if iteration <= self._saved.get(task, 0):
            return False
        self._saved[task] = iteration
        self._crashes.pop(task, None)
        return True


def _library_versions() -> dict[str, str]:
    installed = {name: next(iter(metadata.distributions(name=name)), None) for name in _LIBRARIES}
    versions = {name: found.version for name, found in installed.items() if found}
    return {"python": python_version(), "lippmann": VERSION, **versions}
