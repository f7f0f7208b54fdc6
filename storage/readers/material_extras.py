"""The columns of a table of materials that no solve needs: densities and strengths.

A table may have been written for another purpose, so one that does not hold plain numbers is left aside.
"""

import re
from collections.abc import Sequence
from typing import Any

from .table_cells import Row, is_number, value_of
from .table_header import Column

_KEYS = {"density": r"(?:mass)?density|rho|ρ", "strength": "strength"}
_KEYS |= {"tension": r"(?:ultimate)?tensilestrength", "compression": r"(?:ultimate)?compressivestrength"}
_PASCALS = {"pa": 1, "kpa": 1e3, "mpa": 1e6, "gpa": 1e9, "tpa": 1e12, "n/mm2": 1e6, "n/mm²": 1e6, "n/m2": 1, "n/m²": 1}
_PASCALS |= {"bar": 1e5, "kbar": 1e8, "psi": 6894.757, "ksi": 6894757.0, "msi": 6894757e3}

Extras = dict[int, tuple[str, float]]
"""By the place of each column: its key, and the factor on its numbers."""


def extra_columns(columns: Sequence[Column], rows: Sequence[Row], modulus: Column | None) -> Extras:
    """Strengths are put in the unit of the table's `modulus`, and need one."""
    found: dict[str, tuple[int, float]] = {}
    for key, names in _KEYS.items():
        places = [place for place, column in enumerate(columns) if re.fullmatch(names, column.word)]
        if len(places) == 1 and all(not cells[places[0]] or is_number(cells[places[0]]) for _, cells in rows):
            factor = 1.0 if key == "density" else modulus and _factor(columns[places[0]].unit, modulus.unit)
            found |= {key: (places[0], factor)} if factor else {}
    if "strength" in found or "tension" not in found:
        found = {key: own for key, own in found.items() if key in ("density", "strength")}
    return {place: (key, factor) for key, (place, factor) in found.items()}


def extra_constants(extras: Extras, cells: Sequence[str]) -> dict[str, Any]:
    """A void has zeros here."""
    own = {key: factor * value_of(cells[place]) for place, (key, factor) in extras.items() if cells[place]}
    limits = {key: value for key in ("tension", "compression") if (value := own.pop(key, 0))}
    return {key: value for key, value in own.items() if value} | ({"strength": limits} if "tension" in limits else {})


def _factor(unit: str, into: str) -> float | None:
    unit, into = (re.sub(r"[ ^]", "", own.lower()) for own in (unit, into))
    if unit == into or not (unit and into):
        return 1.0
    return _PASCALS[unit] / _PASCALS[into] if unit in _PASCALS and into in _PASCALS else None
