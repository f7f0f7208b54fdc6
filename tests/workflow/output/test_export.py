"""`lippmann export`, read back by VTK."""

import csv
import json

import numpy as np
import pytest
from campaigns import lippmann_here, small
from cases import anisotropic, noise, three_phases
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

from lippmann.solver import hard_spheres, homogenize
from lippmann.storage import read_image
from lippmann.storage.exporters import vti
from lippmann.workflow import Campaign

NAME = '=1+1 <é> "'


def read_vti(path):
    """Return the image, and its arrays as [component, x, y, z], placed by VTK's own numbering of cells."""
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(path))
    reader.Update()
    image, data = reader.GetOutput(), reader.GetOutput().GetCellData()
    shape = [max(1, count - 1) for count in image.GetDimensions()]
    cells = np.reshape([image.ComputeCellId(index) for index in np.ndindex(*shape)], shape)
    arrays = [data.GetArray(index) for index in range(data.GetNumberOfArrays())]
    return image, {a.GetName(): vtk_to_numpy(a).reshape(cells.size, -1).T[:, cells] for a in arrays}


def card_numbers(text):
    return [float(word) for line in text.splitlines() if not line.startswith("*") for word in line.split(",")]


@pytest.fixture
def exported(tmp_path, client):
    def export(*options, **keys):
        Campaign(**keys).run(tmp_path / "a.zarr", client=client, progress=False)
        return lippmann_here("export", tmp_path / "a.zarr", *options)

    return export


@pytest.mark.parametrize("piece_voxels", [10**6, 50])
def test_an_image_and_its_fields_come_back_the_same_way_round(tmp_path, exported, monkeypatch, piece_voxels):
    monkeypatch.setattr(vti, "_PIECE_VOXELS", piece_voxels)
    labels, materials = 7 * noise((5, 4, 6), labels=2), {label: anisotropic("elasticity", 3, label) for label in (0, 7)}
    np.save(tmp_path / "scan.npy", labels)
    microstructure = {"kind": "image", "file": tmp_path / "scan.npy", "voxel_size": [1, 2, 3]}
    output, solver = {"quantities": ["strain", "stress", "corrector"]}, {"tolerance": 1e-10}
    done = exported(name=NAME, microstructure=microstructure, materials=materials, output=output, solver=solver)
    folder, result = tmp_path / "a-export", homogenize(labels, materials, voxel_size=[1, 2, 3], fields=True, **solver)
    assert done.returncode == 0 and sorted(done.stdout.splitlines()) == sorted(map(str, folder.iterdir()))

    image, arrays = read_vti(folder / "realization-0-5x4x6.vti")
    assert image.GetBounds() == (0, 5, 0, 8, 0, 18) and np.array_equal(arrays["label"][0], labels)
    assert np.array_equal(read_image(folder / "realization-0-5x4x6.vti").labels, labels)
    fields, names = result.fields("xz"), image.GetCellData().GetArray("stress under xz").GetComponentName
    assert list(map(names, range(6))) == ["xx", "yy", "zz", "xy", "yz", "xz"]
    np.testing.assert_allclose(arrays["stress under xz"], fields.stress[[0, 1, 2, 5, 3, 4]], atol=1e-6)
    np.testing.assert_allclose(arrays["corrector under xz"], fields.corrector, atol=1e-6)
    assert arrays["strain under xz"].mean(axis=(1, 2, 3)) == pytest.approx([0, 0, 0, 0, 0, 0.5], abs=1e-9)

    # The order of Abaqus's manual.
    order = "1111 1122 2222 1133 2233 3333 1112 2212 3312 1212 1113 2213 3313 1213 1313 1123 2223 3323 1223 1323 2323"
    voigt = {"11": 0, "22": 1, "33": 2, "23": 3, "13": 4, "12": 5}
    card = (folder / "material.inp").read_text(encoding="ascii")
    assert card_numbers(card) == pytest.approx(
        [result.tensor[voigt[e[:2]], voigt[e[2:]]] for e in order.split()], abs=1e-7
    )
    assert "*MATERIAL, NAME=M__1_1_e_\n*ELASTIC, TYPE=ANISOTROPIC\n" in card
    assert [line.count(",") for line in card.splitlines()[-3:]] == [7, 7, 4]
    rows = list(csv.DictReader((folder / "tensor.csv").open(encoding="utf-8")))
    assert [float(row["value"]) for row in rows] == pytest.approx(result.tensor.ravel(), abs=1e-7)
    assert (rows[1]["name"], rows[1]["row"], rows[1]["column"], rows[1]["sampling_error"]) == (
        f"'{NAME}",
        "xx",
        "yy",
        "",
    )
    assert json.loads((folder / "results.json").read_text())["name"] == NAME


