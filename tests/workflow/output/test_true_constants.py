"""Only what is true of a material is reported: in the terminal, the JSON, the report, the page and Python."""

import csv
import io
import itertools
import math
import re

import numpy as np
import pytest
from campaigns import lippmann_here, run_here
from cases import anisotropic, blobs, noise
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from synthetic import tensor_budget

from lippmann.solver import Conductor, Elastic, fibres, homogenize, lattice
from lippmann.solver.materials.turning import turned_stiffnesses
from lippmann.solver.physics import PHYSICS
from lippmann.solver.physics.symmetry import Symmetry, found_symmetry
from lippmann.workflow import Campaign, open_results
from lippmann.workflow.analysis.estimation.directions import carried_answer
from lippmann.workflow.output.details import detail_tables

SOLID, CONDUCTION = PHYSICS["elasticity"](3), PHYSICS["conduction"](3)
ISOTROPIC_NAMES = ["shear_modulus", "bulk_modulus", "young_modulus", "poisson_ratio"]
EPOXY, GLASS = {"young_modulus": 4.2, "poisson_ratio": 0.34}, {"young_modulus": 70, "poisson_ratio": 0.2}
CARBON = {"c11": 15.12, "c12": 1.12, "c13": 3.25, "c33": 226.3, "c44": 15}
PLY = {"count": 6, "volume_fraction": 0.6, "aspect_ratio": math.inf, "orientation": "x"}
LATTICE = {"kind": "lattice", "lattice": "sc", "volume_fraction": 0.3}
CLASSES = [
    Symmetry("isotropic"),
    Symmetry("cubic"),
    *(Symmetry("transversely isotropic", axis) for axis in "xyz"),
    Symmetry("orthotropic"),
    Symmetry("anisotropic"),
]


def values(summary):
    return {name: own["value"] for name, own in summary["estimate"].items()}


def answer(summary):
    table = summary["answer"]["table"]
    return {row[0]: dict(zip(table["columns"][1:], row[1:], strict=True)) for row in table["rows"]}


def solved_image(folder, labels, materials, faces="periodic", **keys):
    np.save(folder / "image.npy", labels)
    keys["solver"] = {"faces": faces} | keys.get("solver", {})
    microstructure, materials = (
        {"kind": "image", "file": str(folder / "image.npy")},
        dict(zip("01", materials, strict=True)),
    )
    return run_here(folder / "a.zarr", microstructure=microstructure, materials=materials, **keys)


def assert_all_bounds_hold(summary):
    found, checked = values(summary), 0
    for name, bound in summary["bounds"].items():
        sign = 1 if name in ("voigt", "hashin_shtrikman_upper") else -1
        for key in bound.keys() - {"tensor", "note"}:
            if None not in (bound[key], found[key]):
                checked += 1
                assert sign * (bound[key] - found[key]) > -1e-3 * found[key], (name, key)
        if not np.isnan(tensor := np.array(bound["tensor"], float)).all():
            assert np.linalg.eigvalsh(sign * (tensor - found["tensor"]))[0] > -1e-3 * tensor.max(), name
    assert checked


def test_a_ply_of_continuous_fibres(tmp_path):
    keys = {"microstructure": {"kind": "fibres", **PLY}, "materials": {"matrix": EPOXY, "inclusion": CARBON}}
    results = run_here(tmp_path / "ply.zarr", realizations=3, grids=[16, 24, 36], **keys)
    summary, found = results.summary(), values(results.summary())
    assert summary["symmetry"] == {"name": "transversely isotropic", "axis": "x"}
    assert [found[name] for name in ISOTROPIC_NAMES] == [None] * 4
    assert found["poisson_ratio_axial"] == pytest.approx(0.252, abs=0.002)
    assert found["poisson_ratio_transverse"] == pytest.approx(0.30, abs=0.015)
    e1, e2 = found["young_modulus_axial"], found["young_modulus_transverse"]
    assert found["poisson_ratio_transverse_axial"] / e2 == pytest.approx(found["poisson_ratio_axial"] / e1, rel=1e-4)
    assert found["shear_modulus_transverse"] == pytest.approx(e2 / (2 + 2 * found["poisson_ratio_transverse"]), 1e-4)
    assert all(summary["estimate"][name]["interval"] for name in found if found[name] is not None)
    assert_all_bounds_hold(summary)
    assert not any(
        own for key, own in summary["bounds"]["hashin_shtrikman_upper"].items() if key not in ("tensor", "note")
    )
    assert [label for label in answer(summary) if "ratio" in label] == [
        f"Poisson's ratio {axes}" for axes in ("xy", "yx", "yz")
    ]

    data = results.to_xarray().isel(grid=-1).mean("realization")
    assert float(data.poisson_ratio_transverse) == pytest.approx(
        summary["grids"][-1]["poisson_ratio_transverse"]["mean"], abs=1e-3
    )

    one = homogenize(fibres(**PLY), {"matrix": Elastic(**EPOXY), "inclusion": Elastic(**CARBON)}, grid=24)
    assert one.constants == pytest.approx({name: found[name] for name in one.constants}, rel=0.05)
    assert np.isnan([*one.bounds["hashin_shtrikman_upper"].engineering_constants.values()]).all()


