"""Layers around particles, and spheres that follow a sieve curve."""

import numpy as np
import pytest
from cases import long
from scipy.spatial import KDTree

from lippmann.solver import (
    Conductor,
    Elastic,
    InputError,
    Spheres,
    coated,
    ellipsoids,
    fibres,
    hard_spheres,
    homogenize,
)
from lippmann.solver.geometry.packing.families import read_families
from lippmann.solver.geometry.packing.grading import close_packing


def neutral(core, coat, share, offset):
    """Hashin's modulus of a coated sphere. `offset` is twice the coat's conductivity, or 4/3 of its shear modulus."""
    return coat + share / (1 / (core - coat) + (1 - share) / (coat + offset))


@pytest.mark.parametrize("voxels", [0.3, 1, 4])
@pytest.mark.parametrize(("core", "coat"), [(10, 1), (1, 10)])
def test_a_neutral_coated_sphere_is_invisible(voxels, core, coat):
    cell = coated(Spheres([[0.52, 0.49, 0.5]], 0.3), {"thickness": voxels / 32})
    share = (0.3 / (0.3 + voxels / 32)) ** 3
    moduli = {"matrix": neutral(core, coat, share, 2 * coat), "inclusion": core, "coating": coat}
    result = homogenize(cell, {name: Conductor(conductivity=k) for name, k in moduli.items()}, grid=32, loads=["x"])
    assert result.tensor[0, 0] == pytest.approx(moduli["matrix"], rel=5e-3)
    moduli["matrix"] = neutral(core, coat, share, 4 / 3 * 0.6 * coat)
    solids = {name: Elastic(bulk_modulus=own, shear_modulus=0.6 * own) for name, own in moduli.items()}
    assert homogenize(cell, solids, grid=32, loads=["xx"]).tensor[:3, 0].mean() == pytest.approx(
        moduli["matrix"], rel=5e-3
    )


def test_a_coat_never_eats_into_another_core():
    cores = hard_spheres([2, 12], [0.3, 0.15], phases=["stone", "sand"])
    shares = (
        coated(cores, {"thickness": 0.07, "phase": "paste"}).voxels((9, 10, 11)).all_fractions().mean(axis=(1, 2, 3))
    )
    points = np.random.default_rng(0).random((200_000, 1, 3))
    gaps = (np.linalg.norm((points - cores.centers + 0.5) % 1 - 0.5, axis=-1) - cores.radii).min(axis=1)
    assert shares[1:3] == pytest.approx([0.15, 0.3], rel=2e-3) and shares[0] == pytest.approx(
        (gaps > 0.07).mean(), abs=3e-3
    )


@pytest.mark.parametrize("ratio", [0.1, 4])
@pytest.mark.parametrize("thickness", [1e-4, 0.02])
def test_the_coat_of_a_spheroid_has_one_thickness(ratio, thickness):
    cores = ellipsoids(1, 0.01, aspect_ratio=ratio, orientation="x")
    a, c, root = cores.diameter / 2, cores.lengths[0] / 2, np.sqrt(complex(1 - ratio**2))
    area = (2 * np.pi * a**2 * (1 + ratio**2 / root * np.arctanh(root))).real
    curvature = (
        2 * np.pi * (c + a * np.arccos(complex(ratio)) / root if ratio < 1 else c + a * np.arccosh(ratio) / abs(root))
    ).real
    steiner = area * thickness + curvature * thickness**2 + 4 / 3 * np.pi * thickness**3
    assert coated(cores, {"thickness": thickness}).phase_fractions["coating"] == pytest.approx(steiner, rel=0.01)


