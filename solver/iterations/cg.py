"""Conjugate gradients on polarizations."""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from ..jit import fast_kernel
from ..system import System
from .base import Iterate, Restore, State, from_the_start
from .cg_error import ErrorEstimate


def conjugate_gradients(
    system: System, load: Floats, precondition: bool, polarization: Floats | None, restore: Restore = from_the_start
) -> Iterator[Iterate]:
    """Yield the iterates for K τ = load, from τ = 0. K may be positive or negative definite.

    The step length comes from the spectrum, before the inverse FFT, so K · direction is never stored whole.
    """
    preconditioner = system.preconditioner if precondition else None
    residual, direction = system.new_field(), system.new_field()
    fields = {"residual": residual, "direction": direction}
    if polarization is not None:
        fields["polarization"] = polarization
    sums = np.zeros(2)

    def add_norms(block: slice, squares: float) -> None:
        sums[0] += squares
        sums[1] += squares if preconditioner is None else preconditioner.energy(block, residual[block])

    def mean_norms() -> tuple[float, float]:
        system.decomposition.add_up(sums)
        squares, weighted = sums / system.voxels
        sums[:] = 0
        return float(squares), float(weighted)

    def state() -> State:
        numbers = {"scalars": [load_squares, rho, keep], "mean": mean_polarization.tolist(), "error": estimate.state()}
        return State(fields, numbers)

    if (saved := restore(fields)) is None:
        residual += load[:, None]
        for block in system.blocks:
            add_norms(block, _combine(residual[block], 1.0, residual[block], 0.0))
        (load_squares, rho), keep, mean_polarization = mean_norms(), 0.0, np.zeros_like(load)
    else:
        (load_squares, rho, keep), mean_polarization = saved["scalars"], np.array(saved["mean"])
    estimate = ErrorEstimate(system.eigenvalue_floor(precondition), rho, load, saved and saved["error"])

    while True:
        for block in system.blocks:
            if preconditioner is None:
                _combine(direction[block], keep, residual[block], 1.0)
            else:
                preconditioner.add_product(block, residual[block], direction[block], keep)
            system.begin_product(block, direction[block])
        curvature, mean_direction = system.convolve()
        step = rho / curvature if curvature else math.nan

        for block in system.blocks:
            product = system.finish_product(block, direction[block])
            add_norms(block, _combine(residual[block], 1.0, product, -step))
            if polarization is not None:
                _combine(polarization[block], 1.0, direction[block], step)
        squares, next_rho = mean_norms()

        change = step * mean_direction
        mean_polarization = mean_polarization + change
        error = estimate.after_step(step, next_rho, change)
        keep, rho = next_rho / rho if rho else math.nan, next_rho
        yield Iterate(mean_polarization, error, math.sqrt(squares / load_squares), state)


@fast_kernel
def _combine(target: Floats, keep: float, values: Floats, factor: float) -> float:
    """Set target = keep · target + factor · values, and return its sum of squares."""
    out, source = target.reshape(-1), values.reshape(-1)
    squares = 0.0
    for index in range(len(out)):
        value = keep * out[index] + factor * source[index]
        out[index] = value
        squares += value * value
    return squares
