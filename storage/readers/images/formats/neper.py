"""Neper's raster tessellations, .tesr. Their fields are words, some of which are followed by raw numbers."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .... import limits
from ....errors import StorageError
from ...options import numbers_text
from ...orientations.descriptors import AXIS_ANGLE, BUNGE, KOCKS, QUATERNION, RODRIGUES, ROE, Descriptor, Values
from ...text import decoded, read_bytes
from ..selection import choose
from ..spacing import Spacing
from ..volume import Oriented, Request, Volume, held_volume
from .unindexed import filled

_DESCRIPTORS = {
    **dict.fromkeys(("rodrigues", "R"), RODRIGUES),
    **dict.fromkeys(("euler-bunge", "e"), BUNGE),
    **dict.fromkeys(("euler-kocks", "ek"), KOCKS),
    **dict.fromkeys(("axis-angle", "rtheta"), AXIS_ANGLE),
    **dict.fromkeys(("quaternion", "q"), QUATERNION),
    "euler-roe": ROE,
}
_TYPES = {"binary8": "u1", "binary16": "<u2", "binary16_big": ">u2", "binary32": "<i4", "binary32_big": ">i4"}
_WORD, _FIELD = re.compile(rb"\s*(\S+)"), re.compile(rb"\*|\Z")


class _Fields:
    def __init__(self, path: Path, data: bytes) -> None:
        self._path, self._data, self._place = path, data, 0

    def word(self) -> str:
        if (found := _WORD.match(self._data, self._place)) is None:
            raise ValueError("it ends before ***end")
        self._place = found.end()
        return found[1][:1000].decode("latin-1")

    def words(self) -> list[str]:
        """Return those up to the next field."""
        return self._text().split()

    def numbers(self, count: int, name: str) -> Values:
        values = np.fromstring(self._text().replace(",", "."), sep=" ")
        if len(values) != count or not np.isfinite(values).all():
            raise ValueError(f"its field {name} has {len(values):,} numbers, and needs {count:,} finite ones")
        return values

    def voxels(self, count: int, name: str, form: str, binary: str) -> NDArray[Any]:
        """They follow, or stand in a file that is named here. `binary` is their type if the `form` leaves that open."""
        if re.compile(rb"\s*\*file\s").match(self._data, self._place):
            other = self._path.parent / [self.word(), self.word()][1]
            return _Fields(other, b"\n" + read_bytes(other, limits.MAP_BYTES)).voxels(count, name, form, binary)
        if form == "ascii":
            return self.numbers(count, name)
        dtype, start = np.dtype(_TYPES[form] if name == "**data" else binary), self._data.index(b"\n", self._place) + 1
        self._place = start + count * dtype.itemsize
        return np.frombuffer(self._data, dtype, count, start)

    def _text(self) -> str:
        start, self._place = self._place, next(_FIELD.finditer(self._data, self._place)).start()
        return self._data[start : self._place].decode("latin-1")


def open_tesr(path: Path, request: Request) -> Volume:
    found = _read(path)
    shape, sizes = found["**general"]
    if "**data" not in found and "**oridata" not in found:
        raise StorageError(f"{path} has neither cells nor orientations for its voxels.")
    cells = found.get("**data", np.ones(math.prod(shape))).astype(np.int32).reshape(shape)
    numbers = found.get("*id", np.arange(cells.max()) + 1)
    if cells.min() < 0 or cells.max() > min(len(found.get(key, numbers)) for key in ("*id", "*ori", "*group")):
        raise StorageError(f"{path}: its voxels name cells from {cells.min()} to {cells.max()}, and it lacks some.")
    choices = {"cell": numbers} | ({"group": found["*group"]} if "*group" in found else {})
    usual = "group" if len(np.unique(choices.get("group", ()))) > 1 else "cell"
    labels = np.r_[0, choices[name := choose(path, choices, request.dataset or usual)]].astype(np.int32)[cells]
    notes, oriented = [f"Its labels are the {name}s{'' if cells.all() else ', and 0 is void'}."], None
    if "**oridata" in found:
        index = np.where(cells > 0, np.arange(cells.size, dtype=np.int32).reshape(shape), -1)
        is_unknown = (found.get("**oridef", np.ones(cells.size)).reshape(shape) == 0) & (cells > 0)
        notes += filled(labels, index, is_unknown, sizes, request.unindexed)
        oriented = Oriented(index, found["**oridata"])
    elif "*ori" in found:
        oriented = Oriented(cells - 1, found["*ori"])
    notes += ["Its crystals are in the raster's own axes."] * (oriented is not None)
    return held_volume("Neper's raster", labels, spacing=Spacing(sizes), oriented=oriented, notes=notes)


def _read(path: Path) -> dict[str, Any]:
    data = read_bytes(path, limits.MAP_BYTES)
    fields = _Fields(path, data if data.lstrip().startswith(b"***tesr\n") else _plain(path, data))
    if fields.word() != "***tesr" or fields.word() != "**format":
        raise ValueError("it does not begin with ***tesr and **format")
    # Before version 2.1, one form holds for all fields.
    version, *form = fields.words()
    found: dict[str, Any] = {}
    cells = voxels = 0
    while (name := fields.word()) != "***end":
        if name == "**general":
            dimension, *values = map(float, fields.words())
            shape, sizes = (values[start : start + int(dimension)][::-1] for start in (0, int(dimension)))
            if (voxels := int(math.prod(shape))) > limits.MAP_POINTS:
                size = numbers_text([int(count) for count in shape[::-1]])
                raise StorageError(
                    f"{path} has {size} voxels; the limit for such a file is {limits.MAP_POINTS:,} (512³)."
                )
            found[name] = tuple(map(int, shape)), sizes
        elif name == "**cell":
            cells = int((fields.words() or ["0"])[0])
        elif name in ("*id", "*group"):
            found[name] = fields.numbers(cells, name)
        elif name in ("**data", "**oridef"):
            found[name] = fields.voxels(voxels, name, (form or [fields.word()])[0], "u1")
        elif name in ("*ori", "**oridata"):
            descriptor = _descriptor(path, fields.word(), version)
            count = descriptor.width * (cells if name == "*ori" else voxels)
            own = (
                fields.numbers(count, name)
                if name == "*ori"
                else fields.voxels(count, name, (form or [fields.word()])[0], "<f8")
            )
            rows = own.reshape(-1, descriptor.width).copy()
            rows[:, descriptor.angles] *= np.pi / 180
            found[name] = descriptor.rotations(path, rows).as_quat()
        elif name.startswith("*"):
            fields.words()
        else:
            raise ValueError(f"it has {name[:20]!r} where a field must begin")
    return found


def _plain(path: Path, data: bytes) -> bytes:
    """One that an editor has saved can only be text."""
    return data if b"binary" in data else decoded(data, path).replace("\xa0", " ").encode()


def _descriptor(path: Path, word: str, version: str) -> Descriptor:
    """Neper has swapped the words for its two conventions, and raised the version with that."""
    name, _, convention = word.partition(":")
    usual = "active" if version in ("2.0", "2.1") else "passive"
    if name not in _DESCRIPTORS or convention not in ("", usual):
        raise StorageError(
            f"{path} has its orientations as {word!r}. Write them in Neper's default convention, as rodrigues, "
            "quaternion, axis-angle or Euler's angles."
        )
    return _DESCRIPTORS[name]
