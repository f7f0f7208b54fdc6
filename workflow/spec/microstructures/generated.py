"""What the kinds that follow a `Recipe` have in common."""

from abc import abstractmethod
from pathlib import Path
from typing import Any, ClassVar

from ....solver.arrays import Shape
from ....solver.geometry.base import Voxels
from ....solver.geometry.facts import ShapeFacts
from ....solver.geometry.recipes import GeneratedCell, Recipe
from ....solver.geometry.seeds import seeded
from ....storage.arrays import PackingValues
from ....storage.store.layout import PackingArray
from ..schema import Table, inside, read_table
from .base import TABLE_NAME, Sample
from .shapes import ShapeMicrostructure


class GeneratedMicrostructure(ShapeMicrostructure):
    """One realization is made at once, so that what cannot be made is refused before any work."""

    Keys: ClassVar[type[Table]]
    array_axes: ClassVar[dict[str, tuple[str, ...]]]
    """The names of the axes of each array of a realization."""
    seconds_each: ClassVar[float]
    """A rough cost of making one of what is counted."""
    is_random = True

    def __init__(self, data: dict[str, Any], folder: Path) -> None:
        self.description = read_table(self.Keys, data, TABLE_NAME).model_dump()
        self._data, self._folder = data, folder.absolute()
        with inside(TABLE_NAME):
            recipe = self.recipe = self.make_recipe({k: v for k, v in self.description.items() if k != "kind"}, folder)
            first = self.packing(0, 0)
        self.take_shapes(first)
        self.fractions = self.mean_fractions(first)
        self.particle_count, self.pack_seconds = recipe.count, self.seconds_each * (recipe.count or 1)
        self.packing_arrays = tuple(
            PackingArray(name, self.array_axes[name][: values.ndim], values.shape)
            for name, values in first.arrays.items()
        )

    @abstractmethod
    def make_recipe(self, keys: dict[str, Any], folder: Path) -> Recipe: ...

    def enlarged(self, scale: int) -> "GeneratedMicrostructure":
        volumes = scale ** (len(self.cell_size) - (self.uniform_axis is not None))
        return type(self)(self._data | self.enlarged_keys(scale, volumes), self._folder)

    def enlarged_keys(self, scale: int, volumes: int) -> dict[str, Any]:
        """Return the keys that differ in a cell with `scale` times the side, and `volumes` times the content."""
        raise NotImplementedError

    def mean_fractions(self, first: GeneratedCell) -> tuple[float, ...]:
        return tuple(first.phase_fractions.values())

    @property
    def facts(self) -> ShapeFacts:
        return self.recipe.facts

    def packing(self, seed: int, realization: int) -> GeneratedCell:
        return self.from_arrays(self.recipe.arrays(seeded((seed, realization))))

    def to_arrays(self, packing: GeneratedCell) -> PackingValues:
        return packing.arrays

    def from_arrays(self, arrays: PackingValues) -> GeneratedCell:
        return self.recipe.cell(arrays)

    def voxels(self, sample: Sample, shape: Shape, reference_grid: int | None) -> Voxels:
        return sample.packing.voxels(shape)
