"""The finite-difference Green operator, g_i = exp(2πi q_i) − 1; in elasticity, that of the staggered grid."""

import numpy as np

from ..arrays import Complexes, Floats
from ..fft.transform import LANES
from ..jit import fast_kernel
from ..physics import Physics
from .acoustic import AcousticSum, powers
from .base import Discretization, GreenOperator, Nodal, Setting, Taps, by_component, sine
from .symbols import Multiplier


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


def _operator(setting: Setting, inverse: bool = False) -> GreenOperator:
    if _couples_places(setting.physics, setting.reference):
        return _Stored(setting, inverse)
    centered = Multiplier(setting, AcousticSum(setting, lambda q: [powers(2 * sine(q))], inverse=inverse))
    return _Shifted(setting, centered, _places(setting.physics)[inverse])


class _Shifted:
    """The operator of central differences, between two shifts of each component to its own place."""

    def __init__(self, setting: Setting, centered: GreenOperator, places: Floats) -> None:
        frequencies = setting.transform.frequencies
        self._centered = centered
        self._along_x = np.exp(1j * np.pi * np.outer(frequencies.along_x, places[:, 0]))
        angles = np.einsum("ca,atl->tcl", places[:, 1:], frequencies.in_plane)
        self._in_plane = np.ascontiguousarray(np.exp(1j * np.pi * angles))

    def multiply(self, index: int, tile: Complexes) -> float:
        _shift(tile, self._along_x, self._in_plane[index], -1.0)
        energy = self._centered.multiply(index, tile)
        _shift(tile, self._along_x, self._in_plane[index], 1.0)
        return energy


@fast_kernel
def _shift(tile: Complexes, along_x: Complexes, in_plane: Complexes, sign: float) -> None:
    for x in range(len(tile)):
        for component in range(len(in_plane)):
            factor, target = along_x[x, component], tile[x, component * LANES :]
            for lane in range(LANES):
                phase = factor * in_plane[component, lane]
                target[lane] *= complex(phase.real, sign * phase.imag)


class _Stored:
    """The complex matrices of an A0 that couples components which lie at different places."""

    def __init__(self, setting: Setting, inverse: bool) -> None:
        self._counts = setting.transform.frequencies.multiplicity
        self._matrices = [self._evaluate(setting, tile, inverse) / setting.voxels for tile in setting.tiles]

    def multiply(self, index: int, tile: Complexes) -> float:
        values = by_component(tile, self._matrices[index].shape[-1])
        product = np.einsum("xlij,xjl->xil", self._matrices[index], values)
        energy = float(np.sum((values.conj() * product).real * self._counts[index]))
        values[:] = product
        return energy

    @staticmethod
    def _evaluate(setting: Setting, tile: int, inverse: bool) -> Complexes:
        physics, q = setting.physics, np.stack(np.broadcast_arrays(*setting.frequencies(tile)), axis=-1)
        gradient = np.zeros((*q.shape[:2], *physics.gradient.shape[:2]), dtype=complex)
        for unknown, axis in np.ndindex(physics.gradient.shape[1:]):
            for offset, weight in _stencil(physics, unknown, axis).items():
                wave = np.exp(2j * np.pi * (q @ offset)) * weight / setting.voxel_size[axis]
                gradient[..., unknown] += wave[..., None] * physics.gradient[:, unknown, axis]
        adjoint, is_mean = gradient.conj().swapaxes(2, 3), ~np.asarray(q.any(axis=-1))[..., None, None]
        compliance = np.linalg.inv(adjoint @ setting.reference @ gradient + is_mean * np.eye(physics.unknowns))
        return np.asarray(compliance * ~is_mean if inverse else gradient @ compliance @ adjoint, dtype=complex)


FINITE_DIFFERENCE = Discretization(
    _operator,
    is_projection=True,
    nodal=Nodal(_stencil, lambda setting: _operator(setting, inverse=True)),
    stored_numbers=lambda physics, reference, radius: 2 * reference.size * _couples_places(physics, reference),
)
