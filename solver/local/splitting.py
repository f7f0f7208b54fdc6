"""From the strain of a voxel to the stress of each phase in it. All are Mandel vectors, in the mixer's unit."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers
from ..errors import InputError
from ..materials import Material
from ..mixing.adaptive import RULES, best_rules
from ..mixing.averages import Reuss
from ..mixing.base import MixingRule, Mixture
from ..mixing.contact import Contact
from ..mixing.eigenstrains import mixed_eigenstrains
from ..mixing.laminate import Laminate, across_layers
from ..mixing.voxel_materials import MaterialsOfTable
from ..physics import Physics
from ..physics.elasticity import Elasticity
from ..physics.oriented import PORE_PRESSURE, TEMPERATURE
from ..tensors.tables import inverse, is_zero

_IN_PLANE = [0, 1, 5]


class Maps(NamedTuple):
    matrices: Floats
    """[kind, row, column]"""
    offsets: dict[str, Floats]
    """[kind, row]: what a unit of each cause adds."""

    def then(self, outer: "Maps", kinds: Integers) -> "Maps":
        matrices = outer.matrices[kinds]
        offsets = {cause: np.matvec(matrices, own) + outer.offsets[cause][kinds] for cause, own in self.offsets.items()}
        return Maps(matrices @ self.matrices, offsets)


def identity(count: int, size: int, causes: Sequence[str]) -> Maps:
    return Maps(np.tile(np.eye(size), (count, 1, 1)), {cause: np.zeros((count, size)) for cause in causes})


def is_hard(mixture: Mixture) -> NDArray[np.bool_]:
    """Return which entries are far stiffer than the host."""
    return np.asarray(best_rules(mixture.physics.sizes(mixture.table), mixture.host) == RULES.index("reuss"))


def of_entries(mixture: Mixture, under: Mapping[str, Mixture], entries: Integers) -> Maps:
    """`under` is the mixture with the expansions of each cause."""
    matrices = np.nan_to_num(mixture.physics.matrices(mixture.table), posinf=0)[entries]
    return Maps(matrices, {c: -np.matvec(matrices, np.asarray(own.expansions)[entries]) for c, own in under.items()})


def of_parts(rule: MixingRule, mixture: Mixture, under: Mapping[str, Mixture]) -> tuple[Maps, Maps]:
    """Return those of all parts that have a share, in C order: as the rule has them, and as layers.

    The first have the energy that was solved, and the others are nearer to the stress at the interface. A part has the
    strain ε + G (σ − A (ε − α)), for the voxel's ε and σ.
    """
    physics, (part, voxel) = mixture.physics, np.nonzero(mixture.shares)
    own = of_entries(mixture, under, entries := mixture.parts[part, voxel])
    stiffness = np.nan_to_num(physics.matrices(rule.mix(mixture)), posinf=0)
    held = {cause: -np.matvec(stiffness, mixed_eigenstrains(rule, each))[voxel] for cause, each in under.items()}

    def split(concentrations: Floats, passes: Floats) -> Maps:
        response = own.matrices @ concentrations
        offsets = {c: o + np.matvec(response, passes[:, None] * held[c] - o) for c, o in own.offsets.items()}
        return Maps(own.matrices + response @ (passes[:, None, None] * stiffness[voxel] - own.matrices), offsets)

    plain = Reuss() if isinstance(rule, Contact) else rule
    by_rule = np.array([plain.concentration(mixture, place) for place in range(len(mixture.parts))])[part, voxel]
    by_rule, normals = np.nan_to_num(by_rule, posinf=0, neginf=0), mixture.interfaces().normals[:, voxel]
    # Unless it is solved as a layer, the strain along a far stiffer part is that of the matrix beside it.
    is_layer = normals.any(axis=0) & (isinstance(rule, Laminate) | ~is_hard(mixture)[entries])
    in_layers = by_rule.copy()
    in_layers[is_layer] = across_layers(mixture, normals[:, is_layer], entries[is_layer])
    is_free = is_layer & mixture.holds(is_zero(mixture.table))[voxel]
    return split(by_rule, np.ones(len(voxel))), split(in_layers, np.where(is_free, 0.0, 1.0))


def into_space(
    voxels: MaterialsOfTable, materials: Sequence[Material], physics: Physics, causes: Sequence[str], unit: float
) -> Maps:
    """For each entry, what makes the components of the whole stress, in the user's unit."""
    table, space = physics.matrices(voxels.tables(materials, physics, TEMPERATURE)[0]), Elasticity(3)
    if physics.unknowns == 1:
        return Maps(unit * identity(len(table), physics.dimension, ()).matrices, {})
    maps, added = identity(len(table), 6, causes)
    maps = maps[:, :, _IN_PLANE] if physics.dimension == 2 else maps
    if physics.dimension == 2 and physics.plane == "strain":
        maps[:, 2:5], is_solid = np.nan, np.isfinite(table[:, 0, 0]) & (table[:, 0, 0] > 0)
        # A material that is given in 2-D says nothing of z.
        with suppress(InputError):
            whole = space.matrices(voxels.tables(materials, space, TEMPERATURE)[0])[is_solid]
            strains = {cause: np.asarray(voxels.tables(materials, space, cause)[1])[is_solid] for cause in causes}
            maps[is_solid] = whole[:, :, _IN_PLANE] @ inverse(table[is_solid])
            for cause, strain in strains.items():
                held = np.matvec(whole, strain)
                added[cause][is_solid] = np.matvec(maps[is_solid], held[:, _IN_PLANE]) - held
    if PORE_PRESSURE in added:
        added[PORE_PRESSURE][:, :3] -= 1
    weights = space.mandel_weights
    return Maps(unit * maps / weights[:, None], {cause: own / weights for cause, own in added.items()})
