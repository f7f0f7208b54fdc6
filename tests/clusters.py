"""A real SLURM with two nodes, from the script that users get, and what the tests do to it."""

import contextlib
import json
import os
import shutil
import subprocess
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray
from campaigns import PATIENCE, wait_for, write_toml

from lippmann.storage.durable import write_durably
from lippmann.storage.store.solve_files import Checkpoint, SolveKey
from lippmann.workflow.tasks.checkpointing import saved_iteration

DEPLOY = Path(__file__).parents[1] / "deploy"
NEEDS_SLURM = [pytest.mark.mpi, pytest.mark.slurm]
# One solve of over a hundred iterations, on two ranks of the private SLURM.
LONG = {
    "realizations": 1,
    "grids": [24],
    "materials__inclusion__shear_modulus": 1e3,
    "solver": {"green": "filtered", "loads": ["xy"], "tolerance": 1e-11, "precondition": False},
}
LONG_SOLVE = SolveKey(0, (24, 24, 24), "xy")


def skip_unless_ci(message):
    if os.environ.get("CI"):
        pytest.fail(message, pytrace=False)
    pytest.skip(message)


def find_chromium():
    return next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)


@contextlib.contextmanager
def chromium():
    """Yield a function that opens a page in a new profile, which can reach loopback only."""
    from playwright.sync_api import sync_playwright

    def new_page():
        page = browser.new_page()
        page.set_default_timeout(1000 * PATIENCE)
        return page

    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    flags += ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=flags, timeout=1000 * PATIENCE)
        yield new_page


def assert_only_the_owner_gets_in(new_page, campaigns):
    """`campaigns` is the printed address of that page."""
    from playwright.sync_api import expect

    origin, secret, _ = campaigns.rsplit("/", 2)
    owner, answers = new_page(), []
    owner.on("response", lambda answer: answer.url.startswith("http") and answers.append(answer))
    owner.goto(campaigns)
    with owner.expect_websocket() as opening:
        owner.get_by_role("link", name="Dask status").click()
    expect(owner.locator("canvas").first).to_be_visible()
    assert opening.value.url == f"{origin.replace('http', 'ws')}/{secret}/status/ws"
    assert {(answer.status, answer.headers.get("referrer-policy")) for answer in answers} == {(200, "no-referrer")}
    assert not owner.context.cookies()
    owner.close()

    stranger = new_page()
    opens = (
        "url => new Promise(say => Object.assign(new WebSocket(url), {onopen: () => say(1), onerror: () => say(0)}))"
    )
    for start in (origin, f"{origin}/{secret[:-1]}x"):
        for page in ("", "campaigns", "status", "info/main/logs.html", "statics/css/base.css"):
            refusal = stranger.goto(f"{start}/{page}")
            assert refusal.status == 403 and secret not in f"{refusal.headers}{stranger.content()}"
            assert stranger.inner_text("body").startswith("This dashboard is private.")
        assert not stranger.evaluate(opens, f"{start.replace('http', 'ws')}/eventstream")
    assert stranger.evaluate(opens, f"{origin.replace('http', 'ws')}/{secret}/eventstream")
    stranger.close()


class Slurm:
    def __init__(self, folder):
        self.folder = folder
        self.lasting = set()
        """The process ids of services that several tests share."""

    def __call__(self, *command):
        return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout

    def cluster_file(self, folder, **changes):
        folder.mkdir(exist_ok=True)
        keys = tomllib.loads((self.folder / "cluster.toml").read_text()) | {"dashboard": 0, "voxels_per_rank": 8000}
        return write_toml(folder / "cluster.toml", keys | changes)

    def jobs(self, *flags):
        return self("squeue", "--noheader", "--format=%i", *flags).split()

    def ending(self, job):
        return self("squeue", "--noheader", "--states=all", "--format=%T", f"--jobs={job}").strip()

    def processes(self, module="", job=None):
        """Return the processes of this SLURM's jobs, or those that are Python running a module of Lippmann."""
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                variables = process.environ()
                is_ours = self._is_its_client(process) and "SLURM_JOB_ID" in variables
                runs_it = not module or process.cmdline()[3:4] == [f"lippmann.workflow.{module}"]
                if is_ours and runs_it and job in (None, variables["SLURM_JOB_ID"]):
                    found.append(process)
        return found

    def ranks(self, job=None):
        return self.processes("workers.solver_process", job)

    def assert_nothing_left(self):
        wait_for(lambda: not self.jobs() and not self.processes())

    def live_jobs(self):
        """Return the jobs that can still run. How soon SLURM clears up after the others is its own affair."""
        return self.jobs("--states=pending,running,suspended,configuring")

    def reset(self):
        """End what a test has left, also one that failed."""
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if self._is_its_client(process) and "serve" in process.cmdline() and process.pid not in self.lasting:
                    process.kill()
        if jobs := self.jobs():
            self("scancel", "--quiet", *jobs)
            wait_for(lambda: not self.jobs())

    def _is_its_client(self, process):
        return process.environ().get("SLURM_CONF") == str(self.folder / "slurm.conf")


@contextlib.contextmanager
def private_slurm(state_home):
    """Yield a SLURM that this process and its children talk to."""
    script = DEPLOY / "private-slurm.sh"
    # Not under pytest's folder, whose path may be too long for a socket.
    with tempfile.TemporaryDirectory(prefix="slurm-") as name, pytest.MonkeyPatch.context() as patch:
        folder = Path(name).resolve()
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        patch.setenv("XDG_STATE_HOME", str(state_home))
        subprocess.run([script, "start", folder], check=True)
        try:
            yield Slurm(folder)
        finally:
            subprocess.run([script, "stop", folder], check=True)


class Brake:
    """Holds solves in the middle for as long as a test needs, however fast the machine is. It costs no CPU.

    It acts in the solver processes that start under `patch`, through brake/sitecustomize.py.
    """

    def __init__(self, folder, patch):
        self._file = folder / "brake.json"
        self.release()
        patch.setenv("BRAKE_FILE", str(self._file))
        patch.setenv("PYTHONPATH", str(Path(__file__).with_name("brake")), prepend=os.pathsep)

    def hold(self, iteration=1, *labels):
        """Hold all solves before they save `iteration`, or those that match one of the labels, as {"load": "xy"}."""
        self._write([(iteration, label) for label in labels or [{}]])

    def release(self):
        self._write([])

    def advance(self, store, *labels):
        """Let the long solve, which saves every iteration, save a few more. Return the last."""
        last = saved(store) + 3
        self.hold(last + 1, *labels)
        return wait_for(lambda: saved(store) >= last and last)

    def _write(self, rules):
        write_durably(self._file, json.dumps(rules).encode())


def saved(store, key=LONG_SOLVE):
    return saved_iteration(Checkpoint(store, key))


def assert_same_results(store, expected):
    """Compare all but the timings and the ranks, at the tolerance of `LONG`. No file of an unfinished solve is left."""
    ours, theirs = (xarray.open_datatree(path, engine="zarr") for path in (store, expected))
    assert np.array_equal(ours.status, theirs.status) and not (ours.status == 2).any()
    np.testing.assert_allclose(ours.tensor, theirs.tensor, rtol=0, atol=1e-9)
    for name, grid in theirs["grids"].children.items():
        xarray.testing.assert_allclose(ours["grids"][name].dataset, grid.dataset, rtol=0, atol=1e-5)
    assert not (left := list(store.glob("status/*/*"))), left
