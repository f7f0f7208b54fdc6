"""Multilevel campaigns, and campaigns that go on to a precision."""

import math

import numpy as np
import pytest
import xarray
from campaigns import CONDUCTORS, editable, small, snapshot
from synthetic import GRIDS, Model

from lippmann.solver import InputError
from lippmann.storage import StorageError
from lippmann.workflow import Campaign, open_results
from lippmann.workflow.clusters import local
from lippmann.workflow.scheduling.point_run import PointRun

DISKS = {
    "microstructure": {"kind": "hard-spheres", "dimension": 2, "count": 4, "volume_fraction": 0.4},
    "materials": CONDUCTORS,
    "output": {"images": False},
    "grids": [8, 16],
    "realizations": [4, 2],
}


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def run(client, store):
    def run(into=store, **changes):
        return Campaign(**small(**DISKS | changes)).run(into, client=client, progress=False)

    return run


def counts(summary):
    return {grid["shape"][0]: grid["realizations"] for grid in summary["grids"]}


def test_each_grid_has_its_own_realizations_and_the_estimate_telescopes(run):
    results = run(grids=[16, 8], realizations=[3, 7], output={})
    summary, data = results.summary(), results.to_xarray()
    assert summary["solves"] == {"done": 20, "failed": 0, "pending": 0} and counts(summary) == {8: 7, 16: 3}
    assert (data.status[3:, 1] == "unplanned").all()
    coarse, fine = data.conductivity.values.T
    assert summary["estimate"]["conductivity"]["value"] == pytest.approx(coarse.mean() + (fine - coarse)[:3].mean())

    assert counts(run(grids=[4, 8, 16], realizations=[9, 7, 4], output={}).summary()) == {4: 9, 8: 7, 16: 4}
    with pytest.raises(
        StorageError, match=r"realizations is \[9, 7, 3\], but \[7, 4, 9\] there. A store can only grow"
    ):
        run(grids=[4, 8, 16], realizations=[9, 7, 3], output={})


def test_what_finishes_before_an_earlier_realization_waits_and_failures_are_flagged(run, store):
    whole = run(grids=[8], realizations=8).to_xarray().conductivity.values[:, 0]
    status = editable(store / "status")
    status[1, 0, 0], status[5, 0, 1] = 2, 0
    editable(store / "cause")[1, 0, :1] = np.array(["a cause"], np.dtypes.StringDType())
    summary = open_results(store).summary()
    (grid,), estimate = summary["grids"], summary["estimate"]
    assert grid["conductivity"]["mean"] == pytest.approx(whole[[0, 2, 3, 4]].mean())
    assert estimate["conductivity"]["value"] == pytest.approx(grid["conductivity"]["mean"])
    assert grid["failed"] == estimate["conductivity"]["failed"] == estimate["tensor"]["failed"] == 1
    assert "1 of 8 realizations have a failed solve" in summary["notes"][0]


def test_a_target_is_met_alike_with_or_without_an_interruption_and_can_be_tightened(run, store, tmp_path, monkeypatch):
    target = {"relative_error": 0.04}
    straight = run(tmp_path / "straight", target=target).summary()
    found = straight["estimate"]["conductivity"]
    assert straight["target"]["met"] and found["sampling_error"] + found["grid_error"] <= 0.04 * found["value"]
    sizes = list(counts(straight).values())
    assert len(sizes) > 2 and min(sizes[:3]) >= 8 and min(sizes) >= 4

    def interrupt(self, *arguments):
        end_solve(self, *arguments)
        if len(self.spec.grids) > 2 and self.solves_left < 12:
            raise KeyboardInterrupt

    end_solve = PointRun._end_solve
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            PointRun, "_end_solve", lambda self, *step: (end_solve if self.is_stopping else interrupt)(self, *step)
        )
        run(target=target)
    unfinished = open_results(store).summary()
    assert unfinished["solves"]["pending"] and not unfinished["target"]["met"]
    resumed = run(target=target).summary()
    assert counts(resumed) == counts(straight) and resumed["estimate"] == straight["estimate"]

    before = snapshot(store / "tensor")
    assert run(target=target).summary() == resumed and run().summary()["target"] is None
    assert run().summary()["estimate"] == resumed["estimate"] and snapshot(store / "tensor") == before
    tighter = run(target={"relative_error": 0.9 * resumed["target"]["achieved"]}).summary()
    assert tighter["target"]["met"] and tighter["solves"]["done"] > resumed["solves"]["done"]
    assert xarray.open_zarr(store).sizes["realization"] == max(counts(tighter).values())


