"""Pictures of one size, as pages of a file or as files of a folder, and the volume that they make.

Each picture has its own way to show its values. Where these agree, the stored values are the labels. Where they
disagree, only what viewers show is the same material in all of them.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .... import activity
from ....errors import OptionError, StorageError, faults_of
from ...options import numbers_text
from ..colours import GREY_STEP, WHITE, Colour, packed
from ..spacing import Spacing
from ..volume import Request, Slabs, Volume, steps

_PALETTE_CHOICES = ("indices", "colours", "colors")
_COLOURS_NAMED = 8
_TRANSPOSING = range(5, 9)
_BYTES = (np.dtype(bool), np.dtype(np.uint8))


@dataclass(frozen=True)
class Look:
    """How a picture stores and shows its values."""

    dtype: np.dtype[Any]
    channels: int = 1
    has_alpha: bool = False
    palette: bytes | None = None
    """Red, green and blue for each index."""
    is_inverted: bool = False
    """Whether 0 is white."""

    @property
    def shown_type(self) -> np.dtype[Any]:
        return np.dtype(np.uint8) if self.palette is not None or self.dtype in _BYTES else self.dtype

    def shown(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return [..., channel]: red, green, blue and the opacity."""
        values = values if self.channels > 1 else values[..., None]
        if values.dtype == np.bool_:
            values = values.astype(np.uint8) * np.uint8(255 if self.palette is None else 1)
        colours = values[..., : self.channels - self.has_alpha]
        if self.palette is not None:
            colours = np.frombuffer(self.palette, np.uint8).reshape(-1, 3).take(colours[..., 0], axis=0, mode="clip")
        elif self.is_inverted:
            colours = np.invert(colours)
        result = np.empty((*values.shape[:-1], 4), self.shown_type)
        result[..., :3] = colours
        opaque = 1 if self.shown_type.kind == "f" else np.iinfo(self.shown_type).max
        result[..., 3] = values[..., -1] if self.has_alpha else opaque
        return result


@dataclass(frozen=True)
class Planes:
    format: str
    shape: tuple[int, int]
    looks: Sequence[Look]
    """One for each plane."""
    read: Callable[[Sequence[int]], Iterator[NDArray[Any]]]
    """Yields the stored values [y, x(, channel)] of some planes."""
    spacing: Spacing = field(default_factory=Spacing)
    """Along z, y and x."""
    axes: str | None = None
    orientation: int = 1
    """TIFF's and EXIF's tag. From 5 on, viewers show the stored rows as columns."""
    page_numbers: Sequence[int] = ()
    places: Sequence[int] = ()
    """Of a TIFF file's planes among all its pages."""
    picked: Sequence[str] = ()
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def taken(self, indices: Sequence[int], **changes: Any) -> "Planes":
        """Return some of the planes, in a new order."""
        looks = [self.looks[index] for index in indices]
        return dataclasses.replace(
            self, looks=looks, read=lambda part: self.read([indices[i] for i in part]), **changes
        )


def joined(parts: Sequence[tuple[Path, Planes, int]], **changes: Any) -> Planes:
    """Return one plane of each part, which is a file, its planes, and the index among them."""
    first_path, first, _ = parts[0]
    for path, planes, index in parts:
        require_alike(str(path), planes.shape, planes.looks[index], first_path.name, first)
        require_same_way_up(str(path), planes.orientation, first_path.name, first)

    def read(indices: Sequence[int]) -> Iterator[NDArray[Any]]:
        for path, group in itertools.groupby((parts[index] for index in indices), key=lambda part: part[0]):
            own = list(group)
            with faults_of(path):
                yield from own[0][1].read([index for _, _, index in own])

    looks = [planes.looks[index] for _, planes, index in parts]
    warnings = list(dict.fromkeys(warning for _, planes, _ in parts for warning in planes.warnings))
    return dataclasses.replace(
        first, looks=looks, read=read, warnings=warnings + changes.pop("warnings", []), **changes
    )


def require_alike(name: str, shape: Sequence[int], look: Look, first_name: str, first: Planes) -> None:
    if tuple(shape) != first.shape or look.shown_type != first.looks[0].shown_type:
        raise StorageError(
            f"{name} has {numbers_text(shape[::-1])} pixels of {look.dtype}, and {first_name} "
            f"{numbers_text(first.shape[::-1])} of {first.looks[0].dtype}. All slices must be alike."
        )


def require_same_way_up(name: str, orientation: int, first_name: str, first: Planes) -> None:
    if orientation != first.orientation:
        raise StorageError(f"{name} and {first_name} differ in their tag for the orientation. Save them alike.")


