"""A caller's own dask client. dask chooses the workers, and a solve on one rank runs in the worker's thread."""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from types import MappingProxyType

from distributed import Client
from distributed.system import memory_limit

from ...solver import InputError
from ...solver.arrays import Shape
from ...solver.backend.machine import require_memory
from ..output.dashboard.page import StatusSource
from ..planning.gpus import Gpus, with_gpus
from ..planning.policy import Policy
from ..planning.task_size import GPU
from ..spec.point_spec import PointSpec
from ..workers.plugin import SolverPlugin
from .base import DaskCluster, Say
from .local import equal_sizes, largest_solve
from .single_task import require_mpi

# So that a cluster which is still growing gets tasks that it can share out.
_FEWEST_CORES = 16
_RECOUNT_SECONDS = 5


class ClientProvider:
    def __init__(self, client: Client, ranks: int | None) -> None:
        self._client, self._ranks = client, ranks or 1

    def policy(self, spec: PointSpec, grids: Collection[Shape]) -> Policy:
        """Refuse a solve that fits none of the workers' machines. A cluster that has no workers yet is trusted."""
        grid, needed = largest_solve(spec, grids, self._ranks)
        if memories := self._client.run(memory_limit).values():
            require_memory(grid, needed, max(memories))
        return with_gpus(Policy(equal_sizes(self._ranks, max(memories, default=None))), self._gpus, self._ranks)

    def _gpus(self) -> Gpus:
        """All threads of a worker would take the same card."""
        workers = self._client.scheduler_info(n_workers=-1)["workers"].values()
        counts = {worker["resources"].get(GPU, 0) for worker in workers} or {1}
        cure = f"Start one dask worker for each, with CUDA_VISIBLE_DEVICES set to it and --resources {GPU}=1."
        if max(counts) > 1:
            raise InputError(f"a dask worker has {max(counts):g} GPUs, and would use only one. {cure}")
        return Gpus(int(max(counts)), cure=cure)

    @contextmanager
    def open(self) -> Iterator[DaskCluster]:
        plugin = SolverPlugin(f"lippmann-{uuid.uuid4().hex}", self._ranks if self._ranks > 1 else 0)
        try:
            dask_cluster = _ClientCluster(self._client, plugin)
            if self._ranks > 1:
                require_mpi(dask_cluster, self._ranks)
            yield dask_cluster
        finally:
            # The client lives on, and must not go on with this run.
            if self._client.status == "running":
                with suppress(OSError, ValueError):
                    self._client.unregister_worker_plugin(plugin.name)


class _ClientCluster(DaskCluster):
    capacity = _FEWEST_CORES
    _threads: Mapping[str, int] = MappingProxyType({})
    _next_count = 0.0

    def workers(self) -> list[str]:
        if self._client.status != "running":
            self._lose()
        elif time.monotonic() > self._next_count:
            self._next_count = time.monotonic() + _RECOUNT_SECONDS
            with suppress(OSError):
                self._threads = self._client.nthreads()
            self.capacity = max(_FEWEST_CORES, sum(self._threads.values()))
        return list(self._threads)

    def show(self, source: StatusSource, say: Say) -> Callable[[], None]:
        if self._client.dashboard_link:
            say(f"Dashboard: {self._client.dashboard_link}")
        return lambda: None
