"""The interface of what solves the loads of one cell."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, Self

from ..arrays import Floats, Region
from ..backend.parallel.decomposition import Decomposition
from ..iterations.base import Watcher
from ..mixing.voxel_materials import VoxelMaterials
from .kept import Kept
from .solution import Solution


class Frames(NamedTuple):
    """The fields that are wanted along a path, and what takes this rank's part of each frame."""

    fields: Sequence[str] = ()
    take: Callable[[int, Region, dict[str, Floats]], None] = lambda frame, region, fields: None


class CellSolver(ABC):
    """Holds all that the loads of a cell share. Every rank makes it and calls it alike."""

    voxel_materials: VoxelMaterials
    decomposition: Decomposition
    region: Region
    """This rank's voxels."""
    frames = Frames()

    @cached_property
    def kept(self) -> Kept:
        """The solvers of one cell's schemes are given the same."""
        return Kept()

    @property
    @abstractmethod
    def precision(self) -> str:
        """That in which the next load starts."""

    def expect(self, loads: Iterable[Floats]) -> None:
        """Learn of loads that will be solved in turn, with no checkpoint. They may then share their steps."""
        return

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
