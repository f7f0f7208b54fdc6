"""The interface of the microstructures that are generated, other than those of spheres."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Shape
from ..checks import whole_number
from .base import Shapes
from .connectivity.morphology import Connectivity
from .facts import ShapeFacts

Arrays = dict[str, NDArray[Any]]


class Recipe(ABC):
    """The checked parameters of a kind of cell. Its facts are those of all its realizations."""

    box: Floats
    phase_names: tuple[str, ...]
    count: int | None = None
    """Of particles, grains or correlated volumes."""
    length_scale: float
    """The size of the features that a grid must resolve."""
    feature_stretch: tuple[float, ...] | None = None
    """By axis: how many times as long they are, if they are all flat alike."""
    surface: float
    """About the area of all interfaces, in a cell that is scaled to a volume of 1."""
    uniform_axis: int | None = None
    """One along which nothing changes."""
    closed_axes: tuple[int, ...] = ()
    """Those along which it is a sample that does not repeat."""

    def __getstate__(self) -> dict[str, Any]:
        """Every task carries a recipe, and none needs the orientations that stand for all its cells."""
        return {key: value for key, value in vars(self).items() if key != "facts"}

    @property
    @abstractmethod
    def facts(self) -> ShapeFacts: ...

    @abstractmethod
    def arrays(self, random: np.random.Generator) -> Arrays:
        """Return all that tells one realization from another."""

    @abstractmethod
    def cell(self, arrays: Arrays) -> "GeneratedCell": ...


@dataclass(frozen=True, eq=False, repr=False)
class GeneratedCell(ABC):
    """One realization, in a periodic box."""

    recipe: Any
    arrays: Arrays

    @property
    def box(self) -> Floats:
        return self.recipe.box.copy()

    @property
    def dimension(self) -> int:
        return len(self.recipe.box)

    @property
    def phase_names(self) -> tuple[str, ...]:
        return self.recipe.phase_names

    @property
    def phase_fractions(self) -> dict[str, float]:
        fraction = self.volume_fraction
        return dict(zip(self.phase_names, (1 - fraction, fraction), strict=False))

    @property
    @abstractmethod
    def volume_fraction(self) -> float:
        """That of the second phase."""

    @property
    def facts(self) -> ShapeFacts:
        return self.recipe.facts

    @property
    @abstractmethod
    def connectivity(self) -> Connectivity | None:
        """None for a matrix around particles that do not touch."""

    @abstractmethod
    def voxels(self, shape: Shape) -> Shapes: ...

    def __repr__(self) -> str:
        shares = ", ".join(f"{name} {share:.4g}" for name, share in self.phase_fractions.items())
        return f"<{type(self).__name__} in {self.dimension}-D: {shares}>"


class FixedRecipe(Recipe):
    """That of one cell, with nothing random in it."""

    kind: ClassVar[str]
    fractions: tuple[float, ...]
    connectivity: Connectivity | None
    notes: tuple[str, ...] = ()
    """What was assumed or mended."""

    @abstractmethod
    def voxels(self, shape: Shape) -> Shapes: ...

    def cell(self, arrays: Arrays) -> "FixedCell":
        return FixedCell(self, arrays)

    def made(self) -> "FixedCell":
        return self.cell(self.arrays(np.random.default_rng(0)))


class FixedCell(GeneratedCell):
    recipe: FixedRecipe

    @property
    def phase_fractions(self) -> dict[str, float]:
        return dict(zip(self.phase_names, self.recipe.fractions, strict=True))

    @property
    def volume_fraction(self) -> float:
        return math.fsum(self.recipe.fractions[1:])

    @property
    def connectivity(self) -> Connectivity | None:
        return self.recipe.connectivity

    @property
    def notes(self) -> tuple[str, ...]:
        return self.recipe.notes

    def voxels(self, shape: Shape) -> Shapes:
        return self.recipe.voxels(shape)


def checked_dimension(dimension: object) -> int:
    return whole_number("dimension", dimension, 2, 3)
