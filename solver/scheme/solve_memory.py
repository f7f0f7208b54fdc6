"""How much memory a solve needs."""

import math
from collections.abc import Collection

import numpy as np

from ..arrays import RealType, Shape
from ..backend.fft.native import native_tiling
from ..backend.fft.transform import planes_per_block
from ..backend.parallel.decomposition import columns_of, rank_grid
from ..backend.parallel.shared_memory import CAN_SHARE
from ..coarse.cells import side_for
from ..green import GREEN_OPERATORS
from ..green.base import triangle
from ..iterations import METHODS
from ..mixing import MIXING_RULES
from ..physics import Physics
from ..tensors.labelled import MOST_LABELS
from .auto_coarse import steps_worth_coarse
from .composition import Composition
from .devices import BATCH_VOXELS
from .options import Options
from .precision import last_type
from .wishes import has_pore_pressures

# Measured at their peak: for a split node, and for each entry that a node has in the stiffness matrix.
_BYTES_PER_SPLIT_NODE, _BYTES_PER_SPLIT_ENTRY = 550, 12
_BYTES_PER_WET_NODE = 30
# In fields of one component.
_PFFT_BUFFERS = 5
_RESISTING_SHARE_OF_IMAGES = 0.5
# Likewise, for the two plans.
_WORK_OF_CUFFT = 2
_NUMBERS_PER_LANE = 20
BYTES_OF_SUMS = 2**25
"""Those that a card's threads leave."""
# The tensors of fewer voxels stay in the caches, where looking them up would only cost time.
_LABELLED_VOXELS = 2**20
# For each coarse node of the finest grid, with those of all coarser ones: for each entry of its blocks, for the rest of
# its matrices, and on each rank for its vectors.
_BYTES_PER_COARSE_ENTRY, _BYTES_PER_COARSE_NODE, _BYTES_PER_NODE_AND_RANK = 100, 250, 250


def has_isotropic_voxels(composition: Composition, options: Options, shape: Shape) -> bool:
    is_layered = MIXING_RULES[options.mixing].is_anisotropic and composition.mixed_share(shape) > 0
    return composition.is_isotropic and options.reference.is_isotropic and not is_layered


def has_labels(composition: Composition, options: Options, shape: Shape) -> bool:
    """Whether each voxel keeps its phase in place of its tensor."""
    is_pure = composition.own_grid is not None and not composition.is_field and not composition.mixed_share(shape)
    is_few = len(composition.table) <= MOST_LABELS and math.prod(shape) >= _LABELLED_VOXELS
    is_nodal = METHODS[options.method].traits.on_displacements and not GREEN_OPERATORS[options.green].is_on_faces
    return (
        is_pure
        and is_few
        and is_nodal
        and has_isotropic_voxels(composition, options, shape)
        and not composition.has_rigid
    )


def has_open_faces(composition: Composition, options: Options, shape: Shape) -> bool:
    """Whether each face of finite volumes is either open or closed."""
    is_binary = composition.is_binary and (options.mixing == "center" or not composition.mixed_share(shape))
    is_nodal = GREEN_OPERATORS[options.green].is_on_faces and METHODS[options.method].traits.on_displacements
    return is_binary and is_nodal and composition.is_isotropic


def state_numbers(composition: Composition, options: Options, *, keep_field: bool) -> int:
    """Return the numbers per voxel that an iteration goes on from."""
    physics, traits = composition.physics, METHODS[options.method].traits
    fields = traits.fields
    if (keep_field or composition.causes or composition.conditions.is_scan) and not traits.keeps_field:
        fields += 1
    if traits.on_displacements and not GREEN_OPERATORS[options.green].is_projection:
        fields += 1
    return transformed_components(physics, options) * fields


def transformed_components(physics: Physics, options: Options) -> int:
    """Return how many components each FFT of the iteration has."""
    return physics.unknowns if METHODS[options.method].traits.on_displacements else len(physics.components)


def has_second_spectrum(shape: Shape, ranks: int, apart: bool) -> bool:
    """Ranks that share no memory need one to transpose into."""
    return ranks > 1 and (apart or rank_grid(shape, ranks)[1] > 1 or not CAN_SHARE)


def least_bytes(physics: Physics, shape: Shape, precision: str) -> int:
    """Return what a solve takes at the least, whatever its scheme: two fields, a spectrum and a modulus per voxel."""
    return math.prod(shape) * (8 if precision == "double" else 4) * 3 * physics.unknowns + 4 * math.prod(shape)


