"""The guides to adding a study, a microstructure, a Green operator and a kernel, followed step by step."""

import importlib
import importlib.util
import runpy
import sys
from functools import partialmethod
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from campaigns import CONDUCTORS, lippmann_here, run_here
from cases import ROOT, code_blocks

from lippmann.solver.green import GREEN_OPERATORS
from lippmann.solver.studies import STUDIES
from lippmann.workflow import Campaign
from lippmann.workflow.spec.microstructures import KINDS


def blocks_of(page):
    return code_blocks("python", [ROOT / "docs" / "how-to" / page])


@pytest.fixture
def add_module(tmp_path, monkeypatch):
    def add(name, blocks):
        (tmp_path / "module.py").write_text("\n\n".join(blocks))
        spec = importlib.util.spec_from_file_location(name, tmp_path / "module.py")
        monkeypatch.setitem(sys.modules, name, module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module

    monkeypatch.chdir(tmp_path)
    return add


def test_a_microstructure_is_one_module_and_one_entry(add_module, monkeypatch, client):
    *source, check = blocks_of("add-a-microstructure.md")
    cube = add_module("lippmann.workflow.spec.microstructures.cube", source).Cube
    monkeypatch.setitem(KINDS, "cube", cube)
    # Solver processes would not have the module.
    monkeypatch.setattr(Campaign, "run", partialmethod(Campaign.run, client=client, progress=False))
    exec(check, names := {})
    assert zarr.open_array("cube.zarr/packings/corner").shape == (4, 2)
    assert lippmann_here("report", "cube.zarr").returncode == lippmann_here("export", "cube.zarr").returncode == 0

    keys = names["campaign"]._keys
    swept = keys | {"microstructure": keys["microstructure"] | {"volume_fraction": [0.1, 0.2]}, "realizations": 1}
    assert [point["solves"]["done"] for point in Campaign(**swept).run("sweep.zarr").summary()["points"]] == [6, 6]

    monkeypatch.delattr(cube, "packing")
    monkeypatch.setattr(cube, "__abstractmethods__", frozenset())
    finer = Campaign(**keys | {"voxels_per_diameter": [8, 16, 32, 48]}).run("cube.zarr").summary()
    assert finer["solves"] == {"done": 32, "failed": 0, "pending": 0}


def test_a_green_operator_is_one_module_and_one_entry(add_module, monkeypatch):
    source, check = blocks_of("add-a-green-operator.md")
    monkeypatch.setitem(GREEN_OPERATORS, "centred", add_module("lippmann.solver.green.centred", [source]).CENTRED)
    exec(check, names := {})
    assert names["result"].options.green == "centred"


def test_the_kernel_of_the_guide(tmp_path, capsys):
    (tmp_path / "kernel.py").write_text(text := "\n\n".join(blocks_of("write-a-kernel.md")))
    runpy.run_path(str(tmp_path / "kernel.py"), run_name="__main__")
    assert f"# {capsys.readouterr().out}" in text


def test_a_study_is_one_module_and_one_entry(add_module, monkeypatch, capsys, client):
    monkeypatch.setattr(Campaign, "run", partialmethod(Campaign.run, client=client, progress=False))
    source, check = blocks_of("add-a-study.md")
    monkeypatch.setitem(
        STUDIES, "mean_squares", add_module("lippmann.solver.studies.mean_squares", [source]).MeanSquares
    )
    exec(check, names := {})
    label, summary = "mean square gradient in inclusion", names["results"].summary()
    assert xarray.open_datatree("disk.zarr", engine="zarr").mean_squares.dims[-2:] == ("phase", "load")
    assert label in capsys.readouterr().out and label in lippmann_here("results", "disk.zarr").stdout
    assert lippmann_here("report", "disk.zarr").returncode == 0 and label in Path("disk.html").read_text()
    assert summary["answer"]["rows"][-1]["value"] == summary["estimate"]["mean_square_gradient"]["value"][1]

    # The phases' dissipations add up to k*.
    disks = {"kind": "hard-spheres", "count": 4, "volume_fraction": 0.3, "dimension": 2}
    keys = {"microstructure": disks, "materials": CONDUCTORS, "realizations": 4, "grids": [32, 64, 128]}
    estimate = run_here("random.zarr", **keys).summary()["estimate"]
    low, high = np.dot(estimate["mean_square_gradient"]["interval"], [0.7, 3])
    assert low < estimate["conductivity"]["value"] < high
    dissipation = np.dot(estimate["mean_square_gradient"]["value"], [0.7, 3])
    assert dissipation == pytest.approx(estimate["conductivity"]["value"], rel=0.03)
    assert all(estimate["mean_square_gradient"]["sampling_error"])