@pytest.mark.parametrize(("dimension", "name"), [(3, "cubic"), (2, "square")])
def test_a_lattice_has_its_own_three_constants(tmp_path, dimension, name):
    keys = {"microstructure": LATTICE | {"dimension": dimension}, "materials": {"matrix": EPOXY, "inclusion": GLASS}}
    summary = run_here(tmp_path / "a.zarr", grids=[6, 8, 12], **keys).summary()
    found = values(summary)
    (c11, c12), c44, others = found["tensor"][0][:2], found["tensor"][-1][-1], dimension - 1
    ratio = c12 / (c11 + (others - 1) * c12)
    expected = {
        "young_modulus_axial": c11 - others * ratio * c12,
        "shear_modulus_axial": c44,
        "bulk_modulus": (c11 + others * c12) / dimension,
        "poisson_ratio_axial": ratio,
    }
    assert summary["symmetry"]["name"] == name and len(answer(summary)) == 4
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-4)
    assert found["shear_modulus"] is found["young_modulus"] is found["poisson_ratio"] is None
    assert_all_bounds_hold(summary)
    (bounds,) = (
        table for table in detail_tables(open_results(tmp_path / "a.zarr")._view) if table.title.startswith("Bounds")
    )
    for column in ("HS lower", "Mori–Tanaka"):
        assert [row[bounds.columns.index(column)] == "-" for row in bounds.rows] == [True, True, False]
    materials = {"matrix": Elastic(**EPOXY), "inclusion": Elastic(**GLASS)}
    result = homogenize(lattice("sc", 0.3, dimension=dimension), materials, grid=12)
    assert result.symmetry.name == name and result.constants == pytest.approx(expected, rel=0.05)
    assert np.isnan(result.bounds["hashin_shtrikman_lower"].tensor).all()


def test_a_target_aims_at_the_constants_that_are_reported(tmp_path, client):

    keys = {"microstructure": LATTICE | {"dimension": 2}, "materials": {"matrix": EPOXY, "inclusion": GLASS}}
    campaign = Campaign(name="a", grids=[8, 16, 32], target={"relative_error": 0.03}, **keys)
    summary = campaign.run(tmp_path / "a.zarr", client=client, progress=False).summary()
    own = [summary["estimate"][name] for name in ("young_modulus_axial", "shear_modulus_axial", "bulk_modulus")]
    assert summary["target"]["met"]
    assert summary["target"]["achieved"] == pytest.approx(max(each["grid_error"] / each["value"] for each in own))


def test_a_sweep_has_the_constants_that_all_its_points_have(tmp_path):
    materials = {"matrix": EPOXY, "inclusion": EPOXY | {"young_modulus": [4.2, 70]}}
    results = run_here(tmp_path / "a.zarr", grids=[8], microstructure=LATTICE | {"dimension": 2}, materials=materials)
    summary = results.summary()
    assert [point["symmetry"]["name"] for point in summary["points"]] == ["isotropic", "square"]
    uniform = [float(cell.split()[0]) for cell in summary["answer"]["table"]["rows"][0][1:]]
    assert uniform == pytest.approx([4.2 / (1 - 0.34**2), 4.2 / 2.68, 4.2 / 2.68 / 0.32, 0.34 / 0.66], rel=1e-3)
    assert "shear modulus along the axes" in summary["answer"]["table"]["columns"]
    results.write_report(tmp_path / "a.html")
    assert "shear modulus along the axes" in (tmp_path / "a.html").read_text()


