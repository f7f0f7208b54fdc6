"""A user's microstructure and materials, checked and put on a grid."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats, Shape
from ..checks import positive_lengths
from ..errors import BadValueError, InputError
from ..geometry.base import Voxels
from ..geometry.by_mass import ByMass
from ..geometry.connectivity.morphology import Connectivity, ImageConnectivity, SphereConnectivity
from ..geometry.connectivity.slabs import array_slabs
from ..geometry.facts import NESTED_SPHERES, NO_FACTS, ShapeFacts, sphere_facts
from ..geometry.images.directions import Directions
from ..geometry.images.labels import as_labels, count_labels
from ..geometry.images.oriented_phases import OrientedPhases
from ..geometry.images.structure_tensor import NAME, asks_for_it, fibre_directions, scale_of
from ..geometry.images.voxels import Directed, ImageVoxels
from ..geometry.material_field import MaterialField, field_in_plane
from ..geometry.meshes.mesh import is_mesh, mesh
from ..geometry.recipes import GeneratedCell
from ..geometry.spheres.spheres import Spheres, total_surface
from ..geometry.spheres.voxels import SphereVoxels
from ..materials import Material
from ..materials.particle_axis import across_disks
from ..mixing.choice import materials_on
from ..mixing.voxel_materials import MaterialsOfField, VoxelMaterials
from ..physics import physics_of
from ..physics.conditions import PERIODIC, Conditions
from ..physics.oriented import require_expansions
from ..scheme.composition import Composition, field_composition, phase_composition
from ..scheme.constituents import Constituents
from ..scheme.options import fine_grid, grid_shape


class GriddedCell(NamedTuple):
    voxel_materials: VoxelMaterials
    composition: Composition
    constituents: Constituents | None
    """A field has none."""
    image: NDArray[Any] | None = None
    names: tuple[Hashable, ...] = ()
    """Those of the phases."""


def on_grid(
    microstructure: Spheres | GeneratedCell | MaterialField | ArrayLike,
    materials: Mapping[Any, Material] | None,
    grid: object = None,
    voxel_size: object = None,
    reference_grid: object = None,
    conditions: Conditions = PERIODIC,
    directions: Any = None,
) -> GriddedCell:
    if is_mesh(microstructure):
        microstructure = mesh(microstructure)
    if directions is not None and isinstance(microstructure, Spheres | ByMass | GeneratedCell | MaterialField):
        raise InputError("directions is for an image. Leave it out.")
    if reference_grid is not None and not isinstance(microstructure, Spheres | ByMass):
        raise InputError("reference_grid is for spheres. An image or a field is its own reference grid.")
    if isinstance(microstructure, MaterialField):
        if materials is not None:
            raise InputError("a MaterialField holds its own materials. Leave materials out.")
        field = field_in_plane(microstructure, conditions.plane)
        voxel_materials = MaterialsOfField(field, *_grid(field.shape, grid, voxel_size))
        return GriddedCell(voxel_materials, field_composition(field, conditions), None)
    if not isinstance(materials, Mapping):
        raise InputError(
            "materials must be a dict from each phase to its material. For a coefficient that varies from voxel to "
            "voxel, give a MaterialField."
        )
    if isinstance(microstructure, ByMass):
        microstructure = microstructure.of(materials)
    if isinstance(microstructure, Spheres | GeneratedCell):
        if microstructure.dimension == 2 and (
            isinstance(microstructure, Spheres) or microstructure.facts.has_sphere_cores
        ):
            materials = across_disks(materials, conditions.plane)
        return _shapes(microstructure, materials, grid, voxel_size, fine_grid(reference_grid), conditions)
    return _image(microstructure, materials, grid, voxel_size, conditions, directions)


def constituents_of(
    materials: Mapping[Any, Material],
    fractions: Mapping[Any, float],
    dimension: int,
    conditions: Conditions,
    shapes: ShapeFacts = NO_FACTS,
) -> Constituents:
    """Check the materials, of which each phase of `fractions` has one."""
    physics, phases = physics_of(materials, dimension, conditions.plane), {name: materials[name] for name in fractions}
    require_expansions(physics, phases)
    return Constituents(physics, list(phases.values()), list(fractions.values()), shapes)


def fill_voxels(voxels: Voxels, phases: Sequence[Material], composition: Composition) -> VoxelMaterials:
    host = None if composition.are_grains else composition.morphology.host
    has_plates = composition.conditions.has_plates
    return materials_on(
        voxels, phases, composition.physics, resists=composition.has_resistance, host=host, has_plates=has_plates
    )


def _shapes(
    cell: Spheres | GeneratedCell,
    materials: Mapping[Any, Material],
    grid: object,
    voxel_size: object,
    fine: int | None,
    conditions: Conditions,
) -> GriddedCell:
    names, dimension, noun = cell.phase_names, cell.dimension, "spheres" if isinstance(cell, Spheres) else "shapes"
    if not set(names) <= set(materials):
        raise InputError(f"these {noun} need the materials {' and '.join(map(repr, names))}, not {list(materials)}.")
    if grid is None:
        raise InputError(f"{noun} need a grid: the number of voxels per axis, such as grid=64.")
    if voxel_size is not None and (positive_lengths("voxel_size", voxel_size, dimension) != 1).any():
        raise InputError(
            f"voxel_size is for images. {noun.capitalize()} fill their box, so grid sets their voxels' size."
        )
    voxels: Voxels
    parts: Connectivity | None
    closed = () if isinstance(cell, Spheres) else cell.recipe.closed_axes
    if isinstance(cell, Spheres):
        voxels = SphereVoxels(cell, grid_shape("grid", grid, dimension, fine), fine)
        parts, surface = SphereConnectivity([cell]) if cell.overlaps else None, total_surface(cell.radii, cell.box)
        facts = sphere_facts(is_random=True, is_apart=not cell.overlaps) if (cell.parents < 0).all() else NESTED_SPHERES
    else:
        voxels = cell.voxels(grid_shape("grid", grid, dimension, uniform_axis=cell.recipe.uniform_axis))
        parts, surface, facts = cell.connectivity, cell.recipe.surface, cell.facts
    constituents = constituents_of(materials, cell.phase_fractions, dimension, conditions, facts)
    composition = phase_composition(constituents, parts, conditions, surface=surface, unmatched=closed)
    return GriddedCell(fill_voxels(voxels, constituents.phases, composition), composition, constituents, None, names)


def _image(
    image: ArrayLike,
    materials: Mapping[Any, Material],
    grid: object,
    voxel_size: object,
    conditions: Conditions,
    directions: Any,
) -> GriddedCell:
    labels = as_labels(image)
    shape, sizes = _grid(labels.shape, grid, voxel_size)
    counts = count_labels(labels)
    counts.require_materials(materials)
    fractions = dict(zip(counts.phases, counts.fractions, strict=True))
    directed = None if directions is None else _directed(directions, labels, counts.phases, sizes)
    oriented = directed and directed.phases
    constituents = constituents_of(
        materials, fractions, labels.ndim, conditions, oriented.facts if oriented else NO_FACTS
    )
    parts = ImageConnectivity([array_slabs(labels)], counts.phases)
    composition = image_composition(constituents, parts, conditions, labels.shape, counts.phases, oriented)
    voxels = ImageVoxels(labels, counts.phases, shape, sizes, directed)
    return GriddedCell(
        fill_voxels(voxels, constituents.phases, composition), composition, constituents, labels, counts.phases
    )


def image_composition(
    constituents: Constituents,
    parts: ImageConnectivity,
    conditions: Conditions,
    shape: Shape,
    names: Sequence[Hashable],
    oriented: OrientedPhases | None,
) -> Composition:
    unmatched: tuple[int, ...] = ()
    if oriented is not None:
        oriented.require_fit(names, constituents.phases)
        unmatched = () if conditions.has_plates else oriented.unmatched_axes(constituents.phases)
    return phase_composition(constituents, parts, conditions, own_grid=shape, unmatched=unmatched)


def _directed(given: Any, labels: NDArray[Any], phases: Sequence[int], voxel_size: Floats) -> Directed:
    if isinstance(given, str):
        if not asks_for_it(given):
            raise BadValueError(f'directions is {given!r}; it must be an array, or "{NAME}".')
        given = fibre_directions(labels, voxel_size, scale_of(given, labels), are_labels=True)
    directions = Directions.of(given, labels.shape)
    return Directed(directions.classes, OrientedPhases.of(labels, phases, directions))


def _grid(own: Shape, grid: object, voxel_size: object) -> tuple[Shape, Floats]:
    shape = own if grid is None else grid_shape("grid", grid, len(own))
    return shape, positive_lengths("voxel_size", 1 if voxel_size is None else voxel_size, len(own))
