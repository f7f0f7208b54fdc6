"""The rule for stiff spheres, against values that no grid gave and against what must hold for any rule."""

import math

import numpy as np
import pytest
from cases import PAPER_MATERIALS, PHYSICS, anisotropic, expanding, material, spheres_16, spheres_500, two_phases
from scipy.integrate import quad
from scipy.special import i0e

from lippmann.solver import Conductor, InputError, Spheres, hard_spheres, homogenize
from lippmann.solver.geometry.spheres.gaps import gaps, mean_inverse

PAIR = [[0.3, 0.4, 0.5], [0.7, 0.5, 0.45]]


@pytest.mark.parametrize(("least", "square"), [(1e-4, 0), (1e-4, 0.5), (0.1, 4), (50, 1)])
def test_the_mean_over_the_footprint_is_its_integral(least, square):
    width, middle = 0.65, math.sqrt(square)

    def on_line(r):
        return math.exp(-(((r - middle) / width) ** 2)) / (math.sqrt(math.pi) * width * (least + r * r))

    def in_plane(r):
        return on_line(r) * 2 * math.sqrt(math.pi) * r / width * i0e(2 * r * middle / width**2)

    assert mean_inverse(least, square, True) == pytest.approx(quad(on_line, -9, 9, points=[0])[0], rel=1e-4)
    assert mean_inverse(least, square, False) == pytest.approx(quad(in_plane, 0, 9, points=[0.01])[0], rel=1e-4)


def test_a_voxels_share_does_not_depend_on_the_region():
    spheres, shape, contrasts = hard_spheres(8, 0.45, seed=3), (14, 12, 16), np.array([np.nan, 1000])
    region = (slice(3, 9), slice(7, 12), slice(0, 16))
    whole = gaps(spheres, shape, tuple(map(slice, (0, 0, 0), shape)), np.arange(math.prod(shape)), contrasts)
    part = gaps(spheres, shape, region, np.arange(6 * 5 * 16), contrasts)
    np.testing.assert_array_equal(np.reshape(whole, (3, *shape))[(slice(None), *region)].reshape(3, -1), part)


@pytest.mark.parametrize(("contrast", "exact"), [(100, 3.244), (math.inf, 3.407)])
@pytest.mark.parametrize(("grid", "within"), [(24, 0.007), (48, 0.002), ((40, 64, 48), 0.002)])
def test_random_spheres_against_multipoles(contrast, exact, grid, within):
    result = homogenize(spheres_16(), two_phases("conduction", contrast), grid=grid, loads=["z"])
    assert result.options.mixing == "contact"
    assert result.tensor[2, 2] == pytest.approx(exact, rel=within)


def test_the_500_spheres_on_a_coarse_grid():
    result = homogenize(spheres_500(), PAPER_MATERIALS, grid=64, loads=["xy"], precision="single", tolerance=1e-3)
    assert result.tensor[5, 5] == pytest.approx(2.915, rel=0.003)


def test_perfect_conductors_that_touch_do_not_seem_to_converge():
    touching, materials = Spheres([[0.5] * 3], 0.5), two_phases("conduction", math.inf)
    values = [homogenize(touching, materials, grid=n, loads=["x"]).tensor[0, 0] for n in (8, 16, 32)]
    assert np.diff(values).min() > 0.5


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_phases_keep_their_true_fractions_and_add_up_to_the_cell(dimension):
    materials = {"matrix": expanding(1, 0.3, 2.0), "inclusion": expanding(100, 0.2, 0.5)}
    result = homogenize(hard_spheres(4, 0.4, dimension=dimension), materials, grid=10, tolerance=1e-9, fields=True)
    assert result.options.mixing == "contact"
    for load in "xx", "xy", "temperature":
        fields = result.fields(load)
        means = fields.phase_means
        assert means["inclusion"].fraction == pytest.approx(0.4, abs=1e-4)
        for name in "stress", "strain":
            total = sum(mean.fraction * getattr(mean, name) for mean in means.values())
            np.testing.assert_allclose(total[:dimension], _mean(getattr(fields, name))[:dimension], atol=1e-6)


def _mean(field):
    return field.reshape(len(field), -1).mean(axis=1)


def test_levins_relation():
    soft, stiff, one = expanding(1, 0.3, 2.0), expanding(100, 0.2, 0.5), np.array([1.0, 1, 1, 0, 0, 0])
    result = homogenize(hard_spheres(4, 0.4), {"matrix": soft, "inclusion": stiff}, grid=10, tolerance=1e-10)
    slope = (0.5 - 2.0) / (1 / stiff.bulk_modulus - 1 / soft.bulk_modulus)
    expected = 2.0 * one + slope * (3 * np.linalg.solve(result.tensor, one) - one / soft.bulk_modulus)
    assert result.thermal_expansion == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("contrast", [100, math.inf])
def test_neither_the_reference_nor_the_threads_nor_the_unit_change_it(physics, contrast):
    def tensor(size=1, **settings):
        cell = Spheres(np.multiply(PAIR, size), 0.2 * size, box=size)
        return homogenize(cell, two_phases(physics, contrast), grid=10, tolerance=1e-6, **settings).tensor

    for other in tensor(reference=anisotropic(physics, 3, 0, 0.1)), tensor(threads=2), tensor(1e-6):
        np.testing.assert_allclose(other, tensor(), atol=2e-5)


def test_spheres_that_slip_between_the_corners_of_voxels_keep_their_true_shares():
    cell, materials = Spheres(PAIR, 0.1), two_phases("conduction", 100)
    contact, reuss = (homogenize(cell, materials, grid=6, mixing=rule).tensor for rule in ("contact", "reuss"))
    np.testing.assert_allclose(contact, reuss, atol=1e-12)


def test_other_operators_keep_reusss_rule():
    assert homogenize(Spheres(PAIR, 0.2), PAPER_MATERIALS, grid=6, green="finite-difference").options.mixing == "reuss"


@pytest.mark.parametrize(
    ("cell", "materials", "settings"),
    [
        (Spheres(PAIR, 0.25), PAPER_MATERIALS, {}),
        (Spheres([PAIR[0]] * 2, [0.4, 0.2], ["inclusion", "matrix"]), PAPER_MATERIALS, {}),
        (Spheres(PAIR, 0.2), PAPER_MATERIALS, {"faces": "plates"}),
        (Spheres(PAIR, 0.2), PAPER_MATERIALS | {"matrix": material("elasticity", 1, 0.49)}, {}),
        (Spheres(PAIR, 0.2), {"matrix": anisotropic("conduction", 3, 0), "inclusion": Conductor(conductivity=1e3)}, {}),
        (Spheres(PAIR, 0.2, ["inclusion", "other"]), PAPER_MATERIALS | {"other": material("elasticity", 99)}, {}),
    ],
    ids=["overlapping", "hollow", "plates", "rubber", "anisotropic", "three phases"],
)
def test_where_it_is_not_shown_to_be_better_auto_keeps_reusss_rule_and_its_name_is_refused(cell, materials, settings):
    assert homogenize(cell, materials, grid=6, tolerance=1e-2, **settings).options.mixing == "reuss"
    with pytest.raises(InputError, match="mixing is 'contact', which is for"):
        homogenize(cell, materials, grid=6, mixing="contact", **settings)


def test_spheres_made_of_fine_voxels_keep_reuss():
    materials = {"matrix": Conductor(conductivity=1), "inclusion": Conductor(conductivity=100)}
    assert homogenize(hard_spheres(4, 0.3), materials, grid=8, reference_grid=32).options.mixing == "reuss"
