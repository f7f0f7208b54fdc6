"""The real command."""

import json
import os
import pty
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from campaigns import LIPPMANN, lippmann, lippmann_here, snapshot, write_campaign

from lippmann.workflow import open_results

NAME = "[bold]<b>:smile: $(x)"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a folder")
    return folder, lippmann("run", write_campaign(folder, name=NAME), "--workers", 2)


def test_run_prints_tables_and_keeps_progress_apart(finished):
    folder, process = finished
    assert process.returncode == 0
    assert process.stdout.startswith(f"{NAME}: elasticity in 3-D\n") and "The grids are too few" in process.stdout
    details = lippmann_here("results", folder / "campaign.zarr", "--details").stdout
    summary = open_results(folder / "campaign.zarr").summary()
    estimate, statistic = summary["estimate"]["shear_modulus"], summary["grids"][0]["shear_modulus"]
    value, _, sampling, *rest = re.findall(r"^ shear modulus (.*)$", details, re.MULTILINE)[-2].split()
    assert float(value) == pytest.approx(estimate["value"], abs=0.1 * estimate["sampling_error"])
    assert 1 <= float(sampling) / estimate["sampling_error"] < 1.1
    assert rest == ["unknown", "-"]
    count, mean, _, error, std = re.search(r"^ +6×6×6 (.*)$", details, re.MULTILINE)[1].split()[:5]
    assert float(mean) == pytest.approx(statistic["mean"], abs=0.1 * float(error))
    assert (count, float(std)) == ("3", pytest.approx(statistic["std"], rel=0.05))
    assert re.fullmatch(
        r".*: 36 of 36 solves to do, into .*\nDashboard: (http://127\.0\.0\.1:\d+/\w+)/status\n"
        r"Campaign page: \1/campaigns\n(\d+/36 solves.*\n)+",
        process.stderr,
    )


def test_results_prints_the_same(finished):
    folder, process = finished
    assert lippmann_here("results", folder / "campaign.zarr").stdout == process.stdout
    as_json = lippmann_here("results", folder / "campaign.zarr", "--json")
    assert json.loads(as_json.stdout) == open_results(folder / "campaign.zarr").summary()


def test_one_worker_agrees_with_two(finished, tmp_path):
    folder, _ = finished
    process = lippmann_here("run", folder / "campaign.toml", "--store", tmp_path / "one", "--workers", 1, "--json")
    assert json.loads(process.stdout)["solves"]["done"] == 36
    one, two = (open_results(store).to_xarray().tensor for store in (tmp_path / "one", folder / "campaign.zarr"))
    assert np.abs(one - two).max() < 1e-12


def test_failed_solves_give_status_1_and_their_cause(tmp_path):
    process = lippmann_here("run", write_campaign(tmp_path, solver__max_iterations=1), "--workers", 1)
    assert process.returncode == 1
    assert "Failed: realization 0, grid 6×6×6, load xx: no convergence in 1 iterations" in process.stdout
    assert "Traceback" not in process.stderr
    assert lippmann_here("results", tmp_path / "campaign.zarr").returncode == 1


def assert_refused(process, message):
    assert (process.returncode, process.stdout) == (2, "")
    assert process.stderr.count("\n") == 1
    assert message in process.stderr


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({"solver__tolerence": 1e-3}, [], "Did you mean tolerance?"),
        ({"solver__a\nb": 1}, [], r"solver.a\nb is not a known key"),
        ({"materials__matrix__poisson_ratio": 0.5}, [], "poisson_ratio is 0.5"),
        ({"materials__matrix__shear_modulus": -1}, [], "must be positive"),
        ({"materials__matrix__shear_modulus": np.nan}, [], "is nan"),
        ({"microstructure__volume_fraction": 0.9}, [], "volume_fraction is 0.9"),
        ({"grids": [6, 8, 8192]}, [], "8192×8192×8192 grid needs"),
        ({"seed": 5}, [], "seed is 5"),
        ({"realizations": 4}, ["--workers", 0], "workers is 0"),
        ({"realizations": 4}, ["--workers", 10**6], "Use at most"),
        ({"realizations": 4}, ["--ranks", 0], "ranks is 0"),
        ({"realizations": 4}, ["--ranks", 7], "the 6×6×6 grid cannot be split over 7 ranks"),
    ],
)
def test_bad_input_gets_one_line_and_changes_no_store(finished, tmp_path, changes, flags, message):
    store = shutil.copytree(finished[0] / "campaign.zarr", tmp_path / "campaign.zarr")
    before = snapshot(store)
    assert_refused(lippmann_here("run", write_campaign(tmp_path, name=NAME, **changes), *flags), message)
    assert snapshot(store) == before


def test_bad_input_makes_no_store(tmp_path):
    assert_refused(lippmann_here("run", write_campaign(tmp_path, grids=[8192])), "of memory")
    assert_refused(lippmann_here("run", tmp_path / "absent.toml"), "no such file")
    assert_refused(lippmann_here("results", tmp_path / "campaign.zarr"), "does not exist")
    assert [path.name for path in tmp_path.iterdir()] == ["campaign.toml"]


def test_stores_that_cannot_be_used(tmp_path):
    campaign = write_campaign(tmp_path)
    before = snapshot(tmp_path)
    assert_refused(lippmann_here("run", campaign, "--store", campaign / "below-a-file"), "cannot be written")
    assert_refused(lippmann_here("run", campaign, "--store", campaign), "is a file")
    assert_refused(lippmann_here("run", campaign, "--store", tmp_path), "holds other files")
    assert snapshot(tmp_path) == before


def test_init_overwrites_nothing(tmp_path):
    assert lippmann("init", cwd=tmp_path).returncode == 0
    before = snapshot(tmp_path)
    assert_refused(lippmann("init", cwd=tmp_path), "campaign.toml exists")
    assert_refused(lippmann("init", tmp_path / "absent" / "a.toml"), "cannot be written")
    assert snapshot(tmp_path) == before


def test_a_terminal_shows_a_bar_with_the_time_left(tmp_path):
    ours, theirs = pty.openpty()
    command = [LIPPMANN, "run", write_campaign(tmp_path, realizations=12, grids=[16])]
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        while b"72/72 solves in" not in shown:
            shown += os.read(ours, 2**16)
    os.close(ours)
    assert process.returncode == 0
    assert re.search(r"━.*\d+/72 solves, about 0:\d\d:\d\d left", shown.decode(errors="ignore"))


def test_a_script_needs_no_main_guard_and_may_be_called_workflow(tmp_path):
    write_campaign(tmp_path)
    (tmp_path / "solver.py").write_text("raise SystemExit('shadowed')")
    (tmp_path / "workflow.py").write_text(
        "from lippmann.workflow import Campaign\n"
        "print('top')\n"
        "print(repr(Campaign.load('campaign.toml').run('store', progress=False)))\n"
    )
    process = subprocess.run([sys.executable, "workflow.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (process.stdout, process.stderr) == ("top\n<Results of 'small': 36 done, 0 failed, 0 pending>\n", "")


def test_doctor_checks_this_machine(tmp_path):
    process = lippmann("doctor", cwd=tmp_path)
    assert process.returncode == 0 and re.search(r"^ok +solver .* solves a laminate", process.stdout, re.MULTILINE)
    assert not list(tmp_path.iterdir())


def test_without_a_service_status_says_how_to_start_one(tmp_path):
    process = lippmann("status", env={**os.environ, "XDG_STATE_HOME": str(tmp_path)})
    assert process.returncode == 1 and "lippmann serve CLUSTER" in process.stderr
