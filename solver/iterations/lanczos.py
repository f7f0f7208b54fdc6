"""MINRES and SYMMLQ (Paige and Saunders), for a K that may be indefinite.

Both follow the Lanczos recurrence K M q_k = β_k q_{k−1} + α_k q_k + β_{k+1} q_{k+1}, and factor its tridiagonal
matrix by the same reflections. MINRES makes the residual least over the Krylov space, and SYMMLQ the error.
"""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..arrays import Reals
from ..backend.field_kernels import add_components, combine
from .base import Iterate, LoadCase, State, Traits
from .krylov import OnPolarizations
from .residual_error import error_from_residual


@dataclass
class _Factors:
    """The latest reflection, and the column (epsilon, delta, gamma) that it gives the triangular factor."""

    load: float
    """The mean of p · M p."""
    least_residual: float
    """The norm of the residual of MINRES."""
    columns: int = 0
    beta: float = 0.0
    cosine: float = -1.0
    sine: float = 0.0
    epsilon: float = 0.0
    delta: float = 0.0
    gamma: float = 0.0
    next_epsilon: float = 0.0
    next_delta: float = 0.0
    minres_step: float = 0.0
    symmlq_steps: tuple[float, float] = (0.0, 0.0)

    def extend(self, alpha: float, beta: float) -> None:
        self.columns += 1
        first = self.least_residual if self.columns == 1 else 0.0
        self.epsilon, self.delta = self.next_epsilon, self.cosine * self.next_delta + self.sine * alpha
        diagonal = self.sine * self.next_delta - self.cosine * alpha
        self.next_epsilon, self.next_delta = self.sine * beta, -self.cosine * beta
        self.beta, self.gamma = beta, math.hypot(diagonal, beta) or math.nan
        self.cosine, self.sine = diagonal / self.gamma, beta / self.gamma
        self.minres_step, self.least_residual = self.cosine * self.least_residual, self.sine * self.least_residual
        older, old = self.symmlq_steps
        self.symmlq_steps = old, (first - self.epsilon * older - self.delta * old) / self.gamma


class _Lanczos(OnPolarizations):
    _directions: ClassVar[tuple[str, ...]]

    @abstractmethod
    def _update(self, factors: _Factors, fields: dict[str, Reals], block: slice, vector: Reals) -> Reals:
        """Take the step on a block, where `vector` is M q_k and may be overwritten. Return the block of τ."""

    @abstractmethod
    def _residual(self, factors: _Factors) -> float: ...

    @abstractmethod
    def _solution(self, factors: _Factors, fields: dict[str, Reals]) -> Reals: ...

    def iterates(self, load_case: LoadCase) -> Iterator[Iterate]:
        system, load, means = self._system, load_case.load, self._problem.decomposition.means
        fields = {name: system.new_field() for name in ("polarization", "previous", "current", *self._directions)}
        vector = system.new_field()
        saved = load_case.restore(fields)
        factors = self._begin(load_case, fields) if saved is None else _Factors(**saved["factors"])

        def state() -> State:
            return State(fields, {"factors": dataclasses.asdict(factors)})

        def solution() -> Reals:
            return self._solution(factors, fields)

        while True:
            previous, current = fields["previous"], fields["current"]
            for block in system.blocks:
                system.turn_and_begin_product(block, vector[block], 0.0, current[block])
            alpha, norms = system.convolve()[0], np.zeros(1)
            for block in system.blocks:
                combine(previous[block], -factors.beta, current[block], -alpha)
                system.finish_product(block, vector[block], previous[block], 1.0, norms)
            beta = math.sqrt(abs(means(norms)[0]))
            fields["previous"], fields["current"] = current, previous
            # A first vector of zero means that there was nothing to solve.
            factors.extend(alpha if factors.least_residual else 1.0, beta)

            sums = np.zeros(1 + len(load))
            for block in system.blocks:
                previous[block] *= 1 / beta if beta else 0.0
                polarization = self._update(factors, fields, block, vector[block])
                sums[0] += system.dual_energy(block, polarization)
                add_components(polarization, sums[1:])
            size, *mean = means(sums)
            residual, scale = self._residual(factors), factors.load or 1.0
            if self._problem.is_spanned and math.isfinite(self._problem.stiffest_response):
                # Under another load, a stiff layer may carry a far larger τ than under this one.
                size = max(size, self._problem.stiffest_response**2)
            error = error_from_residual(size, residual * residual, scale, math.hypot(*load))
            yield Iterate(self._problem.reference @ load + mean, error, residual / math.sqrt(scale), state, solution)

    def _begin(self, load_case: LoadCase, fields: dict[str, Reals]) -> _Factors:
        system, residual, polarization = self._system, fields["current"], fields["polarization"]

        def mean_square() -> float:
            return abs(float(system.norms(residual)[1]))

        residual += load_case.load[:, None]
        load = mean_square()
        if self._fill_with_guess(load_case, polarization):
            for block in system.blocks:
                system.begin_product(block, polarization[block])
            system.convolve()
            for block in system.blocks:
                system.finish_product(block, polarization[block], residual[block], -1.0, np.zeros(1))
        beta = math.sqrt(mean_square())
        residual *= 1 / beta if beta else 0.0
        return _Factors(load, beta)


class Minres(_Lanczos):
    traits = Traits("outside", fields=5, tensors=3, scratch_fields=1, takes_indefinite=True)
    _directions = ("older", "old")

    def _update(self, factors: _Factors, fields: dict[str, Reals], block: slice, vector: Reals) -> Reals:
        older, old, polarization = (fields[name][block] for name in (*self._directions, "polarization"))
        combine(vector, 1.0, older, -factors.epsilon)
        older[:] = old
        combine(old, -factors.delta / factors.gamma, vector, 1 / factors.gamma)
        combine(polarization, 1.0, old, factors.minres_step)
        return polarization

    def _residual(self, factors: _Factors) -> float:
        return factors.least_residual

    def _solution(self, factors: _Factors, fields: dict[str, Reals]) -> Reals:
        return fields["polarization"]


class Symmlq(_Lanczos):
    """It steps through its own points, and reports the nearby one of conjugate gradients, as is usual."""

    traits = Traits("outside", fields=4, tensors=3, scratch_fields=1, takes_indefinite=True)
    _directions = ("direction",)

    def _update(self, factors: _Factors, fields: dict[str, Reals], block: slice, vector: Reals) -> Reals:
        direction, polarization, step = (
            fields["direction"][block],
            fields["polarization"][block],
            factors.symmlq_steps[1],
        )
        if factors.columns == 1:
            direction[:] = vector
        self._system.add_preconditioned(block, fields["current"][block], vector, 0.0)
        combine(polarization, 1.0, direction, step * factors.cosine)
        combine(polarization, 1.0, vector, step * factors.sine)
        combine(direction, factors.sine, vector, -factors.cosine)
        vector[:] = polarization
        combine(vector, 1.0, direction, self._transfer(factors))
        return vector

    def _residual(self, factors: _Factors) -> float:
        return factors.least_residual / abs(self._cosine(factors))

    def _solution(self, factors: _Factors, fields: dict[str, Reals]) -> Reals:
        combine(fields["polarization"], 1.0, fields["direction"], self._transfer(factors))
        return fields["polarization"]

    def _transfer(self, factors: _Factors) -> float:
        return factors.symmlq_steps[1] * factors.sine / self._cosine(factors)

    @staticmethod
    def _cosine(factors: _Factors) -> float:
        """Where it is zero, conjugate gradients have no point. A tiny one gives a point that no rule accepts."""
        return factors.cosine or 1e-16
