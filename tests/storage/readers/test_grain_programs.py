"""The files of DAMASK and DREAM.3D, against DAMASK's own library."""

import damask
import h5py
import numpy as np
import pytest
import yaml
from cases import shared_file

from lippmann.storage import StorageError, read_orientations
from lippmann.storage.readers.orientations.damask import read_damask_materials

TURNS = damask.Rotation.from_random(9, rng_seed=1)
HOOKE = {"type": "Hooke", "C_11": "106.75e9", "C_12": 60.41e9, "C_44": 28.34e9}
ALUMINIUM = {"Al": {"c11": 106.75e9, "c12": 60.41e9, "c44": 28.34e9}}
EXPANSION = {"type": "thermalexpansion", "Alpha_11": 2e-5}


def are(found, turns=TURNS):
    return np.allclose(found.rotations.as_matrix(), turns.as_matrix().swapaxes(1, 2), atol=1e-5)


def material_file(tmp_path, grain=(), elastic=(), eigen=()):
    phase = {"lattice": "cF", "mechanical": {"elastic": HOOKE | dict(elastic), "eigen": list(eigen)}}
    material = {"constituents": [{"phase": "Al", "v": 1.0, "O": [1, 0, 0, 0], **dict(grain)}]}
    (path := tmp_path / "material.yaml").write_text(yaml.dump({"phase": {"Al": phase}, "material": [material]}))
    return path


def test_a_file_that_damask_wrote(tmp_path):
    phase = {"lattice": "cF", "mechanical": {"elastic": HOOKE}}
    config = damask.ConfigMaterial(phase={"Al": phase}, homogenization={"SX": {"N_constituents": 1}})
    config.material_add(O=TURNS, phase="Al", homogenization="SX", V_e=np.eye(3)).save(
        path := tmp_path / "material.yaml"
    )
    assert are(found := read_orientations(path))
    assert found.labels == tuple(range(9)) and set(found.phases) == {"Al"}
    assert read_damask_materials(path) == (ALUMINIUM, [])
    for text, message in (
        ("a: 1", "no section 'material'"),
        ("material: [{constituents: [a, b]}]", "2 constituents"),
        ("material: [a]\nmaterial: [b]", "line 2: material is given twice"),
        ("[" * 9999, "cannot be read"),
    ):
        path.write_text(text)
        with pytest.raises(StorageError, match=message):
            read_orientations(path)


def test_constants_that_depend_on_the_temperature_are_those_at_t_ref(tmp_path):
    elastic = {"C_11,T": -3e7, "C_44,T^2": 1e3, "T_ref": 293.15, "C_22": 106.75e9, "references": ["a book"]}
    found = read_damask_materials(
        material_file(tmp_path, (), elastic, [EXPANSION | {"Alpha_11,T": 1e-8, "T_ref": 293.15}])
    )
    assert found.materials == {"Al": ALUMINIUM["Al"] | {"thermal_expansion": 2e-5}}
    assert "at T_ref = 293.15" in found.warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grain": {"V_e": np.diag([1.001, 1, 1]).tolist()}}, "initial elastic stretch V_e"),
        ({"grain": {"v": 0.5}}, "v = 0.5"),
        ({"grain": {"F_i": 1}}, "the key F_i"),
        ({"elastic": {"C_33": 150e9}}, "C_33 = .*, but its lattice makes that 1.0675e"),
        ({"elastic": {"C_14": 1e9}}, "the key C_14"),
        ({"elastic": {"C_11,T": 1}}, "no T_ref"),
        ({"eigen": [EXPANSION | {"Alpha_33": 1e-5}]}, "Alpha_33 = 1e-05"),
        ({"eigen": [{"type": "swelling"}]}, "the laws Hooke, swelling"),
        (
            {"elastic": {"C_11,T": 1, "T_ref": 293}, "eigen": [EXPANSION | {"Alpha_11,T": 1, "T_ref": 1200}]},
            "293 and for 1200",
        ),
    ],
)
def test_keys_that_could_change_the_result_are_refused(tmp_path, keys, message):
    with pytest.raises(StorageError, match=message):
        read_orientations(path := material_file(tmp_path, **keys))
        read_damask_materials(path)


LABELS, ANGLES = np.arange(20).reshape(2, 2, 5, 1) % 10, np.r_[np.zeros((1, 3)), TURNS.as_Euler_angles()]


def dream3d(tmp_path, arrays):
    with h5py.File(path := tmp_path / "a.dream3d", "w") as file:
        for name, values in ({"CellData/FeatureIds": LABELS} | arrays).items():
            file[f"Data/Volume/{name}"] = values
    return read_orientations(path)


def test_dream3d_with_the_angles_of_voxels(tmp_path):
    angles = ANGLES[LABELS[..., 0]]
    assert are(found := dream3d(tmp_path, {"CellData/EulerAngles": angles}))
    assert (found.labels, found.phases, found.weights) == (tuple(range(1, 10)), None, None)
    angles[1, 1, 1] += 0.1
    with pytest.raises(StorageError, match="vary within grains"):
        dream3d(tmp_path, {"CellData/EulerAngles": angles})


def test_dream3d_with_tables_of_grains_and_of_their_parents(tmp_path):
    arrays = {"CellData/EulerAngles": np.zeros((2, 2, 5, 3)), "Austenite/AvgEulerAngles": np.ones((4, 3))}
    arrays |= {"Grains/AvgEulerAngles": ANGLES, "Grains/Phases": np.c_[[0, *[1] * 8, 0]]}
    found = dream3d(tmp_path, arrays | {"CellData/FeatureIds": LABELS + (LABELS == 0)})
    assert are(found, TURNS[:8]) and found.labels == tuple(range(1, 9)) and found.phases == ("phase 1",) * 8
    assert found.weights == pytest.approx(np.r_[2, [1] * 7] / 9)


def test_damasks_own_files():
    path = shared_file("damask/material.yaml")
    quaternions = [material["constituents"][0]["O"] for material in damask.ConfigMaterial.load(path)["material"]]
    assert are(read_orientations(path), damask.Rotation.from_quaternion(quaternions))
    assert "plastic laws are not used" in read_damask_materials(path).warnings[0]
    path = shared_file("damask/2phase_irregularGrid_v8.dream3d")
    materials = damask.ConfigMaterial.load_DREAM3D(path, grain_data="Grain Data")["material"]
    own = [each["constituents"][0] for each in materials[-18:]]
    assert are(found := read_orientations(path), damask.Rotation.from_quaternion([each["O"] for each in own]))
    assert found.phases == tuple(each["phase"] for each in own)
