"""The interface of an iterative method."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from ..arrays import Floats, Reals
from ..coarse.space import CoarseSpace
from ..green.convolution import Convolution
from ..tensors.base import VoxelTensors
from .reference_problem import ReferenceProblem


@dataclass(frozen=True)
class State:
    """All that a method needs in order to go on, on any number of ranks. It is valid until the next iteration."""

    fields: dict[str, Reals]
    """This rank's part of each."""
    numbers: dict[str, Any]
    """The same on every rank, in JSON's types."""


@dataclass(frozen=True)
class Iterate:
    """The outcome of one iteration. Its numbers are the same on every rank."""

    response: Floats
    """A* p."""
    error: float
    """The estimated error of the worst entry of `response`, in Voigt form, erring on the large side."""
    residual: float
    """The norm of the equation's residual, relative to the load."""
    state: Callable[[], State]
    unknown: Callable[[], Reals | None]
    """The field that the method solves for, if it is kept. Asking for it ends the iteration."""
    rounded: float = math.inf
    """The size that rounding errors in `response` are relative to."""
    drift: float = 0.0
    """The part of `error` that is seen to come from rounding, or from a guess."""
    energy_error: float = math.inf
    """A bound on the error of p · A* p, if the method has one."""
    corrections: Callable[[Sequence[Reals]], Floats] | None = None
    """Returns, for the unknowns of other loads p', what makes p' · A* p an energy. Calling it ends the iteration."""
    slowness: float = 0.0
    """With a coarse space, about the inverse of the least eigenvalue that it has met."""


Restore = Callable[[dict[str, Reals]], dict[str, Any] | None]
"""Fills a method's zeroed fields from an earlier `State` and returns its numbers, or returns None."""

Guess = Callable[[Literal["gradient", "polarization"]], Reals | None]
"""Returns a new field that is near to the solution's, if one is known."""


LocalLoad = Callable[[slice], Floats]
"""Returns a gradient [x, component, voxel of the plane] in some planes, which acts beside the mean one."""


class Start(NamedTuple):
    """What a solve of the same load by other hexahedra has found."""

    unknown: Reals
    slowness: float


class CoarseOffer(NamedTuple):
    """When an iteration should take the coarse space, and where that is kept for other loads."""

    steps: float = math.inf
    """It pays if so many more would be needed without it. With 0, the iteration begins with it."""
    tolerance: float = 0.0
    """About the relative error of the energy at which the caller will stop."""
    kept: Callable[[Callable[[], CoarseSpace | None]], CoarseSpace | None] = lambda make: make()


@dataclass(frozen=True)
class LoadCase:
    load: Floats
    """The mean gradient p, which is not zero."""
    keep_field: bool = False
    restore: Restore = lambda fields: None
    guess: Guess = lambda name: None
    local: LocalLoad | None = None
    """A part of the load that differs from voxel to voxel. Only displacements take one."""
    coarse: CoarseOffer = CoarseOffer()  # noqa: RUF009
    start: Callable[[], Start | None] = lambda: None
    following: Sequence[Floats] = ()
    """Loads that come next, likewise without fields or checkpoints. A card may solve them beside this one."""


@dataclass(frozen=True)
class Traits:
    """What a method needs, and what it costs."""

    reference: Literal["outside", "arithmetic", "geometric"]
    """Its best A0: softer or stiffer than all phases, or a mean of the softest and the stiffest."""
    fields: int
    """The fields of its `State`."""
    tensors: int
    """The tensors that it holds for each voxel."""
    keeps_field: bool = True
    """Whether its unknown is among those fields."""
    scratch_fields: int = 0
    needs_definite: bool = False
    """Whether A0 must be softer or stiffer than all phases."""
    takes_indefinite: bool = False
    """Whether Γ̂ may leave the range from 0 to A0⁻¹, and a voxel's stiffness may be negative."""
    on_displacements: bool = False
    takes_voids: bool = True
    takes_rigid: bool = True
    takes_single: bool = False
    """Whether its iterates say what rounding does to them."""
    takes_corrections: bool = False
    """Whether its iterates have them."""
    largest_ratio: float = np.inf
    """What the eigenvalues of A0⁻¹ A must stay below."""


class Method(ABC):
    """An iteration, set up for one cell. The caller decides when to stop."""

    traits: ClassVar[Traits]

    @abstractmethod
    def __init__(self, problem: ReferenceProblem, stiffness: VoxelTensors) -> None: ...

    @abstractmethod
    def iterates(self, load_case: LoadCase) -> Iterator[Iterate]: ...

    @abstractmethod
    def polarization(self, unknown: Reals, load: Floats) -> Reals:
        """Return τ as a new field."""

    @abstractmethod
    def gradient(self, unknown: Reals, load: Floats) -> Reals:
        """Return p + ∇w as a new field."""


def gradient_of(polarization: Reals, green: Convolution, load: Floats) -> Reals:
    """Turn τ into p − Γ ∗ τ, in place."""
    green.apply(polarization)
    return np.subtract(load[:, None], polarization, out=polarization)


class Watcher(Protocol):
    """Follows a solve. Every rank has one, and calls it alike."""

    def restore(self, fields: dict[str, Reals]) -> tuple[int, dict[str, Any]] | None:
        """Like a `Restore`, with the number of iterations that are done."""

    def after_iteration(self, count: int, error: float, state: Callable[[], State]) -> None:
        """Called unless the solve has converged. It may raise."""
