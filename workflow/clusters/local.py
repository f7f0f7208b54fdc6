"""This machine: dask's scheduler and workers in this process, and solver processes beside it. All on loopback."""

import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, SpecCluster

from ...solver import InputError
from ...solver.arrays import Shape, shape_text
from ...solver.backend.machine import machine_bytes, machine_cores, require_memory, size_text
from ...storage.interrupts import interrupts_deferred
from ..planning.gpus import Gpus, with_gpus
from ..planning.policy import Policy
from ..planning.sizing import PROCESS_BYTES, Machine, array_bytes, missing_mpi_module, require_ranks
from ..planning.task_size import GPU, TaskSize
from ..spec.grids import fineness
from ..spec.point_spec import PointSpec
from ..workers.pageless import PagelessWorker
from ..workers.plugin import LOOPBACK, SolverPlugin
from ..workers.scratch import scratch_folder
from ..workers.tls import TlsKeys
from .base import DaskCluster
from .dashboard import PrivateScheduler
from .managed import DASHBOARD, NO_MEMORY_LIMIT, QUIET, ManagedCluster, starting_dask
from .single_task import require_mpi


class LocalProvider:
    """`workers` solves side by side, each on `ranks` ranks. What is None is chosen in `policy`."""

    def __init__(self, workers: int | None, ranks: int | None) -> None:
        self._wish, self._ranks = workers, ranks
        self.workers, self.cores = workers or 1, ranks or 1
        """The dask workers, and the solver processes of each."""
        self._needs_mpi, self.gpus = self.cores > 1, 0

    def policy(self, spec: PointSpec, grids: Collection[Shape]) -> Policy:
        return with_gpus(self._on_cores(spec, grids), self._find_gpus, self._ranks)

    def _find_gpus(self) -> Gpus:
        """Each goes to a worker."""
        gpus = Gpus.of_this_machine()
        self.gpus = min(gpus.count, self.workers)
        return gpus

    def _on_cores(self, spec: PointSpec, grids: Collection[Shape]) -> Policy:
        # With no walltime to meet, only memory and idle cores are reasons for ranks: separate solves waste less.
        machine = Machine(1, machine_cores(), machine_bytes(), voxels_per_rank=sys.maxsize)
        is_free = self._wish is None and self._ranks is None and not spec.uses_gpu(*spec.grids)
        if is_free and _gains_by_mpi(machine, spec, grids):
            self.workers, self.cores = 1, machine.cores
            self._needs_mpi = any(machine.size(spec, grid, None).ranks > 1 for grid in grids)
            return Policy(lambda spec, grid: machine.size(spec, grid, None), widened=machine.widened)
        self.cores = ranks = self._ranks or 1
        self._needs_mpi = ranks > 1
        grid, needed = largest_solve(spec, grids, ranks)
        available = machine.bytes_per_node
        require_memory(grid, needed, available)
        most = available // needed
        if self._wish is not None and self._wish > most:
            raise InputError(
                f"workers is {self._wish}, but each needs {size_text(needed)} on the {shape_text(grid)} grid, and "
                f"there is {size_text(available)} of memory. Use at most {most}."
            )
        self.workers = self._wish or max(1, min(machine.cores // ranks, most))
        return Policy(equal_sizes(ranks, available // self.workers))

    @contextmanager
    def open(self) -> Iterator[DaskCluster]:
        memory = machine_bytes() // self.workers
        with starting_dask() as stack:
            with interrupts_deferred():
                keys = TlsKeys.generate(stack.enter_context(scratch_folder()))
                cluster = stack.enter_context(self._start(keys, memory))
                client = stack.enter_context(Client(cluster, set_as_default=False))
                dask_cluster = ManagedCluster(
                    client,
                    cluster.scheduler,
                    SolverPlugin("lippmann", 1, keys=keys, gpus=self.gpus),
                    self.cores,
                    memory,
                )
            if self._needs_mpi:
                require_mpi(dask_cluster, self.cores)
            yield dask_cluster

    def _start(self, keys: TlsKeys, memory: int) -> SpecCluster:
        network = {"host": LOOPBACK, "protocol": "tls://", "security": keys.security()}
        scheduler = {"port": 0, "dashboard_address": DASHBOARD}

        def worker(number: int) -> dict[str, Any]:
            resources = {"cores": self.cores, "memory": memory} | ({GPU: 1} if number < self.gpus else {})
            own = {"nthreads": self.cores, "resources": resources, "memory_limit": NO_MEMORY_LIMIT}
            return {"cls": PagelessWorker, "options": network | own | {"silence_logs": QUIET}}

        return SpecCluster(
            scheduler={"cls": PrivateScheduler, "options": network | scheduler},
            workers={number: worker(number) for number in range(self.workers)},
            security=keys.security(),
            silence_logs=QUIET,
        )


def equal_sizes(ranks: int, memory: int | None) -> Callable[[PointSpec, Shape], TaskSize]:
    """Return the size of every solve, which also refuses a later grid that does not fit in `memory` bytes."""

    def size(spec: PointSpec, grid: Shape) -> TaskSize:
        needed = largest_solve(spec, [grid], ranks)[1]
        if memory is not None:
            require_memory(grid, needed, memory)
        return TaskSize(ranks)

    return size


def largest_solve(spec: PointSpec, grids: Collection[Shape], ranks: int) -> tuple[Shape, int]:
    """Return the finest grid and the bytes of a solve on it. Every grid must split over the ranks."""
    for grid in grids:
        require_ranks(spec, grid, ranks)
    finest = max(grids, key=fineness, default=(1,) * spec.physics.dimension)
    return finest, array_bytes(spec, finest, ranks) + PROCESS_BYTES * ranks


def _gains_by_mpi(machine: Machine, spec: PointSpec, grids: Collection[Shape]) -> bool:
    """Whether some solves need or could use several cores, and all fit when the cores are shared out by size."""
    if machine.bytes_per_core > 0 and missing_mpi_module() is None:
        with suppress(InputError):
            sizes = [machine.widened(spec, grid, machine.size(spec, grid, None), machine.cores) for grid in grids]
            return any(size.ranks > 1 for size in sizes)
    return False