def test_an_askew_crystal_has_all_six_ratios(tmp_path):
    crystal = anisotropic("elasticity", 3, 0)
    summary = solved_image(
        tmp_path, noise((3, 3, 3), labels=2), [{"voigt": crystal.voigt.tolist()}] * 2, solver={"bracket": True}
    ).summary()
    compliance = np.linalg.inv(crystal.voigt)
    for (i, first), (j, second) in itertools.permutations(enumerate("xyz"), 2):
        low, high = summary["estimate"][f"poisson_ratio_{first}{second}"]["interval"]
        assert low - 1e-9 <= -compliance[i, j] / compliance[i, i] <= high + 1e-9 and high - low < 1e-3
    assert summary["symmetry"]["name"] == "anisotropic" and len(answer(summary)) == 9
    assert len(detail_tables(open_results(tmp_path / "a.zarr")._view)[0].rows) == 12


def test_rods_in_a_void_have_no_ratios_that_they_cannot_have(tmp_path):
    labels = np.zeros((2, 4, 4), np.uint8)
    labels[:, :2, :2] = 1
    results = solved_image(tmp_path, labels, [{"young_modulus": 0}, GLASS])
    found = values(results.summary())
    assert found["young_modulus_axial"] == pytest.approx(17.5, rel=1e-3)
    assert found["young_modulus_transverse"] == 0 and found["poisson_ratio_transverse"] is None
    results.write_report(tmp_path / "a.html")


def test_layers_that_differ_little_are_still_layers(tmp_path):
    layers, conductors = np.indices((2, 2))[0], [{"conductivity": 1}, {"conductivity": 1.5}]
    summary = solved_image(tmp_path, layers, conductors).summary()
    found = values(summary)
    assert [found["conductivity_x"], found["conductivity_y"]] == pytest.approx([1.2, 1.25], rel=1e-3)
    assert found["conductivity"] is None and "conductivity_x" in summary["estimate"]["conductivity"]["note"]
    assert_all_bounds_hold(summary)


@given(st.integers(0, 999))
def test_hashin_and_shtrikman_hold_for_the_isotropic_part_of_any_mixture(seed):
    """Layers in any direction are the furthest from an isotropic mixture."""
    contrast, count = 10 ** np.random.default_rng(seed).uniform(-3, 3), 1 + seed % 7
    result = homogenize(
        np.indices((8, 1, 1))[0] < count, {0: Conductor(conductivity=1), 1: Conductor(conductivity=contrast)}
    )
    lower, upper = (result.bounds[f"hashin_shtrikman_{end}"].conductivity for end in ("lower", "upper"))
    assert lower * (1 - 1e-6) <= result.conductivity <= upper * (1 + 1e-6)


@given(st.integers(0, 999), st.sampled_from(CLASSES), st.sampled_from([1e-200, 1, 1e200]))
def test_the_symmetry_of_a_tensor_is_found(seed, symmetry, unit):
    fibre = turned_stiffnesses(
        Elastic(**CARBON).mandel, Rotation.from_euler("xy", [20, 10], degrees=True).as_matrix()[None]
    )
    voigt = Elastic(mandel=fibre[0] + anisotropic("elasticity", 3, seed).mandel).voigt * np.outer(
        *[[2, 1, 1, 3, 1, 1]] * 2
    )
    assert found_symmetry(SOLID, unit * symmetry.nearest(SOLID, voigt)) == symmetry


def test_a_stiff_direction_hides_no_soft_one():
    rubber = SOLID.isotropic_tensor({"shear_modulus": 1, "bulk_modulus": 2000})
    assert found_symmetry(SOLID, rubber + np.diag([0, 0, 0, 1, 1, 1])).name == "cubic"
    assert found_symmetry(CONDUCTION, np.diag([1000, 1, 1.5])).name == "orthotropic"


