"""Conjugate gradients on displacements, or on the potential."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Floats, Reals
from ..green.differences import Differences
from ..green.hexahedra import locking_limit
from ..tensors.base import Products, VoxelTensors
from ..tensors.faces import edge_stiffness
from ..tensors.open_faces import OpenFaces
from .base import Iterate, LoadCase, Method, State, Traits
from .cg_error import ErrorEstimate
from .coarse_error import CoarseError
from .coarse_part import space_of
from .displacement_fields import DisplacementFields
from .displacement_steps import Operators, Steps, VectorSteps
from .fluid_pores import FluidPores
from .radau_error import RadauError
from .reference_problem import ReferenceProblem
from .singular_error import LEAST_FLOOR, SingularError
from .split_nodes import SplitNodes

# A residual below so many rounding errors of the load is that of a flux which is already in balance.
_BALANCED = 4.5
# Split nodes lower the least eigenvalue. Over √hourglass times that of the whole grid, 0.04 is the least seen.
_SPLIT_FLOOR = 0.01


@dataclass
class _Scalars:
    """What a checkpoint holds beside the fields."""

    response: Floats
    load_squares: float
    uniform: float
    """The size of the response to a uniform gradient."""
    keep: float = 0.0
    """The share of the last direction in the next."""
    excess: float = 0.0
    """The direction's energy under K0, if that counts."""
    slowness: float = 0.0
    """That of the solve which it starts from, if any. Its own steps come upon the slow modes too late to tell."""


