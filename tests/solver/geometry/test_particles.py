"""Packings of fibres and ellipsoids, and their voxels."""

import math

import numpy as np
import pytest
from cases import long, whole
from hypothesis import given, settings
from hypothesis import strategies as st
from particles import cover, least_contact_function, least_distance_of_axes

from lippmann.solver import InputError, ellipsoids, fibres

ASKEW = [[0.6, 0.15, 0.05], [0.15, 0.3, 0.0], [0.05, 0.0, 0.1]]


def capsule_volumes(packing):
    d, lengths = packing.diameter, packing.lengths
    return np.pi * d**2 / 4 * (lengths - d / 3) if packing.dimension == 3 else d * (lengths - d) + np.pi * d**2 / 4


@pytest.mark.parametrize(
    ("count", "fraction", "orientation", "tensor"),
    [
        (200, 0.15, "random", np.eye(3) / 3),
        (200, 0.3, "x", np.diag([1, 0, 0])),
        (60, 0.15, ASKEW, ASKEW),
        (40, 0.12, "xz", np.diag([0.5, 0, 0.5])),
        (40, 0.2, [0.8, 0.2], np.diag([0.8, 0.2])),
        long(1000, 0.15, "random", np.eye(3) / 3),
        long(1000, 0.3, [0.9, 0.08, 0.02], np.diag([0.9, 0.08, 0.02])),
    ],
)
def test_fibres_of_aspect_ratio_20(count, fraction, orientation, tensor):
    packing = fibres(count, fraction, aspect_ratio=20, orientation=orientation, dimension=len(tensor))
    assert least_distance_of_axes(packing) > 1
    assert capsule_volumes(packing).sum() == pytest.approx(fraction, rel=1e-12)
    assert packing.lengths / packing.diameter == pytest.approx(20)
    assert np.abs(packing.axes.T @ packing.axes / count - tensor).max() < 0.01


@settings(max_examples=10)
@given(st.integers(0, 99), st.sampled_from([0.1, 0.4, 1, 3, 8]), st.sampled_from([2, 3]))
def test_ellipsoids_do_not_overlap(seed, ratio, dimension):
    packing = ellipsoids(12, 0.2, seed, aspect_ratio=ratio, dimension=dimension)
    assert least_contact_function(packing) > 1
    ball = np.pi / 6 if dimension == 3 else np.pi / 4
    assert 12 * ball * ratio * packing.diameter**dimension == pytest.approx(0.2, rel=1e-12)
    assert np.abs(packing.orientation_tensor - np.eye(dimension) / dimension).max() < 0.01


def test_a_distribution_of_lengths_in_the_users_unit_with_a_gap():
    keys = {"lengths": [300, 50, 100], "length_shares": [1, 5, 4], "diameter": 10, "orientation": ASKEW, "gap": 0.2}
    packing = fibres(50, 0.12, **keys)
    assert [each.tolist() for each in np.unique(packing.lengths, return_counts=True)] == [[50, 100, 300], [25, 20, 5]]
    volumes = capsule_volumes(packing)
    assert volumes.sum() / packing.box.prod() == pytest.approx(0.12, rel=1e-12)
    assert np.abs((packing.axes.T * volumes) @ packing.axes / volumes.sum() - ASKEW).max() < 0.01
    assert least_distance_of_axes(packing) > 1.2


def test_a_seed_decides_the_packing():
    first, again, other = (fibres(20, 0.1, seed, aspect_ratio=5).centers for seed in ((3, 1), (3, 1), (3, 2)))
    assert (first == again).all() and (first != other).all()


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("make", "ratio"), [(fibres, 7), (ellipsoids, 5), (ellipsoids, 0.25)])
def test_the_voxels_are_those_of_the_particles(make, ratio, dimension):
    packing, shape = make(5, 0.15, aspect_ratio=ratio, dimension=dimension), (7, 9, 8)[:dimension]
    voxels, splits = packing.voxels(shape), 4 if dimension == 3 else 24
    fractions = voxels.fractions(whole(shape))[1]
    assert fractions.mean() == pytest.approx(0.15, rel=2e-3)

    def inside(grid):
        points = (np.indices(grid).reshape(dimension, -1).T + 0.5) / grid
        return cover(packing, points, make is fibres).reshape(grid)

    sampled = inside(tuple(splits * n for n in shape)).reshape([k for n in shape for k in (n, splits)])
    assert np.abs(sampled.mean(axis=tuple(range(1, 2 * dimension, 2))) - fractions).max() < 0.6 / splits
    assert (voxels.centers(whole(shape), np.arange(fractions.size)) == inside(shape).ravel()).all()
    region = (slice(2, 5), slice(4, 9), slice(0, 8))[:dimension]
    assert (voxels.fractions(region)[1] == fractions[region]).all()


