"""Gaussian random fields, and lattices that follow a minimal surface."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

from ....solver.geometry.level_sets.waves import FieldRecipe, SurfaceRecipe
from ....solver.geometry.recipes import Recipe
from ..schema import Table
from .base import KeyPath
from .generated import GeneratedMicrostructure

_ARRAY_AXES = {"amplitudes": ("wave_x", "wave_y", "wave_z"), "level": ("one",)}


class GaussianFields(GeneratedMicrostructure):
    class Keys(Table):
        """A Gaussian random field, cut into the phases `matrix` and `inclusion`."""

        kind: str
        correlation_length: Any
        """One length ℓ, or a list with one for each axis, whose entries may be lists to sweep. Along an axis, the
        field's correlation at a distance r is exp(−r²/ℓ²)."""
        volume_fraction: float
        """The share of `inclusion`. Each realization is cut at the level that gives it this share."""
        box: float = 1.0
        """The side of the cell. A list is a study of the cell's size, in which the count is its volume over ℓ³."""
        dimension: int = 3
        """3 or 2."""

    noun, counted, size_key = "a Gaussian field", "correlated volumes", "box"
    sweepable_keys = ("volume_fraction", "box")
    array_axes: ClassVar = _ARRAY_AXES
    seconds_each = 1.5e-4
    can_grow = True

    @classmethod
    def swept_lists(cls, data: dict[str, Any]) -> Iterator[tuple[KeyPath, list[Any]]]:
        yield from super().swept_lists(data)
        lengths = data.get("correlation_length")
        for axis, entry in enumerate(lengths if isinstance(lengths, list) else ()):
            if isinstance(entry, list):
                yield ("correlation_length", axis), entry

    def make_recipe(self, keys: dict[str, Any], folder: Path) -> Recipe:
        return FieldRecipe(**keys)

    def enlarged_keys(self, scale: int, volumes: int) -> dict[str, Any]:
        return {"box": scale * self.description["box"]}


class MinimalSurfaces(GeneratedMicrostructure):
    class Keys(Table):
        """One period of a lattice that follows a triply periodic minimal surface. The lattice is the phase
        `inclusion`, and the space between its walls is `matrix`."""

        kind: str
        surface: str
        """`"gyroid"`, `"diamond"` or `"schwarz"`, which is Schwarz's primitive surface."""
        volume_fraction: float
        """The share of the cell that the lattice fills."""
        form: str = "sheet"
        """A `"sheet"` lies along the surface, and a `"network"` fills one side of it."""
        period: float = 1.0
        """The side of the cell."""

    noun, is_random = "a minimal surface", False
    sweepable_keys = ("volume_fraction", "period")
    array_axes: ClassVar = _ARRAY_AXES
    seconds_each = 0.05

    def make_recipe(self, keys: dict[str, Any], folder: Path) -> Recipe:
        return SurfaceRecipe(**keys)
