"""Raw files, described by the user or by chfem's .nf file beside them."""

import dataclasses
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import OptionError, StorageError, faults_of
from ....key_names import key_name
from ...options import is_whole, listed, numbers_text
from ...text import read_text
from ..doubts import require_little_endian
from ..spacing import Spacing
from ..volume import Request, Volume, require_within_limits
from .stream import file_stream, gzip_or_none
from .text_voxels import is_text, text_volume

_BYTE_ORDERS = ("little", "big")


def open_raw(path: Path, request: Request) -> Volume:
    beside = _beside(path, (".nf", ".NF"))
    if request.shape is not None:
        volume = _described(path, request)
        return volume if beside is None else _with_unread(volume, beside, request)
    if beside is not None:
        return _described_by(beside, path, request)
    size = path.stat().st_size
    side = round(size ** (1 / 3))
    cube = f" Its {size:,} bytes would fit a cube of {side} in uint8." if side**3 == size else ""
    raise StorageError(
        f"{path} is a raw file, which does not tell its size. Give {key_name('shape')} and {key_name('dtype')}.{cube}"
    )


def open_neutral_file(path: Path, request: Request) -> Volume:
    if (raw := _beside(path, (".raw", ".RAW", ".raw.gz"))) is None:
        raise StorageError(f"{path} describes a raw file, but {path.stem}.raw is missing beside it.")
    return _described_by(path, raw, request)


def _beside(path: Path, suffixes: tuple[str, ...]) -> Path | None:
    stem = Path(path.stem).stem if gzip_or_none(path) else path.stem
    return next((other for suffix in suffixes if (other := path.with_name(stem + suffix)).is_file()), None)


def _described(path: Path, request: Request) -> Volume:
    shape, header = listed(request.shape), 0 if request.header is None else request.header
    if len(shape) not in (2, 3) or not all(is_whole(count) and count > 0 for count in shape):
        raise OptionError(f"shape is {shape}; it must be the voxels along x, y and in 3-D z.")
    if not is_whole(header) or header < 0:
        raise OptionError(f"header is {header!r}; it must be a number of bytes.")
    dtype, slowest_first = _raw_type(request), tuple(map(int, reversed(shape)))
    require_within_limits(path, slowest_first)
    if request.header is None and is_text(path, slowest_first):
        return text_volume(path, slowest_first, request)
    name, notes, is_order_assumed = "raw", [], False
    if request.dtype is None:
        notes.append("Its type is assumed to be uint8, which fits its size.")
    if dtype.itemsize > 1:
        name += f", {'big' if dtype.str[0] == '>' else 'little'}-endian"
        if is_order_assumed := request.byte_order is None and not str(request.dtype).startswith(("<", ">")):
            notes.append(f"Its order of bytes is assumed. Give {key_name('byte_order')} if it is another.")
    stream = file_stream(path, slowest_first, dtype, compression=gzip_or_none(path), skip=header)
    volume = Volume(name, slowest_first, dtype, stream.slabs, notes=notes)
    return volume.settling(partial(require_little_endian, path)) if is_order_assumed and dtype.kind != "f" else volume


def _raw_type(request: Request) -> np.dtype[Any]:
    try:
        dtype = np.dtype("uint8" if request.dtype is None else request.dtype)
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    # To numpy these have 8 bytes, and to those who write raw files 4.
    if dtype.kind not in "biuf" or request.dtype in ("int", "uint", "float", "long"):
        raise OptionError(f"dtype is {request.dtype!r}; it must be a type such as uint8, int16 or float32.")
    if request.byte_order is None:
        return dtype
    if request.byte_order not in _BYTE_ORDERS:
        raise OptionError(f"byte_order is {request.byte_order!r}; it must be little or big.")
    return dtype.newbyteorder(">" if request.byte_order == "big" else "<")


def _sections(path: Path) -> dict[str, list[list[str]]]:
    """Return the words of each line under each %name."""
    sections: dict[str, list[list[str]]] = {}
    lines: list[list[str]] = []
    for line in read_text(path).splitlines():
        # chfem's exporter prints Python's lists and NumPy's numbers, as in np.float64(44.79).
        words = re.sub(r"\b(?:np|numpy)\.\w+|[;()\[\]]", " ", line.partition("#")[0]).replace(" ,", " ").split()
        if words and words[0].startswith("%"):
            lines = sections[words.pop(0)[1:].lower()] = []
        if words:
            lines.append(words)
    return sections


def _numbers(lines: list[list[str]]) -> list[float]:
    return [float(word.strip(",").replace(",", ".")) for line in lines for word in line]


def _stated_shape(sections: dict[str, list[list[str]]]) -> list[int]:
    counts = _numbers(sections.get("image_dimensions", []))
    # chfem marks a 2-D image by no slices.
    counts = counts[:2] if counts[2:] == [0] else counts
    if len(counts) not in (2, 3) or not all(count.is_integer() and count > 0 for count in counts):
        raise ValueError("it needs %image_dimensions, with the voxels along x, y and z")
    return [int(count) for count in counts]


def _stated_fractions(sections: dict[str, list[list[str]]]) -> dict[int, float] | None:
    """They are only a check, so the image does without them."""
    try:
        labels = _numbers([line[:1] for line in sections.get("properties_of_materials", [])])
        percents = _numbers(sections.get("volume_fraction", []))
        return {int(label): percent / sum(percents) for label, percent in zip(labels, percents, strict=True)}
    except (ValueError, ArithmeticError):
        return None


def _described_by(neutral: Path, path: Path, request: Request) -> Volume:
    with faults_of(neutral):
        sections = _sections(neutral)
        shape, sizes = _stated_shape(sections), _numbers(sections.get("voxel_size", []))
    # chfem reads one byte for each voxel, whatever %data_type says.
    volume = _described(path, dataclasses.replace(request, shape=shape, dtype=request.dtype or "uint8"))
    return volume.remarked(
        [f"The materials, the refinement and the solver's settings in {neutral.name} are not used."],
        format=f"{volume.format} with {neutral.name}",
        spacing=Spacing(sizes * len(shape) if len(sizes) == 1 else sizes[: len(shape)][::-1], source=neutral.name),
        fractions=_stated_fractions(sections),
    )


def _with_unread(volume: Volume, neutral: Path, request: Request) -> Volume:
    unread = f"{neutral.name} beside it is not read, since {key_name('shape')} is given"
    try:
        stated = _stated_shape(_sections(neutral))
    except ValueError:
        stated = listed(request.shape)
    if sorted(stated) != sorted(listed(request.shape)) or (request.axes is None and stated != listed(request.shape)):
        return volume.remarked(warnings=[f"{unread}. It states another: {numbers_text(stated)}."])
    return volume.remarked([f"{unread}."])
