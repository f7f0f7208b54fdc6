"""One image out of a file that holds several: by its name, its channel and its time."""

import dataclasses
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Shape
from ...errors import OptionError, StorageError
from ...key_names import key_name
from ..options import is_whole
from .doubts import require_no_picture
from .volume import Request, Slabs, Volume, mapped_slabs, steps

MOST_CHANNELS = 4
_NAMES_SHOWN, _SHORT_LISTING = 8, 80
_WIDEST_TABLE = 9
_NARROWEST_PICTURE = 16
_OPTION_OF_AXIS = {"c": "channel", "channel": "channel", "s": "channel", "t": "frame", "time": "frame"}


def choose(path: Path, names: Iterable[str], wanted: str | None, noun: str = "dataset") -> str:
    """Return the one image of a file, or the one that `dataset` names in full or by the end of its path."""
    names = list(names)
    if not names:
        raise StorageError(f"{path} holds no {noun} of numbers with two or three axes.")
    if wanted is None:
        if len(names) > 1:
            plural = noun if noun.endswith("s") else f"{noun}s"
            raise StorageError(
                f"{path} holds {len(names)} {plural}: {_listing(names)}. Name one with {key_name('dataset')}."
            )
        return names[0]
    fitting = _fitting(names, wanted)
    if len(fitting) > 1:
        raise StorageError(f"{path} has {len(fitting)} images named {wanted!r}: {_listing(fitting, whole=True)}.")
    if not fitting:
        raise StorageError(f"{path} has no image named {wanted!r}. It holds {_listing(names)}.")
    return fitting[0]


def _fitting(names: list[str], wanted: str) -> list[str]:
    for name in (wanted, end := wanted.strip().strip("/")):
        if name in names:
            return [name]
    fitting = [name for name in names if name.endswith(f"/{end}")]
    return fitting or [name for name in names if f"/{name}".casefold().endswith(f"/{end}".casefold())]


def choose_array(
    path: Path, shapes: Mapping[str, Shape], wanted: str | None, noun: str, *, unlikely: Collection[str] = ()
) -> str:
    """Like `choose`, but an array that looks like a table or a field of vectors counts only if no image does."""

    def rank(name: str) -> int:
        counts = [count for count in shapes[name] if count > 1]
        if name in unlikely or len(counts) < 2:
            return 3
        return 2 if len(counts) == 2 and min(counts) <= _WIDEST_TABLE else 1 if len(counts) > 3 else 0

    def likeliest(names: Collection[str]) -> list[str]:
        best = min(map(rank, names), default=0)
        return [name for name in names if rank(name) == best]

    fitting = [] if wanted is None else _fitting(list(shapes), wanted)
    return choose(path, likeliest(fitting or shapes), wanted, noun)


def _listing(names: list[str], *, whole: bool = False) -> str:
    """Where the last parts of paths tell them apart, those are shorter, and more of them are shown."""
    ends, most = [name.rpartition("/")[2] for name in names], _NAMES_SHOWN
    if not whole and len(set(ends)) == len(ends) and len(", ".join(names)) > _SHORT_LISTING:
        names, most = ends, 3 * _NAMES_SHOWN
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def pick(path: Path, request: Request, option: str, count: int, *, cure: str = "") -> int:
    """Return the index that `channel` or `frame` gives, along an axis of `count` entries."""
    index = getattr(request, option)
    if index is None and count > 1:
        kind = f"is a colour image, with {count} values in each voxel" if option == "channel" else f"has {count} times"
        raise StorageError(f"{path} {kind}, not one stack. Pick one with {key_name(option)}, counted from 0.{cure}")
    if index is not None and not (is_whole(index) and -count <= index < count):
        raise OptionError(f"{option} is {index!r}, but {path} has {count}, counted from 0.")
    return int(index or 0) % count


def image_axes(shape: Sequence[int]) -> list[int]:
    """Return the axes that are left without those of length 1 beyond three, such as one channel or one time."""
    kept = list(range(len(shape)))
    for axis in (len(shape) - 1, *range(len(shape))):
        if len(kept) > 3 and axis in kept and shape[axis] == 1:
            kept.remove(axis)
    return kept


