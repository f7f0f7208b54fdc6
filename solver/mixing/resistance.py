"""Interfaces that resist, without a layer of their own.

A step j in the temperature of a body's nodes gives a voxel the gradient j g, where g is the mean gradient of 1 at those
nodes. Over an area a per volume, it costs j² a / R. So the voxel's resistivity gains R g ⊗ g / a. With the true normal
in place of g, the step would also drive a flux along the interface, and that would short it on any grid.

The rest of the voxel is a laminate. Behind a resistance, the gradient along the layers is only T = (I + R Q K)⁻¹ times
that outside, where Q is the integral of n ⊗ n over the body's surface, per volume. That is exact for a lone sphere or
cylinder and for flat layers, and any error in it vanishes with the voxel's size.
"""

import copy
import dataclasses
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Integers, Region, Shape, unit_for
from ..geometry.images.voxels import ImageVoxels
from ..geometry.skins import PartedSkins, body_gradients, skins_of
from ..materials import Material
from ..physics.oriented import TEMPERATURE, resistance_of
from ..tensors.tables import is_infinite, is_zero, solids
from .base import Mixture
from .body_materials import MaterialsOfBodies
from .voxel_materials import MaterialsOfPhases, VoxelMaterials

# In a voxel that resists, a perfect conductor is this many times the best other one.
_PERFECT = 1e4
# Steps fatten a particle, and close the gap beside a contact. So this much of its skin may be matrix, in voxels.
_SKIN = 0.25


