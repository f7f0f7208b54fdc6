"""The tuned solver against the plain formulas, and properties that hold for any image."""

import json
import os
import subprocess
import sys

import numpy as np
import plain
import pytest
from cases import ROOT, cell_of, material, relative_error, three_phases, two_phases
from hypothesis import given
from hypothesis import strategies as st

from lippmann.solver import Spheres, hard_spheres, homogenize

PHYSICS = ["conduction", "elasticity"]
physics_names = st.sampled_from(PHYSICS)
shapes = st.lists(st.integers(1, 6), min_size=2, max_size=3).map(tuple)
seeds = st.integers(0, 2**32)


def image(shape, seed=0):
    return np.random.default_rng(seed).integers(3, size=shape)


@given(physics_names, shapes, seeds, st.sampled_from([0.4, 300]), st.booleans())
def test_equals_a_direct_solve_of_the_plain_formulas(physics, shape, seed, reference_modulus, precondition):
    labels, materials = image(shape, seed), three_phases(physics)
    voxel_size = np.random.default_rng(seed).uniform(0.3, 3, len(shape))
    reference = material(physics, reference_modulus, 0.15)
    result = homogenize(
        labels,
        materials,
        voxel_size=voxel_size,
        reference=reference,
        tolerance=1e-11,
        precondition=precondition,
    )
    assert relative_error(result.mandel, plain.solve(labels, materials, reference, voxel_size)[0]) < 1e-10


@pytest.mark.parametrize("shape", [(5, 70), (3, 5, 14)])
def test_the_field_equals_the_plain_one_across_several_tiles(shape):
    labels, materials, reference = image(shape), three_phases("elasticity"), material("elasticity", 0.3)
    solution = cell_of(labels, materials, reference=reference, tolerance=1e-12).solve_unit_load("xy", keep_field=True)
    tau = plain.solve(labels, materials, reference, np.ones(len(shape)))[1]
    weights = np.sqrt([1, 1, 2] if len(shape) == 2 else [1, 1, 1, 2, 2, 2])
    expected = np.moveaxis(tau[..., -1] / weights / 2**0.5, -1, 0)
    assert relative_error(solution.polarization, expected) < 1e-9


@given(physics_names, shapes, seeds)
def test_is_symmetric_and_between_reuss_and_voigt(physics, shape, seed):
    labels, materials = image(shape, seed), three_phases(physics)
    mandel = homogenize(labels, materials, tolerance=1e-11).mandel
    phases = np.array([plain.mandel(materials[label], len(shape)) for label in labels.ravel()])
    reuss, voigt = np.linalg.inv(np.linalg.inv(phases).mean(axis=0)), phases.mean(axis=0)
    assert relative_error(mandel, mandel.T) < 1e-10
    assert np.linalg.eigvalsh(mandel - reuss).min() > -1e-8
    assert np.linalg.eigvalsh(voigt - mandel).min() > -1e-8


@pytest.mark.parametrize("shape", [(37, 90), (45, 21, 34), (40, 1, 2), (2, 50, 1)])
def test_follows_shifts_and_swaps_of_the_axes_across_several_blocks(shape):
    labels, materials = image(shape), three_phases("elasticity", 5)
    sizes = np.array([1, 2, 3][: len(shape)])
    settings = {"tolerance": 1e-11, "reference": material("elasticity", 0.2)}
    tensor = homogenize(labels, materials, voxel_size=sizes, **settings).tensor
    moved = np.roll(labels, 3, range(len(shape))).T
    order = [1, 0, 2] if len(shape) == 2 else [2, 1, 0, 5, 4, 3]
    swapped = homogenize(moved, materials, voxel_size=sizes[::-1], **settings).tensor
    assert relative_error(swapped[np.ix_(order, order)], tensor) < 1e-10


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("unit", [1e-200, 1e-15, 1e12, 1e200])
def test_scales_with_the_units(physics, unit):
    labels = image((6, 5, 4))
    base = homogenize(labels, three_phases(physics, 5))
    scaled = homogenize(labels, three_phases(physics, 5, unit), voxel_size=unit)
    assert relative_error(scaled.tensor / unit, base.tensor) < 1e-12
    assert scaled.iterations == base.iterations


def test_many_phases():
    labels = np.arange(300).reshape(300, 1) * 7 - 1000
    conductivities = np.random.default_rng(0).uniform(1, 20, 300)
    materials = {int(label): material("conduction", k) for label, k in zip(labels[:, 0], conductivities, strict=True)}
    expected = [1 / np.mean(1 / conductivities), conductivities.mean()]
    assert homogenize(labels, materials, tolerance=1e-11).tensor.diagonal() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("dimension", [2, 3])
def test_identical_phases_and_no_spheres_give_the_exact_answer(physics, dimension):
    matrix = material(physics, 3.7)
    same = homogenize(hard_spheres(5, 0.3, dimension=dimension), {"matrix": matrix, "inclusion": matrix}, grid=9)
    none = Spheres(np.empty((0, dimension)), [])
    empty = homogenize(none, {"matrix": matrix, "inclusion": material(physics, 500)}, grid=8)
    for result in same, empty:
        assert relative_error(result.mandel, plain.mandel(matrix, dimension)) < 1e-15
        assert set(result.iterations.values()) == {0}


def test_a_zero_load_gives_exactly_zero():
    solution = cell_of(image((4, 5, 6)), three_phases("elasticity")).solve(np.zeros(6), keep_field=True)
    assert not solution.response.any()
    assert not solution.polarization.any()
    result = homogenize(image((4, 5)), three_phases("elasticity"), loads=["xy"])
    assert result.response([0, 0, 0]).tolist() == [0, 0, 0]


def test_the_automatic_reference_is_on_the_side_of_the_matrix():
    disk = Spheres([[0.5, 0.5]], (0.3 / np.pi) ** 0.5)
    pores = homogenize(disk, two_phases("conduction", 0.1), grid=64)
    assert pores.options.reference.conductivity == 2
    # Keller's duality gives the value from that of the array at contrast 10.
    assert pores.conductivity == pytest.approx(1 / 1.65204, rel=0.03)
    assert homogenize(disk, two_phases("conduction", 10), grid=8).options.reference.conductivity == 0.5


def test_an_iteration_allocates_no_array_and_memory_is_as_predicted():
    program = [sys.executable, ROOT / "tests" / "solver" / "memory_program.py"]
    output = subprocess.check_output(program, env={**os.environ, "PYTHONPATH": str(ROOT / "tests")})
    held, peak, predicted = json.loads(output)
    assert peak - held < 8 * 64 * 64
    assert held == pytest.approx(predicted, rel=0.05)
