"""The tuned solver against the plain formulas, and properties that hold for any image."""

import json
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import plain
import pytest
from cases import GREENS, PHYSICS, ROOT, cell_of, long, material, noise, relative_error, three_phases, two_phases
from hypothesis import given
from hypothesis import strategies as st

from lippmann.solver import Spheres, hard_spheres, homogenize
from lippmann.solver.scheme import solve_memory
from lippmann.solver.tensors.labelled import LabelledTensors

physics_names = st.sampled_from(PHYSICS)
shapes = st.lists(st.integers(1, 6), min_size=2, max_size=3).map(tuple)
greens = st.sampled_from([green for green in GREENS if green != "consistent"])
seeds = st.integers(0, 2**32)


@given(physics_names, shapes, seeds, st.sampled_from([0.4, 300]), st.booleans(), greens)
def test_equals_a_direct_solve_of_the_plain_formulas(physics, shape, seed, reference_modulus, precondition, green):
    labels, materials = noise(shape, seed), three_phases(physics)
    voxel_size = np.random.default_rng(seed).uniform(0.3, 3, len(shape))
    reference = material(physics, reference_modulus, 0.15)
    result = homogenize(
        labels,
        materials,
        voxel_size=voxel_size,
        green=green,
        reference=reference,
        method="cg",
        tolerance=1e-11,
        precondition=precondition,
    )
    assert relative_error(result.mandel, plain.solve(labels, materials, reference, voxel_size, green)[0]) < 1e-10


@pytest.mark.parametrize("shape", [(37, 90), (45, 21, 34), (40, 1, 2), (2, 50, 1)])
@pytest.mark.parametrize("green", ["filtered", "rotated"])
def test_follows_shifts_and_swaps_of_the_axes_across_several_blocks(shape, green):
    labels, materials = noise(shape), three_phases("elasticity", 5)
    sizes = np.array([1, 2, 3][: len(shape)])
    settings = {"green": green, "tolerance": 1e-11, "reference": material("elasticity", 0.2)}
    tensor = homogenize(labels, materials, voxel_size=sizes, **settings).tensor
    moved = np.roll(labels, 3, range(len(shape))).T
    order = [1, 0, 2] if len(shape) == 2 else [2, 1, 0, 5, 4, 3]
    swapped = homogenize(moved, materials, voxel_size=sizes[::-1], **settings).tensor
    assert relative_error(swapped[np.ix_(order, order)], tensor) < 1e-10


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
    result = homogenize(noise((4, 5, 6)), three_phases("elasticity"), load=np.zeros(6), fields=True)
    assert not result.response(np.zeros(6)).any()
    assert not result.fields(np.zeros(6)).polarization.any()
    result = homogenize(noise((4, 5)), three_phases("elasticity"), loads=["xy"])
    assert result.response([0, 0, 0]).tolist() == [0, 0, 0]


def test_the_automatic_reference_is_on_the_side_of_the_matrix():
    disk = Spheres([[0.5, 0.5]], (0.3 / np.pi) ** 0.5)
    pores = homogenize(disk, two_phases("conduction", 0.1), grid=64, green="filtered")
    assert pores.options.reference.conductivity == 2
    # Keller's duality gives the value from that of the array at contrast 10.
    assert pores.conductivity == pytest.approx(1 / 1.65204, rel=0.03)
    assert (
        homogenize(disk, two_phases("conduction", 10), grid=8, green="filtered").options.reference.conductivity == 0.5
    )


def test_an_iteration_allocates_no_array_and_memory_is_as_predicted():
    program = [sys.executable, ROOT / "tests" / "solver" / "cell" / "memory_program.py"]
    output = subprocess.check_output(program, env={**os.environ, "PYTHONPATH": str(ROOT / "tests")})
    for name, (held, peak, predicted) in json.loads(output).items():
        assert peak - held < 8 * 64**3 / 8, name
        assert held == pytest.approx(predicted, rel=0.08), name


@pytest.mark.parametrize(
    "settings",
    [{}, long({"green": "finite-element"}), {"faces": "scan", "hourglass": 0.1, "contacts": "faces", "threads": 2}],
)
def test_labels_in_place_of_tensors_change_nothing(settings, monkeypatch):
    materials = three_phases("elasticity", 5) | {0: material("elasticity", 0.1, 0.49)}

    def solved():
        return homogenize(noise((9, 11)), materials, fields=True, **{"faces": "periodic"} | settings)

    plain = solved()
    monkeypatch.setattr(solve_memory, "_LABELLED_VOXELS", 1)
    assert isinstance(cell_of(noise((9, 11)), materials).method._stiffness, LabelledTensors)
    result = solved()
    assert np.array_equal(result.tensor, plain.tensor)
    assert np.array_equal(result.fields("xy").stress, plain.fields("xy").stress)


@pytest.mark.long
def test_a_labelled_image_takes_40_bytes_per_voxel_in_single_precision():
    labels, materials = noise((32,) * 3).repeat(6, 0).repeat(6, 1).repeat(6, 2), three_phases("elasticity", 3)
    settings = {"faces": "periodic", "loads": ["xy"], "precision": "single", "tolerance": 0.1}
    homogenize(labels[:64, :128, :128], materials, **settings)
    tracemalloc.start()
    homogenize(labels.astype("u1"), materials, **settings)
    peak = tracemalloc.get_traced_memory()[1] - labels.size
    tracemalloc.stop()
    assert peak <= 40 * labels.size
