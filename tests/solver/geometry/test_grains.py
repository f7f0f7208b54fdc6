"""Polycrystals and foams: their shapes against nearest seeds, and their textures."""

import itertools

import numpy as np
import pytest
from cases import whole
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from lippmann.solver import InputError, polycrystal


def powers(grains, shape):
    """Return |x − s|² − r² [point, image of a seed] in the unit cell, and the images."""
    d, seeds, radii = len(shape), grains.arrays["seeds"], grains.arrays["radii"]
    images = (seeds + np.array(list(itertools.product((-1, 0, 1), repeat=d)))[:, None]).reshape(-1, d)
    points = (np.indices(shape).reshape(d, -1).T + 0.5) / shape
    return ((points[:, None] - images) ** 2).sum(axis=2) - np.tile(radii**2, 3**d), images


@settings(max_examples=10)
@given(st.integers(1, 30), st.integers(0, 99), st.sampled_from([2, 3]), st.sampled_from([None, 0.0, 0.6]))
def test_each_point_belongs_to_its_nearest_seed(count, seed, dimension, spread):
    keys = {} if spread is None else {"tessellation": "laguerre", "size_spread": spread}
    grains, shape = (
        polycrystal(count, seed, stretch=[3, 1, 2][:dimension], dimension=dimension, **keys),
        (9, 12, 7)[:dimension],
    )
    assert (
        grains.voxels(shape).bodies_at(whole(shape), 0.5).ravel() == 1 + powers(grains, shape)[0].argmin(axis=1) % count
    ).all()
    assert grains.volumes.sum() == pytest.approx(1) and grains.box.prod() == pytest.approx(1)


def test_the_shares_of_grains_are_their_volumes():
    grains = polycrystal(6, tessellation="laguerre", size_spread=0.3, dimension=2)
    counted = np.bincount(powers(grains, (300, 300))[0].argmin(axis=1) % 6) / 300**2
    assert grains.volumes == pytest.approx(counted, abs=5e-4)
    assert grains.voxels((5, 4)).volumes()[1:] == pytest.approx(counted, abs=1e-3)


def test_walls_have_their_thickness_also_when_stretched():
    foam, shape = polycrystal(5, wall_thickness=0.12, stretch=[2, 1, 1], grain_size=3), (14, 11, 13)
    power, images = powers(foam, shape)
    nearest = power.argmin(axis=1)
    with np.errstate(invalid="ignore"):
        distances = (power - power.min(axis=1, keepdims=True)) / (
            2 * np.linalg.norm((images - images[nearest, None]) / foam.box, axis=2)
        )
    assert (
        foam.voxels(shape).centers(whole(shape), np.arange(len(power))) == (np.nanmin(distances, axis=1) < 0.18)
    ).all()


def test_one_grain_makes_a_cubic_frame_or_box():
    """Three cylinders of radius r that cross have 8 √2 r³ less than their sum."""
    assert polycrystal(1, wall_thickness=0.2).phase_fractions["boundary"] == pytest.approx(1 - 0.8**3, abs=1e-4)
    frame = polycrystal(1, strut_thickness=0.3)
    assert frame.phase_fractions["boundary"] == pytest.approx(3 * np.pi * 0.15**2 - 8 * 2**0.5 * 0.15**3, rel=3e-3)
    region, shape = (slice(3, 5), slice(0, 8), slice(2, 8)), (8, 8, 8)
    assert frame.voxels(shape).fractions(region) == pytest.approx(
        frame.voxels(shape).fractions(whole(shape))[:, *region]
    )


def test_laguerre_grains_follow_the_spread_of_their_spheres():
    spreads = [
        np.std(sizes := polycrystal(300, tessellation="laguerre", size_spread=spread).volumes ** (1 / 3)) / sizes.mean()
        for spread in (0.0, 0.3)
    ]
    assert spreads[0] < 0.04 and 0.2 < spreads[1] < 0.3


def test_textures():
    axes = polycrystal(4000).orientations.apply([0, 0, 1])
    assert np.abs(axes.T @ axes / 4000 - np.eye(3) / 3).max() < 0.02
    wire = polycrystal(4000, fibre_texture=[1, 1, 1], fibre_axis="x", fibre_spread=10).orientations
    tilts = np.degrees(np.arccos(wire.apply(np.ones(3) / 3**0.5)[:, 0]))
    assert np.sqrt(np.mean(tilts**2)) == pytest.approx(10, rel=0.03)
    assert np.abs(wire.apply([1, -1, 0]).mean(axis=0)).max() < 0.06
    listed = Rotation.from_euler("ZXZ", [[0, 10, 0], [20, 30, 40], [5, 0, 0]], degrees=True)
    assert polycrystal(3, orientations=listed).orientations.approx_equal(listed).all()
    used = np.unique(polycrystal(7, orientations=listed).orientations.magnitude().round(9), return_counts=True)[1]
    assert sorted(used) == [2, 2, 3]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"size_spread": 0.2}, "needs tessellation"),
        ({"stretch": [1, 2]}, "one number or 3"),
        ({"wall_thickness": 0.1, "strut_thickness": 0.1}, "Give one of them"),
        ({"strut_thickness": 0.1, "dimension": 2}, "needs 3-D"),
        ({"wall_thickness": 2}, "must lie from"),
        ({"orientations": [[0, 0, 0]]}, "must be a scipy"),
        ({"fibre_texture": [0, 0, 0]}, "not all 0"),
        ({"fibre_spread": 5}, "belong to a fibre_texture"),
    ],
)
def test_bad_parameters_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        polycrystal(5, **keys)


def test_weighted_orientations_get_their_shares_of_the_grains():
    turns, weights = Rotation.from_euler("z", [[0], [30], [60], [90]], degrees=True), np.array([70, 0, 27.5, 2.5])
    cells = [polycrystal(10, seed, orientations=turns, weights=weights) for seed in range(400)]
    counts = np.array(
        [np.bincount(np.rint(c.orientations.magnitude() * 6 / np.pi).astype(int), minlength=4) for c in cells]
    )
    assert np.abs(counts - weights / 10).max() < 1 and counts.mean(axis=0) == pytest.approx(weights / 10, abs=0.07)
    with pytest.raises(InputError, match="weights must be 4 numbers"):
        polycrystal(10, orientations=turns, weights=[1, 2])
