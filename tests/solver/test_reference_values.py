"""Values from other solvers, and laminates."""

import json

import numpy as np
import plain
import pytest
from cases import DATA, PAPER_MATERIALS, PAPER_SETTINGS, PAPER_VALUES, relative_error, spheres_500

from lippmann.solver import Conductor, Elastic, homogenize

SMALL_IMAGES = json.loads((DATA / "small-images.json").read_text())


def from_table(table):
    return Conductor(**table) if "conductivity" in table else Elastic(**table)


@pytest.mark.parametrize("grid", PAPER_VALUES)
def test_500_spheres_with_the_settings_of_the_paper(grid):
    value, iterations = PAPER_VALUES[grid]
    result = homogenize(spheres_500(), PAPER_MATERIALS, grid=grid, **PAPER_SETTINGS)
    assert result.tensor[5, 5] == pytest.approx(value, abs=1e-5)
    assert abs(result.iterations["xy"] - iterations) <= 2


@pytest.mark.parametrize("settings", [{}, {"method": "cg"}, {"precondition": False}], ids=str)
@pytest.mark.parametrize("case", SMALL_IMAGES, ids=range(len(SMALL_IMAGES)))
def test_small_images(case, settings):
    materials, reference = dict(enumerate(map(from_table, case["materials"]))), from_table(case["reference"])
    settings = {"voxel_size": case["voxel_size"], "reference": reference, "tolerance": 1e-10, **settings}
    for green, expected in case["tensor"].items():
        result = homogenize(case["image"], materials, green=green, **settings)
        assert relative_error(result.tensor, np.array(expected)) < 1e-9, green


@pytest.mark.parametrize("axis", range(3))
def test_conducting_laminate(axis):
    labels = np.zeros((5, 6, 7), dtype=int)
    np.moveaxis(labels, axis, 0)[:2] = 1
    share = labels.mean()
    expected = np.full(3, 1 + 9 * share)
    expected[axis] = 1 / (1 - 0.9 * share)
    materials = {0: Conductor(conductivity=1), 1: Conductor(conductivity=10)}
    result = homogenize(labels, materials, voxel_size=(1, 2, 3), tolerance=1e-12)
    assert relative_error(result.tensor, np.diag(expected)) < 1e-11


def test_elastic_laminate_is_the_backus_average():
    materials = dict(enumerate(PAPER_MATERIALS.values()))
    labels = np.zeros((2, 3, 5), dtype=int)
    labels[..., 1:3] = 1
    mu = np.array([1.0, 1000.0])
    lam = np.array([m.bulk_modulus for m in materials.values()]) - 2 * mu / 3

    def mean(values):
        return values @ [0.6, 0.4]

    c33 = 1 / mean(1 / (lam + 2 * mu))
    c13 = c33 * mean(lam / (lam + 2 * mu))
    c11 = mean(4 * mu * (lam + mu) / (lam + 2 * mu)) + c13**2 / c33
    c12 = c11 - 2 * mean(mu)
    expected = np.diag([0, 0, 0, 1 / mean(1 / mu), 1 / mean(1 / mu), mean(mu)])
    expected[:3, :3] = [[c11, c12, c13], [c12, c11, c13], [c13, c13, c33]]
    assert relative_error(homogenize(labels, materials, tolerance=1e-12).tensor, expected) < 1e-11


def test_the_plain_formulas_are_right_too():
    case = SMALL_IMAGES[1]
    materials = dict(enumerate(map(from_table, case["materials"])))
    reference, weights = from_table(case["reference"]), np.sqrt([1, 1, 2])
    for green, expected in case["tensor"].items():
        mandel, _ = plain.solve(np.array(case["image"]), materials, reference, case["voxel_size"], green)
        assert relative_error(mandel / np.outer(weights, weights), np.array(expected)) < 1e-9
