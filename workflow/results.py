"""The results of a campaign, as they stood in its store when it was opened."""

from __future__ import annotations

import copy
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..solver.arrays import Floats
from ..solver.physics import PHYSICS
from ..storage.layout import Status, grid_name
from ..storage.reader import StoreReader
from .plan import fineness
from .statistics import statistic

if TYPE_CHECKING:
    import xarray


def open_results(store: str | os.PathLike[str]) -> Results:
    """Read the results in a store. The campaign may be unfinished, or still running."""
    return Results(StoreReader(Path(store)))


def count_solves(status: NDArray[Any]) -> dict[str, int]:
    return {state.name.lower(): int((status == state).sum()) for state in (Status.DONE, Status.FAILED, Status.PENDING)}


class Results:
    """What `open_results` and `Campaign.run` return. Grids go from coarse to fine."""

    def __init__(self, store: StoreReader) -> None:
        self._campaign = store.campaign
        self._grids = sorted(store.layout.grids, key=fineness)
        self._physics = PHYSICS[store.campaign["physics"]](len(self._grids[0]))
        self._loads: list[str] = store.campaign["solver"]["loads"]
        grids = [store.layout.grids.index(grid) for grid in self._grids]
        loads = [self._physics.components.index(load) for load in self._loads]
        table = {name: values[:, grids] for name, values in store.results().items()}
        self._tensor = table.pop("tensor")
        self._solves = {name: values[..., loads] for name, values in table.items()}
        self._summary = self._summarize()

    def summary(self) -> dict[str, Any]:
        """Return what `lippmann results --json` prints."""
        return copy.deepcopy(self._summary)

    def to_xarray(self) -> xarray.Dataset:
        """Return every solve. What is not done is NaN."""
        import xarray

        solves, by_solve = self._solves, ("realization", "grid", "load")
        done = solves["status"] == Status.DONE
        variables: dict[str, Any] = {"tensor": (("realization", "grid", "row", "column"), self._tensor.copy())}
        variables |= {
            name: (by_solve[:2], values) for name, values in self._physics.isotropic_part(self._tensor).items()
        }
        variables |= {
            name: (by_solve, np.where(done, solves[name], np.nan))
            for name in ("iterations", "error", "seconds", "ranks")
        }
        variables["status"] = (by_solve, np.array([status.name.lower() for status in Status])[solves["status"]])
        variables["cause"] = (by_solve, solves["cause"].astype(object))
        coordinates = {
            "realization": np.arange(len(self._tensor)),
            "grid": list(map(grid_name, self._grids)),
            "voxels": (("grid", "axis"), np.array(self._grids)),
            "row": list(self._physics.components),
            "column": list(self._physics.components),
            "load": self._loads,
        }
        return xarray.Dataset(variables, coordinates, {"name": self._campaign["name"], "physics": self._physics.name})

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {state}" for state, count in self._summary["solves"].items())
        return f"<Results of {self._campaign['name']!r}: {counts}>"

    def _summarize(self) -> dict[str, Any]:
        status, causes = self._solves["status"], self._solves["cause"]
        return {
            "name": self._campaign["name"],
            "physics": self._physics.name,
            "components": list(self._physics.components),
            "solves": count_solves(status),
            "grids": [self._summarize_grid(index) for index in range(len(self._grids))],
            "solver": self._campaign["solver"],
            "guaranteed_bound": self._campaign.get("guaranteed_bound"),
            "bounds": self._campaign.get("bounds"),
            "failures": [
                {"realization": i, "shape": list(self._grids[j]), "load": self._loads[k], "cause": str(causes[i, j, k])}
                for i, j, k in np.argwhere(status == Status.FAILED).tolist()
            ],
        }

    def _summarize_grid(self, index: int) -> dict[str, Any]:
        tensors = self._complete_tensors(index)
        samples = {"tensor": tensors, **self._physics.isotropic_part(tensors)}
        statistics = {name: statistic(values) for name, values in samples.items()}
        return {"shape": list(self._grids[index]), "realizations": len(tensors), **statistics}

    def _complete_tensors(self, index: int) -> Floats:
        """Only realizations with all their loads count, so that every statistic of a grid is of the same sample."""
        return self._tensor[(self._solves["status"][:, index] == Status.DONE).all(axis=1), index]
