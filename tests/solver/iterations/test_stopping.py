import numpy as np
import pytest
from cases import (
    METHODS,
    PAPER_MATERIALS,
    PHYSICS,
    cell_of,
    material,
    noise,
    random_image,
    relative_error,
    spheres_500,
    three_phases,
    two_phases,
)

from lippmann.solver import ConvergenceError, hard_spheres, homogenize

CONTRASTS = [0, 1e-3, 10, 100, 1000, 10_000]


def assert_within_tolerance(microstructure, materials, **settings):
    converged = homogenize(microstructure, materials, tolerance=1e-5, **settings)
    result = homogenize(microstructure, materials, **settings)
    assert np.abs(result.tensor - converged.tensor).max() <= 1e-4 * converged.tensor.max()
    assert max(result.errors.values()) <= 1e-4


@pytest.mark.parametrize("physics", ["conduction", "elasticity"])
@pytest.mark.parametrize("contrast", CONTRASTS)
class TestDefaultTolerance:
    def test_spheres(self, physics, contrast):
        assert_within_tolerance(hard_spheres(16, 0.4, seed=3), two_phases(physics, contrast), grid=24)

    def test_disks(self, physics, contrast):
        assert_within_tolerance(hard_spheres(20, 0.7, dimension=2), two_phases(physics, contrast), grid=64)

    @pytest.mark.long
    def test_random_images(self, physics, contrast):
        random = np.random.default_rng(7)
        for index in range(12):
            labels = random_image(random, 2 + index % 2)
            assert_within_tolerance(labels, three_phases(physics, contrast), precondition=index % 3 > 0)

    def test_a_thin_fibre_whose_share_of_the_answer_appears_late(self, physics, contrast):
        x, y = np.indices((48, 48))
        assert_within_tolerance(((x + y) % 48 < 3).astype(int), three_phases(physics, contrast))


def column_errors(result, exact):
    """Return the true error of each load over the reported one."""
    solved = ~np.isnan(exact[0])
    true = np.abs(result.tensor - exact).max(axis=0) / np.abs(exact).max(axis=0)
    return true[solved] / list(result.errors.values())


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize(("mixing", "sharpness"), [("reuss", 0.07), ("contact", 0.05)])
def test_the_reported_error_holds_and_is_sharp_on_stiff_spheres(physics, precision, mixing, sharpness):
    ratios = []
    for seed in range(200, 202):
        arguments = hard_spheres(32, 0.4, seed=seed), two_phases(physics, 1000)
        exact = homogenize(*arguments, grid=16, mixing=mixing, residual=1e-11).tensor
        for tolerance in 1e-2, 1e-3, 2e-4:
            result = homogenize(*arguments, grid=16, mixing=mixing, tolerance=tolerance, precision=precision)
            ratios += [*column_errors(result, exact)]
    assert max(ratios) < 1 and np.median(ratios) > sharpness


@pytest.mark.parametrize("method", ["cg", "displacement-cg"])
def test_the_reported_error_holds_under_any_load(method):
    random = np.random.default_rng(3)
    for _ in range(10):
        arguments, load = (random_image(random, 3), three_phases("elasticity")), random.normal(size=6)
        exact = homogenize(*arguments, faces="periodic", green="rotated", residual=1e-11).tensor @ load
        result = homogenize(*arguments, faces="periodic", green="rotated", method=method, load=load, tolerance=1e-3)
        assert relative_error(result.response("load"), exact) <= result.errors["load"] <= 1e-3


@pytest.mark.parametrize("method", ["minres", "symmlq"])
def test_the_error_of_a_soft_column_holds_beside_a_stiff_layer(method):
    for seed in range(8):
        labels = ((np.indices((12, 12))[1] < 3) ^ (noise((12, 12), seed, 12) == 0)).astype(int)
        arguments, settings = (labels, three_phases("elasticity", 1000)), {"green": "rotated", "loads": ["yy", "xy"]}
        exact = homogenize(*arguments, residual=1e-12, **settings).tensor[:, 1:]
        result = homogenize(*arguments, method=method, tolerance=1e-2, **settings)
        errors = np.abs(result.tensor[:, 1:] - exact).max(axis=0) / np.abs(exact).max(axis=0)
        assert (errors <= list(result.errors.values())).all()


