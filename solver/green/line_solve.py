"""K0⁻¹ of finite volumes between plates. With waves in each plane, it is a tridiagonal solve along x.

That costs a fraction of two transforms along x.
"""

import numpy as np

from ..arrays import Reals
from ..backend.simd import Array, Sum, Vector, aligned_zeros, lanes, loop, vector_kernel
from .base import OperatorInputs, sine


class LineSolve:
    """A `GreenOperator` for a `WaveTransform` that keeps x. The faces across x are either `held` or sealed."""

    def __init__(self, inputs: OperatorInputs, *, held: bool) -> None:
        transform, (along_x, *in_plane) = inputs.transform, inputs.reference.diagonal() / inputs.voxel_size**2
        shifts = np.tensordot(in_plane, 4 * sine(transform.frequencies.in_plane) ** 2, 1) / along_x
        self._shifts, self._end = shifts.astype(transform.dtype), 2.0 * held
        self._scale = float((inputs.shape[0] - 1) / (inputs.voxels * along_x))
        self._work = aligned_zeros((inputs.shape[0], transform.width), transform.dtype)

    def multiply(self, index: int, tile: Reals) -> float:
        return _solve(tile.reshape(self._work.shape), self._work, self._shifts[index], self._end, self._scale)


@vector_kernel
def _solve(lines: Array, work: Array, shifts: Array, end: Vector, scale: Vector) -> Sum:
    """Thomas's algorithm, for −1 beside the diagonal, 2 + shift on it, and 1 + shift + `end` at both ends.

    `work` takes the inverse pivots. Its last row has the latest pivot less 1, which no rounding cancels.
    """
    last, width, energy = lines.shape[0] - 2, lines.shape[1], Sum()
    excess = work[last + 1]
    for lane in loop(width, step=lanes()):
        excess.store(lane, shifts.load(lane) + end)
    for x in loop(last):
        for lane in loop(width, step=lanes()):
            inverse, value = Vector(1) / (1 + excess.load(lane)), lines[x].load(lane)
            work[x].store(lane, inverse)
            excess.store(lane, shifts.load(lane) + excess.load(lane) * inverse)
            lines[x + 1].store(lane, lines[x + 1].load(lane) + value * inverse)
            energy.add(value * value * inverse * scale)
    for lane in loop(width, step=lanes()):
        value = lines[last].load(lane)
        lines[last].store(lane, solved := value * scale * (excess.load(lane) + end).reciprocal_or_zero())
        lines[last + 1].store(lane, Vector(0))
        energy.add(value * solved)
    for back in loop(last):
        x = last - 1 - back
        for lane in loop(width, step=lanes()):
            lines[x].store(lane, (lines[x].load(lane) * scale + lines[x + 1].load(lane)) * work[x].load(lane))
    return energy
