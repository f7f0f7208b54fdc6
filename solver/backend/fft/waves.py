"""The sines or cosines along one axis of a sample between plates, and the tables that get them from a complex FFT.

An axis of n voxels has n + 1 places, and n + 1 wave numbers m from 0 to n. Wave m has m half periods over the axis.
Values lie on the n + 1 nodes, or at the n centers, after which one place is unused. Forward is the plain sum of
values times a wave, and backward the sum of the waves. Each wave has a mean square of 1 over the voxels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers, Reals, Region, region_shape


@dataclass(frozen=True)
class Waves:
    voxels: int
    is_on_nodes: bool
    is_odd: bool
    """Sines vanish on both faces. Cosines have no slope there."""
    sign: int = 1

    @property
    def amplitudes(self) -> Floats:
        """For each wave number; 0 where the wave vanishes at all places.

        >>> (Waves(3, is_on_nodes=False, is_odd=True).amplitudes ** 2).round(9).tolist()
        [0.0, 2.0, 2.0, 1.0]
        """
        amplitudes = np.full(self.voxels + 1, np.sqrt(2))
        amplitudes[0], amplitudes[-1] = not self.is_odd, self.is_odd != self.is_on_nodes
        return self.sign * amplitudes


def waves_of(shape: Sequence[int], on_nodes: Sequence[bool], odd: Sequence[bool]) -> list[Waves]:
    """Return one component's, by axis. Two sines are two factors of i, and with their sign periodic symbols serve."""
    signs = [(-1) ** (sum(odd) // 2), *[1] * (len(odd) - 1)]
    return [Waves(*of_axis) for of_axis in zip(shape, on_nodes, odd, signs, strict=True)]


def weigh_faces(field: Reals, waves: Sequence[Sequence[Waves]], region: Region) -> None:
    """Halve the values on the faces, in a region's field. The waves are orthogonal if such a node counts half."""
    for own, of_component in zip(field.swapaxes(0, 1), waves, strict=True):
        places = own.reshape(region_shape(region), copy=False)
        for axis, along in enumerate(of_component):
            if along.is_on_nodes:
                np.moveaxis(places, axis, 0)[np.r_[region[axis]] % along.voxels == 0] /= 2


class Tables(NamedTuple):
    """A transform is a fold, an FFT of length n, and an unfold. Both work on the FFT's rows k and n − k together.

    The fold makes them of two rows of the source, and the unfold makes two rows of the target of them, each by a real
    2 × 2 matrix. Where the FFT's rows are a spectrum, the matrix is for their sum and for i times their difference.
    """

    rows: Integers
    """[fold or unfold, k, which of the two]."""
    matrices: Floats
    """[fold or unfold, k, row, column]"""
    odd_waves: Floats
    """[k, 3]. On nodes, the odd waves are a running sum. These are the weights of the fold's two rows in its start, and
    the amplitude of wave 2k + 1."""


@lru_cache(maxsize=256)
def tables_of(waves: Waves, backward: bool) -> Tables:
    rows, matrices, odd_waves = (_on_nodes if waves.is_on_nodes else _at_centers)(waves, backward)
    return Tables(np.moveaxis(rows, -1, 1), np.moveaxis(matrices, -1, 1), odd_waves.T)


def _at_centers(waves: Waves, backward: bool) -> Tables:
    """Makhoul's order: the even places, and then the odd ones backwards. Here k is the last index."""
    n, k = waves.voxels, np.arange(waves.voxels // 2 + 1)
    places, numbers = np.r_[0:n:2, np.arange(1, n, 2)[::-1], n], np.array([k, n - k])
    signs = np.where(waves.is_odd & (places % 2 == 1), -1.0, 1.0) * (places < n)
    order = np.eye(2)[..., None] * signs[numbers]
    phases = waves.amplitudes * np.exp(-0.5j * np.pi * np.arange(n + 1) / n) * (0.5j if waves.is_odd else 0.5)
    turn = np.array([[phases[k].real, phases[k].imag], [phases[n - k].real, -phases[n - k].imag]])
    if not backward:
        return Tables(np.array([places[numbers], numbers]), np.array([order, turn]), np.zeros((3, len(k))))
    # The transpose. Where k and n − k are one row of the FFT, it gets both terms.
    turn = turn.swapaxes(0, 1)
    turn[..., 0] *= [[2], [0]]
    return Tables(np.array([numbers, places[numbers]]), np.array([turn, order]), np.zeros((3, len(k))))


def _on_nodes(waves: Waves, backward: bool) -> Tables:
    """The part of a line that is symmetric about its middle, and the rest, share one FFT.

    One gives the even waves. The other, times sin(πj/n), gives the steps from each odd wave to the next.
    """
    n, k = waves.voxels, np.arange(waves.voxels // 2 + 1)
    is_free, pair = waves.amplitudes != 0, np.array([k, n - k])
    inputs, outputs = (waves.amplitudes, is_free * 1.0) if backward else (is_free * 1.0, waves.amplitudes)
    sine = np.sin(np.pi * k / n)
    own, other = (sine + 0.5, sine - 0.5) if waves.is_odd else (0.5 - sine, 0.5 + sine)
    fold = np.array([[own, other], [other, own]]) * inputs[pair]
    fold[..., 0] *= 2
    even, step = outputs[2 * k] / 2, (k > 0) / 2
    unfold = np.array([[0 * k, even], [step, 0 * k]] if waves.is_odd else [[even, 0 * k], [0 * k, step]])
    start = inputs[pair] * (np.sin if waves.is_odd else np.cos)(np.pi * pair / n) / (1 + (2 * k == n))
    # An even n has no wave n + 1. Its row is that of wave n, which is stored after it.
    rows = np.array([pair, [2 * k, np.minimum(2 * k + 1, n)]])
    return Tables(rows, np.array([fold, unfold]), np.array([*start, outputs[rows[1, 1]]]))
