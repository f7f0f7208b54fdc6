"""The defaults on thin walls, barriers, necks, fluids and extreme contrasts, and the warnings for unfit schemes."""

import itertools
import tracemalloc

import numpy as np
import plain
import pytest
from cases import (
    PHYSICS,
    blobs,
    electrode,
    gyroid,
    material,
    noise,
    oblique_wall,
    porous,
    relative_error,
    sealed_grains,
)

from lippmann.solver import (
    Conductor,
    ConvergenceError,
    Elastic,
    InputError,
    MaterialField,
    Spheres,
    hard_spheres,
    homogenize,
)

pytestmark = pytest.mark.filterwarnings("error")
WATER, QUARTZ = Elastic(bulk_modulus=2.25, shear_modulus=0), Elastic(bulk_modulus=37, shear_modulus=44)


def first_load(physics):
    return ["x" if physics == "conduction" else "xx"]


def test_thin_walls_have_the_stiffness_of_the_smooth_shape():
    result = homogenize(gyroid(48), porous("elasticity"), loads=["xx"])
    assert result.tensor[0, 0] == pytest.approx(0.0363, rel=0.05)
    assert "hexahedra" in result.choice and "less than two voxels thick" in result.choice and not result.warnings


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("grid", [None, 16, 25])
def test_sealed_grains_carry_nothing_on_any_grid(physics, grid):
    assert not homogenize(sealed_grains(), porous(physics), loads=first_load(physics), grid=grid).tensor[:, 0].any()


def test_grains_with_resistive_boundaries_do_not_leak():
    result = homogenize(sealed_grains(), porous("conduction", 0.001), loads=["x"])
    # Flat boundaries of one voxel, between grains of 14, would give 0.014.
    assert 0.012 < result.tensor[0, 0] < 0.025


@pytest.mark.parametrize("grid", [32, 64, 12])
@pytest.mark.parametrize("as_field", [False, True])
def test_nothing_flows_through_an_oblique_wall(grid, as_field):
    wall = oblique_wall()
    given = (MaterialField(conductivity=wall),) if as_field else (wall, porous("conduction"))
    result = homogenize(*given, grid=grid, tolerance=1e-8)
    assert result.response([1, 1]) == pytest.approx([0, 0], abs=1e-7)
    assert (0.35 if grid == 12 else 0.46) < result.tensor[0, 0] < 31 / 64


def test_an_oblique_crack_carries_no_load():
    result = homogenize(oblique_wall(), porous("elasticity"), tolerance=1e-8)
    for opening in [1, 1, 2], [1, -1, 0]:
        assert result.response(opening) == pytest.approx([0, 0, 0], abs=1e-7)
    assert result.response([1, 1, -2]) @ [1, 1, -2] / 4 == pytest.approx(31 / 32 / 0.91, rel=0.03)


