"""The size of a voxel and the directions of its axes, as a file states them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...key_names import key_name
from ..options import numbers_text

_METRES = {
    spelling: metres
    for metres, spellings in {
        1.0: "m meter metre",
        1e-2: "cm centimeter centimetre",
        1e-3: "mm millimeter millimetre",
        1e-6: "µm μm um micron micrometer micrometre",
        1e-9: "nm nanometer nanometre",
        1e-10: "å angstrom",
        1e-12: "pm picometer picometre",
        0.0254: "in inch",
    }.items()
    for spelling in spellings.split()
}
_NAME_OF_A_SIZE = re.compile(r"spacing|resolution|(voxel|pixel|element)[_ ]?(size|width|length)|^d[xyz]$", re.I)


@dataclass(frozen=True)
class Spacing:
    sizes: Sequence[float | None] = ()
    """From the slowest axis to the fastest. None where the file states no size, and empty if it states none at all."""
    unit: str = ""
    source: str = "the file"
    warnings: Sequence[str] = ()
    fault: str | None = None
    """Why the sizes cannot be used. Neither this nor the warnings matter if the user gives a size."""


def metres_in(unit: str) -> float | None:
    return _METRES.get(unit.lower().removesuffix("s"))


def in_one_unit(sizes: Sequence[float | None], units: Sequence[str]) -> Spacing:
    """Return sizes that each have a unit of their own in that of the fastest axis.

    >>> spacing = in_one_unit([2, 500, 500], ["um", "nm", "nm"])
    >>> round(spacing.sizes[0]), spacing.unit
    (2000, 'nm')
    """
    stated = list(dict.fromkeys(unit for size, unit in zip(sizes, units, strict=True) if size is not None))
    if len(stated) < 2:
        return Spacing(sizes, stated[0]) if stated else Spacing()
    metres = {unit: metres_in(unit) or 0.0 for unit in stated}
    if not all(metres.values()):
        return Spacing(fault=f"its voxel sizes are in {' and '.join(unit or 'no unit' for unit in stated)}")
    common = units[-1] if sizes[-1] is not None else stated[-1]
    converted = [size and size * (metres[unit] / metres[common]) for size, unit in zip(sizes, units, strict=True)]
    return Spacing(converted, common)


def unused_sizes(names: Iterable[str], noun: str, *, also: Iterable[str] = ()) -> Spacing:
    """Name what looks like a voxel size, but has no agreed order of the axes or unit."""
    found = [name for name in names if _NAME_OF_A_SIZE.search(name)] + list(also)
    if not found:
        return Spacing()
    return Spacing(
        warnings=[
            f"Its {noun} {', '.join(found)} is not used. Give {key_name('voxel_size')} if the voxels are no cubes."
        ]
    )


def directed(directions: NDArray[Any]) -> tuple[str | None, list[str]]:
    """Return the axes' letters from their directions in space [axis, slowest first; x, y(, z)], and any remarks."""
    lengths = np.linalg.norm(directions, axis=1, keepdims=True)
    if not (np.isfinite(lengths).all() and lengths.all()):
        return None, []
    units = directions / lengths
    nearest = np.abs(units).argmax(axis=1)
    along = units[np.arange(len(units)), nearest]
    if sorted(nearest) != list(range(len(units))) or not np.allclose(np.abs(along), 1, atol=1e-6):
        if not np.allclose(units @ units.T, np.eye(len(units)), atol=1e-3):
            raise ValueError(f"its axes, of lengths {numbers_text(lengths.ravel())}, are skew")
        return None, ["The file turns the image in space. A* is given along the image's own axes."]
    axes = "".join("xyz"[index] for index in nearest)
    if backward := sorted(axis for axis, sign in zip(axes, along, strict=True) if sign < 0):
        return axes, [f"The file runs backward along {' and '.join(backward)}. A* is given along the voxels' order."]
    return axes, []
