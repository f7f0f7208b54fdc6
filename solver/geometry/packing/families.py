"""What a random packing is made of: families of equal spheres."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...checks import finite_number, whole_number
from ...errors import BadValueError
from ..spheres.phase_names import MATRIX, one_name_each
from ..spheres.spheres import ball_radius


@dataclass(frozen=True)
class Families:
    """Each family's number of spheres, the share of the cell that they fill, and their phase."""

    counts: tuple[int, ...]
    fractions: tuple[float, ...]
    phases: tuple[str, ...]
    dimension: int
    is_graded: bool = False
    """Whether they are the classes of a sieve curve, which its user never sees."""

    @property
    def count_text(self) -> str:
        return str(self.count if self.is_graded or len(self.counts) == 1 else list(self.counts))

    @property
    def fraction_text(self) -> str:
        if self.is_graded:
            return f"{self.volume_fraction:g}"
        return str(self.fractions[0] if len(self.counts) == 1 else list(self.fractions))

    @property
    def count(self) -> int:
        return sum(self.counts)

    @property
    def volume_fraction(self) -> float:
        return math.fsum(self.fractions)

    @property
    def radii(self) -> Floats:
        return self.radii_at(self.volume_fraction)

    def radii_at(self, volume_fraction: float) -> Floats:
        """Return each family's radius when all are scaled alike to fill `volume_fraction`."""
        total = self.volume_fraction
        return np.array(
            [
                ball_radius(count, fraction / total * volume_fraction, self.dimension) if fraction else 0.0
                for count, fraction in zip(self.counts, self.fractions, strict=True)
            ]
        )


def read_families(count: object, volume_fraction: object, phases: object, dimension: int) -> Families:
    """Check a user's values, each of which is given once or per family."""
    dimension = whole_number("dimension", dimension, 2, 3)
    counts = tuple(whole_number(*entry, 0) for entry in _entries("count", count))
    fractions = tuple(finite_number(*entry) for entry in _entries("volume_fraction", volume_fraction))
    if len(counts) != len(fractions):
        raise BadValueError(
            f"count is {count}, and volume_fraction is {volume_fraction}. Give both one entry per family of spheres."
        )
    names = one_name_each(phases, len(counts), "family")
    if MATRIX in names:
        raise BadValueError(f"phases names {MATRIX!r}, which is the phase around the spheres. Choose another name.")
    for family, (number, fraction) in enumerate(zip(counts, fractions, strict=True)):
        if number == 0 and fraction > 0:
            at = f"[{family}]" if len(counts) > 1 else ""
            raise BadValueError(f"volume_fraction{at} is {fraction}, but count{at} is 0. Set it to 0, or add spheres.")
    return Families(counts, fractions, names, dimension)


def _entries(key: str, value: object) -> list[tuple[str, object]]:
    """Return the place and the value of each family's entry."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return [(key, value)]
    if not value:
        raise BadValueError(f"{key} is an empty list; it must be a number, or one per family of spheres.")
    return [(f"{key}[{family}]", entry) for family, entry in enumerate(value)]
