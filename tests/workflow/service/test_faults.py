"""Faults in mid-solve, under a service."""

import contextlib
import signal
import subprocess

import psutil
import pytest
from campaigns import PATIENCE, assert_all_end, small, wait_for
from cases import long
from clusters import LONG, NEEDS_SLURM, assert_same_results

from lippmann.workflow import Campaign, Service, open_results

pytestmark = NEEDS_SLURM
FINE = {"shape": [24, 24, 24]}


@pytest.fixture
def serve(slurm, brake, tmp_path):
    started = []

    def serve(**changes):
        started.append(Service.start(slurm.cluster_file(tmp_path, **changes)))
        return started[-1]

    yield serve
    started[-1].stop()
    slurm.assert_nothing_left()


@pytest.mark.parametrize("cancellations", [1, long(5)])
def test_no_fault_loses_or_repeats_a_solve(slurm, serve, brake, client, tmp_path, cancellations):
    keys, store = small(**LONG | {"grids": [6, 24]}), tmp_path / "store"
    settings = {"checkpoint_interval": "0 s", "tries": 2}
    service = serve(**settings)
    # The coarse solve first: the fine one takes both cores, and is held.
    Campaign(**keys | {"grids": [6]}).run(store, client=client, progress=False)
    brake.hold(1, FINE)
    number = service.submit(Campaign(**keys), store)
    history = [brake.advance(store, FINE)]
    first = open_results(store).to_xarray().seconds.values[0, 0]

    def harm(action):
        ranks = slurm.ranks()
        assert len(ranks) == 2
        action(ranks)
        assert_all_end(ranks)

    def recover():
        history.append(brake.advance(store, FINE))

    def fail_a_node(_):
        slurm("scontrol", "update", "nodename=n2", "state=down", "reason=test")
        # It may have come back by itself.
        with contextlib.suppress(subprocess.CalledProcessError):
            slurm("scontrol", "update", "nodename=n2", "state=resume")

    def kill_the_worker(_):
        slurm.processes("clusters.batch.worker")[0].kill()

    for fault in [lambda _: slurm("scancel", *slurm.jobs())] * cancellations + [fail_a_node, kill_the_worker]:
        harm(fault)
        recover()
    assert not list(store.glob("status/crashes/*")), "the end of an allocation was counted as a crash"

    for victim in (0, 1):
        harm(lambda ranks, victim=victim: ranks[victim].kill())
        recover()
    # The second crash came after a new checkpoint, so it was a first try again.
    assert (store / "status/crashes/0-24x24x24-xy.txt").read_text().count("try 1 of 2") == 2

    harm(lambda _: psutil.Process(service.status()["service"]["pid"]).kill())
    with pytest.raises(ConnectionError, match="does not answer"):
        service.status()
    brake.release()
    results = serve(**settings | {"checkpoint_interval": "1 min"}).wait(number, timeout=PATIENCE)

    assert results.summary()["solves"] == {"done": 2, "failed": 0, "pending": 0}
    assert results.to_xarray().seconds.values[0, 0] == first
    expected = Campaign(**keys).run(tmp_path / "undisturbed", client=client, progress=False)
    assert_same_results(store, tmp_path / "undisturbed")
    iterations = [one.to_xarray().iterations.values[0, 1].item() for one in (results, expected)]
    assert history[-1] < iterations[0] == pytest.approx(iterations[1], rel=0.05)


def test_a_solve_that_keeps_crashing_is_given_up_with_its_standard_error(slurm, serve, brake, tmp_path):
    keys = small(**LONG | {"grids": [6, 24], "output": {"images": False, "fields": "none"}})
    service, store = serve(tries=2), tmp_path / "store"
    brake.hold(1, FINE)
    number = service.submit(Campaign(**keys), store)

    def iterations():
        solves = service.status(number)["campaigns"][0]["running"]
        return [solve["iteration"] for solve in solves if solve["shape"] == FINE["shape"]]

    for iteration in (1, 2):
        # One further each time, to tell the new try from the last news of the old one.
        brake.hold(iteration, FINE)
        wait_for(lambda iteration=iteration: iteration in iterations())
        ranks = slurm.ranks()
        ranks[1].send_signal(signal.SIGSEGV)
        assert_all_end(ranks)
    summary = service.wait(number, timeout=PATIENCE).summary()
    assert summary["solves"] == {"done": 1, "failed": 1, "pending": 0}
    cause = summary["failures"][0]["cause"]
    assert cause.startswith("it crashed 2 times") and cause.endswith("status/crashes/0-24x24x24-xy.txt.")
    log = (store / "status/crashes/0-24x24x24-xy.txt").read_text()
    assert "try 1 of 2" in log and "try 2 of 2" in log and "Segmentation fault" in log
