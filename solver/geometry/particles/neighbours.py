"""The pairs of particles that may touch, in a time that is linear in their count.

A particle is covered by a chain of beads, and beads are sorted into cells. Lengths are in diameters, and arrays have
three axes, also in 2-D.
"""

import math

import numpy as np

from ...arrays import Floats, Integers
from ...backend.jit import exact_kernel

_BEAD_SPACING = 1.5
# Room for so many is enough for most packings.
_PAIRS_PER_BEAD = 8


def near_pairs(centers: Floats, axes: Floats, lengths: Floats, side: float, dimension: int, reach: float) -> Integers:
    """Return rows of two particles and the cells from the first to the second's image, if within `reach`."""
    spans = np.maximum(lengths - 1, 0)
    counts = np.ceil(spans / _BEAD_SPACING).astype(np.int64).clip(1)
    owners = np.repeat(np.arange(len(centers)), counts)
    places = (np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts) + 0.5) / counts[owners] - 0.5
    beads = centers[owners] + (places * spans[owners])[:, None] * axes[owners]
    distance = 1 + reach + float((spans / counts).max())
    per_axis = np.ones(3, np.int64)
    per_axis[:dimension] = max(1, int(min(side / distance, (2 * len(beads)) ** (1 / dimension))))
    turns = np.floor(beads / side)
    inside = beads / side - turns
    cells = np.minimum((inside * per_axis).astype(np.int64), per_axis - 1)
    names = np.ravel_multi_index(tuple(cells.T), tuple(per_axis))
    starts, order = np.r_[0, np.cumsum(np.bincount(names, minlength=per_axis.prod()))], np.argsort(names, kind="stable")
    rows = np.column_stack([inside, turns, owners])
    room = _PAIRS_PER_BEAD * len(beads)
    while True:
        pairs = np.empty((room, 5), np.int64)
        room = _list_pairs(pairs, rows, cells, rows[order], starts, per_axis, dimension, distance / side)
        if room <= len(pairs):
            return pairs[:room]


@exact_kernel
def _list_pairs(
    pairs: Integers,
    beads: Floats,
    cells: Integers,
    by_cell: Floats,
    starts: Integers,
    per_axis: Integers,
    dimension: int,
    distance: float,
) -> int:
    """Return the number of pairs, which may be more than there is room for.

    A bead's row is its place in a box of side 1, the boxes that it lies beyond that, and its particle. `by_cell` has
    them sorted, so that neighbours lie together in memory.
    """
    layers, count, start = math.ceil(distance * per_axis[0]), 0, 0
    deep = layers if dimension == 3 else 0
    for bead in range(len(beads)):
        x, y, z, own = beads[bead, 0], beads[bead, 1], beads[bead, 2], beads[bead, 6]
        if bead and own != beads[bead - 1, 6]:
            start = count
        for i in range(cells[bead, 0] - layers, cells[bead, 0] + layers + 1):
            a = i // per_axis[0]
            for j in range(cells[bead, 1] - layers, cells[bead, 1] + layers + 1):
                b = j // per_axis[1]
                line = ((i - a * per_axis[0]) * per_axis[1] + j - b * per_axis[1]) * per_axis[2]
                for k in range(cells[bead, 2] - deep, cells[bead, 2] + deep + 1):
                    c = k // per_axis[2]
                    cell = line + k - c * per_axis[2]
                    for other in range(starts[cell + 1] - 1, starts[cell] - 1, -1):
                        # Particles descend, so this meets each pair of them from the first alone.
                        if by_cell[other, 6] < own:
                            break
                        dx, dy = by_cell[other, 0] + a - x, by_cell[other, 1] + b - y
                        if dx * dx + dy * dy + (by_cell[other, 2] + c - z) ** 2 < distance**2:
                            shift = (
                                a + int(beads[bead, 3] - by_cell[other, 3]),
                                b + int(beads[bead, 4] - by_cell[other, 4]),
                                c + int(beads[bead, 5] - by_cell[other, 5]),
                            )
                            if by_cell[other, 6] > own or shift > (0, 0, 0):
                                count = _add_once(pairs, start, count, int(own), int(by_cell[other, 6]), shift)
    return count


@exact_kernel
def _add_once(pairs: Integers, start: int, count: int, own: int, other: int, shift: tuple[int, int, int]) -> int:
    for row in range(min(count, len(pairs)) - 1, start - 1, -1):
        if pairs[row, 1] == other and (pairs[row, 2], pairs[row, 3], pairs[row, 4]) == shift:
            return count
    if count < len(pairs):
        pairs[count, 0], pairs[count, 1] = own, other
        pairs[count, 2], pairs[count, 3], pairs[count, 4] = shift
    return count + 1
