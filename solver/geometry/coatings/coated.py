"""Particles with a `coating`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import Any, NamedTuple, cast

import numpy as np

from ...arrays import Shape, unit_for
from ...checks import positive_number
from ...errors import BadValueError, InputError
from ..bodies.convex import CAPSULE
from ..bodies.round import padded, round_bodies, round_surfaces
from ..bodies.voxels import BodyVoxels
from ..by_mass import Function
from ..connectivity.features import Features
from ..connectivity.morphology import SampledConnectivity, SphereConnectivity
from ..facts import ShapeFacts
from ..parts import examined_grid
from ..recipes import Arrays, FixedCell, FixedRecipe
from ..spheres.phase_names import one_name_each
from ..spheres.spheres import Spheres, total_surface
from .voxels import CoatedVoxels

_VOXELS_PER_PARTICLE, _FEWEST_VOXELS, _MOST_VOXELS = 4, 2**12, 2**19


class Coating(NamedTuple):
    thickness: float
    phase: str = "coating"

    @classmethod
    def of(cls, given: object) -> "Coating":
        if not isinstance(given, Mapping) or not {"thickness"} <= given.keys() <= {*cls._fields}:
            raise BadValueError(f"coating is {given!r}; it must have a thickness, and may name its phase.")
        try:
            (phase,) = one_name_each([given.get("phase", cls._field_defaults["phase"])], 1, "coating")
        except BadValueError:
            raise BadValueError(f"coating.phase is {given['phase']!r}; it must be one line of text.") from None
        return cls(positive_number("coating.thickness", given["thickness"]), phase)

    def facts(self, cores: ShapeFacts) -> ShapeFacts:
        """No estimate of the mean field knows of coats."""
        return replace(cores, has_matrix=False, is_mixture=False, are_spheres=False, coat=self.thickness)


def coated(particles: Any, coating: Mapping[str, Any]) -> FixedCell:
    """Return spheres, fibres or ellipsoids with a layer around each, such as an interphase or a transition zone.

    The layer takes the place of matrix. Layers that meet merge, and none eats into a core.

    Parameters
    ----------
    particles : Spheres, or the result of fibres or ellipsoids
        The cores. Their own functions also take `coating`.
    coating : mapping
        Its `thickness`, in the unit of the cell's lengths, and the name of its `phase`, by default `"coating"`.

    Returns
    -------
    FixedCell
        A microstructure for `homogenize`, with the `box` and the `phase_fractions`.

    Examples
    --------
    >>> round(coated(Spheres([[0.5, 0.5]], 0.2), {"thickness": 0.05}).phase_fractions["coating"], 4)
    0.0707
    """
    return CoatedRecipe(particles, Coating.of(coating)).made()


def takes_coating(function: Function) -> Function:
    """It goes outside `takes_mass_fraction`."""

    @wraps(function)
    def make(*arguments: Any, coating: Any = None, **keys: Any) -> Any:
        if coating is None:
            return function(*arguments, **keys)
        refuse_mass_fraction(keys)
        Coating.of(coating)
        return coated(function(*arguments, **keys), coating)

    return cast(Function, make)


def refuse_mass_fraction(keys: Mapping[str, Any]) -> None:
    if keys.get("mass_fraction") is not None:
        raise InputError("mass_fraction does not go with a coating, which has a mass too. Give the volume_fraction.")


class CoatedRecipe(FixedRecipe):
    kind = "coated particles"

    def __init__(self, particles: Any, coating: Coating) -> None:
        self.particles, self.coating = particles, coating
        self._cores: Callable[[Shape], BodyVoxels]
        if isinstance(particles, Spheres):
            self._of_spheres(particles)
        elif hasattr(particles, "axes"):
            self._cores, self._core_phases = particles.voxels, np.ones(particles.recipe.count, np.int64)
            for name in "surface", "length_scale", "uniform_axis":
                setattr(self, name, getattr(particles.recipe, name))
        else:
            raise BadValueError(f"particles is {particles!r:.60}; a coating is for spheres, fibres or ellipsoids.")
        self.box, self.phase_names = particles.box, (*particles.phase_names, coating.phase)
        self.surface *= 2
        if coating.phase in particles.phase_names:
            raise BadValueError(f"coating.phase is {coating.phase!r}, which is taken. Choose another name.")
        if coating.thickness > self.box.min() / 4:
            raise BadValueError(
                f"coating.thickness is {coating.thickness:g}, in a cell whose side is {self.box.min():g}. It must be "
                "at most a quarter of that, in the same unit. A diameter gives the cell its size."
            )

    def _of_spheres(self, spheres: Spheres) -> None:
        if len(spheres.phase_names) > 2 if spheres.overlaps else (spheres.parents >= 0).any():
            raise InputError("a coating is for spheres that hold no others, and that overlap only within one phase.")
        if not (radii := spheres.radii[spheres.radii > 0] / unit_for(spheres.box)).size:
            raise InputError("there are no spheres to coat.")
        d = spheres.dimension
        self._cores, self._core_phases = _SphereBodies(spheres), spheres.phase_indices[spheres.radii > 0]
        self.surface = total_surface(spheres.radii, spheres.box)
        self.length_scale = 2 * unit_for(spheres.box) * float(np.sum(radii**d) / np.sum(radii ** (d - 1)))

    @cached_property
    def facts(self) -> ShapeFacts:
        return self.coating.facts(getattr(self.particles, "facts", ShapeFacts()))

    def arrays(self, random: np.random.Generator) -> Arrays:
        own = self.particles
        arrays = {"centers": own.centers, "radii": own.radii} if isinstance(own, Spheres) else own.arrays
        return arrays | {"thickness": np.array([self.coating.thickness])}

    def voxels(self, shape: Shape) -> CoatedVoxels:
        cores, axes = self._cores(shape), [0, 2] if len(shape) == 2 else [0, 1, 2]
        growing = [axis for axis in axes if axis != self.uniform_axis]
        bodies = padded(cores.bodies, self.coating.thickness / unit_for(self.box), growing)
        hulls = replace(cores, bodies=bodies, are_merged=True)
        return CoatedVoxels(
            cores, hulls, self._core_phases, self.box, shape, self.phase_names, cores.turns, self.coating.thickness
        )

    @property
    def fractions(self) -> tuple[float, ...]:  # type: ignore[override]
        matrix, *cores = self.particles.phase_fractions.values()
        coat = min(self._examined[0], matrix)
        return matrix - coat, *cores, coat

    @property
    def connectivity(self) -> "_CoatedConnectivity":  # type: ignore[override]
        return self._examined[1]

    @cached_property
    def _examined(self) -> tuple[float, "_CoatedConnectivity"]:
        size, own, d = self.length_scale / _VOXELS_PER_PARTICLE, self.particles, len(self.box)
        shares = self.voxels(examined_grid(self.box, size, _FEWEST_VOXELS, _MOST_VOXELS, self.uniform_axis))
        fractions = shares.all_fractions()
        flags = (False, *[True] * (len(fractions) - 1))
        parts = SphereConnectivity([own]) if isinstance(own, Spheres) else own.connectivity
        of_cores = 0 if parts is None else parts.directions(flags[:-1])
        of_hulls = max(of_cores, SampledConnectivity(fractions, 0.5).directions(flags))
        return float(fractions[-1].mean()), _CoatedConnectivity(of_cores, of_hulls, d)


@dataclass(frozen=True)
class _SphereBodies:
    spheres: Spheres

    def __call__(self, shape: Shape) -> BodyVoxels:
        spheres, unit = self.spheres, unit_for(self.spheres.box)
        centers, radii = spheres.centers[spheres.radii > 0], spheres.radii[spheres.radii > 0]
        axes = np.tile(np.eye(spheres.dimension)[0], (len(radii), 1))
        bodies = round_bodies(CAPSULE, centers / unit, axes, radii / unit, radii / unit)
        surfaces = round_surfaces(axes, radii, np.ones(len(radii)))
        return BodyVoxels(bodies, spheres.box, shape, spheres.phase_names[:2], 1, None, surfaces, spheres.overlaps > 0)


@dataclass(frozen=True)
class _CoatedConnectivity:
    of_cores: int
    of_hulls: int
    dimension: int
    is_complete: bool = False

    def directions(self, flags: tuple[bool, ...]) -> int:
        matrix, *cores, coat = flags
        if matrix and (self.dimension == 3 or all(flags)):
            return self.dimension
        if matrix:
            # In a plane, a chain of particles cuts the matrix.
            return self.dimension - (self.of_cores if coat else self.of_hulls)
        return self.of_hulls if coat else self.of_cores * all(cores)

    def features(self, flags: tuple[bool, ...]) -> Features:
        return Features()