def test_a_sample_is_isotropic_within_its_scatter():
    sample = np.array([[1.08, 0.02, 0.01], [0.02, 0.92, 0.03], [0.01, 0.03, 1]])
    assert found_symmetry(CONDUCTION, (sample + 3 * np.eye(3)) / 4).name == "isotropic"
    assert found_symmetry(CONDUCTION, sample).name != "isotropic"
    assert found_symmetry(CONDUCTION, sample, [np.diag([0.05, -0.05, 0])]).name == "isotropic"


@pytest.mark.parametrize("symmetry", CLASSES[1:3] + CLASSES[-1:])
def test_the_sampling_error_of_a_ratio_covers(symmetry):
    truth, random = symmetry.nearest(SOLID, Elastic(**CARBON).voigt), np.random.default_rng(0)
    name, compliance, hits = next(iter(symmetry.poisson_ratios(SOLID))), np.linalg.inv(truth), 0
    for _ in range(200):
        factors = np.eye(6) + 0.01 * random.normal(size=(6, 1, 6, 6))
        budget = tensor_budget(factors @ truth @ factors.swapaxes(2, 3), "elasticity", [(8, 8, 8)])
        found = carried_answer(budget, symmetry, name)
        hits += abs(found.value + compliance[0, 1] / compliance[0, 0]) <= found.sampling_error
    assert 0.94 <= hits / 200 < 1


def test_plates_print_no_unmeasured_zero_as_exact(tmp_path):
    heated = [EPOXY | {"thermal_expansion": 1e-4}, GLASS | {"thermal_expansion": 1e-5}]
    results = solved_image(tmp_path, noise((6, 5), labels=2), heated, "plates", solver={"load": {"stress_xx": 1}})
    summary, store = results.summary(), tmp_path / "a.zarr"
    tensor = summary["estimate"]["tensor"]
    assert summary["not_measured"] == [["xx", "xy"], ["yy", "xy"], ["xy", "xx"], ["xy", "yy"]]
    assert tensor["value"][0][2] == 0 and tensor["grid_error"][0][2] is tensor["interval"][0][2][0] is None
    assert tensor["grid_error"][0][1] > 0 and summary["estimate"]["thermal_expansion"]["grid_error"][2] is None
    results.write_report(tmp_path / "a.html")
    # Four entries of A*, the shear under the load, and the note.
    for text in (
        " ".join(lippmann_here("results", store, "--details").stdout.split()),
        (tmp_path / "a.html").read_text(),
    ):
        assert len(re.findall("not measured", text)) == 6
    lippmann_here("export", store, "--output", tmp_path / "a.csv")
    rows = csv.DictReader(io.StringIO((tmp_path / "a.csv").read_text()))
    unmeasured = [[row["row"], row["column"]] for row in rows if row["note"] and not row["grid_error"]]
    assert unmeasured == [*summary["not_measured"], ["xy", "thermal_expansion"]]
    first = next(csv.DictReader(io.StringIO(lippmann_here("results", store, "--csv").stdout)))
    assert first["not_measured"] == "tensor_xy"


@pytest.mark.parametrize(
    "materials",
    [[{"conductivity": 1}, {"conductivity": 0}], [EPOXY, GLASS], [{"flow": "pore"}, {"flow": "wall"}]],
    ids=["conduction", "elasticity", "flow"],
)
def test_a_scan_has_one_answer_with_one_interval(tmp_path, materials):

    results = solved_image(
        tmp_path, blobs(0.2, (48, 48)), materials, "plates", scan_errors={"sub_volumes": [0.5, 1 / 3]}
    )
    summary = results.summary()
    of_material = summary["scan_errors"]["quantities"]
    for name, own in summary["estimate"].items():
        if name != "tensor" and own["value"] is not None:
            assert own["value"] == of_material[name]["value"]
            assert own["interval"][1] == pytest.approx(own["value"] + of_material[name]["error"])
    assert summary["estimate"]["tensor"]["value"][0][0] == of_material[2 * summary["components"][0]]["value"]
    if summary["tortuosity"]:
        assert summary["tortuosity"]["value"][0] == of_material["tortuosity_x"]["value"]
    assert "allow for this scan's size" in summary["answer"]["verdict"]
    assert [row["value"] for row in summary["answer"]["rows"][:1]] == [values(summary)[next(iter(summary["estimate"]))]]
