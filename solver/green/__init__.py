"""Discrete Green operators."""

from .base import Discretization
from .consistent import CONSISTENT
from .filtered import FILTERED
from .finite_difference import FINITE_DIFFERENCE
from .finite_element import FINITE_ELEMENT
from .finite_volume import FINITE_VOLUME
from .hexahedra import HEXAHEDRA
from .rotated import ROTATED
from .truncated import TRUNCATED

__all__ = ["GREEN_OPERATORS", "Discretization"]

GREEN_OPERATORS: dict[str, Discretization] = {
    "filtered": FILTERED,
    "truncated": TRUNCATED,
    "consistent": CONSISTENT,
    "finite-difference": FINITE_DIFFERENCE,
    "finite-element": FINITE_ELEMENT,
    "rotated": ROTATED,
    "hexahedra": HEXAHEDRA,
    "finite-volume": FINITE_VOLUME,
}
