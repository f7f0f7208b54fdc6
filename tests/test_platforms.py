"""The pinned versions can be installed on other machines than this one, and download nothing when imported."""

import os
import subprocess
import sys
import tomllib

import pytest
from cases import ROOT, long
from packaging.requirements import Requirement


def pins_for(glibc, folder):
    (folder / "getconf").write_text(f"#!/bin/sh\necho glibc {glibc}\n" if glibc else "#!/bin/sh\nexit 1\n")
    (folder / "getconf").chmod(0o755)
    return subprocess.check_output([ROOT / "deploy/pins.sh"], env={"PATH": f"{folder}:{os.defpath}"}, text=True).strip()


@pytest.mark.parametrize("python", ["3.11", long("3.12"), long("3.13")])
@pytest.mark.parametrize(
    ("platform", "glibc", "compiled"),
    [
        ("x86_64-apple-darwin", None, None),
        ("aarch64-apple-darwin", None, None),
        ("x86_64-manylinux_2_28", "2.28", None),
        ("aarch64-manylinux_2_28", "2.28", None),
        ("x86_64-manylinux_2_17", "2.17", "numpy"),
    ],
)
def test_the_pins_have_wheels(tmp_path, python, platform, glibc, compiled):
    command = [sys.executable, "-m", "uv", "pip", "compile", ROOT / "pyproject.toml", "--no-annotate", "--no-header"]
    command += ["--python", sys.executable, "--python-version", python, "--python-platform", platform]
    command += ["--constraint", pins := pins_for(glibc, tmp_path), "--only-binary", ":all:"]
    command += ["--no-binary", compiled] if compiled else []
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"UV_PYTHON_DOWNLOADS": "never"})
    assert done.returncode == 0, done.stderr
    if python == "3.11":
        assert set(done.stdout.split()) <= set((ROOT / pins).read_text().split()), "Mend it with: make pins UPGRADE="


def test_pydicom_downloads_nothing_when_it_is_imported(tmp_path):
    needs = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    assert "3.0.0" not in next(need for need in needs if need.name == "pydicom").specifier
    program = (
        "import os, sys\n"
        "sys.addaudithook(lambda event, _: event in ('socket.connect', 'socket.getaddrinfo') and os._exit(3))\n"
        "import pydicom"
    )
    assert subprocess.run([sys.executable, "-c", program], env={"HOME": str(tmp_path)}).returncode == 0
