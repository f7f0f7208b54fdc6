"""The study that every cell has: A*, from one solve for each unit load. It also chooses and judges the scheme."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..arrays import Floats, RealType, Shape
from ..cell.base import CellSolver
from ..cell.card_check import require_sound_card
from ..cell.corrector_solver import CorrectorSolver
from ..cell.plates_solver import PlatesSolver
from ..cell.scan_solver import ScanSolver
from ..errors import BadValueError
from ..green import GREEN_OPERATORS
from ..mixing import MIXING_RULES
from ..mixing.voxel_materials import VoxelMaterials
from ..physics.windows import WINDOWS, mean_names
from ..scheme.composition import Composition
from ..scheme.devices import card_obstacle
from ..scheme.effort import Effort, effort
from ..scheme.error_model import ErrorModel
from ..scheme.fitness import Fitness, assess
from ..scheme.options import Options, checked_choices, resolve_options
from ..scheme.precision import SMALL_CELL, last_type
from ..scheme.sides import SideScheme, side_schemes
from ..scheme.solve_memory import card_bytes, solve_bytes, state_numbers
from ..scheme.wishes import CPU, CUDA, Scheme
from .base import Output, Record, Solve, Study

if TYPE_CHECKING:
    from ..backend.parallel.decomposition import Comm


class Tensor(Study):
    cell_solvers: ClassVar[Mapping[str, Callable[..., CellSolver]]] = {
        "periodic": CorrectorSolver,
        "scan": ScanSolver,
        "plates": PlatesSolver,
    }
    failed_side: ClassVar[str] = "as where rigid voxels touch. A bound of Reuss or Voigt stands in."
    stands_alone: ClassVar[bool] = False
    """Whether it is asked for in place of A*, and so has none of the other studies of a cell."""
    has_fields: ClassVar[bool] = True
    """Whether a store can keep those of each load."""

    @property
    def subject(self) -> str:
        return self.physics.title

    @property
    def companions(self) -> list[Study]:
        """The studies that come with it."""
        return []

    @property
    def loads(self) -> dict[str, Floats]:
        """The mean gradient of each solve that a cell can have."""
        return dict(zip(self.physics.components, np.eye(len(self.physics.components)), strict=True))

    def open(
        self, voxels: VoxelMaterials, composition: Composition, options: Options, comm: "Comm | None" = None
    ) -> CellSolver:
        self.require_device(composition, options, voxels.shape, comm)
        return self.cell_solvers[options.faces](voxels, composition, options, comm)

    def card_obstacle(self, composition: Composition, options: Options, shape: Shape) -> str | None:
        """Return what a card does not take of such a solve."""
        return card_obstacle(composition, options, shape)

    def device(self, composition: Composition, options: Options, shape: Shape) -> str:
        """Return where it runs."""
        return CUDA if options.device == CUDA and not self.card_obstacle(composition, options, shape) else CPU

    def device_warnings(self, composition: Composition, options: Options, shape: Shape) -> Iterator[str]:
        """Yield what runs on the CPU, although a card is asked for."""
        if options.device != CUDA:
            return
        if obstacle := self.card_obstacle(composition, options, shape):
            yield f"device is 'cuda', but this runs on the CPU, since a GPU does not take {obstacle}."
            return
        sides = self.sides(options, composition, shape) if options.bracket else ()
        for name, side in zip(("lower", "upper"), sides, strict=False):
            if obstacle := self.card_obstacle(composition, side.options or options, shape):
                yield f"The bracket's {name} side runs on the CPU, since a GPU does not take {obstacle}."

    def require_device(self, composition: Composition, options: Options, shape: Shape, comm: "Comm | None") -> None:
        if self.device(composition, options, shape) == CUDA:
            if comm is not None and comm.Get_size() > 1:
                raise BadValueError("device is 'cuda', and one GPU takes the whole solve. Leave threads and comm out.")
            require_sound_card()

    def card_bytes(self, composition: Composition, options: Options, shape: Shape, *, keep_field: bool) -> int:
        return card_bytes(composition, options, shape, keep_field=keep_field)

    def enclosed(self, outputs: dict[str, Output]) -> dict[str, Output]:
        """Return those of all studies that a bracket has too."""
        return outputs

    def outputs(self) -> dict[str, Output]:
        components = self.physics.components
        means = Output({"window": tuple(WINDOWS), "mean": mean_names(components)})
        return {"tensor": Output({"row": components}, "column")} | ({"means": means} if self.conditions.is_scan else {})

    def record(self, solve: Solve) -> Record:
        response, means = solve.solution.response, solve.solution.means
        return {"tensor": response} | ({} if means is None else {"means": means})

    def check(self, **choices: Any) -> tuple[Scheme, dict[str, Any]]:
        """Refuse the choices that no microstructure would make right."""
        return checked_choices(self.physics, GREEN_OPERATORS, **choices)

    def options(self, composition: Composition, grids: Sequence[Shape], **choices: object) -> Options:
        return resolve_options(composition, grids, **choices)

    def last_type(self, composition: Composition, options: Options) -> RealType:
        """Return the numbers that a solve is expected to end in."""
        return last_type(composition, options)

    def with_precision(
        self, options: Options, composition: Composition, shape: Shape, *, keeps_fields: bool
    ) -> Options:
        """Resolve `"auto"` for one grid. Fields are kept in double, and nothing watches their rounding."""
        if options.precision != "auto":
            return options
        pays = math.prod(shape) >= SMALL_CELL and not keeps_fields
        is_single = pays and self.last_type(composition, options) is np.float32
        return replace(options, precision="single" if is_single else "double")

    def sides(self, options: Options, composition: Composition, shape: Shape) -> tuple[SideScheme, SideScheme]:
        """Return how the lower and the upper side of a bracket are solved."""
        return side_schemes(options, composition, shape)

    def fitness(self, options: Options, composition: Composition, shape: Shape, **origin: bool) -> Fitness:
        return assess(options, composition, shape, **origin)

    def needs_geometry(self, options: Options) -> bool:
        """Whether it reads more of a composite voxel than its fractions."""
        return MIXING_RULES[options.mixing].needs_geometry

    def error_model(self, green: str, mixing: str) -> ErrorModel:
        operator, known = GREEN_OPERATORS[green], MIXING_RULES[mixing].known_error
        return ErrorModel(operator.caution, known, operator.has_known_errors, (self.physics.unknowns == 1, True))

    def effort(self, composition: Composition, options: Options, shape: Shape) -> Effort:
        return effort(composition, options, shape)

    def solve_bytes(self, composition: Composition, options: Options, shape: Shape, **setting: Any) -> int:
        return solve_bytes(composition, options, shape, **setting)

    def state_numbers(self, composition: Composition, options: Options, *, keep_field: bool) -> int:
        """Return those of a checkpoint, for each voxel."""
        return state_numbers(composition, options, keep_field=keep_field)

    def warnings(self, tensors: Floats, *, is_image: bool) -> Iterator[str]:
        """Yield what the solved `tensors` [..., row, column] themselves cast doubt on."""
        return iter(())

    def notes(self) -> Iterator[str]:
        """Yield how to read A*."""
        return iter(())
