"""The study of a load path. It takes the place of A*, and has one solve."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats, RealType, Shape
from ..cell.base import CellSolver
from ..cell.solution import Solution
from ..iterations.base import Watcher
from ..mixing.voxel_materials import VoxelMaterials
from ..paths.cell import PathCell
from ..paths.choices import (
    PATH,
    checked_path_choices,
    gauss_points,
    holding_of,
    path_bytes,
    path_card_bytes,
    path_effort,
    path_obstacle,
    path_options,
    state_size,
)
from ..paths.legs import LoadPath
from ..paths.trace import Trace
from ..paths.walk import Keeping, Walk
from ..scheme.composition import Composition
from ..scheme.effort import Effort
from ..scheme.fitness import Fitness
from ..scheme.options import Options
from ..scheme.wishes import Scheme
from .base import Cases, Output, Record, Solve
from .stepped import SIDE_RULES, Stepped

if TYPE_CHECKING:
    from ..backend.parallel.decomposition import Comm

READINGS = ("modulus", "proof_stress")
MOST_SHARES = 12
"""With more phases, a store has no share of each."""
_HALVED, _CURVE = "halved", ("strain", "stress", "readings")
# The error of the steps hardly depends on the grid, so a small one tells it.
_VOXELS_FOR_STEPS, _FEWEST_PER_AXIS = 20**3, 8
_ELEMENTS = {"rotated": "elements with one Gauss point", "hexahedra": "B-bar hexahedra"}
_RULES = {
    "adaptive": "A voxel that a particle cuts flows like its matrix.",
    **dict.fromkeys(["smoothed", "smoothed-pores"], "The steps of the voxels are read as a smooth surface."),
}


@dataclass(frozen=True, kw_only=True)
class Followed(Solution):
    trace: Trace
    changes: Record = field(default_factory=dict)
    """Those of the curve, if its steps are halved."""

    @classmethod
    def of(cls, trace: Trace, precision: str) -> Followed:
        return cls(trace.stress[-1], trace.iterations, trace.error, precision, None, cause=trace.cause, trace=trace)


class PathSolver(CellSolver):
    def __init__(
        self, study: Path, voxels: VoxelMaterials, composition: Composition, options: Options, comm: Comm | None
    ) -> None:
        self._open = partial(PathCell, voxels, composition, options, study.path, comm)
        self.voxel_materials, self.study, self._options = voxels, study, options

    @property
    def precision(self) -> str:
        return self._options.precision

    def solve(self, load: Floats, *, keep_field: bool = False, watcher: Watcher | None = None) -> Followed:
        places, (fields, take) = self.study.path.frames, self.frames
        keeping = Keeping(
            self.study.facts["tangent"] and self._options.mixing not in SIDE_RULES,
            fields if keep_field else (),
            places,
            lambda place, region, own: take(int(np.searchsorted(places, place)), region, own),
        )
        return Followed.of(self.trace(keeping, watcher), self.precision)

    def trace(self, keeping: Keeping, watcher: Watcher | None = None, stops: Sequence[Floats] | None = None) -> Trace:
        with self._open() as cell:
            return Walk(cell, self.study.path, keeping, watcher, stops).run()

    def close(self) -> None:
        """Each solve has a state of its own."""


class Path(Stepped):
    """Its facts are the `legs`, and whether the `tangent` is wanted."""

    failed_side, has_fields = "so the band ends there.", False

    @property
    def subject(self) -> str:
        return "a load path"

    @cached_property
    def path(self) -> LoadPath:
        return LoadPath.of(self.facts["legs"], self.physics)

    @property
    def loads(self) -> dict[str, Floats]:
        return {PATH: np.zeros(len(self.physics.components))}

    def open(
        self, voxels: VoxelMaterials, composition: Composition, options: Options, comm: Comm | None = None
    ) -> PathSolver:
        self.require_device(composition, options, voxels.shape, comm)
        return PathSolver(self, voxels, composition, options, comm)

    def card_obstacle(self, composition: Composition, options: Options, shape: Shape) -> str | None:
        return path_obstacle(composition, shape)

    def card_bytes(self, composition: Composition, options: Options, shape: Shape, *, keep_field: bool) -> int:
        return path_card_bytes(composition, options, shape)

    def outputs(self) -> dict[str, Output]:
        steps, components = (
            {"step": [*map(str, range(len(self.path.stations)))]},
            {"component": self.physics.components},
        )
        axes: dict[str, dict[str, Any]] = {
            "strain": steps | components,
            "stress": steps | components,
            "readings": {"reading": READINGS},
        }
        axes |= {f"halved_{name}": own for name, own in axes.items()}
        axes["elastic"] = {"mean": ("strain", "stress")} | components
        if len(self.phases) <= MOST_SHARES:
            axes["phase_stress"] = steps | {"phase": self.phases} | components
        if self.facts["tangent"]:
            axes["tangent"] = steps | {"row": self.physics.components, "column": self.physics.components}
        return {name: Output(own, survives_failure=True) for name, own in axes.items()}

    def enclosed(self, outputs: dict[str, Output]) -> dict[str, Output]:
        return {name: outputs[name] for name in _CURVE}

    def record(self, solve: Solve) -> Record:
        assert isinstance(solve.solution, Followed)
        trace, stations = solve.solution.trace, self.path.stations
        found = self._curve(trace) | {"elastic": trace.elastic}
        for name in self.outputs().keys() & {"phase_stress", "tangent"}:
            found |= {} if (values := getattr(trace, name)) is None else {name: trace.at(stations, values)}
        return found | solve.solution.changes

    def _curve(self, trace: Trace) -> Record:
        curve = {name: trace.at(self.path.stations, getattr(trace, name)) for name in ("strain", "stress")}
        return curve | {"readings": np.array([trace.modulus(self.path), trace.proof_stress(self.path)])}

    def cases(self, unit_loads: Cases) -> Iterator[Cases]:
        if unit_loads.is_among_first:
            shape = _small_grid(unit_loads.shape)
            voxels = unit_loads.voxel_materials
            yield replace(
                unit_loads,
                voxel_materials=lambda: voxels().on_grid(shape),
                shape=shape,
                name=_HALVED,
                kept=(),
                solve=self._halved,
                is_serial=True,
            )

    def _halved(self, cell: CellSolver, load: Floats, keep_field: bool, watcher: Watcher | None) -> Solution:
        """Return how the curve changes if all steps are half as long."""
        assert isinstance(cell, PathSolver)
        usual = cell.trace(Keeping())
        places = np.union1d(usual.places, np.arange(len(self.path.legs) + 1.0))
        places = np.union1d(places, places[1:] / 2 + places[:-1] / 2)
        stops = [places[(places > leg) & (places <= leg + 1)] - leg for leg in range(len(self.path.legs))]
        before, after = self._curve(usual), self._curve(cell.trace(Keeping(), stops=stops))
        changes = {f"halved_{name}": after[name] - before[name] for name in _CURVE}
        return replace(Followed.of(usual, cell.precision), changes=changes)

    def combined(self, unit_loads: Cases, records: Mapping[str, Record]) -> Record:
        names, own = [f"halved_{name}" for name in _CURVE], records[""]
        return {
            name: records[_HALVED][name]
            if _HALVED in records
            else np.full_like(own[name.removeprefix("halved_")], np.nan)
            for name in names
        }

    def check(self, **choices: Any) -> tuple[Scheme, dict[str, Any]]:
        return checked_path_choices(self.physics, **choices)

    def options(self, composition: Composition, grids: Sequence[Shape], **choices: object) -> Options:
        return path_options(composition, self.path, grids, **choices)

    def last_type(self, composition: Composition, options: Options) -> RealType:
        return np.float32 if options.precision == "single" else np.float64

    def fitness(self, options: Options, composition: Composition, shape: Shape, **origin: bool) -> Fitness:
        holding, limits = holding_of(self.path, composition), []
        if holding is not None and holding.mirrored is None:
            limits.append(
                "Plates cannot apply this mix of loads, so all faces of the sample are clamped to the mean strain. "
                "That makes a small sample too strong, and no error covers it."
            )
        faces = "" if holding is None or limits else " The sample lies between plates."
        rule = _RULES.get(options.mixing, "") if options.mixing != "adaptive" or composition.mixed_share(shape) else ""
        return Fitness(
            f"The scheme is Newton's method on {_ELEMENTS[options.green]}. {rule}".strip() + faces, (), tuple(limits)
        )

    def effort(self, composition: Composition, options: Options, shape: Shape) -> Effort:
        return path_effort(composition, options, self.path, shape)

    def solve_bytes(self, composition: Composition, options: Options, shape: Shape, **setting: Any) -> int:
        return path_bytes(composition, options, shape, **setting)

    def state_numbers(self, composition: Composition, options: Options, *, keep_field: bool) -> int:
        return 2 * self.physics.dimension + gauss_points(options, self.physics) * state_size(composition.materials)


def _small_grid(shape: Shape) -> Shape:
    factor = (_VOXELS_FOR_STEPS / math.prod(shape)) ** (1 / max(sum(count > 1 for count in shape), 1))
    return tuple(min(count, max(_FEWEST_PER_AXIS, 4 * round(factor * count / 4))) for count in shape)
