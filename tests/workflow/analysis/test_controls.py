"""Control variates and larger cells, on made-up solves with a known answer."""

import numpy as np
import pytest
from cases import long
from synthetic import GRIDS, TRUTH, Medium

from lippmann.workflow.analysis.estimation.allocation import Means, next_round
from lippmann.workflow.analysis.estimation.controls import Controls
from lippmann.workflow.analysis.estimation.ensemble import Stage
from lippmann.workflow.analysis.estimation.levels import Levels, half_widths

FINEST = np.array([0.0, 1.0])[None, :, None]


def skewed_levels(seed, counts, *, slope=1.0, bend=0.0, is_mean_known=False):
    """The mean on both grids is 0. The control has a long tail, as a sum over contacts does."""
    random, (packed, coarse, fine) = np.random.default_rng(seed), counts
    x = (random.gamma(9, size=packed) - 9) / 3
    first = slope * x[:coarse] + bend * (x[:coarse] ** 2 - 1) + 0.3 * random.normal(size=coarse)
    values = np.column_stack([first, first + 0.2 * slope * x[:coarse] + 0.05 * random.normal(size=coarse)])
    usable = np.arange(coarse)[:, None] < [coarse, fine]
    return Levels(values[..., None], usable, controls=Controls(x, 0.0 if is_mean_known else None))


@pytest.mark.parametrize(
    ("counts", "model"),
    [
        ((256, 8, 8), {}),
        ((512, 32, 8), {"bend": 0.1}),
        ((32, 32, 8), {}),
        ((256, 32, 4), {}),
        ((256, 16, 8), {"slope": 0.0}),
        ((12, 12, 8), {"is_mean_known": True}),
    ],
)
def test_a_fitted_control_biases_neither_the_mean_nor_its_interval(counts, model):
    trials = [skewed_levels(seed, counts, **model) for seed in range(1000)]
    means, errors = np.array([(levels.means[1, 0], levels.half_widths(FINEST)[0]) for levels in trials]).T
    assert abs(means.mean()) < 3 * means.std() / np.sqrt(len(means))
    assert 0.94 <= np.mean(np.abs(means) <= errors) <= 0.98
    assert np.mean([levels.covariance(FINEST) for levels in trials]) == pytest.approx(means.var(), rel=0.2)


def test_the_variance_is_that_of_double_sampling_and_is_foreseen():
    def expected(packed, coarse, fine):
        return 1.2**2 / packed + 0.3**2 / coarse + 0.05**2 / fine

    levels = skewed_levels(0, (40_000, 4000, 2000))
    assert levels.stage_counts.tolist() == [40_000, 4000, 2000]
    assert levels.covariance(FINEST)[0, 0] == pytest.approx(expected(40_000, 4000, 2000), rel=0.05)
    for counts in [(1e6, 1e3, 1e2), (1e3, 1e3, 1e3)]:
        foreseen = half_widths(*levels.forecast(FINEST)(np.array(counts)))
        assert foreseen == pytest.approx(1.96 * np.sqrt(expected(*counts)), rel=0.05)


@pytest.mark.parametrize("controls", [np.zeros(20), np.eye(20)[3], np.r_[np.ones(10), np.full(10, np.inf)]])
def test_controls_that_tell_no_slope_leave_the_plain_mean(controls):
    values, usable = np.random.default_rng(0).normal(size=(10, 2, 1)), np.ones((10, 2), dtype=bool)
    plain, controlled = Levels(values, usable), Levels(values, usable, controls=Controls(controls))
    assert controlled.means == pytest.approx(plain.means)
    assert controlled.half_widths(FINEST) == pytest.approx(plain.half_widths(FINEST))


def test_a_bias_that_falls_as_one_over_the_volume_is_taken_out_exactly():
    medium = Medium(0, scatter=0, order=2, interaction=0)
    counts = {Stage(grid): 8 for grid in GRIDS} | {Stage((16, 16), 2): 8, Stage((32, 32), 2): 8}
    budget = medium.budget(counts)
    answer = budget.answers["xx"]
    assert answer.value * budget.unit == pytest.approx(TRUTH, abs=1e-9)
    assert answer.cell_error * budget.unit == pytest.approx(2 * medium.cell_bias / 4)
    assert answer.interval[1] - answer.value == pytest.approx(answer.grid_error + answer.cell_error)


def pursue(medium, target):
    counts = {Stage(grid): 4 for grid in GRIDS}
    while True:
        budget = medium.budget(counts)
        wanted, limit = next_round(budget, counts, target, Means(lambda stage: np.prod(stage.grid), lambda _: None))
        if wanted == counts:
            assert limit is None and budget.answers["xx"].relative_error <= target
            return budget, counts
        counts = dict(sorted(wanted.items(), key=lambda item: item[0][::-1]))


@pytest.mark.parametrize(
    ("model", "largest", "its_grids"),
    [({"cell_bias": 0.0}, 2, 2), ({"cell_bias": 0.2}, 8, 2), ({"cell_bias": 0.0, "interaction": 0.08}, 2, 3)],
)
def test_the_cell_grows_as_far_as_its_bias_needs(model, largest, its_grids):
    _, counts = pursue(Medium(0, scatter=0.01, **{"interaction": 0} | model), 0.005)
    assert max(stage.scale for stage in counts) == largest
    assert sum(stage.scale == 2 for stage in counts) >= its_grids


@pytest.mark.parametrize(("power", "trials"), [(2, 20), long(2, 300), long(1.3, 300), long(4, 300)])
def test_the_infinite_medium_is_covered_even_if_the_bias_follows_another_law(power, trials):
    def covers(seed):
        budget, _ = pursue(Medium(seed, power=power), 0.01)
        low, high = budget.answers["xx"].interval
        return low <= TRUTH / budget.unit <= high

    assert np.mean([covers(seed) for seed in range(trials)]) >= 0.95
