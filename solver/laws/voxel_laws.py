"""The `Entries` of one rank's voxels, and what follows from them for each phase."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers, Reals, RealType, Region, region_shape, slabs
from ..backend.field_kernels import load_components
from ..backend.parallel.decomposition import Decomposition
from ..backend.simd import Array, aligned_zeros, loop, vector_kernel, when, with_lanes
from ..geometry.bodies.voxels import BodyVoxels
from ..geometry.coatings.voxels import CoatedVoxels
from ..mixing.voxel_materials import VoxelMaterials
from ..physics import Physics
from ..tensors.base import VoxelTensors
from ..tensors.general import GeneralTensors
from ..tensors.isotropic import IsotropicTensors
from ..tensors.tables import packed
from .composite import LAW, Entries, Phases, mixed_entries, pure_entries
from .steps import STEPS, Smoothing

RULES = ("adaptive", "reuss", "voigt", "center", *STEPS)
_NUMBERS_AT_ONCE = 2**16
# A body is long in a direction that has less than this share of the normals of its surface.
_FEW_NORMALS = 0.07
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class VoxelLaws:
    index: NDArray[np.uint32]
    """[x, voxel of the plane], on the whole region."""
    entries: Entries
    phases: Phases
    physics: Physics

    @classmethod
    def of(
        cls, voxels: VoxelMaterials, phases: Phases, physics: Physics, rule: str, decomposition: Decomposition
    ) -> "VoxelLaws":
        along_x, *plane = region = decomposition.sample_region
        index, parts = np.empty(region_shape(region), np.uint32), list[Entries]()
        voxels = voxels.for_layers() if rule in ("laminate", "reuss") else voxels
        of_mixed = ("adaptive", "voigt", "reuss")[STEPS[rule].lean] if rule in STEPS else rule
        for block, *_ in slabs(index.shape, _NUMBERS_AT_ONCE // voxels.numbers_per_voxel):
            own = slice(along_x.start + block.start, along_x.start + block.stop), *plane
            mixture = voxels.at_centers(own) if rule == "center" else voxels.mixture(own)
            mixture = phases.seen(mixture)
            has_bars = of_mixed == "adaptive" and phases.is_law.any()
            along = _long_directions(voxels, own, mixture.mixed) if has_bars else None
            if along is not None or not phases.is_law.any():
                mixture = replace(mixture, table=physics.matrices(mixture.table))
            parts = parts or [pure_entries(mixture, phases)]
            if len(mixture.mixed):
                mixture.entries[mixture.mixed] = sum(len(part.solids) for part in parts) + np.arange(len(mixture.mixed))
                parts.append(mixed_entries(mixture, phases, of_mixed, along))
            index[block] = mixture.entries.reshape(-1, *index.shape[1:])
        if rule in STEPS:
            parts = [Smoothing(index, Entries.joined(parts), phases, decomposition).entries(STEPS[rule])]
        void = Entries._make(np.zeros_like(column[:1]) for column in parts[0])
        void.solids[:, LAW] = -1
        entries = Entries.joined([*parts, void])
        entries = entries._replace(
            beside=_isotropic_if_it_is(entries.beside, physics, decomposition),
            solids=_aligned(entries.solids),
            expansions=_aligned(entries.expansions[: len(entries.solids) * entries.expansions.any()]),
        )
        whole = decomposition.with_far_layer(index.reshape(len(index), -1), len(entries.solids) - 1)
        return cls(whole, entries, phases, physics)

    def tensors(self, table: Floats, dtype: RealType) -> VoxelTensors:
        """Return the voxels' tensors, from one for each entry."""
        if table.ndim == 3:
            return GeneralTensors.of(self.index, [packed(table)], self.physics, dtype)
        eigenvalues = aligned_zeros((len(self.index), table.shape[1], self.index.shape[1]), dtype)
        for plane, entries in zip(eigenvalues, self.index, strict=True):
            plane[:] = table[entries].T
        return IsotropicTensors(eigenvalues, self.physics)

    def phase_sums(self, block: slice, stress: Reals) -> Floats:
        """Return [phase, component]: what each carries of the sum of a block's `stress` [x, component, voxel]."""
        sums = np.zeros((len(self.phases.materials), len(self.physics.components)))
        _add_loads(stress, self.index[block], self.entries.phases, self.entries.loads, sums, size=sums.shape[1])
        return sums


@vector_kernel
def _add_loads(stress: Array, index: Array, phases: Array, loads: Array, sums: Array, *, size: int) -> None:
    with with_lanes(1):
        for x in loop(index.shape[0]):
            for voxel in loop(index.shape[1]):
                entry, values = index[x].integer(voxel), load_components(stress[x], voxel, size)
                for part in loop(phases.shape[1]):
                    with when((load := loads[entry].load(part)).is_anywhere_positive()):
                        own = sums[phases[entry].integer(part)]
                        for component, value in enumerate(values):
                            own.store(component, own.load(component) + load * value)


def _isotropic_if_it_is(table: Floats, physics: Physics, decomposition: Decomposition) -> Floats:
    if table.ndim == 2:
        return table
    eigenvalues = physics.isotropic_eigenvalues(table)
    is_isotropic = np.abs(table - physics.matrix(eigenvalues)).max() <= _ROUNDING * np.abs(table).max()
    return eigenvalues if all(decomposition.gather(is_isotropic)) else table


def _aligned(table: Floats) -> Floats:
    aligned = aligned_zeros(table.shape)
    aligned[:] = table
    return aligned


def _long_directions(materials: VoxelMaterials, region: Region, mixed: Integers) -> Floats | None:
    """Return the projection [voxel, axis, axis] on those of each mixed voxel's particle, if any particle has some."""
    voxels = getattr(materials, "voxels", None)
    voxels = voxels.cores if isinstance(voxels, CoatedVoxels) else voxels
    if not isinstance(voxels, BodyVoxels) or not voxels.have_axes:
        return None
    shares, directions = np.linalg.eigh(voxels.surfaces)
    if not (is_long := shares < _FEW_NORMALS * shares.sum(axis=1, keepdims=True)).any():
        return None
    contents, bodies = voxels.contents(region), np.zeros(math.prod(region_shape(region)), np.int64)
    bodies[contents.mixed] = np.max(contents.parts * (contents.shares > 0), axis=0)
    projections = (directions * is_long[:, None]) @ directions.swapaxes(1, 2)
    return np.asarray(projections[bodies[mixed] - 1] * (bodies[mixed] > 0)[:, None, None])
