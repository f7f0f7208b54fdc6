"""The unit loads whose columns follow from another's, since an image stays the same when its axes change places."""

import itertools
from collections.abc import Iterable

import numpy as np

from ..arrays import Floats
from ..geometry.images.voxels import ImageVoxels, Labels
from ..mixing.voxel_materials import MaterialsOfPhases, VoxelMaterials
from ..scheme.composition import Composition
from ..scheme.options import Options


def alike_loads(
    voxel_materials: VoxelMaterials, composition: Composition, options: Options, loads: Iterable[str]
) -> dict[str, tuple[str, list[int]]]:
    """Return for each such load an earlier one, and the rows of that one's column in its own order."""
    components = composition.physics.components
    units = [load for load in loads if load in components]
    found: dict[str, tuple[str, list[int]]] = {}
    for order in _symmetries(voxel_materials, composition, options):
        renamed = str.maketrans("xyz"[: len(order)], "".join("xyz"[axis] for axis in order))
        rows = [components.index("".join(sorted(name.translate(renamed)))) for name in components]
        for load in units:
            source = components[rows[components.index(load)]]
            if source in units[: units.index(load)]:
                found[load] = source, rows
    return found


def _symmetries(voxel_materials: VoxelMaterials, composition: Composition, options: Options) -> list[tuple[int, ...]]:
    """Every scheme treats the axes alike, but the shares and normals of composite voxels do so only nearly."""
    is_isotropic = composition.is_isotropic and options.reference.is_isotropic
    if not is_isotropic or composition.conditions.is_scan or not isinstance(voxel_materials, MaterialsOfPhases):
        return []
    voxels = voxel_materials.voxels
    if not isinstance(voxels, ImageVoxels) or composition.mixed_share(voxels.shape):
        return []
    return unchanged_orders(voxels.labels, np.array([voxels.shape, voxels.voxel_size]))


def unchanged_orders(labels: Labels, sizes: Floats) -> list[tuple[int, ...]]:
    """Return the other orders of the axes that leave an image as it is, and its `sizes` [..., axis] too."""
    axes, (_, *orders) = np.vstack([labels.shape, sizes]), itertools.permutations(range(len(labels.shape)))
    if not (orders := [order for order in orders if (axes[:, order] == axes).all()]):
        return []
    image = labels[tuple(slice(0, count) for count in labels.shape)]
    # Plane by plane, since most images differ in the first.
    return [order for order in orders if all(map(np.array_equal, image, image.transpose(order)))]
