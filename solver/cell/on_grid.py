"""A user's microstructure and materials, checked and put on a grid."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..arrays import Floats, Shape
from ..errors import InputError
from ..geometry.connectivity.morphology import ImageConnectivity, SphereConnectivity
from ..geometry.connectivity.slabs import array_slabs
from ..geometry.images.labels import as_labels, count_labels
from ..geometry.images.voxels import ImageVoxels
from ..geometry.material_field import MaterialField, field_in_plane
from ..geometry.spheres.spheres import Spheres, total_surface
from ..geometry.spheres.voxels import SphereVoxels
from ..materials import Material
from ..mixing.voxel_materials import MaterialsOfField, MaterialsOfPhases, VoxelMaterials
from ..physics import physics_of
from ..physics.conditions import PERIODIC, Conditions
from ..scheme.composition import Composition, field_composition, phase_composition
from ..scheme.options import fine_grid, grid_shape, voxel_sizes


def on_grid(
    microstructure: Spheres | MaterialField | ArrayLike,
    materials: Mapping[Any, Material] | None,
    grid: object = None,
    voxel_size: object = None,
    reference_grid: object = None,
    conditions: Conditions = PERIODIC,
) -> tuple[VoxelMaterials, Composition]:
    if reference_grid is not None and not isinstance(microstructure, Spheres):
        raise InputError("reference_grid is for spheres. An image or a field is its own reference grid.")
    if isinstance(microstructure, MaterialField):
        if materials is not None:
            raise InputError("a MaterialField holds its own materials. Leave materials out.")
        field = field_in_plane(microstructure, conditions.plane)
        return MaterialsOfField(field, *_grid(field.shape, grid, voxel_size)), field_composition(field, conditions)
    if not isinstance(materials, Mapping):
        raise InputError(
            "materials must be a dict from each phase to its material. For a coefficient that varies from voxel to "
            "voxel, give a MaterialField."
        )
    if isinstance(microstructure, Spheres):
        return _spheres(microstructure, materials, grid, voxel_size, fine_grid(reference_grid), conditions)
    return _image(microstructure, materials, grid, voxel_size, conditions)


def _spheres(
    spheres: Spheres,
    materials: Mapping[Any, Material],
    grid: object,
    voxel_size: object,
    fine: int | None,
    conditions: Conditions,
) -> tuple[VoxelMaterials, Composition]:
    names, dimension = spheres.phase_names, spheres.dimension
    if not set(names) <= set(materials):
        raise InputError(f"these spheres need the materials {' and '.join(map(repr, names))}, not {list(materials)}.")
    if grid is None:
        raise InputError("spheres need a grid: the number of voxels per axis, such as grid=64.")
    if voxel_size is not None and (voxel_sizes(voxel_size, dimension) != 1).any():
        raise InputError("voxel_size is for images. Spheres fill their box, so grid sets their voxels' size.")
    voxels = SphereVoxels(spheres, grid_shape("grid", grid, dimension, fine), fine)
    physics, phases = physics_of(materials, dimension, conditions.plane), [materials[name] for name in names]
    fractions, surface = list(spheres.phase_fractions.values()), total_surface(spheres.radii, spheres.box)
    parts = SphereConnectivity([spheres]) if spheres.overlaps else None
    return MaterialsOfPhases(voxels, phases, physics), phase_composition(
        physics, phases, fractions, parts, conditions, surface=surface
    )


def _image(
    image: ArrayLike, materials: Mapping[Any, Material], grid: object, voxel_size: object, conditions: Conditions
) -> tuple[VoxelMaterials, Composition]:
    labels = as_labels(image)
    shape, sizes = _grid(labels.shape, grid, voxel_size)
    counts = count_labels(labels)
    counts.require_materials(materials)
    physics, phases = (
        physics_of(materials, labels.ndim, conditions.plane),
        [materials[label] for label in counts.phases],
    )
    parts = ImageConnectivity([array_slabs(labels)], counts.phases)
    composition = phase_composition(physics, phases, counts.fractions, parts, conditions, own_grid=labels.shape)
    return MaterialsOfPhases(ImageVoxels(labels, counts.phases, shape, sizes), phases, physics), composition


def _grid(own: Shape, grid: object, voxel_size: object) -> tuple[Shape, Floats]:
    shape = own if grid is None else grid_shape("grid", grid, len(own))
    return shape, voxel_sizes(1 if voxel_size is None else voxel_size, len(own))
