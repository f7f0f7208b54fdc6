"""`run --cluster` and `doctor --cluster`."""

import os
import shlex
import signal
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urljoin

import numpy as np
import psutil
import pytest
from campaigns import (
    CONDUCTORS,
    lippmann,
    listening_addresses,
    printed_address,
    small,
    start,
    status_of,
    wait_for,
    write_campaign,
)
from cases import POROUS_FLOW, blobs, porous
from clusters import LONG, NEEDS_SLURM, assert_same_results, saved, skip_unless_ci

from lippmann.solver import InputError
from lippmann.storage import StorageError
from lippmann.workflow import Campaign, ClusterError, open_results
from lippmann.workflow.clusters.batch import allocator

pytestmark = NEEDS_SLURM


def test_solves_that_span_both_nodes_equal_the_local_ones(slurm, brake, client, tmp_path):
    folder = tmp_path / 'it\'s "a" $(touch injected) 100%j; `id` é'
    launcher = shlex.join(["sh", "-c", 'echo >>"$0"; exec srun --mpi=pmi2 "$@"', str(folder / "launches")])
    cluster, store = slurm.cluster_file(folder, voxels_per_rank=1000, launcher=launcher), folder / "campaign.zarr"
    changes = {"name": "$(touch injected)", "grids": [8, [12, 10, 14]], "solver__tolerance": 1e-11, "realizations": 2}
    changes["materials__inclusion__shear_modulus"] = 10.0
    brake.hold()
    with start("run", write_campaign(folder, **changes), "--cluster", cluster) as process:
        page = printed_address(process, "Campaign page")
        assert "ssh -N -L" in process.stderr.readline()
        assert status_of(page) == 200 and status_of(urljoin(page, "/campaigns")) == 403
        ranks = wait_for(lambda: len(found := slurm.ranks()) == 2 and found)
        assert {rank.environ()["SLURMD_NODENAME"] for rank in ranks} == {"n1", "n2"}
        everyone, (job,) = [psutil.Process(process.pid), *slurm.processes()], slurm.jobs()
        shown = slurm("scontrol", "write", "batch_script", job, "-")
        shown += "".join(f"{one.cmdline()}{one.environ()}" for one in everyone)
        (key,) = folder.glob("cluster.state/run-*/key.pem")
        assert [stat.S_IMODE(path.stat().st_mode) for path in (key, key.parent)] == [0o600, 0o700]
        assert key.read_text().splitlines()[1] not in shown
        assert listening_addresses(one for one in everyone if one.name() != "srun") == {"127.0.0.1"}
        brake.release()
        _, errors = process.communicate()
    assert process.returncode == 0, errors
    assert "Traceback" not in errors
    # One launch served all 24 solves.
    assert (folder / "launches").read_text() == "\n"
    assert not slurm.live_jobs()
    slurm.assert_nothing_left()
    assert [path.name for path in (folder / "cluster.state").rglob("*")] == ["logs", f"{job}.log"]
    assert not list(tmp_path.rglob("injected")) and not Path("injected").exists()

    Campaign(**small(**changes)).run(tmp_path / "local", client=client, progress=False)
    assert_same_results(store, tmp_path / "local")
    assert (open_results(store).to_xarray().ranks.transpose(..., "grid") == [1, 2]).all()


@pytest.mark.long
@pytest.mark.parametrize(("materials", "quantity"), [(porous("conduction"), "tortuosity_y"), (POROUS_FLOW, "yy")])
def test_a_scan_gets_the_same_errors_on_ranks_of_two_nodes(slurm, client, tmp_path, materials, quantity):
    np.save(tmp_path / "scan.npy", blobs(0.7, (16, 14, 12)))
    keys = {"microstructure": {"kind": "image", "file": tmp_path / "scan.npy"}, "materials": materials}
    campaign = Campaign(**keys, scan_errors={"sub_volumes": [0.6, 0.5]})
    there = campaign.run(tmp_path / "there", cluster=slurm.cluster_file(tmp_path, voxels_per_rank=1500), progress=False)
    here = campaign.run(tmp_path / "here", client=client, progress=False)
    assert (there.to_xarray().ranks == 2).all()
    ours, theirs = (results.summary()["scan_errors"]["quantities"][quantity] for results in (there, here))
    assert (ours["value"], ours["error"]) == pytest.approx((theirs["value"], theirs["error"]), rel=1e-4)


