"""The materials in each voxel, where one of them turns with each particle or grain."""

from collections.abc import Sequence
from dataclasses import replace

from ..arrays import Floats, Region, Shape
from ..geometry.bodies.voxels import BodyVoxels
from ..materials import Material
from ..materials.particle_axis import onto_particle_axis
from ..physics import Physics
from ..physics.oriented import oriented_expansions, oriented_tensors
from .base import Mixture, unmixed
from .voxel_materials import VoxelMaterials, phase_expansions


class MaterialsOfBodies(VoxelMaterials):
    """The table has an entry for what lies around the bodies, and then one for each."""

    numbers_per_voxel = 4

    def __init__(self, voxels: BodyVoxels, materials: Sequence[Material], physics: Physics) -> None:
        self.voxels, self._materials, self._physics = voxels, materials, physics
        self.shape, self.voxel_size, self.phases = voxels.shape, voxels.voxel_size, voxels.phases
        own, self._entry_phases = materials[voxels.own_phase], voxels.body_phases
        rotations = (
            voxels.rotations @ onto_particle_axis(own, voxels.material_axis) if voxels.have_axes else voxels.rotations
        )
        self.table: Floats = physics.table(materials)[self._entry_phases]
        if not own.is_isotropic:
            self.table[1:] = oriented_tensors(physics, own, rotations)
        self._expansions = phase_expansions(physics, materials)
        if self._expansions is not None:
            self._expansions = self._expansions[self._entry_phases]
            self._expansions[1:] = oriented_expansions(physics, own, rotations)

    def on_grid(self, shape: Shape) -> VoxelMaterials:
        return MaterialsOfBodies(self.voxels.on_grid(shape), self._materials, self._physics)

    def mixture(self, region: Region) -> Mixture:
        owners, mixed, parts, shares, interfaces = self.voxels.contents(region)
        return Mixture(
            self._physics,
            self.table,
            owners.copy(),
            mixed,
            parts,
            shares,
            lambda: self.voxels.bodies_at(region, 0.5).ravel()[mixed],
            lambda: interfaces,
            expansions=self._expansions,
            entry_phases=self._entry_phases,
        )

    def at_centers(self, region: Region) -> Mixture:
        entries = self.voxels.bodies_at(region, 0.5).ravel()
        return replace(unmixed(self._physics, self.table, entries, self._expansions), entry_phases=self._entry_phases)
