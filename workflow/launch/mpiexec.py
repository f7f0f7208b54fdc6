"""Jobs on several ranks of one machine, started by mpiexec."""

import importlib.util
import os
import pickle
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ...solver import InputError
from ..causes import JobError
from . import rank

Answer = TypeVar("Answer")

_PROBE_SECONDS = 120
_OUTPUT_KEPT = 400


@dataclass(frozen=True)
class MpiLauncher:
    """Starts one MPI job for each call."""

    ranks: int

    def run(self, job: Callable[..., Answer], *arguments: Any, timeout: float | None = None) -> Answer:
        command, environment = find_mpiexec()
        with tempfile.TemporaryDirectory(prefix="lippmann-") as name:
            folder = Path(name)
            (folder / rank.JOB).write_bytes(pickle.dumps((job, arguments)))
            # -P keeps a user's own modules in the working folder from hiding libraries.
            python = [sys.executable, "-P"]
            tether = [*python, str(Path(__file__).with_name("tether.py")), name]
            ranks = ["-n", str(self.ranks), *python, "-m", "mpi4py", "-m", rank.__name__, name, str(self.ranks)]
            with (
                (folder / "output").open("wb") as output,
                subprocess.Popen(
                    [*tether, *command, *ranks],
                    stdin=subprocess.PIPE,
                    stdout=output,
                    stderr=output,
                    env=environment,
                    start_new_session=True,
                ) as process,
            ):
                status = process.wait(timeout)
            if status == 0 and (folder / rank.ANSWER).exists():
                return pickle.loads((folder / rank.ANSWER).read_bytes())
            raise JobError(_cause(folder, Path(command[0]).name, status))

    def check(self) -> None:
        """Raise `InputError` unless a job starts, with all its ranks in one communicator."""
        for module in ("mpi4py", "mpi4py_fft"):
            if importlib.util.find_spec(module) is None:
                raise InputError(
                    f"ranks is {self.ranks}, which needs {module}. Run `make mpi` in a checkout, or install "
                    "Lippmann with its mpi or mpich extra."
                )
        try:
            self.run(rank.probe, timeout=_PROBE_SECONDS)
        except JobError as error:
            raise InputError(f"an MPI job of {self.ranks} ranks does not start: {error}") from None
        except subprocess.TimeoutExpired:
            raise InputError(f"an MPI job of {self.ranks} ranks did not start within {_PROBE_SECONDS} s.") from None


def find_mpiexec() -> tuple[list[str], dict[str, str]]:
    """Return the launcher's command and environment."""
    environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ}
    scripts = sysconfig.get_path("scripts")
    chosen = shlex.split(os.environ.get("LIPPMANN_MPIEXEC", ""))
    if not chosen and (forker := shutil.which("mpiexec.gforker", path=scripts)):
        # The MPICH wheel's usual launcher, and its ranks, would listen on every network interface.
        return [forker], {"UCX_TLS": "self,sm", **environment}
    name, *flags = chosen or ["mpiexec"]
    found = shutil.which(name, path=os.pathsep.join([scripts, os.environ.get("PATH", "")]))
    if found is None:
        raise JobError(f"{name} was not found. Install an MPI, such as Lippmann's mpich extra.")
    return [found, *flags], environment


def _cause(folder: Path, launcher: str, status: int) -> str:
    for path in sorted(folder.glob(rank.CAUSE + "*")):
        if cause := path.read_text(encoding="utf-8"):
            return cause
    words = " ".join((folder / "output").read_text(errors="replace").replace("===", "").replace("---", "").split())
    if len(words) > 2 * _OUTPUT_KEPT:
        words = f"{words[:_OUTPUT_KEPT]} [...] {words[-_OUTPUT_KEPT:]}"
    hint = words or "a rank was killed, perhaps for lack of memory."
    return f"{launcher} ended with status {status} and no result: {hint}"
