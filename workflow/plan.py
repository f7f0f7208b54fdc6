"""A campaign with every value checked and every choice made."""

import dataclasses
import math
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..solver import Conductor, Elastic, InputError
from ..solver.arrays import Shape, shape_text
from ..solver.checks import whole_number
from ..solver.choices import guaranteed_bound
from ..solver.effective_tensor import EffectiveTensor, from_mandel
from ..solver.materials import Material
from ..solver.medium import Medium
from ..solver.mixing import MIXING_RULES
from ..solver.options import Options, fine_grid, grid_shape, resolve_options
from ..solver.physics import PHYSICS, Physics
from ..solver.solution import FIELD_NAMES
from ..storage.layout import Layout
from .microstructures import Microstructure, Packed, read_microstructure
from .schema import CampaignTable, MaterialTable, OutputTable, SolverTable, inside, plain_data, read_table

# The driver holds the table of results in memory.
_MOST_SOLVES = 10_000_000


@dataclass(frozen=True)
class Plan:
    name: str
    seed: int
    realizations: int
    grids: tuple[Shape, ...]
    microstructure: Microstructure
    material_tables: dict[str, Any]
    phases: tuple[Material, ...]
    """The material of each of the microstructure's phases."""
    medium: Medium
    options: Options
    automatic: tuple[str, ...]
    """The solver's keys that were left to `auto`."""
    output: OutputTable

    @property
    def physics(self) -> Physics:
        return self.medium.physics

    @property
    def reads_images(self) -> bool:
        """Whether a solve takes its voxels from the store. Their fractions are all that is there."""
        needs_geometry = self._mixes and MIXING_RULES[self.options.mixing].needs_geometry
        return self.output.images and not needs_geometry and self.options.start == "zero"

    @property
    def _mixes(self) -> bool:
        return any(map(self.medium.mixed_share, self.grids))

    @property
    def solves(self) -> int:
        return self.realizations * len(self.grids) * len(self.options.loads)

    def keeps_field(self, realization: int) -> bool:
        return self.output.fields == "all" or (self.output.fields == "first" and realization == 0)

    def description(self) -> dict[str, Any]:
        """Return what the store records, with the keys of a campaign file."""
        return {
            "name": self.name,
            "seed": self.seed,
            "realizations": self.realizations,
            "grids": plain_data(self.grids),
            "microstructure": _spelt_out(self.microstructure.description),
            "materials": _spelt_out(self.material_tables),
            "solver": plain_data(self.options),
            "output": self.output.model_dump(),
            "physics": self.physics.name,
            "automatic": list(self.automatic),
            "guaranteed_bound": guaranteed_bound(self.options, self.medium, self._mixes),
            "bounds": {name: _bound(from_mandel(matrix, self.physics)) for name, matrix in self.medium.bounds.items()},
        }

    def layout(self) -> Layout:
        source = self.microstructure
        return Layout(
            realizations=self.realizations,
            grids=self.grids,
            components=self.physics.components,
            phases=tuple(map(str, source.phases)),
            cell_size=tuple(source.cell_size.tolist()),
            spheres=source.count if isinstance(source, Packed) and self.output.packings else None,
            images=self.output.images,
            fields=self.output.fields != "none",
            sphere_phase=source.sphere_phase if isinstance(source, Packed) else "",
            quantities=tuple(self.output.quantities),
        )

    def with_choices(self, choices: dict[str, Any]) -> "Plan":
        """Return this plan with some of the solver's keys set, as they stand in a description."""
        if "reference" in choices:
            choices = {**choices, "reference": self.physics.material_type(**choices["reference"])}
        return dataclasses.replace(self, options=dataclasses.replace(self.options, **choices))


