"""Microstructures of fibres and of ellipsoids."""

from collections.abc import Hashable
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ....solver.geometry.particles.particles import ParticleRecipe
from ....solver.geometry.recipes import GeneratedCell, Recipe
from ....solver.geometry.spheres.phase_names import INCLUSION
from ....solver.materials import Material
from ....solver.materials.particle_axis import onto_particle_axis
from ..schema import Table
from .controls import contact_sum
from .generated import GeneratedMicrostructure


class _ParticleKeys(Table):
    kind: str
    count: int
    """The number of particles."""
    volume_fraction: float
    """The share of the cell that they fill."""
    aspect_ratio: float | None = None
    """Their length along the axis over their diameter."""
    lengths: list[float] | None = None
    """In place of `aspect_ratio`: measured lengths, or the classes of a histogram."""
    length_shares: list[float] | None = None
    """How many particles each class of `lengths` holds, in any unit."""
    diameter: float | None = None
    """It gives the cell its size, and `lengths` need it. Without it, the cell has a side of 1."""
    orientation: Any = None
    """The orientation tensor ⟨p ⊗ p⟩ of the axes p, weighted by volume: a matrix of trace 1, or its diagonal. Or
    `"random"`, which is the default, an axis such as `"x"`, or a plane such as `"xy"`."""
    material_axis: str | None = None
    """The axis of an anisotropic material that lies along each particle's: `"x"`, `"y"` or `"z"`. The default is the
    material's axis of symmetry. A material that leaves it in doubt is refused."""
    gap: float = 0.0
    """The least distance between two surfaces, in diameters."""
    dimension: int = 3
    """3, or 2 for their sections along the axis."""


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
    class Keys(_ParticleKeys):
        """Straight fibres with rounded ends, which do not overlap. The phases are `matrix` and `inclusion`. An
        `aspect_ratio` of `inf` makes continuous fibres along z, or along the axis that `orientation` names."""

    is_capsule = True
    noun = counted = "fibres"


class Ellipsoids(_Particles):
    class Keys(_ParticleKeys):
        """Ellipsoids of revolution that do not overlap. The phases are `matrix` and `inclusion`. An `aspect_ratio`
        below 1 makes platelets, whose axis is their normal."""

    is_capsule = False
    noun = counted = "ellipsoids"
