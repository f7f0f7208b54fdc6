"""The commands that start several solver processes at once."""

import os
import shlex
import shutil
import sysconfig
from dataclasses import dataclass, field

_FORKER = "mpiexec.gforker"
# Open MPI 4, Open MPI 5 and Intel MPI would bind the ranks of every launch to the same first cores.
_UNBOUND = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "I_MPI_PIN": "0",
}
# Open MPI 4 and 5 would refuse more ranks than physical cores, though each hardware thread gets a solver process.
_ANY_COUNT = {"OMPI_MCA_rmaps_base_oversubscribe": "1", "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}


class LaunchError(RuntimeError):
    """The solver processes do not start. The message is the cause."""


class NoMpiError(LaunchError):
    """The solver processes start, but not as the ranks of one MPI job."""


@dataclass(frozen=True)
class Launcher:
    """A program that takes `-n COUNT COMMAND...`, with its flags."""

    words: tuple[str, ...]
    environment: dict[str, str] = field(default_factory=dict)
    """Defaults, which the user's environment overrides."""

    def command(self, count: int) -> list[str]:
        name, *flags = self.words
        if (found := _find(name)) is None:
            raise LaunchError(f"the launcher {name} was not found.")
        return [found, *flags, "-n", str(count)]


def process_environment(launcher: Launcher | None) -> dict[str, str]:
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return {**one_thread, **({} if launcher is None else launcher.environment), **os.environ}


def local_launcher() -> Launcher:
    """Return the launcher for ranks on this machine."""
    if chosen := shlex.split(os.environ.get("LIPPMANN_MPIEXEC", "")):
        return Launcher(tuple(chosen), _UNBOUND | _ANY_COUNT)
    if has_mpich_wheel():
        # That wheel's usual launcher, and its ranks, would listen on every network interface.
        return Launcher((_FORKER,), {"UCX_TLS": "self,sm"})
    return Launcher(("mpiexec",), _UNBOUND | _ANY_COUNT)


def has_mpich_wheel() -> bool:
    return shutil.which(_FORKER, path=sysconfig.get_path("scripts")) is not None


def _find(name: str) -> str | None:
    return shutil.which(name, path=os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")]))
