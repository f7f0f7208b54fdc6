"""How far a campaign is, and what its results say so far."""

from pathlib import Path
from typing import Any

import numpy as np

from ...solver.arrays import Floats
from ...storage.reader import StoreReader
from ..results import Results, count_solves
from ..statistics import statistic

FAILURES_LISTED = 20
_POINTS = 60


def overview(store: Path) -> dict[str, Any]:
    """Return the results' summary, with each grid's count of solves and its running means."""
    return _Overview(StoreReader(store)).overview()


class _Overview(Results):
    def overview(self) -> dict[str, Any]:
        summary = self._summary
        for index, grid in enumerate(summary["grids"]):
            grid["solves"] = count_solves(self._solves["status"][:, index])
            grid["running_means"] = self._running_means(self._complete_tensors(index))
        shown = {key: summary[key] for key in ("physics", "components", "solves", "grids")}
        return {**shown, "failures": summary["failures"][:FAILURES_LISTED]}

    def _running_means(self, tensors: Floats) -> dict[str, list[dict[str, Any]]]:
        """Return the statistic of the first n realizations, for the moduli or else for one diagonal entry."""
        components = self._physics.components
        if len(self._loads) == len(components):
            samples = self._physics.isotropic_part(tensors)
        else:
            load = self._loads[-1]
            samples = {f"A* {load}{load}": tensors[:, components.index(load), components.index(load)]}
        counts = np.unique(np.linspace(1, len(tensors), min(_POINTS, len(tensors))).round().astype(int)).tolist()
        return {
            name: [{"realizations": count, **statistic(np.asarray(values)[:count])} for count in counts]
            for name, values in samples.items()
        }
