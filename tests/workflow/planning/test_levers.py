"""What buys a real campaign its precision: an automatic tolerance, controls, larger cells and solves ahead."""

import csv
import io
import itertools
from pathlib import Path

import numpy as np
import pytest
import xarray
from campaigns import CONDUCTORS, lippmann_here, run_here, small, snapshot

from lippmann.solver import InputError, overlapping_spheres
from lippmann.storage import StorageError
from lippmann.workflow import Campaign, open_results
from lippmann.workflow.analysis.estimation.controls import Controls
from lippmann.workflow.analysis.estimation.levels import Levels
from lippmann.workflow.output.export.tensors import as_csv
from lippmann.workflow.scheduling.ahead import WorkAhead
from lippmann.workflow.scheduling.point_run import PointRun
from lippmann.workflow.spec.campaign_spec import make_campaign_spec
from lippmann.workflow.spec.microstructures import open_microstructure
from lippmann.workflow.spec.microstructures.controls import contact_sum, covered_share

DISKS = {
    "microstructure": {"kind": "hard-spheres", "dimension": 2, "count": 4, "volume_fraction": 0.4},
    "materials": CONDUCTORS,
    "output": {"images": False},
    "grids": [12, 24, 48],
    "realizations": 2,
}
INFINITE = {"relative_error": 0.05, "cell_bias": True}


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def run(client, store):
    def run(into=store, **changes):
        return Campaign(**small(**DISKS | changes)).run(into, client=client, progress=False)

    return run


def spec_of(**changes):
    return make_campaign_spec(small(**changes), Path()).points[0]


@pytest.mark.parametrize(
    ("changes", "tolerance"),
    [
        ({}, 1e-4),
        ({"grids": [32]}, 1e-3),
        ({"realizations": 100_000, "grids": [128]}, 1e-4),
        ({"grids": [32], "materials__inclusion": {"shear_modulus": 1.01, "poisson_ratio": 0.3}}, 1e-4),
        (
            {
                "microstructure": {"kind": "lattice", "lattice": "sc", "volume_fraction": 0.3},
                "realizations": 1,
                "grids": [32],
            },
            1e-4,
        ),
        ({"target": {"relative_error": 0.005}}, 2e-4),
        ({"target": {"relative_error": 1e-4}}, 5e-6),
        ({"target": {"relative_error": 0.1}, "solver__tolerance": 1e-6}, 1e-6),
    ],
)
def test_the_tolerance_is_a_share_of_the_other_errors_unless_it_is_named(changes, tolerance):
    assert spec_of(**changes).options.tolerance == tolerance


def test_an_automatic_tolerance_stays_within_its_error_and_spares_the_fields(tmp_path):
    automatic, exact = (
        run_here(tmp_path / name, **small(grids=[27], realizations=2, solver=solver | {"loads": ["xy"]})).to_xarray()
        for name, solver in [("auto", {}), ("exact", {"tolerance": 1e-9})]
    )
    errors = abs(automatic.tensor - exact.tensor).max("row") / abs(exact.tensor).max("row")
    assert (errors.sel(column="xy") <= automatic.error.sel(load="xy")).all()
    assert automatic.error[0].max() <= 1e-4 < automatic.error[1:].max() <= 1e-3


def test_a_store_keeps_its_tolerance_until_a_target_needs_more(run, store):
    keys = {"materials": CONDUCTORS | {"inclusion": {"conductivity": 100.0}}, "grids": [128]}
    first = run(**keys).to_xarray()
    keys |= {"realizations": 3, "grids": [128, 160]}
    grown = run(**keys)
    assert grown.summary()["solver"]["tolerance"] == 1e-3 and first.error.max() > 2e-4
    assert (grown.to_xarray().seconds[:2, :1].values == first.seconds.values).all()

    tight = run(**keys, target={"relative_error": 1e-3, "core_hours": 1e-9})
    assert tight.summary()["solver"]["tolerance"] == 5e-5 and tight.to_xarray().error.max() <= 2e-4
    assert tight.summary()["solves"] == {"done": 12, "failed": 0, "pending": 0}
    before = snapshot(store / "tensor")
    assert run(**keys).summary()["solver"]["tolerance"] == 5e-5 and snapshot(store / "tensor") == before
    with pytest.raises(StorageError, match=r"solver\.tolerance is 1e-06, but 5e-05 there"):
        run(**keys, solver={"tolerance": 1e-6})


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_contact_sum_is_that_of_all_pairs_in_any_unit(dimension):
    keys = {"count": [12, 40], "volume_fraction": [0.25, 0.15], "phases": ["a", "b"], "dimension": dimension}
    spheres = open_microstructure({"kind": "hard-spheres"} | keys, Path()).packing(0, 0)
    centers, radii, total = spheres.centers, spheres.radii, 0.0
    for i, j in itertools.permutations(range(len(radii)), 2):
        offset, diameter = centers[i] - centers[j], 4 / (1 / radii[i] + 1 / radii[j])
        gap = (np.linalg.norm(offset - offset.round()) - radii[i] - radii[j]) / diameter
        own, far = (-np.log(1 - (1.01 + each) ** (-2 * dimension)) for each in (gap, 0.6))
        total += (diameter / radii.max()) ** dimension * max(own - far, 0)
    assert contact_sum(1e-6 * centers, 1e-6 * radii, 1e-6 * spheres.box) == pytest.approx(total / len(radii))


