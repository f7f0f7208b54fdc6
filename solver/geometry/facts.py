"""What the automatic choices, the bounds and the estimates need to know of shapes, besides their fractions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..materials import Material
from ..materials.particle_axis import onto_particle_axis
from ..physics.oriented import turns_matter


class Turns(NamedTuple):
    """The orientations of bodies whose material turns with them."""

    phases: Integers
    """[body]"""
    rotations: Floats
    """[body, 3, 3]"""
    weights: Floats
    """[body]: the shares of its phase."""
    has_axis: bool = False
    """Whether the material's axis of symmetry is first laid along x, which is that of a particle."""
    material_axis: str | None = None
    """That axis, if the user names it."""

    @classmethod
    def of_phase(cls, phase: int, rotations: Floats, weights: Floats | None = None, **axis: Any) -> "Turns":
        weights = np.full(len(rotations), 1 / len(rotations)) if weights is None else weights
        return cls(np.full(len(rotations), phase), rotations, weights, **axis)

    def of_materials(self, materials: Sequence[Material]) -> Iterator[tuple[Material, Integers, Floats]]:
        """Yield each material for which turns matter, its bodies, and the rotations that it has in those."""
        for material, bodies in by_material(materials, self.phases):
            if turns_matter(material):
                own = self.rotations[bodies]
                yield material, bodies, own @ onto_particle_axis(material, self.material_axis) if self.has_axis else own


def by_material(materials: Sequence[Material], phases: Integers) -> Iterator[tuple[Material, Integers]]:
    """Yield the material of some of `phases`, and their places. Thousands of grains may have the same."""
    identities = np.array([id(material) for material in materials])[phases]
    order = np.argsort(identities, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(identities[order])) + 1) if len(phases) else ():
        yield materials[phases[places[0]]], places


@dataclass(frozen=True, eq=False)
class ShapeFacts:
    """Of one cell, or of all that a recipe makes."""

    turns: Turns | None = None
    aspect_ratios: Floats | None = None
    """[body]: those of particles, with `turns`."""
    stretch: Floats | None = None
    """[axis]: the proportions of grains or of a random field, in the axes of the cell."""
    fabric: Floats | None = None
    """A tensor of second order that has the symmetry of the shapes' statistics, if that is declared."""
    has_matrix: bool = False
    """Whether the first phase lies around particles that do not overlap."""
    is_mixture: bool = False
    """Whether the phases are mixed at random, as the self-consistent estimate has it."""
    are_grains: bool = False
    """Whether grains of one phase fill the cell."""
    are_spheres: bool = False
    coat: float = 0.0
    """The thickness of a layer around the particles, which is the last phase. It may be less than a voxel."""
    warnings: tuple[str, ...] = ()

    @property
    def has_sphere_cores(self) -> bool:
        return self.are_spheres or (self.coat > 0 and self.aspect_ratios is None)

    @property
    def is_slender(self) -> bool:
        return self.aspect_ratios is not None and bool((self.aspect_ratios != 1).any())


NO_FACTS, NESTED_SPHERES = ShapeFacts(), ShapeFacts(are_spheres=True)


def sphere_facts(*, is_random: bool, is_apart: bool) -> ShapeFacts:
    """Of spheres that hold no others. `is_apart` is whether none overlap."""
    return ShapeFacts(has_matrix=is_apart, is_mixture=is_random, are_spheres=True)
