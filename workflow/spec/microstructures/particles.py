"""Microstructures of fibres and of ellipsoids."""

from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ....solver import fibres
from ....solver.checks import whole_number
from ....solver.errors import BadValueError
from ....solver.geometry.particles.particles import ParticleRecipe
from ....solver.geometry.recipes import GeneratedCell, Recipe
from ....solver.geometry.spheres.phase_names import INCLUSION
from ....solver.materials import Material
from ....solver.materials.particle_axis import onto_particle_axis
from ..schema import inside, table_of
from .base import TABLE_NAME, KeyPath
from .controls import contact_sum
from .generated import GeneratedMicrostructure

_TYPED, _MOST_STEPS = 0.015, 20


class _Particles(GeneratedMicrostructure):
    is_capsule: ClassVar[bool]
    recipe: ParticleRecipe
    can_grow = True
    sweepable_keys = ("count", "volume_fraction", "aspect_ratio", "diameter", "gap")
    array_axes: ClassVar = {"centers": ("particle", "axis"), "axes": ("particle", "axis"), "rolls": ("particle",)}
    seconds_each = 7e-4

    @classmethod
    def swept_lists(cls, data: dict[str, Any]) -> Iterator[tuple[KeyPath, list[Any]]]:
        yield from super().swept_lists(data)
        if isinstance(given := data.get("orientation"), dict):
            yield ("orientation",), _triangle(given, data.get("dimension", 3))
        elif isinstance(given, list) and any(isinstance(own, list | str) for own in given) and not _is_matrix(given):
            yield ("orientation",), given

    def make_recipe(self, keys: dict[str, Any], folder: Path) -> Recipe:
        recipe = ParticleRecipe(**keys, is_capsule=self.is_capsule)
        if not recipe.is_endless and (longest := max(recipe.ratios.max(), 1) / recipe.side) > 1:
            self.warnings = [
                f"The largest of the {self.noun} is {longest:.2g} times as long as the cell, so it lies beside its own "
                "images. Use more, or a list of counts to see what that does."
            ]
        if recipe.material_axis is None:
            del self.description["material_axis"]
        self.has_control = recipe.is_endless
        return recipe

    def oriented(self, materials: dict[Hashable, Material]) -> dict[Hashable, Material]:
        """Each solve turns them. A doubt about the axis is raised here, before any work."""
        if INCLUSION in materials:
            onto_particle_axis(materials[INCLUSION], self.recipe.material_axis)
        return materials

    def enlarged_keys(self, scale: int, volumes: int) -> dict[str, Any]:
        return {"count": volumes * self.recipe.count, "diameter": self.recipe.diameter}

    def control(self, packing: GeneratedCell) -> float:
        """Across continuous fibres, the cell is one of hard disks."""
        recipe = self.recipe
        centers = np.delete(packing.arrays["centers"], recipe.uniform_axis or 0, axis=1)
        return contact_sum(centers, np.full(recipe.count, recipe.diameter / 2), recipe.box[:2])


class Fibres(_Particles):
    """Straight fibres with rounded ends, which do not overlap. The phases are `matrix` and `inclusion`."""

    Keys = table_of(fibres)
    is_capsule = True
    noun = counted = "fibres"


class Ellipsoids(_Particles):
    """Needles or platelets that do not overlap, with the keys of fibres."""

    Keys = Fibres.Keys
    is_capsule = False
    noun = counted = "ellipsoids"


def _is_matrix(rows: list[Any]) -> bool:
    """The diagonals of a sweep each add up to 1, and a matrix's rows do so only if they are all alike."""
    is_square = all(isinstance(row, list) and len(row) == len(rows) for row in rows)
    if not is_square or not all(isinstance(entry, int | float) for row in rows for entry in row):
        return False
    return not np.allclose(np.sum(rows, axis=1), 1, atol=_TYPED) or np.allclose(rows, rows[0], atol=_TYPED)


def _triangle(keys: dict[str, Any], dimension: object) -> list[list[float]]:
    """Return diagonals from random over planar to aligned, with so many `steps` along each side of that triangle."""
    with inside(TABLE_NAME):
        if keys.keys() != {"steps"} or dimension != 3:
            raise BadValueError(f"orientation is {keys}; a table must be like {{ steps = 2 }}, and is for 3-D.")
        steps = whole_number("orientation.steps", keys["steps"], 1, _MOST_STEPS)
    corners = np.array([[1 / 3] * 3, [0.5, 0.5, 0], [1, 0, 0]])
    shares = [(steps - i, i - j, j) for i in range(steps + 1) for j in range(i + 1)]
    return (np.array(shares) @ corners / steps).tolist()
