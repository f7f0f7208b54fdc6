"""From triangles as programs export them to closed surfaces that face outwards."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Integers
from ...errors import InputError
from .rays import hits_below, on_even, on_odd
from .seams import components, edge_keys, half_edges, joined

# Of a shell's area. A flat lid on a larger hole could miss over 0.1 % of the volume, unless a face or two are missing.
_LARGEST_HOLE, _ALL_HOLES, _EDGES_OF_TWO_FACES = 0.02, 0.25, 4
# Of the whole mesh's area or volume.
_STRAY = 1e-3
# A shell in which this share of the area had to be turned says nothing of which side is outside.
_MUDDLED = 0.1
_POINTS_PER_SHELL = 8


class Solid(NamedTuple):
    triangles: Floats
    shells: Integers
    """[triangle]: the closed surface that it belongs to."""
    volume: float
    """With any overlaps."""
    notes: list[str]
    warnings: list[str]


class Frame(NamedTuple):
    """From the coordinates here to the user's."""

    origin: Floats
    unit: float

    def place(self, point: Floats) -> str:
        values = self.origin + self.unit * point
        return f"({', '.join(f'{value:.4g}' for value in np.where(np.abs(values) < 1e-6 * self.unit, 0, values))})"


def areas_of(triangles: Floats) -> Floats:
    return np.linalg.norm(np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]), axis=1) / 2


def solid_of(given: Floats, frame: Frame) -> Solid:
    """The `given` triangles lie on the even quanta."""
    vertices, faces, closed = joined(given)
    if not (areas := areas_of(vertices[faces])).any():
        raise InputError(f"its triangles, as near {frame.place(given[0, 0])}, have no area, so it has no inside.")
    patches, is_turned, is_loose = _patches(faces, areas, len(vertices))
    faces[is_turned] = faces[is_turned, ::-1]
    is_loose.reshape(-1, 3)[is_turned] = is_loose.reshape(-1, 3)[is_turned][:, [1, 0, 2]]
    loose, owners = half_edges(faces)[is_loose], np.repeat(patches, 3)[is_loose]
    rim, holes, lids = _lids(vertices, loose)
    groups = _shells(
        np.r_[loose, rim[:, ::-1]], np.r_[owners, len(faces) + holes], len(faces) + len(rim), len(vertices)
    )
    shells = np.unique(np.r_[groups[patches], groups[len(faces) + holes]], return_inverse=True)[1]
    triangles, count = np.r_[vertices[faces], lids], shells.max() + 1
    surfaces = np.bincount(shells[: len(faces)], areas, count).astype(float)
    is_solid = _require_inside(triangles, shells, surfaces, holes, frame)
    volumes = np.bincount(shells, np.linalg.det(triangles), count) / 6 * is_solid
    is_muddled = np.bincount(shells[: len(faces)], areas * is_turned, count) > _MUDDLED * surfaces
    signs, buried = _sides(triangles, shells, volumes, is_muddled)
    is_reversed = signs * volumes < 0
    triangles[is_reversed[shells]] = triangles[is_reversed[shells], ::-1]
    mended = {
        "open edges are joined across cracks": closed,
        "holes are closed": len(np.unique(holes)),
        "faces are turned outwards": np.count_nonzero(is_turned != is_reversed[shells[: len(faces)]]),
        "stray pieces without an inside are left out": np.count_nonzero(~is_solid),
    }
    notes = ["; ".join(f"{number:,} {what}" for what, number in mended.items() if number) + "."] * any(mended.values())
    volume, warnings = float(signs @ np.abs(volumes)), []
    for shell in [own for own in buried if abs(volumes[own]) > _STRAY * volume][:1]:
        warnings.append(
            f"The closed surface around {frame.place(triangles[shells == shell].mean(axis=(0, 1)))} lies within "
            "another and faces outwards, so it adds nothing. If it is a cavity, turn it inwards. If it is another "
            "material, give it as a phase of its own."
        )
    return Solid(triangles[is_solid[shells]], shells[is_solid[shells]], volume, notes, warnings)


