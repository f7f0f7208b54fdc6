"""The periodic Laguerre tessellation of the unit cell: a point belongs to the seed with the least |x − s|² − r².

Lifted to the heights |s|² − r², the seeds have a convex hull whose lower facets are the tessellation's vertices.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers

# In mean spacings: periodic images are added this far beyond the cell, and further if that proves too little.
_MARGIN = 2.5


class Tessellation(NamedTuple):
    owners: Integers
    """[face]: its grain, ascending. A seed that others crowd out has none."""
    normals: Floats
    """[face, axis]: outward, and not of length 1."""
    distances: Floats
    """[face]: the face is where normal · (x − seed) is this."""
    extents: Floats
    """[grain, side, axis]: the corners of a box around it, relative to its seed."""
    edges: Floats
    """[edge, end, axis]"""


def tessellate(seeds: Floats, radii: Floats) -> Tessellation:
    (count, dimension), margin = seeds.shape, _MARGIN * len(seeds) ** (-1 / seeds.shape[1])
    while True:
        points, squares = _with_images(seeds, radii**2, margin)
        corners, vertices, neighbours = _lower_hull(points, squares)
        is_own = (corners < count).any(axis=1)
        # No image that was left out may be nearer to a vertex than the seeds around it are.
        powers = np.sum((vertices - points[corners[:, 0]]) ** 2, axis=1) - squares[corners[:, 0]] + squares.max()
        reach = np.abs(vertices - 0.5).max(axis=1) - 0.5 + np.sqrt(powers.clip(0))
        if reach[is_own].max() < margin and (neighbours[is_own] >= 0).all():
            break
        margin *= 1.5
    links = corners[is_own][:, list(itertools.permutations(range(dimension + 1), 2))].reshape(-1, 2)
    owners, others = np.divmod(np.unique(links[links[:, 0] < count] @ [len(points), 1]), len(points))
    normals = points[others] - points[owners]
    distances = (np.sum(normals**2, axis=1) + squares[owners] - squares[others]) / 2

    extents, (vertex, place) = np.zeros((2, count, dimension)), np.nonzero(corners < count)
    for extent, extreme in zip(extents, [np.minimum, np.maximum], strict=True):
        extreme.at(extent, corners[vertex, place], vertices[vertex] - seeds[corners[vertex, place]])

    vertex, place = np.nonzero(is_own[:, None] & (neighbours >= 0))
    edges = np.stack([vertices[vertex], vertices[neighbours[vertex, place]]], axis=1)
    edges = edges[(vertex < neighbours[vertex, place]) | ~is_own[neighbours[vertex, place]]]
    return Tessellation(owners, normals, distances, extents.swapaxes(0, 1), edges)


def _with_images(seeds: Floats, squares: Floats, margin: float) -> tuple[Floats, Floats]:
    """The seeds themselves come first."""
    layers = int(np.ceil(margin))
    shifts = sorted(itertools.product(range(-layers, layers + 1), repeat=seeds.shape[1]), key=any)
    points = (seeds + np.array(shifts)[:, None]).reshape(-1, seeds.shape[1])
    is_near = (np.abs(points - 0.5) <= 0.5 + margin).all(axis=1)
    return points[is_near], np.tile(squares, len(shifts))[is_near]


def _lower_hull(points: Floats, squares: Floats) -> tuple[Integers, Floats, Integers]:
    """Return the seeds around each vertex, the vertices, and the vertices next to each or −1."""
    from scipy.spatial import ConvexHull

    centered = points - 0.5
    hull = ConvexHull(np.column_stack([centered, np.sum(centered**2, axis=1) - squares]), qhull_options="Qt Q12")
    is_lower = hull.equations[:, -2] < -1e-9
    places, equations = np.where(is_lower, np.cumsum(is_lower) - 1, -1), hull.equations[is_lower]
    vertices = 0.5 - equations[:, :-2] / (2 * equations[:, -2:-1])
    return hull.simplices[is_lower].astype(np.int64), vertices, places[hull.neighbors[is_lower]]
