"""Closed surfaces as CAD programs export them, against exact volumes and the built-in shapes."""

import numpy as np
import pytest
import trimesh
from cases import long
from meshes import ball, brick, gyroid, rod, volume
from scipy.spatial.transform import Rotation

from lippmann.solver import Conductor, InputError, Spheres, homogenize, mesh, tpms

BALL = 4 / 3 * np.pi * 0.3**3
CONDUCTORS = {"matrix": Conductor(conductivity=1), "inclusion": Conductor(conductivity=10)}


def whole(shape):
    return tuple(slice(0, count) for count in shape)


def fractions(cell, shape=(8, 9, 10)):
    return cell.voxels(shape).fractions(whole(shape))


def test_a_meshed_sphere_has_the_voxels_and_the_tensor_of_the_built_in_one():
    cell, sphere = mesh(ball(subdivisions=4), box=1), Spheres([[0.5] * 3], 0.3)
    assert cell.volume_fraction == pytest.approx(BALL, rel=1e-4) and len(cell.notes) == 1
    own, theirs = (homogenize(each, CONDUCTORS, grid=16) for each in (cell, sphere))
    assert own.options.mixing == "laminate" and own.tensor == pytest.approx(theirs.tensor, abs=2e-4)


def test_a_meshed_gyroid_has_the_volume_and_the_tensor_of_the_built_in_one():
    sheet, porous = tpms("gyroid", 0.3), CONDUCTORS | {"matrix": Conductor(conductivity=0)}
    cell = mesh(gyroid(sheet.arrays["level"][0], 96), crop=[[0, 1]] * 3)
    own, theirs = (homogenize(each, porous, grid=24, loads=["x"]) for each in (cell, sheet))
    assert cell.volume_fraction == pytest.approx(0.3, rel=1e-3) and own.options.faces == "periodic"
    assert (
        own.tensor[0, 0] == pytest.approx(theirs.tensor[0, 0], rel=2e-3) and own.options.green == theirs.options.green
    )


@pytest.mark.parametrize("seed", range(4))
def test_any_convex_body_has_its_volume_on_any_grid_and_in_any_region(seed):
    random = np.random.default_rng(seed)
    triangles = trimesh.convex.convex_hull(random.random((12, 3)) * 0.8).triangles + random.uniform(-1, 1, 3)
    cell, shape = mesh(triangles, box=[1, 1.1, 0.9]), tuple(random.integers(3, 20, 3).tolist())
    every, region = fractions(cell, shape), (slice(1, 3), slice(2, shape[1]), slice(1, 2))
    assert every[1].mean() * 0.99 == pytest.approx(volume(triangles), rel=1e-3)
    assert cell.voxels(shape).fractions(region) == pytest.approx(every[:, *region], abs=1e-9)


def flipped(triangles, share, seed=0):
    is_turned = np.random.default_rng(seed).random(len(triangles)) < share
    return np.where(is_turned[:, None, None], triangles[:, ::-1], triangles)


def with_t_junctions(triangles):
    """The upper half has twice as many edges, whose middles lie on the sphere."""
    is_upper = triangles.mean(axis=1)[:, 2] > 0.5
    own = trimesh.Trimesh(triangles[is_upper].reshape(-1, 3), np.arange(3 * is_upper.sum()).reshape(-1, 3)).subdivide()
    offsets = own.triangles - 0.5
    radius = np.linalg.norm(triangles[0, 0] - 0.5)
    return np.r_[
        triangles[~is_upper], 0.5 + offsets * (1 + 0.3 * (radius / np.linalg.norm(offsets, axis=2) - 1))[..., None]
    ]


