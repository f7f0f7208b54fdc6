"""Shapes that a Python caller has made. Each is one realization, and every task carries them all."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....solver import InputError, Spheres
from ....solver.arrays import Shape
from ....solver.geometry.base import Voxels
from ....solver.geometry.facts import ShapeFacts
from ....solver.geometry.recipes import GeneratedCell
from ....storage.arrays import SphereList
from ....storage.readers.packings.formats import BoxedPacking
from .base import Sample
from .files import SourceFile, require_distinct
from .packing_files import PackingFiles
from .shapes import ShapeMicrostructure

_GRID_OF_DIGEST = 6


def given_shapes(cells: Sequence[Any]) -> ShapeMicrostructure:
    if len(set(map(type, cells))) > 1:
        raise InputError("microstructure holds several kinds of cell. Give only arrays, or shapes of one kind.")
    return GivenSpheres(cells) if isinstance(cells[0], Spheres) else GivenCells(cells)


class GivenSpheres(PackingFiles):
    def __init__(self, cells: Sequence[Spheres]) -> None:
        self._cells = {f"microstructure[{index}]": cell for index, cell in enumerate(cells)}
        super().__init__({"kind": "spheres", "file": list(self._cells)}, Path())
        self.notes = ()

    def _names(self, file: Any, folder: Path) -> list[str]:
        return file

    def _packing_in(self, name: str, path: Path) -> BoxedPacking:
        cell = self._cells[name]
        return BoxedPacking(SphereList(cell.centers, cell.radii, tuple(cell.phases)), tuple(cell.box), [], [], ())


class GivenCells(ShapeMicrostructure):
    def __init__(self, cells: Sequence[GeneratedCell]) -> None:
        self._cells, first, recipe = cells, cells[0], cells[0].recipe
        files = [SourceFile(f"microstructure[{index}]", Path(), _digest(cell)) for index, cell in enumerate(cells)]
        require_distinct(files)
        for file, cell in zip(files, cells, strict=True):
            if _parameters(cell) != _parameters(first):
                raise InputError(
                    f"{file.name} has other parameters than the first. They may differ only in their seed."
                )
        kind = getattr(recipe, "kind", type(first).__name__.lower())
        self.description = {"kind": kind, "file": [file.description() for file in files]}
        self.take_shapes(first)
        self.fractions = tuple(np.mean([list(cell.phase_fractions.values()) for cell in cells], axis=0).tolist())
        self.file_count, self.is_random, self.has_exact_fractions = len(cells), len(cells) > 1, len(cells) == 1

    @property
    def facts(self) -> ShapeFacts:
        return self._cells[0].facts

    @property
    def matrix_surface(self) -> float | None:
        return None if self.facts.are_grains else super().matrix_surface

    def layout_keys(self, *, keeps_packings: bool) -> dict[str, Any]:
        return {"grains": self.facts.are_grains and self.facts.turns is not None}

    def packing(self, seed: int, realization: int) -> GeneratedCell:
        return self._cells[realization]

    def voxels(self, sample: Sample, shape: Shape, reference_grid: int | None) -> Voxels:
        return sample.packing.voxels(shape)


def _parameters(cell: GeneratedCell) -> list[object]:
    recipe, turns, fabric = cell.recipe, cell.facts.turns, cell.facts.fabric
    sizes = np.r_[recipe.box, recipe.surface, recipe.length_scale, [] if fabric is None else fabric.ravel()]
    return [recipe.phase_names, recipe.uniform_axis, turns and turns.material_axis, [f"{own:.6g}" for own in sizes]]


def _digest(cell: GeneratedCell) -> str:
    """Its arrays leave out what all realizations share, so a few of its voxels count too."""
    grid = (_GRID_OF_DIGEST,) * cell.dimension
    shares = cell.voxels(grid).fractions(tuple(slice(0, count) for count in grid)).round(4)
    arrays = b"".join(np.ascontiguousarray(own).tobytes() for own in (*cell.arrays.values(), shares))
    return hashlib.sha256(repr(_parameters(cell)).encode() + arrays).hexdigest()
