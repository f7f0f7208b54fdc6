"""Single precision meets the tolerance, or hands over to double."""

import numpy as np
import pytest
from cases import (
    GREENS,
    PAPER_MATERIALS,
    anisotropic,
    long,
    material,
    noise,
    random_image,
    relative_error,
    spheres_500,
    three_phases,
    two_phases,
)

from lippmann.solver import ConvergenceError, InputError, hard_spheres, homogenize


def precisions(result):
    return set(result.precisions.values())


@pytest.mark.parametrize("scheme", [{}, {"mixing": "center"}, {"green": "filtered"}])
def test_single_meets_the_default_tolerance_at_a_contrast_of_1000(scheme):
    settings = {"grid": 32, "loads": ["xx", "xy"], **scheme}
    exact = homogenize(spheres_500(), PAPER_MATERIALS, tolerance=1e-8, **settings)
    result = homogenize(spheres_500(), PAPER_MATERIALS, precision="single", **settings)
    assert precisions(result) == {"single"} and precisions(exact) == {"double"}
    assert 0 < relative_error(result.tensor, exact.tensor) < max(result.errors.values()) <= 1e-4


@pytest.mark.parametrize("physics", ["conduction", long("elasticity")])
def test_random_images_meet_any_tolerance_in_one_precision_or_the_other(physics):
    random, seen = np.random.default_rng(0), set()
    for _ in range(30):
        labels, materials = random_image(random, 2), three_phases(physics, 10 ** random.uniform(-4, 4))
        tolerance = 10 ** random.uniform(-6, -3)
        result = homogenize(labels, materials, precision="single", tolerance=tolerance)
        assert relative_error(result.tensor, homogenize(labels, materials, tolerance=1e-9).tensor) < tolerance
        seen |= precisions(result)
    assert seen == {"single", "double"}


@pytest.mark.parametrize("green", GREENS)
def test_every_operator_with_an_anisotropic_reference(green):
    materials = {label: anisotropic("conduction", 2, label, 1 + 3 * label) for label in range(3)}
    settings = {"green": green, "method": "cg", "reference": anisotropic("conduction", 2, 5, 0.2)}
    result = homogenize(noise((9, 20)), materials, precision="single", **settings)
    assert precisions(result) == {"single"}
    assert (
        relative_error(result.tensor, homogenize(noise((9, 20)), materials, tolerance=1e-9, **settings).tensor) < 1e-4
    )


@pytest.mark.parametrize("method", ["cg", "displacement-cg"])
def test_layers_that_rounding_would_spoil_are_finished_in_double(method):
    labels, materials = np.arange(50)[:, None].repeat(3, 1) // 25, three_phases("conduction", 1e5)
    result = homogenize(labels, materials, precision="single", method=method, tolerance=1e-5)
    assert result.tensor.diagonal() == pytest.approx([2 / (1 + 1e-5), (1 + 1e5) / 2], rel=1e-5)
    assert "double" in precisions(result)


@pytest.mark.parametrize(
    ("contrast", "settings"),
    [
        (10, {"tolerance": 1e-8}),
        (10, {"method": "minres"}),
        (10, {"method": "cg", "reference": material("conduction", 1)}),
        (1e9, {}),
    ],
)
def test_what_single_cannot_do_is_done_in_double_from_the_start(contrast, settings):
    arguments = hard_spheres(3, 0.3, dimension=2), two_phases("conduction", contrast)
    single, double = (homogenize(*arguments, grid=16, precision=name, **settings) for name in ("single", "double"))
    assert precisions(single) == {"double"} and single.iterations == double.iterations
    assert np.array_equal(single.tensor, double.tensor)


@pytest.mark.parametrize(
    ("cell", "materials", "settings", "expected"),
    [
        (hard_spheres(8, 0.4), PAPER_MATERIALS, {"grid": 32}, "single"),
        (hard_spheres(8, 0.4), two_phases("conduction", 0), {"grid": 32}, "single"),
        (hard_spheres(8, 0.4), PAPER_MATERIALS, {"grid": 32, "residual": 1e-3}, "double"),
        (hard_spheres(8, 0.4), PAPER_MATERIALS, {"grid": 32, "mixing": "center", "tolerance": 1e-5}, "double"),
        (np.arange(128)[:, None].repeat(128, 1) // 64, three_phases("conduction", 1e5), {}, "double"),
        (hard_spheres(8, 0.4), two_phases("conduction", 10), {"grid": 32, "fields": True}, "double"),
        (hard_spheres(8, 0.4), two_phases("conduction", 10), {"grid": 16}, "double"),
    ],
)
def test_auto_starts_in_the_precision_that_it_ends_in(cell, materials, settings, expected):
    auto, named = homogenize(cell, materials, **settings), homogenize(cell, materials, precision=expected, **settings)
    assert auto.tensor.dtype == float and auto.options.precision == expected
    assert precisions(auto) == {expected} and auto.iterations == named.iterations


def test_voids_that_cut_the_cell_give_an_exact_zero():
    materials = {0: material("conduction", 1), 1: material("conduction", 0)}
    result = homogenize(np.arange(9)[:, None].repeat(4, 1) // 6, materials, precision="single")
    assert result.tensor[0, 0] == 0 and result.tensor[1, 1] == pytest.approx(2 / 3, rel=1e-4)


@pytest.mark.parametrize("unit", [1e-60, 1e60])
@pytest.mark.parametrize("method", ["cg", "displacement-cg"])
def test_fields_are_double_and_any_unit_fits(unit, method):
    labels, settings = noise((9, 10)).repeat(2, 0), {"fields": True, "method": method, "start": "coarse"}
    exact = homogenize(labels, three_phases("elasticity", 5), tolerance=1e-9, **settings).fields("xy")
    result = homogenize(labels, three_phases("elasticity", 5, unit), precision="single", tolerance=1e-5, **settings)
    fields = result.fields("xy")
    assert precisions(result) == {"single"} and fields.stress.dtype == float
    assert relative_error(fields.stress / unit, exact.stress) < 1e-3
    assert relative_error(fields.corrector, exact.corrector) < 1e-3
    assert relative_error(fields.phase_means[1].stress / unit, exact.phase_means[1].stress) < 1e-4


def test_errors():
    with pytest.raises(InputError, match="precision is 'half'"):
        homogenize(noise((4, 4)), three_phases("conduction"), precision="half")
    with pytest.raises(ConvergenceError, match="no convergence in 2 iterations"):
        homogenize(noise((9, 9)), three_phases("conduction"), precision="single", max_iterations=2)
