"""What the automatic choices, the bounds and the estimates need to know of shapes, besides their fractions."""

from dataclasses import dataclass
from typing import NamedTuple

from ..arrays import Floats


class Turns(NamedTuple):
    """The orientations of the bodies of one phase, whose material turns with them."""

    phase: int
    rotations: Floats
    """[body, 3, 3]"""
    weights: Floats
    """[body]: the shares of the phase."""
    has_axis: bool = False
    """Whether the material's axis of symmetry is first laid along x, which is that of a particle."""
    material_axis: str | None = None
    """That axis, if the user names it."""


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

    @property
    def is_slender(self) -> bool:
        return self.aspect_ratios is not None and bool((self.aspect_ratios != 1).any())


NO_FACTS, NESTED_SPHERES = ShapeFacts(), ShapeFacts(are_spheres=True)


def sphere_facts(*, is_random: bool, is_apart: bool) -> ShapeFacts:
    """Of spheres that hold no others. `is_apart` is whether none overlap."""
    return ShapeFacts(has_matrix=is_apart, is_mixture=is_random, are_spheres=True)
