"""What runs through the periodic cell, what is thin, and what touches through edges only."""

import itertools

import numpy as np
import pytest
from cases import gyroid, oblique_wall
from hypothesis import given, settings
from hypothesis import strategies as st

from lippmann.solver import Spheres
from lippmann.solver.geometry.connectivity import slabs
from lippmann.solver.geometry.connectivity.features import features_of
from lippmann.solver.geometry.connectivity.morphology import SphereConnectivity
from lippmann.solver.geometry.connectivity.percolation import endless_directions
from lippmann.solver.geometry.connectivity.slabs import array_slabs


def walked_directions(mask, through_corners):
    """Walk from voxel to voxel, and note the cells between two visits of the same one."""
    steps = [s for s in itertools.product((-1, 0, 1), repeat=mask.ndim) if through_corners or np.abs(s).sum() == 1]
    places, loops = {}, [np.zeros(mask.ndim)]
    for start in map(tuple, np.argwhere(mask)):
        todo = [] if start in places else [places.setdefault(start, np.array(start))]
        while todo:
            for place in todo.pop() + steps:
                if mask[voxel := tuple(place % mask.shape)]:
                    if voxel not in places:
                        todo.append(places.setdefault(voxel, place))
                    loops.append((place - places[voxel]) // mask.shape)
    return np.linalg.matrix_rank(np.array(loops))


@settings(max_examples=120)
@given(st.lists(st.integers(1, 9), min_size=2, max_size=3), st.floats(0.05, 0.7), st.integers(0, 999), st.booleans())
def test_the_directions_are_those_of_a_walk(shape, share, seed, through_corners):
    mask = np.random.default_rng(seed).random(shape) < share
    expected = walked_directions(mask, through_corners)
    assert endless_directions(array_slabs(mask), through_corners=through_corners) == expected
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(slabs, "slab_thickness", lambda shape: 2)
        assert endless_directions(array_slabs(np.asfortranarray(mask)), through_corners=through_corners) == expected


def test_a_channel_that_spans_the_cell_but_misses_its_own_image_leads_nowhere():
    mask = np.zeros((8, 8), dtype=bool)
    mask[:4, 1] = mask[3, 1:6] = mask[3:, 5] = True
    assert endless_directions(array_slabs(mask)) == 0


def features(mask):
    slabs = array_slabs(mask)
    return features_of(slabs, endless_directions(slabs))


def test_an_oblique_wall_has_contacts_that_bridge_it():
    found = features(oblique_wall(16) == 1)
    assert (found.contacts, found.bridges, found.thin, found.thin_rest, found.share) == (16, True, 0, 1, 15 / 16)


def test_walls_are_thin_below_two_voxels():
    assert features(gyroid(48) == 1).thin > 0.9
    assert features(gyroid(48, 0.4) == 1).thin < 0.01


@pytest.mark.parametrize(
    ("centers", "radius", "spheres", "matrix"),
    [
        (list(itertools.product((0.263, 0.763), repeat=3)), 0.255, 3, 3),
        (list(itertools.product((0.263, 0.763), repeat=3)), 0.25, 0, 3),
        ([[0.1, 0.5, 0.5], [0.6, 0.5, 0.5]], 0.26, 1, 3),
        ([[0.1, 0.5, 0.5], [0.5, 0.5, 0.5]], 0.26, 0, 3),
        ([[0.1, 0.1], [0.6, 0.6]], 0.36, 2, 0),
        ([[0.1, 0.1], [0.6, 0.1]], 0.26, 1, 1),
    ],
)
def test_overlapping_spheres_run_through_the_cell_by_their_necks(centers, radius, spheres, matrix):
    parts = SphereConnectivity([Spheres(centers, radius)])
    assert (parts.directions((False, True)), parts.directions((True, False))) == (spheres, matrix)
