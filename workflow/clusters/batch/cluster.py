"""A scheduler on the login node, and one dask worker in each allocation."""

from __future__ import annotations

import getpass
import logging
import math
import socket
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import psutil
from distributed import Client

from ....solver import InputError
from ....solver.arrays import Shape
from ....storage.errors import StorageError, reason
from ....storage.interrupts import interrupts_deferred
from ...errors import ClusterError
from ...output.dashboard.page import StatusSource
from ...planning.gpus import with_gpus
from ...planning.policy import Policy
from ...spec.point_spec import PointSpec
from ...spec.schema import suggestion
from ...workers.plugin import LOOPBACK, SolverPlugin
from ...workers.scratch import remove_abandoned
from ...workers.tls import TlsKeys
from ..base import Say
from ..managed import QUIET, ManagedCluster, starting_dask
from .allocator import Allocator
from .batch_system import BatchError, BatchSystem, Stage
from .cluster_file import ClusterSpec
from .jobqueue import JobScaling, job_script, new_cluster
from .session import Session
from .slurm import Slurm

SYSTEMS: dict[str, type[BatchSystem]] = {"slurm": Slurm}

# Another allocation is asked for only if there is this much work for each of its cores.
_WORTHWHILE_SECONDS = 60
# The nodes are to be free for whatever the user starts next.
_LEAVING_SECONDS = 20
_LONGEST_PAUSE_SECONDS = 5


class BatchProvider:
    """Starts the cluster that a cluster file describes. `ranks` overrides the file's."""

    def __init__(self, cluster: ClusterSpec, ranks: int | None = None, session: Session | None = None) -> None:
        self.cluster, self._ranks = cluster, ranks or cluster.ranks
        self._is_run, self._may_have_jobs = session is None, False
        self.session = session or Session.of_new_run(cluster.directory)
        self.system = self._system_of(self.session)

    def policy(self, spec: PointSpec, grids: Collection[Shape]) -> Policy:
        cluster = self.cluster
        policy = Policy(
            lambda spec, grid: cluster.machine.size(spec, grid, self._ranks),
            cluster.keys.tries,
            cluster.checkpoint_interval,
            None if self._ranks else cluster.machine.widened,
            cluster.machine.cores // max(cluster.gpus.count, 1),
        )
        policy = with_gpus(policy, lambda: cluster.gpus, self._ranks)
        for grid in grids:
            policy.size(spec, grid)
        return policy

    def job_script(self) -> str:
        return job_script(self.system, self.session.keys)

    def try_out(self) -> None:
        try:
            self.system.try_out(self.job_script)
        except BatchError as error:
            raise ClusterError(f"{self.cluster.path}: its job is refused. {error}") from None

    @contextmanager
    def open(self) -> Iterator[BatchCluster]:
        host = self._host()
        self._require_address(host, self.cluster.keys.port, "interface and port")
        self._require_address(self.cluster.dashboard.split(":")[0], 0, "dashboard")
        self.try_out()
        with starting_dask() as stack:
            with interrupts_deferred():
                stack.callback(self._delete_session)
                stack.enter_context(self.session.held())
                self._clear_up_after_the_dead()
                stack.callback(self._cancel_jobs)
                dask_cluster = self._start(stack, host)
            yield dask_cluster

    def _start(self, stack: ExitStack, host: str) -> BatchCluster:
        cluster, keys = self.cluster, self.session.keys
        allocator = Allocator(self.system)
        scheduler = {"host": host, "port": cluster.keys.port, "dashboard_address": cluster.dashboard}
        options = {"security": keys.security(), "silence_logs": QUIET, "scheduler_options": scheduler}
        jobs = stack.enter_context(new_cluster(self.system, keys, allocator, **options))
        client = stack.enter_context(Client(jobs, set_as_default=False))
        dask_cluster = BatchCluster(client, jobs, allocator, self.system, keys)
        stack.callback(allocator.close)
        stack.callback(JobScaling(jobs, allocator).stop)
        return dask_cluster

    def _cancel_jobs(self) -> None:
        self._may_have_jobs = cancel_all(self.system, _LEAVING_SECONDS) == Stage.RUNNING
        if self._may_have_jobs:
            warning = f"Jobs named {self.system.job_name} may be left. Cancel them, or the next run will."
            logging.getLogger("lippmann").warning(warning)

    def _delete_session(self) -> None:
        """By its folder, a later run finds the jobs that are left."""
        if self._is_run and not self._may_have_jobs:
            self.session.delete()

    def _host(self) -> str:
        """Return the address at which the nodes reach this machine. Left to itself, dask would probe an outside one."""
        keys = self.cluster.keys
        if (name := keys.login_interface or keys.interface) is None:
            return socket.gethostname()
        found = {
            interface: entry.address
            for interface, entries in psutil.net_if_addrs().items()
            for entry in reversed(entries)
            if entry.family == socket.AF_INET
        }
        if name not in found:
            raise InputError(
                f"{self.cluster.path}: this machine has no interface {name}, only {', '.join(found)}. If the login "
                "node's differs from the compute nodes', name it in login_interface."
            )
        return found[name]

    def _require_address(self, host: str, port: int, keys: str) -> None:
        """dask's own error would not name the cause."""
        try:
            socket.create_server((host, port)).close()
        except OSError as error:
            fault = f"nothing can listen on {host}: {reason(error).split(' (while')[0]}"
            raise InputError(f"{self.cluster.path}: {fault}. Check {keys}.") from None

    def _clear_up_after_the_dead(self) -> None:
        """Cancel the jobs of schedulers that were killed: this one's forerunner, and runs in the foreground."""
        remove_abandoned()
        if not self._is_run:
            cancel_all(self.system, _LEAVING_SECONDS)
        for session in Session.of_earlier_runs(self.cluster.directory):
            with suppress(StorageError, BatchError), session.held(patient=False):
                self._system_of(session).cancel()
                session.delete()

    def _system_of(self, session: Session) -> BatchSystem:
        name = self.cluster.keys.scheduler
        try:
            if name.lower() not in SYSTEMS:
                raise InputError(f"scheduler is {name!r}, which is not known. {suggestion(name, SYSTEMS)}")
            return SYSTEMS[name.lower()](self.cluster, session)
        except InputError as error:
            raise InputError(f"{self.cluster.path}: {error}") from None


