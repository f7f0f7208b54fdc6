"""Microstructures of spheres or disks."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....solver import InputError, Spheres, hard_spheres, lattice, overlapping_spheres
from ....solver.arrays import Floats, Shape, unit_for
from ....solver.checks import positive_number
from ....solver.geometry.base import Voxels
from ....solver.geometry.connectivity.morphology import SphereConnectivity
from ....solver.geometry.facts import NESTED_SPHERES, ShapeFacts, sphere_facts
from ....solver.geometry.packing.families import Families, read_families
from ....solver.geometry.packing.grading import graded
from ....solver.geometry.packing.hard_spheres import check_packing, packed
from ....solver.geometry.packing.lattices import check_lattice
from ....solver.geometry.spheres.phase_names import INCLUSION, ordered_names
from ....solver.geometry.spheres.spheres import total_surface
from ....solver.geometry.spheres.voxels import SphereVoxels, check_reference_grid
from ....storage.arrays import PackingValues
from ..schema import COATING, Table, inside, read_table, table_of
from .base import TABLE_NAME, KeyPath, Sample
from .controls import contact_sum, covered_share
from .shapes import ShapeMicrostructure

# Below this count, whether a fraction can be reached is only known by trying.
_FEW_SPHERES = 32
_SECONDS_PER_SPHERE = 5e-4
# So many realizations tell whether overlapping spheres form a network.
_EXAMINED = 8


class SphereMicrostructure(ShapeMicrostructure):
    count: int
    sphere_phase: str
    """The phase that all spheres have, or "" if they differ."""
    overlaps: int = 0
    is_nested: bool = False
    """Whether a sphere holds another."""
    noun = "spheres"

    @property
    def facts(self) -> ShapeFacts:
        is_apart = not self.overlaps
        return (
            NESTED_SPHERES
            if self.is_nested and is_apart
            else sphere_facts(is_random=self.is_random or self.file_count > 0, is_apart=is_apart)
        )

    def layout_keys(self, *, keeps_packings: bool) -> dict[str, Any]:
        return {"spheres": self.count if keeps_packings else None, "sphere_phase": self.sphere_phase}

    def check_reference_grid(self, reference_grid: int) -> None:
        with inside("solver"):
            check_reference_grid(reference_grid, self.cell_size, self.overlaps)

    def to_arrays(self, packing: Spheres) -> PackingValues:
        return {"centers": packing.centers, "radii": packing.radii, "phases": np.array(packing.phases)}

    def from_arrays(self, arrays: PackingValues) -> Spheres:
        return Spheres(arrays["centers"], arrays["radii"], arrays["phases"].tolist(), box=self.cell_size.tolist())

    def voxels(self, sample: Sample, shape: Shape, reference_grid: int | None) -> Voxels:
        return SphereVoxels(sample.packing.among(self.phases), shape, reference_grid)

    def _enlarged_keys(self, scale: int) -> dict[str, Any]:
        counts = np.multiply(self.description["count"], scale ** len(self.cell_size))
        return self.description | {"count": counts.tolist(), "diameter": self.length_scale}

    def _scaled(self, spheres: Spheres) -> Spheres:
        """Return spheres of the unit cell in this one."""
        side = float(self.cell_size[0])
        return spheres if side == 1 else Spheres(side * spheres.centers, side * spheres.radii, spheres.phases, box=side)

    def _scale_to(self, diameter: float | None) -> None:
        """Give the unit cell the size at which the spheres have this diameter."""
        if diameter is None:
            del self.description["diameter"]
        elif self.length_scale:
            with inside(TABLE_NAME):
                self.cell_size = self.cell_size * positive_number("diameter", diameter) / self.length_scale
            self.length_scale = diameter

    def _measure(self, radii: Floats) -> None:
        d, unit = len(self.cell_size), unit_for(self.cell_size)
        self.surface, radii = total_surface(radii, self.cell_size), radii / unit
        # Sauter's mean diameter, which is that of equal spheres with the same surface per volume.
        self.length_scale = 2 * unit * float(np.sum(radii**d) / np.sum(radii ** (d - 1))) if radii.any() else 0.0


class HardSpheres(SphereMicrostructure):
    """Random spheres that do not overlap. The phases are `matrix` and those of `phases`."""

    class Keys(table_of(hard_spheres)):  # type: ignore[misc]
        diameter: float | None = None
        """That of the spheres or Sauter's mean, which gives the cell its size. Without it, the cell has a side of 1."""

    is_random = has_control = can_grow = True
    sweepable_keys = ("count", "volume_fraction", "diameter")

    @classmethod
    def swept_lists(cls, data: dict[str, Any]) -> Iterator[tuple[KeyPath, list[Any]]]:
        """With a list of phases, a key has one entry per family of spheres, and it is the entries that are swept."""
        for path, values in super().swept_lists(data):
            if isinstance(data.get("phases"), list) and path[0] in ("count", "volume_fraction"):
                yield from (((*path, index), entry) for index, entry in enumerate(values) if isinstance(entry, list))
            else:
                yield path, values

    def __init__(self, data: dict[str, Any], folder: Path) -> None:
        keys = read_table(self.Keys, data, TABLE_NAME)
        with inside(TABLE_NAME):
            families = self._families = self._read_families(keys)
            check_packing(families)
            self.cell_size = np.ones(keys.dimension)
            if families.count < _FEW_SPHERES:
                self.packing(0, 0)
        # One spelling of each, so that `count = [8]` and `count = 8` are the same microstructure.
        self.description = keys.model_dump(exclude={"sieve"} if keys.sieve is None else set())
        if keys.sieve is None:
            self.description |= {
                "count": _one_or_list(families.counts),
                "volume_fraction": _one_or_list(families.fractions),
                "phases": common_phase(families.phases) or list(families.phases),
            }
        present = [phase for phase, count in zip(families.phases, families.counts, strict=True) if count]
        self.phases, self.sphere_phase = ordered_names(present), common_phase(present or [INCLUSION])
        self._absent_phases = tuple(set(families.phases) - set(present))
        shares = list(zip(families.phases, families.fractions, strict=True))
        filled = (sum((share for name, share in shares if name == phase), 0.0) for phase in self.phases[1:])
        self.fractions = (1 - families.volume_fraction, *filled)
        self.count = families.count
        self.particle_count, self.pack_seconds = self.count, _SECONDS_PER_SPHERE * self.count
        self._measure(np.repeat(families.radii, families.counts))
        self._scale_to(keys.diameter)
        if families.is_graded:
            self.cell_size, self.length_scale = self._side * self.cell_size, self._side * (self.length_scale or 0)

    def _read_families(self, keys: Any) -> Families:
        if keys.sieve is None:
            return read_families(keys.count, keys.volume_fraction, keys.phases, keys.dimension)
        if keys.diameter is not None:
            raise InputError("sieve and diameter each give the cell its size. Give one of them.")
        families, self._side, fines = graded(keys.count, keys.volume_fraction, keys.sieve, keys.phases, keys.dimension)
        sizes = 2 * self._side * families.radii
        self.notes = [
            f"The spheres are from {sizes.min():.3g} to {sizes.max():.3g} wide, in a cell of {self._side:.3g}."
        ]
        if fines:
            self.notes.append(
                f"The {100 * fines:.3g} % that pass the smallest sieve count as matrix, and not as spheres."
            )
        return families

    def packing(self, seed: int, realization: int) -> Spheres:
        return self._scaled(packed(self._families, (seed, realization)))

    def control(self, packing: Spheres) -> float:
        return contact_sum(packing.centers, packing.radii, packing.box)

    def enlarged(self, scale: int) -> "HardSpheres":
        keys, phases = self._enlarged_keys(scale), list(self._families.phases)
        if self._families.is_graded:
            return HardSpheres(keys | {"diameter": None}, Path())
        return HardSpheres(keys | ({"phases": phases} if len(phases) > 1 else {}), Path())