class DisplacementGradients(Method):
    """Solves Bᵀ A (p + B u) = 0, preconditioned by the stiffness matrix K0 of A0. Only u's components are transformed.

    For finite elements K0 exceeds Bᵀ A0 B by the stiffness of the modes that a voxel's mean gradient misses, and the
    Lippmann–Schwinger equation adds that excess to Bᵀ A B. The sum is Bᵀ (A − A0) B + K0. Recurrences give the force
    K0 · direction and its energy, since the preconditioned residual times K0 is the residual.
    """

    traits = Traits(
        "geometric",
        fields=2,
        tensors=1,
        keeps_field=False,
        on_displacements=True,
        takes_single=True,
        takes_corrections=True,
    )

    def __init__(self, problem: ReferenceProblem, stiffness: VoxelTensors) -> None:
        assert problem.green.nodal is not None
        physics, self._problem, self._has_excess = problem.physics, problem, not problem.green.is_projection
        self._stiffness: Products = stiffness.less(problem.reference) if self._has_excess else stiffness
        if problem.green.is_on_faces and physics.unknowns > 1:
            self._stiffness = edge_stiffness(stiffness, problem.decomposition)
        elif problem.has_open_faces:
            self._stiffness = OpenFaces.of(stiffness, problem.decomposition, problem.held_axis)
        preconditioner = problem.convolution(problem.green.nodal.inverse_stiffness, physics.unknowns)
        self._transform = preconditioner.transform
        self._differences = Differences(
            physics, problem.green.nodal, problem.proportions, self._transform, problem.hourglass
        )
        hourglass, self._nodes = self._stiffness, None
        if problem.hourglass:
            hourglass = of_modes = stiffness.unlocked(locking_limit(problem.hourglass))
            nodes = SplitNodes(problem, self._differences, stiffness, of_modes) if problem.split_contrast else None
            self._nodes = nodes if nodes is not None and nodes.exist else None
        self._pores = None if problem.pore_compliances is None else FluidPores(problem, self._differences, self._nodes)
        self._operators = Operators(
            problem,
            self._transform,
            preconditioner.operator,
            self._differences,
            self._stiffness,
            hourglass,
            self._nodes,
            self._pores,
        )
        self.fields = DisplacementFields(self._operators)

    def _steps(self, load_case: LoadCase) -> Steps:
        return VectorSteps(self._operators, load_case)

    def iterates(self, load_case: LoadCase) -> Iterator[Iterate]:
        steps, load, offer = self._steps(load_case), load_case.load, load_case.coarse
        if (saved := load_case.restore(steps.fields)) is None:
            rho, now = self._start(steps, load_case)
        else:
            rho, now = steps.unpack(saved["fft"]), _Scalars(np.array(saved["response"]), *saved["scalars"])
        estimate, is_open = self._estimate(rho, load, saved and saved["error"]), offer.steps < math.inf
        if saved and saved.get("coarse"):
            rho, estimate, is_open = *self._with_coarse(steps, now, load_case, rho, estimate, goes_on=True), False

        while not steps.fine_rho <= (_BALANCED * np.finfo(float).eps) ** 2 * now.load_squares:
            rho = steps.unpack() if steps.is_packed else rho
            if is_open and estimate.steps_to(offer.tolerance * abs(float(load @ now.response))) >= offer.steps:
                rho, estimate, is_open = *self._with_coarse(steps, now, load_case, rho, estimate), False
            step, mean_flux, next_rho, now.excess = steps.iterate(rho, now.keep, now.excess)
            now.response = now.response + step * mean_flux
            error = estimate.after_step(step, next_rho, -step * mean_flux)
            now.keep, rho = next_rho / rho, next_rho
            yield self._iterate(steps, now, estimate, load, error, math.sqrt(abs(steps.fine_rho) / now.load_squares))
        yield self._iterate(steps, now, estimate, load, estimate.drift, 0.0)

    def _with_coarse(
        self, steps: Steps, now: _Scalars, case: LoadCase, rho: float, estimate: ErrorEstimate, goes_on: bool = False
    ) -> tuple[float, ErrorEstimate]:
        """Take the coarse space, if there is one, and return ρ. With another preconditioner, directions begin anew."""
        make = partial(space_of, self._problem, self._stiffness, self._nodes)
        space = case.coarse.kept(make) if case.coarse.steps < math.inf else None
        state = estimate.state()
        if goes_on != (space is not None):
            now.keep, state = 0.0, estimate.anew(now.slowness)
        if space is None:
            return rho, self._estimate(rho, case.load, state)
        assert isinstance(steps, VectorSteps)
        return (rho := steps.take_coarse(space)), CoarseError(rho, case.load, state)

    def _start(self, steps: Steps, load_case: LoadCase) -> tuple[float, _Scalars]:
        """Begin with a uniform gradient, and go as far towards any guess as lowers the energy. Return ρ too."""
        response, load_squares, rho = steps.take_load()
        now = _Scalars(response, load_squares, float(np.linalg.norm(response)))
        if not isinstance(steps, VectorSteps):
            return rho, now
        if rho and (start := load_case.start()) is not None:
            (energy, mean_flux), now.slowness = steps.take_start(start.unknown), start.slowness
            del start
        elif rho and (guess_energy := steps.take_guess()) is not None:
            energy, mean_flux = steps.turn(None)
            energy += guess_energy * self._has_excess
        else:
            return rho, now
        step = -float(load_case.load @ mean_flux) / energy if energy > 0 else 0.0
        now.response = response + step * mean_flux
        return steps.advance(step, (1.0, 0.0)), now

    def _iterate(
        self, steps: Steps, now: _Scalars, estimate: ErrorEstimate, load: Floats, error: float, residual: float
    ) -> Iterate:
        def state() -> State:
            response, *scalars = vars(now).values()
            return steps.pack({"scalars": scalars, "response": response.tolist(), "error": estimate.state()})

        # The response falls from that of a uniform gradient, and keeps the rounding errors of that.
        rounded = now.uniform + self._has_excess * float(np.linalg.norm(self._problem.reference @ load))
        response, drift, energy = now.response, estimate.drift, estimate.energy + estimate.drift
        if now.slowness:
            # After a start, the drift says nothing of rounding. Without it, the response stays an upper bound.
            response, drift = response + estimate.lost_to_drift, 0.0
        corrections = steps.corrections if isinstance(steps, VectorSteps) else None
        numbers = rounded, drift, energy, corrections, estimate.slowness
        return Iterate(response, error, residual, state, steps.unknown, *numbers)

    def gradient(self, unknown: Reals, load: Floats) -> Reals:
        return self.fields.gradient(unknown, load)

    def polarization(self, unknown: Reals, load: Floats) -> Reals:
        return self.fields.polarization(unknown, load)

    def _estimate(self, rho: float, load: Floats, state: object) -> ErrorEstimate:
        problem, green, floor = self._problem, self._problem.green, self._eigenvalue_floor()
        if floor > LEAST_FLOOR:
            return RadauError(rho, load, state, floor, problem.physics.mandel_weights)
        is_steady = (green.has_hourglass or green.is_on_faces) and (self._pores is not None or not problem.has_fluids)
        return SingularError(rho, load, state, is_steady=is_steady)

    def _eigenvalue_floor(self) -> float:
        if self._problem.has_fluids:
            return 0.0
        floor = min(float(self._problem.spread.lowest.min()), 1.0 if self._has_excess else math.inf)
        return floor if self._nodes is None else floor * _SPLIT_FLOOR * math.sqrt(self._problem.hourglass)
