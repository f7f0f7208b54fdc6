"""Spheres whose sizes follow a sieve curve, and how densely a mixture of sizes packs."""

import heapq
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...checks import finite_array, number_within, open_fraction, positive_number, whole_number
from ...errors import BadValueError
from ..spheres.spheres import MOST_SPHERES, ball_volume
from .families import Families, read_families

_STEPS, _CLASSES, _WIDEST = 4096, 64, 1000
_FORM = "rows of a size and the share that passes it, or a table with smallest, largest and perhaps exponent"
# Of Farr and Groot's model of random close packing, in which rods lie along a line.
_FREE_LENGTH, _RODS = 0.7654, 4000


class Graded(NamedTuple):
    families: Families
    side: float
    """That of the cell, in the unit of the sieves."""
    fines: float
    """The share of the curve that passes its smallest sieve, and is left out."""


def graded(count: object, volume_fraction: object, sieve: object, phases: object, dimension: int) -> Graded:
    """Each class of sizes has just its share of the volume, so all realizations have the same spheres."""
    count, fraction = whole_number("count", count, 1, MOST_SPHERES), open_fraction("volume_fraction", volume_fraction)
    d, (sizes, passing) = whole_number("dimension", dimension, 2, 3), _curve(sieve)
    if not isinstance(phases, str):
        raise BadValueError(f"phases is {phases!r}; with a sieve, it must be one name.")
    # From the largest sphere down, in units of that.
    middles, volumes = np.sqrt(sizes[1:] * sizes[:-1])[::-1] / sizes[-1], np.diff(passing)[::-1] / (1 - passing[0])
    numbers = np.r_[0, np.cumsum(volumes / middles**d)]
    ends = np.unique(np.rint(numbers[:: _STEPS // _CLASSES] / numbers[-1] * count))
    shares = np.diff(np.interp(ends / count * numbers[-1], numbers, np.r_[0, np.cumsum(volumes)]))
    families = read_families(np.diff(ends).astype(int), fraction * shares / shares.sum(), phases, d)
    side = sizes[-1] / 2 * (count / numbers[-1] * ball_volume(d) / fraction) ** (1 / d)
    return Graded(replace(families, is_graded=True), float(side), float(passing[0]))


def _curve(sieve: object) -> tuple[Floats, Floats]:
    """Return it in many steps. Between two sieves, it is straight over the logarithm of the size, as it is drawn."""
    if isinstance(sieve, Mapping):
        if not {"smallest", "largest"} <= sieve.keys() <= {"smallest", "largest", "exponent"}:
            raise BadValueError(f"sieve is {sieve!r}; it must be {_FORM}.")
        sizes = _sizes(*(positive_number(f"sieve.{key}", sieve[key]) for key in ("smallest", "largest")))
        passing = (sizes / sizes[-1]) ** number_within("sieve.exponent", sieve.get("exponent", 0.5), 0.01, 10)
        return sizes, (passing - passing[0]) / (1 - passing[0])
    rows = finite_array("sieve", sieve, _FORM)
    if rows.shape[1:] != (2,) or len(np.unique(rows[:, 0])) < max(len(rows), 2) or rows[:, 0].min() <= 0:
        raise BadValueError(f"sieve is {sieve!r:.80}; it must be {_FORM}. It needs two different sizes above 0.")
    given, passing = rows[np.argsort(rows[:, 0])].T
    if (np.diff(passing) < 0).any() or not 0 <= passing[0] < passing[-1] or passing[-1] not in (1, 100):
        raise BadValueError(
            f"sieve has the shares {passing.tolist()}, from the smallest size on. They are those that pass, so they "
            "must rise, and end at 1 or at 100."
        )
    sizes = _sizes(given[passing == passing[0]][-1], given[passing == passing[-1]][0])
    return sizes, np.interp(np.log(sizes), np.log(given), passing / passing[-1])


def _sizes(smallest: float, largest: float) -> Floats:
    if not smallest < largest <= _WIDEST * smallest:
        raise BadValueError(f"sieve runs from {smallest:g} to {largest:g}; it must rise, by at most {_WIDEST} times.")
    return np.geomspace(smallest, largest, _STEPS + 1)


def close_packing(families: Families) -> float:
    """Return about the fraction at which spheres jam. It is 0.6435 for equal ones."""
    diameters, counts = 2 * families.radii, np.array(families.counts)
    lengths = np.geomspace(diameters[diameters > 0].min() / 100, diameters.max(), _RODS)
    # The share of the chords along a line that are shorter than each length.
    shorter = np.minimum(lengths[:, None], diameters) ** 2 @ counts / (diameters**2 @ counts)
    longest, *rods = np.interp(1 - (np.arange(_RODS) + 0.5) / _RODS, shorter, lengths).tolist()
    gaps = [-_FREE_LENGTH * longest]
    for rod in rods:
        widest = -heapq.heappop(gaps)
        heapq.heappush(gaps, -_FREE_LENGTH * rod)
        heapq.heappush(gaps, -max(widest - (1 + _FREE_LENGTH) * rod, _FREE_LENGTH * rod))
    filled = longest + math.fsum(rods)
    return filled / (filled - math.fsum(gaps))
