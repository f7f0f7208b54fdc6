"""Feeds the ready steps of any number of runs to a site's workers, and gives each report to its run."""

import itertools
import queue
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from distributed import Future

from ..storage.layout import grid_name
from .bookings import STEPS_PER_CORE, Booking, Bookings
from .graph import Kind, Step
from .launch.orders import Ending, Report
from .run import Run
from .sites.base import Site

_TICK_SECONDS = 0.1
_SMALLEST_WINDOW = 64


@dataclass(eq=False)
class _Flight:
    run: Run
    step: Step
    worker: str
    booking: Booking
    future: "Future[Report] | None" = None


class Dispatcher:
    """All but `call_soon` belongs to the one thread that calls `turn`."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._calls: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._used: dict[Run, float] = {}
        """The core-seconds that each run has had. The one with the fewest chooses first."""
        self._workers: dict[str, Bookings] = {}
        self._flights: set[_Flight] = set()
        self._flying: Counter[Run] = Counter()
        self._winding_up: set[Run] = set()
        self._turns = itertools.count()

    @property
    def runs(self) -> list[Run]:
        return list(self._used)

    def add(self, run: Run) -> None:
        self._used[run] = min(self._used.values(), default=0.0)

    def call_soon(self, call: Callable[[], None]) -> None:
        self._calls.put(call)

    def turn(self) -> list[Run]:
        """Wait briefly for news and act on it. Return the runs that are over, which have been closed."""
        with suppress(queue.Empty):
            self._calls.get(timeout=_TICK_SECONDS)()
            for _ in range(self._calls.qsize()):
                self._calls.get_nowait()()
        if (fault := self._site.take_fault()) is not None:
            for run in self._used:
                run.stop(fault)
        ready = self._follow_workers()
        for run in self._used:
            run.graph.unfold(max(_SMALLEST_WINDOW, STEPS_PER_CORE * sum(w.cores for w in self._workers.values())))
        self._fill(ready, Bookings.can_start)
        self._fill(ready, Bookings.can_queue)
        over = [run for run in self.runs if self._settle(run, ready)]
        demands = [run.demand() for run in self._used]
        busy = {worker for worker, bookings in self._workers.items() if bookings.booked}
        self._site.want(sum(cores for cores, _ in demands), sum(seconds for _, seconds in demands), busy)
        return over

    def abandon(self) -> None:
        """Close all runs without waiting for their orders."""
        self._drop(list(self._flights))
        for run in self.runs:
            self._close(run)

    def _follow_workers(self) -> list[str]:
        """Take back what was sent to workers that are gone, and return those that take orders."""
        seats = self._site.seats()
        for worker in self._workers.keys() - seats.keys():
            lost = [flight for flight in self._flights if flight.worker == worker]
            for flight in lost:
                self._land(flight, Report(Ending.POSTPONED))
            self._drop(lost)
            del self._workers[worker]
        for worker, seat in seats.items():
            self._workers.setdefault(worker, Bookings(seat.cores)).cores = seat.cores
        return [worker for worker, seat in seats.items() if seat.is_open]

    def _fill(self, workers: list[str], fits: Callable[[Bookings, Booking], bool]) -> None:
        roomiest = min(workers, key=lambda worker: self._workers[worker].booked, default=None)
        while workers:
            workers = [worker for worker in workers if self._send_one(worker, fits, may_idle=worker == roomiest)]

    def _send_one(self, worker: str, fits: Callable[[Bookings, Booking], bool], *, may_idle: bool) -> bool:
        for run in self._runs_by_turn():
            heads = run.graph.heads()
            for step in heads:
                if fits(self._workers[worker], self._booking(run, step, worker)):
                    run.graph.take(step)
                    self._send(run, step, worker)
                    return True
            if heads and may_idle:
                # One worker empties for this run's large step, or another run's small ones would keep it out for ever.
                break
        return False

    def _runs_by_turn(self) -> Iterator[Run]:
        return (run for run in sorted(self._used, key=self._used.__getitem__) if not run.is_stopping)

    def _booking(self, run: Run, step: Step, worker: str) -> Booking:
        return Booking(self._site.cores_taken(run.size(step), alone=step.alone), run.expected_seconds(step))

    def _send(self, run: Run, step: Step, worker: str) -> None:
        flight = _Flight(run, step, worker, self._booking(run, step, worker))
        self._flights.add(flight)
        self._flying[run] += 1
        self._workers[worker].add(flight.booking)
        self._used[run] += flight.booking.cores * flight.booking.seconds
        turn = next(self._turns)
        key = (f"{step.kind.name.lower()}-{run.token}", step.realization, grid_name(step.grid), step.load, turn)
        flight.future = self._site.submit(
            run.order(step), worker, key, -turn, lambda report: self.call_soon(partial(self._land, flight, report))
        )

    def _land(self, flight: _Flight, report: Report) -> None:
        # A report from a worker that was given up is not wanted: its step has been sent again.
        if flight not in self._flights:
            return
        self._flights.remove(flight)
        self._flying[flight.run] -= 1
        self._workers[flight.worker].remove(flight.booking)
        if report.ending in (Ending.CRASHED, Ending.UNFIT) and self._site.is_ending(flight.worker):
            # Its processes died of the allocation's end, a moment before the worker will.
            report = Report(Ending.EXPIRING)
        if report.ending in (Ending.EXPIRING, Ending.UNFIT):
            self._site.retire(flight.worker, report.cause)
        if flight.run.receive(flight.step, report):
            self._site.note_progress()

    def _settle(self, run: Run, ready: list[str]) -> bool:
        """Record a run's results, and close it if it is over."""
        run.record(at_once=run.graph.is_finished and not run.is_stopping)
        if not run.is_stopping and not run.graph.is_finished:
            return False
        if run not in self._winding_up:
            self._winding_up.add(run)
            reduce = Step(Kind.REDUCE)
            free = (w for w in ready if self._workers[w].can_start(self._booking(run, reduce, w)))
            if run.is_stopping:
                self._site.stop_orders(run.token)
            elif (worker := next(free, None)) is not None:
                # Statistics are not worth a wait for an allocation. Without a free core, whoever asks reduces them.
                self._send(run, reduce, worker)
        if self._flying[run] and not self._site.is_lost:
            return False
        self._drop([flight for flight in self._flights if flight.run is run])
        self._close(run)
        return True

    def _drop(self, flights: list[_Flight]) -> None:
        self._flights.difference_update(flights)
        self._site.cancel([flight.future for flight in flights if flight.future is not None])

    def _close(self, run: Run) -> None:
        del self._used[run], self._flying[run]
        self._winding_up.discard(run)
        run.close()
