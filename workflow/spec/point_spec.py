"""A campaign, or one point of a sweep, with every value checked and every choice made."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

from ...solver.arrays import Shape
from ...solver.geometry.connectivity.survey import PhaseShape
from ...solver.materials import Material
from ...solver.mixing.voxel_materials import VoxelMaterials
from ...solver.physics import Physics
from ...solver.scheme.composition import Composition
from ...solver.scheme.constituents import Constituents
from ...solver.scheme.options import TOLERANCE, Options
from ...solver.scheme.wishes import CUDA
from ...solver.studies import Facts, Studies
from ...solver.studies.base import Cases
from ...solver.studies.statistics import STATISTICS
from ...storage.store.layout import cell_name
from .cells import LargerCell
from .expectations import expectations
from .microstructures import Microstructure
from .microstructures.base import Variant
from .schema import OutputTable, ScanErrorsTable, TargetTable, inside

# The driver holds the table of results in memory.
MOST_SOLVES = 10_000_000
_TOLERANCE_OF_VARIANTS = 1e-3
# An error in a side only moves the end of an interval that is far wider.
_ROUGHER_SIDES = 2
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
    study_facts: Facts = dataclasses.field(default_factory=dict)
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
    names_statistics: bool = False
    datasheet: dict[str, Any] | None = None
    uncertain: Sequence[dict[str, Any]] = ()
    varied: dict[str, Composition] = dataclasses.field(default_factory=dict)
    """The cell with each uncertain constant at either end of its range, where that takes solves."""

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

    @cached_property
    def studies(self) -> Studies:
        phases, conditions = self.microstructure.phases, self.composition.conditions
        return Studies(self.physics, phases, conditions, self.study_facts, self.options.bracket)

    @property
    def case_fields(self) -> dict[str, tuple[str, str]]:
        """Those of the studies that it keeps."""
        wanted = self.output.quantities if self.keeps_field(0) else ()
        return {name: (load, field) for name, (load, field) in self.studies.case_fields.items() if field in wanted}

    @property
    def reads_images(self) -> bool:
        """Whether a solve takes its voxels from the store. Their fractions are all that is there."""
        composition = self.composition
        needs_geometry = self.mixes and self.studies.tensor.needs_geometry(self.options)
        needs_geometry |= composition.is_turned or bool(composition.causes) or composition.has_resistance
        needs_geometry |= STATISTICS in self.study_facts
        return self.output.images and not needs_geometry and self.options.start == "zero"

    @property
    def mixes(self) -> bool:
        return any(map(self.composition.mixed_share, self.grids))

    @property
    def solves(self) -> int:
        return sum(self.counts.values()) * len(self.options.loads)

    def device(self, grid: Shape) -> str:
        """Return where its solves run."""
        return self.studies.tensor.device(self.composition, self.options, grid)

    def uses_gpu(self, *grids: Shape) -> bool:
        return CUDA in map(self.device, grids)

    def _composition_of(self, realization: int) -> Composition:
        """Each of several files has bounds of its own."""
        if len(fractions := self.microstructure.file_fractions) < 2 or not self.composition.bounds:
            return self.composition
        return dataclasses.replace(
            self.composition,
            bounds=Constituents(self.physics, self.phases, fractions[realization], self.microstructure.facts).bounds(
                self.composition.conditions
            ),
        )

    def cases(
        self, grid: Shape, loads: Sequence[str], realization: int | None, source: Callable[[], VoxelMaterials]
    ) -> Cases:
        """Return those of a task, or without a `realization` of a usual one.

        Fields converge more slowly than A*, so `auto` loosens no tolerance for those. Nor does it for the first
        realization of shapes, so that its result is the same whether or not its fields are kept.
        """
        options, kept = self.options, list(loads) if realization is not None and self.keeps_field(realization) else []
        is_automatic, is_image = "tolerance" in self.automatic, self.composition.own_grid is not None
        is_rough = is_automatic and is_image and self.target is None and options.tolerance > TOLERANCE
        if (
            is_automatic
            and not self.studies.tensor.stands_alone
            and (
                kept
                or self.output.fields == "all"
                or (STATISTICS in self.study_facts and not is_rough)
                or (realization == 0 and not is_rough)
            )
        ):
            options = dataclasses.replace(options, tolerance=min(options.tolerance, TOLERANCE))
        kept += [load for load, _ in self.case_fields.values() if self.physics.components[0] in kept]
        gradients = {load: self.studies.tensor.loads[load] for load in loads}
        composition = self.composition if realization is None else self._composition_of(realization)
        sides, ends = _ROUGHER_SIDES * self.options.tolerance if is_rough else 0.0, self.studies.ends
        return Cases(
            source,
            grid,
            composition,
            options,
            gradients,
            kept,
            side_tolerance=sides,
            is_among_first=realization in (0, 1),
            varied=self.varied if realization == 0 and ends is not None and list(grid) == ends.facts["grid"] else {},
        )

    def schemes(self, grid: Shape) -> list[Options]:
        """Return those that one load goes through, in turn. Its own is the last."""
        own = self.cases(grid, (), None, cast(Any, None))
        every = (*self.studies.further_cases(own), own)
        resolved = self.studies.tensor.with_precision
        return [resolved(cases.options, self.composition, grid, keeps_fields=False) for cases in every]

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
            composition=dataclasses.replace(self.composition, surface=surface, causes=()),
            options=dataclasses.replace(self.options, bracket=False, reference_grid=fine and fine * cell.scale),
            output=self.output.model_copy(update={"fields": "none", "images": False}),
            text="",
            target=None,
            is_steered=False,
            limit=None,
            load=None,
            study_facts={},
            datasheet=None,
            uncertain=(),
            varied={},
            cells=(),
            variant_name=cell_name(cell.scale),
        )

    def _scan_variants(self) -> list["PointSpec"]:
        """Each is solved by this point's scheme, without a bracket or fields, and no further than its use needs."""
        tolerance = max(0 if "tolerance" in self.automatic else self.options.tolerance, _TOLERANCE_OF_VARIANTS)
        options = dataclasses.replace(self.options, bracket=False, tolerance=tolerance, residual=None, mixing="center")
        specs = []
        for name, source, grids, _ in self.variants:
            constituents = Constituents(self.physics, self.phases, source.fractions, source.facts)
            composition = dataclasses.replace(
                self.composition,
                own_grid=source.own_grid,
                bounds=constituents.bounds(self.composition.conditions),
                causes=(),
                closed_axes=None,
                unmatched_axes=(),
                morphology=dataclasses.replace(self.composition.morphology, is_complete=False),
            )
            output = self.output.model_copy(update={"fields": "none"})
            counts = dict.fromkeys(grids, source.file_count)
            own: dict[str, Any] = {"composition": composition, "options": options, "output": output, "counts": counts}
            own |= {"microstructure": source, "expected": expectations(constituents, composition), "automatic": ()}
            shared = {key: getattr(self, key) for key in ("name", "seed", "material_tables", "phases", "parameters")}
            specs.append(PointSpec(**own, **shared, variant_name=name))
        return specs

    def keeps_field(self, realization: int) -> bool:
        return self.output.fields == "all" or (self.output.fields == "first" and realization == 0)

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
        bounds = composition.bounds if self.composition.bounds else {}
        composition = dataclasses.replace(composition, bounds=bounds, causes=self.composition.causes)
        stopping = {"tolerance": self.options.tolerance, "precision": self.options.precision}
        with inside("solver"):
            options = self.studies.tensor.options(composition, self.grids, **self.choices | stopping)
        return dataclasses.replace(
            self,
            composition=composition,
            options=options,
            varied={name: dataclasses.replace(own, conditions=conditions) for name, own in self.varied.items()},
            phase_shapes=source.phase_shapes(conditions),
            expected=expectations(Constituents(self.physics, self.phases, source.fractions, source.facts), composition),
        )
