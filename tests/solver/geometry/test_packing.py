import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from lippmann.solver import InputError, hard_spheres


def pair_distances(packing, reach):
    """Return the distances of all pairs within `reach`, both in diameters."""
    diameter = 2 * packing.radii[0]
    pairs = KDTree(packing.centers, boxsize=1).query_pairs(reach * diameter, output_type="ndarray")
    offsets = packing.centers[pairs[:, 0]] - packing.centers[pairs[:, 1]]
    return np.linalg.norm(offsets - np.rint(offsets), axis=1) / diameter


def contact_value(packings):
    """Extrapolate log g(r) to contact from thin shells."""
    edges = np.linspace(1, 1.1, 11)
    counts = sum(np.histogram(pair_distances(packing, 1.1), edges)[0] for packing in packings)
    count, dimension = packings[0].centers.shape
    ideal = (count - 1) / 2 * packings[0].volume_fraction * 2**dimension * np.diff(edges**dimension)
    return np.exp(np.polyfit(edges[:-1] + 0.005 - 1, np.log(counts / len(packings) / ideal), 2)[-1])


def structure_factor(packing, most):
    """Return S(k) for the wave vectors 2π k with 0 < |k|∞ ≤ most, and their |k|."""
    waves = np.indices((2 * most + 1,) * 3).reshape(3, -1).T - most
    waves = waves[waves.any(axis=1)]
    amplitudes = np.exp(2j * np.pi * packing.centers @ waves.T).sum(axis=0)
    return np.abs(amplitudes) ** 2 / len(packing.radii), np.linalg.norm(waves, axis=1)


def assert_valid(packing, count, fraction):
    assert len(packing.radii) == count
    assert packing.volume_fraction == pytest.approx(fraction, rel=1e-13)
    assert ((packing.centers >= 0) & (packing.centers < 1)).all()
    assert (pair_distances(packing, 1.01) >= 1 - 1e-12).all()


@given(st.integers(1, 80), st.floats(0.001, 0.45), st.sampled_from([2, 3]), st.integers(0, 2**64))
def test_any_count_has_the_exact_fraction_and_no_overlap(count, fraction, dimension, seed):
    assert_valid(hard_spheres(count, fraction, seed, dimension=dimension), count, fraction)


@pytest.mark.parametrize("count", [32, 37, 200, 2000])
@pytest.mark.parametrize(("dimension", "fraction"), [(3, 0.55), (3, 0.62), (2, 0.80)])
def test_dense_packings(count, dimension, fraction):
    assert_valid(hard_spheres(count, fraction, seed=1, dimension=dimension), count, fraction)


@pytest.mark.parametrize("fraction", [0.4, 0.494])
def test_contact_value_is_carnahan_starling(fraction):
    packings = [hard_spheres(500, fraction, seed) for seed in range(10)]
    assert contact_value(packings) == pytest.approx((1 - fraction / 2) / (1 - fraction) ** 3, rel=0.05)


def test_contact_value_of_disks_is_henderson():
    packings = [hard_spheres(1000, 0.6, seed, dimension=2) for seed in range(15)]
    assert contact_value(packings) == pytest.approx((1 - 7 * 0.6 / 16) / 0.4**2, rel=0.05)


@pytest.mark.parametrize("fraction", [0.4, 0.62])
@pytest.mark.parametrize("count", [500, 512])
def test_no_trace_of_a_lattice(count, fraction):
    # A lattice has peaks near the count; in a fluid the largest of these 15,000 values is about 25.
    assert structure_factor(hard_spheres(count, fraction, seed=2), 12)[0].max() < count / 10


@pytest.mark.long
def test_long_waves_have_the_compressibility_of_the_fluid():
    values = []
    for seed in range(4):
        factor, waves = structure_factor(hard_spheres(4000, 0.4, seed), 2)
        values.extend(factor[waves <= 2])
    carnahan_starling = 0.6**4 / (1 + 4 * 0.4 + 4 * 0.4**2 - 4 * 0.4**3 + 0.4**4)
    assert np.mean(values) == pytest.approx(carnahan_starling, rel=0.3)


def test_the_seed_alone_decides():
    first = hard_spheres(20, 0.4, (1, 2)).centers
    assert np.array_equal(first, hard_spheres(20, 0.4, [1, 2]).centers)
    for other in (1, (2, 1), (1, 3), (1, 2, 0)):
        assert not np.allclose(first, hard_spheres(20, 0.4, other).centers)


@pytest.mark.parametrize("count", [0, 5])
def test_a_zero_fraction(count):
    assert hard_spheres(count, 0).volume_fraction == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"count": 100, "volume_fraction": 0.621}, "between 0 and 0.62"),
        ({"count": 100, "volume_fraction": 0.81, "dimension": 2}, "between 0 and 0.8"),
        ({"count": 100, "volume_fraction": float("nan")}, "finite"),
        ({"count": -1, "volume_fraction": 0.1}, "count is -1"),
        ({"count": 2.5, "volume_fraction": 0.1}, "whole number"),
        ({"count": 0, "volume_fraction": 0.1}, "count is 0"),
        ({"count": 1, "volume_fraction": 0.6}, "jams"),
        ({"count": 2, "volume_fraction": 0.79, "dimension": 2}, "jams"),
        ({"count": 3, "volume_fraction": 0.62}, "jams"),
        ({"count": 10**13, "volume_fraction": 0.1}, "the limit is 10,000,000"),
        ({"count": 9, "volume_fraction": 0.1, "seed": -1}, "seed is -1"),
        ({"count": 9, "volume_fraction": 0.1, "dimension": 4}, "dimension is 4; it must be at most 3"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        hard_spheres(**arguments)