def test_ctrl_c_leaves_nothing_and_the_solve_goes_on_with_another_number_of_ranks(
    slurm, brake, client, tmp_path, undisturbed
):
    cluster, store = slurm.cluster_file(tmp_path, checkpoint_interval="0 s"), tmp_path / "campaign.zarr"
    brake.hold(12)
    with start("run", write_campaign(tmp_path, **LONG), "--cluster", cluster) as process:
        wait_for(lambda: saved(store) > 10)
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate()
    assert process.returncode == 130 and "Traceback" not in errors, errors
    assert not slurm.live_jobs()
    slurm.assert_nothing_left()

    # With a limit below the checkpoint, a solve that goes on from there fails at its next iteration.
    iteration = saved(store)
    (failure,) = Campaign(**small(**LONG, solver__max_iterations=1)).run(store, client=client).summary()["failures"]
    assert failure["cause"].startswith(f"no convergence in {iteration + 1} iterations")
    Campaign(**small(**LONG)).run(store, client=client)
    assert_same_results(store, undisturbed)


@pytest.mark.long
def test_once_jobs_have_worked_refusals_and_bad_nodes_are_waited_out(
    slurm, brake, tmp_path, undisturbed, monkeypatch, capfd
):
    monkeypatch.setattr(allocator, "_RESUBMIT_SECONDS", 0.2)
    store, broken, said = tmp_path / "store", tmp_path / "broken", []
    setup = ["export UCX_TLS=self,sm", shlex.join(["test", "!", "-e", str(broken)])]
    cluster = slurm.cluster_file(tmp_path, checkpoint_interval="0 s", setup=setup)

    def await_news(words):
        wait_for(lambda: said.append(capfd.readouterr().err) or words in "".join(said) or run.done())

    brake.hold(3)
    with ThreadPoolExecutor() as threads:
        run = threads.submit(Campaign(**small(**LONG)).run, store, cluster=cluster)
        try:
            wait_for(lambda: saved(store))
            slurm("scontrol", "update", "partitionname=main", "state=drain")
            slurm("scancel", *slurm.jobs())
            await_news("Trying again later, because the job was refused")
            broken.touch()
        finally:
            brake.release()
            slurm("scontrol", "update", "partitionname=main", "state=up")
        try:
            await_news("4 jobs in a row were of no use")
        finally:
            broken.unlink()
        run.result()
    assert "was refused" in "".join(said) and "4 jobs in a row" in "".join(said)
    assert_same_results(store, undisturbed)


@pytest.mark.long
def test_the_next_run_cancels_the_waiting_job_of_a_killed_one(slurm, tmp_path):
    cluster = slurm.cluster_file(tmp_path, directives=["--begin=now+1hour"])
    with start("run", write_campaign(tmp_path), "--cluster", cluster) as process:
        assert any("waits in the queue: BeginTime" in line for line in process.stderr)
    assert slurm.jobs()
    checked = lippmann("doctor", "--cluster", slurm.cluster_file(tmp_path), cwd=tmp_path)
    slurm.assert_nothing_left()
    assert checked.returncode == 0, checked.stdout
    assert [line.split()[:2] for line in checked.stdout.splitlines()] == [
        ["ok", subject] for subject in ("scheduler", "MPI", "launcher", "solver", "files", "files")
    ]
    assert "started 2 ranks on n1, n2" in checked.stdout


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"partition": "nowhere"}, "its job is refused. sbatch said: invalid partition specified: nowhere"),
        ({"nodes": 3}, "its job is refused. .*node configuration is not available"),
        ({"walltime": "2 days"}, "can never start: PartitionTimeLimit"),
        ({"setup": ["no-such-command"]}, "3 jobs in a row were of no use.*no-such-command: command not found"),
        ({"launcher": "srun --mpi=none"}, "srun started singletons, not one MPI job of 2 ranks"),
        ({"tasks_per_node": 2, "ranks": 4}, "the 3×24 grid cannot be split over 4 ranks. Use at most 3"),
    ],
    ids=["partition", "nodes", "walltime", "setup", "singletons", "ranks"],
)
def test_a_cluster_that_cannot_work_ends_the_run_with_the_cause(slurm, tmp_path, changes, message):
    campaign = Campaign(**small(grids=[[3, 24]], microstructure__dimension=2))
    with pytest.raises(InputError, match=message) as caught:
        campaign.run(tmp_path / "store", cluster=slurm.cluster_file(tmp_path, **{"ranks": 2, **changes}))
    assert isinstance(caught.value, ClusterError) == (not {"launcher", "ranks"} & set(changes))
    slurm.assert_nothing_left()
    if (tmp_path / "store").exists():
        assert open_results(tmp_path / "store").summary()["solves"] == {"done": 0, "failed": 0, "pending": 9}


