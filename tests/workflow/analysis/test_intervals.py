"""The sampling errors, on made-up solves with a known answer."""

import math
from functools import partial

import numpy as np
import pytest
from cases import long
from hypothesis import given
from hypothesis import strategies as st
from pools import Pool, solved_pool
from scipy import stats
from synthetic import GRIDS, TRUTH, Model, budget_of, tensor_budget

from lippmann.solver import Conductor, Elastic, hard_spheres
from lippmann.solver.physics import PHYSICS
from lippmann.workflow.analysis.estimation.cell_size import cell_size
from lippmann.workflow.analysis.estimation.estimate import estimate
from lippmann.workflow.analysis.estimation.isotropy import anisotropy, derived_answer
from lippmann.workflow.analysis.estimation.levels import Levels
from lippmann.workflow.analysis.statistics import statistic

TRIALS = 500
MODULI = ("shear_modulus", "bulk_modulus")


def counts(*numbers):
    return dict(zip(GRIDS, numbers, strict=True))


def covers(budget):
    answer = budget.answers["xx"]
    return abs(answer.value - TRUTH / budget.unit) <= answer.sampling_error


def assert_95_percent(trial):
    """These models are less skewed than the interval allows for, so it holds more often."""
    assert 0.94 <= np.mean([trial(seed) for seed in range(TRIALS)]) <= 0.995


@pytest.mark.parametrize(("numbers", "roughness"), [((8, 8, 8), 0.002), ((64, 16, 4), 0.002), ((200, 20, 8), 0.02)])
def test_the_limit_is_covered(numbers, roughness):
    assert_95_percent(lambda seed: covers(Model(seed, bias=0.2, roughness=roughness).budget(counts(*numbers))))


@pytest.mark.parametrize(("numbers", "roughness"), [((3, 3, 3), 0.03), ((64, 8, 2), 0.03), ((32, 8, 3), 0.1)])
def test_the_finest_grid_is_covered_with_few_realizations_on_it(numbers, roughness):
    def trial(seed):
        model = Model(seed, roughness=roughness)
        budget = model.budget(counts(*numbers))
        mean, error = budget.mean(budget.weights("xx", {2: 1}))
        return abs(mean - model.mean(GRIDS[2]) / budget.unit) <= error

    assert_95_percent(trial)


@pytest.mark.parametrize(("target", "roughness"), [long(0.008, 0.002), (0.02, 0.03)])
def test_the_limit_is_covered_after_stopping_on_a_target(target, roughness):
    def trial(seed):
        budget, _, limit = Model(seed, bias=0.004, roughness=roughness).pursue(counts(4, 4, 4), target)
        assert limit is None and budget.answers["xx"].relative_error <= target
        return covers(budget)

    assert_95_percent(trial)


def test_equal_counts_give_students_interval_and_the_term_for_skewness():
    values = np.random.default_rng(0).normal(5, 1, (7, 2))
    budget = budget_of(values, GRIDS[:2])
    mean, error = budget.unit * np.array(budget.mean(budget.weights("xx", {1: 1})))
    assert mean == pytest.approx(values[:, 1].mean(), rel=1e-12)
    assert error == pytest.approx(stats.t.ppf(0.975, 6) * (1 + 2.43 / 7) * stats.sem(values[:, 1]), rel=1e-4)
    assert statistic(values[:, 1])["interval"] == pytest.approx([mean - error, mean + error], rel=1e-12)


def test_campaigns_of_real_cells_are_covered():
    materials = {"matrix": Conductor(conductivity=1), "inclusion": Conductor(conductivity=10)}
    pool = solved_pool(partial(hard_spheres, 8, 0.45, dimension=2), materials, (12, 16, 24), 100)
    for numbers, widest in [((32, 8, 4), 1.4), ((8, 4, 3), 2.2), ((5,), 2)]:
        shares, widths = pool.coverage(numbers)
        assert shares.min() >= 0.94 and widths.max() < widest


def test_a_fine_grid_that_holds_most_of_the_scatter_is_covered():
    changes = np.random.default_rng(0).gamma(4, size=(5000, 3, 1)) * [[1], [0.5], [0.4]]
    assert Pool(changes.cumsum(axis=1), None).coverage((64, 8, 2))[0] >= 0.94


@given(st.integers(0, 10**6), st.floats(0.3, 1))
def test_any_pattern_of_failures_leaves_a_change_that_all_realizations_share_exact(seed, share):
    random = np.random.default_rng(seed)
    values = random.normal(5, 1, (10, 1)) + np.array([0.4, 0.2, 0.1])
    values[1:][random.random((9, 3)) > share] = np.nan
    budget = budget_of(values)
    exact = [0.4 * 8 / grid[0] for grid in budget.grids]
    assert budget.unit * np.diff(budget.levels.means[:, 0]) == pytest.approx(np.diff(exact))
    assert (budget.answers["xx"].sampling_error > 0) == (budget.levels.counts.min() > 1)


