"""The interface of what solves the loads of one cell."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, Self, TypeVar

from ..arrays import Floats, Region
from ..backend.parallel.decomposition import Decomposition
from ..iterations.base import Start, Watcher
from ..mixing.voxel_materials import VoxelMaterials
from .solution import Solution

Value = TypeVar("Value")


class Kept:
    """What one solve of a cell leaves to the next, by any scheme. It holds one of each, since they are large."""

    def __init__(self) -> None:
        self._entry: dict[Hashable, Any] = {}
        self._start: tuple[str | None, Start] | None = None
        self.wants_start = False
        """Whether the next solve has the same load, and may start from this one's unknown."""

    def leave_start(self, contacts: str | None, start: Start) -> None:
        self._start = contacts, start

    def take_start(self, contacts: str | None) -> Start | None:
        """Hexahedra can start from others that have the same split nodes, or none."""
        (theirs, start), self._start = self._start or (None, None), None
        return start if theirs in (contacts, "corners") else None

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        if key not in self._entry:
            self._entry.clear()
            self._entry[key] = make()
        return self._entry[key]


class CellSolver(ABC):
    """Holds all that the loads of a cell share. Every rank makes it and calls it alike."""

    voxel_materials: VoxelMaterials
    decomposition: Decomposition
    region: Region
    """This rank's voxels."""

    @cached_property
    def kept(self) -> Kept:
        """The solvers of one cell's schemes are given the same."""
        return Kept()

    @property
    @abstractmethod
    def precision(self) -> str:
        """That in which the next load starts."""

    @abstractmethod
    def solve(self, load: Floats, *, keep_field: bool = False, watcher: Watcher | None = None) -> Solution:
        """Return A* · load, or raise `ConvergenceError`. The load has a number for each of the physics's components."""

    @abstractmethod
    def close(self) -> None:
        """Release what the ranks share."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
