"""Which `VoxelMaterials` a microstructure's voxels and materials need."""

from collections.abc import Sequence

import numpy as np

from ..geometry.base import Voxels
from ..geometry.images.directed import DirectedVoxels
from ..geometry.images.voxels import ImageVoxels
from ..geometry.parts import PartVoxels
from ..geometry.skins import has_own_skins
from ..materials import Material
from ..physics import Physics
from ..physics.oriented import resistance_of, turns_matter
from .body_materials import MaterialsOfBodies
from .resistance import ResistingMaterials
from .voxel_materials import MaterialsOfPhases, VoxelMaterials


def materials_on(
    voxels: Voxels,
    materials: Sequence[Material],
    physics: Physics,
    *,
    resists: bool,
    host: int | None,
    has_plates: bool,
) -> VoxelMaterials:
    """`host` is the phase that lies around the others, if one does."""
    inner: MaterialsOfPhases | MaterialsOfBodies
    if isinstance(voxels, ImageVoxels) and voxels.directions is not None and any(map(turns_matter, materials)):
        voxels = DirectedVoxels.of(voxels, materials)
    is_turned = isinstance(voxels, PartVoxels) and voxels.turns and any(voxels.turns.of_materials(materials))
    if isinstance(voxels, PartVoxels) and (is_turned or (resists and has_own_skins(voxels))):
        inner = MaterialsOfBodies(voxels, materials, physics)
    else:
        inner = MaterialsOfPhases(voxels, materials, physics)
    return (
        ResistingMaterials(inner, np.array(list(map(resistance_of, materials))), host, has_plates) if resists else inner
    )
