"""The tutorials, followed from top to bottom as a reader would. docs/how-to/edit-the-manual.md has the rules."""

import os
import re
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path

import nbformat
import pytest
from campaigns import lippmann
from cases import ROOT
from nbclient import NotebookClient

LONG_HOW_TOS = ["choose-a-scheme", "describe-a-material", "export", "reach-a-precision", "sweep"]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A folder with what the pages use of a checkout, and an activated environment."""
    for name in ("examples", "deploy"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("*.zarr"))
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    return tmp_path


def follow(page, folder):
    """Run a page in one shell, and check that it prints what the page shows."""
    script, shown = [], []
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        assert language in ("toml", "sh", "text")
        if language == "toml":
            script.append(f"cat > {re.match(r'# (.*)', block)[1]} <<'END'\n{block}END\n")
        elif language == "sh":
            script.append(block)
        else:
            shown += [" ".join(line.split()) for line in block.splitlines() if line != "..."]
    done = subprocess.run(["bash", "-ec", "".join(script)], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    printed = " ".join((done.stdout + done.stderr).split())
    assert [line for line in shown if line not in printed] == [], done.stdout


@pytest.mark.parametrize(
    "name",
    [
        "tutorials/first-composite",
        "tutorials/your-scan",
        *(pytest.param(f"how-to/{name}", marks=pytest.mark.long) for name in LONG_HOW_TOS),
    ],
)
def test_on_one_machine(name, checkout):
    follow((ROOT / "docs" / f"{name}.md").read_text(), checkout)


@pytest.mark.mpi
@pytest.mark.slurm
@pytest.mark.long
def test_on_the_private_slurm(checkout):
    # Not under pytest's folder, whose path may be too long for a socket.
    with tempfile.TemporaryDirectory(prefix="slurm-") as slurm:
        try:
            follow((ROOT / "docs/tutorials/slurm.md").read_text().replace("/tmp/my-slurm", slurm), checkout)
        except BaseException:
            lippmann("serve", "cluster.toml", "--stop", cwd=checkout)
            if (Path(slurm) / "slurm.conf").exists():
                subprocess.run([ROOT / "deploy/private-slurm.sh", "stop", slurm], check=False)
            raise


def test_the_notebook_gives_its_saved_output(checkout):
    def outputs(notebook):
        found = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return [output.get("text") or output.data.get("text/html") or sorted(output.data) for output in found]

    notebook = nbformat.read(ROOT / "docs/tutorials/notebook.ipynb", as_version=4)
    saved = outputs(notebook)
    NotebookClient(notebook, coalesce_streams=True).execute(cwd=checkout)
    assert outputs(notebook) == saved, "If the change is meant, run docs/tools/pictures.py."