def test_the_automatic_tolerance_follows_the_grid_and_the_contrast():
    def chosen(grid, contrast):
        disks = hard_spheres(4, 0.4, dimension=2)
        result = homogenize(disks, two_phases("conduction", contrast), grid=grid, tolerance="auto")
        assert max(result.errors.values()) <= result.options.tolerance
        return result.options.tolerance

    assert (
        1e-3 == chosen(16, 1000) == chosen(16, np.inf) > chosen(256, 1000) > chosen(256, 2) > chosen(256, 1.01) == 1e-5
    )


def test_the_preconditioner_takes_fewer_iterations_than_the_plain_iteration():
    def solved(**settings):
        return homogenize(spheres_500(), PAPER_MATERIALS, grid=64, green="filtered", loads=["xy"], **settings)

    results = solved(), solved(precondition=False), solved(precondition=False, residual=1e-5)
    assert results[0].iterations["xy"] < results[1].iterations["xy"] < results[2].iterations["xy"]


@pytest.mark.parametrize(("settings", "measure"), [({}, "estimated error"), ({"residual": 1e-5}, "residual")])
def test_running_out_of_iterations_is_an_error(settings, measure):
    with pytest.raises(ConvergenceError, match=f"load xx: no convergence in 2 iterations: the {measure} is"):
        homogenize(hard_spheres(4, 0.3), PAPER_MATERIALS, grid=16, max_iterations=2, **settings)


def test_a_tolerance_below_rounding_gives_what_rounding_allows():
    result = homogenize(hard_spheres(4, 0.3), PAPER_MATERIALS, grid=8, tolerance=1e-30)
    assert 1e-30 < max(result.errors.values()) < 1e-12


def test_a_tolerance_that_the_contrast_puts_out_of_reach_is_an_error():
    labels = np.zeros((6, 7), dtype=int)
    labels[0] = labels[3, 2] = 1
    with pytest.raises(ConvergenceError, match="rounding keeps the estimated error"):
        homogenize(
            labels, three_phases("elasticity", 2e-9), reference=material("elasticity", 2), method="cg", tolerance=1e-10
        )


@pytest.mark.parametrize("method", METHODS)
def test_every_method_meets_the_tolerance_and_has_a_limit(method):
    random = np.random.default_rng(5)
    for index in range(8):
        labels, materials = (
            random_image(random, 2 + index % 2),
            three_phases(PHYSICS[index // 4], [30, 1 / 30][index % 3 > 0]),
        )
        converged = homogenize(labels, materials, green="rotated", residual=1e-11).tensor
        assert relative_error(homogenize(labels, materials, green="rotated", method=method).tensor, converged) <= 1e-4
    with pytest.raises(ConvergenceError, match="no convergence in 2 iterations"):
        homogenize(labels, materials, method=method, max_iterations=2)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_notices_a_value_that_is_not_finite(method):
    class Spoiler:
        def restore(self, fields):
            return None

        def after_iteration(self, count, error, state):
            for field in state().fields.values():
                field[0, 0, 0] = np.nan

    with pytest.raises(ConvergenceError, match=r"broke down at step [23]: a value is not finite"):
        cell_of(noise((6, 7)), three_phases("conduction"), method=method).solve(np.eye(2)[0], watcher=Spoiler())


@pytest.mark.parametrize("method", METHODS)
def test_every_method_ends_soon_when_rounding_stops_its_progress(method):
    result = homogenize(noise((6, 7)), three_phases("conduction", 5), method=method, tolerance=1e-30)
    assert max(result.iterations.values()) < 2000
    assert max(result.errors.values()) < 1e-12


def test_stagnation_is_an_error_long_before_the_limit():
    with pytest.raises(ConvergenceError, match=r"stagnates: after \d{3,4} steps"):
        homogenize(
            noise((6, 7)),
            three_phases("conduction"),
            method="eyre-milton",
            reference=material("conduction", 1e9),
            max_iterations=10**9,
        )