class BatchCluster(ManagedCluster):
    def __init__(self, client: Client, jobs: Any, allocator: Allocator, system: BatchSystem, keys: TlsKeys) -> None:
        self._system, self.allocator, cluster = system, allocator, system.cluster
        times = {"walltime": cluster.walltime, "margin": cluster.walltime_margin}
        plugin = SolverPlugin(
            "lippmann", 1, launcher=system.launcher(), keys=keys, gpus=cluster.keys.gpus_per_node, **times
        )
        super().__init__(client, jobs.scheduler, plugin, cluster.machine.cores, cluster.machine.bytes)
        self.capacity = cluster.machine.cores * cluster.keys.max_jobs
        allocator.start(jobs, self._worker_list, self._faults.put)

    def workers(self) -> list[str]:
        return self.allocator.workers()

    def allocations(self) -> list[dict[str, Any]]:
        return self.allocator.describe()

    def want(self, cores: int, core_seconds: float) -> None:
        self.allocator.want(jobs_for(self._system.cluster, cores, core_seconds))

    def note_progress(self) -> None:
        self.allocator.note_progress()

    def is_ending(self, worker: str) -> bool:
        return self.allocator.is_ending(worker)

    def note_unfit(self, cause: str) -> None:
        """The allocator sees that in the worker's heartbeat, and replaces the job."""

    def show(self, source: StatusSource, say: Say) -> Callable[[], None]:
        end = super().show(source, say)
        if self.tunnel is not None:
            say(f"From your own computer, first: {self.tunnel}")
        self.tell(say)
        return end

    def tell(self, say: Say) -> None:
        """Say how the jobs are submitted, and from now on what becomes of them."""
        for remark in self._system.remarks:
            say(remark)
        self.allocator.say = say

    def vacate(self, seconds: float) -> None:
        """Cancel all jobs, and wait at most so long for them to leave the queue."""
        self.allocator.close()
        cancel_all(self._system, seconds)

    @property
    def tunnel(self) -> str | None:
        host, port = self._dashboard_address
        return (
            f"ssh -N -L {port}:{host}:{port} {getpass.getuser()}@{socket.gethostname()}" if host == LOOPBACK else None
        )


def jobs_for(cluster: ClusterSpec, cores: int, core_seconds: float) -> int:
    """Return the allocations for work that could use `cores` at once."""
    size = cluster.machine.cores
    worthwhile = max(1, math.floor(core_seconds / (size * _WORTHWHILE_SECONDS)))
    return min(cluster.keys.max_jobs, math.ceil(cores / size), worthwhile)


def cancel_all(system: BatchSystem, seconds: float) -> Stage:
    """Cancel by name, which also finds a job whose submission seemed to fail, and wait for the jobs to leave.

    Return `ENDED` once they have. After `seconds`, return `ENDING` if none can run any more, or else `RUNNING`.
    """
    deadline, stage = time.monotonic() + seconds, Stage.RUNNING
    pause = 0.1 if system.cluster.poll_interval <= 1 else system.cluster.poll_interval
    while True:
        with suppress(BatchError):
            if stage == Stage.RUNNING:
                system.cancel()
                stage = Stage.ENDING
            states = system.states().values()
            if all(state.is_over for state in states):
                return Stage.ENDED
            if any(state.may_run for state in states):
                stage = Stage.RUNNING
        if (left := deadline - time.monotonic()) <= 0:
            return stage
        time.sleep(min(pause, left))
        pause = max(pause, min(2 * pause, _LONGEST_PAUSE_SECONDS))
