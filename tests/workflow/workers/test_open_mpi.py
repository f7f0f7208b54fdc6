"""A campaign on Open MPI, whose launcher binds ranks to cores unless it is told not to."""

import ctypes.util
import os
import shutil

import pytest
from campaigns import descendants, small, start, wait_for, write_campaign
from clusters import assert_same_results, skip_unless_ci

from lippmann.workflow import Campaign


@pytest.mark.mpi
def test_the_ranks_of_two_workers_are_free_to_use_all_cores(tmp_path, brake, client, monkeypatch):
    if (launcher := shutil.which("mpiexec.openmpi")) is None or not ctypes.util.find_library("open-pal"):
        skip_unless_ci("This needs Open MPI. Mend it with: make openmpi")
    variables = {"LIPPMANN_MPIEXEC": f"{launcher} --allow-run-as-root", "MPI4PY_LIBMPI": "libmpi.so.40"}
    loopback = {"OMPI_MCA_btl": "self,vader", "OMPI_MCA_pml": "ob1", "OMPI_MCA_oob_tcp_if_include": "lo"}
    # Open MPI sees one core with two hardware threads, and has one slot for it.
    variables["HWLOC_SYNTHETIC"] = "package:1 core:1 pu:2"
    for name, value in (variables | loopback | {"OMPI_MCA_mpi_yield_when_idle": "1"}).items():
        monkeypatch.setenv(name, value)
    changes = {"realizations": 2, "grids": [8], "solver": {"tolerance": 1e-11, "loads": ["xx", "xy"]}}
    brake.hold()
    with start("run", write_campaign(tmp_path, **changes), "--workers", 2, "--ranks", 2) as run:

        def in_open_mpi():
            ranks = [each for each in descendants(run, "solver_process") if "OMPI_COMM_WORLD_RANK" in each.environ()]
            return len(ranks) == 4 and ranks

        assert [set(rank.cpu_affinity()) for rank in wait_for(in_open_mpi)] == [os.sched_getaffinity(0)] * 4
        brake.release()
        _, errors = run.communicate()
    assert run.returncode == 0, errors
    Campaign(**small(**changes)).run(tmp_path / "serial", client=client, progress=False)
    assert_same_results(tmp_path / "campaign.zarr", tmp_path / "serial")
