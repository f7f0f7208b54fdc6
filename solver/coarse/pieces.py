"""The connected pieces of the solid in each coarse cell, and the coarse nodes that they share.

Each piece has a node at each corner of its cell. Two pieces share one if they have a fine node in common at which its
trilinear function is not zero. So that function is split into the connected pieces of the solid under it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Integers
from ..backend.jit import exact_kernel
from .cells import Cells

Links = NDArray[np.uint8]
"""[x, y, z]: the corners that each voxel joins, with the bit 4 dx + 2 dy + dz for each."""
Numbers = NDArray[np.int32]

ALL_CORNERS = 0xFF
# The fine nodes of a cell that are not on its first face across x, y and z.
_OFF_FACES = (-0x10000, -0x000F000F000F0010, -0x1111111111111112)


class Patches(NamedTuple):
    """Sets of fine nodes or of voxels, each within one cell, and the coarse nodes at its corners."""

    cells: Numbers
    """[patch, axis], in C order of the cells."""
    masks: Integers
    """The bit 16 x + 4 y + z stands for each member."""
    nodes: Numbers
    """[patch, corner]"""

    def holding(self, grid: Cells, places: Integers) -> Integers:
        """Return the patch of each of `places` [place, axis], or −1."""
        cells = [grid.holding(axis, own) for axis, own in enumerate(places.T)]
        within = places - np.column_stack([edges[own] for edges, own in zip(grid.edges, cells, strict=True)])
        flat, wanted = (np.ravel_multi_index(tuple(own), grid.counts) for own in (self.cells.T, cells))
        first = np.searchsorted(flat, wanted)
        counts = np.searchsorted(flat, wanted + 1) - first
        place = np.repeat(np.arange(len(places)), counts)
        patch = np.arange(len(place)) + (first + counts - np.cumsum(counts))[place]
        is_in, found = self.masks[patch] >> (within @ [16, 4, 1])[place] & 1 > 0, np.full(len(places), -1)
        found[place[is_in]] = patch[is_in]
        return found


def pieces_of(links: Links, cells: Cells) -> tuple[Patches, Patches, int]:
    """Return the pieces' voxels, the fine nodes of the solid, and the count of coarse nodes.

    Each fine node is in one patch: that of a piece, or one on a cell's first faces that only an earlier cell reaches.
    """
    starts, sides = _pieces(links, *cells.edges)
    roots = np.arange(8 * len(sides), dtype=np.int32)
    places, masks, slots = _join(starts, sides, np.array(cells.counts), roots)
    count, order = number_sets(roots), np.argsort(places, kind="stable")
    own = np.column_stack(np.unravel_index(places, cells.counts)).astype(np.int32)
    voxels = Patches(own[: len(sides)].copy(), sides[:, 8].copy(), roots.reshape(-1, 8))
    return voxels, Patches(own[order], masks[order], roots[slots[order]]), count


@exact_kernel
def root_of(roots: Numbers, item: int) -> int:
    """Each item points to an earlier one of its set, or to itself."""
    while roots[item] != item:
        roots[item] = roots[roots[item]]
        item = roots[item]
    return item


@exact_kernel
def unite(roots: Numbers, first: int, second: int) -> None:
    first, second = root_of(roots, first), root_of(roots, second)
    roots[max(first, second)] = min(first, second)


@exact_kernel
def number_sets(roots: Numbers) -> int:
    """Give each item the number of its set, and return their count. An item of −1 stays so."""
    count = 0
    for item in range(len(roots)):
        if roots[item] == item:
            roots[item], count = count, count + 1
        elif roots[item] >= 0:
            roots[item] = roots[roots[item]]
    return count


@exact_kernel
def _pieces(links: Links, xs: Integers, ys: Integers, zs: Integers) -> tuple[Integers, Integers]:
    """Return each cell's first piece, and each piece's masks: of its nodes in eight cells, and of its voxels."""
    starts, cell = np.zeros((len(xs) - 1) * (len(ys) - 1) * (len(zs) - 1) + 1, np.int64), 0
    sides, planes = np.zeros((len(starts) + 64, 9), np.int64), np.zeros((65, 6), np.int64)
    for i in range(len(xs) - 1):
        for j in range(len(ys) - 1):
            for k in range(len(zs) - 1):
                nx, ny, nz = xs[i + 1] - xs[i], ys[j + 1] - ys[j], zs[k + 1] - zs[k]
                count = _pieces_of_cell(links, xs[i], ys[j], zs[k], nx, ny, nz, planes)
                if starts[cell] + count > len(sides):
                    sides = _doubled(sides)
                for piece in range(count):
                    _by_side(planes[piece], nx, ny, nz, sides[starts[cell] + piece])
                starts[cell + 1], cell = starts[cell] + count, cell + 1
    return starts, sides[: starts[-1]]


@exact_kernel
def _doubled(rows: Integers) -> Integers:
    more = np.zeros((2 * len(rows), rows.shape[1]), np.int64)
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            more[row, column] = rows[row, column]
    return more


@exact_kernel
def _pieces_of_cell(links: Links, x0: int, y0: int, z0: int, nx: int, ny: int, nz: int, planes: Integers) -> int:
    """Fill `planes` [piece, x] with the bit 8 y + z for each node, and end it with the voxels. Return the count."""
    count = 0
    for x in range(nx):
        for y in range(ny):
            for z in range(nz):
                code = np.int64(links[x0 + x, y0 + y, z0 + z])
                if not code:
                    continue
                near = ((code & 3) | (code & 12) << 6) << (8 * y + z)
                far = ((code >> 4 & 3) | (code >> 4 & 12) << 6) << (8 * y + z)
                own, piece = -1, 0
                while piece < count:
                    if not (planes[piece, x] & near) | (planes[piece, x + 1] & far):
                        piece += 1
                    elif own < 0:
                        own, piece = piece, piece + 1
                    else:
                        count -= 1
                        for plane in range(6):
                            planes[own, plane] |= planes[piece, plane]
                            planes[piece, plane] = planes[count, plane]
                if own < 0:
                    own, count = count, count + 1
                    for plane in range(6):
                        planes[own, plane] = 0
                planes[own, x] |= near
                planes[own, x + 1] |= far
                planes[own, 5] |= 1 << (16 * x + 4 * y + z)
    return count


@exact_kernel
def _by_side(planes: Integers, nx: int, ny: int, nz: int, sides: Integers) -> None:
    sides[8] = planes[5]
    for x in range(nx + 1):
        for y in range(ny + 1):
            row, side = planes[x] >> 8 * y, 4 * (x == nx) + 2 * (y == ny)
            shift = 16 * x * (x < nx) + 4 * y * (y < ny)
            sides[side] |= (row & ((1 << nz) - 1)) << shift
            sides[side + 1] |= (row >> nz & 1) << shift


@exact_kernel
def _join(starts: Integers, sides: Integers, counts: Integers, roots: Numbers) -> tuple[Integers, Integers, Numbers]:
    """Unite the slots 8 · piece + corner that are one node. Return each patch's cell, mask and slots, pieces first."""
    most = 8 * len(sides)
    places, masks, slots = np.empty(most, np.int64), np.empty(most, np.int64), np.empty((most, 8), np.int32)
    latest, before = np.full(len(starts) - 1, -1, np.int64), np.empty(most, np.int64)
    count = 0
    for side in range(8):
        for cell in range(len(starts) - 1):
            i, j, k = cell // (counts[1] * counts[2]), cell // counts[2] % counts[1], cell % counts[2]
            i, j, k = (i + (side >> 2)) % counts[0], (j + (side >> 1 & 1)) % counts[1], (k + (side & 1)) % counts[2]
            target = (i * counts[1] + j) * counts[2] + k
            for piece in range(starts[cell], starts[cell + 1]):
                mask, patch = sides[piece, side], latest[target]
                while mask != 0 and patch >= 0:
                    shared = mask & masks[patch]
                    for corner in range(8 if shared else 0):
                        if not corner & side and _weighted(shared, corner):
                            unite(roots, 8 * piece + (corner | side), slots[patch, corner])
                    mask, patch = mask ^ shared, before[patch]
                if mask or not side:
                    places[count], masks[count], before[count], latest[target] = target, mask, latest[target], count
                    for corner in range(8):
                        slots[count, corner] = 8 * piece + (corner | side)
                    count += 1
    return places[:count], masks[:count], slots[:count]


@exact_kernel
def _weighted(mask: int, corner: int) -> int:
    """Return those of some fine nodes at which a corner's function is not zero."""
    for axis in range(3):
        if corner >> (2 - axis) & 1:
            mask &= _OFF_FACES[axis]
    return mask