def carried_bytes(composition: Composition, options: Options, shape: Shape, loads: int) -> int:
    """Return about what the studies that read all `loads` at once add to a solve, in double precision."""
    physics, size = composition.physics, len(composition.physics.components)
    of_loads = loads * (physics.unknowns + 1 if options.hourglass else size)
    # Several sets of the voxels' tensors, or the matrices and stresses of the parts of composite voxels.
    of_voxels = 7 * len(physics.moduli) + composition.mixed_share(shape) * 5 * size * size
    return round(8 * math.prod(shape) * (of_loads + of_voxels))


def solve_bytes(
    composition: Composition,
    options: Options,
    shape: Shape,
    *,
    outputs: Collection[str] = (),
    ranks: int = 1,
    apart: bool = False,
    dtype: RealType | None = None,
    is_whole: bool = False,
) -> int:
    """Return the most bytes that the arrays of one solve take at once, summed over its ranks.

    `outputs` are the fields that are made of it, one at a time. Ranks are `apart` if they are on several machines.
    `dtype` is by default what the solve is expected to end in. If it `is_whole`, it keeps the other loads' unknowns.
    """
    physics, traits, voxels = composition.physics, METHODS[options.method].traits, math.prod(shape)
    green, has_plates = GREEN_OPERATORS[options.green], composition.conditions.has_plates
    if has_plates:
        voxels = math.prod(count + 1 for count in shape)
    if (composition.has_rigid and traits.on_displacements) or composition.causes:
        # The energy in the stand-in is found from the gradient, and the work of the expansions from the flux.
        outputs = {*outputs, "gradient", "flux"}
    dtype, components = dtype or last_type(composition, options), len(physics.components)
    size, transformed = np.dtype(dtype).itemsize, transformed_components(physics, options)
    # With the coarse space, each side of a bracket may leave its unknown to the next.
    keeps_field = bool(outputs) or (options.bracket and not steps_worth_coarse(composition, options, shape, ranks))
    numbers = voxels * (
        state_numbers(composition, options, keep_field=keeps_field) + traits.scratch_fields * transformed
    )
    numbers += is_whole * voxels * transformed * (components - 1)
    if options.start == "coarse":
        # A guess beside the unknown.
        numbers += voxels * components
    if outputs:
        # An output and what it is made from take the place of what only the iteration needs.
        unknown = 2 * transformed if traits.on_displacements else transformed
        derived = components if "flux" in outputs else physics.unknowns if "corrector" in outputs else 0
        numbers = max(numbers, voxels * (unknown + components + derived))
    elif composition.conditions.is_scan and green.is_on_faces:
        # Finite volumes take their means from whole fields.
        numbers = max(numbers, voxels * (2 * transformed + 3 * components))
    if outputs and has_plates:
        # The sample's part is copied out.
        numbers += voxels * components
    elif "corrector" in outputs:
        # It has a spectrum of its own.
        numbers += voxels * components * (2 if apart else 1)

    tensors = _tensor_bytes(composition, options, shape, size) + _split_node_bytes(composition, options)
    tensors += _coarse_bytes(composition, options, shape, ranks)
    if has_pore_pressures(options, composition, composition.mixed_share(shape) > 0):
        tensors += 2 + _BYTES_PER_WET_NODE * sum(part.surface for part in composition.morphology.parts)
    if composition.causes:
        tensors += 4 + 8 * components * composition.mixed_share(shape)
    if outputs and (green.is_on_faces or options.contacts in ("faces", "walls")):
        # Their gradient needs the voxels' own tensors, and a few numbers beside them.
        numbers += voxels * (len(physics.moduli) + (4 if green.is_on_faces else 0))

    along_x, along_y = rank_grid(shape, ranks)
    tiles, width = native_tiling(shape, transformed, dtype, math.ceil(columns_of(shape) / along_y), along_x)
    frequencies = voxels // 2 if has_plates else shape[0] * tiles * width * along_y
    stored = green.stored_numbers(physics, physics.mandel(options.reference), options.kernel_radius)
    is_copied = has_second_spectrum(shape, ranks, apart)
    if options.fft == "library" and ranks > 1 and not has_plates:
        is_copied = True
        numbers += _PFFT_BUFFERS * voxels
    numbers += frequencies * (2 * transformed * (2 if is_copied else 1) + stored)

    # Each rank's scratch space: a block, and for differences up to four more and four ghost planes.
    own_planes = math.ceil(shape[0] / along_x)
    block = min(planes_per_block(shape, transformed, dtype), own_planes)
    planes = block + traits.on_displacements * (min(4 * block, own_planes) + 4)
    numbers += along_x * planes * transformed * math.prod(shape[1:])
    return round((size * numbers + voxels * tensors) * (1 + (options.start == "coarse") / (2 ** len(shape) - 1)))


