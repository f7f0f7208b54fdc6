"""How the yield stress grows with the accumulated plastic strain p."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..checks import finite_array, finite_number, one_of, positive_number
from ..errors import BadValueError

SOFTENING = "A material that softens has no limit on fine grids"
_VOCE = ("law", "saturation_stress", "rate", "slope")
# A table's first stress may be typed with fewer digits than the yield stress.
_SAME_STRESS = 1e-6


@dataclass(frozen=True, eq=False)
class Hardening:
    """σy(p) = table(p) + slope · p + gain · (1 − exp(−rate · p)). Beyond its last row, the table is constant."""

    table: Floats
    """[p or stress, row], from p = 0."""
    slope: float = 0.0
    gain: float = 0.0
    rate: float = 0.0

    @property
    def initial(self) -> float:
        return float(self.table[1, 0])

    @property
    def table_slopes(self) -> Floats:
        """From each row on."""
        return np.append(np.diff(self.table[1]) / np.diff(self.table[0]), 0.0)

    def at(self, p: Floats) -> tuple[Floats, Floats]:
        """Return σy and dσy/dp."""
        left = self.gain * np.exp(-self.rate * p)
        of_table = self.table_slopes[np.searchsorted(self.table[0], p, side="right") - 1]
        return np.interp(p, *self.table) + self.slope * p + self.gain - left, of_table + self.slope + self.rate * left


def hardening_of(yield_stress: object, given: Any) -> tuple[Hardening, Any]:
    """Return it, and what was `given` in JSON's types."""
    first = finite_number("yield_stress", yield_stress)
    if first < 0:
        raise BadValueError(f"yield_stress is {yield_stress}; it must be positive, or 0 for pure creep.")
    start = np.array([[0.0], [first]])
    if isinstance(given, Mapping):
        return _voce(start, given)
    if isinstance(given, list | tuple) or np.ndim(given):
        table = finite_array("hardening", given, "a number, a table of (plastic strain, stress), or a named law")
        return Hardening(_checked_table(table, first)), table.tolist()
    return Hardening(start, slope := no_softening("hardening", given)), slope


def no_softening(key: str, value: object) -> float:
    if (number := finite_number(key, value)) < 0:
        raise BadValueError(f"{key} is {value}. {SOFTENING}, so it must be at least 0.")
    return number


def _voce(start: Floats, given: Mapping[str, Any]) -> tuple[Hardening, Any]:
    one_of("hardening.law", given.get("law"), ["voce"])
    if not {*_VOCE[:3]} <= given.keys() <= {*_VOCE}:
        raise BadValueError(
            f"hardening has {', '.join(map(str, given))}; Voce's law takes saturation_stress and rate, and may take a "
            "slope."
        )
    if (last := finite_number("hardening.saturation_stress", given["saturation_stress"])) < start[1, 0]:
        raise BadValueError(f"hardening.saturation_stress is {last:g}, below the yield stress. {SOFTENING}.")
    rate, slope = (
        positive_number("hardening.rate", given["rate"]),
        no_softening("hardening.slope", given.get("slope", 0)),
    )
    return Hardening(start, slope, last - start[1, 0], rate), dict(zip(_VOCE, ("voce", last, rate, slope), strict=True))


def _checked_table(rows: Floats, first: float) -> Floats:
    if rows.ndim != 2 or rows.shape[1] != 2:
        raise BadValueError("hardening must have rows of two numbers: a plastic strain, and the stress there.")
    if rows[0, 0] < 0 or (np.diff(rows[:, 0]) <= 0).any():
        raise BadValueError("hardening must have rows of (plastic strain, stress), whose strains grow from 0 on.")
    if not rows[0, 0] and abs(rows[0, 1] - first) > _SAME_STRESS * first:
        raise BadValueError(f"hardening starts with a stress of {rows[0, 1]:g}, but yield_stress is {first:g}.")
    table = np.r_[[[0.0, first]], rows] if rows[0, 0] else rows
    if len(falls := np.flatnonzero(np.diff(table[:, 1]) < 0)):
        (_, before), (p, after) = table[falls[0] : falls[0] + 2]
        raise BadValueError(
            f"hardening falls from {before:g} to {after:g} at a plastic strain of {p:g}. {SOFTENING}. Give true "
            "stresses against plastic strains, smoothed, and end the table before necking."
        )
    return np.ascontiguousarray(table.T)
