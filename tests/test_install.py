"""The built package, in new environments outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from cases import ROOT

PACKAGES = ["solver", "storage", "workflow"]
ENVIRONMENT = {"PATH": os.defpath}


def uv(*arguments):
    environment = {**os.environ, "UV_PYTHON_DOWNLOADS": "never"}
    subprocess.run([sys.executable, "-m", "uv", "--quiet", *map(str, arguments)], env=environment, check=True)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the working tree, so that uncommitted work is tested too."""
    folder = tmp_path_factory.mktemp("source")
    for name in PACKAGES:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    uv("build", shutil.copytree(source, folder / "copy"), "--out-dir", folder, "--python", sys.executable)
    return next(folder.glob("*.whl"))


@pytest.fixture
def git_url(source):
    if shutil.which("git") is None and not os.environ.get("CI"):
        pytest.skip("This test needs git. Mend it with your package manager, as in: sudo apt-get install git")
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test", "--no-gpg-sign"]):
        subprocess.run([*git, *command], check=True)
    return f"git+{source.as_uri()}"


def test_the_wheel_holds_every_file_of_the_packages(source, wheel):
    files = [path for name in PACKAGES for path in (source / name).rglob("*") if path.is_file()]
    held = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    assert held == {f"lippmann/{path.relative_to(source)}" for path in files}


def test_a_git_url_installs_the_files_of_the_wheel(git_url, wheel, tmp_path):
    uv("pip", "install", "--python", sys.executable, "--no-deps", "--target", tmp_path, git_url)
    installed = {str(path.relative_to(tmp_path)) for path in (tmp_path / "lippmann").rglob("*") if path.is_file()}
    assert installed == {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}


def test_init_and_run_work_without_mpi_or_fftw(wheel, tmp_path):
    scripts, pins = tmp_path / "venv" / "bin", ROOT / "deploy" / "constraints.txt"
    uv("venv", tmp_path / "venv", "--python", sys.executable)
    uv("pip", "install", "--python", scripts / "python", "--constraint", pins, "--no-build", wheel)
    # It compiles only the kernels that the other tests have not.
    (installed,) = tmp_path.glob("venv/lib/*/site-packages/lippmann")
    for folder in (ROOT / "solver").rglob("__pycache__"):
        shutil.copytree(folder, installed / folder.relative_to(ROOT), ignore=shutil.ignore_patterns("*.pyc", "*.tmp"))

    def run(program, *arguments):
        return subprocess.run(
            [scripts / program, *arguments], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True
        )

    assert run("lippmann", "init").returncode == 0
    campaign = tmp_path / "campaign.toml"
    campaign.write_text(campaign.read_text().replace("realizations = 8", "realizations = [2, 2, 1]"))
    campaign.write_text(campaign.read_text().replace("[12, 24, 48]", "[6, 12, 16]"))
    refused = run("lippmann", "run", "campaign.toml", "--ranks", "2")
    assert refused.returncode == 2 and "needs mpi4py" in refused.stderr
    summary = json.loads(run("lippmann", "run", "campaign.toml", "--json", "--workers", "1").stdout)
    assert summary["solves"] == {"done": 30, "failed": 0, "pending": 0}
    # Between the Reuss and the Voigt bound.
    assert 1.8 < summary["grids"][1]["shear_modulus"]["mean"] < 12.3
    assert run("lippmann", "report", "campaign.zarr").stdout == "campaign.html\n"
    scan = ["solve", ROOT / "examples" / "scan.tif", "-m", "0:E=3,nu=0.35", "-m", "255:E=3,nu=0.35", "--store", "scan"]
    assert run("lippmann", *scan, "--loads", "xx").returncode == run("lippmann", "export", "scan").returncode == 0
    if sys.platform == "linux":
        maps = run(
            "python", "-c", "import lippmann.workflow.scheduling.foreground; print(open('/proc/self/maps').read())"
        ).stdout
        assert "libllvmlite" in maps and "fftw" not in maps and "libmpi" not in maps
