"""Conjugate gradients on displacements, or on the potential."""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from ..differences import Differences
from ..fft.padded import PaddedField
from ..fft.plans import aligned_zeros
from ..field_kernels import add_components, add_uniform_product, combine, dot, uniform_energy
from ..problem import Problem
from ..tensors.base import VoxelTensors
from .base import Iterate, Method, State, Task, Traits
from .cg_error import ErrorEstimate


class DisplacementGradients(Method):
    """Solves Bᵀ A (p + B u) = 0, preconditioned by the stiffness matrix K0 of A0. Only u's components are transformed.

    For finite elements K0 exceeds Bᵀ A0 B by the stiffness of the modes that a voxel's mean gradient misses, and the
    Lippmann–Schwinger equation adds that excess to Bᵀ A B. A recurrence gives K0 · direction, since the preconditioned
    residual times K0 is the residual.
    """

    traits = Traits(
        "geometric", fields=2, tensors=1, keeps_field=False, scratch_fields=1, on_displacements=True, takes_rigid=False
    )

    def __init__(self, problem: Problem, stiffness: VoxelTensors) -> None:
        assert problem.green.nodal is not None
        physics, self._problem, self._stiffness = problem.physics, problem, stiffness
        self._preconditioner = problem.convolution(problem.green.nodal.inverse_stiffness, physics.unknowns)
        self._blocks = self._preconditioner.blocks
        self._direction, self._product = (PaddedField(problem.decomposition, physics.unknowns) for _ in range(2))
        self._differences = Differences(physics, problem.green.nodal.stencil, problem.proportions, self._direction)
        self._has_excess = not problem.green.is_projection
        self._zero = np.zeros(len(physics.components))
        block = (self._blocks[0].stop, len(self._zero), self._direction.interior[0, 0].size)
        self._gradient, self._flux = aligned_zeros(block), aligned_zeros(block)

    def iterates(self, task: Task) -> Iterator[Iterate]:
        load, direction, preconditioner = task.load, self._direction, self._preconditioner
        # A checkpoint takes the direction without its ghosts. The product is zero by then, and lends its memory.
        residual = preconditioner.new_field()
        lent = self._product.flat[: residual.size].reshape(residual.shape)
        direction.values[:] = self._product.values[:] = 0
        fields = {"residual": residual, "direction": lent}
        for name in ["displacement"] * task.keep_field + ["force"] * self._has_excess:
            fields[name] = preconditioner.new_field()
        displacement, force = fields.get("displacement"), fields.get("force")
        is_lent = False

        def advance(step: float) -> float:
            """Go along the direction, whose product is made. Return residual · K0⁻¹ residual."""
            for block in self._blocks:
                self._product.add_to(block, residual[block], -step, keep=0.0)
                if force is not None:
                    combine(residual[block], 1.0, force[block], -step)
                if displacement is not None:
                    direction.add_to(block, displacement[block], step)
                preconditioner.forward(block, residual[block])
            return float(preconditioner.convolve()[0][0])

        def turn(keep: float, source: Floats) -> None:
            """Set direction = keep · direction + K0⁻¹ source, whose convolution is made."""
            for block in self._blocks:
                direction.add(block, preconditioner.backward(block), keep)
                if force is not None:
                    combine(force[block], keep, source[block], 1.0)

        def state() -> State:
            nonlocal is_lent
            lent.reshape(direction.interior.shape)[:], is_lent = direction.interior, True
            numbers = {"scalars": [load_squares, keep], "response": response.tolist(), "error": estimate.state()}
            return State(fields, numbers)

        if (saved := task.restore(fields)) is None:
            _, response, load_squares = self._multiply(load, None)
            rho, keep = advance(1.0), 0.0
            if rho and (source := self._force_of_guess(task)) is not None:
                turn(0.0, source)
                curvature, mean_flux, _ = self._multiply(self._zero, force)
                step = -float(load @ mean_flux) / curvature if curvature > 0 else 0.0
                response, rho = response + step * mean_flux, advance(step)
        else:
            (load_squares, keep), response = saved["scalars"], np.array(saved["response"])
            direction.interior[:], lent[:] = lent.reshape(direction.interior.shape), 0
            rho = advance(0.0)
        floor = min(float(self._problem.spread.lowest.min()), 1.0 if self._has_excess else math.inf)
        estimate = ErrorEstimate(floor, rho, load, saved and saved["error"])

        # Less than this is the rounding of a flux that is already in balance.
        while not rho <= 1e-30 * load_squares:
            if is_lent:
                lent[:], is_lent = 0, False
            turn(keep, residual)
            curvature, mean_flux, _ = self._multiply(self._zero, force)
            step = rho / curvature if curvature else math.nan
            next_rho = advance(step)
            response = response + step * mean_flux
            error = estimate.after_step(step, next_rho, -step * mean_flux)
            keep, rho = next_rho / rho, next_rho
            yield Iterate(response, error, math.sqrt(abs(rho) / load_squares), state, lambda: displacement)
        yield Iterate(response, estimate.drift, 0.0, state, lambda: displacement)

    def gradient(self, unknown: Floats, load: Floats) -> Floats:
        self._direction.interior[:] = unknown.reshape(self._direction.interior.shape)
        self._direction.fill_ghosts()
        gradient = np.empty((len(unknown), *self._gradient.shape[1:]))
        self._differences.gradient(slice(None), self._direction, load, gradient)
        return gradient

    def polarization(self, unknown: Floats, load: Floats) -> Floats:
        field = self.gradient(unknown, load)
        for block in self._blocks:
            field[block] = self._flux_of(block, field[block], less_reference=True)
        return field

    def _flux_of(self, block: slice, gradient: Floats, less_reference: bool) -> Floats:
        flux = self._flux[: len(gradient)]
        self._stiffness.add_product(block, gradient, flux, 0.0)
        if less_reference:
            add_uniform_product(-self._problem.reference, gradient, flux)
        return flux

    def _multiply(self, mean: Floats, force: Floats | None) -> tuple[float, Floats, float]:
        """Add Bᵀ A (mean + B direction) to the product; or given K0 · direction as `force`, Bᵀ (A − A0) B direction.

        Return the direction's energy, the mean flux, and if `mean` is not zero the mean of flux · A0⁻¹ flux.
        """
        sums, is_load = np.zeros(2 + len(mean)), mean.any()
        compliance = self._problem.reference_compliance if is_load else None
        self._direction.fill_ghosts()
        for block in self._blocks:
            gradient = self._gradient[: block.stop - block.start]
            self._differences.gradient(block, self._direction, mean, gradient)
            flux = self._flux_of(block, gradient, less_reference=force is not None)
            self._differences.add_transposed(block, flux, self._product)
            sums[0] += dot(gradient, flux)
            if force is not None:
                sums[0] += dot(np.ascontiguousarray(self._direction.interior[block]), force[block])
            if compliance is not None:
                sums[1] += uniform_energy(compliance, flux)
            add_components(flux, sums[2:])
        self._product.fold_ghosts()
        means = self._problem.decomposition.means(sums)
        return float(means[0]), means[2:], float(means[1])

    def _force_of_guess(self, task: Task) -> Floats | None:
        """Return Bᵀ A0 times a guess of the gradient, with its convolution made. That is the nearest displacement."""
        if (guess := task.guess("gradient")) is None:
            return None
        for block in self._blocks:
            flux = np.zeros_like(guess[block])
            add_uniform_product(self._problem.reference, guess[block], flux)
            self._differences.add_transposed(block, flux, self._product)
        self._product.fold_ghosts()
        source = self._preconditioner.new_field()
        for block in self._blocks:
            self._product.add_to(block, source[block], 1.0, keep=0.0)
            self._preconditioner.forward(block, source[block])
        self._preconditioner.convolve()
        return source
