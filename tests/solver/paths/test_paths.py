"""Cells along load paths, against closed forms, the tables of another program, and `homogenize`."""

import json
import runpy
import tracemalloc

import numpy as np
import pytest
from campaigns import mpi_output
from cases import DATA, ROOT, anisotropic, long, noise, relative_error, spheres_16
from curve_gallery.families import CERAMIC, FAMILIES, GLASS, METAL, POLYMER, VOID, ball

from lippmann.solver import (
    ConvergenceError,
    Elastic,
    InputError,
    MaterialField,
    Plastic,
    fibres,
    hard_spheres,
    homogenize,
    simulate,
)

SOLID = {"young_modulus": 70e3, "poisson_ratio": 0.3}
COMPONENTS = ("xx", "yy", "zz", "yz", "xz", "xy")
COMPOSITE, SHAPES = {0: METAL, 1: CERAMIC}, {"matrix": METAL, "inclusion": CERAMIC}
TABLES = {
    "shear": ([{"strain_xy": 0.02, "steps": 10}], CERAMIC, "xy"),
    "tension-and-back": ([{"strain_xx": 0.02, "steps": 20}, {"strain_xx": 0, "steps": 20}], CERAMIC, "xx"),
    "void-tension": ([{"strain_xx": 0.02, "steps": 20}], Elastic(young_modulus=0.07, poisson_ratio=0.3), "xx"),
}
PROGRAM = str(ROOT / "tests/solver/paths/paths_program.py")


def strains(values, **keys):
    return {f"strain_{name}": value for name, value in zip(COMPONENTS, values, strict=True)} | keys


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(("green", "column"), [("rotated", "one_point"), ("hexahedra", "b_bar")])
def test_the_tables_of_fans(name, green, column):
    table, (path, sphere, component) = (
        np.genfromtxt(DATA / f"plasticity/{name}.csv", delimiter=",", names=True),
        TABLES[name],
    )
    curve = simulate(ball(), {0: METAL, 1: sphere}, path, green=green)
    assert relative_error(curve.stress[1:, COMPONENTS.index(component)], table[f"stress_{component}_{column}"]) < 1e-4
    if name != "shear":
        assert relative_error(curve.strain[1:, 1], table[f"strain_yy_{column}"]) < 1e-4


