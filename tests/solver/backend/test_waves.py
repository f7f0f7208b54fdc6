"""The sine and cosine transforms, against sums of the waves themselves."""

import itertools

import numpy as np
import pytest

from lippmann.solver.backend.fft.wave_lines import Lines, NativeWaveLines, ScipyWaveLines
from lippmann.solver.backend.fft.waves import Waves
from lippmann.solver.backend.simd import checked_kernels


def matrix_of(waves):
    """Return [wave number, place]."""
    n = waves.voxels
    places = np.arange(n + 1) + (0 if waves.is_on_nodes else 0.5)
    values = (np.sin if waves.is_odd else np.cos)(np.pi * np.outer(np.arange(n + 1), places) / n) * (places <= n)
    weights = np.where(places % n, 1, 0.5)
    sizes = np.sqrt(values**2 @ weights / n)
    return waves.sign * values * np.where(sizes > 1e-9, 1 / np.maximum(sizes, 1e-9), 0)[:, None]


def assert_transforms(kind, voxels, count, dtype):
    for is_on_nodes, backward, is_last_axis in itertools.product([False, True], repeat=3):
        waves = [Waves(voxels, is_on_nodes, False, -1), Waves(voxels, is_on_nodes, True)]
        values = np.random.default_rng(voxels).normal(size=(3, 2, voxels + 1, count))
        matrices = np.array([matrix_of(own).T if backward else matrix_of(own) for own in waves])
        memory = np.array(values.swapaxes(2, 3) if is_last_axis else values, dtype, order="C")
        steps = {"place": 1, "line": voxels + 1} if is_last_axis else {"place": count, "line": 1}
        lines = Lines.in_planes(memory, **steps)
        kind(waves, dtype).transform(lines, lines, 3, count, backward=backward)
        found = memory.swapaxes(2, 3) if is_last_axis else memory
        assert np.abs(found - matrices @ values).max() < 100 * (voxels + 1) * np.finfo(dtype).eps


@pytest.mark.parametrize("kind", [NativeWaveLines, ScipyWaveLines])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_any_length_and_number_of_lines(kind, dtype):
    for voxels, count in zip([*range(1, 19), 31, 64, 97, 143], itertools.cycle([2, 7, 32, 37, 16]), strict=False):
        assert_transforms(kind, voxels, count, dtype)


@pytest.mark.long
def test_the_kernels_stay_inside_their_arrays():
    with checked_kernels():
        for voxels, count in (1, 2), (8, 37), (13, 16):
            assert_transforms(NativeWaveLines, voxels, count, np.float64)
