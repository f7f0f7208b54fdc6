"""Campaigns through the Python interface."""

import shutil
import threading
from collections import Counter

import dask
import numpy as np
import pytest
import xarray
from campaigns import CONDUCTORS, small, snapshot, wait_for
from cases import DATA, PAPER_MATERIALS, PAPER_SETTINGS, PAPER_VALUES, relative_error, three_phases, two_phases
from distributed import Client, LocalCluster, SchedulerPlugin
from distributed.utils import key_split
from scipy import stats

from lippmann.solver import Spheres, hard_spheres, homogenize
from lippmann.solver.scheme import auto
from lippmann.storage import StorageError
from lippmann.storage.store.writer import StoreWriter
from lippmann.workflow import Campaign, open_results

MATERIALS = two_phases("elasticity", 100)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store.zarr"


@pytest.fixture
def run(client, store):
    return lambda **changes: Campaign(**small(**changes)).run(store, client=client, progress=False)


@pytest.fixture(scope="module")
def finished(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("finished") / "store.zarr"
    Campaign(**small()).run(store, client=client, progress=False)
    return store


@pytest.fixture
def resumed(finished, store):
    shutil.copytree(finished, store)


def task_counts(client, action):
    """Return how many tasks `action` ran, by their name on the dashboard."""
    counts = Counter()

    class Tally(SchedulerPlugin):
        def transition(self, key, start, finish, *_, **__):
            if (start, finish) == ("processing", "memory"):
                counts[key_split(key)] += 1

    client.cluster.scheduler.add_plugin(Tally(), name="tally")
    try:
        action()
    finally:
        client.cluster.scheduler.remove_plugin("tally")
    return dict(counts)


def test_each_solve_equals_homogenize_on_the_packing_of_its_seed(finished):
    data = open_results(finished).to_xarray()
    assert data.tensor.dims == ("realization", "grid", "row", "column")
    for realization in range(3):
        result = homogenize(hard_spheres(6, 0.3, (1, realization)), MATERIALS, grid=8)
        solves = data.sel(realization=realization, grid="8x8x8")
        assert relative_error(solves.tensor.values, result.tensor) < 1e-12
        assert solves.iterations.values.tolist() == list(result.iterations.values())
        assert solves.shear_modulus.item() == pytest.approx(result.shear_modulus)


def test_the_summary_has_intervals_for_skewed_realizations(finished):
    results = open_results(finished)
    summary, data = results.summary(), results.to_xarray()
    assert summary["solves"] == {"done": 36, "failed": 0, "pending": 0}
    assert summary["components"] == ["xx", "yy", "zz", "yz", "xz", "xy"]
    assert [(grid["shape"], grid["realizations"]) for grid in summary["grids"]] == [([6] * 3, 3), ([8] * 3, 3)]
    for name in ("tensor", "shear_modulus", "bulk_modulus"):
        samples, statistic = data[name].values[:, 1], summary["grids"][1][name]
        error = stats.t.ppf(0.975, 2) * (1 + 4.762644744234 / stats.norm.ppf(0.975) / 3) * stats.sem(samples)
        interval = samples.mean(axis=0) - error, samples.mean(axis=0) + error
        assert np.allclose(statistic["mean"], samples.mean(axis=0), rtol=1e-12)
        assert np.allclose(statistic["std"], samples.std(axis=0, ddof=1), rtol=1e-9)
        assert np.allclose(statistic["interval"], interval, rtol=1e-9)


@pytest.mark.filterwarnings("error")
def test_xarray_opens_the_store_and_the_fields_give_the_tensor(finished):
    tree = xarray.open_datatree(finished, engine="zarr")
    grid, packings = tree["grids/8x8x8"], tree["packings"]
    assert xarray.open_zarr(finished, consolidated=False).status.values.all()
    assert Spheres(packings.centers[2], packings.radii[2]).volume_fraction == pytest.approx(0.3)
    assert grid.fractions.sel(phase="inclusion").mean(["x", "y", "z"]).values == pytest.approx([0.3] * 3, abs=1e-4)
    assert grid.stored.values.all() and packings.stored.values.all()
    a0 = homogenize(hard_spheres(1, 0.1), MATERIALS, grid=1).options.reference.voigt
    mean = grid.polarization[0].mean(["x", "y", "z"]).transpose("component", "load").values
    assert relative_error(a0 + mean, tree.tensor.sel(grid="8x8x8").values[0]) < 1e-13
    assert grid.polarization[1:].isnull().all()


def test_the_graph_has_one_task_per_step(client, run):
    assert task_counts(client, run) == {"pack": 3, "voxelize": 6, "solve": 36, "reduce": 1}
    assert task_counts(client, run) == {}


@pytest.mark.long
def test_many_tiny_solves_travel_in_bundles_and_add_no_files(client, run, store, tmp_path):
    changes = {"materials": CONDUCTORS, "microstructure__dimension": 2, "microstructure__count": 2}
    changes |= {"grids": [4], "output": {"images": False}}
    assert task_counts(client, lambda: run(realizations=1300, **changes))["solve"] < 2600
    data = open_results(store).to_xarray()
    assert (data.status == "done").all()
    for realization in (0, 77, 1299):
        packing = hard_spheres(2, 0.3, (1, realization), dimension=2)
        expected = homogenize(packing, two_phases("conduction", 10), grid=4).tensor
        assert relative_error(data.tensor.values[realization, 0], expected) < 1e-12
    Campaign(**small(**changes)).run(tmp_path / "few", client=client, progress=False)
    assert len(snapshot(store)) == len(snapshot(tmp_path / "few"))


def test_growing_computes_only_what_is_missing(client, run, finished):
    first = run(realizations=2, grids=[8], solver__loads=["xy"])
    statistics = first.summary()["grids"][0]
    assert statistics["tensor"]["mean"][5][0] is None and statistics["tensor"]["std"][5][5] > 0
    assert statistics["shear_modulus"] == {"mean": None, "std": None, "interval": None}

    assert task_counts(client, lambda: run(grids=[8, 6])) == {"pack": 3, "voxelize": 4, "solve": 34, "reduce": 1}
    grown, direct = run().to_xarray(), open_results(finished).to_xarray()
    assert grown.grid.values.tolist() == ["6x6x6", "8x8x8"]
    assert relative_error(grown.tensor.values, direct.tensor.values) < 1e-12
    kept = first.to_xarray().seconds
    assert np.array_equal(grown.seconds.sel(kept.indexes), kept)


@pytest.mark.usefixtures("resumed")
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 2}, "seed is 2, but 1 there"),
        ({"name": "other"}, 'name is "other"'),
        ({"microstructure__count": 7}, "microstructure.count is 7, but 6"),
        ({"microstructure__dimension": 2}, "microstructure.dimension is 2"),
        ({"materials__inclusion__poisson_ratio": 0.25}, "materials.inclusion.poisson_ratio is 0.25"),
        ({"materials": CONDUCTORS}, "materials.matrix.conductivity is 1.0, but not given"),
        ({"solver__tolerance": 1e-6}, "solver.tolerance"),
        ({"solver__reference": {"shear_modulus": 0.4, "poisson_ratio": 0.3}}, "solver.reference.shear_modulus"),
        ({"output__fields": "all"}, "output.fields"),
        ({"realizations": 2}, "realizations is 2, but 3 there. A store can only grow"),
        ({"grids": [8, 10]}, "grids is .* only grow"),
        ({"solver__loads": ["xx"]}, "solver.loads is .* only grow"),
    ],
)
def test_another_campaign_is_refused_by_its_key(run, store, changes, message):
    before = snapshot(store)
    with pytest.raises(StorageError, match=message):
        run(**changes)
    assert snapshot(store) == before


