"""Conjugate gradients on polarizations."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from ..arrays import Floats, Reals
from ..backend.field_kernels import combine, dot, products
from .base import Iterate, LoadCase, State, Traits
from .cg_error import ErrorEstimate
from .krylov import OnPolarizations
from .radau_error import Caution, RadauError
from .singular_error import LEAST_FLOOR, SingularError

# So few steps cannot tell a plateau from the end.
_BLIND_STEPS = 6


@dataclass
class _Lengths:
    """Products under M⁻¹, by Steihaug's recurrences: of τ and the direction with themselves, and of the two."""

    solution: float = 0.0
    direction: float = 0.0
    both: float = 0.0

    def after_step(self, step: float, rho: float, keep: float) -> None:
        self.direction, self.both = rho + keep * keep * self.direction, keep * self.both
        self.solution += step * (2 * self.both + step * self.direction)
        self.both += step * self.direction


class ConjugateGradients(OnPolarizations):
    """For a K that is positive or negative definite.

    The step length comes from the spectrum, before the inverse FFT, so K · direction is never stored whole.
    """

    traits = Traits(
        "outside",
        fields=2,
        tensors=2,
        keeps_field=False,
        needs_definite=True,
        takes_single=True,
        takes_corrections=True,
    )

    def iterates(self, load_case: LoadCase) -> Iterator[Iterate]:
        system, load, means = self._system, load_case.load, self._problem.decomposition.means
        residual, direction = system.new_field(), system.new_field()
        fields = {"residual": residual, "direction": direction}
        if load_case.keep_field:
            fields["polarization"] = system.new_field()
        polarization = fields.get("polarization")

        def advance(step: float) -> list[float]:
            """Finish the product with the direction and go along it. Return the residual's two mean squares."""
            sums = np.zeros(2)
            for block in system.blocks:
                system.finish_product(block, direction[block], residual[block], -step, sums)
                if polarization is not None:
                    combine(polarization[block], 1.0, direction[block], step)
            return means(sums).tolist()

        def corrections(unknowns: Sequence[Reals]) -> Floats:
            return means(products(residual, unknowns))

        def state() -> State:
            scalars = [load_squares, rho, keep, *astuple(lengths)]
            return State(fields, {"scalars": scalars, "response": response.tolist(), "error": estimate.state()})

        if (saved := load_case.restore(fields)) is None:
            residual += load[:, None]
            (load_squares, rho), keep = system.norms(residual).tolist(), 0.0
            response, lengths = self._problem.reference @ load, _Lengths()
            if self._fill_with_guess(load_case, direction):
                step, mean_direction = self._best_multiple(direction, load)
                squares = means(np.array([dot(direction, direction)]))[0]
                lengths.solution = float(step * step * squares / np.linalg.eigvalsh(self._problem.reference)[0])
                response, rho = response + step * mean_direction, advance(step)[1]
        else:
            (load_squares, rho, keep, *rest), response = saved["scalars"], np.array(saved["response"])
            lengths = _Lengths(*rest)
        estimate = self._estimate(rho, load, saved and saved["error"])
        uniform, load_size = float(np.linalg.norm(self._problem.reference @ load)), float(np.linalg.norm(load))

        def outcome(error: float, residual: float) -> Iterate:
            # An error in K of relative size e changes p · A* p by about e τ · M⁻¹ τ.
            rounded = uniform + lengths.solution / load_size
            drift, energy = estimate.drift, estimate.energy + estimate.drift
            return Iterate(response, error, residual, state, lambda: polarization, rounded, drift, energy, corrections)

        while rho != 0:
            for block in system.blocks:
                system.turn_and_begin_product(block, direction[block], keep, residual[block])
            curvature, mean_direction = system.convolve()
            step = float(self._problem.dtype(rho / curvature)) if curvature else math.nan
            squares, next_rho = advance(step)
            response = response + step * mean_direction
            error = estimate.after_step(step, next_rho, step * mean_direction)
            lengths.after_step(step, rho, keep)
            keep, rho = next_rho / rho, next_rho
            yield outcome(error, math.sqrt(abs(squares) / load_squares))
        yield outcome(0.0, 0.0)

    def _estimate(self, rho: float, load: Floats, state: object) -> ErrorEstimate:
        problem, floor = self._problem, self._system.eigenvalue_floor()
        if not floor > LEAST_FLOOR:
            return SingularError(rho, load, state)
        # Under any unit load, τ · K τ is the distance between A0 and A*.
        longest = max(problem.stiffest_response, float(np.linalg.norm(problem.reference, 2)))
        caution = Caution(longest, math.inf if problem.is_spanned else _BLIND_STEPS)
        return RadauError(rho, load, state, floor, problem.physics.mandel_weights, caution)

    def _best_multiple(self, guess: Reals, load: Floats) -> tuple[float, Floats]:
        """Begin the product with a guess. Return the factor that gives it the least error, and its mean."""
        for block in self._system.blocks:
            self._system.begin_product(block, guess[block])
        curvature, mean = self._system.convolve()
        return float(load @ mean) / curvature if curvature else 0.0, mean
