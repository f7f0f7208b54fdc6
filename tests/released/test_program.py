"""The programs that were written against the releases run today."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from campaigns import mpi_output
from clusters import NEEDS_SLURM

PROGRAM = Path(__file__).parent / "0.1.0" / "program.py"


def run(folder, *arguments, program=PROGRAM):
    environment = os.environ | {"XDG_STATE_HOME": str(folder / "state-home")}
    command = [sys.executable, "-P", program, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("part", ["solver", "campaigns", "commands"])
def test_on_this_machine(part, tmp_path):
    run(tmp_path, part)


def test_what_the_second_release_added(tmp_path):
    program = Path(__file__).parent / "0.1.0-d14dd3e" / "program.py"
    run(tmp_path, "shapes", "materials", "samples", "commands", "campaigns", program=program)


@pytest.mark.mpi
def test_on_two_ranks():
    mpi_output(2, PROGRAM, "mpi")


@pytest.mark.parametrize(
    "part", [pytest.param("service", marks=NEEDS_SLURM), pytest.param("doctor", marks=[*NEEDS_SLURM, pytest.mark.long])]
)
def test_on_a_cluster(part, slurm, tmp_path):
    run(tmp_path, part, slurm.cluster_file(tmp_path))
