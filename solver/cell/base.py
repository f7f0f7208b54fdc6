"""The interface of what solves the loads of one cell."""

from abc import ABC, abstractmethod
from typing import Self

from ..arrays import Floats, Region
from ..iterations.base import Watcher
from .solution import Solution


class CellSolver(ABC):
    """Holds all that the loads of a cell share. Every rank makes it and calls it alike."""

    region: Region
    """This rank's voxels."""

    @property
    @abstractmethod
    def precision(self) -> str:
        """That in which the next load starts."""

    @abstractmethod
    def solve(self, load: Floats, *, keep_field: bool = False, watcher: Watcher | None = None) -> Solution:
        """Return A* · load, or raise `ConvergenceError`. The load has a number for each of the physics's components."""

    def solve_heated(self, watcher: Watcher | None = None) -> Solution:
        """Return the mean stress and the fields under one degree, at a mean strain of zero."""
        raise TypeError(f"{type(self).__name__} has no thermal expansion")

    @abstractmethod
    def close(self) -> None:
        """Release what the ranks share."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
