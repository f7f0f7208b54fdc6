"""The store of a sweep: a list of points, each of which has a campaign's store of its own inside."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .contents import Contents, holds_store
from .files import Fault
from .layout import ArraySpec
from .locking import LockedFolder
from .metadata import Nodes, group_document, nodes_of
from .survey import Survey

_POINTS = "points"


@dataclass(frozen=True)
class Sweep:
    name: str
    parameters: list[str]
    points: list[list[Any]]
    """The parameters' values at each point, in the order in which the points were added."""
    order: list[int]
    """The points, in the order of the campaign file."""


def point_path(store: Path, index: int) -> Path:
    return store / _POINTS / str(index)


def read_sweep(store: Path) -> Sweep | None:
    """Return None for the store of a campaign in which nothing is swept. Damage to a sweep's root is an error."""
    sweep, survey = surveyed_sweep(store)
    if sweep is not None:
        survey.require_whole()
    return sweep


def surveyed_sweep(store: Path) -> tuple[Sweep | None, Survey]:
    """Return the sweep, and the faults of its root. Any run mends them."""
    contents = Contents(store)
    if "sweep" not in contents.attributes:
        return None, Survey(contents, {})
    survey = Survey(contents, _arrays(sweep := Sweep(**contents.attributes["sweep"])))
    survey.check(name for name in contents.nodes if "/" not in name)
    survey.check_inner_stores()
    return sweep, survey


class SweepWriter(LockedFolder):
    """Writes the root. Each point has a `StoreWriter`."""

    def prepare(self, sweep: Sweep) -> None:
        """List the points, before their stores are made."""
        self._sweep = sweep
        with self._writing():
            if not holds_store(self.anchor):
                self._put_root({"sweep": dataclasses.asdict(sweep), "inner_stores": [], "is_blank": True}, {})
        self.publish()

    def publish(self) -> None:
        """Mark the points that have a store, and show their present arrays to xarray."""
        nodes, inner = nodes_of({_POINTS: {}}, _arrays(self._sweep), {}), Nodes()
        with self._writing():
            names = [f"{_POINTS}/{index}" for index in range(len(self._sweep.points))]
            made = [name for name in names if holds_store(self.anchor / name)]
            for name in made:
                # One of an older format is shown once its own writer has migrated it.
                if not (point := Contents(self.anchor / name)).is_old:
                    inner[name] = group_document(point.attributes)
                    inner |= {f"{name}/{path}": node for path, node in point.nodes.items()}
            self._files.array("status", nodes["status"], blank=list(Fault))[...] = np.isin(names, made)
            self._publish({"sweep": dataclasses.asdict(self._sweep), "inner_stores": made}, nodes, inner)


def _arrays(sweep: Sweep) -> dict[str, ArraySpec]:
    return {"status": ArraySpec(("point",), (len(sweep.points),), (1024,), False)}