def stacked(path: Path, planes: Planes, request: Request, *, is_stack: bool = False) -> Volume:
    """One plane is a 2-D image, unless `is_stack`."""
    if request.palette not in (None, *_PALETTE_CHOICES):
        raise OptionError(f"palette is {request.palette!r}; it must be indices or colours.")
    count, look, looks = len(planes.looks), planes.looks[0], set(planes.looks)
    shape = (count, *planes.shape) if is_stack or count > 1 else planes.shape
    axes, notes = planes.axes, list(planes.notes)
    if axes is None and planes.orientation in _TRANSPOSING:
        axes = "zxy"[-len(shape) :]
    if planes.orientation not in (1, _TRANSPOSING[0]):
        notes.append("Its tag for the orientation reverses an axis. A* is given along the voxels' order.")
    stored = Volume(
        planes.format,
        shape,
        look.dtype,
        _slabs(planes, shape, lambda look, values: values),
        axes,
        dataclasses.replace(planes.spacing, sizes=planes.spacing.sizes[-len(shape) :]),
        channels=look.channels,
        has_alpha=look.has_alpha,
        picked=planes.picked,
        notes=notes,
        warnings=planes.warnings,
    )
    is_stored_alike = len({(each.dtype, each.channels, each.has_alpha) for each in looks}) == 1
    if request.palette == "indices":
        if not is_stored_alike:
            raise OptionError(f"palette is 'indices', but the slices of {path} differ in their type of pixel.")
        return (
            _with_look(stored, look) if len(looks) == 1 else stored.remarked(["The stored values are read, as given."])
        )
    if request.palette is not None:
        return _as_shown(stored, planes).remarked(["The colours that viewers show are read, as given."])
    if len(looks) == 1:
        return _with_look(stored, look)
    if not is_stored_alike or look.channels > 1:
        return _as_shown(stored, planes).remarked(["Its slices are stored in several ways, and are read as shown."])
    return stored.settling(partial(_settled, path, planes))


def _slabs(planes: Planes, shape: Sequence[int], change: Callable[[Look, NDArray[Any]], NDArray[Any]]) -> Slabs:
    def slabs(start: int, stop: int) -> Iterator[NDArray[Any]]:
        if len(shape) == 2:
            (values,) = planes.read(range(1))
            for first, last in steps(start, stop, shape):
                yield change(planes.looks[0], values[first:last])
            return
        changed = map(change, planes.looks[start:stop], planes.read(range(start, stop)))
        for first, last in steps(start, stop, shape):
            yield np.stack([next(changed) for _ in range(first, last)])

    return slabs


def _as_shown(stored: Volume, planes: Planes) -> Volume:
    slabs = _slabs(planes, stored.shape, Look.shown)
    return dataclasses.replace(stored, slabs=slabs, dtype=planes.looks[0].shown_type, channels=4, has_alpha=True)


def _with_look(stored: Volume, look: Look) -> Volume:
    if look.palette is not None:
        colours = packed(np.frombuffer(look.palette, np.uint8).reshape(-1, 3)).tolist()
        return _with_palette(stored, dict(enumerate(colours)))
    if not look.is_inverted:
        return stored
    warning = "In this file 0 is white, so the highest values are what viewers show black. They are read as stored."
    palette = {value: WHITE - value * GREY_STEP for value in range(256)} if look.dtype == np.uint8 else None
    return stored.remarked(warnings=[warning], palette={0: WHITE, 1: 0} if look.dtype == np.bool_ else palette)


def _with_palette(stored: Volume, palette: dict[int, int]) -> Volume:
    note = "The labels are the indices of its palette"
    if len(palette) <= _COLOURS_NAMED:
        note += ": " + ", ".join(f"{index} is {Colour(colour)}" for index, colour in sorted(palette.items()))
    return stored.remarked([f"{note}."], palette=palette)


def _settled(path: Path, planes: Planes, stored: Volume) -> Volume:
    """Palettes may differ only in entries that no pixel uses."""
    pairs: set[tuple[int, tuple[int, ...]]] = set()
    looks = activity.reported(f"Comparing the palettes of {path}", planes.looks)
    for look, values in zip(looks, planes.read(range(len(planes.looks))), strict=True):
        used = np.unique(values)
        own = set(zip(map(int, used), map(tuple, look.shown(used)[:, :3].tolist()), strict=True))
        if _disagree(pairs, own):
            note = "Its slices show the same stored value in different colours, so they are read as viewers show them."
            return _as_shown(stored, planes).remarked([note])
        pairs |= own
    if planes.looks[0].shown_type != np.uint8:
        return stored
    return _with_palette(stored, {value: int(packed(np.array(colour))) for value, colour in pairs})


def _disagree(known: set[tuple[int, Any]], own: set[tuple[int, Any]]) -> bool:
    """Whether a value has two colours, or a colour has other values in one slice than in those before it."""
    values, colours = {value for value, _ in known}, {colour for _, colour in known}
    confirmed = {colour for _, colour in own & known}
    return any(value in values or (colour in colours - confirmed) for value, colour in own - known)