def _patches(faces: Integers, areas: Floats, vertices: int) -> tuple[Integers, NDArray[np.bool_], NDArray[np.bool_]]:
    """Join the faces that are alone at an edge.

    Return each face's patch, whether it faces the other way than most of that, and which half-edges are left loose.
    """
    edges, count = half_edges(faces), len(faces)
    order = np.argsort(keys := edge_keys(edges, vertices), kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
    starts = starts[:-1][np.diff(starts) == 2]
    first, second = order[starts], order[starts + 1]
    clashes = edges[first, 0] == edges[second, 0]
    # Each face is there twice: as it is, and turned over.
    own, other = first // 3, second // 3
    sides = components(np.r_[own, own + count], np.r_[other + count * clashes, other + count * ~clashes], 2 * count)
    sides, backs = sides[:count], sides[count:]
    weights = np.bincount(sides, areas, 2 * count)
    is_turned = (weights[backs] > weights[sides]) | ((weights[backs] == weights[sides]) & (backs < sides))
    agree, is_loose = clashes == (is_turned[own] != is_turned[other]), np.ones(len(edges), bool)
    is_loose[first[agree]] = is_loose[second[agree]] = False
    return np.unique(np.minimum(sides, backs), return_inverse=True)[1], is_turned, is_loose


def _unmatched(edges: Integers, keys: Integers) -> tuple[Integers, Integers]:
    """Return one of the edges that have each key, and how many more of those run its way than against it."""
    _, first, alike = np.unique(keys, return_index=True, return_inverse=True)
    return first, np.bincount(alike, np.where(edges[:, 0] == edges[first[alike], 0], 1, -1)).astype(np.int64)


def _lids(vertices: Floats, loose: Integers) -> tuple[Integers, Integers, Floats]:
    """Return the edges around the holes, the hole of each, and its triangle to the middle of that."""
    first, excess = _unmatched(loose, edge_keys(loose, len(vertices)))
    rim = np.repeat(np.where(excess[:, None] > 0, loose[first], loose[first, ::-1]), np.abs(excess), axis=0)
    holes = np.unique(components(rim[:, 0], rim[:, 1], len(vertices))[rim[:, 0]], return_inverse=True)[1]
    middles = np.zeros((len(rim), 3))
    np.add.at(middles, holes, vertices[rim[:, 0]] / np.bincount(holes)[holes, None])
    return rim, holes, np.stack([vertices[rim[:, 1]], vertices[rim[:, 0]], on_even(middles[holes])], axis=1)


def _shells(edges: Integers, patches: Integers, count: int, vertices: int) -> Integers:
    """Return a number for each patch. Those that close one another have the same, and those that only touch do not."""
    numbers = np.unique(edge_keys(edges, vertices), return_inverse=True)[1]
    first, excess = _unmatched(edges, numbers * count + patches)
    return components(patches[first[excess != 0]], count + numbers[first[excess != 0]], count + len(edges))


def _require_inside(
    triangles: Floats, shells: Integers, surfaces: Floats, holes: Integers, frame: Frame
) -> NDArray[np.bool_]:
    """Return which shells have one. The others are too small to matter. The lids are the last triangles."""
    lids, of_lids = triangles[len(triangles) - len(holes) :], shells[len(triangles) - len(holes) :]
    areas = areas_of(lids)
    is_wide = (np.bincount(holes, areas)[holes] > _LARGEST_HOLE * surfaces[of_lids]) & (
        np.bincount(holes)[holes] > _EDGES_OF_TWO_FACES
    )
    is_open = np.bincount(of_lids, areas, len(surfaces)) > _ALL_HOLES * surfaces
    is_open[of_lids[is_wide]] = True
    is_flat = np.abs(np.bincount(shells, np.linalg.det(triangles))) <= 1e-6 * surfaces**1.5
    if surfaces[is_open | is_flat].sum() <= _STRAY * surfaces.sum():
        return np.asarray(~(is_open | is_flat))
    worst = np.argmax(surfaces * (is_open | is_flat))
    if not is_open[worst]:
        place = frame.place(triangles[shells == worst][0].mean(axis=0))
        raise InputError(f"the surface through {place} has no thickness, so it has no inside. Export a solid.")
    hole = holes == np.bincount(holes, areas * (of_lids == worst)).argmax()
    width = frame.unit * np.ptp(lids[hole], axis=(0, 1)).max()
    raise InputError(
        f"the surface is open, so it has no inside: a hole {width:.3g} wide has its rim at "
        f"{frame.place(lids[hole][0, 0])}. Export a solid, with lids where the cell's faces cut it."
    )


def _sides(
    triangles: Floats, shells: Integers, volumes: Floats, is_muddled: NDArray[np.bool_]
) -> tuple[Floats, list[int]]:
    """Return 1 for each body and −1 for each cavity, and the bodies that lie wholly within another.

    A cavity lies within a body, and faces the other way than the mesh as a whole.
    """
    from scipy.sparse import csr_array

    signs, buried = np.ones(len(volumes)), list[int]()
    if len(volumes) == 1:
        return signs, buried
    order = np.argsort(shells, kind="stable")
    filled = np.r_[0, np.cumsum(areas_of(triangles)[order])]
    ends = filled[np.r_[0, np.cumsum(np.bincount(shells))]]
    spread = ends[:-1, None] + np.diff(ends)[:, None] * (np.arange(_POINTS_PER_SHELL) + 0.5) / _POINTS_PER_SHELL
    points = on_odd(triangles[order[np.searchsorted(filled, spread.ravel()).clip(1) - 1]].mean(axis=1))
    by_x, room = np.argsort(points[:, 0]), 16 * len(points)
    while True:
        found = np.empty((room, 3), np.int64)
        if (room := hits_below(found, triangles.astype(np.float32), points[by_x])) <= len(found):
            break
    point, triangle, sign = found[:room].T
    is_larger = np.abs(volumes[shells[triangle]]) > (1 + _STRAY) * np.abs(volumes[by_x[point] // _POINTS_PER_SHELL])
    inside = abs(csr_array((sign * is_larger, (by_x[point], shells[triangle])), shape=(len(points), len(volumes))))
    is_inverse = volumes * np.sign(volumes @ ~is_muddled or 1) < 0
    is_within = (inside @ signs).reshape(len(volumes), -1).min(axis=1) > 0
    for shell in sorted(np.flatnonzero(is_within).tolist(), key=lambda own: -abs(volumes[own])):
        holders = inside[_POINTS_PER_SHELL * shell : _POINTS_PER_SHELL * (shell + 1)]
        if (holders @ signs).min() > 0:
            if is_inverse[shell] or is_muddled[shell]:
                signs[shell] = -1
            elif np.bincount(holders.indices, holders.data).max() >= _POINTS_PER_SHELL:
                buried.append(shell)
    return signs, buried
