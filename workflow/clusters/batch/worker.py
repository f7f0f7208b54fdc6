"""The dask worker of an allocation. Its arguments are SCHEDULER NAME MEMORY CORES GPUS KEYS INTERFACE.

It has a thread for each core, which only hands tasks to that core's solver process.
"""

import asyncio
import contextlib
import os
import resource
import socket
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import dask

from ...planning.task_size import GPU
from ...workers.dask_config import DASK_CONFIG
from ...workers.pageless import PagelessWorker
from ...workers.plugin import JOB_END
from ...workers.tls import TlsKeys
from .job_time import seconds_left

_CONNECT_SECONDS = 60


async def serve(scheduler: str, name: str, resources: dict[str, Any], keys: TlsKeys, interface: str) -> None:
    if not keys.key.exists():
        sys.exit(f"{keys.folder} is not on {socket.gethostname()}. Set directory to a path that all nodes share.")
    # One socket for each solver process.
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    if (left := seconds_left()) is not None:
        os.environ[JOB_END] = str(time.time() + left)
    dask.config.set(DASK_CONFIG)
    try:
        worker = await PagelessWorker(
            scheduler,
            name=name,
            nthreads=resources["cores"],
            resources=resources,
            security=keys.security(),
            protocol="tls://",
            interface=interface or None,
            host=None if interface else socket.gethostname(),
            memory_limit=0,
            death_timeout=_CONNECT_SECONDS,
            local_directory=tempfile.gettempdir(),
        )
    except (TimeoutError, OSError, RuntimeError, ValueError) as error:
        sys.exit(f"The worker cannot reach {scheduler}: {error.__cause__ or error}. Check interface and port.")
    await worker.finished()
    # At once: no thread that still waits for a solver process may keep the allocation.
    os._exit(0)


if __name__ == "__main__":
    address, name, *sizes, folder, interface = sys.argv[1:]
    own = {key: int(size) for key, size in zip(("memory", "cores", GPU), sizes, strict=True) if int(size)}
    asyncio.run(serve(address, name, own, TlsKeys(Path(folder)), interface))
