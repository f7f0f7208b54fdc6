"""Campaigns with lists of values."""

import json
import math
import shutil

import numpy as np
import pytest
import xarray
from campaigns import CONDUCTORS, lippmann_here, small, snapshot, write_toml

from lippmann.solver import Conductor, InputError, hard_spheres, homogenize
from lippmann.storage import StorageError
from lippmann.storage.store.sweeps import SweepWriter
from lippmann.workflow import Campaign, open_results
from lippmann.workflow.analysis.solve_table import read_points
from lippmann.workflow.output.answer import described
from lippmann.workflow.output.dashboard.overview import overview

FRACTION, CONDUCTIVITY = "microstructure.volume_fraction", "materials.inclusion.conductivity"
SWEEP = {
    "realizations": 2,
    "grids": [8],
    "materials": CONDUCTORS,
    "microstructure__dimension": 2,
    "microstructure__volume_fraction": [0.3, 0.1],
    "materials__inclusion__conductivity": [0, 5.0],
}


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def run(client, store):
    return lambda **changes: Campaign(**small(**SWEEP | changes)).run(store, client=client, progress=False)


@pytest.fixture(scope="module")
def finished(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("finished") / "store"
    Campaign(**small(**SWEEP)).run(store, client=client, progress=False)
    return store


def test_each_point_is_the_campaign_of_its_values(finished):
    results = open_results(finished)
    summary, data = results.summary(), results.to_xarray()
    assert (
        summary["solves"]
        == overview(described(*read_points(finished)))["solves"]
        == {"done": 16, "failed": 0, "pending": 0}
    )
    values = [(0.3, 0), (0.3, 5), (0.1, 0), (0.1, 5)]
    assert [point["parameters"] for point in summary["points"]] == [{FRACTION: f, CONDUCTIVITY: k} for f, k in values]
    assert list(zip(data[FRACTION].values, data[CONDUCTIVITY].values, strict=True)) == values
    for index, (fraction, conductivity) in enumerate(values):
        materials = {"matrix": Conductor(conductivity=1), "inclusion": Conductor(conductivity=conductivity)}
        direct = [
            homogenize(hard_spheres(6, fraction, (1, i), dimension=2), materials, grid=8).conductivity for i in (0, 1)
        ]
        assert data.conductivity.values[index, :, 0] == pytest.approx(direct, rel=1e-9)
        assert summary["points"][index]["estimate"]["conductivity"]["value"] == pytest.approx(np.mean(direct))


@pytest.mark.filterwarnings("error")
def test_xarray_opens_the_store(finished):
    tree = xarray.open_datatree(finished, engine="zarr")
    assert tree.attrs["sweep"]["points"][1] == [0.3, 5]
    assert np.array_equal(tree["points/1"].tensor, open_results(finished).to_xarray().tensor[1])
    assert tree["points/3/grids/8x8"].fractions.notnull().all()


def test_values_can_be_added_anywhere_and_only_they_are_solved(finished, store, run):
    shutil.copytree(finished, store)
    before = snapshot(store / "points" / "1" / "tensor")
    summary = run(microstructure__volume_fraction=[0.1, 0.2, 0.3]).summary()
    assert [point["parameters"][FRACTION] for point in summary["points"]] == [0.1, 0.1, 0.2, 0.2, 0.3, 0.3]
    assert summary["points"][4:] == open_results(finished).summary()["points"][:2]
    assert snapshot(store / "points" / "1" / "tensor") == before


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"microstructure__volume_fraction": [0.3, 0.2]}, r"volume_fraction is \[0.3, 0.2\], but \[0.3, 0.1\] there"),
        ({"microstructure__volume_fraction": 0.3}, "it sweeps microstructure.volume_fraction, materials.incl"),
        ({"microstructure__volume_fraction": 0.3, "materials__inclusion__conductivity": 5.0}, "holds a sweep over"),
        ({"microstructure__volume_fraction": [0.2, 0.3, 0.1], "seed": 2}, "seed is 2, but 1 there"),
    ],
)
def test_another_sweep_is_refused_and_nothing_changes(finished, store, run, changes, message):
    shutil.copytree(finished, store)
    before = snapshot(store)
    with pytest.raises(StorageError, match=message):
        run(**changes)
    assert snapshot(store) == before


def test_a_second_writer_is_refused_and_a_point_without_a_store_is_made_up_for(finished, store, run):
    shutil.copytree(finished, store)
    with SweepWriter(store), pytest.raises(StorageError, match="is being written by another run"):
        run()
    shutil.rmtree(store / "points" / "3")
    with pytest.raises(StorageError, match="points/3 is damaged"):
        open_results(store)
    assert run().summary() == open_results(finished).summary()


