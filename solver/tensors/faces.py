"""For finite volumes: from the voxels' tensors to those of their faces or edges, and from fields back to the voxels."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Reals, Region, region_shape
from ..backend.parallel.decomposition import Decomposition
from ..backend.simd import aligned_zeros
from ..physics import Physics
from .base import VoxelTensors
from .diagonal import DiagonalTensors
from .general import GeneralTensors
from .isotropic import IsotropicTensors
from .staggered import StaggeredTensors
from .tables import couplings


def face_conductivities(voxels: VoxelTensors, decomposition: Decomposition, held: int | None = None) -> DiagonalTensors:
    """Return, for each voxel and axis, the harmonic mean of the voxel and the next one.

    The last layer across a `held` axis is a plate, which has no resistance.
    """
    physics, sizes = voxels.physics, voxels.sizes()
    faces = aligned_zeros((len(sizes), physics.dimension, sizes.shape[1]), sizes.dtype)
    for axis, resistance in enumerate(_components(faces, decomposition)):
        with np.errstate(divide="ignore"):
            np.divide(1, _along(voxels, axis, decomposition), out=resistance)
            if axis == held:
                resistance[plate_region(decomposition, axis)] = 0
            resistance += decomposition.neighbours(resistance, axis, 1)
            np.divide(2, resistance, out=resistance)
    return DiagonalTensors(faces, physics)


def edge_stiffness(voxels: VoxelTensors, decomposition: Decomposition) -> StaggeredTensors:
    """Give each shear of the staggered grid the harmonic mean of the four isotropic voxels around its edge."""
    assert isinstance(voxels, IsotropicTensors)
    physics, sizes = voxels.physics, voxels.sizes()
    shears = physics.components[physics.traced :]
    edges = aligned_zeros((len(sizes), len(shears), sizes.shape[1]), sizes.dtype)
    for place, name in enumerate(shears):
        with np.errstate(divide="ignore"):
            compliance = 1 / sizes.reshape(region_shape(decomposition.region))
        for axis in map("xyz".index, name):
            compliance += decomposition.neighbours(compliance, axis, -1)
        edges[:, place] = 4 / compliance.reshape(sizes.shape)
    return StaggeredTensors(voxels, edges, physics)


def resistances(voxels: VoxelTensors, decomposition: Decomposition) -> DiagonalTensors | StaggeredTensors:
    """Return the inverses of `face_conductivities` or of `edge_stiffness`, wherever a flux passes."""
    physics, (planes, plane) = voxels.physics, voxels.sizes().shape

    def inverse(values: Reals) -> Reals:
        return np.divide(1, values, out=np.zeros_like(values), where=values > 0)

    if physics.unknowns == 1:
        faces = aligned_zeros((planes, physics.dimension, plane))
        for axis, face in enumerate(_components(faces, decomposition)):
            own = inverse(_along(voxels, axis, decomposition))
            face[:] = (own + decomposition.neighbours(own, axis, 1)) / 2
        return DiagonalTensors(faces, physics)
    assert isinstance(voxels, IsotropicTensors)
    compliances = inverse(voxels.eigenvalues)
    edges = np.repeat(compliances[:, :1], len(physics.components) - physics.traced, axis=1)
    _average(_components(edges, decomposition), physics.components[physics.traced :], decomposition, -1)
    return StaggeredTensors(IsotropicTensors(compliances, physics), edges, physics)


def center_flux(flux: Reals, decomposition: Decomposition, physics: Physics) -> None:
    """Give each voxel the mean flux of its two faces along each axis, or the shear of its four edges, in place."""
    first, step = physics.traced, 1 if physics.traced else -1
    _average(_components(flux, decomposition)[first:], physics.components[first:], decomposition, step)


def _average(fields: Reals, names: Sequence[str], decomposition: Decomposition, step: int) -> None:
    """Take the mean of each field and its neighbour, along each axis in its name."""
    for values, name in zip(fields, names, strict=True):
        for axis in map("xyz".index, name):
            values += decomposition.neighbours(values, axis, step)
            values /= 2


def center_gradient(
    gradient: Reals, voxels: VoxelTensors, decomposition: Decomposition, held: int | None = None
) -> None:
    """Share out the step across each face between its two voxels, by their resistances, in place."""
    for axis, faces in enumerate(_components(gradient, decomposition)):
        own = _along(voxels, axis, decomposition)
        if axis == held:
            own = own.copy()
            own[plate_region(decomposition, axis)] = np.inf
        elif held is not None:
            # Nothing changes across a sealed side.
            places = np.r_[decomposition.region[axis]]
            np.moveaxis(faces, axis, 0)[places >= decomposition.shape[axis] - 2] = 0
        following = decomposition.neighbours(own, axis, 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            before_face = faces * np.where(own == following, 0.5, 1 / (1 + own / following))
        faces[:] = before_face + decomposition.neighbours(faces - before_face, axis, -1)


def plate_region(decomposition: Decomposition, axis: int) -> Region:
    """Return this rank's part of the layer beyond the sample along an axis, within its region."""
    counts = region_shape(decomposition.sample_region)
    return tuple(slice(count, None) if other == axis else slice(count) for other, count in enumerate(counts))


def _components(field: Reals, decomposition: Decomposition) -> Reals:
    """Return a view as [component, x, y(, z)]."""
    planes, *plane = region_shape(decomposition.region)
    return field.reshape(planes, -1, *plane, copy=False).swapaxes(0, 1)


def _along(voxels: VoxelTensors, axis: int, decomposition: Decomposition) -> Reals:
    """Return the voxels' conductivities along an axis, as [x, y(, z)]."""
    if isinstance(voxels, IsotropicTensors):
        values = voxels.eigenvalues[:, 0]
    else:
        assert isinstance(voxels, GeneralTensors)
        values = voxels.mapped(lambda matrices: _diagonal_below(matrices, voxels.physics)[:, axis])
    return values.reshape(region_shape(decomposition.region))


def _diagonal_below(matrices: Floats, physics: Physics) -> Floats:
    """Return the diagonals, lowered where other entries exist, so that finite volumes stay a lower bound.

    Any matrix R is at most the diagonal one of R_ii Σ_j |R_ij| / √(R_ii R_jj). Here R is the resistivity.
    """
    diagonals = np.diagonal(matrices, axis1=1, axis2=2).copy()
    coupled = np.flatnonzero(couplings(matrices).any(axis=(1, 2)))
    # A singular matrix gets a huge resistance, not an error.
    floor = 1e-14 * diagonals[coupled].max(axis=1, initial=0)[:, None, None] * np.eye(physics.dimension)
    resistivities = np.linalg.inv(matrices[coupled] + floor)
    roots = np.sqrt(np.abs(np.diagonal(resistivities, axis1=1, axis2=2)))
    diagonals[coupled] = 1 / (roots * (np.abs(resistivities) / roots[:, None]).sum(axis=2))
    return diagonals
