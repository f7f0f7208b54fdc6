"""A solver process: python -m lippmann.workflow.workers.solver_process HOST PORT KEYS

It connects to its worker and does what it is told, alone or with other such processes as the ranks of an MPI job.
While idle it sleeps on its socket, where a rank that waited in MPI would spin.
"""

from __future__ import annotations

import faulthandler
import os
import select
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from .channel import Channel, readable
from .fast_imports import uncollected
from .pmi import short_messages
from .tls import TlsKeys

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_CONNECT_SECONDS = 120
_SECONDS_BETWEEN_NEWS = 0.25
_SECONDS_BETWEEN_USAGES = 2


class _ChannelContext:
    def __init__(self, channel: Channel, comm: Intracomm | None) -> None:
        self._channel, self.comm = channel, comm
        self._next_news = 0.0

    def tell(self, iteration: int, error: float) -> None:
        if (now := time.monotonic()) >= self._next_news:
            self._next_news = now + _SECONDS_BETWEEN_NEWS
            self._channel.send("progress", iteration, error)

    def must_stop(self) -> bool:
        # "stop" is the one message that comes during a task. The main loop reads and drops it.
        return bool(readable([self._channel], 0))


def main(host: str, port: int, keys: TlsKeys) -> None:
    faulthandler.enable(all_threads=False)
    _see_own_gpus()
    if hasattr(signal, "SIGUSR1"):
        # That is how MPICH's launcher tells of another process's death.
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    context = keys.context(server=False)
    usage, channel = (
        Channel(context.wrap_socket(socket.create_connection((host, port), _CONNECT_SECONDS))) for _ in range(2)
    )
    channel.send("starting")
    threading.Thread(target=_report_usage, args=(usage,), daemon=True).start()
    if hasattr(select, "poll"):
        threading.Thread(target=_end_with_worker, args=(channel.connection.fileno(),), daemon=True).start()
    # Only now, so that the worker sees a death during these long imports.
    with uncollected():
        import_module("..tasks.functions", __package__)
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    channel.send("hello", os.environ.get("SLURMD_NODENAME") or socket.gethostname(), cores)
    if _serve(channel) == "join":
        import mpi4py

        mpi4py.rc.initialize = False
        _serve_as_rank(channel)


def _see_own_gpus() -> None:
    """MPICH's and Intel's launchers pass the first node's on to all. On this node, those may be another job's."""
    parent, variable = psutil.Process().parent(), "CUDA_VISIBLE_DEVICES"
    if variable in os.environ and parent is not None and parent.name().endswith("pmi_proxy"):
        os.environ[variable] = parent.environ().get(variable, os.environ[variable])


def _serve(channel: Channel) -> str:
    """Carry out tasks until another message comes, and return that."""
    from ..tasks.execution import execute

    while True:
        match channel.receive():
            case ("task", request, ranks):
                comm = _communicator(ranks) if len(ranks) > 1 else None
                channel.send("report", execute(request, _ChannelContext(channel, comm)))
                if comm is not None:
                    comm.Free()
            case (message,) if message != "stop":
                return message


def _serve_as_rank(channel: Channel) -> None:
    from mpi4py import MPI

    with short_messages():
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    channel.send("joined", MPI.COMM_WORLD.Get_rank(), MPI.COMM_WORLD.Get_size())
    _serve(channel)
    MPI.Finalize()


def _report_usage(channel: Channel) -> None:
    process = psutil.Process()
    with suppress(OSError):
        while True:
            channel.send("usage", process.cpu_percent(), process.memory_info().rss)
            time.sleep(_SECONDS_BETWEEN_USAGES)


def _end_with_worker(socket_number: int) -> None:
    """Exit when the worker hangs up or dies, also in the middle of a kernel or of an MPI call that will never end."""
    poll = select.poll()
    poll.register(socket_number, getattr(select, "POLLRDHUP", select.POLLHUP))
    poll.poll()
    os._exit(1)


def _communicator(ranks: list[int]) -> Intracomm:
    """Return the communicator of `ranks`, without a word to the others, which may be busy."""
    from mpi4py.MPI import COMM_WORLD

    world = COMM_WORLD.Get_group()
    group = world.Incl(ranks)
    comm = COMM_WORLD.Create_group(group)
    group.Free()
    world.Free()
    return comm


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), TlsKeys(Path(sys.argv[3])))
