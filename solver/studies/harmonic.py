"""The complex stiffness at one frequency. Its real part takes the place of A*, and its losses are a study beside it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats, RealType, Shape
from ..harmonic.complex_solver import ComplexSolution, ComplexSolver, complex_bytes
from ..harmonic.moduli import complex_moduli
from ..laws.voxel_laws import RULES
from ..mixing.voxel_materials import VoxelMaterials
from ..paths.choices import checked_element_choices, element_options
from ..physics.symmetry import ISOTROPIC, Symmetry
from ..scheme.auto import geometric_mixing
from ..scheme.composition import Composition
from ..scheme.effort import Effort, effort
from ..scheme.fitness import Fitness, limits_of_faces
from ..scheme.options import Options
from ..scheme.wishes import AUTO, Scheme
from .base import Output, Quantity, Record, Records, Solve, Study
from .stepped import Stepped

if TYPE_CHECKING:
    from ..backend.parallel.decomposition import Comm

_ISOTROPIC = ("young_modulus", "shear_modulus", "bulk_modulus")
# An iteration has two transforms and four products.
_OVER_REAL = 3


def at_one_frequency(composition: Composition) -> Composition:
    """No bounds hold, and a scan is taken between plates."""
    conditions = composition.conditions
    return replace(
        composition, bounds={}, conditions=replace(conditions, faces="plates") if conditions.is_scan else conditions
    )


class Harmonic(Stepped):
    """Its one fact is the `frequency`. The materials are already those of `at_frequency`."""

    failed_side = "which leaves that side open. Raise max_iterations, in a new store."
    has_fields = False

    @property
    def companions(self) -> list[Study]:
        return [Losses(self.physics, self.phases, self.conditions)]

    @property
    def subject(self) -> str:
        return "complex moduli"

    def open(
        self, voxels: VoxelMaterials, composition: Composition, options: Options, comm: Comm | None = None
    ) -> ComplexSolver:
        return ComplexSolver(voxels, composition, options, comm)

    def check(self, **choices: Any) -> tuple[Scheme, dict[str, Any]]:
        return checked_element_choices(self.physics, "a frequency", ("laminate", *RULES), **choices)

    def options(self, composition: Composition, grids: Sequence[Shape], **choices: object) -> Options:
        reference = choices.pop("reference", AUTO)
        wish, settings = self.check(**choices)
        rules = geometric_mixing(composition), "smoothed"
        return element_options(composition, wish, settings | {"precision": "double"}, reference, rules)

    def card_obstacle(self, composition: Composition, options: Options, shape: Shape) -> str:
        return "a frequency"

    def last_type(self, composition: Composition, options: Options) -> RealType:
        return np.float64

    def fitness(self, options: Options, composition: Composition, shape: Shape, **origin: bool) -> Fitness:
        faces = " The sample lies between plates." * composition.conditions.has_plates
        return Fitness(
            f"The scheme is {options.green} with complex moduli.{faces}", (), tuple(limits_of_faces(composition))
        )

    def effort(self, composition: Composition, options: Options, shape: Shape) -> Effort:
        real = effort(composition, options, shape)
        return real._replace(iterations=_OVER_REAL * real.iterations)

    def solve_bytes(self, composition: Composition, options: Options, shape: Shape, **setting: Any) -> int:
        return complex_bytes(composition, options, shape, **setting)

    def state_numbers(self, composition: Composition, options: Options, *, keep_field: bool) -> int:
        return 4 * self.physics.dimension

    def notes(self) -> Iterator[str]:
        yield "The tensor and its constants are those of the real part of the stiffness. A target aims at those."


class Losses(Study):
    converges_slowly, why_unknown = False, "Voids leave a strain free, or not all loads are solved."

    def outputs(self) -> dict[str, Output]:
        return {"loss": Output({"row": self.physics.components}, "column")}

    def record(self, solve: Solve) -> Record:
        assert isinstance(solve.solution, ComplexSolution)
        return {"loss": solve.solution.loss}

    def quantities(self, records: Records) -> dict[str, Quantity]:
        physics, loss = self.physics, records["loss"]
        moduli, found = complex_moduli(physics, records["tensor"] + 1j * loss), dict[str, Quantity]()
        labels = {name: physics.label(name) for name in _ISOTROPIC}
        labels |= dict(zip(physics.axis_moduli, map(physics.axis_label, physics.components), strict=True))
        for name, label in labels.items():
            storage, lost = np.real(moduli[name]), np.imag(moduli[name])
            with np.errstate(divide="ignore", invalid="ignore"):
                parts = {"storage": storage, "loss": lost, "loss_factor": lost / storage}
            found |= {
                f"{part}_{name}": Quantity(own, f"{label}, {part.replace('_', ' ')}") for part, own in parts.items()
            }
        entries = [f"loss {row}{column}" for row in physics.components for column in physics.components]
        return found | {"loss": Quantity(loss.reshape(*loss.shape[:-2], -1), entries)}

    def is_headline(self, key: str, index: int, symmetry: Symmetry) -> bool:
        names = _ISOTROPIC[:2] if symmetry.name == ISOTROPIC else self.physics.axis_moduli
        names = [names[0], names[-1]] if symmetry.is_cubic else names
        return any(key in (f"storage_{name}", f"loss_factor_{name}") for name in names)

    def iteration_errors(self, records: Records, errors: Floats) -> dict[str, Floats]:
        return {key: 2 * errors.max() * np.abs(own.values) for key, own in self.quantities(records).items()}