@pytest.mark.parametrize("shape", [(4, 1, 1), (8, 5, 3)])
def test_layers_across_and_along_with_the_defaults(shape):
    layers = np.broadcast_to((np.arange(shape[0]) < shape[0] // 4)[:, None, None], shape).astype(int)
    sheared = simulate(layers, COMPOSITE, [{"strain_xy": 0.02}], faces="periodic")
    assert sheared.stress[-1, 5] == pytest.approx(122.757252856, rel=1e-8)
    along = simulate(layers, COMPOSITE, [{"strain_yz": 0.02}], faces="periodic")
    shares = [along.phase_stress[phase][-1, 3] for phase in (0, 1)]
    assert shares == pytest.approx([0.75 * 120.6430447, 0.25 * 0.02 * CERAMIC.shear_modulus], rel=1e-8)


@pytest.mark.parametrize(
    ("grid", "mixing", "expected", "error"),
    [(16, "reuss", 147.3, 0.1), (16, "center", 242.8, 0.1), (64, "auto", 163.3, 0.015 * 163.3)],
)
def test_the_sixteen_spheres(grid, mixing, expected, error):
    curve = simulate(spheres_16(), SHAPES, [strains([0, 0, 0, 0, 0, 0.02], steps=1)], grid=grid, mixing=mixing)
    assert curve.stress[-1, 5] == pytest.approx(expected, abs=error)


def test_an_image_of_them_does_not_weld():
    path, image = [strains([0, 0, 0, 0, 0, 0.02], steps=1)], FAMILIES["particles"]().image(32)
    assert simulate(image, COMPOSITE, path, faces="periodic").stress[-1, 5] == pytest.approx(163.3, rel=0.03)


@pytest.mark.parametrize("as_image", [False, True])
def test_fibres_keep_their_stiffness_along_their_axis(as_image):
    cell, materials = fibres(6, 0.4, 1, aspect_ratio=np.inf), {"matrix": POLYMER, "inclusion": GLASS}
    axis, share, grid = cell.recipe.uniform_axis, 0.4, 40
    if as_image:
        disk = ((np.indices((12, 12)) - 5.5) ** 2).sum(axis=0) < 18
        cell, materials, axis, share, grid = (
            np.stack([disk] * 2).astype(int),
            {0: POLYMER, 1: GLASS},
            0,
            disk.mean(),
            None,
        )
    curve = simulate(cell, materials, [{f"strain_{COMPONENTS[axis]}": 0.03, "steps": 3}], grid=grid)
    assert curve.stress[-1, axis] == pytest.approx(share * 72e3 * 0.03 + (1 - share) * 53, rel=0.01)


@pytest.mark.parametrize("width", [3, 4, 5])
def test_smoothing_closes_no_crack(width):
    crack = (np.indices((12, 12)).sum(axis=0) % 12 < width).astype(int)
    opened = simulate(
        crack, {0: METAL, 1: VOID}, [{"strain_xx": 1e-3, "strain_yy": 1e-3, "steps": 1}], faces="periodic"
    )
    stress = opened.stress[-1]
    assert abs(stress[0] + stress[1] + 2 * stress[2]) < 1e-3 * 70


CELLS = {
    "the defaults on an image": (ball(8), COMPOSITE, {}),
    "shapes": (hard_spheres(3, 0.3), SHAPES, {"grid": 8, "mixing": "reuss", "green": "rotated"}),
    "side by side": (hard_spheres(3, 0.3), SHAPES, {"grid": (8, 7, 6), "mixing": "voigt", "green": "rotated"}),
    "plates": (
        noise((5, 6, 7), labels=2),
        COMPOSITE,
        {"faces": "plates", "green": "rotated", "voxel_size": (1, 2, 1.5)},
    ),
    "a crystal and a pore": (
        noise((6, 5, 4)) * (noise((6, 5, 4), 1) > 0),
        {0: METAL, 1: anisotropic("elasticity", 3, 0, 5e4), 2: Elastic(young_modulus=700, poisson_ratio=0.2)},
        {"faces": "periodic", "green": "rotated"},
    ),
}


@pytest.mark.parametrize("name", [*list(CELLS)[:4], long("a crystal and a pore")])
def test_below_the_yield_stress_a_path_equals_homogenize(name):
    cell, materials, options = CELLS[name]
    tensor = homogenize(cell, materials, tolerance=1e-8, **options).tensor
    for place in 0, 5:
        curve = simulate(cell, materials, [strains(1e-5 * np.eye(6)[place], steps=1)], tolerance=1e-6, **options)
        assert relative_error(curve.stress[-1], 1e-5 * tensor[:, place]) < 1e-5
        assert curve.modulus == pytest.approx(tensor[place, place], rel=1e-5)


def test_clamped_faces_are_said_and_lie_above_plates():
    image, path = noise((6, 6, 6), labels=2), [{"strain_xx": 1e-4, "strain_xy": 1e-6, "steps": 1}]
    clamped, free = (simulate(image, COMPOSITE, own, faces="scan") for own in (path, [{"strain_xx": 1e-4, "steps": 1}]))
    assert "clamped" in clamped.warnings[0] and not free.warnings
    assert free.modulus < clamped.modulus < 1.2 * free.modulus


def test_a_change_of_temperature():
    metal, ceramic = (
        Plastic(**METAL.constants(), thermal_expansion=23e-6),
        Elastic(**CERAMIC.constants(), thermal_expansion=4e-6),
    )
    materials, options = {"matrix": metal, "inclusion": ceramic}, {"grid": 8, "mixing": "reuss", "green": "rotated"}
    curve = simulate(
        cell := hard_spheres(2, 0.2),
        materials,
        [{"temperature": -1, "steps": 1}, {"temperature": -400}, {"stress_xx": 1}],
        **options,
    )
    assert relative_error(-curve.strain[1], homogenize(cell, materials, **options).thermal_expansion) < 1e-3
    # A matrix that flows holds the particles less tightly, and so shrinks more.
    assert -23e-6 * 400 < curve.strain[-1, 1] < 400 * curve.strain[1, 1] * 1.01 and curve.temperature[-1] == -400
    assert curve.phase_stress["inclusion"][-1, 1] == pytest.approx(-curve.phase_stress["matrix"][-1, 1], abs=0.05)
    assert curve.phase_stress["inclusion"][-1, 1] < -10


@pytest.mark.parametrize("green", ["rotated", "hexahedra"])
def test_the_effective_tangent_equals_finite_differences(green):
    def follow(change, **options):
        path = [{"strain_xx": 0.005, "steps": 1}, strains(np.array([6, -2, -3, 1, 0, 2]) * 1e-3 + change, steps=1)]
        return simulate(ball(6), COMPOSITE, path, green=green, tolerance=1e-6, **options)

    direction = np.array([1, -2, 0.5, 1, 3, -1]) * 1e-6
    slope = (follow(direction).stress[-1] - follow(-direction).stress[-1]) / 2
    assert relative_error(follow(0, tangent=True).tangent[-1] @ direction, slope) < 2e-3


def test_steps_that_adapt_follow_a_cycle_as_many_small_ones_do():
    legs = [{"strain_xx": 0.01}, {"stress_xx": -150, "strain_xy": 0.004}, {"stress_xx": 0}]
    few, many = (simulate(ball(8), COMPOSITE, [leg | own for leg in legs]) for own in ({}, {"steps": 200}))
    assert len(few.stress) < 100 and relative_error(few.strain[-1], many.strain[-1]) < 0.01
    assert few.proof_stress == pytest.approx(many.proof_stress, rel=2e-3)
    assert np.abs(few.stress[-1]).max() < 1e-4 * few.stress.max()


def test_the_proof_stress_of_one_material():
    assert simulate([[[0]]], {0: METAL}, [{"strain_xx": -0.02}]).proof_stress == pytest.approx(-202, rel=1e-6)
    assert np.isnan(simulate([[[0]]], {0: METAL}, [{"strain_xx": 0.004}]).proof_stress)


def test_the_units_do_not_matter():
    def stress(unit):
        metal = Plastic(young_modulus=70e3 * unit, poisson_ratio=0.3, yield_stress=200 * unit, hardening=1000 * unit)
        materials = {0: metal, 1: Elastic(young_modulus=4e5 * unit, poisson_ratio=0.2)}
        return simulate(ball(6), materials, [{"stress_xx": 240 * unit, "steps": 3}]).strain[-1, 0]

    assert [stress(1e6), stress(1e-40)] == pytest.approx([stress(1)] * 2, rel=1e-3)


@pytest.mark.parametrize("steps", [None, 4])
@pytest.mark.parametrize(
    ("cell", "limit"), [(np.zeros((1, 1, 1), int), 200), (np.arange(4).reshape(1, 4, 1) // 3, 150)]
)
def test_a_load_beyond_the_limit_ends_with_its_cause_and_the_curve_so_far(cell, limit, steps):
    materials = {0: Plastic(**SOLID, yield_stress=200), 1: VOID}
    with pytest.raises(
        ConvergenceError, match=rf"stress_xx of ({limit}|{limit - 1}\.\d+), and 230 is beyond its limit load"
    ) as caught:
        simulate(cell, materials, [{"stress_xx": 230, "steps": steps}], faces="periodic")
    assert 0.7 * limit < caught.value.curve.stress[-1, 0] <= limit * 1.0001


def test_a_step_that_takes_too_long_ends_with_its_cause():
    with pytest.raises(ConvergenceError, match=r"at 0 % of leg 2.* over 40 iterations") as caught:
        simulate(
            ball(8), COMPOSITE, [{"strain_xx": 1e-4, "steps": 1}, {"strain_xx": 0.02, "steps": 1}], max_iterations=40
        )
    assert len(caught.value.curve.stress) == 2


def test_the_fields_have_the_means_of_the_curve_on_any_threads():
    path = [{"strain_xx": 0.01, "steps": 2}]
    one, three = (simulate(ball(9), COMPOSITE, path, fields=True, threads=threads) for threads in (1, 3))
    for name in "strain", "stress":
        assert relative_error(getattr(three.fields(1), name).mean(axis=(1, 2, 3)), getattr(one, name)[1]) < 1e-4
    assert relative_error(three.fields().plastic_strain, one.fields().plastic_strain) < 1e-3
    assert one.fields().plastic_strain[4, 4, 4] == 0 == one.fields(0).stress.max() and one.plot().axes


@pytest.mark.mpi
@pytest.mark.parametrize("ranks", [long(1), long(2), 3, long(4)])
def test_ranks_agree(ranks):
    expected = runpy.run_path(PROGRAM)["curves"](None)
    for answer in json.loads(mpi_output(ranks, PROGRAM)):
        for name, stress in expected.items():
            assert relative_error(np.array(answer[name]), np.array(stress)) < 1e-5, name


@pytest.mark.long
def test_the_default_scheme_takes_at_most_300_bytes_for_each_voxel():
    path = [{"strain_xx": 0.004, "steps": 1}]
    simulate(spheres_16(), SHAPES, path, grid=8, precision="double")
    tracemalloc.start()
    simulate(spheres_16(), SHAPES, path, grid=64, precision="double")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300 * 64**3


@pytest.mark.parametrize(
    ("path", "options", "words"),
    [
        ([], {}, "must be a list of legs"),
        ([{"strain_xx": 2}], {}, r"path\[0\]: a strain is 2.*1 % is 0.01"),
        ([{"strain_xx": 0.01}, {"strain_x": 0}], {}, r"path\[1\]: has the key 'strain_x'"),
        ([{"strain_xx": 0.01, "stress_xx": 1}], {}, "both the strain and the stress xx"),
        ([{"strain_xx": 0.01, "steps": 0}], {}, "steps is 0"),
        ([{"strain_xx": 0.01, "time": -1}], {}, "time is -1"),
        ([{"temperature": 100}], {}, "no thermal_expansion"),
        ([{"strain_xx": 0}], {}, "other than 0"),
        ([{"strain_xx": 0.01}], {"green": "filtered"}, "takes rotated or hexahedra"),
        ([{"strain_xx": 0.01}], {"mixing": "laminate"}, "takes adaptive, reuss"),
        ([{"strain_xx": 0.01}], {"method": "basic"}, "no use for it"),
    ],
)
def test_a_bad_path_is_refused(path, options, words):
    with pytest.raises(InputError, match=words):
        simulate(ball(4), COMPOSITE, path, **options)


def test_creep_needs_a_time_and_a_path_needs_phases():
    with pytest.raises(InputError, match="no leg of the path has a time"):
        simulate(
            [[0]], {0: Plastic(**SOLID, yield_stress=0, creep_coefficient=1, creep_exponent=1)}, [{"stress_xx": 1}]
        )
    with pytest.raises(InputError, match="needs phases"):
        simulate(MaterialField(young_modulus=np.ones((2, 2)), poisson_ratio=0.3), None, [{"stress_xx": 1}])
