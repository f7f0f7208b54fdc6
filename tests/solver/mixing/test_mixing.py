"""The rules for composite voxels, and the choice among them."""

import numpy as np
import plain
import pytest
from cases import MIXINGS, PHYSICS, anisotropic, material, noise, relative_error, spheres_500, three_phases, two_phases

from lippmann.solver import ConvergenceError, Elastic, Spheres, hard_spheres, homogenize, lattice
from lippmann.solver.geometry.images.voxels import ImageVoxels
from lippmann.solver.geometry.spheres.voxels import SphereVoxels


def one_voxel(labels, materials, **settings):
    return homogenize(labels, materials, grid=1, faces="periodic", **settings).mandel


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("is_isotropic", [True, False])
def test_each_rule_is_its_formula(physics, dimension, is_isotropic):
    labels = np.moveaxis(np.tile([0, 0, 0, 1, 1, 2, 2], (1,) * dimension), -1, 1)
    materials = (
        three_phases(physics) if is_isotropic else {k: anisotropic(physics, dimension, k, 2**k) for k in range(3)}
    )
    matrices, shares = np.array([plain.mandel(m, dimension) for m in materials.values()]), np.array([3, 2, 2]) / 7
    reference, inverse = material(physics, 0.1), np.linalg.inv
    a0 = plain.mandel(reference, dimension)
    expected = {
        "voigt": np.tensordot(shares, matrices, 1),
        "reuss": inverse(np.tensordot(shares, inverse(matrices), 1)),
        "consistent": a0 + inverse(np.tensordot(shares, inverse(matrices - a0), 1)),
        "laminate": plain.laminate(matrices, shares, np.eye(dimension)[1]),
        "center": matrices[1],
    }
    for mixing, matrix in expected.items():
        assert relative_error(one_voxel(labels, materials, mixing=mixing, reference=reference), matrix) < 1e-13, mixing


@pytest.mark.parametrize("physics", PHYSICS)
def test_the_normal_of_an_oblique_interface_in_an_oblong_voxel(physics):
    x, y = np.indices((8, 8))
    labels, materials = (x + y < 5).astype(int), three_phases(physics)
    matrices = [plain.mandel(materials[label], 2) for label in (0, 1)]
    expected = plain.laminate(matrices, [1 - labels.mean(), labels.mean()], [1 / 2, 1 / 3])
    assert relative_error(one_voxel(labels, materials, mixing="laminate", voxel_size=(2, 3)), expected) < 1e-13


@pytest.mark.parametrize("physics", PHYSICS)
def test_layers_are_exact_on_a_grid_that_misses_their_interfaces(physics):
    labels = np.tile(np.repeat([0, 1, 2], [5, 7, 9]), (2, 3, 1))
    materials = {label: anisotropic(physics, 3, label, 30**label) for label in range(3)}
    expected = plain.laminate([plain.mandel(m, 3) for m in materials.values()], np.array([5, 7, 9]) / 21, [0, 0, 1])
    result = homogenize(labels, materials, grid=(2, 3, 5), tolerance=1e-11)
    assert result.options.mixing == "laminate"
    assert relative_error(result.mandel, expected) < 1e-10


@pytest.mark.parametrize("reference", [Elastic(shear_modulus=1, bulk_modulus=0.5), material("elasticity", 1)])
def test_consistent_mixing_with_a_reference_that_equals_a_phase(reference):
    """The limit of references just below it, also where the phases are held as matrices."""
    labels, materials = noise((6, 6), labels=2), {0: material("elasticity", 1), 1: anisotropic("elasticity", 2, 0, 10)}
    near = Elastic(mandel=reference.mandel * (1 - 1e-6))
    at, below = (homogenize(labels, materials, grid=4, mixing="consistent", reference=r) for r in (reference, near))
    assert relative_error(at.tensor, below.tensor) < 1e-4


def test_consistent_mixing_never_returns_a_resonance():
    """With A0 between the phases, (A − A0)⁻¹ averages to nearly zero in some voxels."""
    disk, materials, refused = lattice("sc", 0.4, dimension=2), two_phases("conduction", 10), 0
    for grid in range(2, 12):
        try:
            result = homogenize(disk, materials, grid=grid, mixing="consistent", reference=material("conduction", 4))
        except ConvergenceError as error:
            refused += "outside the bounds" in str(error)
        else:
            assert 0.99 / (0.6 + 0.04) < result.conductivity < 1.01 * 4.6
    assert 0 < refused < 10


