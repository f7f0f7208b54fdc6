"""Random packings of several families."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lippmann.solver import InputError, hard_spheres


def separations(packing):
    """Return the distance of each pair, in units of its distance at contact."""
    offsets = packing.centers[:, None] - packing.centers
    distances = np.linalg.norm(offsets - np.rint(offsets), axis=-1)
    np.fill_diagonal(distances, np.inf)
    return distances / (packing.radii[:, None] + packing.radii)


def assert_valid(counts, fractions, dimension, seed):
    names = [f"family {index}" for index in range(len(counts))]
    packing = hard_spheres(counts, fractions, seed, dimension=dimension, phases=names)
    assert packing.phases == tuple(np.repeat(names, counts))
    assert [packing.phase_fractions[name] for name in names] == pytest.approx(fractions, rel=1e-12)
    assert separations(packing).min() >= 1 - 1e-12


@given(
    st.lists(st.tuples(st.integers(1, 20), st.floats(1e-6, 0.1)), min_size=2, max_size=4),
    st.sampled_from([2, 3]),
    st.integers(0, 100),
)
def test_any_mixture_has_the_exact_fractions_and_no_overlap(families, dimension, seed):
    assert_valid(*zip(*families, strict=True), dimension, seed)


@pytest.mark.parametrize(
    ("counts", "fractions", "dimension"),
    [
        ([4, 250], [0.4, 0.22], 3),
        ([150, 6, 24], [0.25, 0.3, 0.25], 2),
        ([30, 30], [0.2, 0.42], 3),
        ([1, 300], [0.52, 0.1], 3),
    ],
)
def test_the_densest_mixtures(counts, fractions, dimension):
    assert_valid(counts, fractions, dimension, seed=1)


def test_contact_values_are_those_of_boublik_and_mansoori():
    counts, diameters = np.array([30, 170]), np.array([2.2, 1.0])
    volumes = counts * diameters**3
    packings = [hard_spheres(counts, 0.4 * volumes / volumes.sum(), seed) for seed in range(20)]
    diameters = 2 * packings[0].radii[[0, -1]]
    crowding = np.pi / 6 * (counts * diameters**2).sum()
    gaps, members = np.array([separations(packing) for packing in packings]), np.repeat([0, 1], counts)
    for first, second in [(0, 1), (1, 1)]:
        contact = (diameters[first] + diameters[second]) / 2
        edges = np.linspace(1, 1 + 0.12 * diameters[1] / contact, 7)
        found = np.histogram(gaps[:, members == first][:, :, members == second], edges)[0] / len(packings)
        ideal = counts[first] * (counts[second] - (first == second)) * 4 / 3 * np.pi * np.diff((edges * contact) ** 3)
        value = np.exp(np.polyfit((edges[1:] + edges[:-1]) / 2 - 1, np.log(found / ideal), 1)[-1])
        term = crowding * diameters[first] * diameters[second] / (2 * contact)
        assert value == pytest.approx(1 / 0.6 + 3 * term / 0.6**2 + 2 * term**2 / 0.6**3, rel=0.07)


def test_lists_of_one_and_empty_families_change_nothing():
    alone = hard_spheres(20, 0.4, 3).centers
    assert np.array_equal(hard_spheres([20], [0.4], 3, phases=["sand"]).centers, alone)
    padded = hard_spheres([0, 20, 2], [0, 0.4, 0], 3, phases=["a", "b", "c"])
    assert np.array_equal(padded.centers[:20], alone)
    assert padded.phase_fractions == pytest.approx({"matrix": 0.6, "b": 0.4, "c": 0})


@pytest.mark.parametrize(
    ("count", "fraction", "keywords", "message"),
    [
        ([4, 9], 0.3, {}, "one entry per family"),
        ([], [], {}, "count is an empty list"),
        ([4, 2.5], [0.1, 0.1], {}, r"count\[1\] is 2.5"),
        ([4, 0], [0.1, 0.1], {}, r"volume_fraction\[1\] is 0.1, but count\[1\] is 0"),
        ([40, 90], [0.4, 0.3], {}, "their sum must lie between 0 and 0.63, .* for these sizes"),
        ([40, 90], [0.4, -0.1], {}, "each entry and their sum"),
        ([4, 9], [0.1, 0.1], {"phases": ["a"]}, r"one per family \(2\)"),
        ([4, 9], [0.1, 0.1], {"phases": ["a", "matrix"]}, "Choose another name"),
        ([1, 9000], [0.55, 0.01], {}, "jams"),
        ([3, 4000], [0.76, 0.02], {"dimension": 2}, "jams .* more of the largest spheres"),
    ],
)
def test_refusals(count, fraction, keywords, message):
    with pytest.raises(InputError, match=message):
        hard_spheres(count, fraction, **keywords)