FAULTS = {
    "inside out": lambda own: own[:, ::-1],
    "half flipped": lambda own: flipped(own, 0.5),
    "holes": lambda own: flipped(own, 0.02)[np.random.default_rng(1).random(len(own)) > 0.03],
    "no shared corner": lambda own: own + 1e-5 * np.random.default_rng(2).standard_normal(own.shape),
    "cracks": lambda own: flipped(with_t_junctions(own), 0.3),
    "twice": lambda own: np.r_[own, own],
    "some twice": lambda own: np.r_[own, own[:40], own[100:110, ::-1]],
    "stray and degenerate": lambda own: np.r_[own, 0.05 * own[:1], own[:3, [0, 0, 1]]],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_export_gives_the_intended_solid(fault):
    clean, cell = mesh(ball(), box=1), mesh(FAULTS[fault](ball()), box=1)
    assert cell.volume_fraction == pytest.approx(BALL, rel=1.5e-3) and not cell.facts.warnings
    assert fractions(cell) == pytest.approx(fractions(clean), abs=5e-3)


@pytest.mark.parametrize("change", [lambda own: own, lambda own: own[:, ::-1], lambda own: flipped(own, 0.5)])
def test_a_cavity_stays_one(change):
    hollow = np.r_[ball(), ball(0.2)[:, ::-1], ball(0.1)]
    assert mesh(change(hollow), box=1).volume_fraction == pytest.approx(BALL * 20 / 27, rel=1e-3)


def test_a_body_that_is_buried_in_another_is_named():
    cell = mesh(np.r_[ball(), ball(0.1, (0.6, 0.5, 0.5))], box=1)
    assert cell.volume_fraction == pytest.approx(BALL, rel=1e-3)
    assert "around (0.6, 0.5, 0.5)" in homogenize(cell, CONDUCTORS, grid=4).warnings[0]


def test_bodies_that_overlap_count_as_their_union():
    bars = [brick(np.roll([0, 0.33, 0.33], axis), np.roll([1, 0.61, 0.61], axis)) for axis in range(3)]
    assert mesh(np.r_[bars[0], bars[1][:, ::-1], bars[2]]).volume_fraction == pytest.approx(
        3 * 0.28**2 - 2 * 0.28**3, rel=1e-3
    )
    rods = [rod(np.roll([-0.1, 0.5, 0.5], axis), np.roll([1.1, 0.5, 0.5], axis), 0.1, 200) for axis in range(3)]
    assert mesh(np.concatenate(rods), box=1).volume_fraction == pytest.approx(0.03 * np.pi - 8e-3 * 2**0.5, rel=1e-3)


def test_rounding_leaves_no_crack_between_bodies_or_at_a_face():
    halves = np.r_[brick([1e-7, 0, 0], [0.4, 0.3, 1]), brick([0.4 + 1e-6, 0, 0], [1 - 1e-7, 0.3, 1])]
    result = homogenize(mesh(halves, box=1), CONDUCTORS | {"matrix": Conductor(conductivity=0)}, grid=8)
    assert result.tensor.diagonal() == pytest.approx([3, 0, 3], abs=1e-3)


def test_phases_that_fill_the_cell_are_an_exact_laminate():
    cell = mesh({"inclusion": brick([0, 0, 0], [0.3, 2, 2]), "matrix": brick([0.3, 0, 0], [1, 2, 2])})
    assert homogenize(cell, CONDUCTORS, grid=4).tensor.diagonal() == pytest.approx([1 / 0.73, 3.7, 3.7], rel=1e-4)


def test_the_smaller_phase_holds_the_place_and_what_is_left_of_a_matrix_is_pore():
    shares = mesh({"core": ball(0.2), "matrix": ball()}, box=1).phase_fractions
    assert shares == pytest.approx({"pore": 1 - BALL, "core": BALL * 8 / 27, "matrix": BALL * 19 / 27}, rel=1e-3)


def test_a_piece_whose_faces_do_not_match_is_a_scan():
    bar = rod([-0.5, 0.1, 0.5], [1.5, 0.9, 0.5], 0.1)
    result = homogenize(mesh(bar, crop=[[0, 1]] * 3), CONDUCTORS | {"matrix": Conductor(conductivity=0)}, grid=16)
    assert result.options.faces == "scan" and result.tensor[0, 0] == pytest.approx(0.1 * np.pi / 1.16**0.5, rel=0.15)


@pytest.mark.parametrize("scale", [1e-9, long(1e9)])
def test_units_and_place_do_not_matter(scale):
    own = Rotation.from_rotvec([0.3, 0.2, 0.1]).apply(brick([-0.2] * 3, [0.2] * 3).reshape(-1, 3)).reshape(-1, 3, 3)
    assert fractions(mesh(scale * (own + 70), box=scale)) == pytest.approx(fractions(mesh(own + 3, box=1)), abs=1e-3)


@pytest.mark.parametrize(
    ("triangles", "keys", "words"),
    [
        (ball()[ball().mean(axis=1)[:, 2] > 0.5], {"box": 1}, r"open, .* hole 0.6\d* wide .* \(\S+ \S+ 0.[45]\d*\)"),
        (np.r_[brick([0] * 3, [1] * 3)[:1], brick([0] * 3, [1] * 3)[:1, ::-1]], {"box": 1}, "no thickness"),
        (brick([0] * 3, [1] * 3)[:2], {}, "no inside"),
        (np.zeros((2, 3, 3)), {}, "no inside"),
        (ball(), {}, "only touches the box around it along x"),
        (ball(), {"box": 0.01}, "Check their units"),
        (ball(), {"crop": [[2, 3]] * 3}, "nothing of the mesh lies in the cell"),
        (ball(), {"box": 1, "crop": [[0, 1]] * 3}, "Give one of them"),
        (ball() * np.nan, {}, "finite numbers"),
        (np.ones((4, 3)), {}, "has the shape"),
    ],
)
def test_what_has_no_inside_or_no_cell_is_refused(triangles, keys, words):
    with pytest.raises(InputError, match=words):
        mesh(triangles, **keys)
