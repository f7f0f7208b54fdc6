"""Two tensors around A* of an image's own voxels."""

import itertools

import numpy as np
import pytest
from cases import (
    PHYSICS,
    anisotropic,
    electrode,
    long,
    material,
    oblique_wall,
    porous,
    random_image,
    sealed_grains,
    two_phases,
)
from closed_forms import OBNOSOV, SQUARE

from lippmann.solver import hard_spheres, homogenize


def least_eigenvalue(upper, lower):
    """Relative to the largest entry."""
    difference = upper.mandel - lower.mandel
    return np.linalg.eigvalsh(difference + difference.T)[0] / 2 / (np.abs(upper.mandel).max() or 1)


def random_case(physics, seed):
    random = np.random.default_rng(seed)
    labels = random_image(random, 2 + seed % 2)[:20, :20]
    if seed % 5 == 4:
        return labels, {label: anisotropic(physics, labels.ndim, seed + label, 3**label) for label in range(3)}
    moduli = [1, [0, 0.003, 5, 300][seed // 2 % 4], 2]
    return labels, {label: material(physics, moduli[label], random.uniform(0, 0.4)) for label in range(3)}


@pytest.mark.parametrize("seed", [*range(4), *map(long, range(4, 10))])
@pytest.mark.parametrize("physics", PHYSICS)
def test_the_bracket_holds_against_the_same_image_with_its_voxels_split(physics, seed):
    labels, materials = random_case(physics, seed)
    sizes = np.random.default_rng(seed).uniform(0.6, 1.5, labels.ndim)
    settings = {"voxel_size": sizes, "faces": "periodic", "bracket": True}
    coarse, fine = (
        homogenize(labels, materials, grid=np.multiply(labels.shape, factor), **settings).bracket
        for factor in (1, 6 if labels.ndim == 2 else 3)
    )
    assert (coarse.lower.guaranteed, coarse.upper.guaranteed) == (physics == "conduction", True)
    nested = (
        [coarse.upper, fine.upper, fine.lower, coarse.lower]
        if physics == "conduction"
        else [coarse.upper, fine.upper, coarse.lower]
    )
    for upper, lower in itertools.pairwise(nested):
        assert least_eigenvalue(upper, lower) > -3e-4


def test_it_encloses_closed_forms():
    materials = dict(enumerate(two_phases("conduction", 10).values()))
    for grid in 2, 8, 64:
        square = homogenize(SQUARE, materials, grid=grid, bracket=True).bracket
        board = homogenize(np.eye(2), materials, grid=grid, bracket=True).bracket
        assert square.lower.conductivity < OBNOSOV < square.upper.conductivity
        assert board.lower.conductivity < 10**0.5 < board.upper.conductivity
    assert square.upper.conductivity - square.lower.conductivity < 0.003


@pytest.mark.parametrize("physics", PHYSICS)
def test_it_closes_on_layers(physics):
    result = homogenize(np.arange(5)[:, None] // 3, porous(physics, 0.01), bracket=True, tolerance=1e-9)
    for side in result.bracket.lower, result.bracket.upper:
        assert np.asarray(side) == pytest.approx(result.tensor, abs=1e-5) and side[0, 0] == side.tensor[0, 0]


@pytest.mark.parametrize("physics", PHYSICS)
def test_it_is_zero_for_sealed_grains(physics):
    bracket = homogenize(sealed_grains(16), porous(physics), bracket=True).bracket
    assert not bracket.upper.tensor.any() and not bracket.lower.tensor.any() and bracket.upper.guaranteed


@pytest.mark.parametrize("contrast", [3, 10, 1000])
@pytest.mark.parametrize("side", [1, 2])
def test_its_estimate_holds_on_a_checkerboard_that_nodes_cannot_see(side, contrast):
    board, materials = np.kron(np.eye(2), np.ones((side, side))), porous("elasticity", 1 / contrast)
    bracket = homogenize(board, materials, bracket=True).bracket
    fine = homogenize(board, materials, grid=64, green="hexahedra")
    assert least_eigenvalue(bracket.upper, fine) > 0 and least_eigenvalue(fine, bracket.lower) > 0


def test_it_is_narrow_along_an_oblique_wall():
    bracket = homogenize(oblique_wall(), porous("conduction"), bracket=True).bracket
    assert 0.46 < bracket.lower[0, 0] < bracket.upper[0, 0] < 31 / 64 + 1e-12


def test_the_electrodes_pores_have_an_independent_solvers_bracket():
    bracket = homogenize(electrode() == 0, porous("conduction"), faces="periodic", loads=["x"], bracket=True).bracket
    assert (bracket.lower[0, 0], bracket.upper[0, 0]) == pytest.approx((0.18560, 0.22150), abs=1e-5)
    assert np.isnan(bracket.lower[:, 1:]).all()


def test_perfect_conductors_that_touch_at_corners_leave_it_open_above():
    materials = {0: material("conduction", 1), 1: material("conduction", np.inf)}
    bracket = homogenize(np.eye(2), materials, grid=8, bracket=True).bracket
    assert 1 < bracket.lower.conductivity < bracket.upper.conductivity == np.inf


def test_composite_voxels_give_no_guarantee():
    bracket = homogenize(hard_spheres(2, 0.3), two_phases("conduction", 5), grid=8, bracket=True).bracket
    assert not bracket.lower.guaranteed and not bracket.upper.guaranteed
    assert bracket.lower.conductivity < bracket.upper.conductivity


def test_there_is_none_unless_it_is_asked_for():
    assert homogenize(SQUARE, porous("conduction")).bracket is None
