"""A campaign, or one point of a sweep, with every value checked and every choice made."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...solver import InputError
from ...solver.arrays import Shape
from ...solver.checks import whole_number
from ...solver.geometry.connectivity.survey import PhaseShape
from ...solver.materials import Material
from ...solver.mixing import MIXING_RULES
from ...solver.physics import Physics
from ...solver.physics.windows import WINDOWS, mean_names
from ...solver.scheme.auto import guaranteed_bound
from ...solver.scheme.bracket import side_options
from ...solver.scheme.composition import Composition
from ...solver.scheme.constituents import Constituents
from ...solver.scheme.fitness import assess, is_delicate, leanings, resisting_surface
from ...solver.scheme.flow import require_flow_lengths
from ...solver.scheme.options import TOLERANCE, Options, fine_grid, resolve_options
from ...solver.scheme.precision import with_precision
from ...solver.tensors.tables import is_zero
from ...storage.key_names import key_name
from ...storage.store.layout import Layout, cell_name
from .cells import LargerCell
from .expectations import expectations
from .flow_facts import length_unit, pore_space
from .grids import fineness, read_grids
from .materials import phase_materials, read_material
from .microstructures import Microstructure
from .microstructures.base import Variant
from .schema import CampaignTable, OutputTable, ScanErrorsTable, TargetTable, inside, plain_data, read_table
from .solver_keys import scan_errors, solver_keys
from .target_keys import control_count, read_target, require_tolerance
from .tolerance import automatic_tolerance

# The driver holds the table of results in memory.
MOST_SOLVES = 10_000_000
_TOLERANCE_OF_VARIANTS = 1e-3
_SCHEME_KEYS = ("green", "hourglass", "contacts", "mixing")

Parameters = dict[str, Any]
"""The swept keys, such as "microstructure.count", with their values at one point."""


@dataclass(frozen=True)
class PointSpec:
    name: str
    seed: int
    counts: dict[Shape, int]
    """The number of realizations on each grid, in the store's order of the grids."""
    microstructure: Microstructure
    material_tables: dict[str, Any]
    phases: tuple[Material, ...]
    """The material of each of the microstructure's phases."""
    composition: Composition
    options: Options
    automatic: tuple[str, ...]
    """The solver's keys that were left to `auto`."""
    output: OutputTable
    parameters: Parameters = dataclasses.field(default_factory=dict)
    text: str = ""
    """The whole campaign, as a file that gives it."""
    target: TargetTable | None = None
    is_steered: bool = False
    """Whether a target has ever had a say in `counts`."""
    limit: str | None = None
    """What keeps the campaign from its target."""
    is_kept: bool = False
    """Whether its store holds it to another scheme than `auto` picks now."""
    material_warnings: tuple[str, ...] = ()
    length_unit: str = ""
    load: dict[str, Any] | None = None
    """One to report, as the campaign gives it."""
    phase_shapes: dict[Any, PhaseShape] | None = None
    scan_errors: ScanErrorsTable | None = None
    variants: tuple[Variant, ...] = ()
    """Those that `scan_errors` takes."""
    variant_name: str = ""
    """Its own, if it is one."""
    expected: dict[str, Any] = dataclasses.field(default_factory=dict)
    """The bounds and the like, in the store's form."""
    controls: int = 0
    """The realizations that get a control variate: none, or all that are solved and perhaps more."""
    cells: tuple[LargerCell, ...] = ()
    """Those that a target has added."""
    names_controls: bool = False
    """Whether the campaign gives `controls`."""
    choices: dict[str, Any] = dataclasses.field(default_factory=dict)
    """The solver's keys as the campaign gives them."""

    @property
    def input_warnings(self) -> list[str]:
        return [*self.microstructure.warnings, *self.material_warnings]

    @property
    def is_larger_cell(self) -> bool:
        return bool(self.variant_name) and self.microstructure.can_grow

    @property
    def grids(self) -> tuple[Shape, ...]:
        return tuple(self.counts)

    @property
    def realizations(self) -> int:
        return max(self.counts.values())

    @property
    def physics(self) -> Physics:
        return self.composition.physics

    @property
    def reads_images(self) -> bool:
        """Whether a solve takes its voxels from the store. Their fractions are all that is there."""
        composition = self.composition
        needs_geometry = self._mixes and MIXING_RULES[self.options.mixing].needs_geometry
        needs_geometry |= composition.is_turned or composition.expands or composition.has_resistance
        return self.output.images and not needs_geometry and self.options.start == "zero"

    @property
    def _mixes(self) -> bool:
        return any(map(self.composition.mixed_share, self.grids))

    @property
    def solves(self) -> int:
        return sum(self.counts.values()) * len(self.options.loads)

    def composition_of(self, realization: int) -> Composition:
        """Each of several files has bounds of its own."""
        if len(fractions := self.microstructure.file_fractions) < 2:
            return self.composition
        return dataclasses.replace(
            self.composition,
            bounds=Constituents(self.physics, self.phases, fractions[realization]).bounds(self.composition.conditions),
        )

    def options_on(self, grid: Shape, realization: int | None = None) -> Options:
        """Return those of a solve. Fields converge more slowly than A*, so `auto` loosens no tolerance for those.

        Nor does it for the first realization, so that its result is the same whether or not its fields are kept.
        """
        options, has_fields = self.options, realization == 0 or self.output.fields == "all"
        if "tolerance" in self.automatic and has_fields:
            options = dataclasses.replace(options, tolerance=min(options.tolerance, TOLERANCE))
        return with_precision(options, self.composition, grid, keeps_fields=False)

    def sides(self, grid: Shape) -> dict[str, Options | None]:
        """Return the `side_options` of the bracket, if there is one."""
        if not self.options.bracket:
            return {}
        sides = side_options(self.options, self.composition, grid).items()
        return {side: own and with_precision(own, self.composition, grid, keeps_fields=False) for side, own in sides}

    def schemes(self, grid: Shape) -> list[Options]:
        """Return those that one solve goes through, in turn."""
        return [*filter(None, self.sides(grid).values()), self.options_on(grid)]

    def variant_specs(self) -> list["PointSpec"]:
        return [*self._scan_variants(), *map(self.in_cell, self.cells)]

    def in_cell(self, cell: LargerCell) -> "PointSpec":
        """A larger cell is solved by this point's scheme, for A* alone."""
        fine, surface = self.options.reference_grid, self.composition.surface * cell.scale
        return dataclasses.replace(
            self,
            seed=cell.seed(self.seed),
            counts=cell.counts,
            controls=cell.controls,
            microstructure=cell.source,
            composition=dataclasses.replace(self.composition, surface=surface, expands=False),
            options=dataclasses.replace(self.options, bracket=False, reference_grid=fine and fine * cell.scale),
            output=self.output.model_copy(update={"fields": "none", "images": False}),
            text="",
            target=None,
            is_steered=False,
            limit=None,
            load=None,
            cells=(),
            variant_name=cell_name(cell.scale),
        )

    def _scan_variants(self) -> list["PointSpec"]:
        """Each is solved by this point's scheme, without a bracket or fields, and no further than its use needs."""
        tolerance = max(self.options.tolerance, _TOLERANCE_OF_VARIANTS)
        options = dataclasses.replace(self.options, bracket=False, tolerance=tolerance, residual=None, mixing="center")
        specs = []
        for name, source, grids, _ in self.variants:
            constituents = Constituents(self.physics, self.phases, source.fractions)
            composition = dataclasses.replace(
                self.composition,
                own_grid=source.own_grid,
                bounds=constituents.bounds(self.composition.conditions),
                expands=False,
                closed_axes=None,
                unmatched_axes=(),
                morphology=dataclasses.replace(self.composition.morphology, is_complete=False),
            )
            output = self.output.model_copy(update={"fields": "none"})
            counts = dict.fromkeys(grids, source.file_count)
            arguments = source, self.material_tables, self.phases, composition, options, (), output, self.parameters
            specs.append(
                PointSpec(
                    self.name,
                    self.seed,
                    counts,
                    *arguments,
                    variant_name=name,
                    expected=expectations(constituents, composition),
                )
            )
        return specs

    def keeps_field(self, realization: int) -> bool:
        return self.output.fields == "all" or (self.output.fields == "first" and realization == 0)

    def description(self) -> dict[str, Any]:
        """Return what the store records, with the keys of a campaign file."""
        source, counts = self.microstructure, list(self.counts.values())
        cells = [cell.description() for cell in self.cells]
        return {
            "name": self.name,
            "seed": self.seed,
            "realizations": counts if len(set(counts)) > 1 else counts[0],
            "grids": plain_data(self.grids),
            "microstructure": spelt_out(source.description),
            "materials": spelt_out(self.material_tables),
            "solver": plain_data(self.options),
            "output": self.output.model_dump(),
            "target": self.target and self.target.model_dump(),
            "steering": {"limit": self.limit, "cells": cells} if self.is_steered else None,
            "controls": self.controls,
            "control_mean": source.control_mean,
            "text": self.text,
            "physics": self.physics.name,
            "geometry": {
                "random": source.is_random,
                "spheres": source.particle_count,
                "diameter": source.length_scale,
                "voxels": plain_data(source.own_grid),
                "box": source.cell_size.tolist(),
                "counted": source.counted,
                "size_key": source.size_key,
                "uniform_axis": source.uniform_axis,
                "has_own_bounds": not source.has_exact_fractions or self.composition.is_turned,
                "fluid_fraction": source.fluid_fraction,
                "resists": self.composition.has_resistance,
                "resisting_surface": resisting_surface(self.composition),
            },
            "reading": [*source.notes, *source.warnings],
            "input_warnings": self.input_warnings,
            "length_unit": self.length_unit,
            "pore_space": pore_space(source, self.phases, self.phase_shapes) if self.physics.is_flow else None,
            "phase_fractions": dict(zip(map(str, source.phases), source.fractions, strict=True)),
            "load": self.load,
            "contents": self._contents() if self.variant_name and not self.is_larger_cell else None,
            "pores": self._pores(),
            "connectivity": self.phase_shapes
            and {str(key): plain_data(shape) for key, shape in self.phase_shapes.items()},
            "scan_errors": self.scan_errors
            and {
                "relative_error": self.scan_errors.relative_error,
                "variants": {variant.name: variant.description for variant in self.variants},
            },
            "automatic": list(self.automatic),
            "fitness": self._fitness(),
            "guaranteed_bound": guaranteed_bound(self.options, self.composition, self._mixes),
            **self.expected,
        }

    def _pores(self) -> dict[str, Any] | None:
        if (pores := self.composition.pores) is None:
            return None
        conducts = ~is_zero(self.composition.resolved.idealized(self.physics.table(self.phases)))
        shares = np.reshape(self.microstructure.file_fractions, (-1, len(conducts))) @ conducts
        fraction = float(np.dot(self.microstructure.fractions, conducts))
        return {"fraction": fraction, "conductivities": list(pores.conductivities), "fractions": shares.tolist()}

    def _contents(self) -> list[float]:
        """Return how much of the stiffer phases each file holds, in standard deviations of that over all voxels."""
        sizes, source = self.physics.matrices(self.physics.table(self.phases))[:, 0, 0], self.microstructure
        ranks = np.unique(sizes, return_inverse=True)[1]
        ranks = ranks - np.dot(source.fractions, ranks)
        return np.dot(source.file_fractions, ranks / (np.sqrt(np.dot(source.fractions, ranks**2)) or 1)).tolist()

    def _fitness(self) -> dict[str, Any]:
        finest = max(self.grids, key=fineness)
        fitness = assess(
            self.options, self.composition, finest, is_automatic="green" in self.automatic, is_kept=self.is_kept
        )
        return {
            "choice": fitness.choice,
            "warnings": list(fitness.warnings),
            # Around particles that lie apart, any rule converges regularly.
            "is_unfit": bool(fitness.faults and self.composition.morphology.parts),
            "is_delicate": is_delicate(self.composition),
            "leans": list(leanings(self.composition)),
            "is_idealized": self.composition.resolved.is_limited,
        }

    def layout(self) -> Layout:
        source, is_scan = self.microstructure, self.composition.conditions.is_scan
        own: dict[str, Any] = {"spheres": None, "sphere_phase": ""}
        own |= source.layout_keys(keeps_packings=self.output.packings)
        return Layout(
            realizations=self.realizations,
            grids=self.grids,
            components=self.physics.components,
            phases=tuple(map(str, source.phases)),
            cell_size=tuple(source.cell_size.tolist()),
            images=self.output.images,
            fields=self.output.fields != "none",
            all_fields=self.output.fields == "all",
            quantities=tuple(self.output.quantities),
            histories=True,
            bracket=self.options.bracket,
            expands=self.composition.expands,
            controls=self.controls,
            windows=tuple(WINDOWS) if is_scan else (),
            means=mean_names(self.physics.components) if is_scan else (),
            **own,
        )

    def with_choices(self, choices: dict[str, Any]) -> "PointSpec":
        """Return this spec with some of the solver's keys set, as they stand in a description."""
        if choices.get("faces", self.options.faces) != self.options.faces:
            return self._with_faces(choices["faces"]).with_choices(choices)
        if "reference" in choices:
            choices = {**choices, "reference": self.physics.material_type(**choices["reference"])}
        is_kept = any(getattr(self.options, key) != choices[key] for key in _SCHEME_KEYS if key in choices)
        options = dataclasses.replace(self.options, **choices)
        return dataclasses.replace(self, options=options, is_kept=self.is_kept or is_kept)

    def _with_faces(self, faces: str) -> "PointSpec":
        source, conditions = self.microstructure, dataclasses.replace(self.composition.conditions, faces=faces)
        composition = source.composition(dict(zip(source.phases, self.phases, strict=True)), conditions)
        stopping = {"tolerance": self.options.tolerance, "precision": self.options.precision}
        with inside("solver"):
            options = resolve_options(composition, self.grids, **self.choices | stopping)
        return dataclasses.replace(
            self,
            composition=composition,
            options=options,
            phase_shapes=source.phase_shapes(conditions),
            expected=expectations(Constituents(self.physics, self.phases, source.fractions, source.facts), composition),
        )


