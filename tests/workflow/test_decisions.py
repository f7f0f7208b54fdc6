"""Campaigns that end in a margin, a ranking, a table of cards or a fitted constant."""

import csv
import json

import calculix
import numpy as np
import pytest
from campaigns import lippmann_here, run_here, small, write_toml
from cases import blobs
from decisions import CARBON, DISKS, MODULI, constants_coverage, disks_campaign, in_matrix, solid
from scipy.spatial.transform import Rotation

from lippmann.solver import Elastic, InputError, homogenize
from lippmann.solver.materials.uncertain import Uncertain
from lippmann.storage import StorageError
from lippmann.storage.readers.material_table import read_materials
from lippmann.workflow import Campaign, open_results
from lippmann.workflow.analysis.fitting import Model, Problem

RESIN = {"young_modulus": 3.5, "poisson_ratio": 0.35, "density": 1.2, "strength": {"tension": 0.07, "compression": 0.2}}
PLY = in_matrix(RESIN | {"thermal_expansion": 5e-5}, CARBON | {"density": 1.8, "alpha1": -5e-7, "alpha2": 1e-5})
LOAD = {"stress_xx": 0.01, "temperature": -50}


def about(mean, std):
    return {"mean": mean, "std": std}


def plain(young_modulus, poisson_ratio=0.3):
    return {"young_modulus": young_modulus, "poisson_ratio": poisson_ratio}


def summary_of(campaign):
    return campaign.run(progress=False).summary()


@pytest.fixture(scope="module")
def ply(tmp_path_factory):
    solver = {"load": LOAD, "envelope": ["stress_xx", "stress_xy"], "sensitivities": True}
    shapes = {"kind": "fibres", "count": 4, "mass_fraction": 0.6, "aspect_ratio": float("inf"), "gap": 0.1}
    store = tmp_path_factory.mktemp("ply") / "ply.zarr"
    run_here(store, realizations=3, grids=[8, 16, 32], microstructure=shapes, materials=PLY, solver=solver)
    return store


def test_a_campaigns_stresses_and_derivatives_hold_those_of_a_fine_solve():
    found = summary_of(disks_campaign(PLY, 64, solver={"load": LOAD, "sensitivities": True}))
    materials = {name: Elastic(**own) for name, own in PLY.items()}
    fine = homogenize(DISKS, materials, grid=256, fields=True, sensitivities=True)
    stress = found["statistics"]["cases"][0]["phases"]["matrix"]["von_mises"]["mean"]
    slope = found["sensitivities"]["inclusion"]["e2"]["derivatives"]["young_modulus_x"]
    failure = found["estimate"]["first_failure"]
    for (low, high), true in [
        (stress["interval"], fine.statistics(LOAD)["matrix"]["von_mises"].mean),
        (slope["interval"], fine.sensitivities_of("young_modulus_x")["inclusion"]["e2"]),
        (np.array(failure["interval"])[:, 0], fine.first_failure(LOAD).factor),
    ]:
        assert 0.7 * true < low < true < high < 1.3 * true


def test_the_card_has_the_ensembles_symmetry_and_calculix_reads_it(ply, tmp_path):
    lippmann_here("export", ply, "--output", card := tmp_path / "ply-calculix.inp")
    estimate, found = open_results(ply).summary()["estimate"], calculix.stiffness(tmp_path, card)
    compliance = np.linalg.inv(found)
    assert 1 / compliance[2, 2] == pytest.approx(estimate["young_modulus_axial"]["value"], rel=1e-5)
    assert (found[0, 0], found[3, 3]) == pytest.approx((found[1, 1], found[4, 4]))
    assert found[5, 5] == pytest.approx((found[0, 0] - found[0, 1]) / 2, rel=1e-5)
    assert card.read_text().count("0.000000000E+00") == 12 + 3
    assert float(card.read_text().split()[-1]) == estimate["density"]["value"] == pytest.approx(1.5)


def test_the_pages_and_the_dataset(ply, tmp_path):
    results = open_results(ply)
    results.write_report(tmp_path / "r.html")
    page, details = (tmp_path / "r.html").read_text(), lippmann_here("results", ply, "--details").stdout
    for words in "if a constant grows by 1 %", "The stress in each phase", "two loads at first failure":
        assert words in page and words in details
    own = results.to_xarray().statistics.sel(material="matrix", measure="von_mises")
    assert (own.sel(statistic="99 %") > own.sel(statistic="mean")).all()


