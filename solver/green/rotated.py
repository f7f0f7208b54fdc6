"""The rotated Green operator, g_i = sin(π q_i) Π_{j≠i} cos(π q_j): multilinear elements with one Gauss point."""

from itertools import product

from ..arrays import Floats
from ..physics import Physics
from .acoustic import AcousticSum
from .base import Discretization, Nodal, OperatorInputs, Taps, cosine, sine


def corner_stencil(physics: Physics, unknown: int, axis: int) -> Taps:
    """Return the voxel's mean derivative of the multilinear function of its corners."""
    corners = product((0, 1), repeat=physics.dimension)
    return {corner: (2 * corner[axis] - 1) / 2 ** (physics.dimension - 1) for corner in corners}


def corner_moments(q: Floats) -> list[Floats]:
    """Return one axis's factors of g ⊗ g."""
    mean, difference = cosine(q), 2 * sine(q)
    return [mean * mean, mean * difference, difference * difference]


def _operator(inputs: OperatorInputs, inverse: bool = False) -> AcousticSum:
    return AcousticSum(inputs, lambda q: [(corner_moments(q),) * 2], inverse=inverse)


ROTATED = Discretization(
    _operator,
    is_projection=True,
    has_known_errors=True,
    nodal=Nodal(corner_stencil, lambda inputs: _operator(inputs, inverse=True)),
    takes_plates=True,
)
