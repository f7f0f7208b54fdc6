"""The unit loads whose columns follow from another's, since an image stays the same when its axes change places."""

import itertools

import numpy as np

from ..geometry.images.voxels import ImageVoxels, Labels
from ..mixing.voxel_materials import MaterialsOfPhases, VoxelMaterials
from ..scheme.composition import Composition
from ..scheme.options import Options


def alike_loads(
    voxel_materials: VoxelMaterials, composition: Composition, options: Options
) -> dict[str, tuple[str, list[int]]]:
    """Return for each such load an earlier one, and the rows of that one's column in its own order."""
    components = composition.physics.components
    found: dict[str, tuple[str, list[int]]] = {}
    for order in _symmetries(voxel_materials, composition, options):
        renamed = str.maketrans("xyz"[: len(order)], "".join("xyz"[axis] for axis in order))
        rows = [components.index("".join(sorted(name.translate(renamed)))) for name in components]
        for load in options.loads:
            source = components[rows[components.index(load)]]
            if source in options.loads[: options.loads.index(load)]:
                found[load] = source, rows
    return found


def _symmetries(voxel_materials: VoxelMaterials, composition: Composition, options: Options) -> list[tuple[int, ...]]:
    """Every scheme treats the axes alike, but the shares and normals of composite voxels do so only nearly."""
    is_isotropic = composition.is_isotropic and options.reference.is_isotropic and not composition.expands
    if not is_isotropic or composition.conditions.is_scan or not isinstance(voxel_materials, MaterialsOfPhases):
        return []
    voxels = voxel_materials.voxels
    if not isinstance(voxels, ImageVoxels) or composition.mixed_share(voxels.shape):
        return []
    axes = np.array([voxels.labels.shape, voxels.shape, voxels.voxel_size])
    _, *orders = itertools.permutations(range(len(voxels.shape)))
    return [order for order in orders if (axes[:, order] == axes).all() and _is_unchanged(voxels.labels, order)]


def _is_unchanged(labels: Labels, order: tuple[int, ...]) -> bool:
    image = labels[tuple(slice(0, count) for count in labels.shape)]
    # Plane by plane, since most images differ in the first.
    return all(map(np.array_equal, image, image.transpose(order)))
