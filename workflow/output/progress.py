"""The progress of a run, on standard error: a bar on a terminal, and a line now and then in a log."""

import time
from contextlib import ExitStack, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

import rich.progress
from rich.console import Console

from ...solver.arrays import Shape, shape_text
from ...storage import activity
from ...storage.store.layout import Status
from ...storage.store.solve_files import SolveKey
from ...storage.store.writer import Outcome
from ...storage.words import printable
from ..spec.campaign_spec import point_text
from .ticker import ticking

_SECONDS_BETWEEN_LINES = 10
_FAILURES_SHOWN = 5
_SHARE_TO_JUDGE_BY = 0.02
_SECONDS_TO_JUDGE_BY = 0.5


class Progress:
    """Counts the solves of one campaign, and weighs them by their grid to tell the time left."""

    def __init__(self, *, visible: bool) -> None:
        self._console = Console(stderr=True, quiet=not visible, markup=False, highlight=False, emoji=False)
        self._solves, self._work = 0, 0.0
        self._ended = self._failed = self._complaints = 0
        self._work_done = 0.0
        self._start = self._warm = self._last_line = time.monotonic()
        self._expected_end: float | None = None
        self._ticker = ExitStack()
        self._bar = rich.progress.Progress(
            rich.progress.BarColumn(),
            rich.progress.TextColumn("{task.fields[state]}", markup=False),
            console=self._console,
            disable=not (visible and self._console.is_interactive),
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=self._work, state=self)

    def say(self, line: str) -> None:
        # The run must not depend on a terminal that has hung up. rich makes an exit of a closed pipe.
        with suppress(OSError, SystemExit):
            self._console.print(printable(line), soft_wrap=True)

    def complain(self, line: str) -> None:
        """Show the first few failures at once. The results list those of all solves."""
        self._complaints += 1
        if self._complaints <= _FAILURES_SHOWN:
            self.say(line)

    def expect(self, solves: int, cost: float) -> None:
        """Add solves, each of which should take `cost` seconds."""
        self._solves += solves
        self._work += solves * cost
        self._bar.update(self._task, total=self._work)

    def announce(self, name: str, total: int, store: Path) -> None:
        self.say(f"{name}: {self._solves} of {total} solves to do, into {store}")

    def __enter__(self) -> None:
        self._start = self._warm = self._last_line = time.monotonic()
        self._bar.start()
        activity.report("")
        if self._bar.disable and not self._console.quiet:
            self._ticker.enter_context(ticking(self._tick, is_log=True))

    def _tick(self) -> None:
        if self._ended < self._solves and time.monotonic() - self._last_line > 1:
            self._last_line = time.monotonic()
            self.say(str(self))

    def __exit__(self, *_: object) -> None:
        self._ticker.close()
        if self._bar.disable:
            self.say(str(self))
        else:
            with suppress(OSError):
                self._bar.stop()

    def advance(self, key: SolveKey, outcome: Outcome, cost: float, point_name: str) -> None:
        now = time.monotonic()
        if not self._ended:
            # Before the first solve, the time goes into the queue and into starting processes.
            self._warm = max(self._start, now - (outcome.seconds if outcome.status == Status.DONE else 0))
        self._ended += 1
        activity.report("")
        self._work_done += cost
        if outcome.status == Status.FAILED:
            self._failed += 1
            self.complain(failure_line(key.realization, key.grid, key.load, outcome.cause, point_name))
        if self._ended == 1 and cost < _SECONDS_TO_JUDGE_BY:
            # The time of a first quick solve is that of loading its kernels.
            self._warm = now
        if now > self._warm and self._work_done >= min(_SHARE_TO_JUDGE_BY * self._work, _SECONDS_TO_JUDGE_BY):
            self._expected_end = self._warm + (now - self._warm) * self._work / self._work_done
        self._bar.update(self._task, completed=self._work_done)
        if self._bar.disable and self._ended < self._solves and now - self._last_line > _SECONDS_BETWEEN_LINES:
            self._last_line = now
            self.say(str(self))

    @property
    def seconds_left(self) -> float | None:
        return None if self._expected_end is None else max(1.0, self._expected_end - time.monotonic())

    def __str__(self) -> str:
        """The state in words. The bar asks for it at each refresh, so the time left counts down."""
        now = time.monotonic()
        state = f"{self._ended}/{self._solves} solves" + (f", {self._failed} failed" if self._failed else "")
        if self._ended == self._solves:
            return f"{state} in {timedelta(seconds=round(now - self._start))}"
        if (left := self.seconds_left) is None:
            state += ", time left not known yet"
        else:
            state += f", about {timedelta(seconds=round(left))} left"
        return f"{state}. {printable(doing)}" if (doing := activity.latest()) else state


def failure_line(realization: int, grid: Shape, load: str, cause: str, point_name: str = "") -> str:
    """`point_name` names the point of a sweep."""
    solve = f"realization {realization}, grid {shape_text(grid)}, load {load}"
    if point_name:
        solve = f"{point_name}, {solve}"
    return printable(f"Failed: {solve}: {cause}")


def failure_text(failure: dict[str, Any]) -> str:
    """Return the line of a failure in the JSON."""
    point_name = point_text(failure.get("parameters", {}), failure.get("variant", ""))
    return failure_line(failure["realization"], failure["shape"], failure["load"], failure["cause"], point_name)
