"""A campaign's materials: from its tables and its `materials_file` to those of each phase."""

import math
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...solver import InputError
from ...solver.materials import Law, Material
from ...solver.materials.particle_axis import across_disks
from ...solver.materials.uncertain import uncertain_among
from ...solver.materials.vibrating import at_frequency
from ...solver.physics import material_of
from ...solver.physics.conditions import Conditions
from ...solver.scheme.composition import Composition
from ...solver.studies.harmonic import at_one_frequency
from ...storage.key_names import key_name
from ...storage.readers.material_table import MaterialRows, read_materials
from .key_names import material_name, toml_key
from .microstructures import Microstructure
from .microstructures.image_labels import listing
from .microstructures.phase_keys import assign
from .own_laws import described
from .schema import CampaignTable, MaterialTable, inside, read_table

_DESCRIPTIVE = ("density", "strength")


class PhaseMaterials(NamedTuple):
    tables: dict[str, Any]
    """By the name of each phase, as the store records them."""
    materials: tuple[Material, ...]
    """Of each of the microstructure's phases."""
    composition: Composition
    warnings: list[str]
    groups: dict[str, list[int]]
    """The places of the phases that each key under [materials] names."""


def with_file(table: CampaignTable, folder: Path) -> tuple[CampaignTable, list[str]]:
    """Return a campaign with the rows of its `materials_file` among its materials, and any warnings."""
    if table.materials_file is None:
        return table, []
    rows = _rows(folder / table.materials_file, table)
    if repeated := [key for key in table.materials if key in rows.materials]:
        key = repeated[0]
        raise InputError(f"{material_name(toml_key(key))} has a row in {table.materials_file} too. Give it once.")
    for key, constants in rows.materials.items():
        with inside(table.materials_file):
            read_material(constants, key)
    keys = table.model_dump(exclude_unset=True, exclude={"materials_file"})
    return read_table(CampaignTable, keys | {"materials": rows.materials | table.materials}), rows.warnings


def _rows(path: Path, table: CampaignTable) -> MaterialRows:
    if path.suffix.lower() not in (".yaml", ".yml"):
        return read_materials(path, has_laws=table.path is not None)
    from ...storage.readers.orientations.damask import read_damask_materials

    if table.microstructure.get("kind") != "image" or "orientations" not in table.microstructure:
        raise InputError(
            f"{path.name} has the constants of phases, and not of labels. Give it as the image's "
            f"{key_name('orientations')} too."
        )
    return read_damask_materials(path)


def read_material(data: object, key_path: str) -> Material:
    with inside(key_path):
        uncertain = {own.name: own for own in uncertain_among(data)} if isinstance(data, dict) else {}
    means = data | {name: own.mean for name, own in uncertain.items()} if isinstance(data, dict) else data
    keys = read_table(MaterialTable, means, key_path).model_dump(exclude_none=True)
    with inside(key_path):
        return material_of(keys | {name: {"mean": own.mean, "std": own.std} for name, own in uncertain.items()})


def solve_alike(stored: Any, table: Any) -> bool:
    """Whether two tables of a store's description differ only in their spelling, or in what no solve reads."""
    if stored == table or table is None or "law" in stored or "law" in table:
        return bool(stored == table)
    first, second = (
        read_material({k: math.inf if v == "inf" else v for k, v in own.items() if k not in _DESCRIPTIVE}, "materials")
        for own in (stored, table)
    )
    return first == second


def materials_by_key(tables: Mapping[str, Any]) -> dict[str, Material]:
    return {key: read_material(table, material_name(key)) for key, table in tables.items()}


def phase_materials(
    tables: Mapping[str, Any], source: Microstructure, conditions: Conditions, frequency: float | None = None
) -> PhaseMaterials:
    keys, unused = assign(tables, source.phases, source.phases_named)
    by_key = materials_by_key(tables)
    tables = {
        key: tables[key] | ({"law": described(own)} if isinstance(own, Law) else {}) for key, own in by_key.items()
    }
    by_key = by_key if frequency is None else at_frequency(by_key, frequency)
    if len(source.cell_size) == 2 and source.facts.has_sphere_cores:
        by_key = across_disks(by_key, conditions.plane)
    materials: dict[Hashable, Material] = source.oriented({phase: by_key[key] for phase, key in keys.items()})
    composition = source.composition(materials, conditions)
    composition, warnings = composition if frequency is None else at_one_frequency(composition), []
    if unused and source.own_grid is not None:
        warnings.append(
            f"There is a material for {listing(unused)}, which no voxel has. The labels are {listing(source.phases)}."
        )
    recorded = {str(phase): tables[key] for phase, key in keys.items()}
    groups: dict[str, list[int]] = {}
    for place, phase in enumerate(source.phases):
        groups.setdefault(keys[phase], []).append(place)
    return PhaseMaterials(recorded, tuple(materials[phase] for phase in source.phases), composition, warnings, groups)
