"""What each voxel is made of: at most one law, with elastic solids in series with it and beside it.

Its stress is weight · C (ε − share · inelastic strain) + A ε. A flowing matrix is a high contrast, whatever its elastic
moduli. So a voxel that a particle cuts must flow at the matrix's stress, or it welds the particle to its neighbours.
docs/explanation/curves.md has the measurements.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers
from ..materials import Elastic
from ..materials.contrast import FLUID_SHEAR, HEATED_STAND_IN, HIGH_CONTRAST
from ..materials.inelastic import Inelastic
from ..materials.turning import mandel_basis
from ..mixing import MIXING_RULES
from ..mixing.adaptive import RULES, best_rules
from ..mixing.base import Mixture
from ..mixing.eigenstrains import mixed_eigenstrains
from ..physics.elasticity import Elasticity
from ..physics.oriented import expansion_of
from ..tensors.tables import inverse, is_infinite

LAW, WEIGHT, SHARE, SHEAR, BULK = range(5)
"""The columns of `Entries.solids`."""
FAR_STRONGER = 3.0
"""Beside a law whose secant modulus is so many times lower, a phase counts as elastic."""
_USUAL_STRAIN = 0.02


class Entries(NamedTuple):
    """Of some kinds of voxel. Stresses are in the cell's unit."""

    solids: Floats
    """[entry, column]. The law is the index of its phase, or −1."""
    beside: Floats
    """A, as in `tensors.tables`."""
    expansions: Floats
    """[entry, 6 + component]: the law's strain under one degree, and then the stress that A takes for its own."""
    phases: Integers
    """[entry, part]"""
    loads: Floats
    """[entry, part]: the shares of the voxel's stress that those carry."""

    @classmethod
    def joined(cls, parts: Sequence["Entries"]) -> "Entries":
        width = max(part.phases.shape[1] for part in parts)
        padded = [
            (*own[:3], *(np.pad(each, [(0, 0), (0, width - each.shape[1])]) for each in own[3:])) for own in parts
        ]
        return cls._make(np.ascontiguousarray(np.concatenate(column)) for column in zip(*padded, strict=True))

    def at(self, entries: Integers) -> "Entries":
        return Entries._make(column[entries] for column in self)


@dataclass(frozen=True, eq=False)
class Phases:
    materials: Sequence[Elastic]
    unit: float
    host_phase: int
    """The one that carries the load."""
    duration: float

    @cached_property
    def host(self) -> float:
        """Twice its shear modulus, in the unit. If that is void or rigid, the stiffest solid's."""
        sizes = np.array([_moduli(material)[0] for material in self.materials]) / self.unit
        return float(own if 0 < (own := sizes[self.host_phase]) < math.inf else sizes[np.isfinite(sizes)].max())

    @cached_property
    def is_pore(self) -> NDArray[np.bool_]:
        """Whether each is far softer than the host, before or after that flows."""
        of_secants = self.secants * HIGH_CONTRAST < min(self.secants[self.host_phase], self.host)
        return np.asarray((self.moduli[:, 0] * HIGH_CONTRAST < self.host) | of_secants)

    @cached_property
    def is_law(self) -> NDArray[np.bool_]:
        return np.array([isinstance(material, Inelastic) for material in self.materials])

    @cached_property
    def moduli(self) -> Floats:
        """[phase, 2 G or 3 K], of the isotropic part."""
        return np.minimum(np.array(list(map(_moduli, self.materials))) / self.unit, self.rigid)

    @property
    def shears(self) -> NDArray[Any]:
        """Each one's 2 G as it is solved, which is complex at a frequency."""
        return self.moduli[:, 0]

    @property
    def rigid(self) -> float:
        """What stands in for an infinite modulus."""
        finite = [_moduli(material)[1] for material in self.materials if not material.is_rigid]
        return max(HEATED_STAND_IN * self.host, max(finite) / self.unit)

    @cached_property
    def secants(self) -> Floats:
        """Twice each one's secant modulus in shear, at a usual strain that takes as long as the path."""
        secants, strain = self.moduli[:, 0].copy(), _USUAL_STRAIN * np.eye(6)[5:]
        for phase, material in enumerate(self.materials):
            if isinstance(material, Inelastic):
                stress = material.update(strain, material.initial_state(1), self.duration)[0]
                secants[phase] = np.fmin(stress[0, 5] / _USUAL_STRAIN / self.unit, secants[phase])
        return secants

    @cached_property
    def expansions(self) -> Floats:
        """[phase, 6]"""
        return np.array([_expansion(material) for material in self.materials])

    def seen(self, mixture: Mixture) -> Mixture:
        """Return it with the table that is solved, in the unit."""
        table = mixture.table / self.unit
        identity = np.eye(table.shape[1]) if table.ndim == 3 else np.ones(table.shape[1])
        table[is_infinite(table)] = self.rigid * identity
        return replace(mixture, table=table)

    def mix(self, mixture: Mixture, rule: str) -> Floats:
        """Return the Mandel matrices of mixed voxels by a linear rule."""
        return mixture.physics.matrices(MIXING_RULES[rule].mix(mixture))


