"""Gaussian random fields, and lattices that follow a minimal surface."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

from ....solver import gaussian_field, tpms
from ....solver.geometry.level_sets.waves import FieldRecipe, SurfaceRecipe
from ....solver.geometry.recipes import Recipe
from ..schema import table_of
from .base import KeyPath
from .generated import GeneratedMicrostructure

_ARRAY_AXES = {"amplitudes": ("wave_x", "wave_y", "wave_z"), "level": ("one",)}


class GaussianFields(GeneratedMicrostructure):
    """A Gaussian random field, cut into the phases `matrix` and `inclusion`."""

    class Keys(table_of(gaussian_field)):  # type: ignore[misc]
        box: float = 1.0
        """The side of the cell. A list is a study of the cell's size, in which the count is its volume over ℓ³."""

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
    """One period of a lattice of the phase `inclusion` that follows a minimal surface, in a `matrix`."""

    Keys = table_of(tpms)
    noun, is_random = "a minimal surface", False
    sweepable_keys = ("volume_fraction", "period")
    array_axes: ClassVar = _ARRAY_AXES
    seconds_each = 0.05

    def make_recipe(self, keys: dict[str, Any], folder: Path) -> Recipe:
        return SurfaceRecipe(**keys)
