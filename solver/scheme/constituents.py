"""The phases of a microstructure, each in all the orientations that it has there, and what follows from those alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..geometry.facts import NO_FACTS, ShapeFacts
from ..materials import Material
from ..materials.particle_axis import fibre_axis_warnings
from ..physics import Physics
from ..physics.conditions import Conditions
from ..physics.oriented import UNTURNED, oriented_tensors, resistance_of
from ..physics.symmetry import ISOTROPIC, Symmetry, symmetry_of
from ..tensors.bounds import bounds, isotropic_envelope, widened
from ..tensors.estimates import Ellipsoids, mori_tanaka, self_consistent
from ..tensors.tables import is_infinite, is_zero, solids

# In the estimates, of the stiffest other phase, and for an endless fibre.
_RIGID, _LONGEST = 1e9, 1e5


@dataclass(frozen=True, eq=False)
class Constituents:
    physics: Physics
    phases: Sequence[Material]
    fractions: Sequence[float]
    shapes: ShapeFacts = NO_FACTS

    @cached_property
    def has_resistance(self) -> bool:
        present = [phase for phase, share in zip(self.phases, self.fractions, strict=True) if share > 0]
        return any(map(resistance_of, present)) and (len(present) > 1 or self.shapes.are_grains)

    @property
    def is_turned(self) -> bool:
        turns = self.shapes.turns
        return turns is not None and not all(self.phases[phase].is_isotropic for phase in self._turning)

    @cached_property
    def _turning(self) -> list[int]:
        return [] if self.shapes.turns is None else np.unique(self.shapes.turns.phases).tolist()

    @cached_property
    def samples(self) -> tuple[Floats, Floats]:
        """The positive fractions, and the table of their tensors."""
        shares, table = np.array(self.fractions), self.physics.table(self.phases)
        if self.is_turned:
            shares, table = self._with_bodies(shares, table)
        return shares[shares > 0], table[shares > 0]

    @cached_property
    def means(self) -> Floats:
        """The table of each phase's tensor, in the mean over its orientations."""
        table, turns = self.physics.table(self.phases), self.shapes.turns
        if self.is_turned:
            assert turns is not None
            is_turned = np.array([not phase.is_isotropic for phase in self.phases])[turns.phases]
            table[turns.phases[is_turned]] = 0
            np.add.at(table, turns.phases[is_turned], (turns.weights[:, None, None] * self._of_bodies)[is_turned])
        return table

    def bounds(self, conditions: Conditions) -> dict[str, Floats]:
        if not self.physics.has_bounds:
            return {}
        table = self.samples[1]
        envelope = widened(table, *isotropic_envelope(self.physics, table))
        found = bounds(self.physics, lambda: [self.samples], *envelope, is_mirrored=conditions.is_mirrored)
        if self.has_resistance:
            # The fractions do not tell how much of the way the interfaces block.
            found["reuss"] = found["hashin_shtrikman_lower"] = np.zeros_like(found["reuss"])
        return found

    def warnings(self, names: Sequence[object]) -> Iterator[str]:
        turning = set(self._turning)
        yield from fibre_axis_warnings({name: self.phases[at] for at, name in enumerate(names) if at not in turning})
        yield from self.shapes.warnings

    def symmetry(self) -> Symmetry | None:
        """Return that of the mean A* over all realizations, if the shapes declare theirs."""
        if self.shapes.fabric is None:
            return None
        return symmetry_of(self.physics, self.shapes.fabric, self.physics.matrices(solids(self.means)))

    @cached_property
    def estimates(self) -> dict[str, Floats]:
        """The Mandel matrices of those that apply."""
        shapes, physics, found = self.shapes, self.physics, dict[str, Floats | None]()
        if not physics.has_bounds or self.has_resistance or not (shapes.has_matrix or shapes.is_mixture):
            return {}
        first = self.physics.table(self.phases)[:1]
        families, has_rigid = self._families(), bool(is_infinite(self.samples[1]).any())
        if shapes.has_matrix and not is_zero(first)[0] and not is_infinite(first)[0]:
            found["mori_tanaka"] = mori_tanaka(physics, families, 0)
        if shapes.is_mixture and not has_rigid:
            fabric = np.eye(physics.dimension) if shapes.fabric is None else shapes.fabric
            symmetry = symmetry_of(physics, fabric, physics.matrices(solids(self.means)))
            found["self_consistent"] = self_consistent(physics, families, is_isotropic=symmetry.name == ISOTROPIC)
        return {name: matrix for name, matrix in found.items() if matrix is not None}

    @cached_property
    def _of_bodies(self) -> Floats:
        turns = self.shapes.turns
        assert turns is not None
        matrices = self.physics.matrices(self.physics.table(self.phases))[turns.phases]
        for material, bodies, rotations in turns.of_materials(self.phases):
            matrices[bodies] = oriented_tensors(self.physics, material, rotations)
        return matrices

    def _with_bodies(self, shares: Floats, matrices: Floats) -> tuple[Floats, Floats]:
        """Return both with the bodies at the end, in place of their phases."""
        turns = self.shapes.turns
        assert turns is not None
        return (
            np.r_[np.delete(shares, self._turning), shares[turns.phases] * turns.weights],
            np.r_[np.delete(matrices, self._turning, axis=0), self._of_bodies],
        )

    def _families(self) -> Ellipsoids:
        shapes, d = self.shapes, self.physics.dimension
        shares, matrices = np.array(self.fractions), self.physics.matrices(self.physics.table(self.phases))
        if shapes.turns is not None:
            shares, matrices = self._with_bodies(shares, matrices)
        rigid = _RIGID * solids(matrices).max() * np.eye(matrices.shape[-1])
        matrices = np.where(is_infinite(matrices)[:, None, None], rigid, matrices)
        semi_axes = np.ones((len(shares), d)) * (1 if shapes.stretch is None else shapes.stretch)
        rotations = np.repeat(UNTURNED, len(shares), axis=0)
        if shapes.aspect_ratios is not None and shapes.turns is not None:
            semi_axes[1:, 0], rotations[1:] = shapes.aspect_ratios.clip(max=_LONGEST), shapes.turns.rotations
            if np.isinf(shapes.aspect_ratios).all():
                semi_axes[0], rotations[0] = semi_axes[1], rotations[1]
        return Ellipsoids(shares, matrices, semi_axes, rotations)
