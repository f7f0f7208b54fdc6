"""The interface of a campaign's microstructure."""

import json
import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

from ...solver import InputError, Spheres
from ...solver.arrays import Floats, Shape
from ...solver.contents import Contents, PhaseContents
from ...solver.geometry.base import Voxels
from ...solver.materials import Material
from ...solver.medium import Medium
from ...solver.physics import Physics, physics_of

PLACE = "microstructure"


class Microstructure(ABC):
    """Where a campaign's geometry comes from. Every task carries a copy."""

    description: dict[str, Any]
    """What the store records. Two microstructures with one description give the same voxels."""
    cell_size: Floats
    phases: tuple[Hashable, ...]
    fractions: tuple[float, ...]
    """The exact share of the cell that each of `phases` fills."""
    is_random: bool = False
    own_grid: Shape | None = None

    @abstractmethod
    def __init__(self, data: dict[str, Any], folder: Path) -> None: ...

    @abstractmethod
    def phase_of(self, key: str) -> Hashable:
        """Return the phase that `key` names under [materials]."""

    @abstractmethod
    def voxels(self, packing: Spheres | None, shape: Shape, reference_grid: int | None) -> Voxels: ...

    @abstractmethod
    def medium(self, materials: Mapping[Hashable, Material]) -> Medium: ...

    def contents(
        self,
        phases: tuple[Material, ...],
        physics: Physics,
        packing: Spheres | None,
        shape: Shape,
        reference_grid: int | None,
    ) -> Contents:
        return PhaseContents(self.voxels(packing, shape, reference_grid), phases, physics)

    def _materials(self, given: Mapping[Hashable, Material]) -> tuple[Physics, list[Material]]:
        for phase in self.phases:
            if phase not in given:
                raise InputError(f"{self._mention(phase)} has no material. Add [materials.{toml_key(phase)}].")
        return physics_of(given, len(self.cell_size)), [given[phase] for phase in self.phases]

    def _mention(self, phase: Hashable) -> str:
        return f"the phase {phase}"


def toml_key(phase: Hashable) -> str:
    name = str(phase)
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