class ResistingMaterials(VoxelMaterials):
    """Each voxel of an interface has an entry of its own, which no mixing rule changes."""

    phases = ()
    numbers_per_voxel = 16
    _is_parted = False

    def __init__(
        self, inner: MaterialsOfPhases | MaterialsOfBodies, resistances: Floats, host: int | None, has_plates: bool
    ) -> None:
        """`resistances` are by phase. `host` is the phase around the others, if there is one."""
        self._inner, self._arguments = inner, (resistances, host, has_plates)
        phases = inner.voxels.body_phases if isinstance(inner, MaterialsOfBodies) else np.arange(len(resistances))
        self.shape, self.voxel_size = inner.shape, inner.voxel_size
        self._skins = skins_of(inner.voxels, has_plates, phases)
        self._resistances, self._is_host = resistances[phases], phases == host
        self._around = self._resistances.mean() if host is None else resistances[host]

    def parted(self) -> "ResistingMaterials":
        """Return these materials of an image, with two interfaces in each narrow neck, and thinner particles."""
        inner, (resistances, _, has_plates) = self._inner, self._arguments
        assert isinstance(inner, MaterialsOfPhases) and isinstance(inner.voxels, ImageVoxels)
        own, skins = copy.copy(self), PartedSkins(inner.voxels, has_plates)
        conductivities = inner.table.reshape(len(resistances), -1).max(axis=1)
        if around := conductivities[skins.matrix]:
            thinning = _SKIN * self.voxel_size.mean() * (1 / around - 1 / conductivities.clip(around))
            resistances = resistances + thinning
        own._skins, own._is_host = skins, np.arange(len(resistances)) == skins.matrix
        own._resistances, own._around = np.where(own._is_host, 0, resistances + resistances[skins.matrix]), 0.0
        own._is_parted = True
        return own

    def with_materials(self, materials: Sequence[Material], cause: str = TEMPERATURE) -> "ResistingMaterials":
        resistances = np.array(list(map(resistance_of, materials)))
        own = ResistingMaterials(self._inner.with_materials(materials), resistances, *self._arguments[1:])
        return own.parted() if self._is_parted else own

    def on_grid(self, shape: Shape) -> VoxelMaterials:
        inner = self._inner.on_grid(shape)
        assert isinstance(inner, MaterialsOfPhases | MaterialsOfBodies)
        return ResistingMaterials(inner, *self._arguments)

    def mixture(self, region: Region) -> Mixture:
        mixture, corners = self._inner.mixture(region), self._skins.at_corners(region)
        table, entries = mixture.physics.matrices(mixture.table), self._skins.body_entries[corners]
        parts, shares = _all_parts(mixture)
        is_cut = (corners != corners[0]).any(axis=0)
        is_cut[mixture.mixed] = True
        held = np.r_[entries, np.where(shares > 0, parts, parts[0])]
        # Where a void is all that lies beyond a surface, nothing crosses that.
        is_solid = ~is_zero(table)
        has_two = np.where(is_solid[entries], corners, corners.max() + 1).min(axis=0) < np.where(
            is_solid[entries], corners, -1
        ).max(axis=0)
        is_open = (is_solid[held].all(axis=0) | has_two) & (shares * is_solid[parts]).any(axis=0)
        voxels = np.flatnonzero(is_cut & is_open & (self._resistances[held] > 0).any(axis=0))

        best = solids(table).max() if len(solids(table)) else 1.0
        finite = np.where(is_infinite(table)[:, None, None], _PERFECT * best * np.eye(len(region)), table)
        steps, normals = self._steps(region, voxels, corners[:, voxels])
        if not self._skins.is_stepped and len(mixture.mixed):
            own = np.zeros((len(is_cut), len(region)))
            own[mixture.mixed] = mixture.interfaces().normals.T
            normals = np.where(own[voxels].any(axis=1, keepdims=True), own[voxels], normals)
        at_nodes = entries[:, voxels] if self._skins.is_stepped else None
        layers = self._laminates(finite, parts[:, voxels], shares[:, voxels], at_nodes, normals)
        tensors = layers @ np.linalg.inv(np.eye(len(region)) + steps @ layers)
        mixture.entries[voxels] = len(table) + np.arange(len(voxels))
        rest = mixture.among(np.flatnonzero(~np.isin(mixture.mixed, voxels)))
        return dataclasses.replace(rest, table=np.r_[table, (tensors + tensors.swapaxes(1, 2)) / 2], entry_phases=None)

    def _steps(self, region: Region, voxels: Integers, corners: Integers) -> tuple[Floats, Floats]:
        """Return the resistivities [voxel, row, column] that the steps add, and the direction of the largest step."""
        steps, normals = np.zeros((len(voxels), len(region), len(region))), np.zeros((len(voxels), len(region)))
        unit = unit_for(self.voxel_size)
        for bodies, gradients in body_gradients(corners, self.voxel_size / unit):
            entries, lengths = self._skins.body_entries[bodies], np.linalg.norm(gradients, axis=1)
            resistances = self._resistances[entries] / unit
            is_larger = lengths > np.linalg.norm(normals, axis=1)
            normals[is_larger] = gradients[is_larger]
            if len(at := np.flatnonzero((lengths > 0) & (resistances > 0))):
                areas = self._skins.areas(region, voxels[at], bodies[at], gradients[at])
                steps[at] += (resistances[at] / areas)[:, None, None] * gradients[at, :, None] * gradients[at, None]
        normals[~normals.any(axis=1), 0] = 1
        return steps, normals / np.linalg.norm(normals, axis=1, keepdims=True)

    def _laminates(
        self, table: Floats, parts: Integers, shares: Floats, at_nodes: Integers | None, normals: Floats
    ) -> Floats:
        """`at_nodes` are the entries at the corners, if the mean gradient is of those and not of the parts."""
        identity, across = np.eye(normals.shape[1]), normals[:, :, None] * normals[:, None]
        along, surfaces = identity - across, np.where(self._is_host[:, None, None], 0, self._skins.surfaces)
        behind = np.linalg.inv(identity + (self._resistances + self._around)[:, None, None] * surfaces @ table)
        mean = np.einsum("pv,pvij->vij", shares, behind[parts]) if at_nodes is None else behind[at_nodes].mean(axis=0)
        # From the voxel's gradient along the layers to that outside the bodies.
        outside = np.linalg.solve(along @ mean @ along + across, along)
        solid = shares * ~is_zero(table)[parts]
        tangential, coupling, series = np.zeros_like(across), normals.copy(), np.zeros(len(normals))
        for entries, share in zip(parts, solid / solid.sum(axis=0), strict=True):
            tensors = np.where(share[:, None, None] > 0, table[entries], identity)
            flux = np.einsum("vij,vj->vi", tensors, normals)
            normal, own = np.sum(flux * normals, axis=1), along @ behind[entries] @ outside
            free = tensors - flux[:, :, None] * flux[:, None] / normal[:, None, None]
            tangential += share[:, None, None] * own.swapaxes(1, 2) @ free @ own
            coupling += np.einsum("v,vi,vij->vj", share / normal, flux, own)
            series += share / normal
        # A void takes away its share, as in Voigt's rule.
        return solid.sum(axis=0)[:, None, None] * (
            tangential + coupling[:, :, None] * coupling[:, None] / series[:, None, None]
        )


def _all_parts(mixture: Mixture) -> tuple[Integers, Floats]:
    """Return the parts and the shares [part, voxel] of all voxels, mixed or not."""
    parts, shares = (
        np.tile(mixture.entries, (len(mixture.parts), 1)),
        np.zeros((len(mixture.parts), len(mixture.entries))),
    )
    shares[0] = 1
    parts[:, mixture.mixed], shares[:, mixture.mixed] = mixture.parts, mixture.shares
    return parts, shares
