"""Orientations from files, with their convention against DAMASK's own library."""

import damask
import h5py
import numpy as np
import pytest
from cases import COPPER, shared_file

from lippmann.storage import StorageError, read_orientations
from lippmann.storage.readers.orientations.damask import read_damask_materials

TURNS = damask.Rotation.from_random(9, rng_seed=1)
ALUMINIUM = {
    "lattice": "cF",
    "mechanical": {"elastic": {"type": "Hooke", "C_11": "106.75e9", "C_12": 60.41e9, "C_44": 28.34e9}},
}


def assert_are(found, turns=TURNS):
    """DAMASK's matrices take the sample's coordinates to the crystal's."""
    assert found.rotations.as_matrix() == pytest.approx(turns.as_matrix().swapaxes(1, 2), abs=1e-5)


def table(path, header, values, delimiter=","):
    np.savetxt(path, values, "%.8f", delimiter, header=header, comments="")
    return read_orientations(path)


def test_a_turned_crystal_is_that_of_damask(tmp_path):
    found = table(tmp_path / "a.csv", "phi1,Phi,phi2", TURNS.as_Euler_angles())
    places = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
    expected = ~TURNS[4] @ COPPER.voigt[places][:, :, places]
    assert COPPER.rotated(found.rotations[4]).voigt[places][:, :, places] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("header", "values", "delimiter"),
    [
        ("phi1 (deg),Phi (deg),phi2 (deg)", TURNS.as_Euler_angles(degrees=True), ","),
        ("φ2;PHI;φ1", TURNS.as_Euler_angles(degrees=True)[:, ::-1], ";"),
        ("# phi1_rad Phi_rad phi2_rad", TURNS.as_Euler_angles(), " "),
        ("", TURNS.as_Euler_angles(degrees=True), "\t"),
        ("", TURNS.as_Euler_angles(), ","),
        ("q0,q1,q2,q3", TURNS.as_quaternion(), ","),
        ("qx,qy,qz,qw", np.roll(TURNS.as_quaternion(), -1, axis=1), ","),
    ],
)
def test_tables(tmp_path, header, values, delimiter):
    assert_are(table(tmp_path / "a.txt", header, values, delimiter))


def test_a_table_with_labels_and_phases(tmp_path):
    (path := tmp_path / "a.csv").write_text("Grain;Phase;phi1 [°];Phi [°];phi2 [°]\n7;1;1,5;0;0\n3;ferrite;0;0;0\n")
    found = read_orientations(path)
    assert (found.labels, found.phases) == ((7, 3), ("phase 1", "ferrite"))
    assert np.degrees(found.rotations.magnitude()) == pytest.approx([1.5, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("phi1,Phi,phi2\n1,2,3\n", "degrees or in radians"),
        ("phi1 (rad),Phi (rad),phi2 (rad)\n10,20,30\n", "not all in one unit"),
        ("1,0,0,0\n", "has no header"),
        ("qw,qx,qy,qz\n1,1,0,0\n", "has the length 1.414"),
        ("phi1,Phi,phi2\n10,x,30\n", "line 2: 'x' is not a number"),
        ("phi1,Phi,phi2\n10,30\n", "line 2 has 2 values, not 3"),
        ("label,phi1,Phi,phi2\n1,10,20,30\n1,0,0,0\n", "a new whole number"),
        ("phi1,Phi,phi2\n", "no orientations"),
    ],
)
def test_tables_that_are_refused(tmp_path, text, message):
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.raises(StorageError, match=message):
        read_orientations(path)


def test_a_file_that_damask_wrote(tmp_path):
    config = damask.ConfigMaterial(phase={"Al": ALUMINIUM}, homogenization={"SX": {"N_constituents": 1}})
    config.material_add(O=TURNS, phase="Al", homogenization="SX").save(path := tmp_path / "material.yaml")
    assert_are(found := read_orientations(path))
    assert found.labels == tuple(range(9)) and set(found.phases) == {"Al"}
    assert read_damask_materials(path) == {"Al": {"c11": 106.75e9, "c12": 60.41e9, "c44": 28.34e9}}
    for text, message in (
        ("a: 1", "no section 'material'"),
        ("material: [{constituents: [a, b]}]", "2 constituents"),
        ("[" * 9999, "cannot be read"),
    ):
        path.write_text(text)
        with pytest.raises(StorageError, match=message):
            read_orientations(path)


@pytest.mark.parametrize("has_table", [True, False])
def test_dream3d(tmp_path, has_table):
    labels, angles = np.arange(20).reshape(2, 2, 5, 1) % 10, np.r_[np.zeros((1, 3)), TURNS.as_Euler_angles()]
    with h5py.File(path := tmp_path / "a.dream3d", "w") as file:
        file["Data/Volume/CellData/FeatureIds"] = labels
        file["Data/Volume/CellData/EulerAngles"] = angles[labels[..., 0]] * (not has_table)
        if has_table:
            file["Data/Volume/Grains/AvgEulerAngles"], file["Data/Volume/Grains/Phases"] = angles, np.ones((10, 1), int)
    assert_are(found := read_orientations(path))
    assert found.labels == tuple(range(1, 10)) and found.phases == (("phase 1",) * 9 if has_table else None)


def test_damasks_own_files():
    path = shared_file("damask/material.yaml")
    quaternions = [material["constituents"][0]["O"] for material in damask.ConfigMaterial.load(path)["material"]]
    assert_are(read_orientations(path), damask.Rotation.from_quaternion(quaternions))
    path = shared_file("damask/2phase_irregularGrid_v8.dream3d")
    own = [
        each["constituents"][0]
        for each in damask.ConfigMaterial.load_DREAM3D(path, grain_data="Grain Data")["material"]
    ]
    assert_are(found := read_orientations(path), damask.Rotation.from_quaternion([each["O"] for each in own[-18:]]))
    assert found.phases == tuple(each["phase"] for each in own[-18:])
