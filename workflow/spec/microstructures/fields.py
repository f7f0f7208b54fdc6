"""Fields of material constants, in arrays on disk."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from pydantic import Field, create_model

from ....solver import InputError, MaterialField
from ....solver.arrays import Shape
from ....solver.checks import positive_lengths
from ....solver.geometry.base import Voxels
from ....solver.geometry.material_field import field_in_plane
from ....solver.materials import Material
from ....solver.materials.elastic_constants import ELASTIC_KEYS
from ....solver.mixing.voxel_materials import MaterialsOfField, VoxelMaterials
from ....solver.physics.conditions import Conditions
from ....solver.scheme.composition import Composition, field_composition
from ....storage.readers.field_file import file_digest, map_field
from ..key_names import material_name
from ..schema import Table, inside, read_table
from .base import TABLE_NAME, Microstructure, Sample


class _ArrayFile:
    """A file that each process maps for itself."""

    def __init__(self, name: str, folder: Path) -> None:
        self.name, self._path = name, (folder / name).absolute()
        map_field(folder / name)
        self._version = self._current_version()
        self.description = {"name": name, "sha256": file_digest(self._path)}

    def mapped(self) -> NDArray[Any]:
        if self._current_version() != self._version:
            raise InputError(f"{self._path} has changed since the campaign was loaded.")
        return map_field(self._path)

    def _current_version(self) -> tuple[int, int]:
        status = self._path.stat()
        return status.st_size, status.st_mtime_ns


_CONSTANTS: dict[str, Any] = dict.fromkeys(("conductivity", "permeability", *ELASTIC_KEYS), (Any, None))
_FieldKeys = create_model(
    "_FieldKeys",
    __base__=Table,
    __doc__="A material that varies from voxel to voxel. Each constant is a number, or a `.npy` file of the voxels.",
    kind=(str, ...),
    voxel_size=(Any, Field(1.0, description="One number, or one for each axis.")),
    **_CONSTANTS,
)


class FieldFiles(Microstructure):
    """Each constant of the material is a number, or a file with one value per voxel."""

    phases = fractions = ()

    def __init__(self, data: dict[str, Any], folder: Path) -> None:
        keys = read_table(_FieldKeys, data, TABLE_NAME).model_dump(exclude_none=True)
        given = {key: value for key, value in keys.items() if key in _CONSTANTS}
        self._files = {key: _ArrayFile(value, folder) for key, value in given.items() if isinstance(value, str)}
        self._numbers = {key: value for key, value in given.items() if key not in self._files}
        if not self._files or not all(isinstance(value, int | float) for value in self._numbers.values()):
            raise InputError(
                f"{TABLE_NAME} is a field: its constants are numbers or files, at least one a file, "
                'as in conductivity = "k.npy".'
            )
        with inside(TABLE_NAME):
            self.own_grid = self._field().shape
            self._voxel_size = positive_lengths("voxel_size", keys["voxel_size"], len(self.own_grid))
        self.cell_size = self._voxel_size * self.own_grid
        files = {key: file.description for key, file in self._files.items()}
        self.description = keys | files | {"voxel_size": self._voxel_size.tolist()}

    def phases_named(self, key: str) -> None:
        raise InputError(f"{material_name(key)} has no use: a field's constants stand under [{TABLE_NAME}]. Remove it.")

    def voxels(self, sample: Sample, shape: Shape, reference_grid: int | None) -> Voxels:
        raise InputError("a field has no image of phases.")

    def composition(self, materials: Mapping[Hashable, Material], conditions: Conditions) -> Composition:
        with inside(TABLE_NAME):
            return field_composition(field_in_plane(self._field(), conditions.plane), conditions)

    def voxel_materials(
        self,
        phases: tuple[Material, ...],
        composition: Composition,
        sample: Sample,
        shape: Shape,
        reference_grid: int | None,
    ) -> VoxelMaterials:
        return MaterialsOfField(field_in_plane(self._field(), composition.physics.plane), shape, self._voxel_size)

    def _field(self) -> MaterialField:
        return MaterialField(**self._numbers, **{key: file.mapped() for key, file in self._files.items()})
