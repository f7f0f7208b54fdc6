"""The functions that dask runs. Their names are those on the dashboard."""

from pathlib import Path

from ..solver import Spheres
from ..solver.arrays import Shape
from ..storage.reader import StoreReader
from ..storage.writer import Outcome
from .causes import cause_of
from .jobs import Sample, solve_load, write_image
from .launch import Launcher
from .microstructures import Packed
from .plan import Plan
from .results import Results, open_results


class Tasks:
    """The tasks of one run. A copy of this travels with each of them."""

    def __init__(self, plan: Plan, store: Path, launcher: Launcher) -> None:
        self.plan, self._store, self._launcher = plan, store.absolute(), launcher

    def pack(self, realization: int, is_stored: bool) -> Spheres:
        if is_stored:
            # Later grids must see the packing of the earlier ones, whatever version or machine made it.
            return Spheres(*StoreReader(self._store).packing(realization))
        assert isinstance(self.plan.microstructure, Packed)
        return self.plan.microstructure.packing(self.plan.seed, realization)

    def voxelize(self, realization: int, grid: Shape, packing: Spheres | None) -> None:
        self._launcher.run(write_image, Sample(self.plan, self._store, realization, grid, packing))

    def solve(self, realization: int, grid: Shape, load: str, packing: Spheres | None) -> Outcome:
        """With stored images, `packing` is the result of `voxelize`: None, but an edge of the graph."""
        try:
            return self._launcher.run(solve_load, Sample(self.plan, self._store, realization, grid, packing), load)
        except Exception as error:
            return Outcome(cause=cause_of(error))

    def reduce(self) -> Results:
        """Reduce what the store has marked, which includes the solves of earlier runs."""
        return open_results(self._store)
