"""The pairs of particles that may touch, in a time that is linear in their count.

A particle is covered by a chain of beads, and beads are sorted into cells. Lengths are in diameters, and arrays have
three axes, also in 2-D.
"""

import math

import numpy as np

from ...arrays import Floats, Integers
from ...backend.jit import exact_kernel

_BEAD_SPACING = 1.5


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
    room = 16 * len(centers)
    while True:
        pairs = np.empty((room, 5), np.int64)
        if (room := _list_pairs(pairs, beads / side, owners, per_axis, dimension, distance / side)) <= len(pairs):
            return pairs[:room]


@exact_kernel
def _list_pairs(
    pairs: Integers, beads: Floats, owners: Integers, per_axis: Integers, dimension: int, distance: float
) -> int:
    """The cell has a side of 1. Return the number of pairs, which may be more than there is room for."""
    turns = np.floor(beads)
    inside = beads - turns
    cells = np.minimum((inside * per_axis).astype(np.int64), per_axis - 1)
    first, following = np.full((per_axis[0], per_axis[1], per_axis[2]), -1), np.full(len(beads), -1)
    for bead in range(len(beads)):
        cell = cells[bead, 0], cells[bead, 1], cells[bead, 2]
        following[bead], first[cell] = first[cell], bead
    layers, count, start = math.ceil(distance * per_axis[0]), 0, 0
    deep = layers if dimension == 3 else 0
    for bead in range(len(beads)):
        own = owners[bead]
        if bead and own != owners[bead - 1]:
            start = count
        for i in range(cells[bead, 0] - layers, cells[bead, 0] + layers + 1):
            for j in range(cells[bead, 1] - layers, cells[bead, 1] + layers + 1):
                for k in range(cells[bead, 2] - deep, cells[bead, 2] + deep + 1):
                    a, b, c = i // per_axis[0], j // per_axis[1], k // per_axis[2]
                    other = first[i - a * per_axis[0], j - b * per_axis[1], k - c * per_axis[2]]
                    # Chains descend, so this meets each pair of particles from the first alone.
                    while other >= 0 and owners[other] >= own:
                        dx, dy = inside[other, 0] + a - inside[bead, 0], inside[other, 1] + b - inside[bead, 1]
                        if dx * dx + dy * dy + (inside[other, 2] + c - inside[bead, 2]) ** 2 < distance**2:
                            shift = (
                                a + int(turns[bead, 0] - turns[other, 0]),
                                b + int(turns[bead, 1] - turns[other, 1]),
                                c + int(turns[bead, 2] - turns[other, 2]),
                            )
                            if owners[other] > own or shift > (0, 0, 0):
                                count = _add_once(pairs, start, count, own, owners[other], shift)
                        other = following[other]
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
