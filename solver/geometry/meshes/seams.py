"""Joining triangles that belong together: at equal corners, and across the cracks between a CAD model's faces."""

import numpy as np

from ...arrays import Floats, Integers

# Of the mesh's size. The narrowest cracks close first, so that no corner is joined to what is merely near it.
_WELDED, _ZIPPED = (1e-6, 1e-5, 1e-4, 1e-3), (1e-5, 1e-3, 1e-2)
# Of an open edge's length. Beyond these, the gap is a hole.
_WELD_SHARE, _ZIP_SHARE = 0.3, 0.15
_MOST_PAIRS = 20_000_000


def half_edges(faces: Integers) -> Integers:
    """Return [3 · face, end]."""
    return np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2)


def edge_keys(edges: Integers, vertices: int) -> Integers:
    """Return a number for each edge, whichever way it runs."""
    return np.minimum(edges[:, 0], edges[:, 1]) * vertices + np.maximum(edges[:, 0], edges[:, 1])


def components(first: Integers, second: Integers, count: int) -> Integers:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def joined(triangles: Floats) -> tuple[Floats, Integers, int]:
    """Return the vertices, the faces, and the number of open edges that were closed."""
    points = triangles.reshape(-1, 3)
    order = np.lexsort(points.T)
    is_new = np.r_[True, (np.diff(points[order], axis=0) != 0).any(axis=1)]
    vertices, numbers = points[order[is_new]], np.empty(len(points), np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    faces, size = _proper(numbers.reshape(-1, 3)), float(np.ptp(vertices, axis=0).max())
    rim = _open(half_edges(faces), len(vertices))
    if len(rim):
        # Bodies that touch have equal faces and no open edge. Faces that were exported twice leave some.
        single = faces[np.sort(np.unique(np.sort(faces), axis=0, return_index=True)[1])]
        if len(single) < len(faces) and len(fewer := _open(half_edges(single), len(vertices))) < len(rim):
            faces, rim = single, fewer
    count, targets, added = len(rim), np.arange(len(vertices)), []
    for reach in _WELDED:
        if len(rim):
            moved = _welded(vertices, rim, reach * size)
            targets, rim = moved[targets], _open(moved[rim], len(vertices))
    for reach in _ZIPPED:
        if len(rim):
            added.append(_slivers(vertices, rim, reach * size))
            rim = _open(np.r_[rim, half_edges(added[-1])], len(vertices))
    return vertices, np.concatenate([_proper(targets[faces]), *added]), count - len(rim)


def _proper(faces: Integers) -> Integers:
    return faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]


def _open(edges: Integers, vertices: int) -> Integers:
    """Return those that have no partner."""
    edges = edges[edges[:, 0] != edges[:, 1]]
    _, first, counts = np.unique(edge_keys(edges, vertices), return_index=True, return_counts=True)
    return edges[first[counts % 2 == 1]]


def _welded(vertices: Floats, rim: Integers, reach: float) -> Integers:
    """Return the vertex that takes the place of each."""
    from scipy.spatial import KDTree

    lengths, shortest = np.linalg.norm(np.diff(vertices[rim], axis=1)[:, 0], axis=1), np.full(len(vertices), np.inf)
    np.minimum.at(shortest, rim, lengths[:, None])
    own = np.unique(rim)
    tree = KDTree(vertices[own], balanced_tree=False)
    pairs = own[tree.query_pairs(min(reach, _WELD_SHARE * float(np.median(lengths))), output_type="ndarray")]
    gaps = np.linalg.norm(np.diff(vertices[pairs], axis=1)[:, 0], axis=1)
    first, second = pairs[gaps < _WELD_SHARE * shortest[pairs].min(axis=1)].T
    groups = components(first, second, len(vertices))
    return np.unique(groups, return_index=True)[1][groups]


def _slivers(vertices: Floats, rim: Integers, reach: float) -> Integers:
    """Return the faces that lead each open edge through the open vertices beside it."""
    from scipy.spatial import KDTree

    own, starts, ways = np.unique(rim), vertices[rim[:, 0]], np.diff(vertices[rim], axis=1)[:, 0]
    tree, lengths = KDTree(vertices[own]), np.linalg.norm(ways, axis=1)
    counts = tree.query_ball_point(starts + ways / 2, lengths / 2, return_length=True)
    if not 0 < counts.sum() <= _MOST_PAIRS:
        return np.empty((0, 3), np.int64)
    edges = np.repeat(np.arange(len(rim)), counts)
    near = own[np.concatenate(tree.query_ball_point(starts + ways / 2, lengths / 2)).astype(np.int64)]
    along = np.einsum("pi,pi->p", vertices[near] - starts[edges], ways[edges]) / lengths[edges] ** 2
    gaps = np.linalg.norm(vertices[near] - starts[edges] - along[:, None] * ways[edges], axis=1)
    fits = np.flatnonzero(
        (near[:, None] != rim[edges]).all(axis=1) & (gaps < np.minimum(reach, _ZIP_SHARE * lengths[edges]))
    )
    fits = fits[np.argsort(gaps[fits], kind="stable")]
    fits = fits[np.unique(near[fits], return_index=True)[1]]
    fits = fits[np.lexsort((along[fits], edges[fits]))]
    edges, near = edges[fits], near[fits]
    following = np.where(np.diff(edges, append=-1) == 0, np.roll(near, -1), rim[edges, 1])
    return np.column_stack([rim[edges, 0], near, following])
