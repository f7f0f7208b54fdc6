"""Every example of the README and the manual, followed from the top of its page as a reader would.

| block | the test |
| toml | saves it under the name in its first line, or else checks it as a campaign |
| sh, python | runs it |
| text | looks for each line in what was printed. `...` stands for lines that are left out |
| console, pycon, jsonc | leaves it: commands for the reader's own system, signatures, and outlines of JSON |
"""

import os
import re
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path

import calculix
import nbformat
import numpy as np
import pytest
from campaigns import lippmann, lippmann_here
from cases import ROOT, long, noise
from grain_maps import grains, write_ang
from nbclient import NotebookClient
from PIL import Image

from lippmann.workflow import Campaign, open_results
from lippmann.workflow.clusters.batch.cluster_file import load_cluster

BLOCK = re.compile(r"```(toml|sh|python|text)\n(.*?)```", re.DOTALL)
# test_extending.py and test_service.py follow these.
ELSEWHERE = ("add-a-", "write-a-kernel", "use-the-service", "slurm")
FURTHER = ("moulded", "rock")
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
    if BLOCK.search(page.read_text()) and not page.name.startswith(ELSEWHERE)
]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A folder with what the pages use of a checkout, and an activated environment."""
    for name in ("examples", "deploy"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("*.zarr"))
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def write_the_readers_files():
    labels = noise((16, 16, 16), labels=2).astype(np.uint8)
    np.where(labels, 87, 182).astype(np.uint8).tofile("iron.raw")
    Path("slices").mkdir()
    for index, plane in enumerate(50 + 150 * labels + noise(labels.shape, 1).astype(np.uint8)):
        Image.fromarray(plane).save(f"slices/{index}.png")
    np.save("grains.npy", noise((5, 5, 5), labels=24))
    Image.fromarray(np.array([[255, 0, 0], [255] * 3], np.uint8)[labels[0]]).save("drawing.png")
    cells, angles = grains((24, 20), 30)
    write_ang(Path("steel.ang"), angles[cells], 1 + cells % 2)
    Path("packing.csv").write_text("x,y,z,radius\n5,5,10,5\n15,12,30,6\n")


def run_commands(block):
    """Return what they print. They run in this process, which spares seconds of imports for each."""
    printed = ""
    for line in block.replace("\\\n", "").splitlines():
        if (words := shlex.split(line.partition(" > ")[0], comments=True)) not in ([], ["make", "test"]):
            if words == ["make", "demo"]:
                words = shlex.split(re.search(r"demo:.*\n.*/(lippmann .*)", (ROOT / "Makefile").read_text())[1])
            done = lippmann_here(*words[1:])
            assert (words[0], done.returncode) == ("lippmann", 0), done.stderr
            printed += done.stdout + done.stderr
    return printed


def save(block):
    named = re.match(r"# (\S+)\n", block)
    (path := Path(named[1] if named else "campaign.toml")).write_text(block)
    assert load_cluster(path).machine.cores if path.name == "cluster.toml" else Campaign.load(path).name


def assert_shown(blocks, printed):
    shown = [line for kind, block in blocks if kind == "text" for line in block.splitlines() if line != "..."]
    words = " ".join(printed.split())
    assert [line for line in shown if " ".join(line.split()) not in words] == [], printed


@pytest.mark.parametrize(
    "page",
    [long(own) if own.stem in (*FURTHER, "bring-your-geometry") else own for own in PAGES],
    ids=lambda page: page.stem,
)
def test_on_one_machine(page, checkout, capsys):
    write_the_readers_files()
    blocks, printed, names = BLOCK.findall(page.read_text()), "", {}
    for kind, block in blocks:
        if kind == "toml":
            save(block)
        elif kind == "sh":
            printed += run_commands(block)
        elif kind == "python":
            exec(block, names)
    assert_shown(blocks, printed + capsys.readouterr().out)
    for card in checkout.glob("**/*-calculix.inp") if page.stem in ("ply", *FURTHER) else ():
        summary = open_results(next(checkout.glob("*.zarr"))).summary()
        tensor = np.array(summary.get("points", [summary])[0]["estimate"]["tensor"]["value"])
        # The card has the symmetry of the ensemble, from which the estimate departs by its noise.
        assert calculix.stiffness(checkout, card) == pytest.approx(tensor, abs=0.03 * tensor.max())


@pytest.mark.mpi
@pytest.mark.slurm
def test_on_the_private_slurm(checkout):
    # Not under pytest's folder, whose path may be too long for a socket.
    with tempfile.TemporaryDirectory(prefix="slurm-") as slurm:
        blocks = BLOCK.findall((ROOT / "docs/tutorials/slurm.md").read_text().replace("/tmp/my-slurm", slurm))
        for block in (block for kind, block in blocks if kind == "toml"):
            save(block)
        script = "".join(block for kind, block in blocks if kind == "sh")
        try:
            done = subprocess.run(["bash", "-ec", script], capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
        except BaseException:
            lippmann("serve", "cluster.toml", "--stop")
            if (Path(slurm) / "slurm.conf").exists():
                subprocess.run([ROOT / "deploy/private-slurm.sh", "stop", slurm], check=False)
            raise
    assert_shown(blocks, done.stdout + done.stderr)


def test_the_notebook_gives_its_saved_output(checkout):
    def outputs(notebook):
        found = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return [output.get("text") or output.data.get("text/html") or sorted(output.data) for output in found]

    notebook = nbformat.read(ROOT / "docs/tutorials/notebook.ipynb", as_version=4)
    saved = outputs(notebook)
    NotebookClient(notebook, coalesce_streams=True).execute(cwd=checkout)
    assert outputs(notebook) == saved, "If the change is meant, run `make pictures`."
