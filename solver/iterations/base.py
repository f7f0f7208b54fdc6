"""The interface of an iterative method."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from ..arrays import Floats
from ..system import System


@dataclass(frozen=True)
class State:
    """All that a method needs in order to go on, on any number of ranks. It is valid until the next iteration."""

    fields: dict[str, Floats]
    """This rank's part of each."""
    numbers: dict[str, Any]
    """The same on every rank, in JSON's types."""


@dataclass(frozen=True)
class Iterate:
    """The outcome of one iteration, the same on every rank."""

    mean_polarization: Floats
    error: float
    """The estimated error of `mean_polarization`, in norm, erring on the large side."""
    residual: float
    """The norm of p − K τ over that of p."""
    state: Callable[[], State]


Restore = Callable[[dict[str, Floats]], dict[str, Any] | None]
"""Fills a method's zeroed fields from an earlier `State` and returns its numbers, or returns None."""

Method = Callable[[System, Floats, bool, Floats | None, Restore], Iterator[Iterate]]
"""From a system, a load p ≠ 0, whether to precondition, a zeroed field for τ if that is wanted, and where to go on
from, to the iterates. The caller decides when to stop."""


class Watcher(Protocol):
    """Follows a solve. Every rank has one, and calls it alike."""

    def restore(self, fields: dict[str, Floats]) -> tuple[int, dict[str, Any]] | None:
        """Like a `Restore`, with the number of iterations that are done."""

    def after_iteration(self, count: int, error: float, state: Callable[[], State]) -> None:
        """Called unless the solve has converged. It may raise."""


def from_the_start(fields: dict[str, Floats]) -> None:
    """The `Restore` of a solve that has no earlier state."""
