"""A dask cluster on this machine, which listens on loopback only."""

import logging
import signal
import sys
import types
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import Any

import dask
from distributed import Client, LocalCluster, Nanny

from ..storage.interrupts import interrupts_deferred

_HOST = "127.0.0.1"
_DASHBOARD_PORT = 8787
_CONFIG = {
    # Otherwise the cluster drops a worker for good if it happens to be restarting 15 s after it last died.
    "distributed.deploy.lost-worker-timeout": "10000h",
    # If no worker comes back after all, the run ends instead of waiting for ever.
    "distributed.scheduler.no-workers-timeout": "120s",
}


class _PromptNanny(Nanny):
    """Does not wait for a running solve when the cluster closes: nobody is left to record it."""

    async def close(self, timeout: float = 1, reason: str = "nanny-close") -> Any:  # type: ignore[override]
        return await super().close(timeout=timeout, reason=reason)


@contextmanager
def local_client(workers: int) -> Iterator[Client]:
    """Yield the client of `workers` single-threaded worker processes."""
    with ExitStack() as stack:
        stack.enter_context(_main_module_hidden())
        stack.enter_context(dask.config.set(_CONFIG))
        with interrupts_deferred(), _interrupts_blocked(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=r"Port \d+ is already in use")
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                worker_class=_PromptNanny,
                # Memory is checked before the run, and a solve holds nothing that dask could spill.
                memory_limit=0,
                host=_HOST,
                dashboard_address=f"{_HOST}:{_DASHBOARD_PORT}",
                worker_dashboard_address=None,
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Keep new workers from running the user's script again, so that it needs no `__name__` guard."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Block SIGINT for the threads and processes started here: Ctrl-C reaches all, and is the driver's to handle."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Starting the tracker unblocks the signal, so it goes first.
    resource_tracker.ensure_running()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
