"""An image is solved no further than its interval needs, and each side of its bracket starts from the last."""

import numpy as np
import pytest
from campaigns import solved_image, tensor_with_interval
from cases import material, porous, sealed_grains
from porous_media import grains

from lippmann.solver.cell.corrector_solver import CorrectorSolver
from lippmann.workflow import Campaign

SCAN = grains(48, seed=1)[:32, :32, :32]
MATERIALS = "-m0:E=0,nu=0.3", "-m1:E=1,nu=0.3"


@pytest.fixture
def solves(monkeypatch):
    """The tolerance and the iterations of each, in turn."""
    found, solve = [], CorrectorSolver.solve

    def recorded(cell, *arguments, **keywords):
        solution = solve(cell, *arguments, **keywords)
        found.append((cell._options.tolerance, solution.iterations))
        return solution

    monkeypatch.setattr(CorrectorSolver, "solve", recorded)
    return found


def test_the_default_is_rough_and_quick_and_a_named_tolerance_is_met(solves):
    options = *MATERIALS, "--faces", "plates", "--loads", "xx"
    rough, tight = (solved_image(SCAN, *options, *more) for more in ([], ["--tolerance", "1e-4"]))
    (tolerances, counts), (named, more) = np.transpose(solves[:3]), np.transpose(solves[3:])
    assert tolerances == pytest.approx([2e-2, 2e-2, 1e-2]) and named == pytest.approx([1e-4, 3e-3, 1e-4])
    assert counts[2] < counts[0] and counts.sum() < more.sum() / 2
    (value, *interval), (exact, *expected) = (tensor_with_interval(own)[:, 0, 0] for own in (rough, tight))
    assert exact * (1 - 1e-4) <= value <= exact * (1 + 1e-2)
    assert interval == pytest.approx(expected, abs=0.05 * (expected[1] - expected[0]))


def test_kept_fields_and_a_guaranteed_lower_side_are_not_rough(solves, tmp_path):
    solved_image(SCAN, "-m0:k=0", "-m1:k=1", "--faces", "plates", "--loads", "x", "--store", tmp_path / "s")
    upper, lower, own = (tolerance for tolerance, _ in solves)
    assert upper > 1e-3 and lower == own == 1e-4


@pytest.mark.parametrize(
    ("image", "keys"),
    [
        (SCAN, {"solver": {"green": "hexahedra"}}),
        (SCAN, {"solver": {"bracket": False}}),
        (SCAN, {"grids": [32, 64]}),
        (SCAN[:20, :20, :20], {}),
        (np.arange(32**3).reshape((32,) * 3) % 32 < 8, {}),
        (sealed_grains(), {"materials": {0: material("conduction", 1), 1: material("conduction", 100)}}),
    ],
    ids=["named scheme", "no interval", "finer grids", "small", "flat walls", "its own lower side"],
)
def test_other_images_keep_the_usual_tolerance(image, keys):
    campaign = Campaign(microstructure=image.astype("u1"), **{"materials": porous("elasticity")} | keys)
    assert campaign._spec.points[0].options.tolerance == 1e-4
