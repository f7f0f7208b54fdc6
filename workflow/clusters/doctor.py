"""`lippmann doctor`: one tiny real job, and what it shows of the installation."""

import os
import time
import uuid
from collections import Counter
from collections.abc import Callable, Generator
from contextlib import ExitStack
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ...solver import InputError
from ...storage.errors import StorageError, writing
from ...storage.store.locks import LEASE_SECONDS, PathLock
from ..planning.sizing import MPI_CURE, missing_mpi_module
from ..planning.task_size import TaskSize
from ..tasks.checkup import LOCK, QUESTION, examine, examine_gpu
from ..workers.launchers import local_launcher
from ..workers.scratch import scratch_folder
from .base import Say
from .batch.cluster import BatchCluster, BatchProvider
from .local import LocalProvider
from .single_task import run_single_task

_ALLOWED_ERROR = 1e-8
# How long NFS may go on showing a folder as it was.
_CACHE_SECONDS = 65


@dataclass(frozen=True)
class Finding:
    subject: str
    is_sound: bool
    words: str


def findings(provider: BatchProvider | None, say: Say) -> Generator[Finding, None, None]:
    """Check this machine, or the cluster's allocations. The working folder stands for where stores will be."""
    lacking = missing_mpi_module()
    ranks = 1 if lacking else 2 if provider is None else provider.cluster.machine.cores
    launcher = " ".join((local_launcher() if provider is None else provider.system.launcher()).words)
    subject = "launcher" if provider is None else "scheduler"
    with ExitStack() as stack:
        try:
            dask_cluster = stack.enter_context((provider or LocalProvider(1, ranks)).open())
            parents = [Path.cwd()]
            if isinstance(dask_cluster, BatchCluster) and provider is not None:
                yield Finding(subject, True, f"the job is accepted; dask listens on {dask_cluster.scheduler.address}")
                dask_cluster.tell(say)
                parents = list(dict.fromkeys([provider.cluster.directory, *parents]))
            subject = "files"
            locks = dict(_pose_question(stack, parent) for parent in parents)
            subject = "job"
            seen = run_single_task(dask_cluster, examine, list(locks), TaskSize(ranks))
        except (InputError, StorageError) as error:
            yield Finding(subject, False, str(error))
            return
        nodes = sorted({rank["node"] for rank in seen["ranks"]})
        if lacking:
            yield Finding("MPI", True, f"{lacking} is not installed, so each solve has one rank. {MPI_CURE}")
        else:
            yield Finding("MPI", True, seen["mpi"] or "an allocation has one task, so it is not used")
        if ranks > 1:
            expected = 1 if provider is None else provider.cluster.machine.nodes
            words = f"{launcher} started {ranks} ranks on {', '.join(nodes)}"
            if len(nodes) != expected:
                yield Finding("launcher", False, f"{words}, not on {expected} nodes")
            elif crowding := _crowding(seen["ranks"], is_local=provider is None):
                yield Finding("launcher", False, f"{words}, but {crowding}")
            else:
                yield Finding("launcher", True, words)
        words = f"compiled by {seen['compiler']}, it solves a laminate to {seen['error']:.0e} of its closed form"
        yield Finding("solver", seen["error"] < _ALLOWED_ERROR, words)
        for index, (folder, lock) in enumerate(locks.items()):
            yield _shared(folder, lock, index, seen["ranks"])
        if provider is not None and provider.cluster.gpus.count:
            yield _gpu(lambda: run_single_task(dask_cluster, examine_gpu, None, TaskSize(gpus=1)))
        elif provider is None and find_spec("cupy"):
            yield _gpu(examine_gpu)


def _gpu(examined: Callable[[], str]) -> Finding:
    try:
        return Finding("GPU", True, f"{examined()}, solves a small cell as the CPU does")
    except InputError as error:
        return Finding("GPU", False, str(error).removeprefix("device is 'cuda', but "))


def _crowding(ranks: list[dict[str, Any]], *, is_local: bool) -> str | None:
    """Return which ranks are bound to fewer CPUs than they number. On this machine, those may be all that it has."""
    for (node, cpus), count in Counter((rank["node"], tuple(rank["cpus"] or ())) for rank in ranks).items():
        if cpus and count > len(cpus) and not (is_local and set(cpus) == os.sched_getaffinity(0)):
            return (
                f"{count} of them on {node} are bound to the CPUs {', '.join(map(str, cpus))}. "
                "Give the launcher a flag such as --bind-to none or --cpu-bind=cores."
            )
    return None


def _pose_question(stack: ExitStack, parent: Path) -> tuple[Path, PathLock]:
    """Return a new folder with a question for the ranks, and a lock in it that is held."""
    with writing(parent):
        folder = stack.enter_context(scratch_folder(parent))
        (folder / QUESTION).write_text(uuid.uuid4().hex)
        (lock := PathLock(folder / LOCK)).acquire()
        stack.callback(lock.release)
    return folder, lock


def _shared(folder: Path, lock: PathLock, index: int, ranks: list[dict[str, Any]]) -> Finding:
    parent, question = folder.parent, (folder / QUESTION).read_bytes()
    deadline = time.monotonic() + _CACHE_SECONDS
    for number, rank in enumerate(ranks):
        if fault := rank["faults"][index]:
            return Finding("files", False, f"{rank['node']} cannot use {parent}: {fault}. All nodes must share it.")
        answer = folder / str(number)
        while not (answer.exists() and answer.read_bytes() == question):
            if time.monotonic() > deadline:
                return Finding("files", False, f"what {rank['node']} wrote to {parent} does not show here.")
            time.sleep(1)
    locks = "its locks work"
    if lock.is_lease:
        locks = f"it has no flock, so after a kill a store stays locked for {LEASE_SECONDS:g} s"
    elif blind := [rank["node"] for rank in ranks if not rank["sees_locks"][index]]:
        locks = f"its locks do not reach {blind[0]}, so never write one store from two machines at once"
    return Finding("files", True, f"every rank reads and writes {parent}, and {locks}")
