"""Cluster files, the job scripts that they give, and `lippmann plan`. None of this needs SLURM."""

import json
import re
import shlex
import signal
import socket
import subprocess
import sys

import pytest
from campaigns import lippmann_here, small, write_campaign, write_toml
from clusters import DEPLOY

from lippmann.solver import InputError
from lippmann.workflow import Campaign
from lippmann.workflow.clusters.batch.cluster import BatchProvider, jobs_for
from lippmann.workflow.clusters.batch.cluster_file import load_cluster
from lippmann.workflow.clusters.local import LocalProvider
from lippmann.workflow.scheduling.forecast import forecast

SMALLEST = {"tasks_per_node": 8, "memory": "16 GiB", "walltime": "2 h"}


def place(folder, **changes):
    return BatchProvider(load_cluster(write_toml(folder / "cluster.toml", SMALLEST | changes)))


def test_the_job_script_has_every_key(tmp_path):
    keys = {"partition": "cpu", "account": "mat-1", "nodes": 3, "walltime": "1-02:03:04", "interface": "ib0"}
    lines = (
        place(tmp_path, **keys, directives=["#SBATCH --qos=long"], setup=["module load fftw"]).job_script().splitlines()
    )
    assert lines[0] == "#!/bin/bash -l"
    assert [line.removeprefix("#SBATCH ") for line in lines if line.startswith("#SBATCH")][1:] == [
        "-p cpu",
        "-A mat-1",
        "-t 26:03:04",
        "--nodes=3",
        "--ntasks-per-node=8",
        "--mem=16384M",
        "--threads-per-core=1",
        f'--output="{tmp_path}/cluster.state/logs/%j.log"',
        "--no-requeue",
        "--qos=long",
    ]
    assert lines[-3:-1] == ["set -e", "module load fftw"]
    *_, cores, gpus, keys_folder, interface = shlex.split(lines[-1])
    assert (cores, gpus, interface) == ("24", "0", "ib0") and keys_folder.startswith(f"{tmp_path}/cluster.state/run-")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tasks_per_node": None}, "tasks_per_node is missing"),
        ({"wall_time": "1 h"}, "Did you mean walltime"),
        ({"walltime": 90}, "walltime is 90; it must be a duration"),
        ({"walltime": "2:00"}, "it must be a duration"),
        ({"walltime": "5 ms"}, "it must be a duration"),
        ({"walltime": "30 s"}, "at least one minute"),
        ({"walltime_margin": "2 h"}, "leaves nothing"),
        ({"memory": 16}, "a size with a unit"),
        ({"memory": "2 GiB"}, r"8 tasks need 3\.8 GiB"),
        ({"nodes": 0}, "nodes is 0"),
        ({"ranks": True}, "ranks is True"),
        ({"partition": "cpu\nrm -r x"}, "must be a name"),
        ({"account": "a --exclusive"}, "must be a name"),
        ({"directives": ["--qos=a\nrm -r x"]}, "one line of options"),
        ({"directives": ["--exclusive -t 5"]}, "Use the key walltime"),
        ({"directives": ["--job-name=mine"]}, "would hide the jobs"),
        ({"launcher": "srun '"}, "it must be a command"),
        ({"dashboard": "http://x"}, "it must be a port"),
        ({"directory": "$NOT_SET_ANYWHERE/x"}, "must be set"),
        ({"directory": "a\nb"}, "plainer path"),
        ({"scheduler": "pbs"}, "The choices are slurm"),
        ({"microstructure": {}}, "this is a campaign file"),
    ],
)
def test_a_fault_is_named_with_its_file(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"^{re.escape(str(tmp_path))}/cluster.toml: .*{message}"):
        place(tmp_path, **changes)


def test_a_walltime_needs_no_quotes_and_a_bare_port_is_on_loopback(tmp_path):
    (tmp_path / "c.toml").write_text('tasks_per_node = 1\nmemory = "1G"\nwalltime = 02:30:00\ndashboard = ":9000"')
    cluster = load_cluster(tmp_path / "c.toml")
    assert (cluster.walltime, cluster.dashboard) == (9000, "127.0.0.1:9000")


def test_an_address_that_cannot_be_had_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no interface ib9, only .*\blo\b"), place(tmp_path, interface="ib9").open():
        pass
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = place(tmp_path, interface="lo", port=taken.getsockname()[1])
        with pytest.raises(InputError, match=r"address already in use\. Check interface and port"), busy.open():
            pass


@pytest.mark.parametrize("path", sorted(DEPLOY.glob("clusters/*.toml")), ids=lambda path: path.name)
def test_the_profiles_give_valid_scripts(path, monkeypatch):
    monkeypatch.setenv("SCRATCH", "/scratch")
    script = BatchProvider(load_cluster(path)).job_script()
    assert subprocess.run(["bash", "-n"], input=script, text=True).returncode == 0


def test_jobs_are_asked_for_by_the_work_that_is_left(tmp_path):
    cluster = place(tmp_path, max_jobs=5).cluster
    cases = {(0, 0): 0, (1, 0): 1, (10**4, 100): 1, (10**4, 8 * 130): 2, (17, 1e9): 3, (10**4, 1e9): 5}
    assert {work: jobs_for(cluster, *work) for work in cases} == cases


def test_using_a_cluster_leaves_ctrl_c_alone():
    program = "import signal, lippmann.workflow.clusters.batch.cluster; print(repr(signal.getsignal(signal.SIGINT)))"
    shown = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout.strip()
    assert shown in (repr(signal.default_int_handler), repr(signal.SIG_IGN))


@pytest.mark.mpi
def test_plan_prints_the_sizes_and_the_script_and_writes_nothing(tmp_path):
    # Enough work for both jobs, however fast the pilot finds this machine.
    campaign = write_campaign(tmp_path, grids=[32, 256, 512], realizations=100, name="$(x) [bold]")
    flags = ["--cluster", place(tmp_path, nodes=4, max_jobs=2).cluster.path]
    text, data = (lippmann_here("plan", campaign, *flags, *more).stdout for more in ([], ["--json"]))
    data = json.loads(data)
    assert [(grid["solves"], grid["ranks"]) for grid in data["grids"]] == [(600, 1), (600, 2), (600, 16)]
    # 100 images of two phases, and six fields of six components.
    assert data["grids"][2]["disk_bytes"] == 8 * 512**3 * (100 * 2 + 6 * 6)
    assert (data["jobs"], data["cores"]) == (2, 64)
    assert text.startswith("$(x) [bold]: 1,800 of 1,800 solves to do")
    assert "core-hours" in text and "#SBATCH --nodes=4" in text
    assert sorted(path.name for path in tmp_path.iterdir()) == ["campaign.toml", "cluster.toml"]


def test_plan_counts_what_is_left_at_the_times_that_were_measured(client, tmp_path):
    seconds = Campaign(**small(grids=[8])).run(tmp_path / "s", client=client, progress=False).to_xarray().seconds
    answer = forecast(Campaign(**small(realizations=1003))._spec, tmp_path / "s", LocalProvider(1, None))
    assert answer["solves"] == {"total": 12036, "to_do": 12018}
    assert [grid["measured"] for grid in answer["grids"]] == [False, True]
    assert 0 < 3600 * answer["grids"][1]["core_hours"] - 6000 * seconds.mean() < 6
