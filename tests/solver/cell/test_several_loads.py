"""Loads that share work give the columns that they give one by one."""

import numpy as np
import pytest
from cases import GREENS, PHYSICS, POROUS_FLOW, anisotropic, blobs, cell_of, long, noise, three_phases, two_phases

from lippmann.solver import hard_spheres, homogenize
from lippmann.solver.cell import node_memory

SIDE = 26


def one_by_one(microstructure, materials, size, **settings):
    with cell_of(microstructure, materials, **settings) as cell:
        solutions = [cell.solve(load) for load in np.eye(size)]
    return np.transpose([each.response for each in solutions]), sum(each.iterations for each in solutions)


def assert_errors_hold(result, exact, tolerance=1e-4):
    true = np.abs(result.tensor - exact).max(axis=0) / np.abs(exact).max(axis=0)
    assert (true <= list(result.errors.values())).all() and max(result.errors.values()) <= tolerance


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize(
    "scheme",
    [
        {"method": "cg"},
        {"mixing": "center", "precision": "double", "tolerance": 1e-7},
        {"method": "displacement-cg", "start": "coarse"},
        long({"green": "finite-element", "method": "displacement-cg"}),
        long({"green": "hexahedra", "fft": "library"}),
    ],
)
def test_cross_entries_as_energies_take_fewer_iterations(physics, scheme):
    arguments, settings = (hard_spheres(12, 0.4, seed=5), two_phases(physics, 100)), {"grid": (SIDE, 27, 28), **scheme}
    result = homogenize(*arguments, **settings)
    exact, _ = one_by_one(*arguments, len(result.tensor), **settings | {"residual": 1e-12, "precision": "double"})
    assert_errors_hold(result, exact, result.options.tolerance)
    assert np.array_equal(result.tensor, result.tensor.T)
    assert sum(result.iterations.values()) < one_by_one(*arguments, len(exact), **settings)[1]


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("precision", ["single", "double"])
def test_a_soft_column_keeps_its_tolerance_beside_a_stiff_one(axis, precision):
    labels = ((np.indices((128, 128))[axis] < 40) ^ (noise((128, 128), labels=50) == 0)).astype(int)
    arguments = labels, three_phases("elasticity", 3000)
    result = homogenize(*arguments, green="rotated", precision=precision)
    assert_errors_hold(result, one_by_one(*arguments, 3, green="rotated", residual=1e-13)[0])


def test_oblique_layers_have_their_closed_form():
    labels = (np.indices((128, 128)).sum(axis=0) % 128 < 32).astype(int)
    along, across = 0.75 + 0.25 * 50, 1 / (0.75 + 0.25 / 50)
    exact = np.array([[along + across, across - along], [across - along, along + across]]) / 2
    result = homogenize(labels, three_phases("conduction"), green="rotated")
    assert result.tensor == pytest.approx(exact, rel=1e-4)


def test_threads_agree_and_a_small_machine_solves_load_by_load(monkeypatch):
    arguments, settings = (hard_spheres(12, 0.4, seed=5), two_phases("elasticity", 100)), {"grid": SIDE}
    exact, _ = one_by_one(*arguments, 6, residual=1e-12, **settings)
    assert_errors_hold(homogenize(*arguments, threads=2, **settings), exact)
    monkeypatch.setattr(node_memory, "machine_bytes", lambda: 2**23)
    result = homogenize(*arguments, **settings)
    assert np.array_equal(result.tensor, one_by_one(*arguments, 6, precision="single", **settings)[0])


def symmetric(*orders):
    image = blobs(0.2, (SIDE,) * 3)
    return np.max([image, *(image.transpose(order) for order in orders)], axis=0)


CYCLIC, SWAPPED = [(1, 2, 0), (2, 0, 1)], [(2, 1, 0)]


@pytest.mark.parametrize(
    ("orders", "materials", "settings", "solved"),
    [
        (CYCLIC, three_phases("elasticity", 5), {}, ["xx", "yz"]),
        (SWAPPED, three_phases("elasticity", 5), {}, ["xx", "yy", "yz", "xz"]),
        (CYCLIC, three_phases("conduction", 0), {"faces": "plates"}, ["x"]),
        (CYCLIC, three_phases("conduction", 5), {"voxel_size": [1, 2, 1]}, ["x", "y", "z"]),
        (SWAPPED, three_phases("conduction", 5), {"voxel_size": [1, 2, 1]}, ["x", "y"]),
        (CYCLIC, {label: anisotropic("conduction", 3, label) for label in (0, 1)}, {}, ["x", "y", "z"]),
        long(CYCLIC, POROUS_FLOW, {}, ["x"]),
        *(long(CYCLIC, three_phases("elasticity", 5), {"green": green}, ["xx", "yz"]) for green in GREENS),
    ],
)
def test_an_image_that_treats_axes_alike_needs_fewer_loads(orders, materials, settings, solved):
    result = homogenize(symmetric(*orders), materials, tolerance=1e-7, **settings)
    exact, _ = one_by_one(symmetric(*orders), materials, len(result.tensor), tolerance=1e-9, **settings)
    assert [load for load, count in result.iterations.items() if count] == solved
    assert np.abs(result.tensor - exact).max() <= 1e-7 * exact.max()


def test_one_voxel_breaks_the_symmetry():
    image = symmetric(*CYCLIC)
    image[-1, -2, -3] ^= 1
    assert all(homogenize(image, three_phases("conduction", 5)).iterations.values())
