"""Stokes flow through the commands and in campaigns."""

import json

import numpy as np
import pytest
import tifffile
from campaigns import FLOW_AROUND_KEYS, lippmann_here, small
from cases import ROOT, blobs, long
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

from lippmann.solver import InputError, Pore, Wall
from lippmann.workflow import Campaign

FLOW = ["-m", "0:wall", "-m", "1:flow=pore"]


def solved(*arguments):
    done = lippmann_here("solve", *arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def assert_within_error(estimate, expected):
    assert abs(estimate["value"] - expected) <= estimate["grid_error"] < 0.2 * expected


def test_a_slit_in_square_metres_and_darcy_with_its_report_and_fields(tmp_path):
    slit = np.broadcast_to(np.arange(8)[:, None] < 6, (2, 8, 3)).astype("u1")
    tifffile.imwrite(
        tmp_path / "slit.tif",
        slit,
        imagej=True,
        resolution=(0.5, 0.5),
        metadata={"unit": "um", "spacing": 2, "axes": "ZYX"},
    )
    arguments = tmp_path / "slit.tif", *FLOW, "--refine", "--store", tmp_path / "s"
    summary = solved(*arguments)
    tensor, flow = summary["estimate"]["tensor"], summary["flow"]
    assert np.diagonal(tensor["value"]) == pytest.approx([9, 0, 9], rel=1e-3)
    assert (flow["square_metres"], flow["darcy"], flow["porosity"]) == pytest.approx((1e-12, 1.01325, 0.75), rel=1e-5)
    text = lippmann_here("results", tmp_path / "s", "--details").stdout
    assert all(words in text for words in ("darcy", "µm²", "Kozeny–Carman", "averaged over the whole cell"))
    assert lippmann_here("report", tmp_path / "s").returncode == 0
    assert "Stokes flow in 3-D" in (tmp_path / "s.html").read_text()
    assert "no material card" in lippmann_here("export", tmp_path / "s").stderr
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(next(tmp_path.glob("s-export/*.vti"))))
    reader.Update()
    arrays = reader.GetOutput().GetCellData()
    assert vtk_to_numpy(arrays.GetArray("velocity under z")).mean(axis=0) == pytest.approx(
        [0, 0, 9], rel=0.01, abs=1e-6
    )
    assert vtk_to_numpy(arrays.GetArray("pressure under z")) == pytest.approx(0, abs=1e-6)
    assert solved(*arguments) == summary


def test_a_unit_that_the_file_does_not_state(tmp_path):
    np.save(tmp_path / "scan.npy", blobs(0.8, (10, 8)))
    (tmp_path / "materials.csv").write_text("label;flow\n0;Wall\n1;pore\n")
    assert solved(tmp_path / "scan.npy", "--materials-file", tmp_path / "materials.csv")["flow"]["darcy"] is None
    assert (
        solved(tmp_path / "scan.npy", *FLOW, "--voxel-size", 2, "--length-unit", "mm")["flow"]["square_metres"] == 1e-6
    )
    for options, words in [
        (["--length-unit", "mm"], "needs a --voxel-size"),
        (["--voxel-size", 2, "--length-unit", "kg"], "unit of length"),
    ]:
        assert words in lippmann_here("solve", tmp_path / "scan.npy", *FLOW, *options).stderr


@pytest.mark.parametrize(
    ("kind", "share", "expected"), [("sc", np.pi / 6, 0.00252026), long("bcc", 3**0.5 * np.pi / 8, 0.000376343)]
)
def test_spheres_that_touch_lie_inside_their_printed_error(tmp_path, client, kind, share, expected):
    microstructure = {"kind": "lattice", "lattice": kind, "volume_fraction": share * (1 - 1e-12)}
    keys = {
        "materials": {"matrix": Pore(), "inclusion": Wall()},
        "solver": {"loads": ["x"]},
        "output": {"fields": "none"},
    }
    summary = (
        Campaign(microstructure=microstructure, grids=[16, 32, 64], **keys)
        .run(tmp_path / "s", client=client, progress=False)
        .summary()
    )
    tensor = summary["estimate"]["tensor"]
    assert_within_error({key: tensor[key][0][0] for key in ("value", "grid_error")}, expected)
    count = {"sc": 1, "bcc": 2}[kind]
    assert summary["flow"]["specific_surface"] == pytest.approx(count * np.pi * summary["flow"]["diameter"] ** 2)


