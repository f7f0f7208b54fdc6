"""The kinds of microstructure that a campaign can name."""

import hashlib
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..solver import InputError, Spheres, hard_spheres, lattice
from ..solver.arrays import Floats, Shape
from ..solver.geometry.base import Voxels
from ..solver.geometry.families import read_families
from ..solver.geometry.image_voxels import ImageVoxels, as_labels, count_labels
from ..solver.geometry.lattices import check_lattice
from ..solver.geometry.packing import check_packing
from ..solver.geometry.phase_names import INCLUSION, MATRIX, ordered_names
from ..solver.geometry.sphere_voxels import SphereVoxels
from ..solver.geometry.spheres import total_surface
from ..solver.options import voxel_sizes
from ..storage.image_file import file_digest, map_image
from ..storage.sphere_table import read_sphere_table
from .schema import Table, inside, read_table, suggestion

_PLACE = "microstructure"
# Below this count, whether a fraction can be reached is only known by trying.
_FEW_SPHERES = 32


class Microstructure(ABC):
    """Where a campaign's geometry comes from. Every task carries a copy."""

    description: dict[str, Any]
    """What the store records. Two microstructures with one description give the same voxels."""
    cell_size: Floats
    phases: tuple[Hashable, ...]
    fractions: tuple[float, ...]
    """The exact share of the cell that each of `phases` fills."""
    host: Hashable
    """The phase that surrounds the others."""
    is_random: bool = False
    own_grid: Shape | None = None

    @abstractmethod
    def __init__(self, data: dict[str, Any], folder: Path) -> None: ...

    @abstractmethod
    def phase_of(self, key: str) -> Hashable:
        """Return the phase that `key` names under [materials]."""

    @abstractmethod
    def voxels(self, packing: Spheres | None, shape: Shape, reference_grid: int | None) -> Voxels: ...

    def require_materials(self, given: Collection[Hashable]) -> None:
        for phase in self.phases:
            if phase not in given:
                raise InputError(f"{self._mention(phase)} has no material. Add [materials.{_toml_key(phase)}].")

    def _mention(self, phase: Hashable) -> str:
        return f"the phase {phase}"


class Packed(Microstructure):
    """A microstructure of spheres or disks."""

    phases: tuple[str, ...]
    host = MATRIX
    count: int
    surface: float
    """The area of all spheres in the unit cell, nested ones included; or the perimeter of all disks."""
    sphere_phase: str
    """The phase that all spheres have, or "" if they differ."""
    _absent_phases: tuple[str, ...] = ()
    """Those of families without spheres. They may have a material, and need none."""

    @abstractmethod
    def packing(self, seed: int, realization: int) -> Spheres: ...

    def phase_of(self, key: str) -> str:
        if key not in (*self.phases, *self._absent_phases):
            raise InputError(f"materials.{_toml_key(key)} is not a phase of spheres. {suggestion(key, self.phases)}")
        return key

    def voxels(self, packing: Spheres | None, shape: Shape, reference_grid: int | None) -> Voxels:
        assert packing is not None
        return SphereVoxels(packing, shape, reference_grid)


class HardSpheres(Packed):
    class Keys(Table):
        kind: str
        count: Any
        volume_fraction: Any
        dimension: int = 3
        phases: Any = INCLUSION

    is_random = True

    def __init__(self, data: dict[str, Any], folder: Path) -> None:
        keys = read_table(self.Keys, data, _PLACE)
        with inside(_PLACE):
            families = self._families = read_families(keys.count, keys.volume_fraction, keys.phases, keys.dimension)
            check_packing(families)
            if families.count < _FEW_SPHERES:
                self.packing(0, 0)
        # One spelling of each, so that `count = [8]` and `count = 8` are the same microstructure.
        self.description = keys.model_dump() | {
            "count": _one_or_list(families.counts),
            "volume_fraction": _one_or_list(families.fractions),
            "phases": _common(families.phases) or list(families.phases),
        }
        present = [phase for phase, count in zip(families.phases, families.counts, strict=True) if count]
        self.phases, self.sphere_phase = ordered_names(present), _common(present or [INCLUSION])
        self._absent_phases = tuple(set(families.phases) - set(present))
        shares = list(zip(families.phases, families.fractions, strict=True))
        filled = (sum((share for name, share in shares if name == phase), 0.0) for phase in self.phases[1:])
        self.fractions = (1 - families.volume_fraction, *filled)
        self.count, self.cell_size = families.count, np.ones(keys.dimension)
        self.surface = total_surface(np.repeat(families.radii, families.counts), keys.dimension)

    def packing(self, seed: int, realization: int) -> Spheres:
        families = self._families
        return hard_spheres(
            families.counts,
            families.fractions,
            (seed, realization),
            dimension=families.dimension,
            phases=families.phases,
        )


