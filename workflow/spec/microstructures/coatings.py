"""Any kind of particles with a `coating`. The store keeps the cores."""

from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

from ....solver import InputError, Spheres
from ....solver.arrays import Shape
from ....solver.geometry.base import Voxels
from ....solver.geometry.coatings.coated import CoatedRecipe, Coating
from ....solver.geometry.facts import ShapeFacts
from ....solver.materials import Material
from ....storage.arrays import PackingValues
from ..schema import inside
from .base import TABLE_NAME, Sample
from .shapes import ShapeMicrostructure

_OF_THE_CORES = (
    *("noun", "counted", "can_grow", "is_random", "particle_count", "has_control", "control_mean", "pack_seconds"),
    *("notes", "warnings", "file_count", "closed_axes", "_absent_phases"),
)


class Coated(ShapeMicrostructure):
    has_exact_fractions = False

    def __init__(self, cores: ShapeMicrostructure, coating: object) -> None:
        self.cores = cores
        with inside(TABLE_NAME):
            self._coating = Coating.of(coating)
            self.take_shapes(self._recipe(cores.packing(0, 0)).made())
        vars(self).update({name: getattr(cores, name) for name in _OF_THE_CORES})
        # The cores of one realization may fill more or less than their mean.
        coat = min(self.fractions[-1], cores.fractions[0])
        self.fractions = (cores.fractions[0] - coat, *cores.fractions[1:], coat)
        self.description = cores.description | {"coating": self._coating._asdict()}

    @property
    def facts(self) -> ShapeFacts:
        return self._coating.facts(self.cores.facts)

    def oriented(self, materials: dict[Hashable, Material]) -> dict[Hashable, Material]:
        return self.cores.oriented(materials)

    def layout_keys(self, *, keeps_packings: bool) -> dict[str, Any]:
        return self.cores.layout_keys(keeps_packings=keeps_packings)

    def check_reference_grid(self, reference_grid: int) -> None:
        raise InputError("solver.reference_grid does not go with a coating. Leave it out.")

    def pack(self, store: Path, seed: int, realization: int, *, is_stored: bool, check: Callable[[], None]) -> Any:
        return self.cores.pack(store, seed, realization, is_stored=is_stored, check=check)

    def packing(self, seed: int, realization: int) -> Any:
        return self.cores.packing(seed, realization)

    def to_arrays(self, packing: Any) -> PackingValues:
        return self.cores.to_arrays(packing)

    def control(self, packing: Any) -> float:
        return self.cores.control(packing)

    def enlarged(self, scale: int) -> "Coated":
        cores = self.cores.enlarged(scale)
        assert isinstance(cores, ShapeMicrostructure)
        return Coated(cores, self._coating._asdict())

    def voxels(self, sample: Sample, shape: Shape, reference_grid: int | None) -> Voxels:
        return self._recipe(sample.packing).voxels(shape)

    def _recipe(self, cores: Any) -> CoatedRecipe:
        return CoatedRecipe(cores.among(self.cores.phases) if isinstance(cores, Spheres) else cores, self._coating)