def test_a_plain_store_is_no_sweeps(run):
    run(microstructure__volume_fraction=0.3, materials__inclusion__conductivity=5.0)
    with pytest.raises(StorageError, match="it sweeps nothing"):
        run()


def test_counts_at_equal_voxels_per_diameter_each_meet_the_target_and_give_the_cell_size(run, store):
    keys = {"microstructure__volume_fraction": 0.2, "materials__inclusion__conductivity": 5.0, "grids": None}
    results = run(
        **keys,
        microstructure__count=[1, 4, 16],
        voxels_per_diameter=[2, 4, 8],
        output={"images": False, "fields": "none"},
        target={"relative_error": 0.1, "core_hours": 3.0},
    )
    summary = results.summary()
    assert [point["grids"][0]["shape"][0] for point in summary["points"]] == [4, 8, 16]
    assert all(point["target"]["met"] and point["target"]["core_hours"] == 1 for point in summary["points"])
    assert results.to_xarray().grid.values.tolist() == [f"{n}x{n}" for n in (4, 8, 16, 32, 63)]
    assert xarray.open_datatree(store, engine="zarr")["points/0"].sizes["realization"] == 32
    (study,) = summary["cell_size"]
    fit = study["quantities"]["conductivity"]
    # Milton's three-point formula, with ζ = φ/3 to first order for hard disks.
    beta = 4 / 6
    third_order = 0.8 * (0.2 / 3) * beta**2
    milton = (1 + 0.2 * beta - third_order) / (1 - 0.2 * beta - third_order)
    assert abs(fit["value"] - milton) < fit["sampling_error"] + fit["grid_error"] < 0.03
    assert [need["relative_error"] for need in fit["needs"]] == [0.1, 0.01, 0.003, 0.001]


def test_the_commands_show_one_table_and_name_the_point_of_a_failure(tmp_path):
    keys = small(**SWEEP | {"materials__inclusion__conductivity": [1.0, math.inf], "solver__max_iterations": 1})
    campaign = write_toml(tmp_path / "campaign.toml", keys)
    forecast = json.loads(lippmann_here("plan", campaign, "--json").stdout)
    assert forecast["solves"] == {"total": 16, "to_do": 16}
    assert forecast["grids"][1]["parameters"] == {FRACTION: 0.3, CONDUCTIVITY: "inf"}
    done = lippmann_here("run", campaign, "--workers", 1)
    rows = [line.split() for line in done.stdout.splitlines() if line.split()[:1] == ["0.3"]]
    assert done.returncode == 1 and [row[1:3] for row in rows] == [["1.0", "1.0000"], ["inf", "-"]]
    assert "Failed: volume_fraction = 0.3, inclusion.conductivity = inf, realization 0, grid 8×8" in done.stdout


def test_with_a_list_of_phases_the_lists_are_families_whose_entries_can_be_swept():
    families = {"count": [2, 9], "volume_fraction": [0.2, [0.05, 0.1]], "phases": ["inclusion"] * 2}
    study = Campaign(**small(microstructure={"kind": "hard-spheres", **families}))._spec
    assert study.swept == ["microstructure.volume_fraction[1]"]
    assert [point.microstructure.fractions[1] for point in study.points] == pytest.approx([0.25, 0.3])


@pytest.mark.parametrize("material", [Conductor(conductivity=[1, 2, 3]), {"conductivity": np.diag([1, 2, 3])}])
def test_an_anisotropic_conductor_is_no_sweep(material):
    (point,) = Campaign(**small(materials=CONDUCTORS | {"inclusion": material}))._spec.points
    assert point.phases[1] == Conductor(conductivity=[1, 2, 3])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"microstructure__count": []}, "microstructure.count is an empty list"),
        ({"microstructure__count": [4, 4.5]}, "at count = 4.5: microstructure.count is 4.5; it must be a whole number"),
        ({"microstructure__volume_fraction": [0.2, 0.9]}, "at volume_fraction = 0.9: microstructure.volume_fraction"),
        ({"microstructure__volume_fraction": [0.2, "0.3"]}, "holds '0.3'; a sweep's values must be numbers"),
        ({"materials__matrix__poisson_ratio": [0.2, math.nan]}, "materials.matrix.poisson_ratio is nan"),
        ({"materials": CONDUCTORS, "materials__matrix__conductivity": [1, 1, 5]}, "per axis, give a matrix"),
        ({"microstructure__count": list(range(40, 300))}, "make 260 points"),
    ],
)
def test_faults(changes, message):
    with pytest.raises(InputError) as caught:
        Campaign(**small(**changes))
    assert message in str(caught.value)