class _FixedSpheres(Packed):
    """Spheres that no seed changes."""

    def _hold(self, spheres: Spheres) -> None:
        self._spheres, self.count, self.cell_size = spheres, len(spheres.radii), np.ones(spheres.dimension)
        self.phases, self.fractions = spheres.phase_names, tuple(spheres.phase_fractions.values())
        self.surface, self.sphere_phase = total_surface(spheres.radii, spheres.dimension), _common(spheres.phases)

    def packing(self, seed: int, realization: int) -> Spheres:
        return self._spheres


class Lattice(_FixedSpheres):
    class Keys(Table):
        kind: str
        lattice: str
        volume_fraction: float
        dimension: int = 3

    def __init__(self, data: dict[str, Any], folder: Path) -> None:
        keys = read_table(self.Keys, data, _PLACE)
        with inside(_PLACE):
            check_lattice("lattice", keys.lattice, keys.dimension)
            self._hold(lattice(keys.lattice, keys.volume_fraction, dimension=keys.dimension))
        self.description = keys.model_dump()


class SpheresFile(_FixedSpheres):
    class Keys(Table):
        kind: str
        file: str

    def __init__(self, data: dict[str, Any], folder: Path) -> None:
        keys = read_table(self.Keys, data, _PLACE)
        centers, radii, phases = read_sphere_table(folder / keys.file, INCLUSION)
        try:
            self._hold(Spheres(centers, radii, phases))
        except InputError as error:
            raise InputError(f"{keys.file}: {error}") from None
        # Of the values, so that the same table saved in another way is the same microstructure.
        digest = hashlib.sha256(np.column_stack([centers, radii]).astype("<f8").tobytes())
        if self.sphere_phase != INCLUSION:
            digest.update(json.dumps(phases).encode())
        self.description = {"kind": keys.kind, "file": {"name": keys.file, "sha256": digest.hexdigest()}}


class ImageFile(Microstructure):
    class Keys(Table):
        kind: str
        file: str
        voxel_size: Any = 1.0

    phases: tuple[int, ...]

    def __init__(self, data: dict[str, Any], folder: Path) -> None:
        keys = read_table(self.Keys, data, _PLACE)
        self._name, self._path = keys.file, (folder / keys.file).absolute()
        image = map_image(folder / keys.file)
        self._version = self._file_version()
        with inside(keys.file):
            labels = as_labels(image)
            self._counts = count_labels(labels)
        with inside(_PLACE):
            self._voxel_size = voxel_sizes(keys.voxel_size, labels.ndim)
        self.own_grid, self.cell_size = labels.shape, self._voxel_size * labels.shape
        self.phases, self.host = self._counts.phases, self._counts.commonest
        self.fractions = tuple(self._counts.voxels[label] / labels.size for label in self.phases)
        file = {"name": keys.file, "sha256": file_digest(self._path)}
        self.description = {"kind": keys.kind, "file": file, "voxel_size": self._voxel_size.tolist()}

    def phase_of(self, key: str) -> int:
        if not key.removeprefix("-").isdecimal() or str(int(key)) != key:
            raise InputError(f"materials.{key} is not a label. An image's materials are named like [materials.0].")
        return int(key)

    def voxels(self, packing: Spheres | None, shape: Shape, reference_grid: int | None) -> Voxels:
        if self._file_version() != self._version:
            raise InputError(f"{self._path} has changed since the campaign was loaded.")
        return ImageVoxels(map_image(self._path), self.phases, shape, self._voxel_size)

    def _file_version(self) -> tuple[int, int]:
        status = self._path.stat()
        return status.st_size, status.st_mtime_ns

    def _mention(self, phase: Hashable) -> str:
        return f"{self._name} holds {self._counts.mention(phase)}, which"


KINDS: dict[str, type[Microstructure]] = {
    "hard-spheres": HardSpheres,
    "lattice": Lattice,
    "spheres": SpheresFile,
    "image": ImageFile,
}


def read_microstructure(data: dict[str, Any], folder: Path) -> Microstructure:
    """Return the microstructure of a [microstructure] table, whose files are relative to `folder`."""
    kind = data.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        fault = "is missing" if kind is None else f"is {kind!r}, which is not known"
        raise InputError(f"{_PLACE}.kind {fault}. {suggestion(str(kind), KINDS)}")
    return KINDS[kind](data, folder)


def _common(phases: Sequence[str]) -> str:
    return phases[0] if len(set(phases)) == 1 else ""


def _one_or_list(values: Sequence[float]) -> float | list[float]:
    return values[0] if len(values) == 1 else list(values)


def _toml_key(phase: Hashable) -> str:
    name = str(phase)
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
