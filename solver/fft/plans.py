"""One-dimensional transforms of fixed buffers, planned once by FFTW."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Plan = Callable[[], None]


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return zeros that start on a cache line."""
    # On first use: pyFFTW imports dask and scipy.fft, which a process that only describes solves can do without.
    import pyfftw

    return pyfftw.zeros_aligned(shape, dtype, n=64)


def plan_pair(values: NDArray[Any], spectrum: NDArray[Any], axis: int, *, measure: bool) -> tuple[Plan, Plan]:
    """Return the unnormalized transforms from `values` to `spectrum` and back. Either may destroy its input."""
    import pyfftw

    flags = ("FFTW_MEASURE" if measure else "FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")
    forward = pyfftw.FFTW(values, spectrum, axes=(axis,), flags=flags, threads=1)
    backward = pyfftw.FFTW(spectrum, values, axes=(axis,), direction="FFTW_BACKWARD", flags=flags, threads=1)
    return forward.execute, backward.execute
