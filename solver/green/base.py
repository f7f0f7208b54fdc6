"""The interface of a discrete Green operator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Floats, Reals, RealType, Shape
from ..backend.fft.transform import Frequencies
from ..backend.parallel.decomposition import Decomposition
from ..physics import Physics

Taps = dict[tuple[int, ...], float]
"""A difference formula on voxels of size 1: the weight of the node at each offset."""

Stencil = Callable[[Physics, int, int], Taps]
"""From an unknown and an axis to the formula of that derivative."""


class Tiling(Protocol):
    """What an operator needs to know of a transform."""

    decomposition: Decomposition
    components: int
    dtype: RealType
    frequencies: Frequencies
    width: int


@dataclass(frozen=True)
class OperatorInputs:
    """All that a discrete Green operator may depend on."""

    physics: Physics
    reference: Floats
    """The Mandel matrix of A0."""
    is_isotropic: bool
    voxel_size: Floats
    """Its largest entry is 1. Γ̂0 depends on the direction of q alone, so only the voxel's proportions matter."""
    transform: Tiling
    kernel_radius: float | None = None
    hourglass: float = 0.0

    @property
    def shape(self) -> Shape:
        return self.transform.decomposition.shape

    @property
    def voxels(self) -> int:
        return self.transform.decomposition.voxels

    @property
    def tiles(self) -> range:
        return range(len(self.transform.frequencies.multiplicity))

    def frequencies(self, tile: int) -> list[Floats]:
        """Return q along each axis, in [0, 1), in shapes that broadcast to [x, lane]."""
        held = self.transform.frequencies
        return [held.along_x[:, None], *held.in_plane[:, tile, None]]


class GreenOperator(Protocol):
    """A Hermitian matrix Γ̂ per frequency with 0 ≤ Γ̂ ≤ A0⁻¹. The error bound of the iteration relies on both."""

    def multiply(self, index: int, tile: Reals) -> float:
        """Multiply tile `index` by Γ̂ / voxels, and return its share of the sum over voxels of τ · (Γ ∗ τ)."""


Maker = Callable[[OperatorInputs], GreenOperator]


@dataclass(frozen=True)
class Nodal:
    """What an operator with a difference formula B offers to an iteration on displacements."""

    stencil: Stencil
    inverse_stiffness: Maker
    """The inverse of the stiffness matrix K0 of the uniform material A0, so that Γ = B K0⁻¹ Bᵀ."""
    hourglass_modes: Callable[[int], tuple[Stencil, ...]] | None = None
    """From the dimension to the formulas of the further gradients that a voxel's material resists."""


@dataclass(frozen=True)
class Discretization:
    """An entry of the table of Green operators."""

    make: Maker | None
    """None if one polarization per voxel cannot describe the scheme, so that it is solved on displacements only."""
    is_projection: bool
    """Whether Γ A0 Γ = Γ, which makes the solution independent of A0."""
    nodal: Nodal | None = None
    stored_numbers: Callable[[Physics, Floats, float | None], int] = lambda physics, reference, radius: 0
    """From A0 and the kernel's radius to the real numbers that it stores per frequency."""
    is_on_faces: bool = False
    """Whether its tensors are those of the faces between the voxels."""
    takes_plates: bool = False
    """Whether it looks the same in a mirror, and a layer of void voxels parts the two sides."""
    caution: float = 1.0
    """A factor on the grid error that three grids suggest."""
    has_known_errors: bool = False
    """Whether the mixing rules' errors were measured with it."""

    @property
    def has_hourglass(self) -> bool:
        return self.nodal is not None and self.nodal.hourglass_modes is not None


def triangle(physics: Physics) -> int:
    """Return the number of distinct entries of a symmetric matrix."""
    return len(physics.components) * (len(physics.components) + 1) // 2


def sine(q: Floats) -> Floats:
    """Return sin πq, which is exactly 0 at 0 and 1."""
    return np.sin(np.pi * np.minimum(q, 1 - q))


def cosine(q: Floats) -> Floats:
    """Return cos πq, which is exactly 0 at 1/2."""
    return np.sin(np.pi * (0.5 - q))