def make_point_spec(table: CampaignTable, source: Microstructure) -> PointSpec:
    """Check the content of a campaign file in which nothing is swept."""
    whole_number("seed", table.seed, 0, 2**64)
    output = read_table(OutputTable, table.output, "output")
    keys, scan_table = solver_keys(table), scan_errors(table)
    with inside("solver"):
        reference_grid = fine_grid(keys.choices["reference_grid"])
    if reference_grid is not None:
        source.check_reference_grid(reference_grid)

    tables, phases, composition, warnings = phase_materials(table.materials, source, keys.conditions)
    physics = composition.physics
    if physics.is_flow:
        require_flow_lengths(source.cell_size)
    choices = keys.choices_for(physics, expands=composition.expands)
    output = output.model_copy(
        update={"images": output.images and source.has_shapes, "quantities": _quantities(output, physics)}
    )

    automatic = tuple(key for key, value in choices.items() if value == "auto" and key != "fft")
    automatic += ("faces",) if table.solver.get("faces", "auto") == "auto" else ()
    if "reference" not in automatic:
        choices["reference"] = read_material(choices["reference"], "solver.reference")
    counts = read_grids(table, source, reference_grid)
    target = None if table.target is None else read_target(table.target, source, composition.conditions)
    if "tolerance" in automatic:
        choices["tolerance"] = automatic_tolerance(source, composition, counts, target)
    with inside("solver"):
        options = resolve_options(composition, tuple(counts), **choices)
    if target is not None:
        require_tolerance(target, options)

    if max(counts.values()) * len(counts) * len(physics.components) > MOST_SOLVES:
        raise InputError(f"realizations is {table.realizations}, which makes over {MOST_SOLVES:,} solves, the limit.")
    variants = () if scan_table is None else tuple(source.variants(scan_table))
    if variants and source.own_grid not in counts:
        raise InputError(f"{key_name('scan_errors')} needs a solve on the image's own grid, which this leaves out.")
    return PointSpec(
        name=table.name,
        seed=table.seed,
        counts=counts,
        microstructure=source,
        material_tables=tables,
        phases=phases,
        composition=composition,
        options=options,
        automatic=automatic,
        output=output,
        target=target,
        controls=control_count(table, source, max(counts.values()), MOST_SOLVES),
        choices=choices,
        names_controls=table.controls is not None,
        is_steered=table.target is not None,
        material_warnings=tuple(warnings),
        length_unit=length_unit(table.length_unit, source),
        load=keys.load,
        phase_shapes=source.phase_shapes(composition.conditions),
        scan_errors=scan_table,
        variants=variants,
        expected=expectations(Constituents(physics, phases, source.fractions, source.facts), composition),
    )


def _quantities(output: OutputTable, physics: Physics) -> list[str]:
    known = list(physics.fields)
    if physics.is_flow and "quantities" not in output.model_fields_set:
        return known
    if not output.quantities or not set(output.quantities) <= set(known):
        raise InputError(f"output.quantities is {output.quantities}; it must name one or more of {', '.join(known)}.")
    return [name for name in known if name in output.quantities]


def spelt_out(value: Any) -> Any:
    """Return a table with "inf" for infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: spelt_out(item) for key, item in value.items()}
    return "inf" if value == math.inf else value
