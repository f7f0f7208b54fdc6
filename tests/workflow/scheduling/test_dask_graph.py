"""What dask sees of a campaign: its edges, its resources, and the work of its solver processes."""

import math
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event

import psutil
import pytest
from campaigns import CONDUCTORS, PATIENCE, small, wait_for
from cases import long
from clusters import LONG, NEEDS_SLURM, assert_same_results
from distributed import Client, LocalCluster, SchedulerPlugin
from distributed.utils import key_split

from lippmann.solver.cell.corrector_solver import CorrectorSolver
from lippmann.storage.store.writer import StoreWriter
from lippmann.workflow import Campaign
from lippmann.workflow.clusters.managed import ManagedCluster
from lippmann.workflow.planning import sizing
from lippmann.workflow.scheduling import large_tasks
from lippmann.workflow.spec.microstructures.spheres import HardSpheres
from lippmann.workflow.tasks.messages import PostponedError

KEYS = small(realizations=2, materials=CONDUCTORS, solver__mixing="reuss")
EDGES = {("pack", "voxelize"): 4, ("voxelize", "solve"): 12, ("solve", "reduce"): 12}


class Edges(SchedulerPlugin):
    def __init__(self, scheduler):
        self.scheduler, self.edges, self.resources, self.pinned = scheduler, Counter(), set(), 0

    def transition(self, key, start, finish, *_, **__):
        if finish == "memory":
            task = self.scheduler.tasks[key]
            self.edges.update((key_split(need.key), key_split(key)) for need in task.dependencies)
            self.resources.add(tuple(task.resource_restrictions or ()))
            self.pinned += bool(task.worker_restrictions)


@pytest.fixture
def clusters(monkeypatch):
    """Those that Lippmann starts, each with an `Edges` as `seen`."""
    found, start = [], ManagedCluster.__init__

    def watched(self, *arguments):
        start(self, *arguments)
        self.scheduler.add_plugin(seen := Edges(self.scheduler), name="edges")
        self.seen = seen
        found.append(self)

    monkeypatch.setattr(ManagedCluster, "__init__", watched)
    return found


@contextmanager
def in_background(keys, store, **where):
    with ThreadPoolExecutor() as threads:
        yield threads.submit(Campaign(**keys).run, store, progress=False, **where)


def test_the_edges_on_a_callers_client(client, tmp_path):
    client.cluster.scheduler.add_plugin(seen := Edges(client.cluster.scheduler), name="edges")
    try:
        Campaign(**KEYS).run(tmp_path / "store", client=client, progress=False)
    finally:
        client.cluster.scheduler.remove_plugin("edges")
    assert seen.edges == EDGES and seen.resources == {()}


def test_a_task_that_dask_repeats_in_vain_is_submitted_again(tmp_path, monkeypatch):
    packings, pack, solve, has_begun, is_replaced = [], HardSpheres.packing, CorrectorSolver.solve, Event(), Event()

    def packing(self, seed, realization):
        packings.append(realization)
        if is_replaced.is_set() and len(packings) == 2:
            raise PostponedError
        return pack(self, seed, realization)

    def wait_then_solve(*arguments, **keywords):
        has_begun.set()
        is_replaced.wait(PATIENCE)
        return solve(*arguments, **keywords)

    campaign = Campaign(**KEYS | {"realizations": 1, "grids": [6]})
    monkeypatch.setattr(HardSpheres, "packing", packing)
    monkeypatch.setattr(CorrectorSolver, "solve", wait_then_solve)
    settings = {"processes": False, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor() as threads,
    ):
        run = threads.submit(campaign.run, tmp_path / "store", client=client, progress=False)
        assert has_begun.wait(PATIENCE)
        wait_for(lambda: sum(key_split(key) == "solve" for key in list(cluster.scheduler.tasks)) == 3)
        cluster.sync(cluster.scheduler.remove_worker, next(iter(cluster.scheduler.workers)), stimulus_id="test")
        is_replaced.set()
        cluster.scale(2)
        assert run.result().summary()["solves"] == {"done": 3, "failed": 0, "pending": 0}
    assert len(packings) == 3


def test_the_edges_and_the_usage_on_this_machine(clusters, tmp_path, monkeypatch):
    record, is_measured = StoreWriter.record, Event()

    def record_late(self, solves):
        # So small a campaign could end between two heartbeats.
        if solves:
            is_measured.wait(PATIENCE)
        record(self, solves)

    monkeypatch.setattr(StoreWriter, "record", record_late)
    with in_background(KEYS, tmp_path / "store", workers=2) as run:
        (cluster,) = wait_for(lambda: clusters)
        worker = next(iter(cluster.scheduler.workers.values()))
        own = psutil.Process()
        wait_for(lambda: worker.metrics["memory"] > own.memory_info().rss + 50 * 2**20 or run.done())
        assert not run.done()
        is_measured.set()
    assert cluster.seen.edges == EDGES and (cluster.seen.resources, cluster.seen.pinned) == ({("cores", "memory")}, 0)


