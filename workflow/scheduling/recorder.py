"""What a run has learnt and not yet written. A batch costs the store little more than one result does."""

import time

from ...solver.arrays import Shape
from ...storage.arrays import PackingValues
from ...storage.store.solve_files import SolveKey
from ...storage.store.writer import Outcome, StoreWriter

_SHARE_OF_TIME = 0.02
_LONGEST_WAIT = 10.0
# Such a solve is marked at once, so that it is not repeated if its worker is lost.
_LONG_SECONDS = 30.0
# A small image is solved by then, and its results are written once, as the run closes.
_FIRST_WAIT = 1.0


class Recorder:
    def __init__(self, writer: StoreWriter) -> None:
        self._writer, self._has_solves = writer, False
        self._due = time.monotonic() + _FIRST_WAIT
        self.packings: dict[int, PackingValues] = {}
        self.controls: dict[int, tuple[float, float]] = {}
        self.labels: list[int] = []
        self.images: list[tuple[int, Shape]] = []
        self._solves: list[tuple[SolveKey, Outcome]] = []

    def add_solve(self, key: SolveKey, outcome: Outcome) -> None:
        self._solves.append((key, outcome))
        if not self._has_solves:
            self._has_solves, self._due = True, min(self._due, time.monotonic() + _FIRST_WAIT)
        if outcome.seconds > _LONG_SECONDS:
            self._due = 0.0

    def flush_if_due(self) -> None:
        has_news = self.packings or self.controls or self.labels or self.images or self._solves
        if has_news and (start := time.monotonic()) >= self._due:
            self.flush()
            self._due = start + min((time.monotonic() - start) / _SHARE_OF_TIME, _LONGEST_WAIT)

    def flush(self) -> None:
        # In the graph's order, so that nothing is marked before what it was made from.
        self._writer.add_packings(self.packings)
        self.packings.clear()
        self._writer.add_controls(self.controls)
        self.controls.clear()
        self._writer.mark_labels(self.labels)
        self.labels.clear()
        self._writer.mark_images(self.images)
        self.images.clear()
        self._writer.record(self._solves)
        self._solves.clear()
