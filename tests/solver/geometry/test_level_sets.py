"""Gaussian fields, minimal surfaces and overlapping spheres."""

import numpy as np
import pytest
from cases import whole
from hypothesis import given, settings
from hypothesis import strategies as st

from lippmann.solver import InputError, gaussian_field, overlapping_spheres, tpms

FORMULAS = {
    "gyroid": lambda s, c: s[0] * c[1] + s[1] * c[2] + s[2] * c[0],
    "diamond": lambda s, c: s[0] * s[1] * s[2] + s[0] * c[1] * c[2] + c[0] * s[1] * c[2] + c[0] * c[1] * s[2],
    "schwarz": lambda s, c: c[0] + c[1] + c[2],
}


@pytest.mark.parametrize("form", ["sheet", "network"])
@pytest.mark.parametrize("surface", FORMULAS)
def test_a_lattice_follows_its_formula_and_has_its_fraction(surface, form):
    lattice, shape = tpms(surface, 0.2, form=form), (17, 19, 23)

    def values(points):
        own = FORMULAS[surface](np.sin(2 * np.pi * points), np.cos(2 * np.pi * points))
        return np.abs(own) if form == "sheet" else own

    level = np.quantile(values(np.random.default_rng(0).random((3, 200_000))), 0.2)
    at_centers = values((np.indices(shape).reshape(3, -1) + 0.5) / np.array(shape)[:, None])
    voxels, is_clear = lattice.voxels(shape), np.abs(at_centers - level) > 0.01
    assert (voxels.centers(whole(shape), np.flatnonzero(is_clear)) == (at_centers < level)[is_clear]).all()
    assert voxels.fractions(whole(shape))[1].mean() == pytest.approx(0.2, rel=1e-3)


def test_the_normals_of_a_lattice_are_its_gradients():
    voxels, shape = tpms("schwarz", 0.4, form="network").voxels((24, 32, 40)), (24, 32, 40)
    fractions = voxels.fractions(whole(shape))[1].ravel()
    cut = np.flatnonzero((fractions > 0) & (fractions < 1))
    gradients = np.sin(2 * np.pi * (np.array(np.unravel_index(cut, shape)) + 0.5) / np.array(shape)[:, None])
    cosines = np.sum(gradients * voxels.interfaces(whole(shape), cut).normals, axis=0) / np.linalg.norm(
        gradients, axis=0
    )
    assert np.abs(cosines).min() > 0.995


@settings(max_examples=8)
@given(st.integers(0, 99), st.floats(0.05, 0.95), st.sampled_from([2, 3]), st.integers(6, 30))
def test_a_field_has_its_fraction_on_any_grid_and_in_any_region(seed, fraction, dimension, count):
    voxels, shape = (
        gaussian_field(0.3, fraction, seed, dimension=dimension).voxels((count,) * dimension),
        (count,) * dimension,
    )
    fractions = voxels.fractions(whole(shape))
    assert fractions[1].mean() == pytest.approx(fraction, abs=5e-4)
    region = (slice(2, 4), slice(1, 6), slice(0, count))[:dimension]
    assert voxels.fractions(region) == pytest.approx(fractions[:, *region], abs=1e-8)


def test_a_field_has_its_correlation_length_along_each_axis():
    """Cut at a half, two points with the correlation ρ are both inside with the chance 1/4 + arcsin(ρ) / 2π."""
    shape, lengths = (400, 400), [0.04, 0.02]
    voxels = [gaussian_field(lengths, 0.5, seed, dimension=2).voxels(shape) for seed in range(4)]
    images = np.array([each.centers(whole(shape), np.arange(400**2)).reshape(shape) for each in voxels])
    for axis, length in enumerate(lengths):
        for steps in 4, 8, 16:
            expected = 0.25 + np.arcsin(np.exp(-((steps / 400 / length) ** 2))) / (2 * np.pi)
            assert np.mean(images * np.roll(images, steps, axis + 1)) == pytest.approx(expected, abs=0.006)


def test_overlapping_spheres_have_their_fraction_in_the_mean():
    fractions = [overlapping_spheres(6, 0.6, seed, dimension=2, diameter=5).volume_fraction for seed in range(150)]
    assert abs(np.mean(fractions) - 0.6) < 3 * np.std(fractions) / 150**0.5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gaussian_field(0.001, 0.5), "Use a smaller box"),
        (lambda: gaussian_field(0.8, 0.5), "at most half"),
        (lambda: gaussian_field(0.1, 1), "between 0 and 1"),
        (lambda: tpms("lidinoid", 0.2), "offers gyroid"),
        (lambda: overlapping_spheres(1, 0.9), "wider than the cell"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