@pytest.mark.usefixtures("resumed")
def test_a_resumed_campaign_keeps_what_auto_chose(run, monkeypatch):
    chosen = run().summary()["solver"]
    monkeypatch.setattr(auto, "geometric_mixing", lambda medium: "center")
    monkeypatch.setattr(auto, "_methods", lambda *_: ["minres"])
    assert run(realizations=4).summary()["solver"] == chosen
    named = {key: chosen[key] for key in ("green", "reference")}
    assert run(realizations=4, solver=named).summary()["solves"]["done"] == 48
    assert run(realizations=4).summary()["solver"] == chosen


@pytest.mark.usefixtures("resumed")
def test_a_second_writer_is_refused(run, store):
    with StoreWriter(store), pytest.raises(StorageError, match="being written by another run"):
        run(realizations=4)
    assert run(realizations=4).summary()["solves"]["done"] == 48


def test_solves_that_do_not_converge_are_recorded_left_out_and_tried_again(run, finished):
    whole = open_results(finished).to_xarray()
    limit = int(whole.iterations.sel(grid="8x8x8").max("load").min())
    fails = (whole.iterations > limit).values
    assert 0 < fails.sum() < fails.size

    results = run(solver__max_iterations=limit)
    summary, data = results.summary(), results.to_xarray()
    assert summary["solves"] == {"done": 36 - fails.sum(), "failed": fails.sum(), "pending": 0}
    assert np.array_equal(data.status == "failed", fails)
    assert all(f"no convergence in {limit} iterations" in failure["cause"] for failure in summary["failures"])
    complete = ~fails[:, 1].any(axis=1)
    assert summary["grids"][1]["realizations"] == complete.sum() < 3
    assert summary["grids"][1]["shear_modulus"]["mean"] == pytest.approx(whole.shear_modulus[complete, 1].mean())

    mended = run()
    assert mended.summary()["failures"] == []
    assert not mended.to_xarray().cause.any()
    assert relative_error(mended.to_xarray().tensor.values, whole.tensor.values) < 1e-12


