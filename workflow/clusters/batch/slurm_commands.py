"""Calling SLURM's commands."""

import os
import re
import subprocess

from .batch_system import BatchError

_COMMAND_SECONDS = 120
# These would hide the jobs, change their memory, or filter the queue.
_OVERRIDING = re.compile(r"SQUEUE_|SCANCEL_|SINFO_|SBATCH_(JOB_NAME|OUTPUT|ERROR|TIMELIMIT|MEM_|WAIT$|ARRAY)")


def on_cluster(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def call(*command: str, script: str = "") -> str:
    environment = {name: value for name, value in os.environ.items() if not _OVERRIDING.match(name)}
    if "SLURM_JOB_ID" in environment:
        # This process is in an allocation itself, whose sizes must not reach the new job's srun.
        environment = {name: value for name, value in environment.items() if not re.match("SLURM_(?!CONF)", name)}
    try:
        process = subprocess.run(
            command,
            input=script,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment,
            timeout=_COMMAND_SECONDS,
            # Ctrl-C must not end sbatch between the submission and the printing of the job's id.
            start_new_session=True,
        )
    except FileNotFoundError:
        raise BatchError(f"{command[0]} was not found. Run this on a login node of the cluster.") from None
    except subprocess.TimeoutExpired:
        raise BatchError(f"{command[0]} did not answer in {_COMMAND_SECONDS} s.") from None
    except OSError as error:
        raise BatchError(f"{command[0]} did not answer: {error}.") from None
    if process.returncode:
        lines = (process.stderr.strip() or process.stdout.strip()).splitlines()
        words = "; ".join(line.removeprefix(f"{command[0]}: error: ") for line in lines)
        raise BatchError(f"{command[0]} said: {words.rstrip('.')}.")
    return process.stdout
