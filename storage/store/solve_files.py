"""The files of a solve that has no result yet: its checkpoint, and what its processes wrote when they crashed."""

import json
import math
import shutil
import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Shape
from ..durable import durable_file, make_folder, write_durably
from .files import Fault
from .layout import grid_name
from .voxel_arrays import Region, overlap, within

# Inside an array's folder, where zarr does not take them for broken members of a group.
CHECKPOINTS, CRASH_LOGS = "status/checkpoints", "status/crashes"
_INDEX = "index.json"
_VERSION = 1
_NUMBER = np.dtype("<f8")

Fields = Mapping[str, NDArray[np.floating[Any]]]
"""One rank's part of each field, as [x, component, voxel of the plane]."""
SavedRegion = dict[str, Any]
"""A rank's file: its name, its region, and for each field its components and a checksum for each plane."""


@dataclass(frozen=True)
class SolveKey:
    realization: int
    grid: Shape
    load: str

    @property
    def name(self) -> str:
        return f"{self.realization}-{grid_name(self.grid)}-{self.load}"


def add_crash_log(store: Path, key: SolveKey, text: str) -> Path:
    path = store / CRASH_LOGS / f"{key.name}.txt"
    write_durably(path, (path.read_bytes() if path.exists() else b"") + text.encode(errors="replace"))
    return path


def delete_solve_files(store: Path, is_done: Callable[[SolveKey], bool]) -> None:
    """Delete the checkpoints and crash logs of the solves that are done."""
    for entry in [*store.glob(f"{CHECKPOINTS}/*"), *store.glob(f"{CRASH_LOGS}/*")]:
        # Whatever is not named after a solve is left alone.
        with suppress(OSError, ValueError, IndexError):
            realization, grid, load = entry.stem.split("-")
            shape = tuple(map(int, grid.split("x"))) if grid else ()
            if is_done(SolveKey(int(realization), shape, load)):
                if entry.is_dir():
                    shutil.rmtree(entry)
                else:
                    entry.unlink()


def checkpoint_faults(store: Path, version: str) -> dict[str, Fault]:
    """Return the damaged files of checkpoints, by their paths in the store. Their solves start afresh.

    Only the `version` of Lippmann that wrote a checkpoint goes on from it, so those of others are not read.
    """
    faults = {}
    for path in sorted(store.glob(f"{CHECKPOINTS}/*/{_INDEX}")):
        folder = f"{CHECKPOINTS}/{path.parent.name}"
        if (index := _read_index(path)) is None:
            faults[f"{folder}/{_INDEX}"] = Fault.ALTERED
        elif index["version"] == _VERSION and index["state"]["lippmann"] == version:
            found = {f"{folder}/{part['file']}": _part_fault(path.parent, part) for part in index["parts"]}
            faults |= {key: fault for key, fault in found.items() if fault is not None}
    return faults


def _part_fault(folder: Path, part: SavedRegion) -> Fault | None:
    plane = _NUMBER.itemsize * math.prod(stop - start for start, stop in part["region"][1:])
    try:
        with (folder / part["file"]).open("rb") as file:
            planes = [(plane * part["components"][name], crc) for name, sums in part["sums"].items() for crc in sums]
            return None if all(zlib.crc32(file.read(size)) == crc for size, crc in planes) else Fault.ALTERED
    except OSError:
        return Fault.MISSING


def _read_index(path: Path) -> dict[str, Any] | None:
    try:
        index = json.loads(path.read_bytes())
        return index if "version" in index and index["crc"] == _index_crc(index) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


class Checkpoint:
    """A solve's latest saved state. Each rank writes a part; any number of ranks can read the parts.

    A save goes into a folder of its own, and counts once the index names it. So a kill leaves the one before.
    """

    def __init__(self, store: Path, key: SolveKey) -> None:
        self._folder = store / CHECKPOINTS / key.name

    def index(self) -> dict[str, Any] | None:
        """Return the `parts` and the `state` that were committed, if there are any that this version can read."""
        index = _read_index(self._folder / _INDEX)
        return index if index is not None and index["version"] == _VERSION else None

    def write_part(self, save: str, rank: int, region: Region, fields: Fields) -> SavedRegion:
        path = self._folder / save / str(rank)
        make_folder(path.parent)
        sums: dict[str, list[int]] = {name: [] for name in fields}
        with durable_file(path) as file:
            for name, field in fields.items():
                for plane in field:
                    data = np.ascontiguousarray(plane, _NUMBER).data
                    file.write(data)
                    sums[name].append(zlib.crc32(data))
        spans, sizes = [[span.start, span.stop] for span in region], {name: fields[name].shape[1] for name in fields}
        return {"file": f"{save}/{rank}", "region": spans, "components": sizes, "sums": sums}

    def commit(self, save: str, parts: Sequence[SavedRegion], state: dict[str, Any]) -> None:
        index = {"version": _VERSION, "parts": list(parts), "state": state}
        write_durably(self._folder / _INDEX, json.dumps({**index, "crc": _index_crc(index)}).encode())
        for entry in self._folder.iterdir():
            if entry.name != save and entry.is_dir():
                self.discard(entry.name)

    def discard(self, save: str) -> None:
        shutil.rmtree(self._folder / save, ignore_errors=True)

    def read(self, parts: Sequence[SavedRegion], region: Region, fields: Fields, others: Collection[str] = ()) -> bool:
        """Fill `fields` on `region`. Return whether all is whole, with only the `others` besides."""
        try:
            return all(
                {*part["sums"]} == {*fields, *others} and self._read_part(part, region, fields) for part in parts
            )
        except OSError:
            return False

    def _read_part(self, part: SavedRegion, region: Region, fields: Fields) -> bool:
        theirs = tuple(slice(*span) for span in part["region"])
        if (common := overlap(theirs, region)) is None:
            return True
        source, target = (within(common[1:], whole[1:]) for whole in (theirs, region))
        planes, *plane_shape = _shape(theirs)
        with (self._folder / part["file"]).open("rb") as file:
            start = 0
            for name, components in part["components"].items():
                shape = (fields[name].shape[1] if name in fields else components, *plane_shape)
                size = _NUMBER.itemsize * math.prod(shape)
                for x in range(common[0].start, common[0].stop) if name in fields else ():
                    file.seek(start + size * (x - theirs[0].start))
                    data = file.read(size)
                    if len(data) < size or zlib.crc32(data) != part["sums"][name][x - theirs[0].start]:
                        return False
                    plane = fields[name][x - region[0].start].reshape(-1, *_shape(region[1:]))
                    plane[target] = np.frombuffer(data, _NUMBER).reshape(shape)[source]
                start += size * planes
        return True


def _index_crc(index: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps([index["parts"], index["state"]]).encode())


def _shape(region: Region) -> Shape:
    return tuple(span.stop - span.start for span in region)