def _moduli(material: Elastic) -> tuple[float, float]:
    if material.is_isotropic:
        return 2 * max(material.shear_modulus, FLUID_SHEAR * material.bulk_modulus), 3 * material.bulk_modulus
    part = Elasticity(3 if len(material.voigt) == 6 else 2).isotropic_part(material.voigt)
    return 2 * float(part["shear_modulus"]), 3 * float(part["bulk_modulus"])


def _expansion(material: Elastic) -> Floats:
    given = expansion_of(material)
    tensor = np.pad(given, (0, 3 - len(given))) if np.ndim(given) else (given or 0) * np.eye(3)
    return np.asarray(np.einsum("cij,ij->c", mandel_basis(6), tensor))


def _thermal_stresses(mixture: Mixture, table: Floats) -> Floats:
    if mixture.expansions is None:
        return np.zeros((len(table), len(mixture.physics.components)))
    return np.asarray(np.einsum("eij,ej->ei", mixture.physics.matrices(table), mixture.expansions))


def pure_entries(mixture: Mixture, phases: Phases) -> Entries:
    """Return those of the mixture's table."""
    own, table = mixture.phases, mixture.table.copy()
    is_law = phases.is_law[own]
    table[is_law] = 0
    solids = np.c_[np.where(is_law, own, -1), is_law, np.ones(len(own)), phases.moduli[own]]
    expansions = np.c_[phases.expansions[own], _thermal_stresses(mixture, table)]
    return Entries(solids, table, expansions, own[:, None], np.ones((len(own), 1)))


