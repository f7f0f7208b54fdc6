"""Material cards, read back by CalculiX itself."""

import calculix
import numpy as np
import pytest
from campaigns import lippmann_here, run_here
from cases import anisotropic, noise

from lippmann.storage.exporters.cards import ABAQUS, CALCULIX, Card

STRAINS = ["xx", "yy", "zz", "yz", "xz", "xy"]
LAYERS = np.indices((4, 2, 2))[0] % 2
CONDUCTORS = {0: {"conductivity": 1}, 1: {"conductivity": 10}}
SOLIDS = {
    0: {"young_modulus": 3e9, "poisson_ratio": 0.35, "thermal_expansion": 8e-5},
    1: {"young_modulus": 7e10, "poisson_ratio": 0.2, "thermal_expansion": -5e-6},
}
IMAGES = {"isotropic": np.minimum(LAYERS, 0), "orthotropic": LAYERS, "askew": noise((4, 3, 5), labels=2)}


def exported(folder, labels, materials, name="sample", **solver):
    np.save(folder / "image.npy", labels)
    present = {str(label): materials[label] for label in np.unique(labels).tolist()}
    keys = {"microstructure": {"kind": "image", "file": str(folder / "image.npy")}, "materials": present}
    solver = {"faces": "periodic", "tolerance": 1e-9} | solver
    summary = run_here(folder / "a.zarr", name=name, solver=solver, **keys).summary()
    done = lippmann_here("export", folder / "a.zarr")
    assert done.returncode == 0, done.stderr
    return summary, {path.name: path for path in (folder / "a-export").glob("*.inp")}, done.stderr


def for_calculix(cards):
    found = [path for path in cards.values() if "CalculiX" in path.read_text().splitlines()[0]]
    assert cards["material-calculix.inp"] in found and cards["material-abaqus.inp"] not in found
    return found


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5 * np.abs(expected).max())


def numbers(text):
    return [float(word) for line in text.splitlines() if not line.startswith("*") for word in line.split(",")]


CASES = [("isotropic", "periodic"), ("orthotropic", "periodic"), ("askew", "periodic"), ("askew", "plates")]


@pytest.mark.calculix
@pytest.mark.parametrize(("image", "faces"), CASES)
def test_calculix_reads_the_conductivity(tmp_path, image, faces):
    summary, cards, _ = exported(tmp_path, IMAGES[image], CONDUCTORS, faces=faces)
    assert (cards["material.inp"] in for_calculix(cards)) == (faces == "plates")
    for card in for_calculix(cards):
        assert_close(calculix.conductivity(tmp_path, card), summary["estimate"]["tensor"]["value"])


@pytest.mark.calculix
@pytest.mark.parametrize(("image", "faces"), CASES)
def test_calculix_reads_the_stiffness_and_the_expansion(tmp_path, image, faces):
    summary, cards, _ = exported(tmp_path, IMAGES[image], SOLIDS, name='=1 <é>, " *STEP' + 90 * "x", faces=faces)
    assert (cards["material.inp"] in for_calculix(cards)) == ((image, faces) != ("askew", "periodic"))
    for card in for_calculix(cards):
        assert_close(calculix.stiffness(tmp_path, card), summary["estimate"]["tensor"]["value"])
        assert_close(calculix.expansion(tmp_path, card), summary["estimate"]["thermal_expansion"]["value"])
        assert ("TYPE=ORTHOTROPIC" in card.read_text() and "not measured" in card.read_text()) == (faces == "plates")


@pytest.mark.calculix
@pytest.mark.parametrize("unit", [1e-15, 1e15])
def test_calculix_reads_full_lines_and_each_material_of_a_file(tmp_path, unit):
    """Negative numbers are the widest, and these names differ only beyond their 70th letter."""
    tensors = [unit * (9 * np.eye(6) - size * np.ones((6, 6)) / 3) for size in (1, 2)]
    cards = [Card(100 * "a", f"_{index}", STRAINS, tensor, []) for index, tensor in enumerate(tensors)]
    (path := tmp_path / "card.inp").write_text("".join(card.text(CALCULIX) for card in cards))
    for index, tensor in enumerate(tensors):
        assert_close(calculix.stiffness(tmp_path, path, index), tensor)


def test_abaqus_gets_the_order_of_its_manual():
    k = np.array(anisotropic("conduction", 3, 0).conductivity)
    text = Card("a", "", ["x", "y", "z"], k, []).text(ABAQUS)
    assert numbers(text) == pytest.approx([k[0, 0], k[0, 1], k[1, 1], k[0, 2], k[1, 2], k[2, 2]])
    text = Card("a", "", STRAINS, np.eye(6), [], np.array([11.0, 22, 33, 23, 13, 12])).text(ABAQUS)
    assert numbers(text)[21:] == [11, 22, 33, 12, 13, 23]


@pytest.mark.calculix
def test_calculix_stops_at_a_card_that_it_would_misread(tmp_path):
    _, cards, _ = exported(tmp_path, IMAGES["askew"], CONDUCTORS)
    assert cards["material.inp"].read_text().startswith("** For Abaqus.\n")
    with pytest.raises(AssertionError, match="nonexistent material"):
        calculix.conductivity(tmp_path, cards["material.inp"])


def test_the_name_of_a_file_says_which_program_it_is_for(tmp_path):
    _, cards, _ = exported(tmp_path, IMAGES["askew"], CONDUCTORS)
    for name, own in [("Abaqus k.INP", "material-abaqus.inp"), ("k-calculix.inp", "material-calculix.inp")]:
        assert lippmann_here("export", tmp_path / "a.zarr", "--output", tmp_path / name).returncode == 0
        assert (tmp_path / name).read_text() == cards[own].read_text()


@pytest.mark.parametrize(
    ("labels", "solver", "cause"), [(LAYERS[..., 0], {}, "needs a 3-D cell"), (LAYERS, {"loads": ["x"]}, "all loads")]
)
def test_no_card_has_numbers_that_were_not_computed(tmp_path, labels, solver, cause):
    _, cards, said = exported(tmp_path, labels, CONDUCTORS, **solver)
    assert cards == {} and said.count(cause) == 1
