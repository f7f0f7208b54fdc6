"""The size of a voxel and the directions of its axes, as a file states them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...key_names import key_name
from ..options import are_close, numbers_text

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
_NAME_OF_A_SIZE = re.compile(
    r"spacing|resolution|(voxel|pixel|element)[_ ]?(size|width|height|depth|length)|slice[_ ]?thickness|^d[xyz]$", re.I
)
MOST_SIZES = 4
_EVEN = 0.02
_PRINTED_UNITS = 10.0 ** -np.arange(2, 7)


@dataclass(frozen=True)
class Spacing:
    sizes: Sequence[float | None] = ()
    """From the slowest axis to the fastest. None where the file states no size, and empty if it states none at all."""
    unit: str = ""
    source: str = "the file"
    warnings: Sequence[str] = ()
    shown_depth: float | None = None
    """The size along z that viewers show where the file states none."""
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


def unused_sizes(entries: Iterable[tuple[str, Any]], noun: str, read: Callable[[Any], Any] = lambda it: it) -> Spacing:
    """Judge what looks like a voxel size, but has no agreed order of the axes or unit. `read` gives an entry's value.

    Voxels are taken for cubes only if that does not contradict it.
    """
    found = {name: _few_numbers(read(entry)) for name, entry in entries if _NAME_OF_A_SIZE.search(name)}
    sizes = [size for own in found.values() for size in own]
    if not are_close(sizes, sizes[:1] * len(sizes)):
        stated = ", ".join(f"{name} is {numbers_text(own)}" for name, own in found.items() if own)
        return Spacing(fault=f"its {noun} {stated}, which is no cube and has no agreed order of the axes")
    if not found:
        return Spacing()
    doubt = f"Its {noun} {', '.join(found)} is not used, so lengths are in voxels."
    return Spacing(warnings=[f"{doubt} For another unit, give {key_name('voxel_size')}."])


def _few_numbers(value: Any) -> list[float]:
    words = re.findall(r"\d*\.?\d+(?:[eE][-+]?\d+)?", value if isinstance(value, str) else str(np.ravel([value])))
    return [float(word) for word in words if float(word)] if len(words) <= MOST_SIZES else []


def even_pitch(positions: NDArray[Any], hints: Iterable[float] = (), rounding: float | None = None) -> float | None:
    """Return the distance between positions along a line, if they are even as far as their digits tell.

    A pitch among the `hints` is taken if the positions cannot tell it from their own.

    >>> positions = np.round(0.0104 * np.arange(12), 3)
    >>> round(even_pitch(positions), 4), even_pitch(positions, [0.02, 0.0104]), even_pitch(np.array([0, 0.4, 1]))
    (0.0104, 0.0104, None)
    """
    positions, index = np.sort(positions), np.arange(len(positions))
    gaps, rounding = np.diff(positions), printed_unit(positions) if rounding is None else rounding
    if np.ptp(gaps) <= _EVEN * gaps.max():
        return float(gaps.mean())
    if 2 * rounding > gaps.min():
        return None
    for pitch in (*hints, float(np.polyfit(index, positions, 1)[0])):
        if np.ptp(gaps) <= 2.01 * rounding and np.ptp(positions - pitch * index) <= 1.3 * rounding:
            return pitch
    return None


def printed_unit(numbers: NDArray[Any]) -> float:
    """Return the last decimal place that numbers have, from the second to the sixth, or else 0."""
    whole = (unit for unit in _PRINTED_UNITS if np.allclose(numbers / unit, np.rint(numbers / unit), rtol=0, atol=0.02))
    return float(next(whole, 0.0))


def of_positions(axes: Sequence[NDArray[Any] | None], units: Sequence[str] | None = None) -> Spacing:
    """Return the spacing of a grid from the positions along each axis, the slowest first."""
    sizes = list[float | None]()
    for positions in axes:
        if positions is None or len(positions) < 2:
            sizes.append(None)
        elif (pitch := even_pitch(positions.astype(float))) is not None:
            sizes.append(pitch)
        else:
            gaps = np.abs(np.diff(positions.astype(float)))
            return Spacing(fault=f"its positions along one axis are from {gaps.min():g} to {gaps.max():g} apart")
    return in_one_unit(sizes, units or [""] * len(sizes))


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
