"""Campaigns of the generated kinds: their stores, sweeps, targets, symmetries, reports and exports."""

import json
import math
from pathlib import Path

import damask
import numpy as np
import pytest
import xarray
from campaigns import CONDUCTORS, lippmann_here, run_here
from cases import COPPER, ROOT, long, relative_error, two_phases
from scipy.spatial.transform import Rotation

import lippmann.solver
from lippmann.solver import InputError, homogenize
from lippmann.storage import StorageError
from lippmann.workflow import Campaign
from lippmann.workflow.spec.campaign_spec import make_campaign_spec
from lippmann.workflow.spec.recording import description_of

CRYSTAL = {"c11": 168.4, "c12": 121.4, "c44": 75.4}
SOLIDS = {"matrix": {"young_modulus": 1, "poisson_ratio": 0.3}, "inclusion": {"young_modulus": 8, "poisson_ratio": 0.2}}
KINDS = {
    "fibres": {"count": 4, "volume_fraction": 0.15, "aspect_ratio": 3, "diameter": 2.0},
    "ellipsoids": {"count": 4, "volume_fraction": 0.2, "aspect_ratio": 0.5, "dimension": 2},
    "polycrystal": {"count": 4, "wall_thickness": 0.2},
    "gaussian-field": {"correlation_length": [0.3, 0.2], "volume_fraction": 0.4, "dimension": 2},
    "overlapping-spheres": {"count": 5, "volume_fraction": 0.4, "diameter": 3.0},
    "tpms": {"surface": "gyroid", "volume_fraction": 0.3},
}
EXAMPLES = [
    "octet",
    "weave",
    "fibres",
    "continuous-fibres",
    "ellipsoids",
    "polycrystal",
    "foam",
    "gaussian-field",
    "overlapping-spheres",
    "tpms",
]


@pytest.mark.parametrize("kind", KINDS)
def test_a_campaign_solves_the_functions_cell_and_goes_on_from_its_stored_shapes(kind, tmp_path):
    is_random, function = kind != "tpms", getattr(lippmann.solver, kind.replace("-", "_"))
    cell = function(**KINDS[kind], **({"seed": (7, 0)} if is_random else {}))
    keys = {"microstructure": {"kind": kind, **KINDS[kind]}, "seed": 7, "solver": {"tolerance": 1e-9}}
    keys["materials"] = dict(zip(cell.phase_names, CONDUCTORS.values(), strict=True))
    run_here(tmp_path / "s", grids=[4], **keys)
    results = run_here(tmp_path / "s", grids=[4, 6], **keys)
    expected = homogenize(
        cell, dict(zip(cell.phase_names, two_phases("conduction", 10).values(), strict=True)), grid=6, tolerance=1e-9
    )
    assert relative_error(results.to_xarray().tensor.values[0, 1], expected.tensor) < 1e-8
    assert xarray.open_datatree(tmp_path / "s", engine="zarr")["packings/stored"].values.all()
    assert lippmann_here("export", tmp_path / "s", "--output", tmp_path / "s.vti").returncode == 0
    with pytest.raises(StorageError, match="another campaign"):
        run_here(tmp_path / "s", grids=[4, 6], **keys | {"seed": 8})


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_load(name):
    assert Campaign.load(ROOT / "examples" / f"{name}.toml").name == name


@pytest.mark.parametrize("name", list(map(long, EXAMPLES)))
def test_the_examples_run_to_a_known_error(name, tmp_path, client):
    summary = Campaign.load(ROOT / "examples" / f"{name}.toml").run(tmp_path / "s", client=client).summary()
    for point in summary.get("points", [summary]):
        assert not point["failures"] and point["estimate"]["tensor"]["note"] is None


def test_copper_has_its_bounds_and_its_estimate_and_a_tint_for_each_grain(tmp_path):
    keys = {"microstructure": {"kind": "polycrystal", "count": 60}, "materials": {"grain": CRYSTAL}}
    results = run_here(tmp_path / "s", grids=[8], realizations=2, **keys)
    summary = results.summary()
    shears = {name: each["shear_modulus"] for name, each in (summary["bounds"] | summary["estimates"]).items()}
    expected = {"hashin_shtrikman_lower": 45.964, "hashin_shtrikman_upper": 49.445, "self_consistent": 48.172}
    assert {name: shears[name] for name in expected} == pytest.approx(expected, abs=6e-4)
    assert summary["symmetry"]["name"] == "isotropic"
    assert summary["estimate"]["bulk_modulus"]["value"] == pytest.approx(137.0666667)
    grains = xarray.open_datatree(tmp_path / "s", engine="zarr")["grids/8x8x8/grains"].values[0]
    assert (grains == lippmann.solver.polycrystal(60, (0, 0)).voxels((8,) * 3).bodies_at((slice(0, 8),) * 3, 0.5)).all()
    results.write_report(tmp_path / "r.html")
    assert "self-consistent" in (page := (tmp_path / "r.html").read_text()) and "Each grain has a tint" in page


