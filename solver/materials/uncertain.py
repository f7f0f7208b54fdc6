"""A constant that is given by its mean and its standard deviation."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..checks import finite_number
from ..errors import BadValueError

REACH = 1.959964
"""So many standard deviations on either side hold 95 %."""
# Up to this share of the mean, A* is about linear in a constant. For a Poisson's ratio, it is a share of _RATIO.
_NARROW, _RATIO = 0.1, 0.3
_WIDEST = 1.0
_SIGNED = ("alpha", "thermal_expansion", "swelling", "c12", "c13", "c14", "c23")


class Uncertain(NamedTuple):
    name: str
    mean: float
    std: float

    @classmethod
    def of(cls, name: str, value: object) -> "Uncertain | None":
        """Return None for any other value."""
        if not isinstance(value, Mapping) or not value.keys() & {"mean", "std"}:
            return None
        if value.keys() != {"mean", "std"}:
            raise BadValueError(f"{name} has {', '.join(map(str, value))}; it must have a mean and a std.")
        own = cls(name, *(finite_number(f"{name}.{key}", value[key]) for key in ("mean", "std")))
        if own.std < 0 or (own.is_positive and own.std > _WIDEST * own.mean):
            raise BadValueError(f"{name}.std is {own.std:g}; it must be at least 0, and at most the mean.")
        return own

    @property
    def is_positive(self) -> bool:
        return not is_ratio(self.name) and not self.name.startswith(_SIGNED)

    @property
    def is_narrow(self) -> bool:
        return self.std <= _NARROW * (1 + 1e-9) * scale_of(self.name, self.mean)

    @property
    def ends(self) -> tuple[float, float]:
        """Those of its 95 % range. It is normal, or lognormal if it is wide and must be positive.

        >>> [round(end, 2) for std in (0.1, 0.5) for end in Uncertain("young_modulus", 1, std).ends]
        [0.8, 1.2, 0.35, 2.26]
        """
        if self.is_narrow or not self.is_positive:
            return self.mean - REACH * self.std, self.mean + REACH * self.std
        spread = math.sqrt(math.log1p((self.std / self.mean) ** 2))
        median = self.mean * math.exp(-spread * spread / 2)
        return median * math.exp(-REACH * spread), median * math.exp(REACH * spread)


def is_ratio(name: str) -> bool:
    return name == "poisson_ratio" or name.startswith("nu")


def scale_of(name: str, value: float) -> float:
    """Return what a change of a constant is small against. A Poisson's ratio counts by its distance from 0.5."""
    return min(_RATIO, 3 * (0.5 - value)) if name == "poisson_ratio" else _RATIO if is_ratio(name) else abs(value)


def uncertain_among(constants: Mapping[str, Any]) -> list[Uncertain]:
    found = (Uncertain.of(name, value) for name, value in constants.items() if name not in ("state", "constants"))
    return [own for own in found if own is not None]


def means_of(constants: Mapping[str, Any]) -> dict[str, Any]:
    return {**constants, **{own.name: own.mean for own in uncertain_among(constants)}}
