"""From the materials of one rank's voxels to their stiffness, and from fields back to the phases."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Reals, RealType, Region, region_shape, slabs
from ..backend.simd import aligned_zeros
from ..physics import Physics
from ..tensors.base import VoxelTensors
from ..tensors.general import GeneralTensors
from ..tensors.isotropic import IsotropicTensors
from ..tensors.labelled import LabelledTensors
from ..tensors.resolved_range import ResolvedRange
from ..tensors.tables import eigenvalues_of, inverse, is_fluid, is_infinite, is_zero, packed
from .base import MixingRule, Mixture
from .eigenstrains import Eigenstrains, balancing_stress, mixed_eigenstrains

if TYPE_CHECKING:
    from .voxel_materials import VoxelMaterials

_NUMBERS_AT_ONCE = 2**18


@dataclass(frozen=True)
class Mixer:
    """`reference` is A0's Mandel matrix. It and all results are in multiples of `unit`."""

    voxel_materials: VoxelMaterials
    region: Region
    rule: MixingRule
    physics: Physics
    reference: Floats
    reference_is_isotropic: bool
    host: float
    unit: float
    resolved: ResolvedRange
    is_dry: bool = False
    """Whether fluids count as voids."""

    def stiffness(self, is_isotropic: bool, dtype: RealType) -> VoxelTensors:
        """Return A_β. It takes less room and time if it `is_isotropic`."""
        planes, *plane = region_shape(self.region)
        voxels = math.prod(plane)
        if is_isotropic:
            eigenvalues = aligned_zeros((planes, len(self.physics.moduli), voxels), dtype)
            for block, mixture in self.mixtures():
                values = mixture.table.T.astype(dtype).take(mixture.entries, axis=1)
                if len(mixture.mixed):
                    values[:, mixture.mixed] = self.rule.mix(mixture).T
                eigenvalues[block] = values.reshape(len(values), -1, voxels).swapaxes(0, 1)
            return IsotropicTensors(eigenvalues, self.physics)

        index, count = np.empty((planes, voxels), dtype=np.uint32), 0
        tables: list[Reals] = []
        for block, mixture in self.mixtures():
            used, entries = slice(None), mixture.entries
            if not self.voxel_materials.phases:
                used, entries = np.unique(entries, return_inverse=True)  # type: ignore[assignment]
                entries += count
            if not (self.voxel_materials.phases and tables):
                tables.append(packed(self.physics.matrices(mixture.table[used])).astype(dtype, copy=False))
                count += len(tables[-1])
            if len(mixture.mixed):
                tables.append(self.rule.mix_packed(mixture).astype(dtype, copy=False))
                entries[mixture.mixed] = count + np.arange(len(mixture.mixed))
                count += len(mixture.mixed)
            index[block] = entries.reshape(-1, voxels)
        return GeneralTensors.of(index, tables, self.physics, dtype)

    def labelled(self, dtype: RealType) -> LabelledTensors:
        """Return A_β of a few isotropic phases, where no voxel holds several."""
        planes, *plane = region_shape(self.region)
        labels = np.empty((planes, math.prod(plane)), np.uint8)
        for block, mixture in self.mixtures():
            assert not len(mixture.mixed)
            labels[block] = mixture.entries.reshape(-1, labels.shape[1])
        table = IsotropicTensors(np.ascontiguousarray(mixture.table.T[None], dtype), self.physics)
        return LabelledTensors(labels, table, self.physics)

    def pore_compliances(self) -> Reals:
        """Return [x, voxel of the plane]: 1 / K in fluids, infinity in voids, and 0 in solids. No voxel is mixed."""
        planes, *plane = region_shape(self.region)
        compliances = np.empty((planes, math.prod(plane)))
        for block, mixture in self.mixtures():
            own = eigenvalues_of(self.physics, mixture.table)
            table = np.divide(self.physics.traced, own[:, -1], out=np.zeros(len(own)), where=is_fluid(own))
            table[is_zero(own)] = np.inf
            compliances[block] = table[mixture.entries].reshape(-1, compliances.shape[1])
        return compliances

    def eigenstrains(self, *, has_split_nodes: bool) -> Eigenstrains:
        planes, *plane = region_shape(self.region)
        index, tables = np.empty((planes, math.prod(plane)), dtype=np.uint32), list[Floats]()
        common = stress = np.zeros(len(self.reference))
        expansions: Floats | None = None
        for block, mixture in self.mixtures():
            if expansions is None:
                expansions = mixture.expansions
                assert expansions is not None
                if has_split_nodes and (stress := balancing_stress(mixture)).any():
                    expansions = expansions - self.physics.matrices(inverse(mixture.table)) @ stress
                common = expansions[self.physics.sizes(mixture.table).argmax()]
                tables.append(expansions - common)
            if len(mixture.mixed):
                mixture.entries[mixture.mixed] = sum(map(len, tables)) + np.arange(len(mixture.mixed))
                tables.append(
                    mixed_eigenstrains(self.rule, dataclasses.replace(mixture, expansions=expansions)) - common
                )
            index[block] = mixture.entries.reshape(-1, index.shape[1])
        return Eigenstrains(index, np.concatenate(tables), common, stress)

    def phase_sums(self, gradient: Reals, flux: Reals, degrees: float = 0.0) -> Floats:
        """Return each phase's volume and its integrals of both fields, as [phase, 1 + 2 · component], in voxels.

        The fields are under a change of temperature of so many `degrees`.
        """
        sums = np.zeros((len(self.voxel_materials.phases), 1 + 2 * len(self.reference)))
        for block, mixture in self.mixtures():
            strain, stress = (
                field[block].swapaxes(1, 2).astype(float).reshape(-1, field.shape[1]) for field in (gradient, flux)
            )
            whole = np.ones(len(strain))
            whole[mixture.mixed] = 0
            # What the iteration leaves of a strain in a rigid phase, or of a stress in a void, is error.
            entries = np.where(whole, mixture.entries, 0)
            is_rigid, is_void = (flags(mixture.table)[entries, None] for flags in (is_infinite, is_zero))
            free = np.zeros((len(mixture.table), len(self.reference)))
            if mixture.expansions is not None:
                free = degrees * mixture.expansions
            own = np.where(is_rigid, free[entries], strain)
            items: list[tuple[NDArray[Any], ...]] = [(entries, whole, own, stress * ~is_void)]
            if len(mixture.mixed):
                items += self._parts(mixture, strain[mixture.mixed], stress[mixture.mixed], free[mixture.parts])
            for entries, shares, *fields in items:
                phases = mixture.phases[entries]
                for total, values in zip(sums.T, np.column_stack([np.ones(len(shares)), *fields]).T, strict=True):
                    total += np.bincount(phases, shares * values, len(total))
        return sums

    def _parts(self, mixture: Mixture, strain: Floats, stress: Floats, free: Floats) -> list[tuple[NDArray[Any], ...]]:
        """Return the entries, shares, gradients and fluxes of the parts of mixed voxels, as the rule has them.

        `free` [part, voxel, component] are the strains at which they have no stress.
        """
        shares, is_rigid = mixture.shares, is_infinite(mixture.table)
        matrices = np.where(is_rigid[:, None, None], 0, self.physics.matrices(mixture.table))[mixture.parts]
        strains, is_free = np.zeros((*shares.shape, strain.shape[1])), is_zero(mixture.table)[mixture.parts]
        for part, stiffness in enumerate(matrices):
            concentration = self.rule.concentration(mixture, part)
            is_free[part] |= ~np.isfinite(concentration).all(axis=(1, 2))
            jump = stress - np.einsum("vij,vj->vi", stiffness, strain - free[part])
            strains[part] = strain + np.einsum("vij,vj->vi", np.nan_to_num(concentration, posinf=0, neginf=0), jump)
        # A void takes the strain that the other parts leave, and a rigid part their stress.
        strains[is_rigid[mixture.parts]] = free[is_rigid[mixture.parts]]
        _fill_with_rest(strains, is_free, shares, strain)
        stresses = np.einsum("pvij,pvj->pvi", matrices, strains - free)
        _fill_with_rest(stresses, is_rigid[mixture.parts], shares, stress)
        return list(zip(mixture.parts, shares, strains, stresses, strict=True))

    def mixtures(self) -> Iterator[tuple[slice, Mixture]]:
        """Yield blocks of this rank's planes with their mixtures."""
        along_x, *plane = self.region
        physics, voxels = self.physics, _NUMBERS_AT_ONCE // self.voxel_materials.numbers_per_voxel
        make = self.voxel_materials.at_centers if self.rule.picks_center else self.voxel_materials.mixture
        for block, *_ in slabs(region_shape(self.region), voxels):
            mixture = make((slice(along_x.start + block.start, along_x.start + block.stop), *plane))
            table, reference = self.resolved.idealized(mixture.table) / self.unit, self.reference
            if self.is_dry:
                table[is_fluid(eigenvalues_of(physics, table))] = 0
            if table.ndim == 2 and self.reference_is_isotropic:
                reference = physics.isotropic_eigenvalues(reference)
            else:
                table = physics.matrices(table)
            yield block, dataclasses.replace(mixture, table=table, reference=reference, host=self.host)


def _fill_with_rest(values: Floats, is_free: NDArray[Any], shares: Floats, mean: Floats) -> None:
    """Give the free parts the one value that makes `mean` the average of `values` [part, voxel, component]."""
    values[is_free] = 0
    free_share = np.sum(shares * is_free, axis=0)[:, None]
    rest = mean - np.einsum("pv,pvi->vi", shares, values)
    values += is_free[..., None] * np.divide(rest, free_share, out=np.zeros_like(rest), where=free_share > 0)
