"""Campaigns whose solves are real MPI jobs."""

import os
import signal

import numpy as np
import psutil
import pytest
import xarray
from campaigns import (
    CONDUCTORS,
    assert_all_end,
    descendants,
    fetch,
    lippmann_here,
    listening_addresses,
    printed_address,
    small,
    start,
    wait_for,
    write_campaign,
)
from cases import long

from lippmann.workflow import Campaign, open_results
from lippmann.workflow.clusters import local
from lippmann.workflow.planning.sizing import PROCESS_BYTES

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize(
    ("ranks", "changes"),
    [
        long(2, {"grids": [[12, 10, 14]], "solver__loads": ["xx", "xy"]}),
        (3, {"grids": [31], "solver__loads": ["z"], "materials": CONDUCTORS}),
        (4, {"grids": [[3, 7, 6]], "solver__loads": ["y"], "materials": CONDUCTORS, "output__images": False}),
        long(3, {"grids": [[7, 9]], "solver__loads": ["yy"], "microstructure__dimension": 2}),
        long(4, {"grids": [[3, 7, 6]], "solver__loads": ["xx", "yz"], "solver__faces": "plates"}),
    ],
    ids=["slabs", "uneven slabs", "pencils", "disks", "plates"],
)
def test_ranks_write_the_store_that_one_process_writes(tmp_path, client, ranks, changes):
    changes = {"realizations": 1, "solver__tolerance": 1e-11, "materials__inclusion__shear_modulus": 10.0, **changes}
    process = lippmann_here("run", write_campaign(tmp_path, **changes), "--ranks", ranks)
    assert process.returncode == 0, process.stderr
    Campaign(**small(**changes)).run(tmp_path / "serial.zarr", client=client, progress=False)
    assert (open_results(tmp_path / "campaign.zarr").to_xarray().ranks == ranks).all()
    ours, serial = (xarray.open_datatree(tmp_path / name, engine="zarr") for name in ("campaign.zarr", "serial.zarr"))
    np.testing.assert_allclose(ours.tensor, serial.tensor, rtol=0, atol=1e-9)
    (grid,) = serial["grids"].children
    xarray.testing.assert_allclose(ours["grids"][grid].dataset, serial["grids"][grid].dataset, rtol=0, atol=1e-6)


def test_a_solve_too_large_for_one_core_gets_ranks_by_default(tmp_path, monkeypatch):
    # Two cores, each with 3 MiB for arrays.
    monkeypatch.setattr(local, "machine_cores", lambda: 2)
    monkeypatch.setattr(local, "machine_bytes", lambda: 3 * PROCESS_BYTES + 6 * 2**20)
    results = Campaign(**small(realizations=1, grids=[8, 26], solver__loads=["xx"])).run(tmp_path / "store")
    assert results.to_xarray().ranks.values.ravel().tolist() == [1, 2]


def test_the_cause_of_a_failure_on_the_ranks_is_recorded(tmp_path, client):
    keys = small(realizations=1, grids=[6], solver={"loads": ["xx"], "max_iterations": 1})
    (failure,) = Campaign(**keys).run(tmp_path / "store", client=client, ranks=2).summary()["failures"]
    assert failure["cause"].startswith("no convergence in 1 iterations")


@pytest.mark.parametrize(
    ("launcher", "message"),
    [
        ("no-such-launcher", "no-such-launcher was not found"),
        ("false", "false ended with status 1"),
        # What a launcher of another MPI does: each process is alone in its world.
        ("""sh -c 'shift 2; "$@" & "$@"; wait' singletons""", "belongs to another MPI"),
    ],
)
def test_a_launcher_that_does_not_work_is_refused_before_the_store_is_made(tmp_path, monkeypatch, launcher, message):
    monkeypatch.setenv("LIPPMANN_MPIEXEC", launcher)
    monkeypatch.setenv("UCX_TLS", "self,sm")
    process = lippmann_here("run", write_campaign(tmp_path), "--ranks", 2)
    assert (process.returncode, process.stderr.count("\n")) == (2, 1)
    assert message in process.stderr
    assert not (tmp_path / "campaign.zarr").exists()


@pytest.mark.parametrize("event", [long("ctrl-c"), "driver killed"])
def test_no_rank_outlives_its_run(tmp_path, brake, event):
    brake.hold()
    with start(
        "run", write_campaign(tmp_path, realizations=1, grids=[8], solver__loads=["xx"]), "--ranks", 2
    ) as process:
        page = printed_address(process, "Campaign page")
        wait_for(lambda: "<td>xx</td><td>1</td>" in fetch(page))
        assert len(descendants(process, "workers.solver_process")) == 3, "two ranks and their launcher"
        everyone = descendants(process)
        assert listening_addresses([psutil.Process(process.pid), *everyone]) == {"127.0.0.1"}
        if event == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.kill()
        _, errors = process.communicate()
    assert_all_end(everyone)
    assert process.returncode == {"ctrl-c": 130, "driver killed": -9}[event]
    assert "Traceback" not in errors
