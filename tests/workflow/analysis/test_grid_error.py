"""The value as h → 0 and its grid error: on exact power laws, and through campaigns with a known A*."""

import math

import numpy as np
import pytest
from campaigns import run_here
from cases import DATA, long, two_phases
from closed_forms import COATED_MATERIALS, OBNOSOV, SQUARE
from hypothesis import given
from hypothesis import strategies as st
from synthetic import GRIDS, budget_of, tensor_budget

from lippmann.solver import Spheres, hard_spheres, homogenize
from lippmann.workflow import Campaign
from lippmann.workflow.analysis.estimation.extrapolation import extrapolate
from lippmann.workflow.spec.microstructures.fluid_like import is_fluid_like

LADDERS = st.sampled_from([(16, 32, 64), (16, 24, 32), (10, 40, 60), (8, 12, 64)])


@given(LADDERS, st.floats(0.51, 1.99), st.sampled_from([-3, 0.2]))
def test_a_power_law_gives_its_limit_its_order_and_its_gradient(grids, order, factor):
    h = 1 / np.array(grids)
    values = 5 + factor * h**order
    limit = extrapolate(h, values, np.zeros(2), 5)
    assert (limit.value, limit.order) == pytest.approx((5, order), rel=1e-7)
    assert limit.error >= abs(values[2] - 5)
    moved = [extrapolate(h, values + change, np.zeros(2), 5).value for change in 1e-10 * np.eye(3)]
    assert (np.array(moved) - limit.value) / 1e-10 == pytest.approx(limit.gradient, rel=0.01, abs=0.01)


@given(LADDERS, st.floats(-1, 1), st.floats(-30, 30))
def test_two_terms_of_either_sign_are_contained_or_refused(grids, first, second):
    h = 1 / np.array(grids)
    limit = extrapolate(h, 5 + first * h + second * h**2, np.zeros(2), 5)
    assert not abs(limit.value - 5) > limit.error + 1e-12
    if first * second > 1e-6:
        # Terms of one sign look like one of an order between theirs.
        assert math.isfinite(limit.error) and limit.error < 2 * abs(first * h[0] + second * h[0] ** 2)


@pytest.mark.parametrize(
    ("values", "grids", "geometry", "words"),
    [
        ([1.5], GRIDS[:1], {}, "too few"),
        ([1.4, 1.5], GRIDS[:2], {"voxels": [8, 8]}, "Refine the image's voxels"),
        ([1.4, 1.45, 1.46], [(30, 30), (31, 31), (32, 32)], {}, "too few"),
        ([1.4, 1.45, 1.46], [(8, 8), (16, 8), (32, 8)], {}, "too few"),
        ([1.0, 1.1, 1.3], GRIDS, {}, "do not die down"),
        ([1.0, 1.1, 1.0], GRIDS, {}, "do not die down"),
        ([1.778, 2.196, 2.536], GRIDS, {}, "do not die down"),
        ([1.0, 1.0, 1.0], GRIDS, {"diameter": 0.05}, "1.6 voxels per diameter"),
        ([1.0, 1.0001, 1.0005], GRIDS, {"voxels": [999, 999]}, "blur the image"),
    ],
)
def test_grids_that_cannot_tell_say_so_and_give_the_finest_value(values, grids, geometry, words):
    budget = budget_of(values, grids, **geometry)
    answer = budget.answers["xx"]
    assert math.isnan(answer.grid_error) and words in answer.note
    assert answer.value * budget.unit == pytest.approx(values[-1])


def test_an_axis_of_one_voxel_needs_no_refining():
    budget = budget_of([1.4, 1.2, 1.1], [(8, 1), (16, 1), (32, 1)])
    assert (budget.answers["xx"].value * budget.unit, budget.answers["xx"].order) == pytest.approx((1, 1))


@pytest.fixture
def summarize(client, tmp_path):
    def summarize(microstructure, materials, grids, **solver):
        output = {"images": False, "fields": "none"}
        campaign = Campaign(
            microstructure=microstructure, materials=materials, grids=grids, solver=solver, output=output
        )
        return campaign.run(tmp_path / "store", client=client, progress=False).summary()

    return summarize


