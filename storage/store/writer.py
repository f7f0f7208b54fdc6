"""The one writer of a store's metadata, results, packings and marks."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import BloscCodec
from zarr.storage import LocalStore

from ..arrays import PackingValues, Shape
from ..durable import UNFINISHED
from .layout import (
    CONTROL,
    CONTROL_SECONDS,
    HISTORY_LENGTH,
    RESULT_FILLS,
    VARIANTS,
    ArraySpec,
    Layout,
    Status,
    grid_group,
)
from .locking import LockedFolder
from .reader import StoreReader, holds_store
from .solve_files import SolveKey, delete_solve_files


@dataclass(frozen=True)
class Outcome:
    """What is recorded of a solve: a column of A*, or the cause of its failure."""

    column: NDArray[np.float64] | None = None
    iterations: int = RESULT_FILLS["iterations"]
    error: float = RESULT_FILLS["error"]
    seconds: float = RESULT_FILLS["seconds"]
    ranks: int = RESULT_FILLS["ranks"]
    cause: str = RESULT_FILLS["cause"]
    history: NDArray[np.float64] | None = None
    """[step, (iteration, error)], of the first realization."""
    bracket: NDArray[np.float64] | None = None
    """[side, row]"""
    work: float | None = None
    """⟨α · σ⟩, if the materials expand."""
    bracket_work: NDArray[np.float64] | None = None
    """[side]"""
    means: NDArray[np.float64] | None = None
    """[window, mean], of a scan."""
    bracket_means: NDArray[np.float64] | None = None
    """[side, window, mean]"""

    @property
    def status(self) -> Status:
        return Status.FAILED if self.column is None else Status.DONE


class StoreWriter(LockedFolder):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._arrays: dict[str, zarr.Array[Any]] = {}
        self._unwritten: dict[str, set[tuple[int, int]]] = {name: set() for name in RESULT_FILLS}

    def prepare(self, campaign: dict[str, Any], layout: Layout, libraries: dict[str, str]) -> StoreReader:
        """Create or grow the arrays, and return the store's state. The next call finishes one cut short."""
        used = StoreReader(self.path).libraries if holds_store(self.path) else []
        attributes: dict[str, Any] = {
            "campaign": campaign,
            "layout": dataclasses.asdict(layout),
            "libraries": used if libraries in used else [*used, libraries],
        }
        with self._writing():
            self.delete_leftovers()
            root = self._root(attributes)
            for name, group_attributes in layout.groups().items():
                if name not in root:
                    root.create_group(name, attributes=group_attributes)
            self._arrays = {name: require_array(root, name, spec) for name, spec in layout.arrays().items()}
            self._consolidate()
        self._layout = layout
        state = StoreReader(self.path)
        self._table = state.results()
        delete_solve_files(self.path, self._is_done)
        return state

    def delete_leftovers(self) -> None:
        """Delete the files that killed processes were writing. A variant has a writer of its own."""
        with self._writing():
            for leftover in self.path.rglob(UNFINISHED):
                if not leftover.is_relative_to(self.path / VARIANTS):
                    leftover.unlink(missing_ok=True)

    def add_packings(self, packings: Mapping[int, PackingValues]) -> None:
        """Write the shapes of each realization, and then their marks."""
        if packings:
            rows = np.array(sorted(packings))
            with self._writing():
                for name, *_ in self._layout.packing_arrays:
                    array = self._arrays[f"packings/{name}"]
                    # Packings from files may have fewer spheres than the largest.
                    values = np.full((len(rows), *array.shape[1:]), array.fill_value, dtype=array.dtype)
                    for place, row in enumerate(rows):
                        own = packings[row][name]
                        values[place][tuple(slice(count) for count in np.shape(own))] = own
                    array.oindex[rows] = values
                self._arrays["packings/stored"].oindex[rows] = True

    def add_controls(self, controls: Mapping[int, tuple[float, float]]) -> None:
        """Write each realization's control and its seconds. The control is its own mark."""
        if controls:
            rows = np.array(sorted(controls))
            values, seconds = np.array([controls[row] for row in rows]).T
            with self._writing():
                self._arrays[CONTROL_SECONDS].oindex[rows] = seconds
                self._arrays[CONTROL].oindex[rows] = values

    def unmark(self, solves: NDArray[np.bool_]) -> None:
        """Make some solves [realization, grid, load] pending again. This comes before `prepare`."""
        with self._writing():
            status = zarr.open_array(self.path / "status", mode="r+")
            marks = np.asarray(status[...])
            status[...] = np.where(solves[tuple(map(slice, marks.shape))], Status.PENDING, marks)

    def mark_labels(self, realizations: Sequence[int]) -> None:
        if realizations:
            with self._writing():
                self._arrays["images/stored"].oindex[np.array(sorted(realizations))] = True

    def mark_images(self, images: Sequence[tuple[int, Shape]]) -> None:
        """Mark the image of each realization and grid."""
        with self._writing():
            for grid in {grid for _, grid in images}:
                rows = np.array([realization for realization, other in images if other == grid])
                self._arrays[f"{grid_group(grid)}/stored"].oindex[rows] = True

    def record(self, solves: Sequence[tuple[SolveKey, Outcome]]) -> None:
        """Write the outcomes, and then their marks. After an error, the same call can be made again."""
        rows_per_chunk = self._arrays["status"].chunks[0]
        for key, outcome in solves:
            grid, load = self._place(key)
            for name in RESULT_FILLS:
                value = outcome.column if name == "tensor" else getattr(outcome, name)
                if value is not None and (name != "cause" or value != self._table[name][key.realization, grid, load]):
                    self._table[name][key.realization, grid, ..., load] = value
                    self._unwritten[name].add((key.realization // rows_per_chunk, grid))
        with self._writing():
            for key, outcome in solves:
                if outcome.history is not None:
                    self._arrays["history"][self._place(key)] = _thinned(outcome.history)
            for name, chunks in self._unwritten.items():
                for chunk, grid in chunks:
                    rows = slice(chunk * rows_per_chunk, (chunk + 1) * rows_per_chunk)
                    self._arrays[name][rows, grid] = self._table[name][rows, grid]
                chunks.clear()
        if solves:
            delete_solve_files(self.path, self._is_done)

    def _is_done(self, key: SolveKey) -> bool:
        """A packing's key has no grid, and an image's no load. Each is done once a solve that needs it is."""
        status = self._table["status"][key.realization]
        if key.grid:
            status = status[self._layout.grids.index(key.grid)]
        if key.load:
            status = status[self._layout.components.index(key.load)]
        return bool(np.any(status == Status.DONE))

    def _place(self, key: SolveKey) -> tuple[int, int]:
        return self._layout.grids.index(key.grid), self._layout.components.index(key.load)


def _thinned(history: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return evenly spaced steps from the first to the last, and NaN after them."""
    kept = np.linspace(0, len(history) - 1, min(len(history), HISTORY_LENGTH)).round().astype(int)
    return np.pad(history[kept], [(0, HISTORY_LENGTH - len(kept)), (0, 0)], constant_values=np.nan)


def require_array(root: zarr.Group, name: str, spec: ArraySpec) -> "zarr.Array[Any]":
    # Asking zarr for an array that is not there takes nearly as long as making it.
    array = root.get(name) if (cast(LocalStore, root.store).root / name / "zarr.json").exists() else None
    if not isinstance(array, zarr.Array):
        array = root.create_array(
            name,
            shape=spec.shape,
            chunks=spec.chunks,
            dtype=spec.dtype,
            fill_value=spec.fill,
            dimension_names=spec.dimensions,
            # One folder per array, not one per index.
            chunk_key_encoding={"name": "default", "separator": "."},
            compressors=BloscCodec(cname="lz4") if "x" in spec.dimensions else "auto",
        )
    elif array.shape != spec.shape:
        array.resize(spec.shape)
    if spec.values is not None and np.asarray(array[...]).tolist() != list(spec.values):
        array[...] = np.array(spec.values, dtype=np.dtypes.StringDType())
    return array