def test_a_store_takes_another_fluid_but_no_study_that_needs_its_fields(tmp_path):
    keys = {"microstructure__dimension": 2, "materials__inclusion__shear_modulus": 0}
    run_here(tmp_path / "a", **small(**keys, solver__pore_fluid={"bulk_modulus": 1}))
    with_oil = small(**keys, solver__pore_fluid={"bulk_modulus": 0.5})
    later, at_once = (run_here(tmp_path / name, **with_oil).summary()["estimate"] for name in "ab")
    assert later["biot_modulus"]["value"] == pytest.approx(at_once["biot_modulus"]["value"])
    with pytest.raises(StorageError, match="it has no sensitivities"):
        run_here(tmp_path / "a", **small(**keys, solver__sensitivities=True))


def test_a_wet_scan_from_the_command_line(tmp_path):
    np.save(tmp_path / "rock.npy", image := blobs(0.8, (8, 8, 8)))
    options = ["-m", "0:E=0,nu=0", "-m", "1:K=37,G=44,rho=2.65", "--pore-fluid", "K=2.25,rho=1", "--json"]
    estimate = json.loads(lippmann_here("solve", tmp_path / "rock.npy", *options).stdout)["estimate"]
    porosity, tensor = 1 - image.mean(), np.array(estimate["tensor"]["value"])
    assert estimate["wet_density"]["value"] == pytest.approx(2.65 * (1 - porosity) + porosity)
    assert estimate["biot_coefficients"]["value"][:3] == pytest.approx(1 - tensor[:3, :3].sum(1) / 111, abs=1e-3)
    low, high = np.array(estimate["wet_wave_speeds"]["interval"])
    assert (low < estimate["wet_wave_speeds"]["value"]).all() and (high > estimate["wet_wave_speeds"]["value"]).all()


def test_a_table_of_cards_over_the_orientations(tmp_path):
    shapes = {"kind": "fibres", "count": 4, "volume_fraction": 0.05, "aspect_ratio": 3}
    keys = small(realizations=2, grids=[6], microstructure=shapes | {"orientation": [[0.8, 0.1, 0.1], "xy"]})
    run_here(tmp_path / "s", **keys)
    assert lippmann_here("export", tmp_path / "s", "--output", tmp_path).returncode == 0
    rows = list(csv.DictReader((tmp_path / "cards.csv").read_text().splitlines()))
    assert [float(row["microstructure.orientation_xx"]) for row in rows] == [0.8, 0.5]
    assert rows[0]["tensor_yyyy"] == rows[0]["tensor_zzzz"] != rows[0]["tensor_xxxx"]
    found = calculix.stiffness(tmp_path, tmp_path / "material-calculix.inp", 1)
    assert found[1, 1] == pytest.approx(float(rows[1]["tensor_xxxx"]), rel=1e-5)


def test_a_datasheet_as_a_table(tmp_path):
    (path := tmp_path / "materials.csv").write_text(
        "phase;E (GPa);nu;E1 (GPa);E2 (GPa);G12 (GPa);nu12;nu23;Density (g/cm³);Tensile strength (MPa)\n"
        "matrix;3,5 ± 0,2;0,35;;;;;;1,2;70\ninclusion;;;230;15;15;0,2;0,3;1,8;\n"
    )
    found = read_materials(path).materials
    assert found["inclusion"] == CARBON | {"density": 1.8}
    assert found["matrix"].pop("strength") == pytest.approx({"tension": 0.07})
    assert found["matrix"] == plain(about(3.5, 0.2), 0.35) | {"density": 1.2}


@pytest.mark.parametrize(("std", "by"), [(0.2, "derivative"), (1.5, "solves")])
def test_a_modulus_that_scales_all_gives_its_own_range(std, by):
    found = summary_of(disks_campaign(in_matrix(plain(about(3, std)), plain(0)), 64))
    own, (constant,) = found["estimate"]["young_modulus_x"], found["uncertain"]
    assert constant["by"] == by
    assert own["constants_error"] == pytest.approx(own["value"] * (constant["range"][1] / 3 - 1), rel=1e-3)


