"""One service, as its users see it: the commands, Python, and the page in a browser."""

import json
import os
import re
import signal
import subprocess
import sys

import psutil
import pytest
from campaigns import (
    CONDUCTORS,
    PATIENCE,
    assert_all_ports_guarded,
    assert_refuses_strangers,
    fetch,
    lippmann,
    lippmann_here,
    listening_addresses,
    listening_ports,
    small,
    start,
    wait_for,
    write_campaign,
)
from cases import ROOT, code_blocks
from clusters import NEEDS_SLURM, assert_only_the_owner_gets_in, chromium
from distributed import Client
from pages import assert_fits_phone_and_desk, rows_of

from lippmann.solver import InputError
from lippmann.storage import StorageError
from lippmann.workflow import Campaign, ClusterError, Service, open_results
from lippmann.workflow.clusters.batch.session import Session
from lippmann.workflow.service.contact import Contact

pytestmark = NEEDS_SLURM

NAME = "<img src=x onerror=\"document.title='run'\"> [bold] $(id)"


@pytest.fixture(scope="module")
def cluster(slurm, tmp_path_factory):
    # No job is given back in the middle of a test, unless that test cancels a campaign.
    settings = {"voxels_per_rank": None, "max_jobs": 1, "idle_timeout": "1 h", "walltime": "1 h"}
    return slurm.cluster_file(tmp_path_factory.mktemp("service"), **settings)


@pytest.fixture(scope="module")
def shared_service(slurm, cluster, module_brake):
    started = lippmann("serve", cluster, "--detach")
    assert started.returncode == 0 and re.search(r"ssh -N -L (\d+):127.0.0.1:\1 \S+@\S+", started.stderr)
    facts = (service := Service(cluster)).status()["service"]
    slurm.lasting.add(facts["pid"])
    assert f"Campaign page: {facts['dashboard']}\n" in started.stderr
    yield service
    assert lippmann_here("serve", cluster, "--stop").returncode == 0
    with pytest.raises(ConnectionError, match="is not running"):
        service.status()


@pytest.fixture
def service(shared_service):
    yield shared_service
    for campaign in shared_service.status()["campaigns"]:
        shared_service.cancel(campaign["id"])


def state(service, campaign):
    return service.status(campaign)["campaigns"][0]


def test_a_client_without_the_keys_is_refused(service, cluster):
    process = psutil.Process(service.status()["service"]["pid"])
    assert listening_addresses([process]) == {"127.0.0.1"}
    assert_all_ports_guarded(process, service.status()["service"]["dashboard"])
    session = Session.of_service(cluster.with_suffix(".state"))
    address = Contact.read(session).address
    with pytest.raises(OSError):
        Client(address.replace("tls:", "tcp:"), timeout=1, set_as_default=False)
    with Client(address, security=session.keys.security(), set_as_default=False) as owner:
        assert owner.run_on_scheduler(os.getpid) == process.pid


def test_what_cannot_run_is_refused_at_once(slurm, service, cluster, tmp_path):
    before = service.status()["campaigns"]
    with pytest.raises(InputError, match=r"1024×1024×1024 grid needs 27\d\.\d GiB .* Set nodes to 2\d\d,"):
        service.submit(Campaign(**small(grids=[1024], solver__green="filtered")), tmp_path / "store")
    with pytest.raises(InputError, match="an allocation has only 2 tasks"):
        service.submit(Campaign(**small()), tmp_path / "store", ranks=3)
    with pytest.raises(InputError, match="has no campaign 99"):
        service.cancel(99)
    assert not slurm.jobs() and not list(tmp_path.iterdir())
    second = lippmann("serve", cluster)
    assert second.returncode == 2 and "is running already" in second.stderr
    assert service.status()["campaigns"] == before


@pytest.mark.browser
def test_campaigns_share_an_allocation_show_on_the_page_and_leave_nothing_when_cancelled(
    slurm, service, cluster, brake, tmp_path
):
    from playwright.sync_api import expect

    # This one solve keeps the campaign running, and leaves the other core free.
    brake.hold(12, {"realization": 3, "shape": [10, 10, 10], "load": "xy"})
    campaign = write_campaign(tmp_path, name=NAME, realizations=4, grids=[8, 10], solver__tolerance=1e-8)
    held = int(lippmann_here("submit", campaign, "--cluster", cluster).stdout)
    with pytest.raises(StorageError, match=f"being written by campaign {held}"):
        service.submit(Campaign.load(campaign), tmp_path / "campaign.zarr")
    with chromium() as new_page:
        page = new_page()
        page.on("pageerror", (problems := []).append)
        page.goto(url := service.status()["service"]["dashboard"])
        wait_for(lambda: [solve for solve in state(service, held)["running"] if solve["realization"] == 3])
        (job,) = slurm.jobs()
        # A later campaign does not wait for the earlier one.
        keys = small(name="failing", realizations=1, solver__max_iterations=1)
        failing = service.submit(Campaign(**keys), tmp_path / "other")
        assert service.wait(failing, timeout=PATIENCE).summary()["solves"]["failed"] == 12
        assert slurm.jobs() == [job]

        # All this comes without a reload.
        live, ended = (page.locator("section", has_text=name) for name in (NAME, "failing"))
        expect(live.locator(".name")).to_have_text(NAME)
        expect(page.locator("#allocations")).to_have_text(f"Jobs: #{job} running")
        expect(ended.locator(".failure").first).to_contain_text("grid 6×6×6, load xx: no convergence in 1 iterations")
        expect(live.locator(".solves")).to_contain_text(re.compile(r"10×10×10xy12\d\.\de[-+]\d\d"))
        expect(live.locator(".progress")).to_contain_text("47 of 48 solves done")
        expect(live.locator("figure img").first).to_be_visible()
        assert_fits_phone_and_desk(page)
        assert_only_the_owner_gets_in(new_page, url)
        assert_secret_is_hidden(url.split("/")[-2], slurm, service, cluster)

        listed = lippmann_here("status", "--cluster", cluster)
        assert f"{held}. {NAME}: running" in listed.stdout and "10×10×10" in listed.stdout
        cancelled = lippmann_here("cancel", held, "--cluster", cluster)
        assert cancelled.returncode == 0 and "is cancelled" in cancelled.stderr
        slurm.assert_nothing_left()
        expect(live.locator(".state")).to_have_text("cancelled")
        assert rows_of(live) == open_results(tmp_path / "campaign.zarr").summary()["answer"]["table"]["rows"]
        assert page.title() == "Lippmann: campaigns" and not page.locator("img[onerror]").count() and not problems
    assert 'href="campaigns"' in fetch(url.replace("campaigns", "status"))


