"""The interface of a discrete Green operator."""

from dataclasses import dataclass
from typing import Protocol

from ..arrays import Complexes, Floats
from ..fft.transform import Frequencies
from ..physics import Physics


@dataclass(frozen=True)
class Setting:
    """All that a discrete Green operator may depend on."""

    physics: Physics
    reference: Floats
    """The eigenvalues of A0."""
    voxel_size: Floats
    voxels: int
    frequencies: Frequencies


class GreenOperator(Protocol):
    """A Hermitian matrix Γ̂ per frequency with 0 ≤ Γ̂ ≤ A0⁻¹. The error bound of the iteration relies on both."""

    def multiply(self, index: int, tile: Complexes) -> float:
        """Multiply tile `index` by Γ̂ / voxels, and return its share of the sum over voxels of τ · (Γ ∗ τ)."""
