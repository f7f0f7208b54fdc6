"""The discrete Lippmann–Schwinger equation, (A_β − A0)⁻¹ τ_β + (Γ ∗ τ)_β = p, without a matrix."""

import numpy as np

from .arrays import Floats
from .field_kernels import add_uniform_product, combine, dot
from .problem import EQUAL, Problem
from .tensors.base import SpectralFunction, VoxelTensors


class System:
    """One rank's part of the operator K = D + Γ, where D is the field of compliances (A_β − A0)⁻¹.

    K τ takes the three steps of a `Convolution`: `begin_product`, `convolve` and `finish_product`.
    K is positive semidefinite if A0 is softer than every phase, and negative semidefinite if it is stiffer.

    Where A_β equals A0, even in some directions only, τ is zero and the equation does not hold. The preconditioner
    M is zero there, so an iteration neither moves τ there nor counts the residual.
    """

    def __init__(self, problem: Problem, stiffness: VoxelTensors, *, dual_norm: bool = False) -> None:
        self.problem = problem
        self.convolution = problem.convolution()
        self.blocks, self.new_field = self.convolution.blocks, self.convolution.new_field
        masked = problem.spread.meets_reference
        wanted: dict[str, tuple[SpectralFunction, int]] = {"compliance": (_compliance, -1)}
        if masked:
            wanted["mask"] = (_mask, 1)
        if problem.precondition:
            wanted["preconditioner"] = (_preconditioner, 1)
        if dual_norm and (masked or problem.precondition):
            wanted["dual"] = (_diagonal if problem.precondition else _mask, -1)
        made = dict(zip(wanted, stiffness.functions(problem.reference, *wanted.values()), strict=True))
        self._compliance, self._mask, self._dual = made["compliance"], made.get("mask"), made.get("dual")
        self._preconditioner = made.get("preconditioner", self._mask)
        self._energy = 0.0

    def begin_product(self, block: slice, values: Floats) -> None:
        self._energy += self._compliance.energy(block, values)
        self.convolution.forward(block, values)

    def convolve(self) -> tuple[float, Floats]:
        """Return the means over the cell of τ · K τ and of τ."""
        energies, mean = self.convolution.convolve(self._energy)
        self._energy = 0.0
        return float(energies.sum()), mean

    def finish_product(self, block: slice, values: Floats) -> Floats:
        """Return this block of K τ, in scratch space that the next call overwrites."""
        product = self.convolution.backward(block)
        self._compliance.add_product(block, values, product, 1.0)
        return product

    def add_preconditioned(self, block: slice, residual: Floats, target: Floats, keep: float) -> None:
        """Set target = keep · target + M residual."""
        if self._preconditioner is None:
            combine(target, keep, residual, 1.0)
        else:
            self._preconditioner.add_product(block, residual, target, keep)

    def norms(self, block: slice, residual: Floats, squares: float) -> tuple[float, float]:
        """Return the sum of the squares that count, given that of all, and the sum of residual · M residual."""
        counted = squares if self._mask is None else self._mask.energy(block, residual)
        same = self._preconditioner is None or self._preconditioner is self._mask
        return counted, counted if same else self._preconditioner.energy(block, residual)  # type: ignore[union-attr]

    def dual_energy(self, block: slice, polarization: Floats) -> float:
        """Return the sum of τ · M⁻¹ τ. It needs `dual_norm`."""
        return dot(polarization, polarization) if self._dual is None else self._dual.energy(block, polarization)

    def restrict(self, polarization: Floats) -> None:
        """Make a field zero where τ must be."""
        for block in self.blocks if self._mask else []:
            scaled = np.zeros_like(polarization[block])
            add_uniform_product(self.problem.reference_compliance, polarization[block], scaled)
            self._mask.add_product(block, scaled, polarization[block], 0.0)  # type: ignore[union-attr]

    def eigenvalue_floor(self) -> float:
        """Return a lower bound on the size of the eigenvalues of M K, if K is definite, from D ≤ K ≤ D + A0⁻¹."""
        problem, spread = self.problem, self.problem.spread
        physics, by_kind = problem.physics, len(spread.lowest) > 1
        scale = physics.isotropic_eigenvalues(problem.reference) if by_kind else np.linalg.norm(problem.reference, 2)
        green = physics.mean_green(np.array(scale)) * scale if by_kind else physics.unknowns / len(problem.reference)
        # The bound is monotone in λ, so the phase that is furthest from A0 is all that matters.
        furthest, least = (spread.highest, 1.0) if spread.reference_is_soft else (spread.lowest, spread.lowest)
        with np.errstate(divide="ignore"):
            if problem.precondition:
                return float(np.min(least / (1 + green * (furthest - 1))))
            return float(np.min(least / np.abs(furthest - 1) / (scale if self._mask is None else 1)))


def _mask(ratio: Floats, green: Floats) -> Floats:
    return np.asarray(np.abs(ratio - 1) >= EQUAL, dtype=float)


def _compliance(ratio: Floats, green: Floats) -> Floats:
    return np.divide(1, ratio - 1, out=np.zeros_like(ratio), where=np.abs(ratio - 1) >= EQUAL)


def _diagonal(ratio: Floats, green: Floats) -> Floats:
    """Return the size of K's diagonal block, D + mean of Γ̂. Only a voxel of negative stiffness needs the floor."""
    return np.maximum(np.abs(_compliance(ratio, green) + green), np.minimum(green, 1 - green))


def _preconditioner(ratio: Floats, green: Floats) -> Floats:
    return _mask(ratio, green) / _diagonal(ratio, green)