def assert_secret_is_hidden(secret, slurm, service, cluster):
    everyone = [psutil.Process(service.status()["service"]["pid"]), *slurm.processes()]
    shown = slurm("scontrol", "write", "batch_script", *slurm.jobs(), "-")
    assert secret not in shown + "".join(f"{one.cmdline()}{one.environ()}" for one in everyone)
    files = [path for path in cluster.parent.rglob("*") if path.is_file() and secret.encode() in path.read_bytes()]
    assert [(path.name, path.stat().st_mode & 0o077) for path in files] == [("service.log", 0)]
    (worker,) = slurm.processes("clusters.batch.worker")
    for port in listening_ports(worker):
        assert_refuses_strangers(port)


def test_status_watches_a_campaign_on_two_ranks_to_its_end_and_the_idle_allocation_goes_back(slurm, tmp_path):
    service = Service.start(cluster := slurm.cluster_file(tmp_path, max_jobs=1, idle_timeout="1 s"))
    number = service.submit(Campaign(**small(realizations=2)), tmp_path / "store", ranks=2)
    # With no cluster file, it asks the service that was started last.
    watched = lippmann_here("status", tmp_path / "store", "--watch", "--json")
    status = json.loads(watched.stdout.splitlines()[-1])
    (last,) = status["campaigns"]
    assert (watched.returncode, last["id"], last["state"]) == (0, number, "done")
    results = open_results(tmp_path / "store")
    assert last["solves"] == results.summary()["solves"] == {"done": 24, "failed": 0, "pending": 0}
    assert last["grids"][1]["tensor"] == results.summary()["grids"][1]["tensor"]
    assert (results.to_xarray().ranks == 2).all() and status["service"]["cluster"] == str(cluster)
    slurm.assert_nothing_left()
    service.stop()


def test_a_sweep_goes_on_to_its_target(service, cluster, tmp_path):
    disks = {"kind": "hard-spheres", "dimension": 2, "count": 4, "volume_fraction": [0.2, 0.3]}
    keys = small(microstructure=disks, materials=CONDUCTORS, grids=[8, 16], target={"relative_error": 0.2})
    number = service.submit(Campaign(**keys), tmp_path / "store")
    points = service.wait(number, timeout=PATIENCE).summary()["points"]
    assert [(point["target"]["met"], len(point["grids"]) > 2) for point in points] == [(True, True)] * 2
    answer = open_results(tmp_path / "store").summary()["answer"]["table"]["rows"][1][1]
    assert answer in lippmann_here("status", number, "--cluster", cluster).stdout
    assert answer in fetch(service.status()["service"]["dashboard"])


def test_jobs_follow_the_work_that_is_left_and_a_stopped_service_goes_on(slurm, tmp_path):
    cluster = slurm.cluster_file(tmp_path, max_jobs=3, directives=["--begin=now+1hour"], voxels_per_rank=None)

    def await_jobs(count):
        wait_for(lambda: len(service.status()["allocations"]) == len(slurm.jobs()) == count)

    with start("serve", cluster) as process:
        assert any("is ready" in line for line in process.stderr)
        service = Service(cluster)
        service.submit(Campaign(**small()), tmp_path / "little")
        await_jobs(1)
        much = service.submit(
            Campaign(**small(realizations=2000, grids=[8, 40], output={"fields": "none"})), tmp_path / "much"
        )
        await_jobs(3)
        service.cancel(much)
        await_jobs(1)
        process.send_signal(signal.SIGTERM)
        process.communicate()
    assert process.returncode == 130 and not slurm.live_jobs()

    # Started again with a job that can never run, it stops the campaign that was left, and says why.
    service = Service.start(slurm.cluster_file(tmp_path, walltime="2 days"))
    try:
        with pytest.raises(ClusterError, match=r"campaign 1 has stopped: the job can never start"):
            service.wait(1, timeout=PATIENCE)
        assert [campaign["state"] for campaign in service.status()["campaigns"]] == ["stopped", "cancelled"]
    finally:
        service.stop()


@pytest.mark.long
def test_the_submission_script_of_the_docs(slurm, tmp_path):
    slurm.cluster_file(tmp_path)
    (script,) = code_blocks("python", [ROOT / "docs/how-to/use-the-service.md"])
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    # Between the Hashin–Shtrikman lower bound less the grid's error, and the Voigt bound.
    assert 1.6 < float(re.search(r"^ conductivity +(\S+)", printed, re.MULTILINE)[1]) < 3.7
    slurm.assert_nothing_left()
