"""The finite-element Green operator: the voxel-averaged response of multilinear elements to one polarized voxel."""

import numpy as np

from ..arrays import Floats, Reals
from ..backend.fft.tiles import complex_values, set_values
from ..backend.fft.transform import Transform
from ..tensors.tables import packing
from .acoustic import AcousticSum
from .base import Discretization, GreenOperator, Nodal, OperatorInputs, sine, triangle
from .rotated import corner_moments, corner_stencil
from .symbols import Multiplier, evaluated


def integrated_moments(q: Floats) -> list[Floats]:
    """Exact integration adds the variance of a linear function across the voxel."""
    mean, *slopes = corner_moments(q)
    return [mean + sine(q) ** 2 / 3, *slopes]


def _factors(q: Floats) -> list[tuple[list[Floats], list[Floats]]]:
    return [(integrated_moments(q), corner_moments(q))]


def _make(inputs: OperatorInputs) -> GreenOperator:
    if inputs.kernel_radius is None:
        return AcousticSum(inputs, _factors)
    matrices = evaluated(inputs, AcousticSum(inputs, _factors, once=True))
    _cut(inputs, matrices, inputs.kernel_radius)
    return Multiplier(inputs, matrices.__getitem__)


def _cut(inputs: OperatorInputs, matrices: Reals, radius: float) -> None:
    """Set the kernel to zero beyond `radius` voxels. Γ̂(0) stays zero, so that the mean gradient is the load."""
    transform, size = inputs.transform, inputs.transform.components
    assert isinstance(transform, Transform)
    spans = zip(transform.decomposition.region, inputs.shape, strict=True)
    offsets = [np.minimum(np.r_[span], count - np.r_[span]) for span, count in spans]
    along_x, *in_plane = (axis**2 for axis in np.ix_(*offsets))
    along_x, in_plane_squares = along_x.reshape(-1, 1, 1), np.ravel(sum(in_plane))
    # Unused lanes must stay zero.
    scale = (transform.frequencies.multiplicity > 0) / inputs.voxels
    # The transform holds one row of the matrices at a time.
    for entries in map(list, packing(size)):
        for index, tile in enumerate(transform.tiles(read=False)):
            set_values(tile, matrices[index][:, entries].swapaxes(0, 1) * scale[index])
        for block in transform.blocks:
            kernel = transform.backward(block)
            transform.forward(block, kernel * (along_x[block] + in_plane_squares <= radius**2))
        for index, tile in enumerate(transform.tiles(write=False)):
            matrices[index][:, entries] = complex_values(tile).real.swapaxes(0, 1)
    if transform.holds_mean:
        matrices[0, 0, :, 0] = 0


FINITE_ELEMENT = Discretization(
    _make,
    is_projection=False,
    nodal=Nodal(corner_stencil, lambda inputs: AcousticSum(inputs, _factors, inverse=True)),
    stored_numbers=lambda physics, reference, radius: 0 if radius is None else triangle(physics),
)
