"""Segments in a box: the usual lattices, and how any of them hang together. All are [segment, end, axis]."""

import itertools

import numpy as np

from ...arrays import Floats
from ..connectivity.percolation import directions_of_graph
from ..spheres.nesting import overlap_links

_CORNERS = np.array(list(itertools.product((0.0, 1.0), repeat=3)))
_FACES = 0.5 + np.r_[np.eye(3), -np.eye(3)] / 2
_KELVIN = [np.multiply(order, signs) for order in itertools.permutations((0, 0.25, 0.5)) for signs in 2 * _CORNERS - 1]
LATTICES = {
    "octet": (np.r_[_CORNERS, _FACES], 0.5**0.5),
    "kelvin": (0.5 + np.unique(_KELVIN, axis=0), 0.125**0.5),
    "cubic": (_CORNERS, 1.0),
    "bcc": (np.r_[_CORNERS, [[0.5] * 3]], 0.75**0.5),
}
"""The nodes in the unit cell, and the distance between those that a strut joins."""
# Of the box: nodes are typed with few digits.
_TYPED = 1e-3
_BEADS_PER_RADIUS = 0.8


def lattice_segments(name: str) -> Floats:
    nodes, length = LATTICES[name]
    pairs = np.argwhere(np.triu(np.isclose(np.linalg.norm(nodes[:, None] - nodes, axis=2), length)))
    return np.asarray(nodes[pairs])


def ending_axes(segments: Floats, box: Floats) -> tuple[int, ...]:
    """Return those across which most segments that end in a face meet none from the opposite one."""
    from scipy.spatial import KDTree

    ends, ways = (segments / box).reshape(-1, len(box)), ((segments[:, ::-1] - segments) / box).reshape(-1, len(box))
    found, ends = [], ends % 1 % 1
    for axis, (places, slopes) in enumerate(zip(ends.T, ways.T, strict=True)):
        is_in_face = np.minimum(places, 1 - places) < _TYPED
        rising, falling = (ends[is_in_face & (sign * slopes > _TYPED)] for sign in (1, -1))
        loose = sum(
            np.isinf(KDTree(others, boxsize=1).query(own, distance_upper_bound=3 * _TYPED)[0]).sum()
            for own, others in [(rising, falling), (falling, rising)]
        )
        # Where segments pass through a face, an end in it is chance.
        lows, highs = np.sort(segments[:, :, axis] / box[axis], axis=1).T
        passing = np.count_nonzero(np.floor(lows + _TYPED) < np.floor(highs - _TYPED))
        if 2 * loose > len(rising) + len(falling) + 2 * passing:
            found.append(axis)
    return tuple(found)


def without_repeats(segments: Floats, radii: Floats, box: Floats, closed: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Tables list a strut in a face of the cell twice, and one in an edge four times."""
    steps = round(1 / _TYPED**2)
    middles, ways = (
        np.rint(own / box * steps).astype(np.int64) for own in (segments.mean(1), np.diff(segments, axis=1)[:, 0])
    )
    middles = np.where(np.isin(np.arange(len(box)), closed), middles, middles % steps)
    signs = np.sign(np.take_along_axis(ways, (ways != 0).argmax(axis=1)[:, None], axis=1))
    kept = np.sort(np.unique(np.column_stack([middles, signs * ways, radii]), axis=0, return_index=True)[1])
    return segments[kept], radii[kept]


def spanned_directions(segments: Floats, radii: Floats, box: Floats, closed: tuple[int, ...]) -> int:
    """Return in how many the struts run through the medium. Each stands for a chain of beads."""
    counts = 2 + (_BEADS_PER_RADIUS * np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1) / radii).astype(int)
    owners = np.repeat(np.arange(len(counts)), counts)
    along = (np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]) / (counts - 1)[owners]
    beads, sizes = segments[owners, 0] + along[:, None] * np.diff(segments, axis=1)[owners, 0], radii[owners]
    period = np.where(np.isin(np.arange(len(box)), closed), 4 * box, box)
    links = [overlap_links(beads % period % period, sizes, period)]
    # A plate joins the beads that touch it, and the opposite plate is its image.
    for axis in closed:
        for side in 0, 1:
            touching = np.flatnonzero(np.abs(beads[:, axis] - side * box[axis]) < sizes)
            steps = np.tile(side * np.eye(len(box), dtype=np.int64)[axis], (len(touching), 1))
            links.append((touching, np.full(len(touching), len(beads) + axis), steps))
    first, second, steps = map(np.concatenate, zip(*links, strict=True))
    return directions_of_graph(first, second, steps)
