"""The one writer of a store's metadata, results, packings and marks."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import filelock
import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import BloscCodec

from .durable import UNFINISHED, DurableStore
from .errors import StorageError, reason
from .interrupts import interrupts_deferred
from .layout import FORMAT, FORMAT_VERSION, RESULT_FILLS, ArraySpec, Layout, Packing, Shape, Status, grid_group
from .reader import StoreReader, holds_store
from .solve_files import SolveKey, delete_solve_files

# Inside an array's folder, where zarr does not take it for a broken member of a group.
_LOCK = "status/writer.lock"


@dataclass(frozen=True)
class Outcome:
    """What is recorded of a solve: a column of A*, or the cause of its failure."""

    column: NDArray[np.float64] | None = None
    iterations: int = RESULT_FILLS["iterations"]
    error: float = RESULT_FILLS["error"]
    seconds: float = RESULT_FILLS["seconds"]
    ranks: int = RESULT_FILLS["ranks"]
    cause: str = RESULT_FILLS["cause"]

    @property
    def status(self) -> Status:
        return Status.FAILED if self.column is None else Status.DONE


class StoreWriter:
    """Holds the store's lock while it is open. The system frees the lock when the process dies."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = filelock.FileLock(path / _LOCK, blocking=False, thread_local=False)
        self._arrays: dict[str, zarr.Array[Any]] = {}
        self._unwritten: dict[str, set[tuple[int, int]]] = {name: set() for name in RESULT_FILLS}

    def __enter__(self) -> Self:
        with self._writing():
            refuse_other_content(self.path)
            (self.path / _LOCK).parent.mkdir(parents=True, exist_ok=True)
            try:
                self._lock.acquire()
            except filelock.Timeout:
                raise StorageError(
                    f"{self.path} is being written by another run. Wait for it, or choose another store."
                ) from None
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def prepare(self, campaign: dict[str, Any], layout: Layout, libraries: dict[str, str]) -> StoreReader:
        """Create or grow the arrays, and return the store's state. The next call finishes one cut short."""
        used = StoreReader(self.path).libraries if holds_store(self.path) else []
        attributes: dict[str, Any] = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "campaign": campaign,
            "layout": dataclasses.asdict(layout),
            "libraries": used if libraries in used else [*used, libraries],
        }
        with self._writing():
            for leftover in self.path.rglob(UNFINISHED):
                leftover.unlink(missing_ok=True)
            files = DurableStore(self.path)
            root = zarr.open_group(files, mode="a", attributes=attributes, use_consolidated=False, zarr_format=3)
            root.update_attributes(attributes)
            for name, group_attributes in layout.groups().items():
                if name not in root:
                    root.create_group(name, attributes=group_attributes)
            self._arrays = {name: _require_array(root, name, spec) for name, spec in layout.arrays().items()}
            with warnings.catch_warnings():
                # xarray expects consolidated metadata, which zarr 3 calls an extension.
                warnings.filterwarnings("ignore", message="Consolidated metadata")
                zarr.consolidate_metadata(files)
        self._layout = layout
        state = StoreReader(self.path)
        self._table = state.results()
        delete_solve_files(self.path, self._is_done)
        return state

    def add_packings(self, packings: Mapping[int, Packing]) -> None:
        """Write the spheres of each realization, and then their marks."""
        if packings:
            rows = np.array(sorted(packings))
            with self._writing():
                for name in Packing._fields:
                    array = self._arrays[f"packings/{name}"]
                    array.oindex[rows] = np.array([getattr(packings[row], name) for row in rows], dtype=array.dtype)
                self._arrays["packings/stored"].oindex[rows] = True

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
            grid, load = self._layout.grids.index(key.grid), self._layout.components.index(key.load)
            for name in RESULT_FILLS:
                value = outcome.column if name == "tensor" else getattr(outcome, name)
                if value is not None and (name != "cause" or value != self._table[name][key.realization, grid, load]):
                    self._table[name][key.realization, grid, ..., load] = value
                    self._unwritten[name].add((key.realization // rows_per_chunk, grid))
        with self._writing():
            for name, chunks in self._unwritten.items():
                for chunk, grid in chunks:
                    rows = slice(chunk * rows_per_chunk, (chunk + 1) * rows_per_chunk)
                    self._arrays[name][rows, grid] = self._table[name][rows, grid]
                chunks.clear()
        if solves:
            delete_solve_files(self.path, self._is_done)

    def _is_done(self, key: SolveKey) -> bool:
        grid, load = self._layout.grids.index(key.grid), self._layout.components.index(key.load)
        return self._table["status"][key.realization, grid, load] == Status.DONE

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with interrupts_deferred():
                yield
        except OSError as error:
            raise StorageError(f"the store {self.path} cannot be written: {reason(error)}.") from None


def refuse_other_content(path: Path) -> None:
    """Raise unless `path` is a store, or can become one without harm to what is there."""
    if holds_store(path):
        StoreReader(path)
    elif path.is_file():
        raise StorageError(f"{path} is a file, and a store is a folder. Choose another path.")
    elif path.exists():
        ours = (path / _LOCK, (path / _LOCK).parent)
        if any(entry not in ours and not entry.match("zarr" + UNFINISHED) for entry in path.rglob("*")):
            raise StorageError(f"{path} holds other files and is not a Lippmann store. Choose another path.")


def _require_array(root: zarr.Group, name: str, spec: ArraySpec) -> "zarr.Array[Any]":
    array = root.get(name)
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
