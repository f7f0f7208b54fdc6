"""The kinds of microstructure that a campaign can name."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable
from pathlib import Path
from typing import Any

import numpy as np

from ..solver import InputError, Spheres, hard_spheres
from ..solver.arrays import Floats, Shape
from ..solver.geometry.base import Voxels
from ..solver.geometry.image_voxels import ImageVoxels, as_labels, count_labels
from ..solver.geometry.packing import check_packing
from ..solver.geometry.sphere_voxels import SphereVoxels
from ..solver.geometry.spheres import SPHERE_PHASES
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
                raise InputError(f"{self._mention(phase)} has no material. Add [materials.{phase}].")

    def _mention(self, phase: Hashable) -> str:
        return f"the phase {phase}"


class Packed(Microstructure):
    """A microstructure of spheres or disks."""

    phases = SPHERE_PHASES
    host = SPHERE_PHASES[0]
    count: int

    @abstractmethod
    def packing(self, seed: int, realization: int) -> Spheres: ...

    def phase_of(self, key: str) -> str:
        if key not in SPHERE_PHASES:
            raise InputError(f"materials.{key} is not a phase of spheres. {suggestion(key, SPHERE_PHASES)}")
        return key

    def voxels(self, packing: Spheres | None, shape: Shape, reference_grid: int | None) -> Voxels:
        assert packing is not None
        return SphereVoxels(packing, shape, reference_grid)


class HardSpheres(Packed):
    class Keys(Table):
        kind: str
        count: int
        volume_fraction: float
        dimension: int = 3

    is_random = True

    def __init__(self, data: dict[str, Any], folder: Path) -> None:
        keys = read_table(self.Keys, data, _PLACE)
        self.description, self.count, self._fraction = keys.model_dump(), keys.count, keys.volume_fraction
        with inside(_PLACE):
            check_packing(keys.count, keys.volume_fraction, keys.dimension)
            self.cell_size = np.ones(keys.dimension)
            if keys.count < _FEW_SPHERES:
                self.packing(0, 0)

    def packing(self, seed: int, realization: int) -> Spheres:
        return hard_spheres(self.count, self._fraction, (seed, realization), dimension=len(self.cell_size))


class SpheresFile(Packed):
    class Keys(Table):
        kind: str
        file: str

    def __init__(self, data: dict[str, Any], folder: Path) -> None:
        keys = read_table(self.Keys, data, _PLACE)
        centers, radii = read_sphere_table(folder / keys.file)
        with inside(keys.file):
            self._spheres = Spheres(centers, radii)
        # Of the numbers, so that the same table saved in another way is the same microstructure.
        digest = hashlib.sha256(np.column_stack([centers, radii]).astype("<f8").tobytes()).hexdigest()
        self.description = {"kind": keys.kind, "file": {"name": keys.file, "sha256": digest}}
        self.count, self.cell_size = len(radii), np.ones(self._spheres.dimension)

    def packing(self, seed: int, realization: int) -> Spheres:
        return self._spheres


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


KINDS: dict[str, type[Microstructure]] = {"hard-spheres": HardSpheres, "spheres": SpheresFile, "image": ImageFile}


def read_microstructure(data: dict[str, Any], folder: Path) -> Microstructure:
    """Return the microstructure of a [microstructure] table, whose files are relative to `folder`."""
    kind = data.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        fault = "is missing" if kind is None else f"is {kind!r}, which is not known"
        raise InputError(f"{_PLACE}.kind {fault}. {suggestion(str(kind), KINDS)}")
    return KINDS[kind](data, folder)