def test_an_uncertain_strength_and_density():
    resin = plain(3.5) | {"strength": about(70, 3.5), "density": about(1.2, 0.1)}
    estimate = summary_of(disks_campaign(in_matrix(resin, plain(20) | {"density": 2}), 16))["estimate"]
    failure = estimate["first_failure"]
    assert failure["constants_error"] == pytest.approx(np.multiply(failure["value"], 0.098), rel=0.03)
    assert estimate["density"]["constants_error"] == pytest.approx(0.55 * 0.196, rel=1e-3)
    assert estimate["young_modulus_x"]["constants_error"] == pytest.approx(0, abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("std", [0.2, 1.2])
def test_intervals_with_uncertain_constants_hold(std):
    materials = in_matrix(plain(about(3.5, std), about(0.35, 0.015)), plain(about(20, 5 * std)))
    assert constants_coverage(materials, 200, 32, 64).min() >= 0.93


def test_a_fit_finds_the_constant_again(tmp_path):
    true = homogenize(DISKS, in_matrix(solid(3.5), Elastic(**CARBON)), grid=128).engineering_constants
    table = {"constants": ["inclusion.e2"], "measured": {name: about(true[name], 0.02) for name in MODULI}}
    found = disks_campaign(in_matrix(plain(3.5), CARBON | {"e2": 40}), 64, fit=table).fit(progress=False)
    low, high = found.intervals["inclusion.e2"]
    assert 13 < low < 15 < high < 17 and found.notes == []


def test_a_fit_says_what_it_cannot_tell_apart(tmp_path):
    table = {
        "constants": ["matrix.young_modulus", "inclusion.young_modulus"],
        "measured": {"Young's modulus": about(5, 0.1)},
    }
    keys = small(microstructure__dimension=2, materials=in_matrix(plain(3), plain(10)), grids=[8, 16, 32], fit=table)
    done = lippmann_here("fit", write_toml(tmp_path / "fit.toml", keys))
    assert "cannot tell matrix.young_modulus and inclusion.young_modulus apart" in " ".join(done.stdout.split())
    assert "unknown" in done.stdout and "Young's modulus " in done.stdout


def test_the_intervals_of_a_fit_hold_for_layers():
    def moduli(values):
        return np.array([values.mean(), 1 / (1 / values).mean()])

    def evaluate(values):
        slopes = np.array([[0.5, 0.5], (moduli(values)[1] / values) ** 2 / 2])
        return Model(moduli(values), np.zeros(2), slopes, np.zeros((2, 0)))

    random, held = np.random.default_rng(0), []
    for true in random.uniform([1, 20], [5, 80], (400, 2)):
        measured, starts = moduli(true) * random.normal(1, 0.03, 2), [Uncertain("e1", own, 0) for own in (3, 40)]
        low, high = Problem("ab", starts, measured, 0.03 * moduli(true)).solved(evaluate).intervals.T
        held.append((low < true) & (true < high))
    assert 0.93 <= np.mean(held, axis=0).min() <= np.mean(held, axis=0).max() < 0.98


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"materials__matrix__shear_modulus": {"mean": 1}}, "a mean and a std"),
        ({"materials__matrix__poisson_ratio": about(0.45, 0.1)}, "has a std that reaches"),
        ({"solver__envelope": ["stress_xx", "stress_xy"]}, "no solid has a strength"),
        ({"solver__pore_fluid": {"bulk_modulus": 2}}, "fills the voids"),
        ({"solver__load": {"swelling": 1}}, "swelling"),
        ({"microstructure__mass_fraction": 0.3}, "volume_fraction"),
        ({"microstructure__mass_fraction": 0.3, "microstructure__volume_fraction": None}, "density"),
        ({"fit": {"constants": ["matrix.shear"], "measured": {"shear_modulus": about(2, 1)}}}, "matrix.shear_modulus"),
        ({"fit": {"constants": ["matrix.shear_modulus"], "measured": {"shear_modulus": 2}}}, "mean = 9.2"),
    ],
)
def test_bad_keys_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        Campaign(**small(**changes)).fit()


def test_a_rotated_material_does_not_lose_its_doubt():
    fibre = Elastic(**CARBON | {"e2": about(15, 1)}).rotated(Rotation.from_rotvec([0, 0, 1]))
    with pytest.raises(InputError, match="rotated material cannot be uncertain"):
        Campaign(**small(materials={}) | {"materials": in_matrix(plain(3), fibre)})


@pytest.mark.mpi
def test_ranks_give_the_same_stresses_and_derivatives(tmp_path):
    keys = small(realizations=1, grids=[10], materials=PLY, solver={"load": LOAD, "sensitivities": True})
    keys["solver"] |= {"tolerance": 1e-10}
    one = run_here(tmp_path / "one", **keys).to_xarray()
    two = Campaign(**keys).run(tmp_path / "two", workers=1, ranks=2, progress=False).to_xarray()
    for name in "statistics", "failure", "derivatives":
        assert two[name].values == pytest.approx(one[name].values, rel=3e-3, abs=1e-7)