def test_a_damaged_image_is_made_again(run, store, caplog):
    run(solver__loads=["xx"], solver__mixing="reuss")
    before = (chunk := store / "grids/8x8x8/fractions/c.1.0.0.0.0").read_bytes()
    chunk.unlink()
    summary = run(solver__loads=["xx", "yy"], solver__mixing="reuss").summary()
    assert summary["solves"] == {"done": 12, "failed": 0, "pending": 0}
    assert "fractions is damaged" in caplog.text and chunk.read_bytes() == before


def test_output_decides_what_is_kept_and_not_the_results(run, store, finished):
    data = run(output={"packings": False, "images": False, "fields": "none"}).to_xarray()
    assert relative_error(data.tensor.values, open_results(finished).to_xarray().tensor.values) < 1e-12
    assert not (store / "grids").exists() and not (store / "packings").exists()


def test_all_fields_of_disks_on_an_oblong_grid(run, store):
    changes = {"materials": CONDUCTORS, "microstructure__dimension": 2, "output__fields": "all"}
    summary = run(grids=[[7, 12]], **changes).summary()
    assert (summary["physics"], summary["components"]) == ("conduction", ["x", "y"])
    bounds = [summary["bounds"][f"hashin_shtrikman_{end}"]["conductivity"] for end in ("lower", "upper")]
    assert bounds[0] < summary["grids"][0]["conductivity"]["mean"] < bounds[1]
    assert xarray.open_zarr(store, group="grids/7x12").polarization.notnull().all()


