"""The bracket as a grid error, an estimate that tells one story, and what is said of the scheme."""

import itertools
import json
import tomllib

import numpy as np
import pytest
import xarray
from campaigns import lippmann_here, small
from cases import ROOT, blobs, gyroid, oblique_wall, porous, relative_error

from lippmann.solver import homogenize
from lippmann.solver.geometry.connectivity import slabs
from lippmann.solver.geometry.connectivity.percolation import endless_directions
from lippmann.solver.geometry.connectivity.slabs import array_slabs
from lippmann.solver.physics import PHYSICS
from lippmann.solver.physics.effective_tensor import EffectiveTensor
from lippmann.solver.physics.symmetry import Symmetry
from lippmann.storage import read_image
from lippmann.storage.readers.images.scan import Scan
from lippmann.workflow import Campaign, open_results
from lippmann.workflow.spec.microstructures import image_contents, scan_slabs

INSULATED = ["-m", "0:k=0", "-m", "1:k=1"]
POROUS = ["-m", "0:E=0,nu=0.3", "-m", "1:E=1,nu=0.3"]


@pytest.fixture
def solve(tmp_path):
    def solve(labels, *options):
        np.save(tmp_path / "image.npy", labels)
        done = lippmann_here("solve", tmp_path / "image.npy", *options)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout) if "--json" in options else done.stdout

    return solve


def assert_one_story(summary):
    """The moduli are those of the tensor, and each value lies in its interval, which lies within the bounds."""
    estimate, physics = summary["estimate"], PHYSICS[summary["physics"]](len(summary["grids"][0]["shape"]))
    tensor = np.array(estimate["tensor"]["value"])
    assert np.array_equal(tensor, tensor.T)
    constants = EffectiveTensor(tensor, physics).constants_of(symmetry := Symmetry(**summary["symmetry"]))
    for name in symmetry.moduli(physics):
        assert estimate[name]["value"] == pytest.approx(constants[name], rel=1e-9, abs=1e-12)
        if estimate[name]["interval"] is not None:
            low, high = estimate[name]["interval"]
            reuss, voigt, slack = summary["bounds"]["reuss"], summary["bounds"]["voigt"], 2e-4 * np.abs(tensor).max()
            assert reuss[name] - slack <= low <= estimate[name]["value"] <= high <= voigt[name] + slack
    estimate = {name: estimate[name] for name in ["tensor", *symmetry.moduli(physics)]}
    is_unknown = {np.isnan(np.array(entry["grid_error"], dtype=float)).all() for entry in estimate.values()}
    assert len(is_unknown) == 1
    if is_unknown.pop():
        for entry in estimate.values():
            assert np.array(entry["value"]) == pytest.approx(np.array(entry["finest"]["value"]), rel=1e-12)
    else:
        assert np.isfinite(estimate["tensor"]["grid_error"]).all()


@pytest.mark.parametrize(("materials", "physics"), [(INSULATED, "conduction"), (POROUS, "elasticity")])
def test_the_interval_of_an_image_reaches_beyond_its_bracket(solve, materials, physics):
    labels = 1 - blobs(0.3, (14, 12, 10))
    summary, expected = solve(labels, *materials, "--json"), homogenize(labels, porous(physics), bracket=True)
    assert_one_story(summary)
    assert relative_error(np.array(summary["estimate"]["tensor"]["value"]), expected.tensor) < 1e-4
    lower, upper = expected.bracket.lower.tensor, expected.bracket.upper.tensor
    for side, own in ("lower", lower), ("upper", upper):
        assert summary["bracket"][side]["tensor"] == pytest.approx(own, abs=1e-6)
    low, high = map(np.diagonal, summary["estimate"]["tensor"]["interval"])
    # Steps weaken a skeleton, so its smooth shape may be stiffer than any bracket of them.
    beyond = (high - upper.diagonal()) / (upper - lower).diagonal()
    assert (low < lower.diagonal() + 1e-4).all() and (beyond > 0.44).all() and (beyond < 0.76).all()
    assert summary["bracket"]["lower"]["guaranteed"] == (physics == "conduction")
    assert summary["choice"] == expected.choice