@pytest.mark.parametrize("physics", PHYSICS)
def test_a_winding_wire_of_one_voxel_is_not_cut(physics):
    wire = np.zeros((6, 6, 6), dtype=int)
    for step in range(18):
        wire[(step + 2) // 3 % 6, (step + 1) // 3 % 6, step // 3] = 1
    assert homogenize(wire, porous(physics), loads=first_load(physics)).tensor[0, 0] > 1e-3


def test_a_coarsened_lattice_keeps_the_struts_along_the_cells_edges():
    centers = np.arange(180) + 0.5
    x, y, z = np.ix_(*[np.minimum(centers, 180 - centers) ** 2] * 3)
    solid = (x + y < 9.5**2) | (y + z < 9.5**2) | (x + z < 9.5**2)
    assert homogenize(solid, porous("elasticity"), grid=30, loads=["xx"]).tensor[0, 0] == pytest.approx(0.009, rel=0.03)


def test_narrow_necks_between_spheres_conduct():
    grains = Spheres(list(itertools.product((0.263, 0.763), repeat=3)), 0.255)
    materials = dict(zip(("matrix", "inclusion"), porous("conduction").values(), strict=True))
    assert homogenize(grains, materials, grid=16, loads=["x"]).tensor[0, 0] > 0.19


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("contrast", [0, 10, 1000])
def test_hard_spheres_keep_their_scheme(physics, contrast):
    materials = {"matrix": material(physics, 1), "inclusion": material(physics, contrast)}
    options = homogenize(hard_spheres(4, 0.3), materials, grid=8, loads=first_load(physics)).options
    assert (options.green, options.mixing) == ("rotated", {0: "voigt", 10: "laminate", 1000: "contact"}[contrast])


@pytest.mark.long
def test_a_real_electrode_converges():
    result = homogenize(electrode() == 85, porous("elasticity"), faces="periodic", loads=["xx"], tolerance=1e-3)
    assert result.iterations["xx"] <= 50 and 0.012 < result.tensor[0, 0] < 0.01278


def test_water_in_the_pores_of_quartz_stiffens_it_against_compression_and_hardly_against_shear():
    dry, wet = (homogenize(blobs(0.2), {0: QUARTZ, 1: pore}) for pore in (porous("elasticity")[0], WATER))
    frame, porosity = dry.bulk_modulus, blobs(0.2).mean()
    gassmann = frame + (1 - frame / 37) ** 2 / (porosity / 2.25 + (1 - porosity) / 37 - frame / 37**2)
    assert wet.bulk_modulus == pytest.approx(gassmann, rel=2e-3)
    assert dry.shear_modulus <= wet.shear_modulus < 1.003 * dry.shear_modulus
    assert max(wet.iterations.values()) < 50


@pytest.mark.long
def test_water_as_a_solid_without_shear():
    result = homogenize(blobs(0.2), {0: QUARTZ, 1: WATER}, green="rotated")
    assert (result.bulk_modulus, result.shear_modulus) == pytest.approx((24.575, 24.215), abs=0.05)
    assert max(result.iterations.values()) < 700


def test_a_saturated_foam_obeys_gassmanns_relation():
    labels, solid = gyroid(24, 0.3), Elastic(bulk_modulus=4, shear_modulus=2)
    dry, wet = (
        homogenize(labels, {0: pore, 1: solid}, load=[1, 1, 1, 0, 0, 0]) for pore in (porous("elasticity")[0], WATER)
    )
    frame, porosity = dry.response("load")[:3].mean() / 3, 1 - labels.mean()
    expected = frame + (1 - frame / 4) ** 2 / (porosity / 2.25 + (1 - porosity) / 4 - frame / 16)
    assert wet.response("load")[:3].mean() / 3 == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("shape", ["image", "spheres"])
def test_a_suspension_has_woods_bulk_modulus_and_no_shear_modulus(shape):
    disks = hard_spheres(3, 0.2, dimension=2, seed=2)
    if shape == "spheres":
        result, share = homogenize(disks, {"matrix": WATER, "inclusion": QUARTZ}, grid=32), 0.2
    else:
        labels = np.pad(np.ones((5, 6), dtype=int), 4)
        result, share = homogenize(labels, {0: WATER, 1: QUARTZ}), labels.mean()
    assert result.bulk_modulus == pytest.approx(1 / ((1 - share) / 2.25 + share / (37 + 44 / 3)), rel=1e-3)
    assert abs(result.shear_modulus) < 1e-3


def test_a_fluid_is_a_material_like_the_others():
    assert not WATER.is_void and (WATER.poisson_ratio, WATER.young_modulus) == (0.5, 0)
    assert Elastic(**WATER.constants()) == WATER
    labels = blobs(0.2, (20, 20))
    field = MaterialField(bulk_modulus=np.where(labels, 2.25, 37), shear_modulus=np.where(labels, 0, 44))
    assert relative_error(homogenize(field).tensor, homogenize(labels, {0: QUARTZ, 1: WATER}).tensor) < 2e-4


@pytest.mark.parametrize(
    ("constants", "cure"),
    [
        ({"young_modulus": 1, "poisson_ratio": 0.5}, "give poisson_ratio = 0.499"),
        ({"shear_modulus": 1, "bulk_modulus": np.inf}, "give poisson_ratio = 0.499"),
        ({"young_modulus": 3, "shear_modulus": 1}, "give poisson_ratio = 0.499"),
        ({"bulk_modulus": 2, "poisson_ratio": 0.5}, "give its bulk_modulus and shear_modulus = 0"),
        ({"young_modulus": 2, "shear_modulus": 0}, "give its bulk_modulus and shear_modulus = 0"),
    ],
)
def test_an_incompressible_phase_is_refused_with_what_to_enter(constants, cure):
    with pytest.raises(InputError, match=cure):
        Elastic(**constants)


def test_the_stand_in_for_an_incompressible_solid_converges():
    materials = {0: Elastic(young_modulus=1, poisson_ratio=0.499), 1: porous("elasticity")[0]}
    result = homogenize(blobs(0.2), materials, loads=["xy"])
    assert result.iterations["xy"] < 400 and not result.warnings
    assert 0.18 < result.tensor[5, 5] < result.bounds["hashin_shtrikman_upper"].shear_modulus


@pytest.mark.parametrize("polymer", [1e-9, 1e-10, 1e-12, 1e-14, 1e-30])
def test_a_conductor_in_an_insulator_at_any_contrast(polymer):
    result = homogenize(blobs(0.05), porous("conduction", polymer), loads=["x"])
    assert result.tensor[0, 0] / polymer == pytest.approx(1.412515, rel=1e-4)
    assert ["perfect conductor" in warning for warning in result.warnings] == [True] * (polymer < 1e-9)


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("as_field", [False, True])
def test_pores_beyond_rounding_are_taken_as_void(physics, as_field):
    labels, settings = 1 - blobs(0.2, (12, 12, 12)), {"loads": first_load(physics)}
    moduli = np.where(labels, 1, 1e-18)
    keys = {"conductivity": moduli} if physics == "conduction" else {"young_modulus": moduli, "poisson_ratio": 0.3}
    result = homogenize(*((MaterialField(**keys),) if as_field else (labels, porous(physics, 1e-18))), **settings)
    assert relative_error(result.tensor, homogenize(labels, porous(physics), **settings).tensor) < 2e-4
    assert "taken as void" in result.warnings[0]


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("contrast", [1e7, 5e8])
def test_the_stated_error_covers_the_rounding_at_a_high_contrast(physics, contrast):
    labels, settings = blobs(0.05, (12, 12, 12)), {"green": "rotated", "loads": first_load(physics)}
    materials = {0: material(physics, 1), 1: material(physics, contrast)}
    expected = homogenize(labels, materials | {1: material(physics, np.inf)}, tolerance=1e-7, **settings).tensor
    result = homogenize(labels, materials, method="displacement-cg", **settings)
    assert relative_error(result.tensor, expected) <= 3e-7 + max(result.errors.values()) <= 1.003e-4


def test_hexahedra_say_when_rigid_voxels_span_the_cell():
    labels = np.zeros((8, 8), dtype=int)
    labels[:, 2] = 1
    materials = {0: material("conduction", 1), 1: material("conduction", np.inf)}
    with pytest.raises(ConvergenceError, match=r"load x: .* A\* is infinite"):
        homogenize(labels, materials, green="hexahedra")
    assert homogenize(labels, materials, green="hexahedra", loads=["y"]).tensor[1, 1] == pytest.approx(8 / 7, rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_the_stopping_rule_is_not_fooled_by_the_plateau_of_a_laminate(seed):
    random = np.random.default_rng(seed)
    labels = np.zeros(random.integers(3, 8, 2), dtype=int)
    labels[: random.integers(1, len(labels))] = 1
    labels ^= random.random(labels.shape) < 0.05 * (seed % 2)
    materials = {label: material("elasticity", m, random.uniform(0, 0.45)) for label, m in enumerate([1, 1e-4])}
    expected = plain.solve(labels, materials, materials[0], np.ones(2), "rotated")[0]
    for method, tolerance in itertools.product(["cg", "displacement-cg"], [1e-2, 1e-3, 1e-4]):
        result = homogenize(labels, materials, green="rotated", method=method, tolerance=tolerance)
        errors = np.abs(result.mandel - expected).max(axis=0) / np.abs(expected).max(axis=0)
        assert errors.max() <= tolerance, (method, tolerance)


def test_coarsening_many_labels_takes_memory_in_proportion_to_the_voxels():
    labels = np.kron(np.arange(4096).reshape(16, 16, 16), np.ones((3, 3, 3), int))
    materials = {label: Conductor(conductivity=1 + label / 4096) for label in range(4096)}
    homogenize(labels[:5, :5, :5], materials, grid=2, loads=["x"], mixing="laminate")
    tracemalloc.start()
    homogenize(labels, materials, grid=40, loads=["x"], tolerance=1e-2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 64 * 2**20


def test_a_voxel_may_hold_hundreds_of_labels():
    labels = np.arange(600).reshape(20, 30)
    materials = {label: Conductor(conductivity=1 + label / 100) for label in range(600)}
    assert homogenize(labels, materials, grid=1, mixing="voigt").conductivity == pytest.approx(1 + 599 / 200)


def test_the_load_has_a_response_and_fields_by_its_name():
    result = homogenize(noise((4, 5), labels=2), porous("conduction", 0.5), load=[1, 2], fields=True)
    assert np.array_equal(result.response("load"), result.response([1, 2]))
    assert result.fields("load").gradient.mean(axis=(1, 2)) == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("labels", "physics", "settings", "fault"),
    [
        (oblique_wall(), "conduction", {"green": "rotated"}, "share only an edge or a corner, at 32 places"),
        (oblique_wall(), "elasticity", {"green": "hexahedra"}, "share only an edge or a corner"),
        (oblique_wall(), "elasticity", {"method": "cg"}, "Leave green, method, reference and precondition to auto"),
        (gyroid(24, 0.3), "conduction", {"green": "finite-volume"}, "cuts walls and struts"),
        (gyroid(24, 0.3), "elasticity", {"hourglass": 0.01}, "cuts walls and struts"),
        (gyroid(24, 0.6), "conduction", {"mixing": "reuss", "grid": 10}, "eats into the phase that carries the load"),
    ],
)
def test_an_unfit_scheme_runs_with_a_warning(labels, physics, settings, fault, caplog):
    result = homogenize(labels, porous(physics), loads=first_load(physics), **settings)
    assert fault in result.warnings[0] and fault in caplog.text and np.isfinite(result.tensor[0, 0])


def test_a_grid_too_coarse_for_cracks_or_fibres_is_named():
    cracks = np.ones((40, 40), dtype=int)
    cracks[np.arange(20), np.arange(20)] = cracks[np.arange(20), np.arange(1, 21)] = 0
    assert "bridge the thin soft parts" in homogenize(cracks, porous("conduction"), grid=10).warnings[0]
    assert "cut the thin stiff parts" in homogenize(1 - cracks, porous("conduction", 0.001), grid=10).warnings[0]


def test_a_wall_whose_voxels_meet_through_corners_conducts_along_itself():
    result = homogenize(1 - oblique_wall(), porous("conduction"))
    assert result.tensor == pytest.approx(np.array([[1, -1], [-1, 1]]) / 64) and not result.warnings
    cut = homogenize(1 - oblique_wall(), porous("conduction"), contacts="faces")
    assert not cut.tensor.any() and "this scheme cuts them there" in cut.warnings[0]


@pytest.mark.parametrize("physics", PHYSICS)
def test_grains_that_meet_through_corners_stay_apart_beside_such_walls(physics):
    grains = np.kron(np.eye(4, dtype=int), np.ones((4, 4), int))
    assert not homogenize(grains, porous(physics), contacts="walls").tensor.any()
    assert homogenize(grains, porous(physics), contacts="corners").tensor.any()


def test_the_options_repeat_the_solve():
    labels, materials = blobs(0.7, (14, 14)), porous("elasticity")
    first = homogenize(labels, materials, bracket=True)
    assert np.array_equal(homogenize(labels, materials, **vars(first.options)).tensor, first.tensor)
