"""Fibres or ellipsoids in a periodic box: their parameters, and one packing of them."""

import math
from dataclasses import replace
from functools import cached_property
from numbers import Real

import numpy as np

from ...arrays import Floats, Shape, unit_for
from ...backend.machine import machine_bytes, size_text
from ...checks import finite_array, number_within, one_of, open_fraction, positive_number, whole_number
from ...errors import BadValueError, InputError
from ...materials.particle_axis import AXES
from ..bodies.convex import CAPSULE, SPHEROID
from ..bodies.round import round_bodies, round_surfaces
from ..bodies.voxels import BodyVoxels
from ..connectivity.morphology import Connectivity, KnownConnectivity
from ..facts import ShapeFacts, Turns
from ..packing.hard_spheres import hard_spheres
from ..recipes import Arrays, GeneratedCell, Recipe, checked_dimension
from ..spheres.phase_names import INCLUSION, MATRIX
from ..spheres.spheres import ball_volume
from .directions import even_directions, frames, matched, orientation_tensor, principal_space, tensor_of
from .packing import TENSOR_TOLERANCE, Relaxation

MOST_PARTICLES = 1_000_000
_FLATTEST, _LONGEST = 0.01, 1000
_DENSEST = {2: 0.8, 3: 0.7}
_BYTES_PER_DIAMETER = 1000
# A few particles can jam by chance, and are quick to try again.
_PARTICLES_IN_ALL_ATTEMPTS, _MOST_ATTEMPTS = 200, 8
# Platelets that start with more take minutes to show that they jam.
_MOST_CROSSINGS = 32
_DIRECTIONS_SAMPLED, _LENGTHS_SAMPLED = 240, 8
# Of an endless fibre, in sides of the cell.
_ENDLESS = 4


