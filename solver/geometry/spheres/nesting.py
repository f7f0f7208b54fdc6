"""Which spheres lie inside others, and which overlap."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Integers, unit_for
from ...errors import InputError

# It admits touching spheres whose coordinates were rounded in a file. It is relative to the distance at contact, or
# to the outer radius for a sphere that touches from inside.
OVERLAP_TOLERANCE = 1e-3
_SPHERES_AT_ONCE = 256
_MOST_PAIRS, _MOST_PAIRS_PER_SPHERE = 10_000_000, 200


class Nesting(NamedTuple):
    parents: Integers
    """The smallest sphere that wholly contains each sphere, or −1."""
    is_overlapping: NDArray[np.bool_]
    """Whether each sphere's surface cuts another's."""
    overlaps: int
    """The pairs of those."""


def find_nesting(centers: Floats, radii: Floats, box: Floats) -> Nesting:
    parents, is_overlapping = np.full(len(radii), -1, dtype=np.int64), np.zeros(len(radii), dtype=bool)
    overlaps, (centers, radii, box) = 0, _in_unit(centers, radii, box)
    # From large to small, so the last parent that a sphere is given is its smallest.
    for large, small in _near_pairs(centers, radii, box):
        offsets, outer, inner = centers[small] - centers[large], radii[large], radii[small]
        distances = np.linalg.norm(offsets - box * np.rint(offsets / box), axis=1)
        inside = (np.maximum(inner, distances) < outer) & (distances + inner <= outer * (1 + OVERLAP_TOLERANCE))
        cuts = ~inside & (distances < (inner + outer) * (1 - OVERLAP_TOLERANCE))
        is_overlapping[large[cuts]] = is_overlapping[small[cuts]] = True
        overlaps += int(cuts.sum())
        children, last = np.unique(small[inside][::-1], return_index=True)
        parents[children] = large[inside][::-1][last]
    return Nesting(parents, is_overlapping, overlaps)


def overlap_links(centers: Floats, radii: Floats, box: Floats) -> tuple[Integers, Integers, Integers]:
    """Return pairs of spheres that share some volume, and by how many cells [pair, axis] the second is moved."""
    links, (centers, radii, box) = [np.empty((0, 2 + len(box)), np.int64)], _in_unit(centers, radii, box)
    for large, small in _near_pairs(centers, radii, box):
        offsets, contact = centers[small] - centers[large], (radii[large] + radii[small]) * (1 - OVERLAP_TOLERANCE)
        # A large sphere may meet another on both sides.
        for sides in product((0, 1), repeat=len(box)):
            steps = -np.floor(offsets / box).astype(np.int64) - sides
            meets = np.linalg.norm(offsets + box * steps, axis=1) < contact
            links.append(np.column_stack([large, small, steps])[meets])
    joined = np.concatenate(links)
    return joined[:, 0], joined[:, 1], joined[:, 2:]


def _in_unit(centers: Floats, radii: Floats, box: Floats) -> tuple[Floats, Floats, Floats]:
    unit = unit_for(box)
    return centers / unit, radii / unit, box / unit


def _near_pairs(centers: Floats, radii: Floats, box: Floats) -> Iterator[tuple[Integers, Integers]]:
    """Yield the larger and the smaller sphere of the pairs that may overlap, in batches from large to small."""
    if len(radii) < 2:
        return
    from scipy.spatial import KDTree

    tree, pairs = KDTree(centers, boxsize=box), 0
    # Of two spheres that overlap, the larger has the other's center within its own diameter.
    reach = 2 * radii * (1 - OVERLAP_TOLERANCE)
    crowded = np.flatnonzero(tree.query(centers, k=2)[0][:, 1] < reach)
    crowded = crowded[np.argsort(-radii[crowded], kind="stable")]
    for start in range(0, len(crowded), _SPHERES_AT_ONCE):
        batch = crowded[start : start + _SPHERES_AT_ONCE]
        counts = tree.query_ball_point(centers[batch], reach[batch], return_length=True)
        if (pairs := pairs + counts.sum()) > _MOST_PAIRS + _MOST_PAIRS_PER_SPHERE * len(radii):
            raise InputError("each sphere overlaps hundreds of others. Check that radii and box have one unit.")
        large, small = np.repeat(batch, counts), np.concatenate(tree.query_ball_point(centers[batch], reach[batch]))
        is_pair = (radii[small] < radii[large]) | ((radii[small] == radii[large]) & (small > large))
        yield large[is_pair], small[is_pair]