FIBRES = {"kind": "fibres", "count": 4, "volume_fraction": 0.1, "aspect_ratio": 2}
GRAINS = {"kind": "polycrystal", "count": 4}
TRANSVERSE = "transversely isotropic"


@pytest.mark.parametrize(
    ("table", "materials", "name", "axis"),
    [
        (FIBRES, SOLIDS, "isotropic", None),
        (FIBRES | {"orientation": "y"}, SOLIDS, TRANSVERSE, "y"),
        (FIBRES | {"orientation": "xy"}, SOLIDS, TRANSVERSE, "z"),
        (FIBRES | {"orientation": [0.6, 0.3, 0.1]}, SOLIDS, "orthotropic", None),
        (FIBRES | {"orientation": [[0.5, 0.2, 0], [0.2, 0.4, 0], [0, 0, 0.1]]}, SOLIDS, "anisotropic", None),
        (FIBRES, SOLIDS | {"inclusion": CRYSTAL}, "isotropic", None),
        (FIBRES, SOLIDS | {"matrix": CRYSTAL}, "cubic", None),
        (GRAINS | {"stretch": [3, 1, 1]}, {"grain": CRYSTAL}, TRANSVERSE, "x"),
        (GRAINS | {"fibre_texture": [1, 1, 1], "fibre_spread": 8}, {"grain": CRYSTAL}, TRANSVERSE, "z"),
        (GRAINS | {"fibre_texture": [1, 1, 1], "stretch": [3, 1, 1]}, {"grain": CRYSTAL}, "orthotropic", None),
        (GRAINS | {"orientations": [[10, 20, 30]]}, {"grain": CRYSTAL}, "anisotropic", None),
    ],
)
def test_the_symmetry_of_an_ensemble(table, materials, name, axis):
    (point,) = make_campaign_spec({"microstructure": table, "materials": materials, "grids": [4]}, Path()).points
    assert description_of(point)["symmetry"] == {"name": name, "axis": axis}


def test_the_symmetry_decides_the_answer_and_the_target(tmp_path):
    table = {"kind": "fibres", "count": 3, "volume_fraction": 0.3, "aspect_ratio": math.inf, "gap": 0.2}
    keys = {"microstructure": table, "materials": SOLIDS, "output": {"fields": "none", "images": False}}
    summary = run_here(
        tmp_path / "s", grids=[6, 12, 24], realizations=2, target={"relative_error": 0.1, "core_hours": 1e-9}, **keys
    ).summary()
    estimate, names = (
        summary["estimate"],
        [f"{a}_modulus_{b}" for a in ("young", "shear") for b in ("axial", "transverse")],
    )
    errors = [
        (estimate[name]["sampling_error"] + estimate[name]["grid_error"]) / estimate[name]["value"] for name in names
    ]
    assert summary["target"]["achieved"] == pytest.approx(max(errors))
    assert [grid["shape"] for grid in summary["grids"]] == [[6, 6, 1], [12, 12, 1], [24, 24, 1]]
    tensor = np.array(estimate["tensor"]["value"])
    turns = [Rotation.from_euler("z", angle, degrees=True) for angle in range(0, 360, 30)]
    compliance = np.linalg.inv(
        np.mean([lippmann.solver.Elastic(voigt=tensor).rotated(turn).voigt for turn in turns], axis=0)
    )
    assert [estimate[name]["value"] for name in names] == pytest.approx(
        1 / compliance.diagonal()[[2, 0, 3, 5]], rel=1e-4
    )
    printed = lippmann_here("results", tmp_path / "s", "--details").stdout
    assert "Young's modulus across z" in printed and "Mori–Tanaka" in printed and "HS lower" not in printed


def test_the_size_of_a_fields_cell_is_its_box(tmp_path):
    table = {
        "kind": "gaussian-field",
        "correlation_length": 1.0,
        "volume_fraction": 0.5,
        "box": [3.0, 6.0],
        "dimension": 2,
    }
    results = run_here(
        tmp_path / "s", microstructure=table, materials=CONDUCTORS, realizations=6, voxels_per_diameter=[4]
    )
    (study,) = results.summary()["cell_size"]
    fit = study["quantities"]["conductivity"]
    assert [cell["count"] for cell in fit["cells"]] == [9, 36] and study["voxels_per_diameter"] == pytest.approx(4)
    # By Keller's duality.
    assert abs(fit["value"] - 10**0.5) < fit["sampling_error"] + 0.03


