"""The part of CuPy that Lippmann uses, on NumPy. A kernel's source is compiled for the host, and threads run in turn.

An array here does no arithmetic and is no NumPy array, so whatever would fail or wait on a card fails or is counted.
HOST_CUPY_CARDS is the number of cards, and HOST_CUPY_FAULT a status of CUDA's runtime with the driver's version.
"""

import ctypes
import hashlib
import os
import re
import subprocess
import tempfile
import weakref
from pathlib import Path
from types import SimpleNamespace

import numpy as np

state = SimpleNamespace(
    device=0, waits=0, launches=0, used=0, peak=0, capacity=80 * 2**30, is_reversed=False, sources={}
)

_PRELUDE = """
#include <math.h>
#include <stdbool.h>
#include <string.h>
#define __global__ static
static struct { unsigned x; } blockIdx, blockDim, threadIdx;
static double __longlong_as_double(long long bits) { double own; memcpy(&own, &bits, 8); return own; }
static long long __double_as_longlong(double own) { long long bits; memcpy(&bits, &own, 8); return bits; }
"""
_LAUNCHER = """
void launch(long long blocks, long long threads, int is_reversed, void** values) {
    blockDim.x = threads;
    for (long long turn = 0; turn < blocks * threads; turn++) {
        long long thread = is_reversed ? blocks * threads - 1 - turn : turn;
        blockIdx.x = thread / threads, threadIdx.x = thread %% threads;
        %s(%s);
    }
}
"""
_CACHE = Path(tempfile.gettempdir()) / f"lippmann-host-kernels-{os.getuid()}"


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"cudaError {status}")
        self.status = status


class ndarray:
    __array_ufunc__ = None

    def __init__(self, values):
        self.values = values
        self.shape, self.dtype, self.size, self.ndim = values.shape, values.dtype, values.size, values.ndim
        self.flags = values.flags

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

    def __len__(self):
        return len(self.values)

    def __getitem__(self, index):
        part = self.values[index]
        assert np.shares_memory(part, self.values) or not part.size
        return ndarray(part)

    @property
    def T(self):
        return ndarray(self.values.T)

    def reshape(self, *shape):
        return ndarray(self.values.reshape(*shape, copy=False))

    def view(self, dtype):
        return ndarray(self.values.view(dtype))

    def fill(self, number):
        self.values.fill(number)

    def get(self):
        state.waits += 1
        return self.values.copy()

    def set(self, values):
        assert (values.shape, values.dtype, self.flags.c_contiguous) == (self.shape, self.dtype, True)
        self.values[...] = values


def _free(size):
    state.used -= size


def zeros(shape, dtype):
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    if state.used + size > state.capacity:
        raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes (allocated so far: {state.used:,} bytes).")
    weakref.finalize(values := np.zeros(shape, dtype), _free, size)
    state.used += size
    state.peak = max(state.peak, state.used)
    return ndarray(values)


def dot(first, second, out):
    assert out.flags.c_contiguous and not np.shares_memory(second.values, out.values)
    np.dot(first.values, second.values, out=out.values)


class RawKernel:
    def __init__(self, code, name):
        self.code, self.name = code, name
        state.sources[self.code] = self.name
        parameters = re.search(r"\((.*?)\)", self.code)[1].replace(" __restrict__", "").split(", ")
        self._types = [own.rpartition(" ")[0] for own in parameters]
        arguments = ", ".join(f"*({own}*)values[{index}]" for index, own in enumerate(self._types))
        source = _PRELUDE + self.code.replace('extern "C" ', "") + _LAUNCHER % (self.name, arguments)
        library = _CACHE / f"{hashlib.sha256(source.encode()).hexdigest()[:20]}.so"
        if not library.exists():
            _CACHE.mkdir(0o700, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=_CACHE) as folder:
                command = ["cc", "-Og", "-shared", "-fPIC", "-x", "c", "-", "-o", f"{folder}/own.so", "-lm"]
                subprocess.run(command, input=source, text=True, check=True)
                Path(folder, "own.so").replace(library)
        self._launch = ctypes.CDLL(str(library)).launch

    def __call__(self, grid, block, arguments):
        names = {"float32": "float", "float64": "double", "uint8": "unsigned char", "uint32": "unsigned int"}
        given = [names.get(own.dtype.name, "long long") + "*" * isinstance(own, ndarray) for own in arguments]
        assert given == self._types and 0 < grid[0] < 2**31 and block[0] <= 1024
        arrays = [own.values for own in arguments if isinstance(own, ndarray)]
        assert not any(np.shares_memory(own, other) for index, own in enumerate(arrays) for other in arrays[:index])
        numbers = [np.array(own.values.ctypes.data if isinstance(own, ndarray) else own) for own in arguments]
        pointers = (ctypes.c_void_p * len(numbers))(*(own.ctypes.data for own in numbers))
        state.launches += 1
        self._launch(ctypes.c_longlong(grid[0]), ctypes.c_longlong(block[0]), int(state.is_reversed), pointers)


def _device_count():
    if status := int(os.environ.get("HOST_CUPY_FAULT", "0 0").split()[0]):
        raise CUDARuntimeError(status)
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    if not (
        count := int(os.environ.get("HOST_CUPY_CARDS", 1)) if visible is None else len(re.findall(r"[^,]+", visible))
    ):
        raise CUDARuntimeError(100)
    return count


def get_default_memory_pool():
    return SimpleNamespace(free_bytes=lambda: 0)


cuda = SimpleNamespace(
    Device=lambda number: SimpleNamespace(use=lambda: setattr(state, "device", number)),
    memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
    runtime=SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        getDeviceCount=_device_count,
        getDevice=lambda: state.device,
        driverGetVersion=lambda: int(os.environ.get("HOST_CUPY_FAULT", "0 13000").split()[1]),
        getDeviceProperties=lambda device: {"name": b"the host, in place of a GPU", "totalGlobalMem": state.capacity},
        memGetInfo=lambda: (state.capacity - state.used, state.capacity),
    ),
)
