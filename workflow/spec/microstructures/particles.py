"""Microstructures of fibres and of ellipsoids."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ....solver import fibres
from ....solver.geometry.particles.particles import ParticleRecipe
from ....solver.geometry.recipes import GeneratedCell, Recipe
from ....solver.geometry.spheres.phase_names import INCLUSION
from ....solver.materials import Material
from ....solver.materials.particle_axis import onto_particle_axis
from ..schema import table_of
from .controls import contact_sum
from .generated import GeneratedMicrostructure


class _Particles(GeneratedMicrostructure):
    is_capsule: ClassVar[bool]
    recipe: ParticleRecipe
    can_grow = True
    sweepable_keys = ("count", "volume_fraction", "aspect_ratio", "diameter", "gap")
    array_axes: ClassVar = {"centers": ("particle", "axis"), "axes": ("particle", "axis"), "rolls": ("particle",)}
    seconds_each = 7e-4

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
