"""The one writer of a store's metadata, results, packings and marks."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from .. import activity
from ..arrays import PackingValues, Shape
from ..durable import UNFINISHED
from .contents import Contents, holds_store, open_array
from .files import ChunkIndex, Fault, chunk_key
from .layout import CONTROL, CONTROL_SECONDS, HISTORY_LENGTH, MEASURES, VARIANTS, Layout, Status, grid_group
from .locking import LockedFolder
from .metadata import nodes_of
from .reader import StoreReader
from .salvage import Salvage
from .solve_files import SolveKey, delete_solve_files
from .survey import Survey


@dataclass(frozen=True)
class Outcome:
    """What is recorded of a solve: its part of each output, and the cause of any failure."""

    outputs: Mapping[str, NDArray[np.float64]] | None = None
    iterations: int = MEASURES["iterations"]
    error: float = MEASURES["error"]
    seconds: float = MEASURES["seconds"]
    ranks: int = MEASURES["ranks"]
    cause: str = MEASURES["cause"]
    history: NDArray[np.float64] | None = None
    """[step, (iteration, error)], of the first realization."""
    device: str = "cpu"

    @property
    def status(self) -> Status:
        return Status.FAILED if self.outputs is None or self.cause else Status.DONE


class StoreWriter(LockedFolder):
    def __init__(self, path: Path, outer: LockedFolder | None = None) -> None:
        super().__init__(path, outer)
        self._arrays: dict[str, zarr.Array[Any]] = {}
        self._unwritten: dict[str, set[tuple[int, int]]] = defaultdict(set)

    def restore(self, salvage: Salvage) -> None:
        """Make the store what `salvage` shows: whole, and in today's format. The next call finishes one cut short."""
        contents = salvage.contents
        if contents.is_old:
            self._migrate(contents, salvage.layout)
        with self._writing():
            for name, marks in salvage.marks.items():
                self._files.array(name, contents.nodes[name], blank=list(Fault))[...] = marks
            for name, chunks in salvage.lost.items():
                array, spec = self._files.array(name, contents.nodes[name], blank=list(Fault)), salvage.specs[name]
                if spec.values is not None:
                    array[...] = np.array(spec.values, dtype=np.dtypes.StringDType())
                elif not spec.is_dense:
                    for index in chunks:
                        (self.anchor / chunk_key(name, index)).unlink(missing_ok=True)
                elif not spec.is_marks:
                    _clear(array, chunks)
            self._publish(contents.attributes | {"inner_stores": self._variants()}, contents.nodes)

    def _migrate(self, contents: Contents, layout: Layout) -> None:
        """Write an older format's chunks as they are read. Until the root follows, they are read in either form."""
        files, survey = contents.files, Survey(contents, specs := layout.arrays())
        for name in specs:
            present, document = files.chunks(name), contents.nodes[name]
            for index in activity.reported(f"Adding checksums to {name}", sorted(present)):
                with self._writing():
                    if isinstance(chunk := files.chunk(key := chunk_key(name, index)), bytes):
                        self._put(key, chunk)
            with self._writing():
                left_out = [index for index in survey.needed(name, document) - present if files.may_lack(name, index)]
                _clear(self._files.array(name, document, blank=[Fault.MISSING]), left_out)

    def prepare(self, campaign: dict[str, Any], layout: Layout, libraries: dict[str, str]) -> StoreReader:
        """Create or grow the arrays, and return the store's state. The next call finishes one cut short.

        A store that may be damaged or of an older format needs `restore` first.
        """
        attributes: dict[str, Any] = {"campaign": campaign, "layout": dataclasses.asdict(layout)}
        groups, specs = layout.groups(), layout.arrays()
        with self._writing():
            self.delete_leftovers()
            if not holds_store(self.anchor):
                first = {"libraries": [libraries], "unstated": [], "devices": [], "inner_stores": [], "is_blank": True}
                self._put_root(attributes | first, nodes_of(groups, specs, {}))
            before = StoreReader(self.anchor)
            assert not before.contents.is_old
            nodes, survey = (
                nodes_of(groups, specs, before.contents.nodes),
                Survey(before.contents, before.specs | specs),
            )
            self._arrays = {name: self._files.array(name, nodes[name], blank=[Fault.MISSING]) for name in specs}
            for name, spec in specs.items():
                if spec.values is not None:
                    if np.asarray(self._arrays[name][...]).tolist() != list(spec.values):
                        self._arrays[name][...] = np.array(spec.values, dtype=np.dtypes.StringDType())
                # A file with more spheres adds chunks to the rows of the earlier ones.
                elif spec.is_dense or (name.startswith("packings/") and name in before.specs):
                    _clear(self._arrays[name], survey.added(name, nodes[name]))
            used = before.libraries if libraries in before.libraries else [*before.libraries, libraries]
            attributes |= {"libraries": used, "unstated": before.unstated, "inner_stores": self._variants()}
            attributes["devices"] = before.devices
            self._publish(attributes, nodes)
            self._layout, self._attributes, self._nodes = layout, attributes, nodes
            state = StoreReader(self.anchor)
            self._table = state.results()
            delete_solve_files(self.anchor, self._is_done)
        return state

    def note_variants(self) -> None:
        """List the variants that have a store by now, so that the loss of one shows."""
        with self._writing():
            self._put_root(self._attributes | {"inner_stores": self._variants()}, self._nodes)

    def _variants(self) -> list[str]:
        return [f"{VARIANTS}/{path.name}" for path in sorted(self.anchor.glob(f"{VARIANTS}/*")) if holds_store(path)]

    def delete_leftovers(self) -> None:
        """Delete the files that killed processes were writing. A variant has a writer of its own."""
        with self._writing():
            for leftover in self.anchor.rglob(UNFINISHED):
                if not leftover.is_relative_to(self.anchor / VARIANTS):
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
            status = open_array(self.anchor, "status", writable=True)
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
        surviving = [output.name for output in self._layout.outputs if output.survives_failure]
        of_cells = self._layout.of_cells
        for key, outcome in solves:
            grid, load = self._place(key)
            is_done = outcome.status == Status.DONE
            # Each array that the mark vouches for gets its chunk. A success also clears the cause of an earlier try.
            for name in self._table if is_done else ["status", "cause", *surviving]:
                value = getattr(outcome, name) if name in MEASURES else (outcome.outputs or {}).get(name, np.nan)
                if name != "cause" or not is_done or self._table[name][key.realization, grid, load]:
                    self._table[name][key.realization, grid, ..., slice(None) if name in of_cells else load] = value
                    self._unwritten[name].add((key.realization // self._arrays[name].chunks[0], grid))
        devices = sorted({*self._attributes["devices"], *(own.device for _, own in solves if own.outputs is not None)})
        with self._writing():
            if devices != self._attributes["devices"]:
                attributes = self._attributes | {"devices": devices, "inner_stores": self._variants()}
                self._put_root(attributes, self._nodes)
                self._attributes = attributes
            for key, outcome in solves:
                if outcome.history is not None:
                    self._arrays["history"][self._place(key)] = _thinned(outcome.history)
            for name in self._layout.results():
                for chunk, grid in (chunks := self._unwritten[name]):
                    rows = slice(chunk * (count := self._arrays[name].chunks[0]), (chunk + 1) * count)
                    self._arrays[name][rows, grid] = self._table[name][rows, grid]
                chunks.clear()
        if solves:
            delete_solve_files(self.anchor, self._is_done)

    def _is_done(self, key: SolveKey) -> bool:
        """A packing's key has no grid, and an image's no load. Each is done once a solve that needs it is."""
        status = self._table["status"][key.realization]
        if key.grid:
            status = status[self._layout.grids.index(key.grid)]
        if key.load:
            status = status[self._layout.loads.index(key.load)]
        return bool(np.any(status == Status.DONE))

    def _place(self, key: SolveKey) -> tuple[int, int]:
        return self._layout.grids.index(key.grid), self._layout.loads.index(key.load)


def _thinned(history: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return evenly spaced steps from the first to the last, and NaN after them."""
    kept = np.linspace(0, len(history) - 1, min(len(history), HISTORY_LENGTH)).round().astype(int)
    return np.pad(history[kept], [(0, HISTORY_LENGTH - len(kept)), (0, 0)], constant_values=np.nan)


def _clear(array: "zarr.Array[Any]", chunks: Iterable[ChunkIndex]) -> None:
    for index in chunks:
        array.blocks[index] = array.fill_value
