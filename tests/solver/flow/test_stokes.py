"""The Stokes permeability, against closed forms, series and a dense solve."""

import numpy as np
import plain
import pytest
from cases import FLOW_AROUND, POROUS_FLOW, bent_channel, blobs, cell_of, electrode, long, mirrored, relative_error

from lippmann.solver import (
    Conductor,
    ConvergenceError,
    InputError,
    Pore,
    Spheres,
    Wall,
    hard_spheres,
    homogenize,
    lattice,
)

SHARES = (0.027, 0.125, 0.216, 0.343, 0.45)
# k / L² by fundamental solutions. The first row is also Zick and Homsy's.
SPHERES = {
    "sc": (0.141981, 0.0398542, 0.0191524, 0.00793337, 0.0039734),
    "bcc": (0.0878539, 0.0242325, 0.0116025, 0.00471147, 0.00221857),
}
# k / a² across and along a square array, by its share of the area.
CYLINDERS = {0.1: (1.265155, 2.55311), 0.3: (0.101787, 0.2351908), 0.5: (0.01179834, 0.04445153)}
PLAIN = {"green": "staggered"}
SIZES = np.array([1, 1.3, 0.8])


def k_xx(microstructure, materials=POROUS_FLOW, **settings):
    return homogenize(microstructure, materials, loads=["x"], **settings).tensor[0, 0]


def order_of(grids, errors):
    return -np.polyfit(np.log(grids), np.log(np.abs(errors)), 1)[0]


def disk(count, radius):
    return np.hypot(*((np.indices((count, count)) + 0.5) / count - 0.5)) < radius


def test_with_the_plain_drags_a_slit_and_a_duct_converge_at_second_order():
    grids, slit, duct = (16, 32, 64), [], []
    for count in grids:
        is_open = np.arange(count) < 0.75 * count
        slit.append(k_xx(is_open[None], voxel_size=1 / count, **PLAIN) / (0.75 * 0.75**2 / 12) - 1)
        duct.append(k_xx(np.outer(is_open, is_open)[None], voxel_size=1 / count, **PLAIN) / (0.03514425 * 0.75**4) - 1)
    for errors in slit, duct:
        assert abs(errors[-1]) < 0.003 and order_of(grids, errors) == pytest.approx(2, abs=0.05)


def test_a_pipe():
    assert k_xx(disk(64, 0.45)[None], voxel_size=1 / 64) == pytest.approx(np.pi * 0.45**4 / 8, rel=0.01)


@pytest.mark.parametrize("share", CYLINDERS)
def test_arrays_of_cylinders(share):
    radius, (across, along) = (share / np.pi) ** 0.5, CYLINDERS[share]
    assert k_xx(Spheres([[0.5, 0.5]], [radius]), FLOW_AROUND, grid=128) == pytest.approx(across * radius**2, rel=0.002)
    # Along the cylinders it takes an image, whose steps leave more.
    in_steps = k_xx(~disk(128, radius)[None], voxel_size=1 / 128)
    assert in_steps == pytest.approx(along * radius**2, rel=0.01 if share <= 0.45 else 0.02)


@pytest.mark.parametrize(
    ("kind", "index"), [("sc", 4), ("bcc", 3), *(long(kind, n) for kind in SPHERES for n in range(5))]
)
def test_arrays_of_spheres_converge_at_second_order(kind, index):
    grids, spheres = (16, 24, 32, 64), lattice(kind, volume_fraction=SHARES[index])
    results = [homogenize(spheres, FLOW_AROUND, grid=grid, loads=["x"]) for grid in grids]
    errors = [result.tensor[0, 0] / SPHERES[kind][index] - 1 for result in results]
    assert abs(errors[-1]) < 0.003 and order_of(grids, errors) > 1.7
    assert max(result.iterations["x"] for result in results) < 40


def test_pores_that_are_spheres_have_their_true_walls_too():
    chain = Spheres([[0.25, 0.5], [0.75, 0.5]], [0.35, 0.35]), {"matrix": Wall(), "inclusion": Pore()}

    coarse, fine = (homogenize(*chain, grid=grid).tensor for grid in (64, 256))
    assert coarse[0, 0] == pytest.approx(fine[0, 0], rel=0.01) and fine[0, 0] > 0 and not fine[1].any()
    # A shell around a core that is a pore, or a wall, resists like a solid disk.
    coated, solid = Spheres([[0.5, 0.5]] * 2, [0.3, 0.2], phases=["shell", "core"]), Spheres([[0.5, 0.5]], [0.3])
    for core in Pore(), Wall():
        found = k_xx(coated, {"matrix": Pore(), "shell": Wall(), "core": core}, grid=40)
        assert found == pytest.approx(k_xx(solid, FLOW_AROUND, grid=40), rel=2e-4)


