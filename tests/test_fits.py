"""The scripts of tests/fits, on few cases."""

import pytest
from fits import contact, costs, flow, grids, images, iterating, samples
from fits.fitting import Constant, fitted, interval_score

from lippmann.solver.flow import drags


def test_a_fit_finds_a_constant_inside_a_kernel_and_leaves_it_as_it_was():
    constant = Constant(drags, "_IN_AN_EDGE")
    used, before = constant.value, flow.of_a_duct()
    with constant.at(0.6):
        assert flow.of_a_duct().value > 0.01
    assert constant.value == used and flow.of_a_duct() == before and before.value < 1e-4


def test_a_fit_finds_the_least_margin_that_holds():
    table = {"model": {"margins": (1.0, 0.5)}}

    def loss():
        margin = table["model"]["margins"][1]
        return interval_score((truth / 100, -margin, margin) for truth in range(1, 101))

    (fit,) = fitted([Constant(table, "model", "margins", 1)], loss, 1e-3)
    assert fit.fitted == pytest.approx(0.95, abs=0.02) and table == {"model": {"margins": (1.0, 0.5)}}


@pytest.mark.long
@pytest.mark.parametrize("script", [costs, flow, images, iterating, samples], ids=lambda own: own.__name__)
def test_every_constant_of_a_script_is_fitted(script):
    fits = list(script.fits(every=17))
    assert fits and all(fit.losses[1].value <= fit.losses[0].value for fit in fits)


@pytest.mark.long
def test_the_fits_on_disks_bring_the_grids_near_their_limit():
    assert contact.of_shifts(2, 1, every=3).losses[1].value < 0.02
    (fit,) = grids.of_rule("contact", 2, [("sizes", 2)], every=3)
    assert fit.losses[1].value <= fit.losses[0].value < 1
