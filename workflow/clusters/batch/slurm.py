"""SLURM."""

import itertools
import math
import os
import re
import shlex
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ....solver import InputError
from ...workers.launchers import Launcher, has_mpich_wheel
from .batch_system import BatchError, BatchSystem, JobState, Stage, jobqueue_cluster
from .cluster_file import ClusterSpec
from .quantities import clock_text
from .session import Session
from .slurm_commands import call, on_cluster
from .slurm_reasons import PendingReasons

_RUNNING = ("RUNNING", "SUSPENDED", "STOPPED", "RESIZING", "SIGNALING")
_ENDING = ("COMPLETING", "STAGE_OUT")
_ENDED = ("COMPLETED", "FAILED", "TIMEOUT", "OUT_OF_MEMORY", "DEADLINE")
_REVOKED = ("CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "REVOKED")
_KEY_FOR_OPTION = {
    "-N": "nodes",
    "--nodes": "nodes",
    "-n": "tasks_per_node or tasks_option",
    "--ntasks": "tasks_per_node or tasks_option",
    "--ntasks-per-node": "tasks_per_node",
    "--mem": "memory",
    "--mem-per-cpu": "memory or memory_option",
    "-t": "walltime",
    "--time": "walltime",
    "-M": "cluster",
    "--clusters": "cluster",
}
_RESERVED = ("-J", "--job-name", "-o", "--output", "-e", "--error", "-a", "--array", "-W", "--wait")
_OF_GPUS = ("--gres", "-G", "--gpus", "--gpus-per-node", "--gpus-per-task", "--gpus-per-socket")
_ABOUT_THREADS = {"--hint", "--threads-per-core", "--ntasks-per-core", "-B", "--extra-node-info"}
_VARIABLE_FOR_KEY = {"account": "SBATCH_ACCOUNT", "partition": "SBATCH_PARTITION", "cluster": "SBATCH_CLUSTERS"}
_SHORT_OPTIONS = {"account": "-A", "partition": "-p"}
_JOB_ID = re.compile(r"\d+(;[\w.-]+)?")


class Slurm(BatchSystem):
    """The id of a job on a named cluster is "number;name", as `sbatch --parsable` prints it."""

    cluster_class = jobqueue_cluster("SLURMCluster")

    def __init__(self, cluster: ClusterSpec, session: Session) -> None:
        super().__init__(cluster, session)
        words = " ".join(cluster.directives).split()
        options = [word.split("=")[0] if word.startswith("--") else word[:2] for word in words]
        for option in options:
            if option in _KEY_FOR_OPTION:
                raise InputError(f"directives holds {option}. Use the key {_KEY_FOR_OPTION[option]} instead.")
            if option in _RESERVED:
                raise InputError(f"directives holds {option}, which would hide the jobs from Lippmann. Remove it.")
        if cluster.keys.gpus_per_node and (clash := next(filter(_OF_GPUS.__contains__, options), None)):
            raise InputError(f"directives holds {clash}, which clashes with gpus_per_node. Remove one of them.")
        if "\\" in str(self.logs) or not str(self.logs).isprintable():
            raise InputError(f"SLURM cannot write to {str(cluster.directory)!r}. Set directory to a plainer path.")
        is_told = bool(_ABOUT_THREADS.intersection(options) or os.environ.get("SLURM_HINT"))
        self._takes_whole_cores = not cluster.keys.hardware_threads and not is_told
        self._clusters_file = session.folder / "clusters"
        self._clusters: set[str] = set()
        self._wanted_clusters = cluster.keys.cluster or os.environ.get("SBATCH_CLUSTERS", "")
        self._reasons, self._last_script = PendingReasons(cluster, lambda: self.check(self._last_script)), ""
        for key, variable in _VARIABLE_FOR_KEY.items():
            is_given = getattr(cluster.keys, key) or {f"--{key}", _SHORT_OPTIONS.get(key)} & set(options)
            if not is_given and (value := os.environ.get(variable)):
                self.remarks.append(f"The jobs go to the {key} {value}, from {variable}. The key {key} would beat it.")

    def job_options(self) -> dict[str, Any]:
        cluster, machine, keys = self.cluster, self.cluster.machine, self.cluster.keys
        logs, mebibytes = str(self.logs).replace("%", "%%").replace('"', '\\"'), machine.bytes_per_node / 2**20
        directives = [f"--nodes={machine.nodes}"]
        if keys.tasks_option != "ntasks":
            directives.append(f"--ntasks-per-node={machine.cores_per_node}")
        if keys.tasks_option != "ntasks-per-node":
            directives.append(f"--ntasks={machine.cores}")
        if keys.memory_option == "mem":
            directives.append(f"--mem={math.ceil(mebibytes)}M")
        elif keys.memory_option == "mem-per-cpu":
            directives.append(f"--mem-per-cpu={math.floor(mebibytes / machine.cores_per_node)}M")
        if keys.gpus_per_node:
            directives.append(f"--gres={':'.join(filter(None, ['gpu', keys.gpu_type]))}:{keys.gpus_per_node}")
        if self._takes_whole_cores:
            directives.append("--threads-per-core=1")
        if keys.cluster is not None:
            directives.append(f"--clusters={keys.cluster}")
        return {
            "queue": keys.partition,
            "account": keys.account,
            "walltime": clock_text(cluster.walltime),
            # SLURM raises the CPUs of a task that has much memory, and srun would then find two numbers for them.
            "job_directives_skip": ["-n 1", "--cpus-per-task=", "--mem="],
            "job_extra_directives": [*directives, f'--output="{logs}/%j.log"', "--no-requeue", *cluster.directives],
        }

    def launcher(self) -> Launcher:
        # The site's srun is set up for the site's MPI, not for the wheel's.
        name, *flags = self.cluster.launcher or ["mpiexec" if has_mpich_wheel() else "srun"]
        # One process's death is to leave the others running, and a new launch is to start beside them.
        if Path(name).name == "srun":
            flags = ["--kill-on-bad-exit=0", "--wait=0", "--export=ALL", *flags]
        elif name in ("mpiexec", "mpiexec.hydra") and has_mpich_wheel():
            flags = ["-disable-auto-cleanup", *flags]
        return Launcher((name, *flags), {"SLURM_OVERLAP": "1"})

    def submit(self, script: str) -> str:
        # Before the job exists, so that a later process can find it whatever happens now.
        self._remember(self._wanted_clusters)
        self._last_script = script
        output = call("sbatch", "--parsable", *_options_of(script), script=script)
        # A centre's wrapper may print greetings, with numbers in them.
        ids = [line for line in map(str.strip, output.splitlines()) if _JOB_ID.fullmatch(line)]
        if len(ids) != 1:
            raise BatchError("sbatch printed no job id that can be told from the rest.")
        self._remember(ids[0].partition(";")[2])
        return ids[0]

    def check(self, script: str) -> None:
        call("sbatch", "--test-only", *_options_of(script), script=script)

    def try_out(self, script: Callable[[], str]) -> None:
        try:
            self.check(script())
        except BatchError as refusal:
            if not self._takes_whole_cores:
                raise
            self._takes_whole_cores = False
            try:
                self.check(script())
            except BatchError:
                self._takes_whole_cores = True
                raise refusal from None
            self.remarks.append("SLURM refuses a whole core for each task, so tasks may share cores, and be slower.")

    def states(self) -> dict[str, JobState]:
        states: dict[str, JobState] = {}
        for name in self._known_clusters():
            query = (*self._ours(name), "--all", "--states=all", "--noheader", "--format=%i|%T|%P|%r")
            rows = (line.strip().split("|", 3) for line in call("squeue", *query).splitlines())
            for number, state, partitions, reason in (row for row in rows if len(row) == 4 and row[0].isdecimal()):
                if not name and any(job.startswith(f"{number};") for job in states):
                    # The local cluster may be one of the named ones.
                    continue
                job, stage = f"{number};{name}" if name else number, _stage(state)
                if stage == Stage.WAITING and self._reasons.is_final(job, partitions, reason):
                    stage = Stage.IMPOSSIBLE
                words = reason if stage in (Stage.WAITING, Stage.IMPOSSIBLE) and state == "PENDING" else state
                states[job] = JobState(stage, words)
        return states

    def cancel(self, job_id: str | None = None) -> None:
        if job_id is None:
            for name in self._known_clusters():
                call("scancel", *self._ours(name))
        else:
            number, _, name = job_id.partition(";")
            call("scancel", *self._ours(name), number)

    def log(self, job_id: str) -> Path:
        return super().log(job_id.partition(";")[0])

    def _ours(self, cluster: str) -> list[str]:
        return [f"--user={os.getuid()}", f"--name={self.job_name}", *on_cluster(cluster)]

    def _remember(self, names: str) -> None:
        if new := set(filter(None, names.split(","))) - self._clusters:
            self._clusters |= new
            with suppress(OSError), self._clusters_file.open("a") as file:
                file.writelines(f"{name}\n" for name in new)

    def _known_clusters(self) -> list[str]:
        """Return those to which this session has submitted, and last "" for the local one."""
        with suppress(OSError):
            self._clusters |= set(self._clusters_file.read_text().split())
        names = sorted(self._clusters - {"all"})
        return names if names and self._wanted_clusters else [*names, ""]


def _stage(state: str) -> Stage:
    """Any state that is not known to be another is one in which the job may still run."""
    if state in _RUNNING:
        return Stage.RUNNING
    if state in _ENDING:
        return Stage.ENDING
    if state in _REVOKED:
        return Stage.REVOKED
    if state in _ENDED:
        return Stage.ENDED
    return Stage.WAITING


def _options_of(script: str) -> list[str]:
    """Return a script's directives for the command line. Only there do they beat variables such as SBATCH_ACCOUNT."""
    options = []
    for line in itertools.takewhile(lambda line: line.startswith("#") or not line, script.splitlines()):
        with suppress(ValueError):
            options += shlex.split(line.removeprefix("#SBATCH"), comments=True)
    return options
