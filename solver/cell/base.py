"""The interface of what solves the loads of one cell."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, Self, TypeVar

from ..arrays import Floats, Region
from ..backend.parallel.decomposition import Decomposition
from ..iterations.base import Watcher
from ..mixing.voxel_materials import VoxelMaterials
from .solution import Solution

Value = TypeVar("Value")


class Kept:
    """What one solve of a cell leaves to the next, by any scheme. It holds one thing, since that may be large."""

    def __init__(self) -> None:
        self._entry: dict[Hashable, Any] = {}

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
