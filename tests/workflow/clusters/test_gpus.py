"""Campaigns whose device is a GPU, with `host_cupy` in CuPy's place."""

import json
import shlex

import numpy as np
import pytest
import zarr
from campaigns import CONDUCTORS, lippmann, lippmann_here, run_here, small, start, wait_for, write_campaign, write_toml
from cases import long
from clusters import NEEDS_SLURM, assert_same_results, private_slurm
from distributed import Client, LocalCluster

from lippmann.solver import InputError
from lippmann.workflow import Campaign, open_results
from lippmann.workflow.clusters.batch.cluster import BatchProvider
from lippmann.workflow.clusters.batch.cluster_file import load_cluster

KEYS = {"materials": CONDUCTORS, "grids": [[7, 6, 5]], "solver": {"tolerance": 1e-11, "device": "cuda"}}
ON_CPU = KEYS | {"solver": {"tolerance": 1e-11}}
CLUSTER = {"tasks_per_node": 4, "memory": "16 GiB", "walltime": "1:00:00"}


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    """Each of its two nodes has three cores and two GPUs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CPUS", "3")
        patch.setenv("GPUS", "2")
        with private_slurm(tmp_path_factory.mktemp("state")) as own:
            yield own


@pytest.fixture
def log(card, tmp_path, monkeypatch):
    """Returns the node and the cards of each process that has begun to iterate on one."""
    monkeypatch.setenv("HOST_CUPY_LOG", str(path := tmp_path / "cards.log"))
    path.touch()
    return lambda: {pid: tuple(place) for pid, *place in map(str.split, path.read_text().splitlines())}


def of_slurm(test):
    for mark in NEEDS_SLURM:
        test = mark(test)
    return test


@of_slurm
def test_the_job_asks_for_its_gpus_and_no_two_solves_hold_the_same(slurm, brake, log, tmp_path):
    cluster = slurm.cluster_file(tmp_path, nodes=2, tasks_per_node=3, gpus_per_node=2, memory="3 GiB", max_jobs=1)
    brake.hold(2)
    with start("run", write_campaign(tmp_path, **KEYS, realizations=6), "--cluster", cluster) as process:
        wait_for(lambda: len(log()) == 4 or process.poll() is not None)
        assert process.poll() is None, process.communicate()
        (job,) = slurm.jobs()
        assert "gpu:2" in slurm("squeue", "--noheader", "--Format=tres-per-node:40", f"--jobs={job}")
        assert len(slurm.ranks()) == 6
        # While all four GPUs are held, the other cores make the images of the later realizations.
        wait_for(lambda: len(list(tmp_path.glob("campaign.zarr/grids/*/fractions/*"))) > 6)
        brake.release()
        assert process.wait() == 0, process.communicate()
    assert sorted(log().values()) == [("n1", "0"), ("n1", "1"), ("n2", "0"), ("n2", "1")]
    run_here(tmp_path / "cpu", **small(**ON_CPU, realizations=6))
    assert_same_results(tmp_path / "campaign.zarr", tmp_path / "cpu")


@of_slurm
@pytest.mark.parametrize(("launcher", "taken"), [long("auto", "n1"), ("auto", "n2"), long("srun --mpi=pmi2", "n2")])
def test_on_shared_nodes_it_leaves_another_jobs_gpu_alone(slurm, brake, log, tmp_path, launcher, taken):
    slurm("sbatch", f"--nodelist={taken}", "--gres=gpu:1", "--mem=10", "--output=/dev/null", "--wrap=sleep 300")
    wait_for(lambda: slurm.jobs("--states=running"))
    cluster = slurm.cluster_file(tmp_path, nodes=2, tasks_per_node=1, gpus_per_node=1, launcher=launcher, max_jobs=1)
    brake.hold(2)
    with start("run", write_campaign(tmp_path, **KEYS), "--cluster", cluster) as process:
        wait_for(lambda: len(log()) == 2 or process.poll() is not None)
        brake.release()
        assert process.wait() == 0, process.communicate()
    assert sorted(log().values()) == [(node, "1" if node == taken else "0") for node in ("n1", "n2")]


@of_slurm
def test_plan_and_doctor_know_of_them_and_a_bad_driver_stops_the_run(slurm, card, tmp_path, monkeypatch):
    cluster = slurm.cluster_file(tmp_path, nodes=1, tasks_per_node=1, gpus_per_node=1)
    campaign = write_campaign(tmp_path, **KEYS)
    plan = json.loads(lippmann_here("plan", campaign, "--cluster", cluster, "--json").stdout)
    assert "#SBATCH --gres=gpu:1\n" in plan["job_script"] and plan["gpus"] == plan["grids"][0]["gpus"] == 1
    assert (
        "share 1 GPU" in (said := lippmann_here("plan", campaign, "--cluster", cluster).stdout) and "CPU cores" in said
    )
    assert not card.launches
    checked = lippmann("doctor", "--cluster", cluster, cwd=tmp_path)
    assert checked.returncode == 0 and "ok     GPU        the host, in place of a GPU" in checked.stdout
    monkeypatch.setenv("HOST_CUPY_FAULT", "35 12020")
    stopped = lippmann("run", campaign, "--cluster", cluster)
    assert stopped.returncode == 2 and "the NVIDIA driver is for CUDA 12.2" in stopped.stderr
    assert open_results(tmp_path / "campaign.zarr").summary()["solves"]["failed"] == 0


def test_each_gpu_of_this_machine_goes_to_one_worker(log, brake, tmp_path, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "GPU-a,GPU-b")
    brake.hold(2)
    with start("run", write_campaign(tmp_path, **KEYS), "--workers", 3) as process:
        wait_for(lambda: len(log()) == 2 or process.poll() is not None)
        brake.release()
        assert process.wait() == 0, process.communicate()
    assert sorted(cards for _, cards in log().values()) == ["GPU-a", "GPU-b"]
    assert "It ran on a GPU." in lippmann_here("results", tmp_path / "campaign.zarr", "--details").stdout


def test_a_campaign_may_change_its_device_and_tells_where_it_ran(card, tmp_path):
    assert run_here(tmp_path / "mixed", **small(**ON_CPU, realizations=1)).summary()["devices"] == ["cpu"]
    assert run_here(tmp_path / "mixed", **small(**KEYS, realizations=1)).summary()["devices"] == ["cpu"]
    assert run_here(tmp_path / "mixed", **small(**KEYS)).summary()["devices"] == ["cpu", "cuda"]
    run_here(tmp_path / "cpu", **small(**ON_CPU))
    assert_same_results(tmp_path / "mixed", tmp_path / "cpu")
    # The three loads of each further realization were one batch.
    assert card.waits < 0.4 * zarr.open_array(tmp_path / "mixed" / "iterations", mode="r")[1:].sum()


def test_solve_takes_a_device_and_needs_none_for_what_stays_on_the_cpu(card, tmp_path, monkeypatch):
    np.save(image := tmp_path / "image.npy", np.random.default_rng(0).random((7, 6, 5)) < 0.5)
    command = "solve", image, "-m", "0:k=1", "-m", "1:k=9", "--device", "cuda", "--json"
    assert json.loads(lippmann_here(*command).stdout)["devices"] == ["cuda"]
    monkeypatch.setenv("HOST_CUPY_CARDS", "0")
    refused, elsewhere = lippmann(*command), json.loads(lippmann_here(*command, "--green", "filtered").stdout)
    assert refused.returncode == 2 and "sees no GPU" in refused.stderr
    assert elsewhere["devices"] == ["cpu"] and "runs on the CPU" in elsewhere["warnings"][-1]


def test_what_cannot_run_is_refused_before_any_work(card, client, tmp_path):
    def refusal(changes=KEYS, **where):
        with pytest.raises(InputError) as error:
            Campaign(**small(**changes)).run(tmp_path / "store", **where)
        assert not (tmp_path / "store").exists()
        return str(error.value)

    def cluster(**keys):
        return write_toml(tmp_path / "cluster.toml", CLUSTER | keys)

    assert "--resources GPU=1" in refusal(client=client)
    assert "Set gpus_per_node in" in refusal(cluster=cluster())
    assert "Leave ranks out" in refusal(cluster=cluster(gpus_per_node=1), ranks=2)
    small_gpu = cluster(gpus_per_node=1, gpu_memory="200 MB")
    assert "of the GPU's memory, and there is" in refusal(KEYS | {"grids": [256]}, cluster=small_gpu)
    assert "clashes with gpus_per_node" in refusal(cluster=cluster(gpus_per_node=1, directives=["--gres=gpu:2"]))


def test_the_job_script_names_their_type_and_the_worker_has_those_of_all_nodes(tmp_path):
    keys = CLUSTER | {"nodes": 3, "gpus_per_node": 2, "gpu_type": "h100"}
    script = BatchProvider(load_cluster(write_toml(tmp_path / "cluster.toml", keys))).job_script()
    assert "#SBATCH --gres=gpu:h100:2\n" in script and shlex.split(script)[-4:-2] == ["12", "6"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"gpus_per_node": 5}, "Raise tasks_per_node"),
        ({"gpus_per_node": -1}, "gpus_per_node is -1"),
        ({"gpus_per_node": 1, "gpu_type": "a100 --wrap=id"}, "it must be a name"),
        ({"gpu_type": "h100"}, "need gpus_per_node"),
    ],
)
def test_bad_keys_of_gpus(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        load_cluster(write_toml(tmp_path / "cluster.toml", CLUSTER | keys))


def test_a_callers_worker_that_declares_a_gpu_takes_the_solves(card, tmp_path):
    settings = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", protocol="tcp", resources={"GPU": 1}, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        summary = Campaign(**small(**KEYS)).run(tmp_path / "store", client=client, progress=False).summary()
    assert summary["devices"] == ["cuda"] and summary["solves"]["done"] == 9 and card.launches