@pytest.mark.parametrize(
    ("name", "options", "place", "expected"),
    [
        ("100x100.raw", ["--shape", "100x100", "--voxel-size", 0.01], 0, 0.020003),
        long("fibers_100x100x10.raw", ["--shape", "100x100x10", "--voxel-size", 1.0989, "--loads", "z"], 2, 2.558),
    ],
)
def test_the_images_of_chfem(name, options, place, expected):
    if not (path := ROOT.parent / "shared" / "reference" / "chfem" / name).exists():
        pytest.skip("chfem's images are not beside the checkout")
    as_in_chfem = "--faces", "periodic", "--refine", "--no-bracket", "--tolerance", 1e-3
    tensor = solved(path, *options, "-m", "0:pore", "-m", "255:wall", *as_in_chfem)["estimate"]["tensor"]
    assert_within_error({key: tensor[key][place][place] for key in ("value", "grid_error")}, expected)


def test_a_sweep_with_a_target_has_a_report(tmp_path, client):
    microstructure = {"kind": "hard-spheres", "count": 4, "dimension": 2, "volume_fraction": [0.1, 0.3]}
    keys = small(
        microstructure=microstructure,
        materials=FLOW_AROUND_KEYS,
        grids=[16, 32, 64],
        target={"relative_error": 0.6},
        controls=0,
        output={"images": False},
    )
    results = Campaign(**keys).run(tmp_path / "s", client=client, progress=False)
    dilute, dense = results.summary()["points"]
    assert dilute["target"]["met"] and dense["target"]["met"]
    assert dilute["estimate"]["permeability"]["value"] > 2 * dense["estimate"]["permeability"]["value"] > 0
    assert results.to_xarray().permeability.dims == ("point", "realization", "grid")
    results.write_report(tmp_path / "report.html")
    assert "Kozeny–Carman" in (tmp_path / "report.html").read_text()


def test_a_throat_that_the_finest_grid_closes_has_a_warning(tmp_path, client):
    (tmp_path / "disk.csv").write_text("x,y,radius\n0.5,0.5,0.49\n")
    disks = {"kind": "spheres", "file": tmp_path / "disk.csv"}
    for grids, count in ([8, 16, 32], 1), ([8, 16, 32, 128], 0):
        campaign = Campaign(microstructure=disks, materials=FLOW_AROUND_KEYS, grids=grids)
        warnings = campaign.run(tmp_path / "s", client=client, progress=False).summary()["warnings"]
        assert sum("Nothing flows along x, y" in warning for warning in warnings) == count


def test_a_scan_has_its_errors(tmp_path):
    np.save(tmp_path / "scan.npy", blobs(0.6, (24, 20, 22)))
    options = "--scan-errors", "--faces=plates", "--loads=y", "--no-bracket"
    found = solved(tmp_path / "scan.npy", *FLOW, *options)["scan_errors"]["quantities"]["yy"]
    assert 0.05 < found["sampling_error"] / found["scan"] < 2 and found["resolution"]["bias"] > 0


@pytest.mark.parametrize(
    ("table", "words"),
    [({"flow": "water"}, "flow is 'water'"), ({"flow": "pore", "conductivity": 1}, "has no constants")],
)
def test_a_bad_material_is_refused(table, words):
    with pytest.raises(InputError, match=words):
        Campaign(**small(materials=FLOW_AROUND_KEYS | {"matrix": table}))
