"""The coarse space itself, against the fine operator."""

from itertools import pairwise

import numpy as np
import pytest
from cases import cell_of, material, relative_error
from porous_media import coarse_after

from lippmann.solver.coarse.cells import Cells
from lippmann.solver.coarse.pieces import ALL_CORNERS, pieces_of
from lippmann.solver.iterations.base import LoadCase
from lippmann.solver.iterations.coarse_part import space_of
from lippmann.solver.iterations.displacement_steps import VectorSteps

SCHEMES = [
    ("elasticity", {"green": "hexahedra", "contacts": "corners"}),
    ("elasticity", {"green": "hexahedra", "contacts": "faces"}),
    ("conduction", {"green": "hexahedra", "contacts": "walls"}),
    ("conduction", {"green": "finite-volume"}),
]
SHAPES = [(13, 18), (9, 3, 14), (10, 1, 7), (12, 11, 9)]


@pytest.fixture(autouse=True)
def small_levels():
    with coarse_after(0):
        yield


def steps_of(physics, scheme, shape, faces, seed):
    random = np.random.default_rng(seed)
    labels = random.choice(3, shape, p=[share := random.uniform(0.3, 0.8), (1 - share) / 2, (1 - share) / 2])
    materials = {label: material(physics, modulus) for label, modulus in enumerate([0, 1, 3])}
    cell = cell_of(labels, materials, None, random.uniform(0.5, 2, len(shape)), faces=faces, **scheme)
    load = int(random.integers(len(cell._composition.physics.components)))
    if faces == "plates":
        cell._hold_for(load)
        cell._set_up()
    operators = cell.method._operators
    steps = VectorSteps(operators, LoadCase(np.eye(len(operators.problem.reference))[load]))
    space = space_of(operators.problem, operators.stiffness, operators.nodes)
    steps.take_coarse(space)
    return steps, space, operators.problem, random


def random_vector(steps, space, problem, random):
    vector = np.zeros((len(space.hierarchy.places), 4), np.float32)
    vector[:, : problem.physics.unknowns] = random.normal(size=(len(vector), problem.physics.unknowns))
    vector[:, : problem.physics.unknowns] *= ~steps.coarse._held(space.hierarchy.places)
    return vector


@pytest.mark.parametrize("faces", ["periodic", "plates"])
@pytest.mark.parametrize(("physics", "scheme"), SCHEMES)
def test_the_coarse_matrix_is_the_fine_one_between_coarse_functions(physics, scheme, faces):
    for seed, shape in enumerate(SHAPES):
        steps, space, problem, _ = parts = steps_of(physics, scheme, shape, faces, seed)
        steps.coarse._correction[:] = vector = random_vector(*parts)
        energy, _ = steps.turn(0.0)
        forces = steps.coarse._restricted(None if steps._jumps is None else steps._jumps.forces)
        expected, is_free = space.hierarchy._levels[0].times(vector), vector != 0
        assert np.abs(forces - expected)[is_free].max(initial=0) <= 1e-5 * np.abs(expected).max()
        assert energy * problem.decomposition.voxels == pytest.approx(np.sum(vector * expected), rel=1e-5)


@pytest.mark.parametrize(("physics", "scheme"), SCHEMES)
def test_each_level_is_the_one_before_between_its_functions_and_the_cycle_is_positive(physics, scheme):
    steps, space, problem, random = parts = steps_of(physics, scheme, (21, 9, 18), "plates", 5)
    levels, count = space.hierarchy._levels, problem.physics.unknowns
    assert len(levels) > 2
    for finer, coarser in pairwise(levels):
        vector = random.normal(size=(len(coarser.places), 4)).astype(np.float32)
        expected = (finer.restriction @ finer.times(finer.interpolation @ vector))[:, :count]
        assert relative_error(coarser.times(vector)[:, :count], expected) < 1e-5
    first, second, cycle = random_vector(*parts), random_vector(*parts), steps.coarse._cycle
    sizes = [float(np.sum(own * cycle(own))) for own in (first, second)]
    assert min(sizes) > 0
    assert np.sum(first * cycle(second)) == pytest.approx(np.sum(second * cycle(first)), abs=1e-4 * max(sizes))


def test_the_cycle_does_not_amplify_a_free_mode():
    steps, space, *_ = steps_of(*SCHEMES[0], (21, 19, 18), "periodic", 1)
    weights = space.hierarchy._levels[0].matrix.diagonal()
    assert 0 < np.abs(steps.coarse._cycle(weights)).max() < 100


def test_a_coarse_function_is_split_where_the_solid_under_it_is():
    def nodes(solid):
        return pieces_of(np.pad(solid, (0, 1)).astype(np.uint8) * ALL_CORNERS, Cells.over((9, 9, 9), 4, True))[2]

    solid = np.ones((8, 8, 8), bool)
    assert nodes(solid) == 3**3
    # Each side of the slit has the nodes of the planes x = 0 and x = 4.
    solid[1] = False
    assert nodes(solid) == 3**3 + 2 * 3**2
    # Only the functions that reach this bridge are whole again.
    solid[1, 0, 0] = True
    assert nodes(solid) == 3**3 + 2 * 3**2 - 8
