"""A direction or a crystal for each voxel of an image."""

import numpy as np
import pytest
from cases import blobs
from scipy.spatial.transform import Rotation

from lippmann.solver import Conductor, Elastic, InputError, MaterialField, Plastic, homogenize, simulate, struts
from lippmann.solver.geometry.images.directions import Directions
from lippmann.solver.geometry.images.structure_tensor import fibre_directions, scale_of

RESIN = Elastic(young_modulus=3, poisson_ratio=0.35, thermal_expansion=6)
YARN = Elastic(e1=30, e2=10, g12=5, nu12=0.3, nu23=0.4, alpha1=0, alpha2=3)
COPPER = Elastic(c11=168.4, c12=121.4, c44=75.4)
TURN = Rotation.from_rotvec([0.4, -0.7, 1.1])


@pytest.mark.parametrize("grid", [None, 4, 12])
def test_a_uniform_field_is_the_turned_material(grid):
    labels, random = blobs(0.5, (6, 6, 6)), np.random.default_rng(0)
    vectors = TURN.apply([1, 0, 0]) * random.choice([-2, 0.5], (6, 6, 6, 1)) * (labels > 0)[..., None]
    keys = {"grid": grid, "tolerance": 1e-8, "faces": "periodic", "green": "rotated", "mixing": "laminate"}
    own = homogenize(labels, {0: RESIN, 1: YARN}, directions=vectors, **keys)
    theirs = homogenize(labels, {0: RESIN, 1: YARN.rotated(TURN)}, **keys)
    assert own.tensor == pytest.approx(theirs.tensor, abs=1e-6)
    assert own.thermal_expansion == pytest.approx(theirs.thermal_expansion, abs=1e-5)


def test_a_uniform_field_is_the_turned_material_on_a_path_and_in_its_stresses():
    labels, vectors = blobs(0.5, (4, 4, 4)), np.broadcast_to(TURN.apply([1, 0, 0]), (4, 4, 4, 3))
    metal = Plastic(young_modulus=10, poisson_ratio=0.3, yield_stress=0.05, hardening=1, thermal_expansion=1)
    cases = [(YARN, {"directions": vectors}), (YARN.rotated(TURN), {})]
    own, theirs = (
        simulate(labels, {0: metal, 1: yarn}, [{"strain_xx": 0.02, "steps": 2}], **keys) for yarn, keys in cases
    )
    assert own.stress == pytest.approx(theirs.stress, abs=1e-4)
    own, theirs = (
        homogenize(labels, {0: RESIN, 1: yarn}, fields=True, **keys).statistics("xx")[1] for yarn, keys in cases
    )
    assert own["von_mises"].mean == pytest.approx(theirs["von_mises"].mean, rel=1e-3)


@pytest.mark.parametrize("shape", [(12, 12), (6, 6, 6)])
def test_any_field_of_vectors_is_that_of_its_tensors(shape):
    d, vectors = len(shape), np.random.default_rng(1).standard_normal((*shape, len(shape)))
    axes, keys = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True), {"faces": "periodic", "green": "rotated"}
    field = MaterialField(conductivity=np.eye(d) + 9 * axes[..., None] * axes[..., None, :])
    own = homogenize(
        np.zeros(shape, int), {0: Conductor(conductivity=np.diag([10, 1, 1][:d]))}, directions=vectors, **keys
    )
    assert own.tensor == pytest.approx(homogenize(field, **keys).tensor, abs=2e-3)


def test_crystals_in_each_voxel_are_those_of_labelled_grains():
    labels, turns = np.random.default_rng(2).integers(0, 7, (5, 5, 5)), Rotation.random(7, rng=3)
    own = homogenize(labels // 4, {0: COPPER, 1: COPPER}, directions=turns.as_matrix()[labels], faces="periodic")
    theirs = homogenize(labels, {label: COPPER.rotated(turns[label]) for label in range(7)}, faces="periodic")
    assert own.tensor == pytest.approx(theirs.tensor, abs=0.03)
    assert own.bounds["voigt"].tensor == pytest.approx(theirs.bounds["voigt"].tensor)


def test_many_crystals_are_sorted_into_few_that_lie_near_them():
    turns = Rotation.random(50_000, rng=0)
    found = Directions.of_frames(np.arange(50_000).reshape(250, -1), turns.as_quat())
    angles = np.degrees((Rotation.from_matrix(found.rotations[found.classes.ravel()]) * turns.inv()).magnitude())
    assert len(found.rotations) <= 2**15 + 1 and found.scatter == pytest.approx(np.mean(angles**2) ** 0.5, rel=0.01)


def test_directions_that_do_not_repeat_make_a_scan():
    for turns, faces in (1, "periodic"), (0.5, "scan"):
        angles = np.tile(np.pi * turns * np.arange(48)[:, None] / 48, 4)
        vectors, material = np.stack([np.cos(angles), np.sin(angles)], -1), Conductor(conductivity=np.diag([5, 1]))
        assert homogenize(np.zeros((48, 4), int), {0: material}, directions=vectors).options.faces == faces


@pytest.mark.parametrize(("noise", "size"), [(0, (1, 1, 1)), (0.25, (1, 1, 1)), (0, (1, 1, 1.5))])
def test_the_structure_tensor_finds_the_fibres_of_a_scan(noise, size):
    ends = [[[0, 0.1, 0.2], [1, 0.5, 0.3]], [[0.2, 0, 0.9], [0.5, 1, 0.6]], [[0.9, 0.9, 0], [0.8, 0.8, 1]]]
    shape = tuple(round(48 / own) for own in size)
    voxels = struts(ends=ends, radius=0.07, box=1).voxels(shape)
    bodies = voxels.bodies_at(tuple(slice(0, count) for count in shape), 0.5)
    labels = np.sign(bodies)
    grey = 900 + voxels.all_fractions()[1] + noise * np.random.default_rng(0).standard_normal(shape)
    found = fibre_directions(
        grey if noise else labels, np.array(size, float), scale_of("structure-tensor", labels), are_labels=not noise
    )
    found, true = found[bodies > 0], voxels.turns.rotations[bodies[bodies > 0] - 1, :, 0]
    cosines = np.abs(np.sum(found * true, axis=1)) / np.linalg.norm(found, axis=1)
    assert np.degrees(np.arccos(cosines.clip(max=1))).mean() < 4


def test_stripes_in_a_plane_turn_their_material():
    x, y = np.indices((40, 40))
    labels, materials = (x + y) // 5 % 2, {0: Conductor(conductivity=1), 1: Conductor(conductivity=np.diag([9, 1]))}
    tensor = homogenize(labels, materials, directions="structure-tensor").tensor
    assert tensor == pytest.approx(np.array([[3, -2], [-2, 3]]), abs=0.02)


@pytest.mark.parametrize(
    ("directions", "material", "words"),
    [
        (np.ones((3, 2, 2, 2)), YARN, "must have a vector for each"),
        (np.ones((2, 2, 2, 3)) * np.arange(2)[:, None], YARN, r"voxel \[0, 0, 0\] has no direction"),
        (np.ones((2, 2, 2, 3)), COPPER, "one vector does not place it"),
        (np.ones((2, 2, 2, 3, 3)), COPPER, "no rotation"),
        ("fibres.npy", YARN, "must be an array"),
        ("structure-tensor:wide", YARN, "a scale in voxels"),
    ],
)
def test_directions_that_do_not_fit_are_refused(directions, material, words):
    with pytest.raises(InputError, match=words):
        homogenize(np.ones((2, 2, 2), int), {1: material}, directions=directions)
