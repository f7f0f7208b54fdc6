"""The GPU of this process, and its memory. Only this folder imports CuPy, and only when a card is asked for."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...arrays import Shape, shape_text
from ...errors import InputError, NoCardError
from ..machine import size_text

CardArray: TypeAlias = Any
"""One of CuPy's, in C order. Kernels do all arithmetic on it."""

_VISIBLE = "CUDA_VISIBLE_DEVICES"
_WAY_OUT = "Or leave device out."
# Of CUDA's runtime.
_OLD_DRIVER, _NO_DEVICE, _MISMATCHES = 35, 100, (803, 804)


@cache
def cupy() -> Any:
    """Return the module, once it is known to see a card."""
    try:
        module = import_module("cupy")
    except ImportError as error:
        cause = "is not installed" if error.name == "cupy" else f"does not load: {' '.join(str(error).split())[:400]}"
        raise NoCardError(
            f"device is 'cuda', but CuPy {cause}. Install Lippmann with its extra cuda13, or cuda12 if nvidia-smi "
            f"shows CUDA 12. {_WAY_OUT}"
        ) from None
    runtime = module.cuda.runtime
    try:
        if runtime.getDeviceCount():
            return module
        status, words = _NO_DEVICE, ""
    except runtime.CUDARuntimeError as error:
        status, words = error.status, str(error)
    raise NoCardError(f"device is 'cuda', but {_fault(status, words, runtime)} {_WAY_OUT}")


def _fault(status: int, words: str, runtime: Any) -> str:
    if status == _NO_DEVICE:
        hidden = f", since {_VISIBLE} is {os.environ[_VISIBLE]!r}" if _VISIBLE in os.environ else ""
        return f"this process sees no GPU{hidden}. On a cluster, run it in a job that has one."
    if status == _OLD_DRIVER and not runtime.driverGetVersion():
        return "this machine has no NVIDIA driver, and so no GPU to use. On a cluster, run it in a job that has one."
    if status == _OLD_DRIVER:
        return (
            f"the NVIDIA driver is for CUDA {_version(runtime.driverGetVersion())}, which is too old for this CuPy. "
            "Update the driver, or install the extra for that CUDA: cuda12 or cuda13."
        )
    cure = " The driver's library and its kernel module differ, as they do until the restart after an update."
    return f"CUDA does not start: {words}.{cure * (status in _MISMATCHES)}"


def _version(number: int) -> str:
    return f"{number // 1000}.{number % 1000 // 10}"


def card_sizes() -> list[int]:
    """Return the bytes of each. Asking takes none of them."""
    runtime = cupy().cuda.runtime
    return [runtime.getDeviceProperties(number)["totalGlobalMem"] for number in range(runtime.getDeviceCount())]


def hold_card(number: int) -> None:
    """Make one of the visible cards that of this thread. Hiding the others would come too late if MPI has seen them."""
    if number >= (count := cupy().cuda.runtime.getDeviceCount()):
        raise NoCardError(
            f"a solver process is to use GPU number {number + 1} of its node, but sees only {count}. The launcher "
            "must show each process all of them, as srun does with --gpu-bind=none."
        )
    cupy().cuda.Device(number).use()


def card_text() -> str:
    runtime = cupy().cuda.runtime
    own = runtime.getDeviceProperties(runtime.getDevice())
    return (
        f"{own['name'].decode()} with {size_text(own['totalGlobalMem'])}, CUDA {_version(runtime.driverGetVersion())}"
    )


def free_card_bytes() -> int:
    return int(cupy().cuda.runtime.memGetInfo()[0] + cupy().get_default_memory_pool().free_bytes())


def require_card_memory(shape: Shape, needed: int, available: int) -> None:
    if needed > available:
        raise InputError(
            f"a solve on the {shape_text(shape)} grid needs {size_text(needed)} of the GPU's memory, and there is "
            f"{size_text(available)}. Use a coarser grid or a larger GPU. {_WAY_OUT}"
        )


@contextmanager
def allocating() -> Iterator[None]:
    """Another program may have taken the memory since it was checked."""
    try:
        yield
    except cupy().cuda.memory.OutOfMemoryError as error:
        raise InputError(f"the GPU's memory is full: {error} Use a coarser grid or a larger GPU. {_WAY_OUT}") from None


def zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> CardArray:
    with allocating():
        return cupy().zeros(shape, dtype)


def uploaded(values: Any) -> Any:
    """Return the card's copy of an array, or of those in nested tuples."""
    if isinstance(values, tuple):
        return tuple(map(uploaded, values))
    if not isinstance(values, np.ndarray):
        return values
    # CuPy's `asarray` would pin a second copy on the host.
    (own := zeros(values.shape, values.dtype)).set(np.ascontiguousarray(values))
    return own


def upload_field(target: CardArray, field: NDArray[Any]) -> None:
    """From [x, component, voxel of the plane] to [component, voxel], whose rows may be longer."""
    for component in range(field.shape[1]):
        values = np.ascontiguousarray(field[:, component], target.dtype).ravel()
        target[component, : values.size].set(values)


def download_field(source: CardArray, field: NDArray[Any]) -> None:
    shape = field[:, :1].shape
    for component in range(field.shape[1]):
        field[:, component] = source[component, : math.prod(shape)].get().reshape(shape[::2])
