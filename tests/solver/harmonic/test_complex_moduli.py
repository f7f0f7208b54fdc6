"""Complex moduli, against closed forms, the real solver and a harmonic path."""

import numpy as np
import pytest
from cases import long, noise, relative_error
from curve_gallery.families import GLASS, METAL, VOID, ball

from lippmann.solver import Conductor, Elastic, InputError, Plastic, Viscoelastic, hard_spheres, homogenize, simulate

TERMS = {"shear_terms": [(0.3, 0.1), (0.4, 2)], "bulk_terms": [(0.2, 1)]}
RESIN = Viscoelastic(young_modulus=3e3, poisson_ratio=0.35, **TERMS)
FILLER = Elastic(young_modulus=1e4, poisson_ratio=0.2)


def by_hand(frequency):
    turns = 2j * np.pi * frequency
    shear = 0.3 + 0.3 * turns * 0.1 / (1 + turns * 0.1) + 0.4 * turns * 2 / (1 + turns * 2)
    return RESIN.shear_modulus * shear, RESIN.bulk_modulus * (0.8 + 0.2 * turns / (1 + turns))


@pytest.mark.parametrize("faces", ["periodic", "plates"])
def test_layers(faces):
    result = homogenize(np.arange(8).reshape(4, 2, 1) // 6, {0: RESIN, 1: GLASS}, frequency=0.3, faces=faces)
    shear = by_hand(0.3)[0]
    assert result.tensor[3, 3] == pytest.approx(0.75 * shear + 0.25 * GLASS.shear_modulus, rel=1e-8)
    if faces == "periodic":
        assert result.tensor[5, 5] == pytest.approx(1 / (0.75 / shear + 0.25 / GLASS.shear_modulus), rel=1e-8)
    assert result.loss_factor["shear_modulus_xy"] > result.loss_factor["shear_modulus_yz"] > 0


def test_hills_relation_for_phases_of_one_complex_shear_modulus():
    other = Viscoelastic(shear_modulus=RESIN.shear_modulus, bulk_modulus=2e4, shear_terms=TERMS["shear_terms"])
    (shear, bulk), image = by_hand(0.2), noise((5, 7, 9), labels=2)
    result = homogenize(image, {0: RESIN, 1: other}, frequency=0.2, faces="periodic", tolerance=1e-10)
    expected = 1 / ((1 - image.mean()) / (bulk + 4 / 3 * shear) + image.mean() / (2e4 + 4 / 3 * shear)) - 4 / 3 * shear
    assert result.bulk_modulus == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("inclusion", "options"),
    [(FILLER, {}), (GLASS, {"mixing": "reuss"}), (VOID, {"green": "hexahedra"}), long(FILLER, {"plane": "stress"})],
)
def test_the_ends_of_the_spectrum_are_real_solves(inclusion, options):
    cell = hard_spheres(3, 0.3, dimension=2 if "plane" in options else 3)
    relaxed = Elastic(shear_modulus=0.3 * RESIN.shear_modulus, bulk_modulus=0.8 * RESIN.bulk_modulus)
    options = {"grid": 8, "tolerance": 1e-6, **options}
    for frequency, matrix in (0, relaxed), (1e12, RESIN):
        found = homogenize(cell, {"matrix": RESIN, "inclusion": inclusion}, frequency=frequency, **options)
        assert (
            relative_error(found.tensor, homogenize(cell, {"matrix": matrix, "inclusion": inclusion}, **options).tensor)
            < 1e-5
        )


@pytest.mark.parametrize(
    ("cell", "options"),
    [(ball(6), {}), long(hard_spheres(2, 0.3), {"grid": 6, "mixing": "reuss"})],
    ids=["image", "shapes"],
)
def test_a_harmonic_path_meets_the_complex_modulus(cell, options):
    materials = dict(zip(("matrix", "inclusion") if options else (0, 1), (RESIN, GLASS), strict=True))
    count, frequency = 48, 0.25
    angles = 2 * np.pi * np.arange(1, 6 * count + 1) / count
    curve = simulate(
        cell,
        materials,
        [{"strain_xx": 1e-3 * own, "time": 1 / frequency / count, "steps": 1} for own in np.sin(angles)],
        **options,
    )
    strain, stress = (own[-count:, 0] @ np.exp(-1j * angles[-count:]) for own in (curve.strain, curve.stress))
    expected = homogenize(cell, materials, frequency=frequency, **options).engineering_constants["young_modulus_x"]
    assert stress / strain == pytest.approx(expected, rel=2e-3)
    assert (stress / strain).imag == pytest.approx(expected.imag, rel=5e-3)


def test_threads_agree_and_a_bracket_encloses():
    one, two = (
        homogenize(ball(8), {0: RESIN, 1: GLASS}, frequency=1, threads=n, loads=["xy"], bracket=True) for n in (1, 2)
    )
    assert relative_error(two.tensor[:, 5], one.tensor[:, 5]) < 1e-9 and np.isnan(one.shear_modulus)
    assert one.bracket[0][5, 5].real < one.tensor[5, 5].real <= one.bracket[1][5, 5].real


@pytest.mark.parametrize(
    ("material", "options", "words"),
    [
        (RESIN, {"frequency": -1}, "must be positive"),
        (RESIN, {"frequency": 1, "fields": True}, "does not go with"),
        (RESIN, {"frequency": 1, "green": "filtered"}, "takes rotated or hexahedra"),
        (Conductor(conductivity=1), {"frequency": 1}, "is for solids"),
        (Plastic(**METAL.constants(), creep_coefficient=1, creep_exponent=1), {"frequency": 1}, "may creep"),
    ],
)
def test_what_has_no_complex_modulus_is_refused(material, options, words):
    with pytest.raises(InputError, match=words):
        homogenize([[0]], {0: material}, **options)
