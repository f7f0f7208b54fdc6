"""A cluster file: where to compute, apart from what."""

import os
import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from ....solver import InputError
from ....solver.backend.machine import size_text
from ....solver.checks import whole_number
from ....storage.readers.text import read_text
from ...planning.gpus import Gpus
from ...planning.policy import CHECKPOINT_INTERVAL, TRIES
from ...planning.sizing import PROCESS_BYTES, VOXELS_PER_RANK, Machine
from ...spec.schema import Table, read_table
from ...spec.toml_text import parse_settings
from .quantities import memory_bytes, seconds

_LONGEST_MARGIN = 300.0
_SMALLEST_SHARE = 32 * 2**20
_MOST = {"nodes": 100_000, "tasks_per_node": 4096, "max_jobs": 10_000, "tries": 100, "voxels_per_rank": 2**60}


class ClusterTable(Table):
    scheduler: str = "slurm"
    """The batch system. There is only `"slurm"`."""
    partition: str | None = None
    """The partition for the jobs. The default is SLURM's. Like every key, it beats a variable such as
    `SBATCH_PARTITION`."""
    account: str | None = None
    """The account to charge. The default is SLURM's."""
    cluster: str | None = None
    """At a centre with several clusters, the one for the jobs. The default is SLURM's."""
    nodes: int = 1
    """The nodes in each job."""
    tasks_per_node: int
    """The cores to use on each node. Each gets one solver process."""
    memory: Any
    """The memory of each node, such as `"180 GiB"`."""
    gpus_per_node: int = 0
    """The GPUs to use on each node, for campaigns whose `device` is `"cuda"`. Each goes to one of its tasks, and the
    others pack and voxelize."""
    gpu_type: str | None = None
    """Their type in SLURM, such as `"h100"`. The default is any."""
    gpu_memory: Any = None
    """The memory of each, such as `"80 GB"`. With it, a grid that is too large is refused before any job is sent."""
    memory_option: Literal["mem", "mem-per-cpu", "none"] = "mem"
    """The option of `sbatch` that asks for `memory`. Where jobs always get whole nodes, a centre may want `"none"`."""
    tasks_option: Literal["ntasks-per-node", "ntasks", "both"] = "ntasks-per-node"
    """The option of `sbatch` that asks for the tasks."""
    hardware_threads: bool = False
    """Whether two tasks may share a core that has two hardware threads. Otherwise they do only if `tasks_per_node`
    exceeds a node's cores."""
    walltime: Any
    """The duration of each job, at least one minute."""
    max_jobs: int = 1
    """How many jobs may wait or run at once."""
    directives: list[str] = Field(default_factory=list)
    """More options of `sbatch`, as in `["--qos=long"]`. They may not set the job's name, output, time, memory or
    size."""
    setup: list[str] = Field(default_factory=list)
    """Shell lines that run first in each job, such as `module load`. One that fails ends the job."""
    launcher: str = "auto"
    """The command that starts the solver processes; `-n` is added to it. `"auto"` is `mpiexec` with the MPICH wheel,
    and otherwise `srun`."""
    interface: str | None = None
    """The network between the login node and the compute nodes, such as `"ib0"`. Each side connects to the other. The
    default is the address of each machine's name."""
    login_interface: str | None = None
    """That network's name on the login node, if it differs from `interface`."""
    port: int = 0
    """The port of dask's scheduler; 0 takes any free one. Workers always take any free ones."""
    dashboard: Any = 8787
    """A port on loopback, or an address such as `"0.0.0.0:8787"`. If it is taken, another port is used."""
    directory: str | None = None
    """The folder for keys, logs and the service's campaigns. All nodes must see it. It is relative to this file, and
    `~` and `$VARIABLES` are expanded. The default is this file's path with the suffix `.state`."""
    ranks: Any = "auto"
    """The MPI ranks in each solve. `--ranks` overrides it."""
    voxels_per_rank: int = VOXELS_PER_RANK
    """The most voxels that `ranks = "auto"` gives one rank. The default is 256³."""
    checkpoint_interval: Any = f"{CHECKPOINT_INTERVAL} s"
    """The time between the saves of one solve."""
    walltime_margin: Any = None
    """How long before the walltime solves save and stop. It must cover one iteration and one save. The default is a
    fifth of the walltime, and at most 5 minutes."""
    idle_timeout: Any = "1 min"
    """How long a job with nothing left to do is kept for a next campaign."""
    poll_interval: Any = "1 s"
    """The least time between two looks at the queue, which are needed only while a job has not started. The time also
    doubles as the job waits, up to a minute."""
    tries: int = TRIES
    """The crashes after which a solve fails. A new checkpoint starts the count anew, and the last try has its job to
    itself."""


@dataclass(frozen=True)
class ClusterSpec:
    """A cluster file with every value checked. Durations are in seconds."""

    path: Path
    keys: ClusterTable
    machine: Machine
    gpus: Gpus
    ranks: int | None
    walltime: float
    walltime_margin: float
    checkpoint_interval: float
    idle_timeout: float
    poll_interval: float
    directives: tuple[str, ...]
    launcher: tuple[str, ...] | None
    dashboard: str
    directory: Path


