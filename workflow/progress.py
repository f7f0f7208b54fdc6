"""The progress of a run, on standard error: a bar on a terminal, and a line now and then in a log."""

import math
import time
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import rich.progress
from rich.console import Console

from ..solver.arrays import Shape, shape_text
from ..storage.layout import Status
from ..storage.writer import Outcome, SolveKey
from .plan import Plan

_SECONDS_BETWEEN_LINES = 10
_FAILURES_SHOWN = 5
_SHARE_TO_JUDGE_BY = 0.02
_QUICK_GRID = (64, 64, 64)


def _cost(grid: Shape) -> float:
    """Return a solve's rough relative time: a fixed part, and voxels times iterations that grow as √N."""
    voxels = math.prod(grid)
    return 200_000 + voxels * voxels ** (0.5 / len(grid))


class Progress:
    """Counts the solves of one run, and weighs them by their grid to tell the time left."""

    def __init__(self, plan: Plan, solves: dict[Shape, int], *, visible: bool) -> None:
        self._plan = plan
        self._console = Console(stderr=True, quiet=not visible, markup=False, highlight=False, emoji=False)
        self._solves = sum(solves.values())
        self._work = sum(count * _cost(grid) for grid, count in solves.items())
        self._ended = self._failed = self._complaints = 0
        self._work_done = 0.0
        self._start = self._warm = self._last_line = time.monotonic()
        self._expected_end: float | None = None
        self._bar = rich.progress.Progress(
            rich.progress.BarColumn(),
            rich.progress.TextColumn("{task.fields[state]}", markup=False),
            console=self._console,
            disable=not (visible and self._console.is_interactive),
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=self._work, state=self)

    def say(self, line: str) -> None:
        self._console.print(line, soft_wrap=True)

    def complain(self, line: str) -> None:
        """Show the first few failures at once. The results list those of all solves."""
        self._complaints += 1
        if self._complaints <= _FAILURES_SHOWN:
            self.say(line)

    def announce(self, store: Path) -> None:
        plan = self._plan
        total = plan.realizations * len(plan.grids) * len(plan.options.loads)
        self.say(f"{plan.name}: {self._solves} of {total} solves to do, into {store}")

    def __enter__(self) -> None:
        self._start = self._warm = self._last_line = time.monotonic()
        self._bar.start()

    def __exit__(self, *_: object) -> None:
        if self._bar.disable:
            self.say(str(self))
        else:
            self._bar.stop()

    def advance(self, solves: Sequence[tuple[SolveKey, Outcome]]) -> None:
        now = time.monotonic()
        for key, outcome in solves:
            if not self._ended and _cost(key.grid) < _cost(_QUICK_GRID):
                # Until a first quick solve ends, the time goes into starting workers and compiling kernels.
                self._warm = now
            self._ended += 1
            self._work_done += _cost(key.grid)
            if outcome.status == Status.FAILED:
                self._failed += 1
                self.complain(failure_line(key.realization, key.grid, key.load, outcome.cause))
        if solves and now > self._warm and self._work_done >= min(_SHARE_TO_JUDGE_BY * self._work, _cost(_QUICK_GRID)):
            self._expected_end = self._warm + (now - self._warm) * self._work / self._work_done
        self._bar.update(self._task, completed=self._work_done)
        if self._bar.disable and now - self._last_line > _SECONDS_BETWEEN_LINES:
            self._last_line = now
            self.say(str(self))

    def __str__(self) -> str:
        """The state in words. The bar asks for it at each refresh, so the time left counts down."""
        now = time.monotonic()
        state = f"{self._ended}/{self._solves} solves" + (f", {self._failed} failed" if self._failed else "")
        if self._ended == self._solves:
            return f"{state} in {timedelta(seconds=round(now - self._start))}"
        if self._expected_end is None:
            return f"{state}, time left not known yet"
        return f"{state}, about {timedelta(seconds=max(1, round(self._expected_end - now)))} left"


def failure_line(realization: int, grid: Shape, load: str, cause: str) -> str:
    return f"Failed: realization {realization}, grid {shape_text(grid)}, load {load}: {cause}"