def test_the_table_says_what_was_chosen_and_what_is_guaranteed(solve):
    text = solve(gyroid(16, 0.4), *POROUS, "--details")
    for words in "The scheme is hexahedra", "lower (estimated)", "upper (guaranteed)", "interval":
        assert words in text


def test_an_option_turns_the_bracket_off(solve):
    summary = solve(blobs(0.3, (8, 8)), "-m", "0:k=1", "-m", "1:k=3", "--no-bracket", "--json")
    assert summary["bracket"] is None and summary["estimate"]["conductivity_x"]["grid_error"] is None
    assert "--bracket" in summary["estimate"]["conductivity_x"]["note"]


@pytest.mark.parametrize("options", [[], ["--refine"], ["--refine", "--green", "rotated"]])
def test_an_oblique_wall_stays_within_what_the_voxels_can_conduct(solve, options):
    summary = solve(oblique_wall(), *INSULATED, *options, "--json")
    assert_one_story(summary)
    tensor = summary["estimate"]["tensor"]
    # The steps give 0.4775, from grids up to 16 times finer. A smooth wall gives 31 / 64.
    low, high = (end[0][0] for end in tensor["interval"])
    assert low < 0.4775 < high < 0.5 and (high > 31 / 64 + 1e-12) == (not options)
    assert np.sum(tensor["value"]) == pytest.approx(0, abs=1e-3)
    assert any("rotated is unfit" in note for note in summary["notes"]) == ("rotated" in options)


def test_three_grids_of_an_unfit_scheme_claim_no_error(solve):
    summary = solve(oblique_wall(), *INSULATED, "--refine", "--green", "rotated", "--no-bracket", "--json")
    assert summary["estimate"]["tensor"]["grid_error"] is None and "unfit" in summary["warnings"][0]


@pytest.mark.parametrize("options", [[], ["--no-bracket"]])
def test_sintered_grains_lie_within_their_error(tmp_path, options):
    rows = (f"{x},{y},{z},0.265" for x, y, z in itertools.product((0.263, 0.763), repeat=3))
    (tmp_path / "grains.csv").write_text("\n".join(["x,y,z,radius", *rows]))
    materials = ["-m", "matrix:k=0", "-m", "inclusion:k=1", "--loads", "x"]
    summary = json.loads(lippmann_here("solve", tmp_path / "grains.csv", *materials, *options, "--json").stdout)
    low, high = (end[0][0] for end in summary["estimate"]["tensor"]["interval"])
    assert 0.2 < low < 0.323 and 0.333 < high < 0.5


def test_the_entries_the_moduli_and_the_card_tell_one_story(tmp_path, client):
    keys = tomllib.loads((ROOT / "tests" / "data" / "mixed-estimate.toml").read_text())
    summary = Campaign(**keys).run(tmp_path / "store", client=client, progress=False).summary()
    assert_one_story(summary)
    shears = np.diagonal(summary["estimate"]["tensor"]["value"])[3:]
    assert np.ptp(shears) < 0.03 * shears.mean()
    lippmann_here("export", tmp_path / "store", "--output", tmp_path / "card.inp")
    lines = [line for line in (tmp_path / "card.inp").read_text().splitlines() if not line.startswith("*")]
    card = [float(word) for line in lines for word in line.split(",") if word.strip()]
    assert [card[20], card[14], card[9]] == pytest.approx([summary["estimate"]["shear_modulus"]["value"]] * 3, rel=1e-6)