def load_cluster(path: str | os.PathLike[str]) -> ClusterSpec:
    path = Path(path)
    data = parse_settings(read_text(path), path, ClusterTable)
    try:
        if "microstructure" in data:
            raise InputError("this is a campaign file, not a cluster file.")
        return _checked(read_table(ClusterTable, data), path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _checked(keys: ClusterTable, path: Path) -> ClusterSpec:
    for key, most in _MOST.items():
        whole_number(key, getattr(keys, key), 1, most)
    whole_number("port", keys.port, 0, 65535)
    for key in ("partition", "account", "cluster", "interface", "login_interface"):
        if (name := getattr(keys, key)) is not None and not re.fullmatch(r"\w[\w.,:@/+-]*", name):
            raise InputError(f"{key} is {name!r}; it must be a name, without spaces or quotes.")
    machine = Machine(keys.nodes, keys.tasks_per_node, memory_bytes("memory", keys.memory), keys.voxels_per_rank)
    if machine.bytes_per_core < _SMALLEST_SHARE:
        least = size_text(PROCESS_BYTES + keys.tasks_per_node * (PROCESS_BYTES + _SMALLEST_SHARE))
        raise InputError(f"memory is {keys.memory!r} for each node, whose {keys.tasks_per_node} tasks need {least}.")
    walltime = seconds("walltime", keys.walltime)
    if walltime < 60:
        raise InputError(f"walltime is {keys.walltime!r}; it must be at least one minute.")
    margin = min(_LONGEST_MARGIN, walltime / 5)
    if keys.walltime_margin is not None and (margin := seconds("walltime_margin", keys.walltime_margin)) >= walltime:
        raise InputError(f"walltime_margin is {keys.walltime_margin!r}, which leaves nothing of the walltime.")
    if keys.ranks != "auto" and (type(keys.ranks) is not int or keys.ranks < 1):
        raise InputError(f'ranks is {keys.ranks!r}; it must be "auto" or a whole number of at least 1.')
    return ClusterSpec(
        path=path.absolute(),
        keys=keys,
        machine=machine,
        gpus=_gpus(keys, path),
        ranks=None if keys.ranks == "auto" else keys.ranks,
        walltime=walltime,
        walltime_margin=margin,
        checkpoint_interval=seconds("checkpoint_interval", keys.checkpoint_interval),
        idle_timeout=seconds("idle_timeout", keys.idle_timeout),
        poll_interval=seconds("poll_interval", keys.poll_interval),
        directives=tuple(map(_directive, keys.directives)),
        launcher=None if keys.launcher == "auto" else _launcher(keys.launcher),
        dashboard=_dashboard(keys.dashboard),
        directory=_directory(keys.directory, path),
    )


def _gpus(keys: ClusterTable, path: Path) -> Gpus:
    if whole_number("gpus_per_node", keys.gpus_per_node, 0) > keys.tasks_per_node:
        raise InputError(f"gpus_per_node is {keys.gpus_per_node}, and each needs a task. Raise tasks_per_node.")
    if keys.gpu_type is not None and not re.fullmatch(r"\w[\w.+-]*", keys.gpu_type):
        raise InputError(f'gpu_type is {keys.gpu_type!r}; it must be a name, such as "h100".')
    if not keys.gpus_per_node and (keys.gpu_type or keys.gpu_memory):
        raise InputError("gpu_type and gpu_memory need gpus_per_node.")
    size = None if keys.gpu_memory is None else memory_bytes("gpu_memory", keys.gpu_memory)
    return Gpus(keys.nodes * keys.gpus_per_node, size, f"Set gpus_per_node in {path}.")


def _directive(line: str) -> str:
    option = re.sub(r"^#\w+\s+", "", line.strip())
    if not option.startswith("-") or not option.isprintable():
        raise InputError(f'directives holds {line!r}; each must be one line of options, such as "--qos=long".')
    return option


def _launcher(line: str) -> tuple[str, ...]:
    try:
        if words := shlex.split(line):
            return tuple(words)
    except ValueError:
        pass
    raise InputError(f'launcher is {line!r}; it must be a command, such as "srun --mpi=pmix" or "mpiexec".')


def _dashboard(value: object) -> str:
    """A port without a host is on loopback, where dask would take it to mean every interface."""
    found = re.fullmatch(r"(?:([\w.-]*):)?(\d{1,5})", str(value).strip())
    if found is None or int(found[2]) > 65535:
        raise InputError(f'dashboard is {value!r}; it must be a port, or an address such as "0.0.0.0:8787".')
    return f"{found[1] or '127.0.0.1'}:{found[2]}"


def _directory(value: str | None, path: Path) -> Path:
    if value is None:
        return path.resolve().with_suffix(".state")
    expanded = os.path.expandvars(os.path.expanduser(value))  # noqa: PTH111
    if not value.strip() or "\0" in value or re.search(r"^~|\$\{?\w", expanded):
        raise InputError(f"directory is {value!r}; it must be a path, and any variable in it must be set.")
    return (path.resolve().parent / expanded).resolve()
