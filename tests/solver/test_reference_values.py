"""Values from other solvers, and closed forms."""

import json

import numpy as np
import plain
import pytest
from cases import DATA, PAPER_MATERIALS, PAPER_SETTINGS, PAPER_VALUES, ROOT, relative_error, spheres_500

from lippmann.solver import Conductor, Elastic, Spheres, homogenize
from lippmann.solver.fft.decomposition import Decomposition
from lippmann.solver.green import GREEN_OPERATORS
from lippmann.solver.physics import PHYSICS
from lippmann.solver.system import System

SMALL_IMAGES = json.loads((DATA / "small-images.json").read_text())
JANUS = ROOT.parent / "shared" / "reference" / "janus"


def from_table(table):
    return Conductor(**table) if "conductivity" in table else Elastic(**table)


@pytest.mark.parametrize("grid", PAPER_VALUES)
def test_500_spheres_with_the_settings_of_the_paper(grid):
    value, iterations = PAPER_VALUES[grid]
    result = homogenize(spheres_500(), PAPER_MATERIALS, grid=grid, **PAPER_SETTINGS)
    assert result.tensor[5, 5] == pytest.approx(value, abs=1e-5)
    assert abs(result.iterations["xy"] - iterations) <= 2


@pytest.mark.parametrize("precondition", [True, False])
@pytest.mark.parametrize("case", SMALL_IMAGES, ids=range(len(SMALL_IMAGES)))
def test_small_images(case, precondition):
    result = homogenize(
        case["image"],
        dict(enumerate(map(from_table, case["materials"]))),
        voxel_size=case["voxel_size"],
        reference=from_table(case["reference"]),
        green="filtered",
        tolerance=1e-10,
        precondition=precondition,
    )
    assert relative_error(result.tensor, np.array(case["tensor"]["filtered"])) < 1e-9


@pytest.mark.parametrize("path", sorted(JANUS.glob("filtered*.npz")), ids=lambda path: path.name[24:32])
def test_green_operator_against_janus(path):
    with np.load(path) as data:
        tau, expected = data["x"], data["y"]
    *shape, components = tau.shape
    physics = PHYSICS["elasticity"](len(shape))
    field = np.ascontiguousarray(tau.reshape(shape[0], -1, components).swapaxes(1, 2))
    system = System(
        Decomposition(tuple(shape), None),
        physics,
        np.zeros((shape[0], 2, field.shape[2])),
        physics.eigenvalues(Elastic(shear_modulus=0.75, poisson_ratio=0.3)),
        np.ones(len(shape)),
        GREEN_OPERATORS["filtered"],
    )
    for block in system.blocks:
        system.begin_product(block, field[block])
    system.convolve()
    product = np.concatenate([system.finish_product(block, field[block]).copy() for block in system.blocks])
    assert np.abs(product.swapaxes(1, 2).reshape(tau.shape) - expected).max() < 1e-13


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


def extrapolated(values):
    """Return the limit and the order of a quantity on three grids, each twice as fine."""
    ratio = (values[1] - values[0]) / (values[2] - values[1])
    return values[2] + (values[2] - values[1]) / (ratio - 1), np.log2(ratio)


def test_square_inclusion_approaches_obnosov():
    materials = {0: Conductor(conductivity=1), 1: Conductor(conductivity=10)}
    values = [homogenize([[1, 0], [0, 0]], materials, grid=n, tolerance=1e-9).conductivity for n in (64, 128, 256)]
    limit, order = extrapolated(values)
    assert limit == pytest.approx(1.5442199923, rel=2e-4)
    assert order > 0.9


@pytest.mark.parametrize(("fraction", "expected"), [(0.1, 1.17822), (0.3, 1.65204), (0.5, 2.41546)])
def test_square_array_of_disks_approaches_its_series(fraction, expected):
    disk = Spheres([[0.5, 0.5]], (fraction / np.pi) ** 0.5)
    materials = {"matrix": Conductor(conductivity=1), "inclusion": Conductor(conductivity=10)}
    values = [homogenize(disk, materials, grid=n, tolerance=1e-8).conductivity for n in (128, 256, 512)]
    limit, order = extrapolated(values)
    assert limit == pytest.approx(expected, rel=2e-3)
    assert order > 0.9


def test_equal_shear_moduli_give_hills_bulk_modulus():
    labels = np.random.default_rng(1).integers(2, size=(6, 7, 8))
    materials = {0: Elastic(shear_modulus=1, bulk_modulus=1), 1: Elastic(shear_modulus=1, bulk_modulus=30)}
    # The solution is constant in each voxel, so it is exact in the limit where A0 shares the shear modulus.
    reference = Elastic(shear_modulus=1 - 1e-6, bulk_modulus=0.5)
    result = homogenize(labels, materials, reference=reference, tolerance=1e-7)
    expected = 1 / np.mean(1 / (np.where(labels, 30, 1) + 4 / 3)) - 4 / 3
    assert result.bulk_modulus == pytest.approx(expected, rel=1e-6)


def test_the_plain_formulas_are_right_too():
    case = SMALL_IMAGES[1]
    materials = dict(enumerate(map(from_table, case["materials"])))
    mandel, _ = plain.solve(np.array(case["image"]), materials, from_table(case["reference"]), case["voxel_size"])
    weights = np.sqrt([1, 1, 2])
    assert relative_error(mandel / np.outer(weights, weights), np.array(case["tensor"]["filtered"])) < 1e-9