def card_bytes(
    composition: Composition, options: Options, shape: Shape, *, keep_field: bool, dtype: RealType | None = None
) -> int:
    """Return those that a solve takes on a card."""
    physics, size = composition.physics, np.dtype(dtype or last_type(composition, options)).itemsize
    keeps = keep_field or composition.causes or composition.conditions.is_scan or composition.has_rigid
    numbers = card_numbers(physics, shape, composition.conditions.has_plates, fields=3 if keeps else 2)
    if (members := min(BATCH_VOXELS // math.prod(shape), len(options.loads))) > 1:
        numbers *= members
    of_voxels = _tensor_bytes(composition, options, shape, size) + 2 * _split_node_bytes(composition, options)
    of_voxels += size * len(physics.components) * bool(composition.causes)
    voxels = math.prod(count + composition.conditions.has_plates for count in shape)
    return round(size * numbers + voxels * of_voxels + BYTES_OF_SUMS)


def card_numbers(physics: Physics, shape: Shape, has_plates: bool, *, fields: int) -> int:
    """Return those of some `fields` of displacements, and of their transform with its tables."""
    if has_plates:
        places, tables = math.prod(count + 1 for count in shape), 4 * sum((count + 1) ** 2 for count in shape)
    else:
        *others, last = [count for count in shape if count > 1] or [1]
        places = math.prod(others) * 2 * (last // 2 + 1)
        tables = _WORK_OF_CUFFT * places
    return places * ((fields + 1) * physics.unknowns + 1) + tables + _NUMBERS_PER_LANE * places // shape[0]


def _tensor_bytes(composition: Composition, options: Options, shape: Shape, size: int) -> float:
    """Return those of one voxel, for numbers of `size` bytes."""
    physics, green, count = composition.physics, GREEN_OPERATORS[options.green], METHODS[options.method].traits.tensors
    if has_open_faces(composition, options, shape):
        return physics.dimension
    if has_labels(composition, options, shape):
        return 1
    if green.is_on_faces:
        # In elasticity, the edges' moduli lie beside the voxels'.
        return (
            size
            * count
            * (physics.dimension if physics.unknowns == 1 else 2 + len(physics.components) - physics.traced)
        )
    is_wet = composition.has_fluids and not has_pore_pressures(options, composition, composition.mixed_share(shape) > 0)
    if green.has_hourglass and (is_wet or composition.is_nearly_incompressible):
        count += 1
    if has_isotropic_voxels(composition, options, shape):
        return size * count * len(physics.moduli)
    share = 0.0 if options.mixing == "center" else composition.mixed_share(shape)
    if composition.has_resistance:
        share = composition.mixed_share(shape) or _RESISTING_SHARE_OF_IMAGES
    return 4 + size * count * triangle(physics) * (1.0 if composition.is_field else share)


def _coarse_bytes(composition: Composition, options: Options, shape: Shape, ranks: int) -> float:
    """Return those per voxel. The solid's surface adds coarse nodes, since their functions reach beyond it."""
    if steps_worth_coarse(composition, options, shape, ranks) == math.inf:
        return 0.0
    skeleton, dimension = composition.morphology.skeleton, len(shape)
    share, surface = (skeleton.share, skeleton.surface) if skeleton and skeleton.share else (1.0, 0.0)
    side = side_for(share)
    nodes = (share + side * surface) / side**dimension
    per_node = _BYTES_PER_COARSE_NODE + _BYTES_PER_COARSE_ENTRY * composition.physics.unknowns**2 / 3 ** (3 - dimension)
    return nodes * (per_node + _BYTES_PER_NODE_AND_RANK * ranks)


def _split_node_bytes(composition: Composition, options: Options) -> float:
    """Return those per voxel. A finer grid has no more than the image's own."""
    if options.contacts in (None, "corners"):
        return 0.0
    density = sum(part.contact_density for part in composition.morphology.parts)
    per_node = (
        _BYTES_PER_SPLIT_NODE
        + _BYTES_PER_SPLIT_ENTRY * 3**composition.physics.dimension * composition.physics.unknowns**2
    )
    # They take a field of their own in a checkpoint.
    return 8 + density * per_node
