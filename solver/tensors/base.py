"""The interface of a field of tensors."""

from collections.abc import Callable
from typing import Protocol, Self

from ..arrays import Floats

SpectralFunction = Callable[[Floats, Floats], Floats]
"""From the eigenvalues λ of A0⁻¹ A, and their counterparts γ of A0 times the mean of Γ̂0, to f(λ)."""


class VoxelTensors(Protocol):
    """A tensor L per voxel. The products work on one block of planes of fields [x, component, voxel of the plane]."""

    def add_product(self, block: slice, values: Floats, target: Floats, keep: float) -> None:
        """Set target = keep · target + L values."""

    def energy(self, block: slice, values: Floats) -> float:
        """Return the sum over the voxels of values · L values."""

    def functions(self, reference: Floats, *functions: tuple[SpectralFunction, int]) -> list[Self]:
        """Return f(L A0⁻¹) A0 for each (f, 1), and A0⁻¹ f(L A0⁻¹) for each (f, −1). `reference` is A0's matrix."""

    def extremes(self) -> tuple[Floats, Floats]:
        """Return the least and the greatest value of each number that defines L, in the form of a table's entry."""
