"""Multilinear elements with the matrix K₁ + hourglass · (K₈ − K₁), from one Gauss point and from 2^d.

With ξ from −1/2 to 1/2 across a voxel, the gradient is a sum over modes: 1, each ξ_k, and in 3-D each ξ_k ξ_l. They are
orthogonal, so the energy is a sum over them too. K₁ is the part of the first mode, the voxel's mean gradient.
"""

from dataclasses import dataclass
from itertools import combinations, product

from ..materials.contrast import FLUID_RATIO, LOCKING_RATIO
from ..physics import Physics
from ..tensors.tables import unlocked
from .acoustic import AcousticInverse
from .base import Discretization, Nodal, OperatorInputs, Stencil, Taps
from .finite_element import integrated_moments
from .rotated import corner_moments, corner_stencil


@dataclass(frozen=True)
class _Mode:
    """The stencil of a derivative's part that varies like the product of ξ along `axes`, times that product's norm."""

    axes: tuple[int, ...]

    def __call__(self, physics: Physics, unknown: int, axis: int) -> Taps:
        if axis in self.axes:
            return {}
        taps = {}
        for corner in product((0, 1), repeat=physics.dimension):
            taps[corner] = 12 ** (-len(self.axes) / 2)
            for along, side in enumerate(corner):
                taps[corner] *= 2 * side - 1 if along == axis or along in self.axes else 1 / 2
        return taps


def hourglass_modes(dimension: int) -> tuple[Stencil, ...]:
    return tuple(_Mode(axes) for count in range(1, dimension) for axes in combinations(range(dimension), count))


def locking_limit(hourglass: float) -> float:
    """Return the ratio of eigenvalues beyond which a material's further modes hardly resist a change of volume.

    Full elements stay an upper bound, so they spare only a fluid, which can flow around within its voxel.
    """
    return FLUID_RATIO if hourglass == 1 else LOCKING_RATIO


def _inverse_stiffness(inputs: OperatorInputs) -> AcousticInverse:
    of_modes = inputs.hourglass * unlocked(inputs.physics, inputs.reference[None], locking_limit(inputs.hourglass))[0]
    return AcousticInverse(inputs, [(inputs.reference - of_modes, corner_moments), (of_modes, integrated_moments)])


HEXAHEDRA = Discretization(
    None, is_projection=True, nodal=Nodal(corner_stencil, _inverse_stiffness, hourglass_modes), takes_plates=True
)