def test_a_conductivity_card_and_files_that_exist(tmp_path, exported):
    crystal, card = anisotropic("conduction", 3, 0), tmp_path / "model.inp"
    keys = small(realizations=1, grids=[2], materials={"matrix": {}, "inclusion": {}})
    keys["materials"] = dict.fromkeys(keys["materials"], crystal)
    card.write_text("my model")
    refused = exported("--output", card, **keys)
    assert refused.returncode == 2 and "exists" in refused.stderr and card.read_text() == "my model"
    assert exported("--output", card, "--overwrite", **keys).stdout == f"{card}\n"
    k = np.array(crystal.conductivity)
    assert card_numbers(card.read_text()) == pytest.approx([k[0, 0], k[0, 1], k[1, 1], k[0, 2], k[1, 2], k[2, 2]])
    for options, message in [(["--grid", 3], "the store has 2x2x2"), (["--realization", 1], "at most 0")]:
        refused = exported(*options, **keys)
        assert refused.returncode == 2 and message in refused.stderr


def test_disks_in_a_sweep(tmp_path, exported):
    disks = {"kind": "hard-spheres", "count": 3, "volume_fraction": [0.2, 0.3], "dimension": 2, "phases": 'a"<b>'}
    materials = {"matrix": {"conductivity": 1.0}, 'a"<b>': {"conductivity": 10.0}}
    keys = {"microstructure": disks, "materials": materials, "grids": [4, [6, 9]], "realizations": 2}
    done = exported("--realization", 1, **keys, output={"fields": "all", "quantities": ["gradient"]})
    assert done.returncode == 0 and "needs a 3-D cell" in done.stderr
    _, arrays = read_vti(tmp_path / "a-export" / "point-1-realization-1-6x9.vti")
    assert arrays["gradient under y"].mean(axis=(1, 2, 3)) == pytest.approx([0, 1, 0], abs=1e-9)
    assert arrays['fraction of a"<b>'].mean() == pytest.approx(0.3, abs=1e-4)
    center = hard_spheres(3, 0.3, (0, 1), dimension=2).centers[0]
    assert arrays["label"][0, int(6 * center[0]), int(9 * center[1]), 0] == 1
    assert len((tmp_path / "a-export" / "tensor.csv").read_text().splitlines()) == 1 + 2 * 4


@pytest.mark.parametrize("faces", ["periodic", "plates"])
def test_the_fields_under_a_mixed_load(tmp_path, exported, faces):
    np.save(tmp_path / "scan.npy", labels := noise((5, 4)))
    materials, solver = three_phases("elasticity"), {"faces": faces, "residual": 1e-10}
    keys = {"microstructure": {"kind": "image", "file": tmp_path / "scan.npy"}, "output": {"quantities": ["stress"]}}
    done = exported("--load", "strain_xx=0.5,stress_xy=2", materials=materials, solver=solver, **keys)
    assert done.returncode == 0, done.stderr
    stress = read_vti(tmp_path / "a-export" / "realization-0-5x4.vti")[1]["stress under load"][..., 0]
    result = homogenize(labels, materials, load={"strain_xx": 0.5, "stress_xy": 2}, fields=True, **solver)
    np.testing.assert_allclose(stress, result.fields("load").stress, atol=1e-8)
    load = json.loads((tmp_path / "a-export" / "results.json").read_text())["load"]
    assert load["flux"] == pytest.approx(result.response("load"), abs=1e-8) and load["gradient"][0] == 0.5
