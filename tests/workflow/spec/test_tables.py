"""Users' tables, from the file to the result."""

import json

import numpy as np
import pytest
from campaigns import lippmann_here, run_here

from lippmann.solver import InputError
from lippmann.storage import StorageError
from lippmann.workflow import Campaign

CRYSTAL = ["-m", "default:k=[[10,0,0],[0,10,0],[0,0,1]]"]
TEXTURE = "phi1 Phi phi2 weight\n0 0 0 0.95\n0 90 0 0.05\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("layers.npy", np.repeat([1, 1, 1, 2], 4).reshape(-1, 2, 2))
    return tmp_path


def solved(*options):
    done = lippmann_here("solve", "layers.npy", *options, "--no-bracket", "--faces", "periodic", "--json")
    return np.array(json.loads(done.stdout)["estimate"]["tensor"]["value"])


def texture(folder, text):
    (folder / "texture.txt").write_text(text)
    return {
        "microstructure": {"kind": "polycrystal", "count": 40, "orientations": "texture.txt"},
        "materials": {"grain": {"conductivity": np.diag([10, 10, 1]).tolist()}},
        "grids": [6],
    }


def test_a_polycrystal_follows_the_weights_of_its_texture(folder):
    """The Voigt bound of k_zz is 1.45, and would be 5.5 without the weights."""
    assert 1 < run_here(folder / "s", **texture(folder, TEXTURE)).summary()["estimate"]["tensor"]["value"][2][2] < 1.6
    with pytest.raises(StorageError, match="orientations has another content"):
        run_here(folder / "s", **texture(folder, TEXTURE.replace("0.05", "0.5")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXTURE.replace("weight", "Anteil"), "'Anteil' is not known, and may hold weights"),
        ("phi1 Phi phi2 Stoff\n0 0 0 Fe\n0 90 0 Cu\n", "'Stoff' is not known, and may name phases"),
        ("phi1 Phi phi2 phase\n0 0 0 1\n0 90 0 2\n", "orientations of 2 phases"),
    ],
)
def test_what_is_no_texture_of_one_crystal(folder, text, message):
    with pytest.raises(InputError, match=message):
        Campaign(**texture(folder, text))


def test_rows_go_to_the_grains_that_they_name(folder):
    (folder / "a.csv").write_text("FeatureIds,phi1,Phi,phi2,Volumes,Omega3s\n2,0,90,0,4,0.7\n1,0,0,0,12,0.8\n")
    assert solved("--orientations", "a.csv", *CRYSTAL)[2, 2] == pytest.approx(0.75 * 1 + 0.25 * 10)


def test_an_image_cannot_follow_the_weights_of_a_texture(folder):
    (folder / "a.txt").write_text(TEXTURE)
    assert "texture with weights" in lippmann_here("solve", "layers.npy", "--orientations", "a.txt", *CRYSTAL).stderr


def test_bulk_and_shear_moduli_give_the_stiffness_of_layers(folder):
    (folder / "a.csv").write_text("label,K (GPa),mu (GPa)\n1,37,44\n2,21,7\n")
    across = 1 / (0.75 / (37 + 44 * 4 / 3) + 0.25 / (21 + 7 * 4 / 3))
    for options in ["--materials-file", "a.csv"], ["-m", "1:K=37,mu=44", "-m", "2:K=21,μ=7"]:
        assert solved(*options)[0, 0] == pytest.approx(across, rel=1e-5)