def test_spheres_in_any_box_and_place():
    spheres = hard_spheres(5, 0.3, seed=2)
    expected = homogenize(spheres, FLOW_AROUND, grid=(20, 24, 16), tolerance=1e-7).tensor
    moved = Spheres(3e-6 * (spheres.centers + np.array([0.5, 0.25, -0.75])), 3e-6 * spheres.radii, box=3e-6)
    found = homogenize(moved, FLOW_AROUND, grid=(20, 24, 16), tolerance=1e-7).tensor
    assert relative_error(found / 9e-12, expected) < 1e-6 and relative_error(expected.T, expected) < 1e-6


@pytest.mark.parametrize("shape", [(5, 6, 7), (1, 4, 9), (13, 10), (2, 19)])
@pytest.mark.parametrize("changes", [{}, {"fft": "library", "threads": 2}], ids=["native", "library"])
def test_a_dense_solve_of_the_same_equations(shape, changes):
    pores, sizes = np.random.default_rng(1).random(shape) < 0.8, SIZES[: len(shape)]
    tensor, velocities, pressures = plain.stokes(pores, sizes)
    result = homogenize(pores, POROUS_FLOW, voxel_size=sizes, residual=1e-12, fields=True, **PLAIN, **changes)
    assert relative_error(result.tensor, tensor) < 1e-8
    for load in np.flatnonzero(tensor.diagonal() > 1e-9):
        fields = result.fields("xyz"[load])
        centered = [(faces + np.roll(faces, -1, axis)) / 2 for axis, faces in enumerate(velocities[load])]
        assert relative_error(fields.velocity, np.array(centered)) < 1e-7
        # Each cluster of pores has its own constant.
        for axis in range(len(shape)):
            is_open = pores & np.roll(pores, 1, axis)
            ours, theirs = ((own - np.roll(own, 1, axis))[is_open] for own in (fields.pressure, pressures[load]))
            assert ours == pytest.approx(theirs, abs=1e-6)
        assert not fields.pressure[~pores].any() and fields.pressure.mean() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("shape", [(5, 6, 7), (1, 6, 5), (13, 10)])
@pytest.mark.parametrize("changes", [{}, {"fft": "library", "threads": 2}], ids=["native", "library"])
def test_between_plates_it_is_the_flow_of_the_mirrored_image(shape, changes):
    pores = np.random.default_rng(2).random(shape) < 0.85
    settings = {"voxel_size": SIZES[: len(shape)], "residual": 1e-12, "fields": True}
    ours = homogenize(pores, POROUS_FLOW, faces="plates", **settings, **changes)
    theirs, own = homogenize(mirrored(pores), POROUS_FLOW, **settings), tuple(map(slice, shape))
    assert relative_error(ours.tensor, theirs.tensor) < 1e-8
    for load in ours.components:
        assert relative_error(ours.fields(load).velocity, theirs.fields(load).velocity[:, *own]) < 1e-7
        assert ours.fields(load).pressure == pytest.approx(theirs.fields(load).pressure[own], abs=1e-6)


def test_no_flow_passes_an_edge_and_a_throat_of_one_voxel_is_open():
    pores = np.zeros((8, 8, 3), int)
    pores[:4, :4] = pores[4:, 4:] = 1
    blocked = homogenize(pores, POROUS_FLOW, fields=True)
    assert not blocked.tensor[:2].any() and not blocked.tensor[:, :2].any() and blocked.tensor[2, 2] > 0
    assert homogenize(pores, POROUS_FLOW).iterations["x"] == 0 and not blocked.fields("x").velocity.any()
    assert np.diff(blocked.fields("x").pressure[:4, :4], axis=0) == pytest.approx(1, abs=0.01)
    wall = np.ones((6, 5, 5), int)
    wall[3] = 0
    assert k_xx(wall) == 0
    wall[3, 2, 2] = 1
    assert k_xx(wall, **PLAIN) == pytest.approx(plain.stokes(wall > 0, np.ones(3))[0][0, 0], rel=1e-4)
    assert k_xx(wall) > 0


def test_a_throat_that_the_grid_closes_has_a_warning():
    coarse, fine = (homogenize(Spheres([[0.5, 0.5]], [0.49]), FLOW_AROUND, grid=grid) for grid in (32, 128))
    assert coarse.permeability == 0 and "Nothing flows along x, y" in coarse.warnings[0]
    assert fine.permeability > 0 and not fine.warnings


