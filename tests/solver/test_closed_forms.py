"""Convergence to closed forms and series."""

import numpy as np
import pytest
from cases import GREENS, material, two_phases
from closed_forms import KNOWN, OBNOSOV, SQUARE, extrapolated, fitted_rate, multipole_conductivity

from lippmann.solver import homogenize, lattice


@pytest.mark.parametrize("name", KNOWN)
def test_the_defaults_meet_it_on_the_finest_grid(name):
    known = KNOWN[name]
    assert known.value(known.grids[-1]) == pytest.approx(known.exact, rel=0.005)


@pytest.mark.parametrize("name", KNOWN)
def test_it_is_approached_at_first_order_or_better(name):
    """With the paper's scheme, whose error has one sign. That scheme meets Keller's duality on every grid."""
    known = KNOWN[name]
    values = [known.value(grid, green="auto" if "Keller" in name else "filtered") for grid in known.grids]
    assert 0.9 < fitted_rate(known, values) < (4 if "Keller" in name else 1.6)


@pytest.mark.parametrize("green", GREENS)
def test_every_operator_extrapolates_to_obnosov(green):
    known = KNOWN["square inclusion (Obnosov)"]
    values = [known.value(grid, green=green) for grid in known.grids]
    assert fitted_rate(known, values) > 1
    assert extrapolated(values) == pytest.approx(OBNOSOV, rel=1e-4)


@pytest.mark.parametrize("green", GREENS)
def test_every_operator_meets_the_coated_sphere(green):
    known = KNOWN["coated sphere (Hashin)"]
    assert known.value(32, green=green) == pytest.approx(known.exact, rel=0.002)


def test_perfect_conductors_meet_a_multipole_solution():
    """The series in `KNOWN` is cut after a few terms, and is 0.4 % low at this fraction."""
    assert multipole_conductivity(0.1) == pytest.approx(1.3336, abs=1e-4)
    assert KNOWN["perfect conductors at 0.4"].value(48) == pytest.approx(multipole_conductivity(0.4), rel=0.0015)


@pytest.mark.parametrize("references", [(0.5, 20), (1, 10)], ids=["outside", "equal to the phases"])
def test_the_consistent_bounds_enclose_obnosov_on_every_grid(references):
    materials, widths = dict(enumerate(two_phases("conduction", 10).values())), {}
    for grid in [*range(1, 18), 32, 63, 64, 128, 256]:
        lower, upper = (
            homogenize(SQUARE, materials, grid=grid, green="consistent", reference=material("conduction", k))
            for k in references
        )
        assert (lower.guaranteed_bound, upper.guaranteed_bound) == ("lower", "upper")
        assert lower.conductivity < OBNOSOV < upper.conductivity
        widths[grid] = upper.conductivity - lower.conductivity
    assert np.all(np.diff([widths[2**power] for power in range(9)]) < 0)
    assert widths[256] < 0.002


def test_the_consistent_bounds_enclose_the_limit_in_elasticity():
    spheres, materials = lattice("fcc", 0.4), two_phases("elasticity", 10)
    limit = homogenize(spheres, materials, grid=48).mandel
    for modulus, sign in (0.5, 1), (30, -1):
        bound = homogenize(spheres, materials, grid=16, green="consistent", reference=material("elasticity", modulus))
        assert np.linalg.eigvalsh(sign * (limit - bound.mandel)).min() > 0


def test_the_papers_scheme_is_self_dual():
    assert KNOWN["duality (Keller)"].value(16, green="filtered") == pytest.approx(10, rel=1e-6)
