"""Solves that outlast SLURM's shortest walltime, one minute. They are held, so the wait costs no CPU."""

import re

from campaigns import start, wait_for, write_campaign
from clusters import LONG, NEEDS_SLURM, assert_same_results, saved

pytestmark = NEEDS_SLURM


def test_a_solve_saves_before_the_walltime_and_another_survives_the_real_expiry(slurm, brake, tmp_path, undisturbed):
    def command(name, **changes):
        cluster = slurm.cluster_file(tmp_path / name, walltime="1 min", tries=1, max_jobs=1, **changes)
        return start("run", write_campaign(tmp_path / name, **LONG), "--cluster", cluster)

    killed_store, timely_store = (tmp_path / name / "campaign.zarr" for name in ("killed", "timely"))
    brake.hold(5)
    with command("killed", checkpoint_interval="0 s") as killed:
        wait_for(lambda: saved(killed_store))
        (expiring,) = slurm.live_jobs()
        for rank in slurm.ranks(expiring):
            rank.suspend()
        with command("timely", checkpoint_interval="1 h", walltime_margin="20 s") as timely:
            # Only the end of its job's time can make it save.
            assert wait_for(lambda: saved(timely_store)) == 5
            brake.release()
            timely_errors = timely.communicate()[1]
        killed_errors = killed.communicate()[1]

    assert timely.returncode == 0, timely_errors
    assert killed.returncode == 0, killed_errors
    leaving = re.search(r"Job (\d+) has reached the end of its time", timely_errors)[1]
    assert slurm.ending(expiring) == "TIMEOUT" != slurm.ending(leaving)
    for store in (killed_store, timely_store):
        assert_same_results(store, undisturbed)
    slurm.assert_nothing_left()