@pytest.mark.mpi
@pytest.mark.slurm
def test_the_edges_on_slurm(slurm, clusters, tmp_path):
    Campaign(**KEYS).run(tmp_path / "store", cluster=slurm.cluster_file(tmp_path), progress=False)
    assert clusters[0].seen.edges == EDGES and clusters[0].seen.pinned == 0


@pytest.mark.parametrize(
    ("launcher", "ranks"),
    [
        pytest.param("srun --mpi=pmi2", 1, marks=NEEDS_SLURM),
        pytest.param("srun --mpi=pmi2", 2, marks=[*NEEDS_SLURM, pytest.mark.long]),
        pytest.param("auto", 1, marks=[*NEEDS_SLURM, pytest.mark.long]),
    ],
)
def test_a_death_restarts_only_its_own_solve(slurm, brake, clusters, client, tmp_path, launcher, ranks):
    keys, store = small(**LONG | {"realizations": 2, "grids": [12]}), tmp_path / "store"
    cluster = slurm.cluster_file(tmp_path, tasks_per_node=ranks, launcher=launcher, ranks=ranks, max_jobs=1)

    def iterating():
        return [solve for solve in clusters[0].running_solves() if solve["iteration"]] if clusters else []

    brake.hold(3)
    with in_background(keys, store, cluster=cluster) as run:
        try:
            wait_for(lambda: len(iterating()) == 2)
            first = slurm.ranks()
            victims, others = ([r for r in first if r.environ()["SLURMD_NODENAME"] == n] for n in ("n1", "n2"))
            victims[0].kill()
            wait_for(lambda: list(store.glob("status/crashes/*")))
            wait_for(lambda: len(set(slurm.ranks()) - set(first)) == 2 * ranks)
            assert all(rank.is_running() for rank in others)
        finally:
            brake.release()
    assert run.result().summary()["solves"]["done"] == 2
    Campaign(**keys).run(tmp_path / "undisturbed", client=client, progress=False)
    assert_same_results(store, tmp_path / "undisturbed")
    slurm.assert_nothing_left()


@pytest.mark.mpi
@pytest.mark.parametrize(("loads", "expected"), [(["x"], [2]), long(["x", "y"], [1, 1])])
def test_a_large_solve_takes_cores_only_if_they_would_be_idle(tmp_path, monkeypatch, loads, expected):
    monkeypatch.setattr("lippmann.workflow.clusters.local.machine_cores", lambda: 2)
    monkeypatch.setattr(sizing, "FEWEST_VOXELS_PER_RANK", 256)
    keys = KEYS | {"realizations": 1, "grids": [8], "solver": {"loads": loads}}
    assert Campaign(**keys).run(tmp_path / "s", progress=False).to_xarray().ranks.values.ravel().tolist() == expected


@pytest.mark.mpi
@pytest.mark.long
def test_the_last_solve_goes_on_with_the_cores_that_the_others_have_left(clusters, tmp_path, brake, monkeypatch):
    monkeypatch.setattr("lippmann.workflow.clusters.local.machine_cores", lambda: 2)
    monkeypatch.setattr(sizing, "FEWEST_VOXELS_PER_RANK", 256)
    monkeypatch.setattr(large_tasks, "_RESTART_SECONDS", 0.5)

    def ranks_by_grid():
        return {solve["shape"][0]: solve["ranks"] for cluster in clusters for solve in cluster.running_solves()}

    brake.hold()
    with in_background(small(**LONG | {"grids": [8, 24]}), tmp_path / "store") as run:
        try:
            wait_for(lambda: ranks_by_grid() == {8: 1, 24: 1})
            brake.hold(1, {"shape": [24, 24, 24]})
            wait_for(lambda: ranks_by_grid() == {24: 2})
        finally:
            brake.release()
    data = run.result().to_xarray()
    assert data.ranks.values.ravel().tolist() == [1, 2] and math.isfinite(data.tensor[0, 1, 5, 5])


@pytest.mark.mpi
def test_without_mpi_that_works_a_large_solve_keeps_to_one_core(tmp_path, monkeypatch):
    monkeypatch.setattr("lippmann.workflow.clusters.local.machine_cores", lambda: 2)
    monkeypatch.setattr(sizing, "FEWEST_VOXELS_PER_RANK", 256)
    monkeypatch.setenv("LIPPMANN_MPIEXEC", """sh -c 'shift 2; "$@" & "$@"; wait' sh""")
    monkeypatch.setenv("UCX_TLS", "self,sm")
    keys = KEYS | {"realizations": 1, "grids": [8], "solver": {"loads": ["x"]}}
    assert Campaign(**keys).run(tmp_path / "s", progress=False).to_xarray().ranks.item() == 1
