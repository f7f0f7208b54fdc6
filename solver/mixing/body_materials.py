"""The materials in each voxel, where some turn with each particle, grain or direction."""

from collections.abc import Sequence
from dataclasses import replace

from ..arrays import Floats, Region, Shape
from ..geometry.facts import by_material
from ..geometry.parts import PartVoxels
from ..materials import Material
from ..physics import Physics
from ..physics.oriented import oriented_expansions, oriented_tensors
from .base import Mixture, unmixed
from .voxel_materials import MaterialsOfTable, VoxelMaterials, phase_expansions


class MaterialsOfBodies(MaterialsOfTable):
    """The table has an entry for each body."""

    numbers_per_voxel = 4

    def __init__(self, voxels: PartVoxels, materials: Sequence[Material], physics: Physics) -> None:
        self.voxels, self._entry_phases, turns = voxels, voxels.body_phases, voxels.turns
        self.shape, self.voxel_size, self.phases = voxels.shape, voxels.voxel_size, voxels.phases
        first = len(self._entry_phases) - (len(turns.phases) if turns else 0)
        # Other constants keep the axes of these.
        self._turned = [(first + bodies, own) for _, bodies, own in (turns.of_materials(materials) if turns else ())]
        super().__init__(materials, physics)

    def tables(self, materials: Sequence[Material], physics: Physics, cause: str) -> tuple[Floats, Floats | None]:
        table, expansions = physics.table(materials)[self._entry_phases], phase_expansions(physics, materials, cause)
        expansions = None if expansions is None else expansions[self._entry_phases]
        for every, rotations in self._turned:
            for material, chosen in by_material(materials, self._entry_phases[every]):
                if not material.is_isotropic:
                    table[every[chosen]] = oriented_tensors(physics, material, rotations[chosen])
                if expansions is not None:
                    expansions[every[chosen]] = oriented_expansions(physics, material, rotations[chosen], cause)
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
