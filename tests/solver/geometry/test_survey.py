"""How the phases of a sample hang together, their surface, and whether its faces match."""

import numpy as np
import pytest
from cases import blobs, gyroid, mirrored, noise, porous, sealed_grains
from scipy.ndimage import label

from lippmann.solver import MaterialField, homogenize
from lippmann.solver.geometry.connectivity import slabs
from lippmann.solver.geometry.connectivity.seams import seams_of
from lippmann.solver.geometry.connectivity.slabs import array_slabs
from lippmann.solver.geometry.connectivity.survey import survey


def unmatched_axes(slabs):
    return tuple(sorted(seams_of(slabs).sure))


@pytest.mark.parametrize("seed", range(12))
def test_the_shares_are_those_of_the_whole_image_in_slabs_of_any_order(seed, monkeypatch):
    random = np.random.default_rng(seed)
    image = random.random(random.integers(1, 14, 2 + seed % 2)) < (0.55, 0.33)[seed % 2]
    clusters = label(image)[0]
    faces = [[set(clusters.take(end, axis).ravel()) - {0} for end in (0, -1)] for axis in range(image.ndim)]
    spanning = [np.isin(clusters, list(near & far)).sum() / image.sum() for near, far in faces]
    closed = 1 - np.isin(clusters, [n for near, far in faces for n in near | far]).sum() / image.sum()
    whole = survey(array_slabs(image), [1], np.arange(1.0, 1 + image.ndim))[1]
    monkeypatch.setattr(slabs, "slab_thickness", lambda shape: 1 + seed % 3)
    found = survey(array_slabs(np.asfortranarray(image)), [1], np.arange(1.0, 1 + image.ndim))[1]
    assert found.spanning == pytest.approx(spanning) and found.closed == pytest.approx(closed)
    assert found.specific_surface == pytest.approx(whole.specific_surface, rel=0.002)


@pytest.mark.parametrize("sizes", [(1, 1, 1), (0.5, 0.5, 1), (1, 1), (0.4, 1)])
def test_the_surface_of_a_ball(sizes):
    centers = np.ix_(*(np.arange(-40 + size / 2, 40, size) for size in sizes))
    ball = sum(axis**2 for axis in centers) < 20**2
    shapes = homogenize(ball, porous("conduction"), voxel_size=sizes, grid=2).connectivity
    area = 4 * np.pi * 20**2 if len(sizes) == 3 else 2 * np.pi * 20
    assert shapes[1].specific_surface == shapes[0].specific_surface == pytest.approx(area / 80 ** len(sizes), rel=0.03)
    assert (shapes[1].closed, shapes[0].closed, min(shapes[0].spanning)) == (1, 0, 1)


def test_the_surface_of_a_wall_along_the_grid():
    wall = np.indices((50, 6, 6))[0] < 20
    assert survey(array_slabs(wall), [1], np.ones(3))[1].specific_surface == pytest.approx(1 / 50, rel=0.08)


def test_periodic_images_match():
    images = [
        blobs(share, shape, seed) for share in (0.1, 0.5) for shape in [(20, 24, 16), (48, 40)] for seed in range(25)
    ]
    assert sum(bool(unmatched_axes(array_slabs(image))) for image in images) <= 1
    images = [
        gyroid(24),
        sealed_grains(),
        noise((9, 8, 7)),
        np.indices((6, 8))[0] // 3,
        np.indices((8, 8)).max(0) // 4,
    ]
    assert not any(unmatched_axes(array_slabs(image)) for image in images)


def test_windows_of_a_larger_medium_do_not():
    for seed in range(10):
        window = blobs(0.4, (48,) * 3, seed)[:24, :, :24]
        assert unmatched_axes(array_slabs(window)) == unmatched_axes(array_slabs(np.asfortranarray(window))) == (0, 2)
        assert not unmatched_axes(array_slabs(mirrored(window)))


def test_a_field_that_does_not_repeat_is_a_scan():
    graded = MaterialField(conductivity=np.geomspace(1, 50, 20)[:, None] ** np.linspace(0.5, 1, 20))
    assert "do not match along x, y" in homogenize(graded, faces="periodic").warnings[0]
    assert "do not match along x, y, so it is solved as a scan" in homogenize(graded).choice
    assert not homogenize(graded, faces="plates").warnings
