"""What is left of a store that may be damaged, for a run to go on from."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .contents import holds_store
from .layout import CONTROL, VARIANTS, grid_group
from .reader import StoreReader
from .survey import Survey


class Salvage(StoreReader):
    """Reads a store as if whatever is missing or altered had not been computed yet. It never writes.

    It reads every file, except that with `suspects` it reads only those chunks of voxels. `version` is that of the
    Lippmann that will go on.
    """

    def __init__(self, path: Path, version: str, suspects: Collection[str] | None = None) -> None:
        super().__init__(path)
        self._version, self._found = version, self._survey(self.contents.nodes, suspects)
        self.faults, self.lost = self._found.faults, self._found.lost
        self.marks: dict[str, NDArray[Any]] = {}
        """The arrays of marks that damage has changed. Each comes before the marks of what it was made from."""
        lost = list(self._found.lost_marks())
        if any(used.get("lippmann") != version for used in self.libraries):
            lost += self._made_from_lost_packings(lost)
        for name, is_lost in lost:
            self._found.values(name)[is_lost] = self.specs[name].fill
        changed = {name for name, _ in lost} | {name for name in self._found.lost if self.specs[name].is_marks}
        for name in sorted(changed, key=lambda name: name == "packings/stored"):
            self.marks[name] = self._found.values(name)

    def variant(self, name: str) -> "Salvage | None":
        path = self.path / VARIANTS / name
        return Salvage(path, self._version, ()) if holds_store(path) else None

    def _surveyed(self, names: Collection[str]) -> Survey:
        return self._found

    def _made_from_lost_packings(
        self, lost: list[tuple[str, NDArray[np.bool_]]]
    ) -> list[tuple[str, NDArray[np.bool_]]]:
        """Another version may make another packing from the same seed, and all grids must see the same."""
        if "packings/stored" not in self.specs or not any(name.startswith("packings/") for name in self._found.lost):
            return []
        is_gone = ~self._found.values("packings/stored")
        for name, is_lost in lost:
            if name == "packings/stored":
                is_gone |= is_lost
        rows, made = np.flatnonzero(is_gone), []
        for name in ("status", CONTROL, *(f"{grid_group(grid)}/stored" for grid in self.layout.grids)):
            if name in self.specs:
                made.append((name, np.zeros(self.specs[name].shape, bool)))
                made[-1][1][rows] = True
        return made
