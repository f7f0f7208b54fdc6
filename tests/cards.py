"""The GPU engine without a GPU: `host_cupy` in CuPy's place, and NVIDIA's compiler for each kernel that has run."""

import ctypes
import importlib
import os
import sys
from functools import cache
from importlib import metadata
from pathlib import Path

from lippmann.solver.backend.cuda import card
from lippmann.solver.cell.card_check import card_difference

HOST_CUPY = Path(__file__).with_name("host_cupy")
_modules = {}


def stand_in(patch):
    """Make it the CuPy of this process and its children, and return its state. The kernels keep its first import."""
    patch.syspath_prepend(HOST_CUPY)
    patch.setenv("PYTHONPATH", str(HOST_CUPY), prepend=os.pathsep)
    patch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    for name in "cupy", "cupyx", "cupyx.scipy", "cupyx.scipy.fft":
        if name not in _modules:
            _modules[name] = importlib.import_module(name)
            del sys.modules[name]
        patch.setitem(sys.modules, name, _modules[name])
    card.cupy.cache_clear()
    card_difference()
    state = _modules["cupy"].state
    state.waits, state.launches, state.peak = 0, 0, state.used
    return state


@cache
def _nvrtc():
    files = [
        file.locate() for file in metadata.files("nvidia-cuda-nvrtc") if ".so" in file.name and "alt" not in file.name
    ]
    return [ctypes.CDLL(file) for file in sorted(files, key=lambda file: "builtins" not in file.name)][-1]


@cache
def nvrtc_log(source, *options):
    """Compile it as CuPy would, and return the status and what the compiler says."""
    nvrtc, program, size = _nvrtc(), ctypes.c_void_p(), ctypes.c_size_t()
    assert not nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"kernel.cu", 0, None, None)
    words = (ctypes.c_char_p * len(options))(*map(str.encode, options))
    status = nvrtc.nvrtcCompileProgram(program, len(options), words)
    nvrtc.nvrtcGetProgramLogSize(program, ctypes.byref(size))
    nvrtc.nvrtcGetProgramLog(program, log := ctypes.create_string_buffer(size.value))
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    return status, log.value.decode()


def assert_all_compile(sources):
    for source, name in sources.items() if sys.platform == "linux" else ():
        status, log = nvrtc_log(source, "--gpu-architecture=compute_90")
        assert not status, f"{name}: {log[-2000:]}"
