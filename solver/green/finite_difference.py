"""The finite-difference Green operator, g_i = exp(2πi q_i) − 1; in elasticity, that of the staggered grid."""

import numpy as np

from ..arrays import Complexes, Floats, Reals
from ..backend.fft.butterflies import Complex
from ..backend.fft.tiles import complex_values, set_values
from ..backend.simd import Array, Vector, lanes, loop, vector_kernel
from ..physics import Physics
from .acoustic import AcousticSum, powers
from .base import Discretization, GreenOperator, Nodal, OperatorInputs, Taps, sine


def _stencil(physics: Physics, unknown: int, axis: int) -> Taps:
    """Return a forward difference, or for a shear strain a backward one."""
    step = 1 if physics.unknowns == 1 or unknown == axis else -1
    origin = (0,) * physics.dimension
    return {(*origin[:axis], step, *origin[axis + 1 :]): step, origin: -step}


def _places(physics: Physics) -> tuple[Floats, Floats]:
    """Return where each component of the gradient and each unknown lies, in half voxels along each axis."""
    d = physics.dimension
    if physics.unknowns == 1:
        return np.eye(d), np.zeros((1, d))
    shears = [[len(set(name)) == 2 and axis in name for axis in "xyz"[:d]] for name in physics.components]
    return -np.array(shears, dtype=float), -np.eye(d)


def _couples_places(physics: Physics, reference: Floats) -> bool:
    places = _places(physics)[0]
    return bool(reference[(places[:, None] != places).any(axis=-1)].any())


def _operator(inputs: OperatorInputs, inverse: bool = False) -> GreenOperator:
    if _couples_places(inputs.physics, inputs.reference):
        return _Stored(inputs, inverse)
    centered = AcousticSum(inputs, lambda q: [powers(2 * sine(q))], inverse=inverse)
    places = _places(inputs.physics)[inverse]
    return Shifted(inputs, centered, places) if places.any() else centered


class Shifted:
    """The operator of central differences, between two shifts of each component to its own place."""

    def __init__(self, inputs: OperatorInputs, centered: AcousticSum, places: Floats) -> None:
        frequencies = inputs.transform.frequencies
        self.centered = centered
        angles = (
            np.outer(places[:, 0], frequencies.along_x),
            np.einsum("ca,atl->tcl", places[:, 1:], frequencies.in_plane),
        )
        self.along_x, self.in_plane = (
            np.ascontiguousarray(
                np.stack([np.cos(np.pi * angle), np.sin(np.pi * angle)], axis=-2), inputs.transform.dtype
            )
            for angle in angles
        )

    def multiply(self, index: int, tile: Reals) -> float:
        _shift(tile, self.along_x, self.in_plane[index], -1.0)
        energy = self.centered.multiply(index, tile)
        _shift(tile, self.along_x, self.in_plane[index], 1.0)
        return energy


@vector_kernel
def _shift(tile: Array, along_x: Array, in_plane: Array, sign: Vector) -> None:
    """The phases are [component, real or imaginary, x or lane]."""
    for component in loop(tile.shape[0]):
        for x in loop(tile.shape[1]):
            factor, parts = Complex(*(along_x[component, part].number(x) for part in range(2))), tile[component, x]
            for lane in loop(tile.shape[3], step=lanes()):
                phase = factor.times(*(in_plane[component, part].load(lane) for part in range(2)))
                shifted = Complex(parts[0].load(lane), parts[1].load(lane)).times(phase.real, sign * phase.imag)
                for part, value in enumerate(shifted):
                    parts[part].store(lane, value)


class _Stored:
    """The complex matrices of an A0 that couples components which lie at different places."""

    def __init__(self, inputs: OperatorInputs, inverse: bool) -> None:
        self._counts = inputs.transform.frequencies.multiplicity
        dtype = np.promote_types(inputs.transform.dtype, np.complex64)
        self._matrices = [
            (self._evaluate(inputs, tile, inverse) / inputs.voxels).astype(dtype) for tile in inputs.tiles
        ]

    def multiply(self, index: int, tile: Reals) -> float:
        values = complex_values(tile)
        product = np.einsum("xlij,jxl->ixl", self._matrices[index], values)
        set_values(tile, product)
        return float(np.sum((values.conj() * product).real * self._counts[index], dtype=float))

    @staticmethod
    def _evaluate(inputs: OperatorInputs, tile: int, inverse: bool) -> Complexes:
        physics, q = inputs.physics, np.stack(np.broadcast_arrays(*inputs.frequencies(tile)), axis=-1)
        gradient = np.zeros((*q.shape[:2], *physics.gradient.shape[:2]), dtype=complex)
        for unknown, axis in np.ndindex(physics.gradient.shape[1:]):
            for offset, weight in _stencil(physics, unknown, axis).items():
                wave = np.exp(2j * np.pi * (q @ offset)) * weight / inputs.voxel_size[axis]
                gradient[..., unknown] += wave[..., None] * physics.gradient[:, unknown, axis]
        adjoint, is_mean = gradient.conj().swapaxes(2, 3), ~np.asarray(q.any(axis=-1))[..., None, None]
        compliance = np.linalg.inv(adjoint @ inputs.reference @ gradient + is_mean * np.eye(physics.unknowns))
        return np.asarray(compliance * ~is_mean if inverse else gradient @ compliance @ adjoint, dtype=complex)


FINITE_DIFFERENCE = Discretization(
    _operator,
    is_projection=True,
    # Its error often turns back on finer grids, which three grids cannot show.
    caution=4,
    nodal=Nodal(_stencil, lambda inputs: _operator(inputs, inverse=True)),
    stored_numbers=lambda physics, reference, radius: 2 * reference.size * _couples_places(physics, reference),
)
