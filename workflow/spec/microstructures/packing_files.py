"""Users' packings. A task reads its own file again, so that none carries the spheres of all."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from ....solver import InputError, Spheres
from ....solver.geometry.connectivity.morphology import SphereConnectivity
from ....solver.geometry.spheres.phase_names import ordered_names
from ....storage import activity
from ....storage.readers.options import are_close, numbers_text
from ....storage.readers.packings.formats import BoxedPacking, read_packing
from ..schema import COATING, Table, read_table
from .base import TABLE_NAME
from .files import SourceFile, file_names, options_as_keys, reading_notes, reading_warnings, require_distinct
from .fluid_like import is_fluid_like
from .spheres import SphereMicrostructure, common_phase

_PACKINGS_EXAMINED = 8


class PackingFiles(SphereMicrostructure):
    class Keys(Table):
        """Your own packings of spheres or disks. The phases are `matrix` and those of the file."""

        kind: str
        file: Any
        """A path, a pattern or a list of those, relative to the campaign file. Each file is one realization."""
        box: Any = None
        """The sides of the periodic box: one number, or one for each axis. Centers are wrapped into it, and no radius
        may exceed half of its shortest side. The default is the file's box, or the unit cell."""
        columns: list[str] | None = None
        """For a table without a header: a list such as `["-", "x", "y", "z", "diameter"]`, where `-` skips a column."""
        radius: float | None = None
        """One radius for all spheres."""
        phase: str | None = None
        """One phase for all spheres."""
        dimension: int | None = None
        """For centers that all have the same z: 2 takes them for disks, and 3 for one layer of spheres."""
        frame: int | None = None
        """Which frame of a dump to read, counted from 0. The default is the last."""
        rescale: bool | None = None
        """`false` takes the diameters of an `.xyzd` file as they are stored."""
        coating: Any = COATING
        """A layer around each sphere, as for `hard-spheres`."""

    def __init__(self, data: dict[str, Any], folder: Path) -> None:
        keys = read_table(self.Keys, data, TABLE_NAME)
        self._options, names = keys.model_dump(exclude={"kind", "file"}), self._names(keys.file, folder)
        self._files, notes, radii, shares, phases = list[SourceFile](), [], [], [], set[str]()
        overlapping, warnings = list[Spheres](), []
        are_fluid = True
        for name in activity.reported("Reading the packings", names):
            spheres, digest, found = self._read(name, folder / name)
            if not self._files:
                self.cell_size = spheres.box
            if not are_close(spheres.box.tolist(), self.cell_size.tolist()):
                raise InputError(
                    f"{name} has the box {numbers_text(spheres.box.tolist())}, and {names[0]} "
                    f"{numbers_text(self.cell_size.tolist())}. The realizations of a campaign must have one box."
                )
            self._files.append(SourceFile(name, (folder / name).absolute(), digest))
            self.overlaps += spheres.overlaps
            self.closed_axes = tuple(sorted({*self.closed_axes, *found.closed_axes}))
            self.is_nested |= bool((spheres.parents >= 0).any())
            if spheres.overlaps and len(overlapping) < _PACKINGS_EXAMINED:
                overlapping.append(spheres)
            are_fluid = are_fluid and is_fluid_like(spheres)
            notes.append([*found.notes, *_overlap_notes(spheres)])
            warnings.append(found.warnings)
            radii.append(spheres.radii)
            shares.append(spheres.phase_fractions)
            phases.update(spheres.phases)
        require_distinct(self._files)
        self.phases, self.sphere_phase = ordered_names(phases), common_phase(list(phases))
        self.connectivity = (
            SphereConnectivity([spheres.among(self.phases) for spheres in overlapping]) if overlapping else None
        )
        self.file_fractions = [[own.get(phase, 0.0) for phase in self.phases] for own in shares]
        self.fractions = tuple(np.mean(self.file_fractions, axis=0).tolist())
        self.count, self.is_random, self.notes = max(map(len, radii)), len(names) > 1, reading_notes(self._files, notes)
        self.warnings = reading_warnings(self._files, warnings)
        self.file_count = len(names)
        self.fluid_fraction = max(1 - own[0] for own in self.file_fractions) if are_fluid else None
        self._measure(np.concatenate(radii))
        self.surface /= len(names)
        files = [file.description() for file in self._files]
        self.description = {"kind": keys.kind, "box": self.cell_size.tolist(), "file": files}

    def __getstate__(self) -> dict[str, Any]:
        """Tasks have their composition already."""
        return vars(self) | {"connectivity": None}

    def packing(self, seed: int, realization: int) -> Spheres:
        file = self._files[realization]
        spheres, digest, _ = self._read(file.name, file.path)
        file.require(digest)
        return spheres

    def _names(self, file: Any, folder: Path) -> list[str]:
        return file_names(file, folder)

    def _packing_in(self, name: str, path: Path) -> BoxedPacking:
        with options_as_keys():
            return read_packing(path, **self._options)

    def _read(self, name: str, path: Path) -> tuple[Spheres, str, BoxedPacking]:
        found = self._packing_in(name, path)
        centers, radii, phases = found.spheres
        digest = hashlib.sha256(np.column_stack([centers, radii]).astype("<f8").tobytes() + json.dumps(phases).encode())
        try:
            return Spheres(centers, radii, phases, box=found.box), digest.hexdigest(), found
        except InputError as error:
            raise InputError(f"{name}: {error}") from None


def _overlap_notes(spheres: Spheres) -> list[str]:
    if not spheres.overlaps:
        return []
    pairs = f"{spheres.overlaps:,} pairs overlap" if spheres.overlaps > 1 else "One pair overlaps"
    rule = " Where phases differ, the smaller sphere holds the place." if len(set(spheres.phases)) > 1 else ""
    return [f"{pairs}, and the spheres count as their union.{rule}"]
