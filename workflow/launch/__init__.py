"""Where a job runs: in the dask worker itself, or on the ranks of an MPI job that the worker starts."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from .mpiexec import MpiLauncher

__all__ = ["InProcess", "Launcher", "MpiLauncher"]

Answer = TypeVar("Answer")


class Launcher(Protocol):
    def run(self, job: Callable[..., Answer], *arguments: Any) -> Answer:
        """Call `job(*arguments, comm)` on every rank, and return the first rank's answer when all are done."""


class InProcess:
    """One rank, without MPI."""

    def run(self, job: Callable[..., Answer], *arguments: Any) -> Answer:
        return job(*arguments, None)
