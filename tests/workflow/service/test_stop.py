"""Once `serve --stop` has returned, no job of the service is in the queue."""

import psutil
import pytest
from campaigns import assert_all_end, lippmann_here, small, wait_for
from clusters import NEEDS_SLURM

from lippmann.workflow import Campaign, Service
from lippmann.workflow.service import client

pytestmark = NEEDS_SLURM


@pytest.fixture
def cluster(slurm, tmp_path):
    return slurm.cluster_file(tmp_path, directives=["--begin=now+1hour"], max_jobs=1)


def start_with_a_job(slurm, cluster):
    service = Service.start(cluster)
    service.submit(Campaign(**small()), cluster.parent / "store")
    wait_for(slurm.jobs)
    return service, psutil.Process(service.status()["service"]["pid"])


def test_it_waits_for_a_job_that_is_slow_to_leave(slurm, wrap, cluster, monkeypatch):
    # The first scancel is lost, and then the job is completing until the test lets it go.
    wrap("scancel", 'mkdir $here/once 2>/dev/null || $real "$@"')
    folder = wrap("squeue", '[ ! -e $here/gone ] || exec $real "$@"; $real "$@" | sed s/CANCELLED/COMPLETING/')
    service, process = start_with_a_job(slurm, cluster)
    monkeypatch.setattr(client, "STOP_SECONDS", 0)
    with pytest.raises(TimeoutError, match=r"its jobs, named lippmann-\w+, have not ended"):
        service.stop()
    wait_for(lambda: not slurm.jobs())
    assert service._session.is_held()
    (folder / "gone").touch()
    assert_all_end([process])


def test_it_cancels_the_waiting_job_of_a_service_that_was_killed(slurm, cluster):
    _, process = start_with_a_job(slurm, cluster)
    process.kill()
    wait_for(lambda: not process.is_running())
    assert slurm.jobs()
    assert lippmann_here("serve", cluster, "--stop").returncode == 0
    assert not slurm.jobs()
    assert "is not running" in lippmann_here("serve", cluster, "--stop").stderr
