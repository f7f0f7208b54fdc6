"""The thermal expansion of a campaign: its errors, its fields and its exports."""

import csv
import json

import numpy as np
import pytest
import xarray
from campaigns import lippmann_here, run_here
from cases import expanding, noise

from lippmann.solver import homogenize
from lippmann.workflow import open_results

MATERIALS = {0: expanding(1, 0.3, 6e-5), 1: expanding(10, 0.2, 1e-5)}
OPTIONS = ["-m", "0:E=1,nu=0.3,alpha=6e-5", "-m", "1:E=10,nu=0.2,alpha=1e-5"]
IMAGE = noise((4, 5, 6), 3, 2)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    np.save(image := (folder := tmp_path_factory.mktemp("expansion")) / "image.npy", IMAGE)
    done = lippmann_here(
        "solve", image, *OPTIONS, "--tolerance", 1e-9, "--load", "temperature=100,strain_xx=0", "--store", folder / "s"
    )
    assert "thermal expansion along x" in done.stdout, done.stderr
    return folder / "s"


@pytest.fixture(scope="module")
def expected():
    return homogenize(IMAGE, MATERIALS, tolerance=1e-9, fields=True)


def test_an_images_bracket_gives_an_error_that_holds_the_limit_of_its_voxels(store, expected):
    estimate = open_results(store).summary()["estimate"]["thermal_expansion"]
    assert estimate["value"] == pytest.approx(expected.thermal_expansion, abs=1e-12)
    fine = homogenize(IMAGE, MATERIALS, grid=(24, 30, 36)).thermal_expansion
    assert (np.abs(fine - estimate["value"])[:3] < estimate["grid_error"][:3]).all() and max(
        estimate["grid_error"]
    ) < 1e-5
    assert open_results(store).to_xarray().thermal_expansion.values[0, 0] == pytest.approx(
        expected.thermal_expansion, abs=1e-12
    )


def test_a_load_with_a_temperature(store, expected):
    load, given = open_results(store).summary()["load"], {"temperature": 100, "strain_xx": 0}
    assert load["gradient"] == pytest.approx(expected.applied(given), abs=1e-9)
    assert load["flux"] == pytest.approx(expected.response(given), abs=1e-9) and load["flux_error"][0] > 0


def test_the_exports(store, expected, tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLImageDataReader

    assert lippmann_here("export", store, "--output", tmp_path).returncode == 0
    *_, keyword, numbers = (tmp_path / "material.inp").read_text().splitlines()
    assert keyword == "*EXPANSION, TYPE=ANISO"
    assert json.loads(f"[{numbers}]") == pytest.approx(expected.thermal_expansion[[0, 1, 2, 5, 4, 3]], abs=1e-12)
    rows = [
        row
        for row in csv.DictReader((tmp_path / "tensor.csv").read_text().splitlines())
        if row["column"] == "thermal_expansion"
    ]
    assert [float(row["value"]) for row in rows] == pytest.approx(expected.thermal_expansion, abs=1e-12)
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(next(tmp_path.glob("*.vti"))))
    reader.Update()
    for name, load in ("temperature", "temperature"), ("load", {"temperature": 100, "strain_xx": 0}):
        found = vtk_to_numpy(reader.GetOutput().GetCellData().GetArray(f"stress under {name}")).reshape(6, 5, 4, 6).T
        assert found == pytest.approx(expected.fields(load).stress[[0, 1, 2, 5, 3, 4]], abs=1e-8)


def test_the_store_and_the_report(store, expected, tmp_path):
    held = expected.fields({"temperature": 1} | {f"strain_{name}": 0 for name in expected.components}).stress
    assert xarray.open_datatree(store, engine="zarr")["grids/4x5x6/thermal_stress"].values[0] == pytest.approx(
        held, abs=1e-11
    )
    open_results(store).write_report(tmp_path / "r.html")
    assert "Under temperature, the cell deforms freely." in (tmp_path / "r.html").read_text()


def test_the_errors_of_a_sweep_follow_those_of_the_bulk_modulus(tmp_path):
    """In a sheet, Levin's relation is α* − α₁ = (α₂ − α₁) (1/K* − 1/K₁) / (1/K₂ − 1/K₁)."""
    materials = {
        "matrix": MATERIALS[0].constants(),
        "inclusion": MATERIALS[1].constants() | {"thermal_expansion": [1e-5, 6e-5]},
    }
    table = {"kind": "hard-spheres", "count": 4, "volume_fraction": 0.3, "dimension": 2}
    keys = {
        "microstructure": table,
        "materials": materials,
        "solver": {"plane": "stress"},
        "output": {"fields": "none"},
    }
    first, alike = (
        point["estimate"]
        for point in run_here(tmp_path / "s", grids=[12, 24, 48], realizations=4, **keys).summary()["points"]
    )
    mean, bulk, slope = first["mean_thermal_expansion"], first["bulk_modulus"], -5e-5 / (1.6 / 10 - 1.4)
    assert abs(mean["value"] - 6e-5 - slope * (1 / bulk["value"] - 1.4)) < mean["grid_error"]
    for kind in "sampling_error", "grid_error":
        assert 0.5 < mean[kind] / (slope * bulk[kind] / bulk["value"] ** 2) < 2
    assert alike["mean_thermal_expansion"]["value"] == pytest.approx(6e-5, rel=1e-12)
    assert "thermal expansion" in lippmann_here("results", tmp_path / "s").stdout


def test_a_table_of_materials_with_a_factor_in_its_unit_is_refused(tmp_path):
    np.save(image := tmp_path / "image.npy", IMAGE)
    (table := tmp_path / "m.csv").write_text("label,E,nu,alpha (1e-6/K)\n0,1,0.3,60\n1,10,0.2,10\n")
    assert "Give it per degree" in lippmann_here("solve", image, "--materials-file", table).stderr