class Lattice(SphereMicrostructure):
    class Keys(Table):
        """A cubic lattice of equal spheres. The phases are `matrix` and `inclusion`."""

        kind: str
        lattice: str
        """`"sc"`, `"bcc"` or `"fcc"`: simple, body-centred or face-centred cubic."""
        volume_fraction: float
        """The share of the cell that the spheres fill, up to where they touch."""
        dimension: int = 3
        """3, or 2 for disks."""
        diameter: float | None = None
        """That of the spheres, which gives the cell its size. Without it, the cell has a side of 1."""
        coating: Any = COATING
        """A layer around each sphere, as for `hard-spheres`."""

    sweepable_keys = ("volume_fraction", "diameter")

    def __init__(self, data: dict[str, Any], folder: Path) -> None:
        keys = read_table(self.Keys, data, TABLE_NAME)
        with inside(TABLE_NAME):
            check_lattice("lattice", keys.lattice, keys.dimension)
            spheres = self._spheres = lattice(keys.lattice, keys.volume_fraction, dimension=keys.dimension)
        self.description, self.count, self.cell_size = keys.model_dump(), len(spheres.radii), spheres.box
        self.phases, self.fractions = spheres.phase_names, tuple(spheres.phase_fractions.values())
        self.sphere_phase = INCLUSION
        self._measure(spheres.radii)
        self._scale_to(keys.diameter)

    def packing(self, seed: int, realization: int) -> Spheres:
        return self._scaled(self._spheres)


class OverlappingSpheres(SphereMicrostructure):
    """Equal spheres at independent places, which may overlap. The phases are `matrix` and `inclusion`."""

    Keys = table_of(overlapping_spheres)
    is_random = has_control = can_grow = True
    has_exact_fractions, overlaps = False, 1
    sweepable_keys = ("count", "volume_fraction", "diameter")

    def __init__(self, data: dict[str, Any], folder: Path) -> None:
        keys = read_table(self.Keys, data, TABLE_NAME)
        self.description = keys.model_dump()
        with inside(TABLE_NAME):
            examined = [self.packing(0, realization) for realization in range(1 if keys.count > 1000 else _EXAMINED)]
        self.cell_size, self.sphere_phase = examined[0].box, INCLUSION
        self.phases, self.fractions = examined[0].phase_names, (1 - keys.volume_fraction, keys.volume_fraction)
        self.count = self.particle_count = keys.count
        self.control_mean = keys.volume_fraction
        self.connectivity = SphereConnectivity(examined)
        self._measure(examined[0].radii)
        self.surface *= 1 - keys.volume_fraction

    def __getstate__(self) -> dict[str, Any]:
        """Tasks have their composition already."""
        return vars(self) | {"connectivity": None}

    def packing(self, seed: int, realization: int) -> Spheres:
        keys = {key: value for key, value in self.description.items() if key != "kind"}
        return overlapping_spheres(**keys, seed=(seed, realization))

    def control(self, packing: Spheres) -> float:
        return covered_share(packing.centers, packing.radii[0], packing.box[0])

    def enlarged(self, scale: int) -> "OverlappingSpheres":
        return OverlappingSpheres(self._enlarged_keys(scale), Path())


def common_phase(phases: Sequence[str]) -> str:
    return phases[0] if len(set(phases)) == 1 else ""


def _one_or_list(values: Sequence[float]) -> float | list[float]:
    return values[0] if len(values) == 1 else list(values)
