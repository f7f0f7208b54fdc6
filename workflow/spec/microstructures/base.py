"""The interface of a campaign's microstructure."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from ....solver import InputError
from ....solver.arrays import Floats, Shape
from ....solver.cell.on_grid import constituents_of, fill_voxels
from ....solver.geometry.base import Voxels
from ....solver.geometry.connectivity.survey import PhaseShape
from ....solver.geometry.facts import NO_FACTS, ShapeFacts
from ....solver.materials import Material
from ....solver.mixing.voxel_materials import VoxelMaterials
from ....solver.physics.conditions import Conditions
from ....solver.scheme.composition import Composition
from ....solver.scheme.constituents import Constituents
from ....storage.arrays import PackingValues
from ....storage.key_names import key_name
from ..key_names import request_for_material
from ..schema import ScanErrorsTable

TABLE_NAME = "microstructure"

KeyPath = tuple[str | int, ...]


class Sample(NamedTuple):
    """One realization: what `pack` has returned, or else where its labels are stored."""

    store: Path
    realization: int
    packing: Any


class Microstructure(ABC):
    """Where a campaign's geometry comes from. Every task carries a copy.

    A kind whose geometry does not depend on the grid derives from `ShapeMicrostructure`.
    """

    sweepable_keys: ClassVar[tuple[str, ...]] = ()
    """The keys of its table at which a list of numbers is a sweep."""
    has_shapes: ClassVar[bool] = False
    """Whether `pack` returns a geometry, from which the voxels of each grid are made."""

    description: dict[str, Any]
    """What the store records. Two microstructures with one description give the same voxels."""
    cell_size: Floats
    phases: tuple[Hashable, ...]
    fractions: tuple[float, ...]
    """The share of the cell that each of `phases` fills, in the mean over the realizations."""
    file_fractions: Sequence[Sequence[float]] = ()
    """Those of each file, if the realizations are files."""
    is_random: bool = False
    length_scale: float | None = None
    """The size of its features, which `voxels_per_diameter` and the grid error go by."""
    feature_stretch: tuple[float, ...] | None = None
    """By axis: how many times as long they are, if they are all flat alike. Their voxels are then so too."""
    particle_count: int | None = None
    """That of a random cell. The cell's bias falls as 1 / count."""
    counted: str = "spheres"
    """What that counts."""
    size_key: ClassVar[str] = "count"
    """The key whose sweep is a study of the cell's size."""
    has_exact_fractions: bool = True
    """Whether each cell that is counted has just the `fractions`."""
    fluid_fraction: float | None = None
    """The share of files' spheres, if those lie as in a fluid of hard spheres."""
    can_grow: ClassVar[bool] = False
    """Whether it can be `enlarged`."""
    has_control: bool = False
    """Whether `control` gives a number."""
    control_mean: float | None = None
    """Its mean over all realizations, if that is known."""
    uniform_axis: int | None = None
    """One along which nothing changes."""
    has_equal_axes: bool = False
    """Whether it is known to stay the same when two of its axes change places."""
    pack_seconds: float = 0.0
    """A rough cost of `pack`."""
    own_grid: Shape | None = None
    """That of an image or a field."""
    coarsen: int = 1
    """By how much the default grid is coarser than `own_grid`."""
    notes: Sequence[str] = ()
    """What was taken from the files."""
    warnings: Sequence[str] = ()
    """What deserves a second look in them."""
    file_count: int = 0
    has_usual_grids: bool = False
    """Whether it gets three if the campaign names none, as files do."""
    length_unit: str = ""

    @abstractmethod
    def __init__(self, data: dict[str, Any], folder: Path) -> None: ...

    @property
    def facts(self) -> ShapeFacts:
        """Those of all realizations together."""
        return NO_FACTS

    def oriented(self, materials: dict[Hashable, Material]) -> dict[Hashable, Material]:
        """Return the phases' materials in the axes of the cell."""
        return materials

    @classmethod
    def swept_lists(cls, data: dict[str, Any]) -> Iterator[tuple[KeyPath, list[Any]]]:
        """Yield the lists of its table that are sweeps."""
        yield from (((key,), data[key]) for key in cls.sweepable_keys if isinstance(data.get(key), list))
        if isinstance(coating := data.get("coating"), dict) and isinstance(coating.get("thickness"), list):
            yield ("coating", "thickness"), coating["thickness"]

    def layout_keys(self, *, keeps_packings: bool) -> dict[str, Any]:
        """Return the keys of the store's `Layout` that describe its own arrays."""
        return {}

    def check_reference_grid(self, reference_grid: int) -> None:
        raise InputError("solver.reference_grid is for spheres. An image or a field is its own reference grid.")

    def pack(self, store: Path, seed: int, realization: int, *, is_stored: bool, check: Callable[[], None]) -> Any:
        """Do the work that a realization's grids share, and return its geometry if it `has_shapes`.

        Long work calls `check` now and then, which raises an error if the run is to stop.
        """
        return None

    def control(self, packing: Any) -> float:
        """Return a number that costs no solve, and goes with a realization's A*."""
        raise NotImplementedError

    def enlarged(self, scale: int) -> "Microstructure":
        """Return the same material in a cell whose side is `scale` times as long."""
        raise NotImplementedError

    def to_arrays(self, packing: Any) -> PackingValues:
        """Return what `pack` has returned, as its arrays in the store."""
        return packing

    def read(self, material_keys: Collection[str] = ()) -> None:  # noqa: B027
        """Read the voxels of images, whose phases are not known until then. It may stop at a label with no key."""

    def check_key(self, key: str) -> None:
        """Refuse a key under [materials] that can name no phase. This works before `read`."""
        self.phases_named(key)

    @abstractmethod
    def phases_named(self, key: str) -> Sequence[Hashable] | None:
        """Return the phases that `key` names under [materials], or None if it is for all the others."""

    @abstractmethod
    def voxels(self, sample: Sample, shape: Shape, reference_grid: int | None) -> Voxels: ...

    @abstractmethod
    def composition(self, materials: Mapping[Hashable, Material], conditions: Conditions) -> Composition: ...

    @property
    def matrix_surface(self) -> float | None:
        """Return that of the first phase per volume of the cell, if the shapes tell it."""
        return None

    def phase_shapes(self, conditions: Conditions) -> dict[Any, PhaseShape] | None:
        """Return how each phase of an image hangs together, if that is worth a look."""
        return None

    def variants(self, table: ScanErrorsTable) -> Sequence["Variant"]:
        """Return the other images that `scan_errors` compares this one with."""
        raise InputError(f"{key_name('scan_errors')} is for an image. Leave it out.")

    def voxel_materials(
        self,
        phases: tuple[Material, ...],
        composition: Composition,
        sample: Sample,
        shape: Shape,
        reference_grid: int | None,
    ) -> VoxelMaterials:
        return fill_voxels(self.voxels(sample, shape, reference_grid), phases, composition)

    def _constituents(self, given: Mapping[Hashable, Material], conditions: Conditions) -> Constituents:
        for phase in self.phases:
            if phase not in given:
                raise InputError(f"{self._mention(phase)} has no material. {request_for_material(phase)}")
        fractions = dict(zip(self.phases, self.fractions, strict=True))
        return constituents_of(given, fractions, len(self.cell_size), conditions, self.facts)

    def _mention(self, phase: Hashable) -> str:
        return f"the phase {phase}"


class Variant(NamedTuple):
    """Sub-volumes of a scan, coarser samplings of it, or the scan with other thresholds."""

    name: str
    """That of its store."""
    source: Microstructure
    grids: tuple[Shape, ...]
    description: dict[str, Any]
    """What the estimate of the errors needs to know. Its `kind` is "sub-volumes", "coarser" or "thresholds"."""
