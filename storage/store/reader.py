"""Reading a store, also while it is written or after its writer was killed."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import PackingValues, Shape
from ..errors import StorageError
from .contents import Contents, holds_store, open_array
from .files import Fault, chunk_key, damaged
from .layout import CONTROL, CONTROL_SECONDS, VARIANTS, Layout, Status, grid_group
from .metadata import chunk_shape
from .survey import Survey

__all__ = ["StoreReader", "holds_store", "is_marked"]

ResultTable = dict[str, NDArray[Any]]
"""The arrays of results, by name."""

# No finished solve has the fill value in these.
_ALWAYS_FILLED = ("tensor", "stress", "iterations", "seconds", "ranks")
# Images and fields of up to this many values take no time to speak of.
_VALUES_READ_IN_PASSING = 2**24


def is_marked(store: Path, layout: Layout, realization: int, grid: Shape, load: str) -> bool:
    """Whether one solve is done; without a load, its image; and without a grid, its realization's source."""
    name = "status" if load else f"{grid_group(grid) if grid else layout.sources}/stored"
    index = (realization, layout.grids.index(grid), layout.loads.index(load)) if load else realization
    try:
        return bool(open_array(store, name, writable=False)[index] == Status.DONE)
    except (StorageError, IndexError):
        return False


class StoreReader:
    """The state of the store at `path`. It never writes, and any damage to what it reads is an error."""

    def __init__(self, path: Path) -> None:
        self.path, self.contents = path, Contents(path)
        attributes = self.contents.attributes
        if "sweep" in attributes:
            raise StorageError(
                f"{path} holds a sweep over {', '.join(attributes['sweep']['parameters'])}. Make those keys lists "
                "again, or use a new store."
            )
        self.campaign: dict[str, Any] = attributes["campaign"]
        self.libraries: list[dict[str, str]] = attributes["libraries"]
        self.unstated: list[str] = attributes["unstated"]
        self.devices: list[str] = attributes.get("devices", ["cpu"])
        """The solver's keys of which the store cannot tell whether its campaign named them."""
        self.layout = Layout.from_json(attributes["layout"])
        self.specs = self.layout.arrays()

    def variant(self, name: str) -> "StoreReader | None":
        """Return the store of a variant, unless it has none yet."""
        path = self.path / VARIANTS / name
        return StoreReader(path) if holds_store(path) else None

    def results(self) -> ResultTable:
        """Return the results, in which whatever has no mark holds its fill value."""
        survey = self._surveyed([name for name in self.specs if "/" not in name])
        status = survey.values("status").copy()
        table = {"status": status}
        for name, spec in self.layout.results().items():
            if spec.mark is not None:
                is_marked = status != Status.PENDING if spec.mark.value is None else status == spec.mark.value
                is_marked = is_marked.any(axis=2, keepdims=True) if name in self.layout.of_cells else is_marked
                marked = np.expand_dims(is_marked, tuple(range(2, len(spec.shape) - 1)))
                table[name] = np.where(marked, survey.values(name), spec.fill)
        return table

    def histories(self) -> NDArray[np.float64] | None:
        """Return [grid, load, step, (iteration, error)]. It holds where the first realization's solve is done."""
        return self._read("history") if self.layout.histories else None

    def controls(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return each realization's control, which is NaN until done and infinite if it failed, and its seconds."""
        return (self._read(CONTROL), self._read(CONTROL_SECONDS)) if self.layout.controls else (np.empty(0),) * 2

    def stored_sources(self) -> NDArray[np.bool_]:
        """Return whether each realization's packing, or the labels of its file, are stored."""
        return self._marks(f"{self.layout.sources}/stored")

    def stored_images(self, grid: Shape) -> NDArray[np.bool_]:
        return self._marks(f"{grid_group(grid)}/stored")

    def packing(self, realization: int) -> PackingValues:
        """Return a packing that is marked as stored, and is as large as the largest."""
        arrays = {}
        for name, *_ in self.layout.packing_arrays:
            array = self.contents.files.array(
                key := f"packings/{name}", self.contents.nodes[key], blank=[Fault.MISSING]
            )
            values = arrays[name] = np.asarray(array[realization])
            if (np.isnan(values) if values.dtype.kind == "f" else values == "").any():
                index = (realization // array.chunks[0], *[0] * values.ndim)
                raise damaged(self.path, {chunk_key(key, index): Fault.MISSING})
        return arrays

    def faults_beside_results(self) -> dict[str, Fault]:
        """Return those of the packings, images and fields. In a large store, it only tells what is missing."""
        survey, nodes = Survey(self.contents, self.specs), self.contents.nodes
        voxels = [name for name, spec in self.specs.items() if "x" in spec.dimensions]
        size = sum(
            len(self.contents.files.chunks(name)) * (2**12 + math.prod(chunk_shape(nodes[name]))) for name in voxels
        )
        names = [name for name in nodes if "/" in name or name not in self.specs]
        survey.check(names, None if size <= _VALUES_READ_IN_PASSING else ())
        return survey.faults

    def _marks(self, name: str) -> NDArray[np.bool_]:
        return self._read(name) if name in self.specs else np.zeros(self.layout.realizations, dtype=bool)

    def _read(self, name: str) -> NDArray[Any]:
        return self._surveyed([name]).values(name)

    def _surveyed(self, names: Collection[str]) -> Survey:
        survey = self._survey(names)
        survey.require_whole()
        return survey

    def _survey(self, names: Collection[str], suspects: Collection[str] | None = None) -> Survey:
        survey = Survey(self.contents, self.specs)
        survey.check(names, suspects)
        if "status" in names:
            survey.check_inner_stores()
            self._find_stale_chunks(survey)
        return survey

    def _find_stale_chunks(self, survey: Survey) -> None:
        """A copy that was made during a run may have a chunk that is whole, but older than its marks."""
        is_done = survey.values("status") == Status.DONE
        for name in filter(self.specs.__contains__, _ALWAYS_FILLED):
            values, sizes = survey.values(name), chunk_shape(self.contents.nodes[name])
            is_empty = np.isnan(values) if values.dtype.kind == "f" else values == self.specs[name].fill
            places = np.argwhere((is_empty.any(axis=tuple(range(2, values.ndim - 1))) & is_done).any(axis=2))
            for row, grid in np.unique(places // sizes[:2], axis=0).tolist():
                if (index := (row, grid, *[0] * (values.ndim - 2))) not in survey.lost.get(name, ()):
                    survey.lose(name, index, Fault.ALTERED)