def make_plan(data: object, folder: Path) -> Plan:
    """Check the content of a campaign file, whose own files are relative to `folder`."""
    table = read_table(CampaignTable, data)
    if not table.name.strip() or any(unicodedata.category(c) in ("Cc", "Cs") for c in table.name):
        raise InputError(f"name is {table.name!r}; it must be one line of printable text.")
    whole_number("seed", table.seed, 0, 2**64)
    whole_number("realizations", table.realizations, 1)
    output = read_table(OutputTable, table.output, "output")
    choices = read_table(SolverTable, table.solver, "solver").model_dump()

    source = read_microstructure(table.microstructure, folder)
    if table.realizations > 1 and not source.is_random:
        raise InputError(
            f"realizations is {table.realizations}, but a lattice or a file is one realization. Set it to 1."
        )
    if choices["reference_grid"] is not None and not isinstance(source, Packed):
        raise InputError("solver.reference_grid is for spheres. An image or a field is its own reference grid.")

    materials = {source.phase_of(key): _material(keys, f"materials.{key}") for key, keys in table.materials.items()}
    medium = source.medium(materials)
    physics, phases = medium.physics, tuple(materials[phase] for phase in source.phases)
    output = output.model_copy(
        update={"images": output.images and bool(phases), "quantities": _quantities(output, physics)}
    )

    automatic = tuple(key for key, value in choices.items() if value == "auto")
    if "reference" not in automatic:
        choices["reference"] = _material(choices["reference"], "solver.reference")
    with inside("solver"):
        reference_grid = fine_grid(choices["reference_grid"])
    grids = _grids(table.grids, source, reference_grid)
    with inside("solver"):
        options = resolve_options(medium, grids, **choices)

    solves = table.realizations * len(grids) * len(physics.components)
    if solves > _MOST_SOLVES:
        raise InputError(f"realizations is {table.realizations}, which makes over {_MOST_SOLVES:,} solves, the limit.")
    return Plan(
        name=table.name,
        seed=table.seed,
        realizations=table.realizations,
        grids=grids,
        microstructure=source,
        material_tables=table.materials,
        phases=phases,
        medium=medium,
        options=options,
        automatic=automatic,
        output=output,
    )


def _material(data: object, place: str) -> Material:
    keys = read_table(MaterialTable, data, place).model_dump(exclude_none=True)
    with inside(place):
        if not {"conductivity", "permeability"} & set(keys):
            return Elastic(**keys)
        if set(keys) - {"conductivity", "permeability"}:
            raise InputError(f"a material is a conductor or elastic, not both; it has {', '.join(keys)}.")
        return Conductor(**keys)


def field_names(physics: Physics) -> dict[str, str]:
    """Return the solver's name of each field, by its name in the store."""
    stored = {"gradient": physics.gradient_name, "flux": physics.flux_name}
    return {stored.get(name, name): name for name in FIELD_NAMES}


def _quantities(output: OutputTable, physics: Physics) -> list[str]:
    known = list(field_names(physics))
    if not output.quantities or not set(output.quantities) <= set(known):
        raise InputError(f"output.quantities is {output.quantities}; it must name one or more of {', '.join(known)}.")
    return [name for name in known if name in output.quantities]


def _spelt_out(value: Any) -> Any:
    """Return a table with "inf" for infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: _spelt_out(item) for key, item in value.items()}
    return "inf" if value == math.inf else value


def _bound(bound: EffectiveTensor) -> dict[str, Any] | None:
    if math.isinf(bound.tensor[0, 0]):
        return None
    return {"tensor": bound.tensor.tolist(), **{name: getattr(bound, name) for name in PHYSICS[bound.physics].moduli}}


def _grids(entries: list[Any] | None, source: Microstructure, reference_grid: int | None) -> tuple[Shape, ...]:
    """Return the grids from coarse to fine."""
    if entries is None and source.own_grid is not None:
        return (source.own_grid,)
    if not entries:
        raise InputError("grids is missing or empty. Give the voxels per axis, such as grids = [16, 32, 64].")
    grids = [grid_shape("an entry of grids", entry, len(source.cell_size), reference_grid) for entry in entries]
    for grid in grids:
        if grids.count(grid) > 1:
            raise InputError(f"grids holds {shape_text(grid)} twice.")
    return tuple(sorted(grids, key=fineness))


def fineness(grid: Shape) -> tuple[int, Shape]:
    return math.prod(grid), grid