def test_the_covered_share_follows_each_union_and_has_its_mean():
    cells = [overlapping_spheres(12, 0.5, seed, diameter=3, dimension=2) for seed in range(400)]
    shares = np.array([covered_share(cell.centers, cell.radii[0], cell.box[0]) for cell in cells])
    assert shares[:5] == pytest.approx([cell.volume_fraction for cell in cells[:5]], abs=0.005)
    assert shares.mean() == pytest.approx(0.5, abs=3 * shares.std() / 20)


SPHERES = {"microstructure": {"kind": "hard-spheres", "count": 12, "volume_fraction": 0.3}, "grids": [16]}


def test_controls_added_to_a_store_give_the_regression_on_all_packings(run, store):
    plain = run(**SPHERES, realizations=24)
    solved = snapshot(store / "tensor")
    controlled = run(**SPHERES, realizations=24, controls=120).summary()
    assert snapshot(store / "tensor") == solved and controlled["grids"] == plain.summary()["grids"]
    assert controlled["controls"] == {"count": 120, "exact_mean": None} and plain.summary()["controls"] is None
    controls, found = xarray.open_zarr(store).control.values, controlled["estimate"]["conductivity"]
    line = np.polynomial.Polynomial.fit(controls[:24], plain.to_xarray().conductivity.values[:, 0], 1)
    assert found["value"] == pytest.approx(line(controls.mean()), abs=found["sampling_error"] / 4)
    assert found["sampling_error"] < 0.75 * plain.summary()["estimate"]["conductivity"]["sampling_error"]
    assert run(**SPHERES, realizations=24).summary()["estimate"] == controlled["estimate"]


@pytest.mark.long
def test_intervals_from_real_controls_cover_the_mean_of_many_solves(store):
    results = run_here(store, **small(**DISKS | SPHERES | {"realizations": 300, "controls": 300}))
    values, controls = results.to_xarray().conductivity.values, xarray.open_zarr(store).control.values

    def covers(rows):
        levels = Levels(values[rows[:12], :, None], np.ones((12, 1), dtype=bool), controls=Controls(controls[rows]))
        return abs(levels.means[0, 0] - values.mean()) <= levels.half_widths(np.ones((1, 1, 1)))[0]

    assert 0.93 <= np.mean([covers(rows) for rows in np.random.default_rng(0).integers(300, size=(2000, 120))]) <= 0.98


def test_overlapping_spheres_allow_for_their_fractions_by_themselves(tmp_path):
    microstructure = {"kind": "overlapping-spheres", "dimension": 2, "count": 20, "volume_fraction": 0.4}
    materials = {"matrix": {"conductivity": 1.0}, "inclusion": {"conductivity": 1.05}}
    keys = small(
        **DISKS | {"microstructure": microstructure, "materials": materials, "grids": [32], "realizations": 12}
    )
    controlled, plain = (
        run_here(tmp_path / str(controls), **keys, controls=controls).summary()["estimate"]["conductivity"]
        for controls in (None, 0)
    )
    # To second order in the contrast, less the share of the variance that the voxels blur.
    assert controlled["value"] == pytest.approx(1.02 - 0.24 * 0.05**2 / 2.04, abs=controlled["sampling_error"] + 2e-5)
    assert controlled["sampling_error"] < plain["sampling_error"] / 5


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "hard-spheres", "count": 5, "volume_fraction": 0.3},
        {"kind": "hard-spheres", "count": [2, 9], "volume_fraction": [0.2, 0.1], "phases": ["a", "a"], "dimension": 2},
        {"kind": "overlapping-spheres", "count": 20, "volume_fraction": 0.4, "diameter": 3.0, "dimension": 2},
        {"kind": "fibres", "count": 6, "volume_fraction": 0.4, "aspect_ratio": float("inf")},
        {"kind": "ellipsoids", "count": 10, "volume_fraction": 0.1, "aspect_ratio": 3.0},
        {"kind": "polycrystal", "count": 9, "dimension": 2, "orientations": [[0, 0, 0], [35, 0, 0]]},
        {"kind": "gaussian-field", "correlation_length": 0.2, "volume_fraction": 0.4, "dimension": 2},
    ],
    ids=lambda keys: keys["kind"],
)
def test_a_larger_cell_holds_more_of_the_same_material(keys):
    source = open_microstructure(keys, Path())
    larger, axes = source.enlarged(2), len(source.cell_size) - (source.uniform_axis is not None)
    assert larger.particle_count == 2**axes * source.particle_count and larger.phases == source.phases
    assert larger.length_scale == pytest.approx(source.length_scale)
    assert larger.cell_size == pytest.approx(2 * source.cell_size, rel=0.02)
    assert larger.fractions == pytest.approx(source.fractions)
    if source.has_control:
        assert np.isfinite(larger.control(larger.packing(0, 0)))