def test_a_store_that_the_nodes_cannot_see_ends_the_run(slurm, tmp_path, monkeypatch):
    # This path leads somewhere else in each process.
    monkeypatch.chdir(tmp_path)
    with pytest.raises(StorageError, match="the store cannot be seen from"):
        Campaign(**small()).run("/proc/self/cwd/store", cluster=slurm.cluster_file(tmp_path, directives=["--chdir=/"]))
    assert open_results(tmp_path / "store").summary()["solves"]["failed"] == 0


def test_solves_of_several_sizes_share_four_cores(slurm, client, tmp_path):
    keys = small(realizations=2, grids=[4, 6, 7], materials=CONDUCTORS, solver__tolerance=1e-11)
    cluster = slurm.cluster_file(tmp_path, tasks_per_node=2, voxels_per_rank=110)
    ranks = Campaign(**keys).run(tmp_path / "store", cluster=cluster).to_xarray().ranks
    assert (ranks.transpose(..., "grid") == [1, 2, 4]).all()
    Campaign(**keys).run(tmp_path / "local", client=client, progress=False)
    assert_same_results(tmp_path / "store", tmp_path / "local")


@pytest.fixture
def small_disk(tmp_path):
    """A real file system of 2 MiB. It is mounted in a namespace of its own, and goes with the process that holds it."""
    script = 'mount -t tmpfs -o size=2m none "$0" && echo mounted && read -r _'
    command = ["unshare", "--mount", *(["--map-root-user"] if os.geteuid() else []), "sh", "-c", script, tmp_path / "d"]
    (tmp_path / "d").mkdir()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        if not holder.stdout.readline():
            skip_unless_ci("This needs a mount namespace. Allow them to users, or run it as root.")
        yield Path(f"/proc/{holder.pid}/root{tmp_path}/d")


def test_a_full_disk_ends_the_run_and_what_was_stored_stays_whole(slurm, client, small_disk, tmp_path, undisturbed):
    store, cluster = small_disk / "store", slurm.cluster_file(tmp_path, checkpoint_interval="0 s")
    first = Campaign(**small(**LONG | {"grids": [8]})).run(store, client=client).summary()["grids"]
    # The field of the finer grid would fit, but its checkpoint does not.
    with pytest.raises(StorageError, match="no space left on device"):
        Campaign(**small(**LONG | {"grids": [8, 24]})).run(store, cluster=cluster)
    slurm.assert_nothing_left()
    summary = open_results(store).summary()
    assert summary["solves"] == {"done": 1, "failed": 0, "pending": 1} and summary["grids"][:1] == first
    assert not [path for path in store.glob("status/checkpoints/**/*") if path.is_file()]

    with pytest.raises(StorageError, match=r"the fields need about .* and the disk has .* free"):
        Campaign(**small(**LONG | {"grids": [8, 24, 48]})).run(store, cluster=cluster)
    finished = Campaign(**small(**LONG | {"grids": [8, 24]})).run(store, client=client).summary()
    assert finished["grids"] == first + open_results(undisturbed).summary()["grids"]
