import numpy as np
import pytest
from cases import PAPER_MATERIALS, random_image, relative_error, spheres_500, three_phases, two_phases

from lippmann.solver import ConvergenceError, hard_spheres, homogenize

CONTRASTS = [1e-3, 10, 100, 1000, 10_000]


def assert_within_tolerance(microstructure, materials, **settings):
    converged = homogenize(microstructure, materials, residual=1e-11, **settings)
    result = homogenize(microstructure, materials, **settings)
    assert relative_error(result.tensor, converged.tensor) <= 1e-4
    assert max(result.errors.values()) <= 1e-4


@pytest.mark.parametrize("physics", ["conduction", "elasticity"])
@pytest.mark.parametrize("contrast", CONTRASTS)
class TestDefaultTolerance:
    def test_spheres(self, physics, contrast):
        assert_within_tolerance(hard_spheres(16, 0.4, seed=3), two_phases(physics, contrast), grid=32)

    def test_disks(self, physics, contrast):
        assert_within_tolerance(hard_spheres(20, 0.7, dimension=2), two_phases(physics, contrast), grid=128)

    def test_random_images(self, physics, contrast):
        random = np.random.default_rng(7)
        for index in range(12):
            labels = random_image(random, 2 + index % 2)
            assert_within_tolerance(labels, three_phases(physics, contrast), precondition=index % 3 > 0)

    def test_a_thin_fibre_whose_share_of_the_answer_appears_late(self, physics, contrast):
        x, y = np.indices((48, 48))
        assert_within_tolerance(((x + y) % 48 < 3).astype(int), three_phases(physics, contrast))


def test_the_defaults_take_fewer_iterations_than_the_plain_iteration():
    def iterations(**settings):
        return homogenize(spheres_500(), PAPER_MATERIALS, grid=64, loads=["xy"], **settings).iterations["xy"]

    assert iterations() < iterations(precondition=False) < iterations(precondition=False, residual=1e-5)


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
        homogenize(labels, three_phases("elasticity", 1e-9), tolerance=1e-10)