def test_a_budget_stops_the_campaign_and_names_the_error(run):
    seconds = 0.5
    summary = run(target={"relative_error": 0.001, "core_hours": seconds / 3600}).summary()
    target = summary["target"]
    assert (target["met"], target["limit"], summary["solves"]["pending"]) == (False, "budget", 0)
    assert "the budget left the grid error" in target["note"] and "target.core_hours" in target["note"]


def test_one_image_is_refined_until_its_grid_error_is_small(run, tmp_path):
    np.save(tmp_path / "square.npy", np.kron([[1, 0], [0, 0]], np.ones((2, 2), dtype=int)))
    keys = {"microstructure": {"kind": "image", "file": tmp_path / "square.npy"}, "realizations": 1}
    materials = {0: {"conductivity": 1.0}, 1: {"conductivity": 10.0}}
    summary = run(
        **keys, grids=[4], materials=materials, target={"relative_error": 0.002}, solver={"loads": ["x"]}
    ).summary()
    assert summary["target"]["met"] and list(counts(summary))[:3] == [4, 8, 16]
    assert summary["estimate"]["tensor"]["value"][0][0] == pytest.approx(1.5442199923, rel=0.002)


@pytest.mark.parametrize(
    ("solver", "limit"), [({"max_iterations": 1}, "failures"), ({"reference_grid": 16}, "grid"), ({}, "memory")]
)
def test_a_target_that_cannot_be_met_ends_with_the_cause(run, monkeypatch, solver, limit):
    monkeypatch.setattr(local, "array_bytes", lambda plan, grid, ranks: 2**60 * (grid[0] > 16))
    target = run(target={"relative_error": 0.1}, solver=solver).summary()["target"]
    assert (target["met"], target["limit"]) == (False, limit) and "is not met" in target["note"]


def test_a_finer_grid_that_fits_only_alone_gets_the_machine_to_itself(store, monkeypatch):
    monkeypatch.setattr(local, "machine_cores", lambda: 2)
    monkeypatch.setattr(local, "missing_mpi_module", lambda: "mpi4py")
    monkeypatch.setattr(local, "array_bytes", lambda plan, grid, ranks: local.machine_bytes() // 2 * (grid[0] > 16))
    summary = Campaign(**small(**DISKS, target={"relative_error": 0.2})).run(store, progress=False).summary()
    assert summary["target"]["met"] and 32 in counts(summary)


@pytest.mark.parametrize(
    ("model", "grids", "most_on_the_finest"),
    [(Model(0, bias=0.004), 3, 8), (Model(0, scatter=0.001, bias=0.3), 5, 8), (Model(0, 0.001, 0.004, 0.1), 3, 400)],
)
def test_solves_go_where_they_buy_the_most(model, grids, most_on_the_finest):
    _, found, _ = model.pursue(dict.fromkeys(GRIDS, 8), 0.005)
    assert len(found) >= grids and list(found.values())[-1] <= most_on_the_finest
    assert list(found.values()) == sorted(found.values(), reverse=True)


def test_a_budget_is_used_up_and_not_exceeded():
    def cost(found):
        return sum(count * math.prod(grid) for grid, count in found.items())

    _, found, limit = Model(0, bias=1e-4).pursue(
        dict.fromkeys(GRIDS, 8), 0.001, lambda c: "budget" if cost(c) > 3e4 else None
    )
    assert limit == "budget" and 2.7e4 < cost(found) <= 3e4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"target": {}}, "target.relative_error is missing"),
        ({"target": {"relative_error": 1}}, "target.relative_error is 1.0; it must lie between 0 and 1: 1 % is 0.01"),
        ({"target": {"relative_error": math.nan}}, "target.relative_error is nan"),
        ({"target": {"relative_error": "1 %"}}, "target.relative_error is '1 %'; it must be a number"),
        ({"target": {"relative_error": 1e-4}, "solver__tolerance": 1e-4}, "Set solver.tolerance to 1e-05 or less"),
        ({"target": {"relative_error": 0.01, "core_hours": 0}}, "target.core_hours is 0.0; it must be positive"),
        ({"target": {"relative_error": 0.01, "budget": 2}}, "The choices are relative_error, core_hours"),
        ({"realizations": [4]}, "one number, or one for each entry of grids"),
        ({"realizations": [4, 0]}, "an entry of realizations is 0"),
        ({"realizations": [2, 4]}, "gives 8×8×8 more than the coarser 6×6×6"),
        ({"voxels_per_diameter": [4]}, "Give one of them"),
        ({"grids": None, "voxels_per_diameter": [4, -1]}, "an entry of voxels_per_diameter is -1"),
        ({"grids": None, "voxels_per_diameter": [1e300]}, "which no machine holds"),
    ],
)
def test_faults(changes, message):
    with pytest.raises(InputError) as caught:
        Campaign(**small(**changes))
    assert message in str(caught.value)
