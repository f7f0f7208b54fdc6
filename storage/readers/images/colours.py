"""Several values in each voxel, as one: a channel, a grey value, or the label of a flat colour."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import activity
from ...errors import StorageError
from ...key_names import key_name
from .selection import pick
from .volume import Request, Volume, mapped_slabs

WHITE = 0xFFFFFF
GREY_STEP = 0x010101


class Colour(int):
    """A label that is a colour, and is named like one.

    >>> str(Colour(0xFF0000)), label_named("#ff0000"), label_named("-7")
    ('#ff0000', 16711680, -7)
    """

    def __repr__(self) -> str:
        return f"#{int(self):06x}"


def label_named(name: str) -> int:
    """Return the label of an image's phase in a store."""
    return int(name[1:], 16) if name.startswith("#") else int(name)


def packed(values: NDArray[Any]) -> NDArray[Any]:
    """Return 0xRRGGBB from bytes [..., channel]."""
    red, green, blue = (values[..., channel].astype(np.uint32) for channel in range(3))
    return red << 16 | green << 8 | blue


def single_valued(path: Path, volume: Volume, request: Request, *, in_colour: bool = False) -> Volume:
    """Return a volume with one channel. With `in_colour`, even greys are labelled as colours.

    Unless a channel is picked, this goes through all voxels of a volume that has several.
    """
    if volume.channels == 1:
        return _greys_as_colours(path, volume) if in_colour else volume
    if request.channel is not None and "channel" not in volume.picked:
        index = pick(path, request, "channel", volume.channels)
        slabs = mapped_slabs(volume.slabs, lambda slab: slab[..., index])
        return volume.remarked([f"Of its {volume.channels} channels, {index} is read, as given."], slabs=slabs)
    colours = volume.channels - volume.has_alpha
    is_grey, is_opacity_even = _survey(path, volume, colours)
    if not is_opacity_even:
        warning = (
            f"Its transparency varies, and is not used. If that marks the phases, set {key_name('channel')} "
            f"to {colours}."
        )
        volume = volume.remarked(warnings=[warning])
    if is_grey:
        note = "Its colours are all grey, and are read as grey values." if colours > 1 else "Its grey values are read."
        grey = volume.remarked([note], slabs=mapped_slabs(volume.slabs, lambda slab: slab[..., 0]))
        return _greys_as_colours(path, grey) if in_colour else grey
    if colours != 3 or volume.dtype != np.uint8:
        pick(path, Request(), "channel", volume.channels)
    note = "Each of its colours is a label, named like #ff0000 for red."
    return volume.remarked([note], slabs=mapped_slabs(volume.slabs, packed), is_colour=True)


def _survey(path: Path, volume: Volume, colours: int) -> tuple[bool, bool]:
    """Return whether all voxels are grey, and whether all have the same opacity."""
    is_grey, done = True, 0
    by_opacity: dict[float, NDArray[Any]] = {}
    for slab in volume.slabs(0, volume.slab_count):
        activity.report(f"Checking the colours of {path}", done := done + len(slab), volume.slab_count)
        is_grey = is_grey and all(np.array_equal(slab[..., 0], slab[..., other]) for other in range(1, colours))
        if volume.has_alpha:
            values = packed(slab) if colours == 3 and slab.dtype == np.uint8 else slab[..., 0]
            for opacity in {slab[..., -1].min(), slab[..., -1].max()}:
                by_opacity[opacity] = np.union1d(by_opacity.get(opacity, []), values[slab[..., -1] == opacity])
        elif not is_grey:
            break
    low, high = min(by_opacity, default=0), max(by_opacity, default=0)
    if low < high / 2 and len(np.intersect1d(by_opacity[low], by_opacity[high])):
        raise StorageError(
            f"{path} has voxels that differ only in their transparency. If that marks the phases, set "
            f"{key_name('channel')} to {colours}; if the colours do, pick one of those, counted from 0."
        )
    return is_grey, low == high


def colour_of(volume: Volume, value: int) -> int | None:
    """Return the colour in which viewers show a value of a single-valued volume, if that is known."""
    if volume.is_colour:
        return value
    if volume.palette is not None:
        return volume.palette.get(value)
    if volume.dtype == np.bool_:
        return WHITE if value else 0
    return value * GREY_STEP if volume.dtype == np.uint8 else None


def is_grey_ramp(palette: Mapping[int, int]) -> bool:
    """Whether a higher value is never shown darker. Unused entries at the end may be black."""
    colours = np.trim_zeros(np.array([palette[value] for value in sorted(palette)]), "b")
    return bool((colours % GREY_STEP == 0).all() and (np.diff(colours) >= 0).all())


def in_order_of_greys(volume: Volume) -> Volume:
    """Return the greys that viewers show, if a palette has shuffled them. Thresholds on its indices mean nothing."""
    palette = volume.palette or {}
    if volume.dtype != np.uint8 or any(colour % GREY_STEP for colour in palette.values()):
        return volume
    if is_grey_ramp(palette) or is_grey_ramp({-value: colour for value, colour in palette.items()}):
        return volume
    table = np.array([palette.get(value, 0) // GREY_STEP for value in range(256)], np.uint8)
    note = "Its palette has the greys out of order, so the thresholds apply to the greys that viewers show."
    return volume.remarked([note], slabs=mapped_slabs(volume.slabs, table.take), palette=None)


def _greys_as_colours(path: Path, volume: Volume) -> Volume:
    if volume.dtype not in (np.bool_, np.uint8):
        raise StorageError(f"{path} has values of {volume.dtype}, while the other files have colours.")
    table = np.array([colour_of(volume, value) or 0 for value in range(256)], np.uint32)
    return volume.remarked(slabs=mapped_slabs(volume.slabs, lambda slab: table[slab.astype(np.uint8)]), is_colour=True)
