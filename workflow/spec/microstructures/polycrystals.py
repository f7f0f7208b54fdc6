"""Polycrystals and foams."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ....solver import polycrystal
from ....solver.checks import finite_array
from ....solver.errors import BadValueError
from ....solver.geometry.grains.polycrystal import GrainRecipe
from ....solver.geometry.recipes import GeneratedCell, Recipe
from ..schema import table_of
from .generated import GeneratedMicrostructure
from .orientations import TextureFile

# A foam's mean fractions are those of realizations with about so many cells in all.
_CELLS_EXAMINED, _MOST_EXAMINED = 200, 8


class Polycrystals(GeneratedMicrostructure):
    """Grains of the phase `grain`, whose material is turned in each. Walls or struts add the phase `boundary`."""

    class Keys(table_of(polycrystal, "weights")):  # type: ignore[misc]
        orientations: Any = None
        """A file of orientations, or a list of Bunge's angles in degrees, such as `[[0, 0, 0], [35, 45, 0]]`. Each is
        used about equally often, or by the file's weights. The default is `"random"`: no texture, or in 2-D any angle
        about z."""

    recipe: GrainRecipe
    can_grow = True
    noun, counted, has_exact_fractions = "a polycrystal", "grains", False
    sweepable_keys = ("count", "size_spread", "grain_size", "fibre_spread", "wall_thickness", "strut_thickness")
    array_axes: ClassVar = {"seeds": ("grain", "axis"), "radii": ("grain",), "rotations": ("grain", "to", "from")}
    seconds_each = 3e-4

    def make_recipe(self, keys: dict[str, Any], folder: Path) -> Recipe:
        return GrainRecipe(**keys | self._texture(keys["orientations"], folder))

    def enlarged_keys(self, scale: int, volumes: int) -> dict[str, Any]:
        return {"count": volumes * self.recipe.count, "grain_size": self.recipe.grain_size}

    def mean_fractions(self, first: GeneratedCell) -> tuple[float, ...]:
        others = range(1, min(_CELLS_EXAMINED // first.recipe.count, _MOST_EXAMINED))
        cells = [first, *(self.packing(0, index) for index in others)]
        return tuple(np.mean([list(cell.phase_fractions.values()) for cell in cells], axis=0).tolist())

    def layout_keys(self, *, keeps_packings: bool) -> dict[str, Any]:
        return super().layout_keys(keeps_packings=keeps_packings) | {"grains": self.facts.turns is not None}

    @property
    def matrix_surface(self) -> None:
        return None

    def packing(self, seed: int, realization: int) -> GeneratedCell:
        """Its faces are found here, once for all grids."""
        cell: Any = super().packing(seed, realization)
        _ = cell.tessellation
        return cell

    def _texture(self, given: Any, folder: Path) -> dict[str, Any]:
        from ....storage.readers.orientations.descriptors import from_bunge

        if given is None or given == "random":
            self.description["orientations"] = None
            return {"orientations": None}
        if isinstance(given, str):
            file = TextureFile(given, folder)
            self.description["orientations"], self.notes, self.warnings = file.description, file.notes, file.warnings
            return {"orientations": file.rotations, "weights": file.weights}
        form = "a file, or a list of Bunge's angles such as [[0, 0, 0], [35, 45, 0]]"
        if (angles := finite_array("orientations", given, form)).shape[1:] != (3,):
            raise BadValueError(f"orientations has shape {angles.shape}; it must be {form}.")
        return {"orientations": from_bunge(np.radians(angles))}
