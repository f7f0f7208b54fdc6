"""cuFFT's plans, by SciPy. As there, neither direction is normalized, and a real inverse destroys its input.

Each notes its process, node and card in the file HOST_CUPY_LOG.
"""

import os
from pathlib import Path

import cupy
import numpy as np
from scipy import fft


class Plan:
    def __init__(self, array, shape, axes, value_type):
        assert array.flags.c_contiguous and not array.flags.f_contiguous and len(axes) in (2, 3)
        self._shape, self._axes, self._is_forward, self._like = shape, axes, value_type == "R2C", array.shape
        if log := os.environ.get("HOST_CUPY_LOG"):
            card = os.environ["CUDA_VISIBLE_DEVICES"].split(",")[cupy.state.device]
            place = os.environ.get("SLURMD_NODENAME", "none"), card
            with Path(log).open("a") as file:
                print(os.getpid(), *place, file=file)
        self._work_area = cupy.zeros((array.values.nbytes,), np.uint8)

    def fft(self, source, target, direction):
        assert source.shape == self._like and direction == (-1 if self._is_forward else 1)
        assert not np.shares_memory(source.values, target.values)
        assert not any(own.values.ctypes.data % (2 * own.values.real.itemsize) for own in (source, target))
        if self._is_forward:
            target.set(fft.rfftn(source.values, self._shape, self._axes))
        else:
            target.set(fft.irfftn(source.values, self._shape, self._axes, norm="forward"))
            source.fill(np.nan)


get_fft_plan = Plan
