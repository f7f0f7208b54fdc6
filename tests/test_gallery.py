"""A quick part of the gallery: each family, on its coarsest image. `benchmarks/gallery.py` runs all of it."""

import pytest
from gallery import kinds
from gallery.families import FAMILIES, INF, all_cases
from gallery.judging import judge
from gallery.truth import stored

CASES = [
    case
    for case in all_cases()
    if case.voxels == case.family.voxels[0] and case.moduli in case.family.moduli[::2] and case.load != "xy"
]


@pytest.fixture(scope="module")
def verdicts():
    return [judge(case) for case in CASES]


def test_every_case_has_its_truths():
    assert {key for case in all_cases() for key in (case.key, case.smooth_key)} == set(stored())
    assert len(FAMILIES) >= 12 and {case.name for case in CASES} == set(FAMILIES)


def test_the_intervals_hold_the_truth(verdicts):
    # Rigid spheres whose voxels touch all across the cell leave A* open above.
    assert {(each.case.name, each.case.moduli) for each in verdicts if each.is_unknown} <= {("hard spheres", (1, INF))}
    checked = [each for each in verdicts if each.own]
    assert sum(each.miss <= 0 for each in checked) >= 0.95 * len(checked) > 40
    assert not [each.case.key for each in checked if each.miss > each.width]


def test_thin_sheets_are_near_their_smooth_shape(verdicts):
    sheets = [each for each in verdicts if each.case.name in ("gyroid sheet", "Schwarz sheet", "closed foam")]
    assert len(sheets) == 12 and max(abs(each.deviation) for each in sheets) < 0.15


def test_what_is_far_from_its_smooth_shape_says_so(verdicts):
    assert not [each.case.key for each in verdicts if abs(each.deviation) > each.allowed and not each.says_so]


@pytest.mark.parametrize("name", kinds.KINDS)
def test_the_interval_of_a_generated_kind_holds(name):
    """Its first case, and in 3-D on the coarse grids."""
    case = next(case for case in kinds.all_cases() if case.name == name)
    assert kinds.miss(case, *kinds.judged(case, "coarse" if case.dimension == 3 else "fine")) <= 0
    assert {case.key for case in kinds.all_cases()} == set(kinds.stored())


@pytest.mark.parametrize(
    ("name", "moduli", "fineness"),
    [
        ("Gaussian field", (1, 10, 0.05), "fine"),
        ("fibres, 2-D", (1, 10, 0.002), "fine"),
        ("fibres, 2-D", (1, 100), "coarse"),
    ],
)
def test_an_error_that_stands_still_over_three_grids_is_covered(name, moduli, fineness):
    case = kinds.Case(name, moduli, "x")
    assert kinds.miss(case, *kinds.judged(case, fineness)) <= 0
