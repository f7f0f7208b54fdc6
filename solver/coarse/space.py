"""The coarse space of one cell on one grid. Every rank knows all of its nodes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Reals, region_shape, slabs
from ..backend.parallel.decomposition import Decomposition, three_axes
from ..backend.simd import aligned_zeros
from ..physics import Physics
from .cells import Cells, side_for
from .elements import Elements
from .multigrid import Hierarchy
from .pieces import ALL_CORNERS, Links, Patches, pieces_of
from .splits import Splits
from .transfer import moments_of

# Per voxel. A powder has more, and the coarse grid would cost more than the fine one.
_MOST_NODES = 1 / 8
# The corners that an open face of finite volumes joins, by axis. In a plane, both sides along y are one.
_ACROSS_FACES = {2: (0b01010101, 0b00001111), 3: (0b00010001, 0b00000101, 0b00000011)}
_FIRST_FACES = 0b00001111, 0b00110011, 0b01010101


@dataclass(frozen=True)
class Solid:
    """What the coarse space is told of one rank's voxels."""

    decomposition: Decomposition
    weights: Callable[[slice], Reals]
    """From some planes to [x, kind, voxel of the plane]: each voxel's stiffness, or that of each face after it."""
    gradients: Floats
    """[kind, unknown, axis, unknown, axis]: the energy of a weight of 1."""
    splits: Splits | None = None

    def blocks(self) -> Iterator[tuple[slice, Reals]]:
        for block, *_ in slabs(region_shape(self.decomposition.region)):
            own = self.weights(block)
            (padded := aligned_zeros(own.shape, np.float32))[:] = own
            yield block, padded

    def links(self) -> Links:
        shape = three_axes(region_shape(self.decomposition.region))
        links, dimension = np.zeros(shape, np.uint8), len(self.decomposition.shape)
        for block, *_ in slabs(shape):
            is_solid = (self.weights(block) > 0).view(np.uint8)
            for kind, corners in enumerate(_ACROSS_FACES[dimension] if len(self.gradients) > 1 else [ALL_CORNERS]):
                links[block] |= is_solid[:, kind].reshape(-1, *shape[1:]) * np.uint8(corners)
        return links


def energy_of(physics: Physics, voxel_size: Floats, tensors: Floats) -> Floats:
    """Return the `Solid.gradients` of a Mandel matrix for each kind."""
    gradient = np.zeros((*physics.gradient.shape[:2], 3))
    gradient[..., [0, 1, 2] if physics.dimension == 3 else [0, 2]] = physics.gradient / voxel_size
    return np.einsum("cij,ncd,dkl->nijkl", gradient, tensors, gradient)


class CoarseSpace(NamedTuple):
    cells: Cells
    patches: Patches
    """Of the fine nodes."""
    jumps: tuple[Integers, Any] | None
    """As `Splits.jumps` has them."""
    hierarchy: Hierarchy


def coarse_space(solid: Solid, *, has_far_layer: bool) -> CoarseSpace | None:
    """Return None if it would be too large to pay."""
    decomposition = solid.decomposition
    links = decomposition.whole(solid.links())
    cells = Cells.over(decomposition.shape, side_for(np.count_nonzero(links) / decomposition.voxels), has_far_layer)
    pieces, patches, count, jumps = decomposition.once(lambda: _topology(links, cells, solid))
    if not 0 < count <= _MOST_NODES * links.size:
        return None
    moments = moments_of(pieces, cells, decomposition.region, solid.blocks(), len(solid.gradients))
    elements = Elements(cells, pieces.cells, pieces.nodes, count)
    hierarchy = Hierarchy(elements, decomposition.sums(moments), solid.gradients, decomposition)
    return CoarseSpace(cells, patches, jumps, hierarchy)


def _topology(links: Links, cells: Cells, solid: Solid) -> tuple[Patches, Patches, int, tuple[Integers, Any] | None]:
    for axis in np.flatnonzero(cells.far_layers):
        # A plate of finite volumes is one body.
        plate = np.moveaxis(links, axis, 0)[-1]
        plate[plate > 0] |= _FIRST_FACES[axis]
    if (splits := solid.splits) is None:
        return *pieces_of(links, cells), None
    splits.cut(links)
    *parts, count = pieces_of(links, cells)
    numbers = splits.joined(parts[0], cells, count)
    (pieces, patches), count = (own._replace(nodes=numbers[own.nodes]) for own in parts), int(numbers.max()) + 1
    return pieces, patches, count, splits.jumps(pieces, patches, cells, count)
