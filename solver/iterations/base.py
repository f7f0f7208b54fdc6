"""The interface of an iterative method."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..arrays import Floats
from ..system import System


@dataclass(frozen=True)
class Iterate:
    """The state after one iteration, the same on every rank."""

    mean_polarization: Floats
    error: float
    """The estimated error of `mean_polarization`, in norm, erring on the large side."""
    residual: float
    """The norm of p − K τ over that of p."""


Method = Callable[[System, Floats, bool, Floats | None], Iterator[Iterate]]
"""From a system, a load p ≠ 0, whether to precondition, and a zeroed field for τ if that is wanted, to the
iterates. The caller decides when to stop."""