@dataclass(frozen=True)
class Selection:
    """The image within an array of any number of axes."""

    whole: Shape
    kept: list[int]
    """The axes in space."""
    letters: str | None
    index: dict[int, int]
    """Along the axes that are dropped."""
    channels: int
    picked: list[str]
    possible_picture: Path | None = None
    """The file, if its last axis is as short as one of colours."""

    @property
    def shape(self) -> Shape:
        return tuple(self.whole[axis] for axis in self.kept)

    def volume(self, name: str, slabs: Slabs, dtype: np.dtype[Any], **more: Any) -> Volume:
        volume = Volume(name, self.shape, dtype, slabs, self.letters, channels=self.channels, picked=self.picked)
        volume = volume.remarked(more.pop("notes", ()), more.pop("warnings", ()), **more)
        if self.possible_picture is None:
            return volume
        warning = (
            f"Its last axis, of length {volume.shape[-1]}, is assumed to lie in space; {key_name('axes')} confirms "
            f"that. If it holds the colours of a 2-D picture, pick one with {key_name('channel')}."
        )
        return volume.remarked(warnings=[warning]).settling(partial(require_no_picture, self.possible_picture))

    def transposed(self) -> "Selection":
        """Return the same image within the array as Fortran's order stores it."""
        last = len(self.whole) - 1
        kept, index = sorted(last - axis for axis in self.kept), {last - axis: i for axis, i in self.index.items()}
        return dataclasses.replace(self, whole=self.whole[::-1], kept=kept, index=index)

    def slabs(self, read: Callable[[tuple[Any, ...]], Any], chunk: int) -> Slabs:
        """`read` returns any part of the array."""
        is_planar = any(axis not in self.index for axis in range(self.kept[0]))

        def slabs(start: int, stop: int) -> Iterator[NDArray[Any]]:
            index: list[Any] = [self.index.get(axis, slice(None)) for axis in range(len(self.whole))]
            for ends in steps(start, stop, self.shape, chunk):
                index[self.kept[0]] = slice(*ends)
                values = np.asarray(read(tuple(index)))
                yield np.moveaxis(values, 0, -1) if is_planar else values

        return slabs

    def within(self, whole: Slabs) -> Slabs:
        """Return the image's slabs from those of the whole array."""
        if self.kept[0] != 0:
            raise ValueError("its channels or times are text, or in several files")
        index = tuple(self.index.get(axis, slice(None)) for axis in range(len(self.whole)))
        return mapped_slabs(whole, lambda slab: slab[index])


def select(path: Path, shape: Sequence[int], names: Sequence[object] | None, request: Request) -> Selection:
    """Go by the `names` of the axes if they have x and y. Channels along the last axis are kept."""
    letters = [str(name).lower() for name in names or ()]
    kept = [axis for axis, letter in enumerate(letters) if letter in ("x", "y", "z")]
    axes = "".join(letters[axis] for axis in kept)
    if len(letters) == len(shape) and sorted(axes) in (["x", "y"], ["x", "y", "z"]):
        return dataclasses.replace(_selection(path, shape, kept, letters, request), letters=axes)
    kept, letters, picture = image_axes(shape), [""] * len(shape), None
    if len(kept) > 2 and shape[kept[-1]] <= MOST_CHANNELS:
        if len(kept) == 4 or (request.channel is not None and kept[-1] == len(shape) - 1):
            letters[kept.pop()] = "c"
        elif len(shape) == 3 and shape[-1] > 2 and min(shape[:2]) >= _NARROWEST_PICTURE and request.axes is None:
            picture = path
    return dataclasses.replace(_selection(path, shape, kept, letters, request), possible_picture=picture)


def select_unnamed(path: Path, shape: Sequence[int], roles: str, request: Request) -> Selection:
    """`roles` has a letter for each axis: s for space, c for channels and t for times."""
    kept = [axis for axis, role in enumerate(roles) if role == "s"]
    if len(roles) != len(shape) or len(kept) not in (2, 3):
        return select(path, shape, None, request)
    return _selection(path, shape, kept, list(roles), request)


def _selection(path: Path, shape: Sequence[int], kept: list[int], letters: list[str], request: Request) -> Selection:
    index, channels, picked = {}, 1, []
    for axis in sorted(set(range(len(shape))) - set(kept)):
        option = _OPTION_OF_AXIS.get(letters[axis])
        if shape[axis] == 1:
            index[axis] = 0
        elif option is None or option in picked:
            raise StorageError(
                f"{path} has {shape[axis]} entries along its axis {letters[axis]!r}, which is none of x, y and z. "
                "Save one image."
            )
        elif option == "channel" and request.channel is None and axis > kept[-1] and shape[axis] <= MOST_CHANNELS:
            channels = shape[axis]
        else:
            index[axis] = pick(path, request, option, shape[axis])
            picked.append(option)
    return Selection(tuple(shape), kept, None, index, channels, picked)
