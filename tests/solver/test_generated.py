"""A* of fibres, ellipsoids and polycrystals, against closed forms, bounds and estimates."""

import math

import numpy as np
import pytest
from cases import COPPER, FLOW_AROUND, relative_error, two_phases
from eshelby import dilute_effect
from scipy.spatial.transform import Rotation

from lippmann.solver import (
    Conductor,
    Elastic,
    ellipsoids,
    fibres,
    gaussian_field,
    hard_spheres,
    homogenize,
    polycrystal,
    tpms,
)

POLYMER, GLASS = Elastic(young_modulus=1, poisson_ratio=0.38), Elastic(young_modulus=30, poisson_ratio=0.2)
CARBON = Elastic(c11=20, c12=10, c13=6.5, c33=235, c44=24, thermal_expansion=[10, 10, -0.5])
EPOXY = Elastic(young_modulus=3.5, poisson_ratio=0.35, thermal_expansion=60)


@pytest.mark.parametrize("ratio", [3, 1 / 3])
def test_a_dilute_ellipsoid_meets_eshelby_within_a_percent_of_its_effect(ratio):
    stiffer = Elastic(young_modulus=3, poisson_ratio=0.2)
    one, loads = ellipsoids(1, 0.002, aspect_ratio=ratio, orientation="x"), ["xx", "yy", "xy", "yz"]
    result = homogenize(one, {"matrix": POLYMER, "inclusion": stiffer}, grid=128, loads=loads, tolerance=1e-6)
    assert relative_error((result.mandel - POLYMER.mandel) / 0.002, dilute_effect(POLYMER, stiffer, ratio)) < 0.01


@pytest.mark.parametrize(("ratio", "expected"), [(4, 2.2916), (8, 3.3737), (16, 4.8125)])
def test_mori_tanaka_of_aligned_spheroids(ratio, expected):
    packing = ellipsoids(120, 0.2, aspect_ratio=ratio, orientation="x")
    result = homogenize(packing, {"matrix": POLYMER, "inclusion": GLASS}, grid=2, loads=["xx"])
    assert result.estimates["mori_tanaka"].engineering_constants["young_modulus_x"] == pytest.approx(expected, abs=1e-4)


def test_the_estimates_of_spheres_are_maxwells_and_bruggemans():
    result = homogenize(hard_spheres(4, 0.3), two_phases("conduction", 10), grid=2)
    b = (3 * 0.3 - 1) * 10 + (3 * 0.7 - 1)
    assert result.estimates["mori_tanaka"].conductivity == pytest.approx(
        result.bounds["hashin_shtrikman_lower"].conductivity
    )
    assert result.estimates["self_consistent"].conductivity == pytest.approx((b + math.sqrt(b * b + 80)) / 4)
    rigid = homogenize(hard_spheres(2, 0.05), two_phases("conduction", math.inf), grid=6).estimates
    assert {name: each.conductivity for name, each in rigid.items()} == pytest.approx({"mori_tanaka": 1.1 / 0.95})
    assert homogenize([[0, 1]], {0: POLYMER, 1: GLASS}).estimates == {}


def test_copper():
    result = homogenize(polycrystal(200), {"grain": COPPER}, grid=16)
    assert result.bulk_modulus == pytest.approx((168.4 + 2 * 121.4) / 3, rel=1e-12)
    assert 45.964 < result.shear_modulus < 49.445 and result.shear_modulus == pytest.approx(48.172, rel=0.01)
    assert result.bounds["reuss"].shear_modulus < result.shear_modulus < result.bounds["voigt"].shear_modulus


@pytest.mark.parametrize("mixing", ["auto", "laminate"])
def test_turning_a_whole_polycrystal_turns_its_tensor(mixing):
    grains, turn = polycrystal(9, tessellation="laguerre", size_spread=0.3), Rotation.from_euler("z", 90, degrees=True)
    arrays = {"seeds": turn.apply(grains.arrays["seeds"]) % 1, "rotations": (turn * grains.orientations).as_matrix()}
    first, second = (
        homogenize(each, {"grain": CARBON}, grid=8, tolerance=1e-9, mixing=mixing)
        for each in (grains, grains.recipe.cell(grains.arrays | arrays))
    )
    assert relative_error(second.tensor, Elastic(voigt=first.tensor).rotated(turn).voigt) < 1e-7
    assert second.thermal_expansion == pytest.approx(
        first.thermal_expansion[[1, 0, 2, 4, 3, 5]] * [1, 1, 1, 1, -1, -1], abs=1e-6
    )


