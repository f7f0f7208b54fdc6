"""Accounts for every job: says how many are wanted, submits them, and notices when they do not come or do no good."""

import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ...errors import ClusterError, cause_of
from ...workers.plugin import METRIC
from ...workers.process_group import excerpt
from ..managed import WorkerList
from .batch_system import BatchError, BatchSystem, JobState, Stage

FAILED_STARTS = 3
FRUITLESS_ROUNDS = 10
_TICK_SECONDS = 0.1
_LONGEST_POLL_SECONDS = 60.0
# How long a job may take to show in the queue after a command with an unknown outcome, and how long it is looked for.
_CONFIRM_SECONDS, _DOUBT_SECONDS = 30, 600
_CONNECT_SECONDS = 900
_LEAVING_SECONDS = 4
_RESUBMIT_SECONDS = 60
_PATIENCE_SECONDS = 6 * 3600


@dataclass(eq=False)
class _Allocation:
    name: str
    job_id: str | None
    """None until a job with an unknown outcome is found."""
    state: JobState = field(default_factory=lambda: JobState(Stage.WAITING, "None"))
    since: float = field(default_factory=time.monotonic)
    """When it was submitted, began to run, or last had work."""
    worker: str | None = None
    is_retired: bool = False
    unfit: str = ""


class Allocator:
    """It watches in a thread of its own, because the batch system's commands can take long."""

    def __init__(self, system: BatchSystem) -> None:
        self.say: Callable[[str], None] = lambda _: None
        self._system = system
        self._allocations: dict[str, _Allocation] = {}
        self._gone: list[str] = []
        """The names of jobs that dask must yet be told to forget."""
        self._commanding = threading.RLock()
        self._wanted = self._failed_starts = self._fruitless = 0
        self._has_worked = self._keeps_idle = False
        self._stuck_since: float | None = None
        self._doubt_since: float | None = None
        """Of the last command whose outcome is unknown."""
        self._obstacle: str | None = None
        self._last_poll = self._next_submission = 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="allocator", daemon=True)

    def start(self, jobs: Any, worker_list: WorkerList, on_fault: Callable[[Exception], None]) -> None:
        self._jobs, self._worker_list, self._on_fault = jobs, worker_list, on_fault
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        with self._commanding:
            self._dismiss(self._allocations.values())

    def want(self, count: int) -> None:
        self._wanted = count
        self._keeps_idle |= count > 0

    def target(self, present: int) -> int:
        """Return how many jobs there should be, when dask has `present`."""
        allocations, most = list(self._allocations.values()), self._system.cluster.keys.max_jobs
        wanted = min(self._wanted + sum(each.is_retired for each in allocations), most)
        if wanted > present:
            return wanted if self._may_submit() else present
        return max(wanted, sum(each.worker is not None for each in allocations) - len(self.idle()))

    def idle(self) -> list[str]:
        """Return the names of the jobs that have had no work for long enough."""
        since = time.monotonic() - (self._system.cluster.idle_timeout if self._keeps_idle else _TICK_SECONDS * 2)
        usable = (each for each in list(self._allocations.values()) if each.worker and not each.is_retired)
        # A slow command may have kept `since` from being brought up to date.
        busy = {address for address, state in self._worker_list.workers.copy().items() if state.processing}
        return [each.name for each in usable if each.since < since and each.worker not in busy]

    def submit(self, name: str, script: str) -> None:
        with self._commanding:
            if self._closing.is_set() or not self._may_submit():
                self._gone.append(name)
                return
            try:
                self._allocations[name] = _Allocation(name, self._system.submit(script))
                self._obstacle, self._last_poll = None, time.monotonic()
                self.say(f"Job {self._allocations[name].job_id} is submitted.")
            except BatchError as error:
                self._look_for(name, script, error)

    def give_back(self, names: list[str]) -> None:
        with self._commanding:
            for allocation in [self._allocations[name] for name in names if name in self._allocations]:
                self._drop(allocation)
                self.say(f"Job {allocation.job_id} is given back.")

    def give_back_idle(self) -> None:
        """Do not keep idle allocations for a next campaign."""
        self._keeps_idle = False

    def note_progress(self) -> None:
        self._failed_starts = self._fruitless = 0
        self._has_worked, self._stuck_since = True, None

    def workers(self) -> list[str]:
        present, allocations = self._worker_list.workers, list(self._allocations.values())
        return [each.worker for each in allocations if each.worker in present and not each.is_retired]

    def is_ending(self, worker: str) -> bool:
        try:
            states = self._system.states()
        except BatchError:
            return False
        jobs = [each.job_id for each in list(self._allocations.values()) if each.worker == worker]
        return not any(job in states and states[job].stage == Stage.RUNNING for job in jobs)

    def describe(self) -> list[dict[str, Any]]:
        held_off = [] if (cause := self._obstacle) is None else [{"job": None, "state": "held off", "reason": cause}]
        return [{"job": each.job_id, **_situation(each)} for each in list(self._allocations.values())] + held_off

    def _may_submit(self) -> bool:
        """While one job is missing, another would not be told from it."""
        is_sure = all(each.job_id is not None for each in list(self._allocations.values()))
        return self._wanted > 0 and is_sure and time.monotonic() >= self._next_submission

    def _look_for(self, name: str, script: str, error: BatchError) -> None:
        """A submission has failed, but its job may be in the queue. It was refused if a trial of it is too."""
        allocation = self._allocations[name] = _Allocation(name, None, JobState(Stage.WAITING, str(error)))
        self._doubt_since = time.monotonic()
        if not self._poll() or allocation.job_id is not None:
            return
        try:
            self._system.check(script)
        except BatchError:
            self._gone.append(self._allocations.pop(name).name)
            self._hold_off(f"the job was refused: {error}")

    def _watch(self) -> None:
        while not self._closing.wait(_TICK_SECONDS):
            try:
                with self._commanding:
                    self._follow_workers()
                    if self._is_poll_due():
                        self._poll()
                    if not self._wanted:
                        self._stuck_since, self._obstacle, self._next_submission = None, None, 0.0
                    names, self._gone = self._gone, []
                if names:
                    self._jobs.sync(self._jobs.scale_down, names)
            except Exception as error:
                self._give_up(f"allocations cannot be managed: {cause_of(error)}")
                self._closing.wait(1)

    def _follow_workers(self) -> None:
        present = {state.name: state for state in self._worker_list.workers.copy().values()}
        for allocation in list(self._allocations.values()):
            if (state := present.get(allocation.name)) is None:
                if allocation.worker is not None:
                    self._end(allocation, "has lost its worker; its solves go on elsewhere")
                continue
            if allocation.worker is None or state.processing:
                allocation.since = time.monotonic()
            if allocation.worker is None and allocation.job_id is not None:
                allocation.worker = state.address
                self.say(f"Job {allocation.job_id} has started.")
            if (news := state.metrics.get(METRIC, {})).get("is_spent"):
                allocation.is_retired = True
                if not news["is_busy"]:
                    # Its processes may not have started because the job was ending.
                    allocation.unfit = "" if news["unfit"] and self.is_ending(state.address) else news["unfit"]
                    self._end(allocation, "has reached the end of its time")

    def _is_poll_due(self) -> bool:
        starts = [each.since for each in self._allocations.values() if each.worker is None]
        starts += [] if self._doubt_since is None else [self._doubt_since]
        if not starts:
            return False
        gap = max(min(self._last_poll - max(starts), _LONGEST_POLL_SECONDS), self._system.cluster.poll_interval)
        return time.monotonic() >= self._last_poll + gap

    def _poll(self) -> bool:
        """Bring the jobs in line with the queue. Return whether it could be read."""
        now = self._last_poll = time.monotonic()
        try:
            states = self._system.states()
        except BatchError as error:
            self.say(f"The queue cannot be read: {error}")
            return False
        known = {each.job_id for each in self._allocations.values()}
        strays = [job for job, state in states.items() if job not in known and state.may_run]
        for allocation in [each for each in self._allocations.values() if each.worker is None]:
            if allocation.job_id is None and strays:
                allocation.job_id, self._obstacle = strays.pop(), None
                self.say(f"Job {allocation.job_id} is submitted, although {allocation.state.words}")
            if allocation.job_id is not None:
                self._update(allocation, states.get(allocation.job_id, JobState(Stage.ENDED, "gone from the queue")))
            elif now > allocation.since + _CONFIRM_SECONDS:
                allocation.unfit = f"it never came into the queue: {allocation.state.words}"
                self._end(allocation)
        if self._doubt_since is not None and now > self._doubt_since + _DOUBT_SECONDS:
            self._doubt_since = None
        for job in strays:
            self.say(f"Job {job} is in the queue unasked, and is cancelled.")
            self._cancel(job)
        return True

    def _update(self, allocation: _Allocation, state: JobState) -> None:
        """Act on the state of a job whose worker has not connected."""
        before, allocation.state = allocation.state, state
        match state.stage:
            case Stage.WAITING if state != before:
                self.say(f"Job {allocation.job_id} waits in the queue: {state.words}.")
            case Stage.IMPOSSIBLE:
                self._drop(allocation)
                self._hold_off(f"the job can never start: {state.words}. Check the cluster file.")
            case Stage.RUNNING if before.stage != Stage.RUNNING:
                allocation.since = time.monotonic()
            case Stage.RUNNING if time.monotonic() > allocation.since + _CONNECT_SECONDS:
                allocation.unfit = f"its worker did not connect in {_CONNECT_SECONDS} s. {self._log_end(allocation)}"
                self._end(allocation)
            case Stage.REVOKED:
                self._end(allocation, f"ended before its worker connected: {state.words}")
            case Stage.ENDED:
                allocation.unfit = f"it ended ({state.words}) before its worker connected. {self._log_end(allocation)}"
                self._end(allocation)

    def _log_end(self, allocation: _Allocation) -> str:
        path = self._system.log(str(allocation.job_id))
        try:
            lines = path.read_text(errors="replace").strip().splitlines()
        except OSError:
            return f"It left no log in {path.parent}. Set directory to a path that all nodes share."
        return f"{path} ends with: {excerpt(' '.join(lines[-3:]))}" if lines else f"{path} is empty."

    def _end(self, allocation: _Allocation, news: str = "") -> None:
        """Drop an allocation that was still wanted. Too many in a row with nothing to show end the work."""
        self._drop(allocation)
        subject = "A job" if allocation.job_id is None else f"Job {allocation.job_id}"
        self.say(f"{subject} is of no use: {allocation.unfit}" if allocation.unfit else f"{subject} {news}.")
        if not self._wanted:
            return
        if allocation.unfit:
            self._failed_starts += 1
            if self._failed_starts >= FAILED_STARTS:
                self._hold_off(f"{self._failed_starts} jobs in a row were of no use. The last: {allocation.unfit}")
            return
        self._fruitless += 1
        # Jobs that run side by side may all end before the next one has got anywhere.
        if self._fruitless >= FRUITLESS_ROUNDS * self._system.cluster.keys.max_jobs:
            self._give_up(
                f"{self._fruitless} allocations in a row ended before a solve finished or saved a checkpoint. Raise "
                f"walltime or walltime_margin, or lower checkpoint_interval. Their logs are in {self._system.logs}."
            )

    def _hold_off(self, cause: str) -> None:
        """Submit nothing for a while. Where jobs have worked, a bad node, a limit or an outage may well pass."""
        now = time.monotonic()
        if self._stuck_since is None or self._allocations:
            self._stuck_since = now
        patience = _PATIENCE_SECONDS if self._has_worked else 0
        if not self._allocations and now >= self._stuck_since + patience:
            self._give_up(cause)
            return
        if cause != self._obstacle:
            self.say(f"Trying again later, because {cause}")
        self._obstacle, self._next_submission = cause, now + _RESUBMIT_SECONDS

    def _drop(self, allocation: _Allocation) -> None:
        if self._allocations.pop(allocation.name, None) is not None:
            is_lost = allocation.worker is not None and allocation.worker not in self._worker_list.workers
            self._dismiss([allocation])
            if allocation.job_id is not None:
                self._cancel(allocation.job_id, seems_over=allocation.state.is_over or is_lost)
            self._gone.append(allocation.name)

    def _cancel(self, job_id: str, seems_over: bool = False) -> None:
        try:
            self._system.cancel(job_id)
        except BatchError as error:
            self._doubt_since = time.monotonic()
            # SLURM may refuse to cancel a job that has ended, as one does with its worker.
            if not seems_over:
                self.say(f"Job {job_id} may not be cancelled yet: {error}")

    def _dismiss(self, allocations: Iterable[_Allocation]) -> None:
        """Let workers leave before their jobs are cancelled, so that MPI clears up its shared memory."""
        leaving = {allocation.worker for allocation in allocations} & self._worker_list.workers.copy().keys()
        for worker in leaving:
            self._jobs.loop.add_callback(self._jobs.scheduler.close_worker, worker)
        deadline = time.monotonic() + _LEAVING_SECONDS
        while any(worker in self._worker_list.workers for worker in leaving) and time.monotonic() < deadline:
            time.sleep(_TICK_SECONDS / 4)

    def _give_up(self, cause: str) -> None:
        self._wanted = self._failed_starts = self._fruitless = 0
        self._has_worked = self._keeps_idle = False
        self._on_fault(ClusterError(cause))
        with suppress(Exception), self._commanding:
            for allocation in list(self._allocations.values()):
                self._drop(allocation)


def _situation(allocation: _Allocation) -> dict[str, str | None]:
    if allocation.job_id is None:
        return {"state": "unconfirmed", "reason": allocation.state.words}
    if allocation.worker is not None:
        return {"state": "closing" if allocation.is_retired else "running", "reason": None}
    if allocation.state.stage == Stage.WAITING:
        return {"state": "waiting", "reason": None if allocation.state.words == "None" else allocation.state.words}
    return {"state": "starting", "reason": None}