@pytest.mark.parametrize("dimension", [2, 3])
def test_normals_centers_and_gaps_of_spheres(dimension):
    spheres, shape = hard_spheres(6, 0.45, seed=2, dimension=dimension), (20, 20, 20)[:dimension]
    voxels, region = SphereVoxels(spheres, shape), (slice(3, 17), *(slice(0, 20),) * (dimension - 1))
    mixed = np.flatnonzero(voxels.fractions(region).max(axis=0) < 1)
    points = (np.indices(shape)[(slice(None), *region)].reshape(dimension, -1).T[mixed] + 0.5) / 20
    offsets = points[:, None] - spheres.centers
    offsets -= np.rint(offsets)
    heights = np.linalg.norm(offsets, axis=-1) - spheres.radii
    nearest = offsets[np.arange(len(mixed)), np.abs(heights).argmin(axis=1)]
    normals, is_gap = voxels.interfaces(region, mixed)
    assert np.allclose(normals.T, nearest / np.linalg.norm(nearest, axis=1, keepdims=True))
    assert np.array_equal(voxels.centers(region, mixed), heights.min(axis=1) < 0)
    assert np.array_equal(is_gap, np.sort(np.abs(heights), axis=1)[:, 1] < 1.1 / 20)
    assert 0 < is_gap.mean() < 0.5


def test_the_two_surfaces_of_a_thin_coating_are_no_gap():
    voxels, region = SphereVoxels(Spheres([[0.5, 0.5]] * 2, [0.3, 0.29], ["a", "b"]), (16, 16)), (slice(0, 16),) * 2
    assert not voxels.interfaces(region, np.flatnonzero(voxels.fractions(region).max(axis=0) < 1)).is_gap.any()


def test_an_image_voxel_between_two_particles_is_a_gap():
    labels = np.tile([[1], [0], [0], [0], [1], [1], [1], [1], [0], [0], [0], [0]], 3)
    is_gap = ImageVoxels(labels, (0, 1), (2, 1), np.ones(2)).interfaces((slice(0, 2), slice(0, 1)), np.arange(2)).is_gap
    assert is_gap.tolist() == [True, False]


@pytest.mark.parametrize(
    ("mixing", "contrast", "expected"),
    [
        *[("reuss", 1000, 2.346), ("laminate", 1000, 8.718), ("center", 1000, 8.589), ("consistent", 10, 1.618)],
        *[("reuss", 10, 1.893), ("laminate", 10, 2.273), ("center", 10, 2.338)],
    ],
)
def test_500_spheres_against_an_independent_solver(mixing, contrast, expected):
    scheme = {"green": "filtered", "reference": material("elasticity", 0.5)} if mixing == "consistent" else {}
    result = homogenize(
        spheres_500(), two_phases("elasticity", contrast), grid=32, mixing=mixing, loads=["xy"], **scheme
    )
    assert result.tensor[5, 5] == pytest.approx(expected, abs=1e-3)


def test_the_gap_rule_undoes_most_of_the_welding():
    settings = {"grid": 64, "loads": ["xy"], "tolerance": 1e-3}
    gap = homogenize(spheres_500(), two_phases("elasticity", 10), mixing="gap", **settings).tensor[5, 5]
    # The limit is 2.152, and the laminate rule gives 2.188.
    assert gap == pytest.approx(2.152, abs=0.01)


@pytest.mark.parametrize(
    ("contrast", "mixing"), [(0, "voigt"), (0.01, "voigt"), (0.1, "laminate"), (10, "laminate"), (100, "reuss")]
)
def test_the_automatic_rule_is_the_best_of_the_three_and_the_adaptive_one_equals_it(contrast, mixing):
    disks, materials = hard_spheres(6, 0.5, seed=1, dimension=2), two_phases("conduction", contrast)
    fine = homogenize(disks, materials, grid=384)
    values = {rule: homogenize(disks, materials, grid=48, mixing=rule).conductivity for rule in MIXINGS}
    errors = {rule: abs(values[rule] - fine.conductivity) for rule in ("reuss", "voigt", "laminate")}
    assert fine.options.mixing == {"reuss": "contact"}.get(mixing, mixing)
    # With voids, the laminate rule is nearly Voigt's.
    assert errors[mixing] < 1.1 * min(errors.values())
    assert values["adaptive"] == pytest.approx(values[mixing], rel=2e-4)


@pytest.mark.parametrize("share", [0.25, 0.75])
def test_in_an_image_the_phase_that_runs_through_decides_and_not_the_commonest(share):
    side = round(24 * share**0.5)
    labels = np.pad(np.ones((side, side), dtype=int), (1, 23 - side))
    for contrast, mixing in (1000, "reuss"), (0.001, "voigt"):
        assert homogenize(labels, three_phases("conduction", contrast), grid=7).options.mixing == mixing
