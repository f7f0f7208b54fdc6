"""Reading a store, also while it is written or after its writer was killed."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from ..arrays import PackingValues, Shape
from ..errors import StorageError, reason
from ..interrupts import interrupts_deferred
from .layout import (
    CONTROL,
    CONTROL_SECONDS,
    FORMAT,
    FORMAT_VERSION,
    OLDEST_VERSION,
    VARIANTS,
    ArraySpec,
    Layout,
    Status,
    grid_group,
)

ResultTable = dict[str, NDArray[Any]]
"""The arrays of results, by name."""


def holds_store(path: Path) -> bool:
    try:
        return (path / "zarr.json").exists()
    except OSError as error:
        raise StorageError(f"{path} cannot be read: {reason(error)}.") from None


def root_attributes(path: Path) -> dict[str, Any]:
    """Return the attributes of a store of one campaign or of a sweep, in a format that this version reads."""
    if not holds_store(path):
        raise StorageError(
            f"{path} is not a Lippmann store: {'it has no zarr.json' if path.exists() else 'it does not exist'}."
        )
    try:
        attributes = json.loads((path / "zarr.json").read_bytes()).get("attributes", {})
        if attributes.get("format") != FORMAT:
            raise StorageError(f"{path} holds zarr data that is not a Lippmann store. Choose another path.")
        if attributes["format_version"] not in range(OLDEST_VERSION, FORMAT_VERSION + 1):
            raise StorageError(
                f"{path} has store format {attributes['format_version']}, and this Lippmann reads formats "
                f"{OLDEST_VERSION} to {FORMAT_VERSION}. Upgrade Lippmann."
            )
    except (OSError, json.JSONDecodeError, UnicodeDecodeError, AttributeError, KeyError) as error:
        raise damaged(path / "zarr.json", error) from None
    return attributes


def is_marked(store: Path, layout: Layout, realization: int, grid: Shape, load: str) -> bool:
    """Whether one solve is done; without a load, its image; and without a grid, its realization's source."""
    name = "status" if load else f"{grid_group(grid) if grid else layout.sources}/stored"
    index = (realization, layout.grids.index(grid), layout.components.index(load)) if load else realization
    try:
        return bool(zarr.open_array(store / name, mode="r", zarr_format=3)[index] == Status.DONE)
    except (OSError, ValueError, RuntimeError, IndexError):
        return False


def damaged(path: Path, cause: object) -> StorageError:
    return StorageError(f"{path} is damaged or unreadable ({cause}). Restore it, or use a new store.")


def blank(spec: ArraySpec) -> NDArray[Any]:
    return np.full(spec.shape, spec.fill, dtype=np.dtypes.StringDType() if spec.dtype is str else spec.dtype)


class StoreReader:
    """The state of the store at `path`. It never writes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        attributes = root_attributes(path)
        if "sweep" in attributes:
            raise StorageError(
                f"{path} holds a sweep over {', '.join(attributes['sweep']['parameters'])}. Make those keys lists "
                "again, or use a new store."
            )
        try:
            self.campaign: dict[str, Any] = attributes["campaign"]
            self.libraries: list[dict[str, str]] = attributes["libraries"]
            self.layout = Layout.from_json(attributes["layout"])
        except (AttributeError, KeyError, TypeError) as error:
            raise self._damaged("zarr.json", error) from None
        self._specs = self.layout.arrays()

    def variant(self, name: str) -> "StoreReader | None":
        """Return the store of a variant, unless it has none yet."""
        path = self.path / VARIANTS / name
        return StoreReader(path) if holds_store(path) else None

    def results(self) -> ResultTable:
        """Return the results, in which whatever has no mark holds its fill value."""
        # The marks are read first, so a running writer cannot mark data that was read too early.
        status = self._read("status")
        table = {"status": status}
        for name, spec in self.layout.results().items():
            if name != "status":
                marked = status == (Status.FAILED if name == "cause" else Status.DONE)
                marked = np.expand_dims(marked, tuple(range(2, len(spec.shape) - 1)))
                table[name] = np.where(marked, self._read(name), spec.fill)
        if (np.isnan(table["tensor"]).any(axis=2) & (status == Status.DONE)).any():
            raise self._damaged("tensor", "values of finished solves are missing")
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
        arrays = {array.name: self._row(f"packings/{array.name}", realization) for array in self.layout.packing_arrays}
        for values in arrays.values():
            if (np.isnan(values) if values.dtype.kind == "f" else values == "").any():
                shapes = "shapes" if self.layout.spheres is None else "spheres"
                raise self._damaged("packings", f"{shapes} of realization {realization} are missing")
        return arrays

    def _row(self, name: str, realization: int) -> NDArray[Any]:
        spec = self._specs[name]
        if not (self.path / name / "zarr.json").exists():
            return np.full(spec.shape[1:], spec.fill)
        try:
            return np.asarray(zarr.open_array(self.path / name, mode="r")[realization])
        except (OSError, ValueError, RuntimeError) as error:
            raise self._damaged(name, error) from None

    def _marks(self, name: str) -> NDArray[np.bool_]:
        return self._read(name) if name in self._specs else np.zeros(self.layout.realizations, dtype=bool)

    def _read(self, name: str) -> NDArray[Any]:
        """Return an array in the layout's shape, which it may not have reached if its writer was killed."""
        values = blank(self._specs[name])
        if (metadata := self.path / name / "zarr.json").exists():
            try:
                # Without chunks it holds only its fill value, which zarr is slow to find out.
                if json.loads(metadata.read_bytes()) and not any(metadata.parent.glob("c*")):
                    return values
                with interrupts_deferred():
                    stored = np.asarray(zarr.open_array(self.path / name, mode="r")[...])
            except (OSError, ValueError, RuntimeError) as error:
                raise self._damaged(name, error) from None
            common = tuple(slice(min(sizes)) for sizes in zip(values.shape, stored.shape, strict=True))
            values[common] = stored[common]
        return values

    def _damaged(self, part: str, cause: object) -> StorageError:
        return damaged(self.path / part, cause)
