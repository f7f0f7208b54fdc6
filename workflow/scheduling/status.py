"""The campaigns of one scheduler, as data."""

import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...storage import StorageError
from ..clusters.base import DaskCluster
from ..output.dashboard.overview import overview
from ..output.dashboard.words import CANCELLED, CANCELLING, RUNNING
from .campaign_run import CampaignRun

# However many ask, reading the stores takes at most this share of the time.
_SHARE_OF_TIME = 0.05
_UNREAD: dict[str, Any] = {"physics": None, "components": [], "solves": None, "grids": [], "failures": []}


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
    _fresh_until: float = 0.0
    _reading: threading.Lock = field(default_factory=threading.Lock)

    def refresh(self, *, at_once: bool = False) -> None:
        with self._reading:
            if (start := time.monotonic()) >= self._fresh_until or at_once:
                try:
                    self.overview, self.fault = overview(self.store), None
                except StorageError as error:
                    self.fault = str(error)
                self._fresh_until = start + (time.monotonic() - start) / _SHARE_OF_TIME


class StatusReader:
    """Any thread may ask it."""

    def __init__(self, dask_cluster: DaskCluster, entries: Callable[[], Iterable[CampaignEntry]]) -> None:
        self._dask_cluster, self._entries = dask_cluster, entries

    def status(self, entries: Iterable[CampaignEntry] | None = None) -> dict[str, Any]:
        solves = self._dask_cluster.running_solves()
        campaigns = [_describe(entry, solves) for entry in (self._entries() if entries is None else entries)]
        return {"allocations": self._dask_cluster.allocations(), "campaigns": campaigns}


def _describe(entry: CampaignEntry, solves: list[dict[str, Any]]) -> dict[str, Any]:
    # The state is read first: an entry gets its last overview before its last state.
    run, state, running = entry.run, entry.state, []
    if run is not None:
        entry.refresh()
        tokens = {one.token for one in run.runs}
        running = [{key: solve[key] for key in solve if key != "run"} for solve in solves if solve["run"] in tokens]
        running.sort(key=lambda solve: (solve["realization"], solve["shape"], solve["load"]))
    return {
        "id": entry.id,
        "name": entry.name,
        "store": str(entry.store),
        "state": CANCELLING if run is not None and state == CANCELLED else state,
        "message": entry.message or entry.fault,
        "outage": entry.is_outage,
        **entry.overview,
        "running": running,
    }
