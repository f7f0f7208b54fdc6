"""Runs that are killed, interrupted or lose a worker, with real signals."""

import os
import random
import signal
import time

import numpy as np
import psutil
import pytest
import xarray
from campaigns import (
    assert_all_end,
    assert_all_ports_guarded,
    descendants,
    fetch,
    lippmann_here,
    listening_addresses,
    printed_address,
    solves_done,
    start,
    wait_for,
    write_campaign,
)
from cases import long

from lippmann.workflow import Campaign, open_results

LONG = {"realizations": 8, "grids": [8, 16], "output__fields": "all", "solver__green": "filtered"}
LONG["solver__loads"] = ["xx", "xy"]
SOLVES = 8 * 2 * 2
# Held, it keeps the campaign from ending.
LAST = {"realization": 7, "shape": [16, 16, 16], "load": "xy"}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory, client):
    campaign = write_campaign(tmp_path_factory.mktemp("undisturbed"), **LONG)
    finish(campaign, client)
    return campaign.with_suffix(".zarr")


def finish(campaign, client):
    Campaign.load(campaign).run(campaign.with_suffix(".zarr"), client=client, progress=False)


def assert_same_content(store, expected):
    ours, theirs = (xarray.open_datatree(path, engine="zarr") for path in (store, expected))
    assert open_results(store).summary()["solves"] == {"done": SOLVES, "failed": 0, "pending": 0}
    assert ours.groups == theirs.groups
    for group in theirs.groups:
        actual, wanted = (tree[group].to_dataset().drop_vars("seconds", errors="ignore") for tree in (ours, theirs))
        xarray.testing.assert_allclose(actual, wanted, rtol=1e-9, atol=1e-12)
    assert not list(store.rglob("*.partial"))


def recorded_seconds(store):
    """The time of a solve is its fingerprint: no repeat would take the same."""
    return open_results(store).to_xarray().seconds.values if solves_done(store) else np.full((8, 2, 2), np.nan)


@pytest.mark.parametrize("kills", [3, long(5), long(8)])
def test_sigkill_at_random_moments_loses_and_repeats_nothing(tmp_path, brake, client, undisturbed, kills):
    campaign, store = write_campaign(tmp_path, **LONG), tmp_path / "campaign.zarr"
    moments, history = random.Random(1), []
    for turn in range(kills):
        done = solves_done(store)
        # Each turn has a realization of its own to work on, however far the one before has got.
        brake.hold(1, *({"realization": later} for later in range(max(turn - 1, 0), 8)))
        with start("run", campaign) as process:
            if turn < 2:
                # While the store is being made.
                wait_for(store.exists if turn == 0 else (store / "tensor").exists)
            else:
                assert f" {SOLVES - done} of {SOLVES} solves to do" in process.stderr.readline()
                wait_for(lambda done=done: solves_done(store) > done)
            time.sleep(moments.uniform(0, 0.05 if turn < 2 else 0.3))
            children = descendants(process)
            (os.killpg if turn % 2 else os.kill)(process.pid, signal.SIGKILL)
        assert_all_end(children)
        history.append(recorded_seconds(store))
    assert 0 < solves_done(store) < SOLVES

    finish(campaign, client)
    assert_same_content(store, undisturbed)
    final = recorded_seconds(store)
    for seconds in history:
        assert np.array_equal(final[~np.isnan(seconds)], seconds[~np.isnan(seconds)])


@pytest.mark.parametrize("moment", [long("start"), "solving"])
def test_ctrl_c_ends_quietly_and_the_next_run_goes_on(tmp_path, brake, client, undisturbed, moment):
    campaign, store = write_campaign(tmp_path, **LONG), tmp_path / "campaign.zarr"
    brake.hold(1, LAST)
    with start("run", campaign) as process:
        wait_for(lambda: descendants(process, "workers.solver_process") if moment == "start" else solves_done(store))
        children = descendants(process)
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate()
    assert (process.returncode, output) == (130, "")
    assert errors.endswith("Interrupted. Finished solves are kept; run again to go on.\n")
    assert "Traceback" not in errors
    assert_all_end(children)
    # The solver processes start before the store is made.
    if moment == "solving" or (store / "zarr.json").exists():
        assert "not finished" in lippmann_here("results", store).stdout
    finish(campaign, client)
    assert_same_content(store, undisturbed)


def test_a_run_listens_on_loopback_under_tls_refuses_a_second_and_survives_a_killed_worker(
    tmp_path, brake, undisturbed
):
    campaign, store = write_campaign(tmp_path, **LONG), tmp_path / "campaign.zarr"
    brake.hold(1, LAST)
    with start("run", campaign, "--workers", 2) as process:
        dashboard = printed_address(process, "Dashboard")
        # One solver process dies while it starts, and another later in mid-campaign.
        descendants(process, "workers.solver_process")[1].kill()
        assert "Dask" in fetch(dashboard)
        wait_for(lambda: solves_done(store))
        assert "16×16×16" in fetch(dashboard.replace("status", "campaigns"))
        driver = psutil.Process(process.pid)
        assert listening_addresses([driver, *descendants(process)]) == {"127.0.0.1"}
        assert_all_ports_guarded(driver, dashboard)
        second = lippmann_here("run", campaign, "--workers", 1)
        descendants(process, "workers.solver_process")[0].kill()
        brake.release()
        process.communicate()
    assert second.returncode == 2 and "being written by another run" in second.stderr
    assert process.returncode == 0
    assert_same_content(store, undisturbed)


def test_a_solve_that_keeps_killing_its_worker_fails_alone(tmp_path, brake):
    # This test plays the system's out-of-memory killer.
    campaign = write_campaign(tmp_path, solver={"loads": ["xx"], "tolerance": 1e-12}, realizations=1, grids=[6, 10])
    brake.hold(1, fine := {"shape": [10, 10, 10]})
    with start("run", campaign, "--workers", 1) as process:
        page = printed_address(process, "Campaign page")
        for iteration in (1, 2, 3):
            # One further each time, to tell the new try from the last news of the old one.
            brake.hold(iteration, fine)
            wait_for(lambda iteration=iteration: f"10×10×10</td><td>xx</td><td>{iteration}</td>" in fetch(page))
            (solver,) = descendants(process, "workers.solver_process")
            solver.kill()
            assert_all_end([solver])
        output, _ = process.communicate()
    assert process.returncode == 1
    assert "1 of 2 solves done, 1 failed" in " ".join(output.split())
    assert "grid 10×10×10, load xx: it crashed 3 times" in output and "signal (Killed)" in output
