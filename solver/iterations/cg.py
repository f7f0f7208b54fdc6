"""Conjugate gradients on polarizations."""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from ..field_kernels import combine, dot
from .base import Iterate, State, Task, Traits
from .cg_error import ErrorEstimate
from .krylov import OnPolarizations


class ConjugateGradients(OnPolarizations):
    """For a K that is positive or negative definite.

    The step length comes from the spectrum, before the inverse FFT, so K · direction is never stored whole.
    """

    traits = Traits("outside", fields=2, tensors=2, keeps_field=False, needs_definite=True)

    def iterates(self, task: Task) -> Iterator[Iterate]:
        system, load, means = self._system, task.load, self._problem.decomposition.means
        residual, direction = system.new_field(), system.new_field()
        fields = {"residual": residual, "direction": direction}
        if task.keep_field:
            fields["polarization"] = system.new_field()
        polarization = fields.get("polarization")

        def advance(step: float) -> list[float]:
            """Finish the product with the direction and go along it. Return the residual's two mean squares."""
            sums = np.zeros(2)
            for block in system.blocks:
                product = system.finish_product(block, direction[block])
                sums += system.norms(block, residual[block], combine(residual[block], 1.0, product, -step))
                if polarization is not None:
                    combine(polarization[block], 1.0, direction[block], step)
            return means(sums).tolist()

        def state() -> State:
            scalars = [load_squares, rho, keep]
            return State(fields, {"scalars": scalars, "response": response.tolist(), "error": estimate.state()})

        if (saved := task.restore(fields)) is None:
            residual += load[:, None]
            norms = [system.norms(b, residual[b], dot(residual[b], residual[b])) for b in system.blocks]
            (load_squares, rho), keep = means(np.sum(norms, axis=0)).tolist(), 0.0
            response = self._problem.reference @ load
            if self._fill_with_guess(task, direction):
                step, mean_direction = self._best_multiple(direction, load)
                response, rho = response + step * mean_direction, advance(step)[1]
        else:
            (load_squares, rho, keep), response = saved["scalars"], np.array(saved["response"])
        estimate = ErrorEstimate(system.eigenvalue_floor(), rho, load, saved and saved["error"])

        while rho != 0:
            for block in system.blocks:
                system.add_preconditioned(block, residual[block], direction[block], keep)
                system.begin_product(block, direction[block])
            curvature, mean_direction = system.convolve()
            step = rho / curvature if curvature else math.nan
            squares, next_rho = advance(step)
            response = response + step * mean_direction
            error = estimate.after_step(step, next_rho, step * mean_direction)
            keep, rho = next_rho / rho, next_rho
            yield Iterate(response, error, math.sqrt(abs(squares) / load_squares), state, lambda: polarization)
        yield Iterate(response, 0.0, 0.0, state, lambda: polarization)

    def _best_multiple(self, guess: Floats, load: Floats) -> tuple[float, Floats]:
        """Begin the product with a guess. Return the factor that gives it the least error, and its mean."""
        for block in self._system.blocks:
            self._system.begin_product(block, guess[block])
        curvature, mean = self._system.convolve()
        return float(load @ mean) / curvature if curvature else 0.0, mean
