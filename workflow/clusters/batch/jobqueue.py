"""dask-jobqueue's job, cluster and adaptive scaling, made to start Lippmann's worker under an `Allocator`."""

import asyncio
import re
import shlex
import sys
import uuid
from collections.abc import Iterable
from functools import cache
from importlib import resources
from typing import Any

import dask
import yaml
from distributed import Adaptive
from distributed.deploy.spec import ProcessInterface

from ...workers.tls import TlsKeys
from ..dashboard import PrivateScheduler
from .allocator import Allocator
from .batch_system import BatchSystem

_ADAPTING_SECONDS = 0.1


def job_script(system: BatchSystem, keys: TlsKeys, scheduler: str = "tls://SCHEDULER:PORT", name: str = "NAME") -> str:
    """dask-jobqueue writes the header. Its own command would be joined without quotes."""
    cluster, setup = system.cluster, system.cluster.keys.setup
    # These commands are shell functions, which only a login shell is sure to have.
    needs_login = any(re.match(r"\s*(module|ml|spack|conda)\s", line) for line in setup)
    header = system.cluster_class.job_cls(scheduler, name=name, **_job_options(system)).job_header
    sizes = map(str, (cluster.machine.bytes, cluster.machine.cores, cluster.gpus.count))
    arguments = [scheduler, name, *sizes, str(keys.folder), cluster.keys.interface or ""]
    command = shlex.join(["exec", sys.executable, "-P", "-m", f"{__package__}.worker", *arguments])
    return "\n".join(
        ["#!/bin/bash -l" if needs_login else "#!/bin/bash", "", header, "", "set -e", *setup, command, ""]
    )


def new_cluster(system: BatchSystem, keys: TlsKeys, allocator: Allocator, **options: Any) -> Any:
    class Job(system.cluster_class.job_cls):  # type: ignore[misc,name-defined]
        async def start(self) -> None:
            await asyncio.to_thread(allocator.submit, self.name, job_script(system, keys, self.scheduler, self.name))
            await ProcessInterface.start(self)

        async def close(self) -> None:
            """The allocator has cancelled it."""
            await ProcessInterface.close(self)

    class Jobs(system.cluster_class):  # type: ignore[misc,name-defined]
        def new_worker_spec(self) -> dict[str, Any]:
            """dask would give a new job the name of one that is still ending."""
            return {uuid.uuid4().hex[:8]: self.new_spec}

    return Jobs(job_cls=Job, scheduler_cls=PrivateScheduler, **options, **_job_options(system))


class JobScaling(Adaptive):
    """dask's own target counts only the window of tasks that it has been given."""

    def __init__(self, cluster: Any, allocator: Allocator) -> None:
        self._allocator = allocator
        super().__init__(cluster, _ADAPTING_SECONDS, minimum=0, maximum=float("inf"), wait_count=1)

    async def target(self) -> int:
        return self._allocator.target(len(self.plan))

    async def workers_to_close(self, target: int) -> list[str]:
        return self._allocator.idle()[: max(0, len(self.plan & self.observed) - target)]

    async def scale_down(self, workers: Iterable[str]) -> None:  # type: ignore[override]
        await asyncio.to_thread(self._allocator.give_back, list(workers))


def _job_options(system: BatchSystem) -> dict[str, Any]:
    memory = system.cluster.machine.bytes_per_node
    common = {"cores": 1, "processes": 1, "memory": memory, "job_name": system.job_name, "log_directory": None}
    defaults = _packaged_defaults(system.cluster_class.job_cls.default_config_name())
    return common | {"config_name": defaults} | system.job_options()


@cache
def _packaged_defaults(system: str) -> str:
    """Return the name of a section of dask's settings with dask-jobqueue's own defaults.

    The usual section also has the user's jobqueue.yaml, whose account and queue are meant for other work.
    """
    packaged = yaml.safe_load((resources.files("dask_jobqueue") / "jobqueue.yaml").read_bytes())
    dask.config.update_defaults({"jobqueue": {f"lippmann-{system}": packaged["jobqueue"][system]}})
    return f"lippmann-{system}"