def mixed_entries(mixture: Mixture, phases: Phases, rule: str, along: Floats | None) -> Entries:
    """Return one for each mixed voxel. `along` [voxel, axis, axis] projects on where its particle is long."""
    own, shares, table = mixture.phases[mixture.parts], mixture.shares, mixture.table
    law, is_law = _carrier(own, shares, phases)
    is_pore, is_far_stiffer = phases.is_pore, best_rules(phases.moduli[:, 0], phases.host) == RULES.index("reuss")
    is_beside = {"reuss": False, "voigt": True}.get(rule, is_pore[own] | is_pore[law]) & ~is_law
    # A part of another law that is about as strong gives way to the one that has more of the voxel.
    own = np.where(is_law, law, own)
    in_series = shares * ~is_beside * (law >= 0)
    weight = in_series.sum(axis=0)
    in_series = in_series / np.where(weight > 0, weight, 1)

    moduli, is_used = phases.moduli[own], in_series[..., None] > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        series = 1 / np.sum(in_series[..., None] / moduli, axis=0, where=is_used)
        geometric = np.exp(np.sum(in_series[..., None] * np.log(moduli), axis=0, where=is_used))
    is_long = np.zeros(len(law), bool) if along is None else along.any(axis=(1, 2))
    # Before it flows, such a voxel is as stiff as layers at all angles are, between their harmonic and geometric means.
    is_mild = (rule == "adaptive") & ~(is_far_stiffer[own] & (shares > 0)).any(axis=0) & ~is_long
    series = np.where(weight[:, None] > 0, np.where(is_mild[:, None], np.sqrt(geometric * series), series), 0)

    beside = replace(mixture, shares=shares * is_beside)
    stiffness, thermal = beside.average(table), beside.average(_thermal_stresses(mixture, table))
    if is_long.any():
        assert along is not None
        bars = _bars(replace(mixture, shares=in_series * weight), along, weight[:, None] * series)
        stiffness = stiffness + bars
        if mixture.expansions is not None:
            stiffest = mixture.parts[(moduli[..., 0] * (shares > 0)).argmax(axis=0), np.arange(len(law))]
            thermal = thermal + np.einsum("vij,vj->vi", bars, mixture.expansions[stiffest])
    if len(linear := np.flatnonzero(law < 0)):
        stiffness[linear], thermal[linear] = _without_law(mixture.among(linear), phases, rule)

    carried = np.where(is_beside | (law < 0), shares * moduli[..., 0], in_series * weight * series[:, 0])
    loads = carried / np.maximum(carried.sum(axis=0), math.ulp(0))
    has_solid = series[:, 0] > 0
    solids = np.c_[np.where(has_solid, law, -1), weight * has_solid, (in_series * is_law).sum(axis=0), series]
    expansions = np.einsum("pv,pvc->vc", in_series, phases.expansions[own])
    return Entries(solids, stiffness, np.c_[expansions, thermal], own.T, loads.T)


def _carrier(own: Integers, shares: Floats, phases: Phases) -> tuple[Integers, NDArray[np.bool_]]:
    """Return each voxel's law, or −1, and the parts [part, voxel] that follow it."""
    secants = np.where(phases.is_law[own] & (shares > 0), phases.secants[own], np.inf)
    is_law = np.isfinite(secants) & (secants <= FAR_STRONGER * secants.min(axis=0))
    law = own[np.where(is_law, shares, -1).argmax(axis=0), np.arange(own.shape[1])]
    return np.where(is_law.any(axis=0), law, -1), is_law


def _bars(mixture: Mixture, along: Floats, series: Floats) -> Floats:
    """Return the stiffness along a fibre or a platelet that its skin would lose in series with the matrix."""
    basis = mandel_basis(len(mixture.physics.components))
    projections = np.einsum("cij,vik,vjl,dkl->vcd", basis, along, along, basis, optimize=True)
    ranks = np.trace(projections, axis1=1, axis2=2)
    compliances = np.nan_to_num(inverse(mixture.physics.matrices(mixture.table)), posinf=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        moduli = [ranks / np.einsum("vcd,vcd->v", projections, compliances[part]) for part in mixture.parts]
        side_by_side = np.sum(mixture.shares * moduli, axis=0, where=mixture.shares > 0)
        lost = np.nan_to_num(side_by_side - 3 / (2 / series[:, 0] + 1 / series[:, 1]), posinf=0).clip(0)
    return np.asarray(lost[:, None, None] * projections)


def _without_law(mixture: Mixture, phases: Phases, rule: str) -> tuple[Floats, Floats]:
    """Return the stiffness and the thermal stress of voxels that hold elastic phases alone."""
    mixture, physics = replace(mixture, host=phases.host), mixture.physics
    stiffness = phases.mix(mixture, rule)
    thermal = np.zeros(stiffness.shape[:2])
    if mixture.expansions is not None:
        thermal = np.einsum("vij,vj->vi", stiffness, mixed_eigenstrains(MIXING_RULES[rule], mixture))
    return stiffness if mixture.table.ndim == 3 else physics.isotropic_eigenvalues(stiffness), thermal
