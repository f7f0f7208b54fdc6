"""The campaigns of one scheduler, as data."""

import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...storage import StorageError
from ..analysis.notes import UNFINISHED
from ..analysis.solve_table import read_points
from ..clusters.base import DaskCluster
from ..output.answer import described
from ..output.dashboard.overview import overview
from ..output.dashboard.words import CANCELLED, CANCELLING, RUNNING, STOPPED
from ..output.report.markup import Picture, picture
from ..output.shown import View
from .campaign_run import CampaignRun

# However many ask, reading the stores takes at most this share of the time.
_SHARE_OF_TIME = 0.05
_UNREAD: dict[str, Any] = dict.fromkeys(["physics", "solves", "answer", "target"])
_UNREAD |= {"components": [], "grids": [], "failures": []}


@dataclass(eq=False)
class CampaignEntry:
    """A campaign that runs or has run."""

    id: int
    name: str
    store: Path
    state: str = RUNNING
    message: str | None = None
    """Why it has stopped."""
    is_outage: bool = False
    """Whether that was a `ClusterError`."""
    overview: dict[str, Any] = field(default_factory=_UNREAD.copy)
    run: CampaignRun | None = None
    fault: str | None = None
    """Why its store could not be read the last time."""
    _view: View | None = None
    _picture: tuple[View, Picture | None] | None = None
    _fresh_until: float = 0.0
    _drawn_until: float = 0.0
    _reading: threading.Lock = field(default_factory=threading.Lock)

    def refresh(self, *, at_once: bool = False) -> None:
        with self._reading:
            if (start := time.monotonic()) >= self._fresh_until or at_once:
                try:
                    self._view = described(*read_points(self.store))
                    self.overview, self.fault = overview(self._view), None
                except StorageError as error:
                    self.fault = str(error)
                self._fresh_until = start + (time.monotonic() - start) / _SHARE_OF_TIME

    def end(self, state: str, error: Exception | None) -> None:
        """The store is only read again if someone has been following it."""
        if self._view is not None:
            self.refresh(at_once=True)
        self.message, self.state, self.run = str(error) if error else None, STOPPED if error else state, None

    def picture(self) -> Picture | None:
        """Return the main chart of its answer, which may lag while it runs."""
        from ..output.report.charts import main_chart

        view, start, drawn = self._view, time.monotonic(), self._picture
        is_due = not (drawn and drawn[1]) or self.run is None or start >= self._drawn_until
        if view is not None and view.summary["answer"]["rows"] and is_due and not (drawn and drawn[0] is view):
            self._picture = view, (chart := main_chart(view)) and picture(chart)
            self._drawn_until = start + (time.monotonic() - start) / _SHARE_OF_TIME
        return self._picture and self._picture[1]


class StatusReader:
    """Any thread may ask it."""

    def __init__(self, dask_cluster: DaskCluster, entries: Callable[[], Iterable[CampaignEntry]]) -> None:
        self._dask_cluster, self._entries = dask_cluster, entries

    def status(self, entries: Iterable[CampaignEntry] | None = None) -> dict[str, Any]:
        solves = self._dask_cluster.running_solves()
        campaigns = [_describe(entry, solves) for entry in (self._entries() if entries is None else entries)]
        return {"allocations": self._dask_cluster.allocations(), "campaigns": campaigns}

    def picture(self, campaign: int) -> Picture | None:
        return next(entry for entry in self._entries() if entry.id == campaign).picture()


def _describe(entry: CampaignEntry, solves: list[dict[str, Any]]) -> dict[str, Any]:
    # The state is read first: an entry gets its last overview before its last state.
    run, state, running = entry.run, entry.state, []
    if run is not None:
        entry.refresh()
        tokens = {one.token for one in run.runs}
        running = [{key: solve[key] for key in solve if key != "run"} for solve in solves if solve["run"] in tokens]
        running.sort(key=lambda solve: (solve["realization"], solve["shape"], solve["load"]))
    known = entry.overview
    if state == RUNNING and (answer := known.get("answer")):
        warnings = [warning for warning in answer["warnings"] if not warning.endswith(UNFINISHED)]
        known = known | {"answer": answer | {"warnings": warnings}}
    return {
        "id": entry.id,
        "name": entry.name,
        "store": str(entry.store),
        "state": CANCELLING if run is not None and state == CANCELLED else state,
        "message": entry.message or entry.fault,
        "outage": entry.is_outage,
        **_UNREAD | known,
        "seconds_left": None if run is None else run.progress.seconds_left,
        "running": running,
    }