def test_a_polycrystal_is_the_image_of_its_turned_grains():
    grains, shape = polycrystal(7), (6, 8, 7)
    labels = grains.voxels(shape).bodies_at(tuple(map(slice, (0, 0, 0), shape)), 0.5) - 1
    turned = {label: COPPER.rotated(rotation) for label, rotation in enumerate(grains.orientations)}
    image = homogenize(labels, turned, voxel_size=[1 / n for n in shape], tolerance=1e-9)
    assert relative_error(homogenize(grains, {"grain": COPPER}, grid=shape, tolerance=1e-9).tensor, image.tensor) < 1e-8


def test_a_plane_polycrystal_has_the_determinant_of_its_crystal():
    """By Dykhne's duality."""
    result = homogenize(polycrystal(20, dimension=2), {"grain": Conductor(conductivity=[9, 1])}, grid=128)
    assert np.linalg.det(result.tensor) == pytest.approx(9, rel=2e-3)


@pytest.mark.parametrize("given", [CARBON, CARBON.rotated(Rotation.from_euler("y", 90, degrees=True))])
def test_a_fibres_material_lies_along_it_whichever_axis_it_is_given_about(given):
    ply = fibres(4, 0.5, aspect_ratio=math.inf, orientation="y")
    result = homogenize(ply, {"matrix": EPOXY, "inclusion": given}, grid=16, fields=True)
    along = 235 - 2 * 6.5**2 / 30
    assert result.shape == (16, 1, 16)
    assert result.engineering_constants["young_modulus_y"] == pytest.approx((along + 3.5) / 2, rel=3e-3)
    assert result.thermal_expansion[1] == pytest.approx((-0.5 * along + 60 * 3.5) / (along + 3.5), abs=0.15)
    assert result.fields("yy").phase_means["inclusion"].fraction == pytest.approx(0.5, rel=2e-3)


def test_an_askew_fibre_turns_its_material():
    axis = np.array([2, 1, 2]) / 3
    one = fibres(1, 0.05, aspect_ratio=2, orientation=np.outer(axis, axis))
    materials = {"matrix": Conductor(conductivity=1), "inclusion": Conductor(conductivity=[1, 1, 1.01])}
    tensor = homogenize(one, materials, grid=12, tolerance=1e-8).tensor
    assert relative_error(tensor - np.eye(3), 0.05 * 0.01 * np.outer(axis, axis)) < 0.01


@pytest.mark.parametrize(
    "make",
    [
        lambda: fibres(6, 0.2, aspect_ratio=4),
        lambda: gaussian_field(0.3, 0.4),
        lambda: polycrystal(4, wall_thickness=0.2),
    ],
)
def test_threads_voxelize_their_own_parts_and_stay_within_the_bounds(make):
    cell = make()
    materials = dict(zip(cell.phase_names, [CARBON, EPOXY][:: 1 if "grain" in cell.phase_names else -1], strict=True))
    one, two = (homogenize(cell, materials, grid=(7, 6, 8), tolerance=1e-9, threads=threads) for threads in (1, 2))
    assert relative_error(two.tensor, one.tensor) < 1e-8 and two.thermal_expansion == pytest.approx(
        one.thermal_expansion, abs=1e-5
    )
    for lower, upper in (one.bounds["reuss"].mandel, one.mandel), (one.mandel, one.bounds["voigt"].mandel):
        assert np.linalg.eigvalsh(upper - lower)[0] > 0


def test_flow_along_continuous_fibres_and_through_a_lattice():
    """A square array of cylinders at 30 % has k/a² = 0.2351908 along them."""
    ply = fibres(1, 0.3, aspect_ratio=math.inf)
    result = homogenize(ply, FLOW_AROUND, grid=64, loads=["z"])
    assert result.tensor[2, 2] / (ply.diameter / 2) ** 2 == pytest.approx(0.2351908, rel=0.03)
    assert homogenize(tpms("gyroid", 0.3, form="network"), FLOW_AROUND, grid=12).tensor.diagonal().min() > 0