def test_resisting_spheres_have_a_size(tmp_path):
    """At R k / a = 1 − 1/κ they are invisible."""
    materials = CONDUCTORS | {"inclusion": {"conductivity": 10, "interface_resistance": 0.9e-6}}
    table = {"kind": "hard-spheres", "count": [2, 4], "volume_fraction": 0.2, "dimension": 2}
    keys = {"materials": materials, "realizations": 2, "voxels_per_diameter": [10]}
    summary = run_here(tmp_path / "s", microstructure=table | {"diameter": 2e-6}, **keys).summary()
    assert [point["estimate"]["conductivity"]["value"] for point in summary["points"]] == pytest.approx(
        [1, 1], abs=3e-3
    )
    assert summary["cell_size"][0]["note"] is None
    assert (
        "Give the diameter" in run_here(tmp_path / "t", microstructure=table, **keys).summary()["cell_size"][0]["note"]
    )


def test_an_image_of_grains_with_damasks_file(tmp_path):
    labels, turns = np.arange(24).reshape(2, 3, 4) % 5, damask.Rotation.from_random(5, rng_seed=2)
    phase = {"lattice": "cF", "mechanical": {"elastic": {"type": "Hooke", "C_11": 168.4, "C_12": 121.4, "C_44": 75.4}}}
    config = damask.ConfigMaterial(phase={"Copper": phase}, homogenization={"SX": {"N_constituents": 1}})
    config.material_add(O=turns, phase="Copper", homogenization="SX").save(file := tmp_path / "material.yaml")
    np.save(image := tmp_path / "grains.npy", labels)
    turned = {label: COPPER.rotated(Rotation.from_matrix(matrix.T)) for label, matrix in enumerate(turns.as_matrix())}
    expected, common = (
        homogenize(labels, turned, tolerance=1e-9).tensor,
        ["--no-bracket", "--tolerance", 1e-9, "--json"],
    )
    for materials in ["--materials-file", file], ["-m", "copper:c11=168.4,c12=121.4,c44=75.4"]:
        done = lippmann_here("solve", image, "--orientations", file, *materials, *common)
        assert relative_error(np.array(json.loads(done.stdout)["estimate"]["tensor"]["value"]), expected) < 1e-8
    assert "as the image's --orientations too" in lippmann_here("solve", image, "--materials-file", file).stderr
    for text, message in (
        ("label,phi1,Phi,phi2\n0,10,20,30\n", "no orientation for label 1"),
        ("10,20,30\n", "the image has 5 labels"),
    ):
        (table := tmp_path / "angles.csv").write_text(text)
        assert (
            message in lippmann_here("solve", image, "--orientations", table, "-m", "default:c11=3,c12=1,c44=2").stderr
        )


def test_a_polycrystal_takes_a_file_of_orientations_and_notices_a_change(tmp_path):
    (file := tmp_path / "angles.csv").write_text("phi1,Phi,phi2\n30,40,50\n")
    keys = {"microstructure": GRAINS | {"orientations": str(file)}, "materials": {"grain": CRYSTAL}, "grids": [3]}
    tensor = run_here(tmp_path / "s", **keys).summary()["estimate"]["tensor"]["value"]
    assert tensor == pytest.approx(COPPER.rotated(Rotation.from_euler("ZXZ", [30, 40, 50], degrees=True)).voigt)
    file.write_text("phi1,Phi,phi2\n30,40,51\n")
    with pytest.raises(StorageError, match="orientations has another content"):
        run_here(tmp_path / "s", **keys)


def test_what_cannot_be_packed_is_refused_before_any_work():
    with pytest.raises(InputError, match=r"microstructure.volume_fraction is 0.6, but these particles jam"):
        Campaign(
            microstructure=FIBRES | {"count": 30, "aspect_ratio": 10, "volume_fraction": 0.6},
            materials=SOLIDS,
            grids=[4],
        )


def test_walls_that_are_thinner_than_a_voxel_get_no_grid_error(tmp_path):
    """On these grids, A* is under two thirds of its limit."""
    honeycomb = {"kind": "polycrystal", "count": 12, "wall_thickness": 0.015, "dimension": 2}
    materials = {"grain": {"young_modulus": 0}, "boundary": {"young_modulus": 70, "poisson_ratio": 0.33}}
    keys = {"grids": [29, 58, 116], "solver": {"loads": ["xx"], "tolerance": 1e-2}}
    summary = run_here(tmp_path, microstructure=honeycomb, materials=materials, **keys).summary()
    assert any("voxels per diameter" in note for note in summary["notes"])
