"""A quick part of the gallery: each family, on its coarsest image. `benchmarks/gallery.py` runs all of it."""

import itertools
from collections import Counter

import numpy as np
import pytest
from campaigns import solved_image, tensor_with_interval
from cases import gyroid, long, porous
from flow_gallery import families as flows
from flow_gallery.judging import judge as judge_flow
from gallery import kinds
from gallery.families import FAMILIES, INF, all_cases
from gallery.judging import judge
from gallery.truth import stored

from lippmann.solver import homogenize

CASES = [
    case
    for case in all_cases()
    if case.voxels == case.family.voxels[0] and case.moduli in case.family.moduli[::2] and case.load != "xy"
]


@pytest.fixture(scope="module", params=[3, long(1)], ids=["every third", "all"])
def verdicts(request):
    return [judge(case) for case in CASES[:: request.param]]


def test_every_case_has_its_truths():
    assert {key for case in all_cases() for key in (case.key, case.smooth_key)} == set(stored())
    assert len(FAMILIES) >= 12 and {case.name for case in CASES} == set(FAMILIES)


def test_the_intervals_hold_the_smooth_shapes(verdicts):
    # Rigid spheres whose voxels touch all across the cell leave A* open above.
    assert {(each.case.name, each.case.moduli) for each in verdicts if each.is_unknown} <= {("hard spheres", (1, INF))}
    missed = [each.case.name for each in verdicts if not (each.holds or each.is_unknown)]
    # In the disks' image, the gaps between voids are lost. The others miss by under 1 %.
    assert Counter(missed) <= Counter(["hard disks", "hard disks", "oblique barrier", "oblique cracks"])
    assert len(CASES) > 70


def test_the_brackets_hold_the_voxels(verdicts):
    checked = [each for each in verdicts if each.own]
    assert len(checked) > 0.55 * len(verdicts) and not [each.case.key for each in checked if not each.bracket_holds]


def test_thin_sheets_are_near_their_smooth_shape(verdicts):
    sheets = [each for each in verdicts if each.case.name in ("gyroid sheet", "Schwarz sheet", "closed foam")]
    assert len(sheets) >= len(verdicts) // 7 and max(abs(each.deviation) for each in sheets) < 0.15


@pytest.mark.parametrize("count", [36, long(41)])
def test_walls_of_one_voxel_carry_their_load_through_contacts(count):
    result = homogenize(gyroid(count), porous("elasticity"), loads=["xx"])
    assert result.tensor[0, 0] == pytest.approx(0.0363, rel=0.15) and not result.warnings


def test_the_intervals_of_flow_hold_the_smooth_shapes():
    """Each plane family, at one width of its throats. These take turns from 1 to 6 voxels."""
    names = [name for name, family in flows.FAMILIES.items() if family.axes in (flows.PLANE, flows.SECTION)]
    cases = map(flows.Case, [*names, "simple cubic spheres"], itertools.cycle(flows.THROATS), itertools.repeat(0))
    found = list(map(judge_flow, cases))
    assert sum(each.holds(each.smooth) for each in found) >= 0.95 * len(found) > 17
    assert all(each.interval[1] < 3.5 * each.interval[0] for each in found if each.case.voxels >= 4)


@pytest.mark.parametrize(("shape", "walls", "right"), [((4, 12), np.s_[:, 3:], 27 / 144), ((16, 16), (7, 7), 39.95)])
def test_a_narrow_slit_and_a_small_obstacle_have_their_permeability(shape, walls, right):
    image = np.zeros(shape, "u1")
    image[walls] = 1
    value, low, high = tensor_with_interval(solved_image(image, "-m0:pore", "-m1:wall", "--loads=x"))[:, 0, 0]
    assert 0.5 * right < low < right < high < 1.5 * right and value == pytest.approx(right, rel=0.1)


@pytest.mark.parametrize("name", kinds.KINDS)
def test_the_interval_of_a_generated_kind_holds(name):
    """Its first case, and in 3-D on the coarse grids. Those miss a graded mix's small spheres, and give no interval."""
    case = next(case for case in kinds.all_cases() if case.name == name)
    assert (
        kinds.miss(case, *kinds.judged(case, "coarse" if case.dimension == 3 and name != "graded mix" else "fine")) <= 0
    )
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