@pytest.mark.parametrize(
    "changes",
    [
        {"microstructure__count": 0, "microstructure__volume_fraction": 0},
        {"materials__inclusion": {"shear_modulus": 1.0, "poisson_ratio": 0.3}},
    ],
)
def test_a_uniform_solid_gives_the_exact_answer(run, changes):
    grid = run(**changes).summary()["grids"][1]
    assert relative_error(np.array(grid["tensor"]["mean"]), MATERIALS["matrix"].voigt) < 1e-15
    assert grid["shear_modulus"]["interval"] == pytest.approx([1, 1], abs=1e-14)


def test_a_file_of_spheres_with_the_settings_of_the_paper(client, store):
    microstructure = {"kind": "spheres", "file": DATA / "spheres-500.csv"}
    campaign = Campaign(grids=[8, 16], microstructure=microstructure, materials=PAPER_MATERIALS, solver=PAPER_SETTINGS)
    for grid in campaign.run(store, client=client, progress=False).summary()["grids"]:
        assert grid["tensor"]["mean"][5][5] == pytest.approx(PAPER_VALUES[grid["shape"][0]][0], abs=1e-5)
        assert grid["tensor"]["std"] is None and grid["tensor"]["interval"] is None


def test_an_image_of_three_phases_and_a_change_to_it(client, store, tmp_path):
    labels, materials = np.random.default_rng(0).integers(3, size=(6, 4, 10)), three_phases("elasticity")
    np.save(tmp_path / "scan.npy", np.asfortranarray(labels))
    microstructure = {"kind": "image", "file": tmp_path / "scan.npy", "voxel_size": [1, 2, 3]}

    def run(**keys):
        return Campaign(microstructure=microstructure, materials=materials, **keys).run(store, client=client)

    assert run().summary()["grids"][0]["shape"] == [6, 4, 10]
    tensors = run(grids=[[6, 4, 10], 3]).to_xarray().tensor.values[0]
    for tensor, grid in zip(tensors, [3, None], strict=True):
        assert relative_error(tensor, homogenize(labels, materials, grid=grid, voxel_size=[1, 2, 3]).tensor) < 1e-12
    np.save(tmp_path / "scan.npy", labels[::-1])
    with pytest.raises(StorageError, match=r"scan\.npy has another content"):
        run(grids=[[6, 4, 10], 3])


def test_a_task_before_the_solves_that_fails_gives_them_its_cause(client, store, tmp_path, capsys):
    np.save(tmp_path / "scan.npy", np.eye(3, dtype=int))
    microstructure = {"kind": "image", "file": tmp_path / "scan.npy"}
    campaign = Campaign(microstructure=microstructure, materials=three_phases("conduction"))
    np.save(tmp_path / "scan.npy", np.eye(4, dtype=int))
    failures = campaign.run(store, client=client).summary()["failures"]
    assert [failure["cause"].endswith("has changed since the campaign was loaded.") for failure in failures] == [
        True
    ] * 2
    assert "Failed: the image of realization 0" in capsys.readouterr().err


@pytest.mark.parametrize("event", ["no workers", "scheduler closed", "closed while submitting"])
def test_a_lost_cluster_ends_the_run_and_fails_no_solve(store, event):
    settings = {"n_workers": 0, "processes": False, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.no-workers-timeout": "1s" if event == "no workers" else None}),
        LocalCluster(protocol="tcp", **settings) as cluster,
        Client(cluster, set_as_default=False, timeout=2) as client,
    ):
        if event == "scheduler closed":
            closer = threading.Thread(
                target=lambda: wait_for(lambda: len(cluster.scheduler.tasks) >= 3) and cluster.close()
            )
            closer.start()
        if event == "closed while submitting":

            def send_once_closed(message, send=client._send_to_scheduler):
                if message["op"] == "update-graph":
                    client.close()
                send(message)

            client._send_to_scheduler = send_once_closed
        with pytest.raises(ConnectionError, match="run again to go on"):
            Campaign(**small()).run(store, client=client, progress=False)
        if event == "scheduler closed":
            closer.join()
    assert open_results(store).summary()["solves"] == {"done": 0, "failed": 0, "pending": 36}
