"""Shapes with nothing random in them: strut lattices, weaves and meshes."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ....solver import InputError, mesh, struts, weave
from ....solver.arrays import Shape
from ....solver.geometry.base import Voxels
from ....solver.geometry.facts import ShapeFacts
from ....solver.geometry.recipes import FixedCell, Recipe
from ....solver.geometry.struts.struts import StrutRecipe
from ....solver.geometry.weaves.weave import WeaveRecipe
from ....storage import activity
from ....storage.key_names import key_name
from ....storage.readers.meshes import Mesh, read_mesh
from ....storage.readers.strut_table import read_struts
from ..schema import inside, read_table, table_of
from .base import TABLE_NAME, Sample
from .files import SourceFile, file_names, options_as_keys
from .generated import GeneratedMicrostructure
from .shapes import ShapeMicrostructure


class Struts(GeneratedMicrostructure):
    """A lattice of round struts, or fibres that are given by their ends. They are the phase `inclusion`."""

    class Keys(table_of(struts)):  # type: ignore[misc]
        volume_fraction: float | None = None
        file: Any = None
        """In place of a `lattice`: a table of nodes and struts, which may be two files, or a table of fibres' ends."""

    noun, is_random, has_usual_grids, seconds_each = "a strut lattice", False, True, 0.01
    sweepable_keys = ("volume_fraction", "radius")
    array_axes: ClassVar = {"ends": ("strut", "end", "axis"), "radii": ("strut",)}

    def make_recipe(self, keys: dict[str, Any], folder: Path) -> Recipe:
        if (given := keys.pop("file")) is None:
            return StrutRecipe(**keys)
        table = read_struts([folder / name for name in file_names(given, folder)])
        if keys["radius"] is not None and "radius" in table.keys:
            table.notes.append(f"All have the radius {keys['radius']}, as given.")
        elif keys["radius"] is keys["volume_fraction"] is table.keys.get("radius"):
            raise InputError(f"the table has no column radius or diameter. Give one {key_name('radius')} for all.")
        recipe = StrutRecipe(**keys | table.keys | ({} if keys["radius"] is None else {"radius": keys["radius"]}))
        self.description["file"] = [{"name": str(given), "sha256": _digest(table.keys)}]
        sides, origin = (
            " × ".join(f"{side:g}" for side in recipe.box),
            "as given" if keys["box"] else "assumed from the nodes",
        )
        self.notes, self.warnings = [*table.notes, f"The cell is {sides}, {origin}."], table.warnings
        return recipe


class Weaves(GeneratedMicrostructure):
    """One period of a woven ply. The phases are `matrix` and `yarn`."""

    Keys = table_of(weave)
    noun, is_random, has_usual_grids, seconds_each = "a weave", False, True, 0.01
    sweepable_keys = ("thickness", "yarn_thickness", "flatness", "yarn_fraction")
    array_axes: ClassVar = {"pattern": ("warp", "weft")}

    def make_recipe(self, keys: dict[str, Any], folder: Path) -> Recipe:
        return WeaveRecipe(**keys)


class MeshFiles(ShapeMicrostructure):
    """Closed surfaces from STL, OBJ or PLY files. What lies around them is the phase `matrix`."""

    class Keys(table_of(read_mesh)):  # type: ignore[misc]
        file: Any
        """One file, whose solid is the phase `inclusion`. Or a file for each phase: a table such as
        `{ fibre = "a.stl", pore = "b.stl" }`, or a list of files that are named like their phases."""
        parts: bool = False

    noun, file_count, has_usual_grids = "this mesh", 1, True

    def __init__(self, data: dict[str, Any], folder: Path) -> None:
        self._keys, self._folder = read_table(self.Keys, data, TABLE_NAME).model_dump(), folder.absolute()
        found = self._read(folder)
        name = found.notes[0].rpartition(": ")[0] if len(found.triangles) == 1 or self._keys["parts"] else TABLE_NAME
        self._file = SourceFile(name, self._folder / name, _digest(found.triangles))
        activity.report(f"Closing the surfaces of {name}")
        with inside(name):
            self._cell: FixedCell | None = mesh(found)
        recipe, self._facts = self._cell.recipe, self._cell.facts
        self.take_shapes(self._cell)
        self.notes, self.pack_seconds = [*found.notes, *recipe.notes], 5e-6 * sum(map(len, found.triangles.values()))
        self.description = self._keys | {"file": [self._file.description()], "crop": found.crop}

    def __getstate__(self) -> dict[str, Any]:
        """A task reads the files again, so that none but the solves carry the triangles."""
        return vars(self) | {"_cell": None, "connectivity": None}

    @property
    def facts(self) -> ShapeFacts:
        return self._facts

    def packing(self, seed: int, realization: int) -> FixedCell:
        if self._cell is not None:
            return self._cell
        self._file.require(_digest((found := self._read(self._folder)).triangles))
        return mesh(found)

    def voxels(self, sample: Sample, shape: Shape, reference_grid: int | None) -> Voxels:
        return sample.packing.voxels(shape)

    def _read(self, folder: Path) -> Mesh:
        given = self._keys["file"]
        if isinstance(given, Mapping):
            files: Any = {phase: folder / file_names([name], folder)[0] for phase, name in given.items()}
        else:
            files = [folder / name for name in file_names(given, folder)]
        with options_as_keys():
            return read_mesh(files, **{key: self._keys[key] for key in ("box", "crop", "parts")})


def _digest(arrays: Mapping[str, Any]) -> str:
    digest = hashlib.sha256(repr(list(arrays)).encode())
    for values in arrays.values():
        digest.update(np.ascontiguousarray(values, "<f8").data)
    return digest.hexdigest()
