"""The velocity and the pressure that forces cause in a fluid with no walls, on a staggered grid."""

import numpy as np

from ..arrays import Floats, Reals
from ..backend.fft.butterflies import Complex
from ..backend.fft.transform import Transform
from ..backend.simd import Array, Sum, Vector, inner, lanes, loop, vector_kernel
from ..green.base import sine


class Stokeslet:
    """A `GreenOperator`: Ĝ = (I − gᴴ g / |g|²) / |g|², where g is the symbol of the divergence."""

    def __init__(self, transform: Transform, steps: Floats) -> None:
        frequencies, self._parts = transform.frequencies, transform.tile.shape[2]

        def symbol(q: Floats) -> Floats:
            """Sines and cosines are already taken at each component's own places."""
            values = 2j * sine(q) * np.exp(1j * np.pi * q) if self._parts == 2 else 2 * sine(q)
            return np.stack([values.real, values.imag], axis=-2)

        self._along_x = symbol(frequencies.along_x) / steps[0]
        in_plane = symbol(frequencies.in_plane) / steps[1:, None, None, None]
        self._in_plane, self._counts = (
            np.ascontiguousarray(in_plane.swapaxes(0, 1), transform.dtype),
            frequencies.multiplicity,
        )
        self._scale = 1 / transform.decomposition.voxels
        self.pressures = np.zeros(1)
        """Each product adds its tile's share of the sum of their squares."""

    def multiply(self, index: int, tile: Reals) -> float:
        tables = self._along_x, self._in_plane[index], self._counts[index]
        return _multiply(tile, *tables, self._scale, self.pressures, size=len(tile), parts=self._parts)


@vector_kernel
def _multiply(
    tile: Array,
    along_x: Array,
    in_plane: Array,
    counts: Array,
    scale: Vector,
    pressures: Array,
    *,
    size: int,
    parts: int,
) -> Sum:
    energy, squares, zero = Sum(), Sum(), Vector(0)
    for x in loop(tile.shape[1]):
        for lane in loop(tile.shape[3], step=lanes()):
            symbols = [Complex(along_x[0].number(x), along_x[1].number(x))]
            symbols += [Complex(in_plane[axis, 0].load(lane), in_plane[axis, 1].load(lane)) for axis in range(size - 1)]
            forces = [
                Complex(tile[own, x, 0].load(lane), tile[own, x, 1].load(lane) if parts == 2 else zero)
                for own in range(size)
            ]
            inverse = sum((g.real * g.real + g.imag * g.imag for g in symbols), zero).reciprocal_or_zero()
            divergence, product = Complex(zero, zero), zero
            for force, g in zip(forces, symbols, strict=True):
                divergence = divergence.plus(force.times(*g))
            pressure = Complex(divergence.real * inverse, divergence.imag * inverse)
            for own, (force, g) in enumerate(zip(forces, symbols, strict=True)):
                for part, value in enumerate(force.minus(pressure.times(*g.conjugate()))[:parts]):
                    tile[own, x, part].store(lane, value * (inverse * scale))
                    product += value * value
            energy.add(product * inverse * scale * counts.load(lane))
            squares.add(inner(pressure, pressure) * scale * counts.load(lane))
    squares.add_to(pressures, 0)
    return energy


class InverseLaplacian:
    """A `GreenOperator` of 1 / |g|², for one component."""

    def __init__(self, transform: Transform, steps: Floats) -> None:
        self._frequencies, self._steps, self._voxels = transform.frequencies, steps, transform.decomposition.voxels

    def multiply(self, index: int, tile: Reals) -> float:
        axes = self._frequencies.along_x[:, None, None], *self._frequencies.in_plane[:, index]
        squares = sum((2 * sine(q) / step) ** 2 for q, step in zip(axes, self._steps, strict=True)) * self._voxels
        tile /= np.where(squares > 0, squares, np.inf)
        return 0.0
