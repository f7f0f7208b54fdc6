"""What the microstructures that do not depend on a grid have in common."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ....solver import InputError
from ....solver.arrays import mean_side
from ....solver.geometry.connectivity.morphology import Connectivity
from ....solver.geometry.recipes import GeneratedCell
from ....solver.materials import Material
from ....solver.physics.conditions import Conditions
from ....solver.scheme.composition import Composition, phase_composition
from ....storage.arrays import PackingValues
from ....storage.readers.table_cells import value_of
from ....storage.store.layout import PackingArray
from ....storage.store.reader import StoreReader
from ..key_names import material_name, toml_key
from ..schema import suggestion
from .base import Microstructure
from .phase_keys import is_default, is_within, ranges_of


class ShapeMicrostructure(Microstructure):
    """Each realization is a packing: by default a dict of the `packing_arrays`, which the store keeps."""

    has_shapes = True
    noun = "this microstructure"
    """For messages."""

    phases: tuple[str, ...]
    surface: float
    """The area of all interfaces, or in 2-D their length, in a cell that is scaled to a volume of 1."""
    packing_arrays: tuple[PackingArray, ...] = ()
    connectivity: Connectivity | None = None
    """Without it, the first phase is taken for a matrix around particles that do not touch."""
    closed_axes: tuple[int, ...] = ()
    """Those along which the shapes end at a wall, and do not repeat."""
    _absent_phases: tuple[str, ...] = ()
    """They may have a material, and need none."""

    @abstractmethod
    def packing(self, seed: int, realization: int) -> Any:
        """Return a realization. Nothing but the arguments and the `description` may decide it."""

    def take_shapes(self, cell: GeneratedCell) -> None:
        """Set what all realizations share with this one, and its fractions."""
        recipe = cell.recipe
        self.cell_size, self.phases, self.connectivity = recipe.box, recipe.phase_names, cell.connectivity
        self.surface, self.length_scale, self.uniform_axis = recipe.surface, recipe.length_scale, recipe.uniform_axis
        self.fractions, self.closed_axes = tuple(cell.phase_fractions.values()), recipe.closed_axes
        self.feature_stretch = recipe.feature_stretch

    def from_arrays(self, arrays: PackingValues) -> Any:
        """Undo `to_arrays`."""
        return arrays

    @property
    def matrix_surface(self) -> float | None:
        side = mean_side(self.cell_size)
        return self.surface / side if self.connectivity is None else None

    def layout_keys(self, *, keeps_packings: bool) -> dict[str, Any]:
        return {"shapes": self.packing_arrays if keeps_packings else ()}

    def pack(self, store: Path, seed: int, realization: int, *, is_stored: bool, check: Callable[[], None]) -> Any:
        if is_stored and self.is_random and not self.file_count:
            # Later grids must see the packing of the earlier ones, whatever version or machine made it.
            return self.from_arrays(StoreReader(store).packing(realization))
        return self.packing(seed, realization)

    def phases_named(self, key: str) -> Sequence[str] | None:
        known = (*self.phases, *self._absent_phases)
        alike = [key] if key in known else [name for name in known if name.casefold() == key.strip().casefold()]
        if len(alike) == 1:
            return alike
        if is_default(key):
            return None
        # A table from pandas has 1.0 for 1.
        ranges = ranges_of(key) or []
        if numbered := [name for name in known if value_of(name).is_integer() and is_within(value_of(name), ranges)]:
            return numbered
        raise InputError(
            f"{material_name(toml_key(key))} is not a phase of {self.noun}. {suggestion(key, self.phases)}"
        )

    def composition(self, materials: Mapping[Hashable, Material], conditions: Conditions) -> Composition:
        constituents = self._constituents(materials, conditions)
        return phase_composition(
            constituents, self.connectivity, conditions, surface=self.surface, unmatched=self.closed_axes
        )