def assert_contains(found, truth, *, within):
    assert found["sampling_error"] is None
    assert abs(found["value"] - truth) <= found["grid_error"] < within * truth


SCHEMES = pytest.mark.parametrize(("green", "within"), [("auto", 0.005), ("filtered", 0.1)])


@SCHEMES
@pytest.mark.parametrize("size", [2, 128])
def test_obnosovs_square(summarize, tmp_path, size, green, within):
    np.save(tmp_path / "square.npy", np.kron(SQUARE, np.ones((size // 2,) * 2, dtype=int)))
    materials = dict(enumerate(two_phases("conduction", 10).values()))
    summary = summarize({"kind": "image", "file": tmp_path / "square.npy"}, materials, [32, 64, 128], green=green)
    assert_contains(summary["estimate"]["conductivity"], OBNOSOV, within=within)
    assert any("grid error only" in note for note in summary["notes"])


@SCHEMES
@pytest.mark.parametrize(("fraction", "truth"), [(0.1, 1.17822), (0.3, 1.65204), (0.5, 2.41546)])
def test_arrays_of_disks(summarize, fraction, truth, green, within):
    disks = {"kind": "lattice", "lattice": "sc", "dimension": 2, "volume_fraction": fraction}
    summary = summarize(disks, two_phases("conduction", 10), [32, 64, 128], green=green)
    assert_contains(summary["estimate"]["conductivity"], truth, within=within)


@SCHEMES
def test_the_coated_sphere(summarize, tmp_path, green, within):
    (tmp_path / "coated.csv").write_text("x,y,z,radius,phase\n0.5,0.5,0.5,0.4,coat\n0.5,0.5,0.5,0.2,core\n")
    summary = summarize(
        {"kind": "spheres", "file": tmp_path / "coated.csv"}, COATED_MATERIALS, [12, 24, 48], green=green
    )
    assert_contains(summary["estimate"]["bulk_modulus"], 4.3053435114, within=within)


@pytest.mark.parametrize(("contrast", "truth", "doubt"), [(1000, 2.914, 0.002), (10, 2.152, 0.005)])
@pytest.mark.parametrize("green", ["auto", long("filtered")])
def test_500_spheres(summarize, contrast, truth, doubt, green):
    spheres = {"kind": "spheres", "file": DATA / "spheres-500.csv"}
    summary = summarize(spheres, two_phases("elasticity", contrast), [32, 64, 128], loads=["xy"], green=green)
    tensor = summary["estimate"]["tensor"]
    value, error = tensor["value"][5][5], tensor["grid_error"] and tensor["grid_error"][5][5]
    if green == "auto":
        assert error < 0.05 * truth
        assert tensor["finest"]["value"][5][5] == pytest.approx(truth, rel=0.02 if contrast == 1000 else 0.01)
    if error is None:
        assert any("too coarse" in note for note in summary["notes"])
    else:
        assert abs(value - truth) + doubt <= error


@pytest.mark.parametrize(
    ("contrast", "truth", "doubt", "within"),
    [(10, 2.3786, 5e-5, 0.01), (100, 3.244, 1e-3, 0.03), (math.inf, 3.407, 2e-3, 0.03)],
)
def test_random_spheres_against_multipoles(summarize, contrast, truth, doubt, within):
    spheres = {"kind": "spheres", "file": DATA / "spheres-16.csv"}
    tensor = summarize(spheres, two_phases("conduction", contrast), [16, 32, 64], loads=["z"])["estimate"]["tensor"]
    assert abs(tensor["value"][2][2] - truth) + doubt <= tensor["grid_error"][2][2] < within * truth


@pytest.mark.long
def test_the_error_of_random_spheres_holds_the_multipole_values_and_is_a_few_times_the_true_one(tmp_path):
    spheres, ratios = {"kind": "spheres", "file": str(DATA / "spheres-16.csv")}, []
    ladders = [(16, 32, 64), (24, 48, 96), (16, 24, 32), (24, 32, 48), (32, 48, 64), (48, 64, 96)]
    for contrast, truth in [(0, 0.48523), (0.1, 0.5515), (10, 2.3786), (100, 3.244), (math.inf, 3.407)]:
        materials = {"matrix": {"conductivity": 1.0}, "default": {"conductivity": float(contrast)}}
        for grids in ladders:
            keys = {"grids": list(grids), "solver": {"loads": ["z"]}, "output": {"images": False, "fields": "none"}}
            results = run_here(tmp_path / str(len(ratios)), microstructure=spheres, materials=materials, **keys)
            tensor = results.summary()["estimate"]["tensor"]
            ratios.append(tensor["grid_error"][2][2] / abs(tensor["value"][2][2] - truth))
    assert min(ratios) >= 1 and np.median(ratios) < 3.5


def test_only_packings_without_a_lattice_or_touching_spheres_pass_for_a_fluid():
    for seed, (count, fraction, dimension) in enumerate([(16, 0.4, 3), (300, 0.2, 3), (300, 0.5, 3), (200, 0.6, 2)]):
        assert is_fluid_like(hard_spheres(count, fraction, seed, dimension=dimension))
    cubic = (np.indices((3, 3, 3)).reshape(3, -1).T + 0.5) / 3
    hulls = hard_spheres(40, 0.3, 0)
    radius = hulls.radii[0] / 2.02
    offsets = np.outer(np.linspace(1, 1.005, 40) * radius, [1, 0, 0])
    pairs = np.concatenate([hulls.centers - offsets, hulls.centers + offsets])
    mixture = hard_spheres([10, 40], [0.2, 0.1], 0, phases=["a", "a"])
    assert not any(map(is_fluid_like, [Spheres(cubic, 0.15), Spheres(pairs % 1, radius), mixture]))


@pytest.mark.parametrize(
    ("table", "contrast"), [("x,y,z,radius\n0.5,0.5,0.5,0.5\n", math.inf), ("x,y,radius\n0.4,0.2,0.5\n", 1000)]
)
def test_contacts_that_the_grids_do_not_resolve_leave_no_grid_error(summarize, tmp_path, table, contrast):
    (tmp_path / "touching.csv").write_text(table)
    spheres = {"kind": "spheres", "file": tmp_path / "touching.csv"}
    summary = summarize(spheres, two_phases("conduction", contrast), [8, 16, 32])
    assert summary["estimate"]["conductivity"]["grid_error"] is None


@pytest.mark.parametrize("diameter", [0.15, 0.4])
def test_three_grids_that_agree_by_chance_leave_the_usual_error_of_contact(diameter):
    budget = budget_of([1.0, 1.0, 1.0], mixing="contact", spheres=round(0.6 / diameter**2), diameter=diameter)
    assert 0.003 < budget.unit * budget.answers["xx"].grid_error < 0.02


def test_spheres_that_touch_keep_a_wide_error_that_holds_a_far_finer_grids_value(summarize, tmp_path):
    (tmp_path / "touching.csv").write_text("x,y,z,radius\n0.5,0.5,0.5,0.5\n")
    materials = two_phases("conduction", 100)
    truth = homogenize(Spheres([[0.5] * 3], 0.5), materials, grid=128, loads=["x"], tolerance=1e-3).tensor[0, 0]
    summary = summarize({"kind": "spheres", "file": tmp_path / "touching.csv"}, materials, [9, 18, 37])
    assert_contains(summary["estimate"]["conductivity"], truth, within=0.15)


@pytest.mark.parametrize(("contrast", "within"), [(10, 0.002), (1000, 0.006)])
def test_generated_spheres_get_a_narrow_error_that_holds_a_far_finer_grids_value(contrast, within):
    cell, materials = hard_spheres(5, 0.35, seed=7), two_phases("conduction", contrast)
    results = [homogenize(cell, materials, grid=n, loads=["x"], tolerance=1e-3) for n in (14, 28, 56, 160)]
    *values, truth = (result.tensor[0, 0] for result in results)
    tensors, grids = np.multiply.outer(values, np.eye(3))[None], [result.shape for result in results[:3]]
    mixing = results[0].options.mixing
    budget = tensor_budget(tensors, "conduction", grids, mixing=mixing, spheres=5, diameter=2 * cell.radii[0])
    answer = budget.answers["xx"]
    assert abs(budget.unit * answer.value - truth) <= budget.unit * answer.grid_error < within * truth