def test_a_campaign_of_scans_has_a_bracket_in_its_store_its_report_and_its_plan(tmp_path, client):
    for seed in range(3):
        np.save(tmp_path / f"scan-{seed}.npy", 1 - blobs(0.25, (12, 12), seed))
    keys = {
        "microstructure": {"kind": "image", "file": str(tmp_path / "scan-*.npy")},
        "materials": porous("conduction"),
    }
    results = Campaign(**keys).run(tmp_path / "store", client=client, progress=False)
    estimate, stored = results.summary()["estimate"]["conductivity"], xarray.open_zarr(tmp_path / "store").bracket
    assert stored.dims == ("realization", "grid", "side", "row", "column")
    lower, upper = np.trace(stored.sel(grid="12x12").mean("realization"), axis1=1, axis2=2) / 2
    assert [results.summary()["bracket"][side]["conductivity"] for side in ("lower", "upper")] == pytest.approx(
        [lower, upper]
    )
    assert estimate["interval"][0] < lower - estimate["sampling_error"] and estimate["interval"][1] > upper
    results.write_report(tmp_path / "report.html")
    assert "of the 12×12 voxels as they are" in (tmp_path / "report.html").read_text()


def test_hard_spheres_get_no_bracket_unless_it_is_asked_for(tmp_path, client):
    for name, wish in ("auto", "auto"), ("asked", True):
        keys = small(realizations=2, grids=[6], solver__loads=["xy"], solver__bracket=wish)
        summary = Campaign(**keys).run(tmp_path / name, client=client, progress=False).summary()
        assert (summary["bracket"] is not None) == summary["solver"]["bracket"] == (wish is True)


def test_a_store_keeps_an_automatic_choice_that_is_unfit_and_says_so(tmp_path, client):
    np.save(tmp_path / "wall.npy", oblique_wall(8))
    keys = {"microstructure": {"kind": "image", "file": tmp_path / "wall.npy"}, "materials": porous("conduction")}
    store = tmp_path / "store"
    Campaign(**keys, solver={"green": "rotated", "bracket": False}).run(store, client=client, progress=False)
    # As the first release left it.
    root = json.loads((store / "zarr.json").read_text())
    campaign = root["attributes"]["campaign"]
    campaign["automatic"] = ["green", "mixing", "reference", "method"]
    del (
        campaign["fitness"],
        campaign["solver"]["hourglass"],
        campaign["solver"]["contacts"],
        campaign["solver"]["bracket"],
    )
    del root["attributes"]["checksum"]
    root["attributes"]["format_version"] = 1
    (store / "zarr.json").write_text(json.dumps(root))
    assert "did not check its scheme" in open_results(store).summary()["warnings"][0]

    for _ in range(2):
        summary = Campaign(**keys, grids=[8, 16]).run(store, client=client, progress=False).summary()
        assert summary["solver"]["green"] == "rotated" and summary["solves"]["done"] == 4
        assert "as in the store" in summary["choice"] and "A new store gets a fit scheme" in summary["warnings"][0]


@pytest.mark.parametrize("mirror", [False, True, "x", "yz"])
@pytest.mark.parametrize("axes", ["xyz", "zyx"])
def test_a_scan_is_examined_whole_in_slabs_with_its_mirror_images(tmp_path, monkeypatch, mirror, axes):
    monkeypatch.setattr(slabs, "_SLAB_VOXELS", 1)
    for seed, shape in enumerate([(11, 6, 9), (9, 7, 5), (1, 6, 6), (6, 5, 1)] * 3):
        np.save(tmp_path / "scan.npy", np.random.default_rng(seed).random(shape) < 0.3 + 0.01 * seed)
        scan = Scan(tmp_path / "scan.npy", axes=axes, mirror=mirror)
        whole = read_image(tmp_path / "scan.npy", axes=axes, mirror=mirror).labels
        assert endless_directions(scan_slabs.scan_slabs(scan, scan.blocks)) == endless_directions(array_slabs(whole))


def test_a_scan_too_large_to_keep_is_read_again(solve, monkeypatch):
    monkeypatch.setattr(image_contents, "VOXELS_IN_MEMORY", 1)
    assert "thin layers of a far softer phase" in solve(oblique_wall(8), *INSULATED, "--json")["choice"]