def test_the_normals_of_an_ellipse_are_across_its_surface():
    ellipse, shape = ellipsoids(1, 0.1, aspect_ratio=4, orientation=[[0.5, 0.5], [0.5, 0.5]], dimension=2), (200, 200)
    voxels = ellipse.voxels(shape)
    fractions = voxels.fractions(whole(shape))[1].ravel()
    cut = np.flatnonzero((fractions > 0) & (fractions < 1))
    offsets = (np.array(np.unravel_index(cut, shape)).T + 0.5) / 200 - ellipse.centers[0]
    offsets -= np.rint(offsets)
    gradients = offsets - (1 - 1 / 16) * np.outer(offsets @ ellipse.axes[0], ellipse.axes[0])
    cosines = np.sum(gradients.T * voxels.interfaces(whole(shape), cut).normals, axis=0) / np.linalg.norm(
        gradients, axis=1
    )
    assert np.abs(cosines).min() > 0.997


def test_continuous_fibres_are_disks_along_their_axis():
    packing = fibres(6, 0.5, aspect_ratio=math.inf, orientation="y", gap=0.1)
    fractions = packing.voxels((16, 3, 16)).fractions(whole((16, 3, 16)))[1]
    assert fractions.mean() == pytest.approx(0.5, rel=2e-3) and np.ptp(fractions, axis=1).max() < 1e-12
    offsets = (packing.centers[:, None] - packing.centers)[np.triu_indices(6, 1)]
    assert np.linalg.norm(offsets - np.rint(offsets), axis=1).min() > 1.1 * packing.diameter


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"volume_fraction": 0.45, "aspect_ratio": 20}, "these particles jam"),
        ({"volume_fraction": 0.9}, "no more than 0.7"),
        ({"count": 2}, "too few to have this orientation"),
        ({"orientation": "x", "aspect_ratio": 20}, "shorter than a particle.*at least 52"),
        ({"orientation": [0.5, 0.3, 0.1]}, "must add up to 1"),
        ({"orientation": [1.2, -0.2, 0]}, "none may be negative"),
        ({"orientation": [[0.5, 0.2, 0], [0, 0.5, 0], [0, 0, 0]]}, "not symmetric"),
        ({"orientation": [0.5, 0.5]}, "orientation has shape"),
        ({"orientation": "up"}, "orientation is 'up'"),
        ({"aspect_ratio": 0.5}, "from 1 to 1000"),
        ({"aspect_ratio": None}, "give either aspect_ratio"),
        ({"aspect_ratio": None, "lengths": [1, 2]}, "needs a diameter"),
        ({"aspect_ratio": None, "lengths": [1, 2], "diameter": 0.5, "length_shares": [1]}, "one for each length"),
        ({"aspect_ratio": math.inf, "orientation": "random"}, "for continuous fibres"),
        ({"aspect_ratio": math.inf, "dimension": 2}, "needs 3-D"),
    ],
)
def test_what_cannot_be_packed_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        fibres(**{"count": 30, "volume_fraction": 0.1, "aspect_ratio": 5} | keys)


def test_platelets_that_are_far_too_many_are_refused_before_they_are_moved():
    with pytest.raises(InputError, match="jam"):
        ellipsoids(2000, 0.5, aspect_ratio=0.01)
    assert ellipsoids(200, 0.2, aspect_ratio=0.05, orientation="z").volume_fraction == 0.2