def test_pores_that_do_not_span_give_exactly_zero():
    closed = homogenize(hard_spheres(4, 0.3), {"matrix": Wall(), "inclusion": Pore()}, grid=12)
    assert not closed.tensor.any() and closed.permeability == 0
    periodic = homogenize(bent_channel(), POROUS_FLOW, faces="periodic")
    assert not periodic.tensor.any() and "leave faces" in periodic.warnings[0]
    assert (homogenize(bent_channel(), POROUS_FLOW, faces="plates").tensor.diagonal() > 0).tolist() == [
        True,
        False,
        False,
    ]


@pytest.mark.parametrize("seeds", [range(6), long(range(6, 80))], ids=["few", "many"])
def test_the_tolerance_limits_the_error(seeds):
    for seed in seeds:
        random = np.random.default_rng(seed)
        shape = random.integers(*[(24, 64), (10, 24)][seed % 2], 2 + seed % 2)
        pores = blobs(random.uniform(*[(0.6, 0.95), (0.25, 0.9)][seed % 2]), shape, seed)
        settings = {"faces": "plates" if seed % 3 == 0 else "periodic"}
        exact = homogenize(pores, POROUS_FLOW, residual=1e-11, **settings).tensor
        for tolerance in 1e-2, 1e-3, 1e-4:
            found = homogenize(pores, POROUS_FLOW, tolerance=tolerance, **settings).tensor
            assert np.abs(found - exact).max() <= tolerance * np.abs(exact).max(), (seed, tolerance)


@pytest.mark.long
def test_the_electrode():
    materials = {0: Pore(), 85: Wall(), 170: Wall()}
    rough, fine = (k_xx(electrode(), materials, faces="plates", tolerance=tolerance) for tolerance in (1e-3, 1e-5))
    assert rough == pytest.approx(fine, rel=1e-3)


@pytest.mark.parametrize(
    ("materials", "settings", "words"),
    [
        ({0: Pore(), 1: Pore()}, {}, "has no wall"),
        ({0: Wall(), 1: Wall()}, {}, "has no pore"),
        ({0: Wall(), 1: Conductor(conductivity=1)}, {}, "share one physics"),
        (POROUS_FLOW, {"green": "rotated"}, "green is 'rotated'"),
        (POROUS_FLOW, {"start": "coarse"}, "flow has no use for it"),
        (POROUS_FLOW, {"reference": Conductor(conductivity=1)}, "reference is"),
    ],
)
def test_what_has_no_permeability_is_refused(materials, settings, words):
    with pytest.raises(InputError, match=words):
        homogenize(blobs(0.7, (6, 5)), materials, **settings)


def test_a_sphere_that_the_grid_misses_resists_nothing():
    with pytest.raises(ConvergenceError, match="no wall on this grid resists a flow along x"):
        homogenize(Spheres([[0.5, 0.5]], [0.01]), FLOW_AROUND, grid=4)


def test_the_options_repeat_a_solve_and_any_load_is_one_solve():
    pores = blobs(0.8, (12, 10))
    result = homogenize(pores, POROUS_FLOW, tolerance=1e-8)
    assert np.array_equal(homogenize(pores, POROUS_FLOW, **vars(result.options)).tensor, result.tensor)
    oblique = homogenize(pores, POROUS_FLOW, load=[2, -1], tolerance=1e-8)
    assert oblique.response("load") == pytest.approx(result.tensor @ [2, -1], rel=1e-6)
    assert (result.physics, result.bounds, result.tortuosity) == ("stokes", {}, None)


@pytest.mark.parametrize("faces", [long("periodic"), "scan"])
def test_single_precision_meets_the_tolerance_or_goes_over_to_double(faces):
    pores, settings = blobs(0.6, (14, 12, 13)), {"faces": faces, "precision": "single"}
    exact = homogenize(pores, POROUS_FLOW, faces=faces, tolerance=1e-8).tensor
    assert cell_of(pores, POROUS_FLOW, **settings).solve(np.eye(3)[0]).precision == "single"
    assert relative_error(homogenize(pores, POROUS_FLOW, **settings).tensor, exact) < (
        1e-3 if faces == "scan" else 1e-4
    )
    assert cell_of(pores, POROUS_FLOW, tolerance=1e-7, **settings).solve(np.eye(3)[0]).precision == "double"


@pytest.mark.parametrize("faces", ["periodic", long("plates")])
def test_single_precision_gives_way_where_a_pinhole_takes_all_the_pressure(faces):
    pores = np.ones((96, 48), "u1")
    pores[40, 1:] = 0
    single, double = (
        cell_of(pores, POROUS_FLOW, faces=faces, precision=own).solve(np.eye(2)[0]) for own in ("single", "double")
    )
    assert single.precision == "double" and single.response[0] == pytest.approx(double.response[0], rel=1e-4)
