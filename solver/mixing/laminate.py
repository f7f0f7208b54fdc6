"""The rules that see a voxel as layers parallel to its interface.

The flux through the layers and the gradient along them are the same in each. With N = B(n) for the normal n, and
H = Nᵀ A N for each layer, the stiffness is ⟨A − A N H⁻¹ Nᵀ A⟩ + ⟨A N H⁻¹⟩ ⟨H⁻¹⟩⁻¹ ⟨H⁻¹ Nᵀ A⟩.
Arrays have the voxel on their last axis here.
"""

from itertools import chain
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers
from ..backend.simd import Array, Variable, Vector, aligned_zeros, inner, loop, sweep, vector_kernel, weighted_sum
from ..backend.simd.matrices import gathered, inverted, pairs, square
from ..physics import Physics
from ..tensors.tables import acoustic_inverse, is_infinite, is_zero, packed, packing
from .averages import Reuss, Voigt
from .base import KnownOrder, MixingRule, Mixture

_VOXELS_AT_ONCE = 2**11
_ALONG_AN_AXIS = 1e-12


class Laminate(MixingRule):
    """Three kinds of voxel are not layered. One with no normal takes Reuss's rule, and so does one with a rigid phase,
    whose layer would make it rigid from side to side. One with a void at an angle to the grid takes Voigt's, since
    its layers would leave modes of nearly no stiffness, on which no iteration converges.
    """

    needs_geometry = is_anisotropic = True
    known_error: ClassVar[KnownOrder | None] = KnownOrder(1.6, (1.2, 2.6), (0.35, 0.5), 18)
    _avoids_gaps = False

    def mix(self, mixture: Mixture) -> Floats:
        return self.mix_packed(mixture)[:, packing(len(mixture.physics.components))]

    def mix_packed(self, mixture: Mixture) -> Floats:
        normals, layered, averaged = self.kinds(mixture)
        size, (solids, is_void) = len(mixture.physics.components), _solids(mixture)
        stiffness = np.empty((len(mixture.mixed), size * (size + 1) // 2))
        for rule, voxels in averaged:
            stiffness[voxels] = rule.mix_packed(mixture.among(voxels))
        table = aligned_zeros((solids.shape[2], size * (size + 1) // 2))
        table[:] = packed(np.moveaxis(solids, 2, 0))
        for voxels in np.array_split(layered, 1 + len(layered) // _VOXELS_AT_ONCE):
            layers = mixture.among(voxels)
            # No flux passes through a void layer.
            numbers = layers.shares * ~is_void[layers.parts], layers.holds(is_void).astype(float), normals[:, voxels]
            triangles = np.empty((table.shape[1], len(voxels)))
            _laminate(triangles, table, *map(np.ascontiguousarray, (layers.parts, *numbers)), physics=mixture.physics)
            stiffness[voxels] = triangles.T
        return stiffness

    def concentration(self, mixture: Mixture, part: int) -> Floats:
        normals, layered, averaged = self.kinds(mixture)
        size = len(mixture.physics.components)
        matrices = np.empty((len(mixture.mixed), size, size))
        for rule, voxels in averaged:
            matrices[voxels] = rule.concentration(mixture.among(voxels), part)
        matrices[layered] = across_layers(mixture, normals[:, layered], mixture.parts[part, layered])
        return matrices

    def kinds(self, mixture: Mixture) -> tuple[Floats, Integers, list[tuple[MixingRule, Integers]]]:
        """Return the normals, the mixed voxels that are layered, and the others with their rules."""
        normals, is_gap = mixture.interfaces()
        directions = np.count_nonzero(np.abs(normals) > _ALONG_AN_AXIS, axis=0)
        by_voigt = mixture.holds(is_zero(mixture.table)) & (directions != 1)
        by_reuss = mixture.holds(is_infinite(mixture.table)) | (directions == 0) | (is_gap & self._avoids_gaps)
        by_voigt &= ~mixture.holds(is_infinite(mixture.table))
        kinds = [(Voigt(), np.flatnonzero(by_voigt)), (Reuss(), np.flatnonzero(by_reuss & ~by_voigt))]
        return normals, np.flatnonzero(~by_voigt & ~by_reuss), [(rule, at) for rule, at in kinds if len(at)]


class Gap(Laminate):
    """Also Reuss's rule in the gap between two particles, which layers would weld together."""

    _avoids_gaps, known_error = True, None


@vector_kernel
def _laminate(
    triangles: Array, table: Array, parts: Array, shares: Array, is_open: Array, normals: Array, *, physics: Physics
) -> None:
    size, unknowns = len(physics.components), physics.unknowns
    for voxel in sweep(is_open.shape[0]):
        normal = [normals[axis].load(voxel) for axis in range(physics.dimension)]

        def across(vector: list[Vector], normal: list[Vector] = normal) -> list[Vector]:
            """Return Nᵀ vector."""
            places = [np.argwhere(physics.gradient[:, i]).tolist() for i in range(unknowns)]
            return [
                weighted_sum((physics.gradient[c, i, j], normal[j] * vector[c]) for c, j in own)
                for i, own in enumerate(places)
            ]

        along, compliance = ([Variable() for _ in pairs(count)] for count in (size, unknowns))
        coupling = [[Variable() for _ in range(unknowns)] for _ in range(size)]
        for part in loop(parts.shape[0]):
            layer, share = square(gathered(table, parts[part], voxel, len(along))), shares[part].load(voxel)
            traction = [across(row) for row in layer]
            acoustic = [across(list(column)) for column in zip(*traction, strict=True)]
            inverse = inverted([acoustic[i][k] for i, k in pairs(unknowns)])
            ratio = [[inner(row, column) for column in square(inverse)] for row in traction]
            terms = [layer[c][d] - inner(ratio[c], traction[d]) for c, d in pairs(size)]
            for total, value in zip(chain(along, compliance, *coupling), chain(terms, inverse, *ratio), strict=True):
                total.add(share * value)
        series = square(inverted([entry.value for entry in compliance], 1 - is_open.load(voxel)))
        rows = [[entry.value for entry in row] for row in coupling]
        for place, (c, d) in enumerate(pairs(size)):
            triangles[place].store(voxel, along[place].value + inner(rows[c], [inner(s, rows[d]) for s in series]))


def across_layers(mixture: Mixture, normals: Floats, entries: Integers) -> Floats:
    """Return N H⁻¹ Nᵀ [layer, row, column] of some layers."""
    normal, layer = _across(mixture, normals), _solids(mixture)[0][..., entries]
    inverse = acoustic_inverse(_product(normal.swapaxes(0, 1), _product(layer, normal)))
    return np.moveaxis(_product(_product(normal, inverse), normal.swapaxes(0, 1)), 2, 0)


def _product(left: Floats, right: Floats) -> Floats:
    return np.einsum("ijv,jkv->ikv", left, right)


def _across(mixture: Mixture, normals: Floats) -> Floats:
    """Return N [component, unknown, voxel]."""
    return np.einsum("cij,jv->civ", mixture.physics.gradient, normals)


def _solids(mixture: Mixture) -> tuple[Floats, NDArray[np.bool_]]:
    """Return [row, column, entry], with the identity standing in for voids and rigid phases; and which are voids."""
    matrices, is_void = mixture.physics.matrices(mixture.table), is_zero(mixture.table)
    solids = np.where((is_void | is_infinite(matrices))[:, None, None], np.eye(matrices.shape[-1]), matrices)
    return np.ascontiguousarray(np.moveaxis(solids, 0, 2)), is_void