def test_a_target_with_the_cells_bias_adds_larger_cells_and_survives_an_interruption(run, store, tmp_path, monkeypatch):
    straight = run(tmp_path / "straight", target=INFINITE).summary()
    found, (cell, *_) = straight["estimate"]["conductivity"], straight["larger_cells"]
    errors = found["sampling_error"] + found["grid_error"] + found["cell_error"]
    assert straight["target"]["met"] and straight["target"]["achieved"] == pytest.approx(errors / found["value"])
    assert found["interval"] == pytest.approx([found["value"] - errors, found["value"] + errors])
    assert cell["count"] == 16 and [grid["shape"] for grid in cell["grids"]][:2] == [[24, 24], [48, 48]]
    assert any("infinite medium" in note for note in straight["notes"])
    assert float(next(csv.DictReader(io.StringIO(as_csv(straight))))["cell_error"]) > 0
    assert "cell error" in lippmann_here("results", tmp_path / "straight", "--details").stdout

    def interrupt(self, *step):
        end_solve(self, *step)
        if self.spec.is_larger_cell and self.solves_left == 20 and not self.is_stopping:
            raise KeyboardInterrupt

    end_solve = PointRun._end_solve
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(PointRun, "_end_solve", interrupt)
        run(target=INFINITE)
    assert not open_results(store).summary()["target"]["met"]
    assert run(target=INFINITE).summary()["estimate"] == straight["estimate"] == run().summary()["estimate"]
    own = run(target={"relative_error": 0.05}).summary()
    assert own["larger_cells"] is None and own["estimate"]["conductivity"]["cell_error"] is None


@pytest.mark.long
def test_the_infinite_medium_is_reached_from_a_cell_of_one_disk(run):
    """One disk is a square lattice, 5 % below the plain mean of 200 cells of 288 disks (benchmarks/intervals.py)."""
    microstructure = DISKS["microstructure"] | {"count": 1, "volume_fraction": 0.45}
    summary = run(microstructure=microstructure, target=INFINITE | {"relative_error": 0.01}).summary()
    truth, doubt = 2.291, 0.005
    low, high = summary["estimate"]["conductivity"]["interval"]
    assert summary["target"]["met"] and low < truth - doubt and truth + doubt < high


def test_a_budget_that_has_no_room_for_a_larger_cell_says_that_its_error_is_unknown(run):
    summary = run(target=INFINITE | {"core_hours": 1e-9}).summary()
    assert summary["target"]["limit"] == "budget" and "the cell error unknown" in summary["target"]["note"]
    assert summary["estimate"]["conductivity"]["interval"] is None


def test_solves_on_idle_cores_change_no_number(run, tmp_path, monkeypatch):
    def count(self):
        handed.extend(solves := list(hand_over(self)))
        return solves

    handed, hand_over = [], WorkAhead.hand_over
    monkeypatch.setattr(WorkAhead, "hand_over", count)
    keys = {"target": {"relative_error": 0.02}, "output": {}}
    plain = run(**keys)
    assert not handed
    # No core is idle if both happen to end each round together.
    for attempt in range(4):
        filled = Campaign(**small(**DISKS | keys)).run(tmp_path / f"filled-{attempt}", workers=2, progress=False)
        if handed:
            break
    assert handed and filled.summary()["estimate"] == plain.summary()["estimate"]
    assert filled.to_xarray().tensor.equals(plain.to_xarray().tensor)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controls": -1}, "controls is -1"),
        ({"controls": True}, "controls is True; it must be a whole number"),
        (
            {"controls": 9, "microstructure": {"kind": "tpms", "surface": "gyroid", "volume_fraction": 0.3}},
            "is for hard",
        ),
        ({"solver__tolerance": "tight"}, "solver.tolerance is 'tight'"),
        ({"target": INFINITE | {"cell_bias": 1}}, "target.cell_bias is 1; it must be true or false"),
        ({"target": INFINITE, "solver__faces": "plates"}, "target.cell_bias is for periodic faces"),
        (
            {"target": INFINITE, "microstructure": {"kind": "lattice", "lattice": "sc", "volume_fraction": 0.3}},
            "target.cell_bias needs a random microstructure",
        ),
    ],
)
def test_faults(changes, message):
    with pytest.raises(InputError, match=message):
        Campaign(**small(realizations=1, **changes))
