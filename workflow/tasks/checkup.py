"""The tiny job of `lippmann doctor`, as it runs on each rank."""

import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name

from ...solver import Conductor, homogenize
from ...solver.backend.cuda.card import card_text
from ...solver.cell.card_check import require_sound_card
from ...storage.store.locks import PathLock
from .messages import TaskContext

QUESTION, LOCK = "question", "lock"
_LAYERS = (1.0, 10.0)


def examine(folders: list[Path], context: TaskContext) -> dict[str, Any]:
    """Answer the question in each of `folders` with a file, and solve a laminate with the other ranks."""
    comm = context.comm
    rank, ranks = (0, 1) if comm is None else (comm.Get_rank(), comm.Get_size())
    own = {
        "node": os.environ.get("SLURMD_NODENAME") or socket.gethostname(),
        "cpus": sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None,
        "sees_locks": [_sees_lock(folder) for folder in folders],
        "faults": [_answer(folder, rank) for folder in folders],
    }
    labels = np.repeat(np.arange(2), 4 * (ranks + 1)).reshape(-1, 4)
    materials = {label: Conductor(conductivity=value) for label, value in enumerate(_LAYERS)}
    tensor = homogenize(labels, materials, tolerance=1e-10, comm=comm).tensor
    # Across the layers the harmonic mean, and along them the arithmetic one.
    exact = np.diag([2 / sum(1 / value for value in _LAYERS), sum(_LAYERS) / 2])
    return {
        "ranks": [own] if comm is None else comm.allgather(own),
        "mpi": None if comm is None else _mpi_name(),
        "compiler": f"numba {numba.__version__} for {get_host_cpu_name()}",
        "error": float(np.abs(tensor - exact).max() / exact.max()),
    }


def examine_gpu(*_: object) -> str:
    require_sound_card()
    return card_text()


def _answer(folder: Path, rank: int) -> str | None:
    try:
        (folder / str(rank)).write_bytes((folder / QUESTION).read_bytes())
    except OSError as error:
        return str(error.strerror).lower()
    return None


def _sees_lock(folder: Path) -> bool:
    """The driver holds it."""
    lock, is_free = PathLock(folder / LOCK), False
    with suppress(OSError):
        is_free = lock.acquire(patient=False)
        lock.release()
    return not is_free


def _mpi_name() -> str:
    from mpi4py import MPI, __version__

    name, version = MPI.get_vendor()
    return f"{name} {'.'.join(map(str, version))} through mpi4py {__version__}"