def test_a_coat_of_matrix_changes_nothing_and_the_cores_still_turn():
    resin, carbon = Elastic(young_modulus=3, poisson_ratio=0.35), Elastic(e1=230, e2=15, g12=15, nu12=0.2, nu23=0.1)
    for keys in {"aspect_ratio": 4}, {"aspect_ratio": np.inf, "orientation": "y"}:
        bare, cell = fibres(6, 0.1, **keys), fibres(6, 0.1, coating={"thickness": 0.03}, **keys)
        materials = {"matrix": resin, "inclusion": carbon, "coating": resin}
        own, theirs = (homogenize(each, materials, grid=10, mixing="laminate").tensor for each in (cell, bare))
        assert own == pytest.approx(theirs, abs=2e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"coating": 0.1}, "must have a thickness"),
        ({"coating": {"thickness": 0}}, "must be positive"),
        ({"coating": {"thickness": 30}}, "in the same unit"),
        ({"coating": {"thickness": 0.1, "phase": "matrix"}}, "is taken"),
        ({"coating": {"thickness": 0.1}, "volume_fraction": None, "mass_fraction": 0.1}, "has a mass too"),
        ({"sieve": [[1, 30], [2, 20], [4, 100]]}, "must rise"),
        ({"sieve": [[1, 30], [2, 95]]}, "end at 1 or at 100"),
        ({"sieve": {"largest": 4}}, "smallest, largest"),
        ({"sieve": {"smallest": 3, "largest": 4}, "count": 10_000, "volume_fraction": 0.7}, "between 0 and 0.62"),
    ],
)
def test_bad_coatings_and_sieves_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        hard_spheres(**{"count": 4, "volume_fraction": 0.1} | keys)


def test_a_void_coat_is_refused():
    materials = {name: Conductor(conductivity=k) for name, k in [("matrix", 1), ("inclusion", 2), ("coating", 0)]}
    with pytest.raises(InputError, match="the coating is void"):
        homogenize(hard_spheres(4, 0.1, coating={"thickness": 0.01}), materials, grid=8)


def least_gap(spheres):
    tree = KDTree(spheres.centers, boxsize=spheres.box)
    near = tree.query_ball_point(spheres.centers, 2 * spheres.radii)
    first, second = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near)
    offsets = (spheres.centers[first] - spheres.centers[second] + spheres.box / 2) % spheres.box - spheres.box / 2
    return (np.linalg.norm(offsets, axis=1) - spheres.radii[first] - spheres.radii[second])[first != second].min()


def passing(spheres, sizes):
    volumes = spheres.radii**spheres.dimension
    return [volumes[2 * spheres.radii < size].sum() / volumes.sum() for size in sizes]


@pytest.mark.parametrize(("count", "largest", "fraction"), [(500, 8, 0.66), long(10_000, 16, 0.7)])
def test_spheres_on_fullers_curve_pack_densely(count, largest, fraction):
    spheres = hard_spheres(count, fraction, sieve={"smallest": 2, "largest": largest})
    sizes = np.linspace(2, largest, 7)
    assert (
        len(spheres.radii) == count and spheres.volume_fraction == pytest.approx(fraction) and least_gap(spheres) >= 0
    )
    assert passing(spheres, sizes) == pytest.approx((sizes**0.5 - 2**0.5) / (largest**0.5 - 2**0.5), abs=0.03)


def test_a_measured_curve_is_followed_from_its_smallest_sieve_on():
    spheres = hard_spheres(300, 0.3, sieve=[[8, 100], [4, 60], [2, 60], [1, 20], [16, 100]], dimension=2)
    assert passing(spheres, [1, 2, 4, 8]) == pytest.approx([0, 0.5, 0.5, 1], abs=0.03) and least_gap(spheres) >= 0


def test_the_model_of_jamming_has_its_limits():
    assert close_packing(read_families(100, 0.5, "a", 3)) == pytest.approx(0.6435, abs=2e-3)
    assert 0.7 < close_packing(read_families([10, 500], [0.375, 0.125], "a", 3)) < 0.87


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_thin_coat_that_insulates_is_a_resistance(dimension):
    """Behind a resistance R, a sphere of radius a has k / (1 + R k / a), so this one is as the matrix."""
    cell = coated(Spheres([[0.51] * dimension], 0.35), {"thickness": 0.002})
    conductivities = {"matrix": 1, "inclusion": 2, "coating": 0.002 / 0.175}
    result = homogenize(cell, {name: Conductor(conductivity=k) for name, k in conductivities.items()}, grid=24)
    assert result.tensor[0, 0] == pytest.approx(1, abs=5e-3)


def test_the_coated_sphere_of_hashin_in_a_matrix_of_another_shear_modulus():
    cell, moduli = coated(Spheres([[0.5] * 3], 0.2), {"thickness": 0.2}), [(3.63867684478, 1), (4, 5), (2, 3)]
    solids = [Elastic(bulk_modulus=lame + 2 * shear / 3, shear_modulus=shear) for lame, shear in moduli]
    result = homogenize(cell, dict(zip(cell.phase_names, solids, strict=True)), grid=16, loads=["xx"])
    assert result.tensor[:3, 0].mean() == pytest.approx(4.3053435114, rel=1e-3)
