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
from .voxel_materials import MaterialsOfTable, VoxelMaterials, phase_expansions


class MaterialsOfBodies(MaterialsOfTable):
    """The table has an entry for what lies around the bodies, and then one for each."""

    numbers_per_voxel = 4

    def __init__(self, voxels: BodyVoxels, materials: Sequence[Material], physics: Physics) -> None:
        self.voxels, self._entry_phases, self._rotations = voxels, voxels.body_phases, voxels.rotations
        self.shape, self.voxel_size, self.phases = voxels.shape, voxels.voxel_size, voxels.phases
        if voxels.have_axes:
            self._rotations = voxels.rotations @ onto_particle_axis(materials[voxels.own_phase], voxels.material_axis)
        super().__init__(materials, physics)

    def tables(self, materials: Sequence[Material], physics: Physics, cause: str) -> tuple[Floats, Floats | None]:
        own, table = materials[self.voxels.own_phase], physics.table(materials)[self._entry_phases]
        if not own.is_isotropic:
            table[1:] = oriented_tensors(physics, own, self._rotations)
        if (expansions := phase_expansions(physics, materials, cause)) is not None:
            expansions = expansions[self._entry_phases]
            expansions[1:] = oriented_expansions(physics, own, self._rotations, cause)
        return table, expansions

    def on_grid(self, shape: Shape) -> VoxelMaterials:
        return MaterialsOfBodies(self.voxels.on_grid(shape), self._materials, self._physics)

    def _mixture(self, region: Region) -> Mixture:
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
            expansions=self.expansions,
            entry_phases=self._entry_phases,
        )

    def _at_centers(self, region: Region) -> Mixture:
        entries = self.voxels.bodies_at(region, 0.5).ravel()
        return replace(unmixed(self._physics, self.table, entries, self.expansions), entry_phases=self._entry_phases)
