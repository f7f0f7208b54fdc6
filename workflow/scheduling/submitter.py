"""Keeps dask supplied with the tasks of any number of runs, and closes each run when it is over."""

import math
import queue
import time
from collections.abc import Callable
from contextlib import suppress

from ..clusters.base import DaskCluster
from .large_tasks import admit_large_tasks
from .point_run import PointRun
from .rounds import Rounds
from .run_feed import RunFeed

_TICK_SECONDS = 0.1
# For the last reports of a run that has stopped.
_GRACE_SECONDS = 0.3
# Statistics are not worth a long wait for a core. Whoever asks can work them out.
_REDUCE_SECONDS = 10


class Submitter:
    """All but `call_soon` belongs to the one thread that calls `turn`."""

    def __init__(self, cluster: DaskCluster) -> None:
        self._cluster = cluster
        self._calls: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._feeds: dict[PointRun, RunFeed] = {}
        self._deadlines: dict[PointRun, float] = {}
        """Until when a run waits for its last reports."""
        self._leaders: dict[PointRun, PointRun] = {}
        self._stopped: set[PointRun] = set()
        self._workers: set[str] = set()

    @property
    def runs(self) -> list[PointRun]:
        return list(self._feeds)

    def add(self, rounds: Rounds, leader: PointRun | None = None) -> None:
        """The run of a larger cell stays open as long as that of its `leader`, which may give it more to do."""
        self._feeds[rounds.run] = RunFeed(rounds, self._cluster, self._present_turn(), self.call_soon)
        if leader is not None:
            self._leaders[rounds.run] = leader

    def call_soon(self, call: Callable[[], None]) -> None:
        self._calls.put(call)

    def turn(self) -> list[PointRun]:
        """Wait briefly for news and act on it. Return the runs that are over, which have been closed."""
        self._supply()
        with suppress(queue.Empty):
            self._calls.get(timeout=_TICK_SECONDS)()
            for _ in range(self._calls.qsize()):
                self._calls.get_nowait()()
        if (fault := self._cluster.take_fault()) is not None:
            for run in self._feeds:
                run.stop(fault)
        self._follow_workers()
        over = [run for run, feed in list(self._feeds.items()) if self._is_over(feed)]
        for run in over:
            self._end(run)
        demands = [run.demand() for run in self._feeds]
        self._cluster.want(sum(cores for cores, _ in demands), sum(seconds for _, seconds in demands))
        return over

    def abandon(self) -> None:
        """Close all runs without waiting for their tasks."""
        for run in self.runs:
            self._end(run)

    def _supply(self) -> None:
        going = [feed for feed in self._feeds.values() if not feed.run.is_stopping and not self._cluster.is_lost]
        for feed in going:
            feed.fill_window()
        admit_large_tasks(going, self._cluster)
        for feed in going:
            feed.reduce_if_due()
        self._fill_idle_cores(going)

    def _fill_idle_cores(self, going: list[RunFeed]) -> None:
        """A caller's cluster declares no cores, and is not ours to fill."""
        cores = len(self._workers) * (self._cluster.cores_per_worker or 0)
        idle = cores - sum(each.size.cores for feed in going for each in feed.submitted)
        # One more for each core lasts while the next round is worked out.
        room = idle + cores - sum(len(feed.ahead) for feed in going)
        for feed in going if idle > 0 and not any(feed.large for feed in going) else ():
            while room > 0 and feed.work_ahead():
                room -= 1

    def _present_turn(self) -> float:
        return min((each.turn for feed in self._feeds.values() for each in (*feed.submitted, *feed.large)), default=0)

    def _follow_workers(self) -> None:
        """dask repeats a lost worker's tasks unasked. Their checkpoints show whether that worker got anywhere."""
        before, self._workers = self._workers, set(self._cluster.workers())
        for run, feed in self._feeds.items() if before - self._workers else ():
            run.record(at_once=True)
            if [each for each in feed.submitted if len(each.tasks) == 1 and run.has_new_checkpoint(each.tasks[0])]:
                self._cluster.note_progress()

    def _is_over(self, feed: RunFeed) -> bool:
        run, now = feed.run, time.monotonic()
        run.record(at_once=run.graph.is_finished and not run.is_stopping)
        if run.is_stopping:
            self._stop_tasks(run)
            return not feed.submitted or self._cluster.is_lost or now > self._deadlines[run]
        if run in self._leaders:
            feed.turn = max(feed.turn, self._present_turn())
            return run.graph.is_finished and self._leaders[run] not in self._feeds
        if not feed.rounds.has_ended:
            return False
        deadline = self._deadlines.setdefault(run, now + _REDUCE_SECONDS)
        if feed.reduction in feed.submitted and self._workers and now < deadline:
            return False
        feed.cancel()
        feed.rounds.go_on()
        del self._deadlines[run]
        feed.turn = max(feed.turn, self._present_turn())
        return feed.rounds.are_over

    def _stop_tasks(self, run: PointRun) -> None:
        def when_saved() -> None:
            if run in self._feeds:
                self._deadlines[run] = time.monotonic() + _GRACE_SECONDS

        if run not in self._stopped:
            self._stopped.add(run)
            self._deadlines[run] = math.inf
            self._cluster.stop_tasks(run.token, lambda: self.call_soon(when_saved))

    def _end(self, run: PointRun) -> None:
        feed = self._feeds.pop(run)
        feed.cancel()
        feed.drop_work_ahead()
        self._deadlines.pop(run, None)
        self._leaders.pop(run, None)
        self._stopped.discard(run)
        run.record(at_once=True)