class ParticleRecipe(Recipe):
    """`ratios` are the particles' lengths over their one diameter. Endless fibres have infinite ones."""

    phase_names = (MATRIX, INCLUSION)
    count: int

    def __init__(
        self,
        count: object,
        volume_fraction: object,
        *,
        is_capsule: bool,
        aspect_ratio: object = None,
        lengths: object = None,
        length_shares: object = None,
        diameter: object = None,
        orientation: object = None,
        material_axis: object = None,
        gap: object = 0.0,
        dimension: object = 3,
    ) -> None:
        self.is_capsule, d = is_capsule, checked_dimension(dimension)
        self.count = whole_number("count", count, 1, MOST_PARTICLES)
        self.volume_fraction = open_fraction("volume_fraction", volume_fraction)
        self.gap = number_within("gap", gap, 0, 1)
        self.material_axis = None if material_axis is None else one_of("material_axis", material_axis, AXES)
        size = None if diameter is None else positive_number("diameter", diameter)
        self.is_endless = is_capsule and isinstance(aspect_ratio, Real) and aspect_ratio == math.inf and lengths is None
        if self.is_endless and d == 2:
            raise BadValueError(
                "aspect_ratio is inf, which needs 3-D. Across such fibres, a cell is one of hard disks."
            )
        self.tensor = orientation_tensor(
            ("z" if self.is_endless else "random") if orientation is None else orientation, d
        )
        if self.is_endless:
            self.ratios, self.uniform_axis = np.full(self.count, math.inf), _axis_of(self.tensor)
            volumes, surfaces, across = np.full(self.count, math.pi / 4), np.full(self.count, math.pi), 2
        else:
            self.ratios = _ratios(
                self.count, aspect_ratio, lengths, length_shares, size, 1 if is_capsule else _FLATTEST
            )
            volumes, surfaces, across = _volumes(self.ratios, is_capsule, d), _surfaces(self.ratios, is_capsule, d), d
        if self.volume_fraction > _DENSEST[across]:
            raise BadValueError(f"volume_fraction is {volume_fraction}; no more than {_DENSEST[across]} is offered.")
        if not self.is_endless and (needed := _BYTES_PER_DIAMETER * int(self.ratios.clip(1).sum())) > machine_bytes():
            raise BadValueError(f"count is {count}; packing that many needs {size_text(needed)} of memory.")
        self.weights, self.side = volumes / volumes.sum(), float(volumes.sum() / self.volume_fraction) ** (1 / across)
        """The side is in diameters."""
        if not self.is_endless and np.isclose(self.tensor.diagonal().max(), 1):
            self._require_room_along_the_axis()
        self.diameter = size or 1 / self.side
        self.box = np.full(d, size * self.side if size else 1.0)
        self.length_scale = self.diameter * min(1.0, float(self.ratios.min()))
        self.surface = float(surfaces.sum()) / self.side ** (across - 1)

    @cached_property
    def facts(self) -> ShapeFacts:
        values = principal_space(self.tensor)[0]
        even = even_directions(_DIRECTIONS_SAMPLED, len(values))
        axes = matched(even, np.full(len(even), 1 / len(even)), self.tensor)
        places = np.searchsorted(np.cumsum(self.weights), (np.arange(_LENGTHS_SAMPLED) + 0.5) / _LENGTHS_SAMPLED)
        ratios, counts = np.unique(self.ratios[places], return_counts=True)
        rolls = np.pi / 4 * np.arange(4) if self._rolls else np.zeros(1)
        rotations = np.concatenate([frames(axes, np.full(len(axes), roll)) for roll in rolls])
        weights = np.repeat(counts / (counts.sum() * len(rotations)), len(rotations))
        is_round = bool((self.ratios == 1).all())
        return ShapeFacts(
            Turns.of_phase(
                1, np.tile(rotations, (len(ratios), 1, 1)), weights, has_axis=True, material_axis=self.material_axis
            ),
            aspect_ratios=np.repeat(ratios, len(rotations)),
            fabric=np.eye(len(self.box)) if is_round else self.tensor,
            has_matrix=True,
            is_mixture=True,
        )

    @property
    def _rolls(self) -> bool:
        """Whether each is turned about its axis at random. Parallel ones keep the axes of their material."""
        return len(self.box) == 3 and len(principal_space(self.tensor)[0]) > 1

    def arrays(self, random: np.random.Generator) -> Arrays:
        centers, axes = self._disks(random) if self.is_endless else self._packed(random)
        rolls = 2 * np.pi * random.random(self.count) * self._rolls
        return {"centers": centers * self.diameter, "axes": axes, "rolls": rolls}

    def cell(self, arrays: Arrays) -> "Particles":
        return Particles(self, arrays)

    def _disks(self, random: np.random.Generator) -> tuple[Floats, Floats]:
        """With a gap, they are larger disks in equilibrium, of which the fibres are the cores."""
        try:
            seed, fraction = int(random.integers(2**53)), self.volume_fraction * (1 + self.gap) ** 2
            centers = hard_spheres(self.count, fraction, seed, dimension=2).centers
        except InputError:
            raise self._jammed() from None
        axis = _axis_of(self.tensor)
        return self.side * np.insert(centers, axis, 0.5, axis=1), np.tile(np.eye(3)[axis], (self.count, 1))

    def _packed(self, random: np.random.Generator) -> tuple[Floats, Floats]:
        values = principal_space(self.tensor)[0]
        if self.weights.max() > values.max() + TENSOR_TOLERANCE:
            raise BadValueError(
                f"count is {self.count}, too few to have this orientation. Use more, or align them, as with "
                'orientation = "x".'
            )
        relaxation = Relaxation(self.ratios, self.weights, self.tensor, self.side, self.is_capsule, self.gap)
        for _ in range(int(np.clip(_PARTICLES_IN_ALL_ATTEMPTS // self.count, 1, _MOST_ATTEMPTS))):
            axes = matched(random.standard_normal((self.count, len(values))), self.weights, self.tensor)
            if self._crossings(axes) > _MOST_CROSSINGS:
                break
            if found := relaxation.separated(self.side * random.random(axes.shape), axes):
                return found
        raise self._jammed()

    def _crossings(self, axes: Floats) -> float:
        """Return about how many others each platelet cuts at the start. Two disks exclude (π/2) sin γ."""
        if len(self.box) == 2 or self.ratios.min() >= 1:
            return 0.0
        sines = np.linalg.norm(np.cross(axes, np.roll(axes, 1, axis=0)), axis=1)
        return math.pi / 2 * float(sines[self.ratios < 1].sum()) / self.side**3

    def _require_room_along_the_axis(self) -> None:
        if (excess := (self.ratios.max() + self.gap) / self.side) >= 1:
            raise BadValueError(
                f"count is {self.count}, for which the cell is shorter than a particle, so that would meet its own "
                f"image. Use at least {math.floor(self.count * excess ** len(self.tensor)) + 1:,}, and better more."
            )

    def _jammed(self) -> BadValueError:
        return BadValueError(
            f"volume_fraction is {self.volume_fraction:g}, but these particles jam before that. Lower it or the gap, "
            "or make them shorter, better aligned or more."
        )


class Particles(GeneratedCell):
    recipe: ParticleRecipe

    @property
    def centers(self) -> Floats:
        return self.arrays["centers"].copy()

    @property
    def axes(self) -> Floats:
        return self.arrays["axes"].copy()

    @property
    def diameter(self) -> float:
        return self.recipe.diameter

    @property
    def lengths(self) -> Floats:
        return self.recipe.ratios * self.diameter

    @property
    def orientation_tensor(self) -> Floats:
        return tensor_of(self.axes, self.recipe.weights)

    @property
    def volume_fraction(self) -> float:
        return self.recipe.volume_fraction

    @property
    def facts(self) -> ShapeFacts:
        return replace(self.recipe.facts, turns=self._turns, aspect_ratios=self.recipe.ratios)

    @property
    def connectivity(self) -> Connectivity | None:
        return KnownConnectivity((3, 1), 3) if self.recipe.is_endless else None

    @property
    def _turns(self) -> Turns:
        rotations, recipe = frames(self.axes, self.arrays["rolls"]), self.recipe
        return Turns.of_phase(1, rotations, recipe.weights, has_axis=True, material_axis=recipe.material_axis)

    def voxels(self, shape: Shape) -> BodyVoxels:
        recipe, axes, unit = self.recipe, self.axes, unit_for(self.box)
        radii, side = np.full(len(axes), self.diameter / 2 / unit), self.box[0] / unit
        halves = np.full(len(axes), _ENDLESS * side) if recipe.is_endless else self.lengths / 2 / unit
        bodies = round_bodies(CAPSULE if recipe.is_capsule else SPHEROID, self.centers / unit, axes, radii, halves)
        if recipe.is_endless:
            bodies.extents[:, :, recipe.uniform_axis] = side / 2 * (1 - 1e-9) * np.array([-1, 1])
        surfaces = round_surfaces(axes, radii * unit, recipe.ratios)
        return BodyVoxels(bodies, recipe.box, shape, recipe.phase_names, 1, self._turns, surfaces)


def _axis_of(tensor: Floats) -> int:
    if not np.isclose(tensor.diagonal().max(), 1, rtol=0, atol=1e-12):
        raise BadValueError('orientation must be "x", "y" or "z" for continuous fibres.')
    return int(tensor.diagonal().argmax())


def _ratios(
    count: int, aspect_ratio: object, lengths: object, shares: object, diameter: float | None, least: float
) -> Floats:
    """Return ascending ones. Those of a distribution are its quantiles, so all realizations have one volume."""
    if (aspect_ratio is None) == (lengths is None) or (lengths is None and shares is not None):
        raise InputError("give either aspect_ratio, or lengths with a diameter and perhaps length_shares.")
    if lengths is None:
        return np.full(count, number_within("aspect_ratio", aspect_ratio, least, _LONGEST))
    if diameter is None:
        raise BadValueError("lengths needs a diameter, in the same unit.")
    ratios = finite_array("lengths", lengths, "a list of numbers").ravel() / diameter
    if not least <= ratios.min() <= ratios.max() <= _LONGEST:
        raise BadValueError(
            f"lengths run from {ratios.min():g} to {ratios.max():g} diameters; the limits are {least:g} and {_LONGEST}."
        )
    weights = np.ones(len(ratios)) if shares is None else finite_array("length_shares", shares, "a list of numbers")
    if weights.shape != ratios.shape or weights.min() < 0 or not weights.any():
        raise BadValueError(f"length_shares must be {len(ratios)} numbers, one for each length, and none negative.")
    order = np.argsort(ratios)
    return ratios[order][np.searchsorted(np.cumsum(weights[order]), (np.arange(count) + 0.5) / count * weights.sum())]


def _volumes(ratios: Floats, is_capsule: bool, dimension: int) -> Floats:
    ball = ball_volume(dimension) / 2**dimension
    return ball + (ratios - 1) * (math.pi / 4 if dimension == 3 else 1) if is_capsule else ball * ratios


def _surfaces(ratios: Floats, is_capsule: bool, dimension: int) -> Floats:
    """For spheroids and ellipses, these are power means, which are good to about 1 %."""
    if dimension == 2:
        return math.pi + 2 * (ratios - 1) if is_capsule else math.pi * ((1 + ratios**1.5) / 2) ** (1 / 1.5)
    return math.pi * (ratios if is_capsule else ((1 + 2 * ratios**1.6) / 3) ** (1 / 1.6))