def test_the_variance_of_overlapping_sets_is_that_of_many_trials():
    usable = np.ones((30, 3), dtype=bool)
    usable[::3, 0] = usable[12:, 2] = usable[1, 1] = False
    random, weights = np.random.default_rng(1), np.array([0.3, -1.5, 2.2])[None, :, None]
    trials = [Levels(random.normal(size=(30, 3, 1)).cumsum(axis=1), usable) for _ in range(1500)]
    found = np.var([np.sum(weights * levels.means) for levels in trials])
    assert np.mean([levels.covariance(weights) for levels in trials]) == pytest.approx(found, rel=0.1)


def elastic_tensors(seed, count, stretch=0.0):
    """Plane tensors that scatter around an isotropic one, with correlated moduli."""
    random, physics = np.random.default_rng(seed), PHYSICS["elasticity"](2)
    mean = physics.mandel(Elastic(young_modulus=3, poisson_ratio=0.3)) / np.outer(*[physics.mandel_weights] * 2)
    noise = random.normal(0, 0.02, (count, 1, 3, 3))
    return mean * random.normal(1, 0.05, (count, 1, 1, 1)) + noise + noise.swapaxes(2, 3) + np.diag([stretch, 0, 0])


def test_youngs_modulus_and_poissons_ratio_are_covered_and_isotropy_is_seldom_doubted():
    hits = []
    for seed in range(400):
        budget = tensor_budget(elastic_tensors(seed, 10), "elasticity", GRIDS[:1])
        young, poisson = (derived_answer(budget, name) for name in ("young_modulus", "poisson_ratio"))
        distance, noise = anisotropy(budget)
        misses = (
            abs(young.value - 3 / budget.unit) - young.sampling_error,
            abs(poisson.value - 0.3) - poisson.sampling_error,
        )
        hits.append([*(miss <= 0 for miss in misses), distance <= noise])
    assert all(0.94 <= share <= 0.995 for share in np.mean(hits, axis=0))


def test_the_anisotropy_is_the_distance_from_the_isotropic_part():
    assert anisotropy(tensor_budget(np.diag([1.0, 3.0])[None, None], "conduction", GRIDS[:1]))[0] == pytest.approx(
        0.2**0.5
    )
    distance, noise = anisotropy(tensor_budget(elastic_tensors(0, 20, stretch=0.5), "elasticity", GRIDS[:1]))
    assert distance > 3 * noise


@pytest.mark.parametrize("unit", [1, 1e9, 1e-120])
def test_the_covariance_is_that_of_the_mean_entries(unit):
    tensors = elastic_tensors(0, 12)
    budget = tensor_budget(tensors * unit, "elasticity", GRIDS[:1])
    found = estimate(budget, budget.ensemble, 0)["tensor"]["covariance"]
    assert found["entries"] == ["xxxx", "xxyy", "xxxy", "yyyy", "yyxy", "xyxy"]
    expected = np.cov(tensors[:, 0, *np.triu_indices(3)].T) / 12
    assert np.array(found["matrix"]) / unit**2 == pytest.approx(expected)


def cells(seed, spheres=(4, 16, 64), realizations=24, grids=None):
    """Cells whose bias is 0.2 / count, whose variance is 0.04 / count, and whose grid error is 0.4 h / diameter."""
    random, budgets = np.random.default_rng(seed), []
    for count in spheres:
        diameter = 0.5 / math.sqrt(count)
        lengths = np.array(grids or [round(voxels / diameter) for voxels in (4, 8, 16)])
        values = (
            TRUTH + 0.2 / count + random.normal(0, 0.2 / math.sqrt(count), (realizations, 1)) + 0.4 / lengths / diameter
        )
        budgets.append(budget_of(values, [(n, n) for n in lengths], spheres=count, diameter=diameter))
    return budgets


def test_the_infinite_medium_and_the_exponent_of_the_variance_are_covered():
    fits = [cell_size(cells(seed), [])["quantities"]["xx"] for seed in range(300)]
    hits = [
        [
            abs(fit["value"] - TRUTH) <= fit["sampling_error"],
            abs(fit["bias"]["coefficient"] - 0.2) <= fit["bias"]["error"],
            abs(fit["scatter"]["exponent"] - 1) <= fit["scatter"]["exponent_error"],
        ]
        for fit in fits
    ]
    assert all(0.93 <= share <= 0.995 for share in np.mean(hits, axis=0))


def test_what_a_precision_needs_follows_kanits_formula():
    (needs,) = cell_size(cells(0, realizations=20_000), [0.002])["quantities"]["xx"]["needs"]
    half = 0.002 * (TRUTH + 0.4 / 16) / 2
    assert needs["count"] == pytest.approx(0.2 / half, rel=0.05)
    assert needs["realizations"] == pytest.approx(1.96**2 * 0.04 / needs["count"] / half**2, rel=0.06)
    assert needs["count_for_one_realization"] == pytest.approx(1.96**2 * 0.04 / half**2, rel=0.1)


def test_cells_on_the_same_grids_are_compared_at_equal_voxels_per_diameter():
    study = cell_size(cells(0, (4, 9, 25), 5000, grids=[16, 32, 64]), [])
    assert study["voxels_per_diameter"] == pytest.approx(6.4)
    assert study["quantities"]["xx"]["bias"]["coefficient"] == pytest.approx(0.2, abs=0.02)
    apart = cell_size(cells(0, grids=[32]), [])
    assert apart["quantities"] == {} and "voxels_per_diameter" in apart["note"]
