"""The thermal expansion and the stress under a change of temperature."""

import math

import numpy as np
import pytest
from cases import COPPER, expanding, long, noise
from hypothesis import given, settings
from hypothesis import strategies as st

from lippmann.solver import Elastic, InputError, Spheres, hard_spheres, homogenize

SOFT, STIFF = expanding(1, 0.3, 2.0), expanding(10, 0.2, 0.5)
ONE = np.array([1.0, 1, 1, 0, 0, 0])


def levin(result, first, second):
    slope = (second.thermal_expansion - first.thermal_expansion) / (1 / second.bulk_modulus - 1 / first.bulk_modulus)
    return first.thermal_expansion * ONE + slope * (3 * np.linalg.solve(result.tensor, ONE) - ONE / first.bulk_modulus)


@settings(max_examples=8)
@given(st.integers(0, 99), st.sampled_from([3, 10, 100, 1000]))
def test_levins_relation_on_random_images(seed, contrast):
    other = expanding(contrast, 0.2, 0.5)
    result = homogenize(noise((5, 6, 4), seed, 4) == 0, {0: SOFT, 1: other}, tolerance=1e-10)
    assert result.thermal_expansion == pytest.approx(levin(result, SOFT, other), abs=1e-8)


@pytest.mark.parametrize(
    "keys",
    [
        *({"mixing": mixing} for mixing in ("reuss", "voigt", "laminate", "center")),
        {"green": "hexahedra"},
        {"faces": "plates"},
        {"green": "rotated", "method": "cg"},
        long({"green": "finite-element"}),
        long({"green": "finite-difference"}),
    ],
    ids=str,
)
def test_composite_voxels_keep_levins_relation_and_each_phases_law(keys):
    materials = {"matrix": SOFT, "inclusion": STIFF}
    result = homogenize(hard_spheres(3, 0.2), materials, grid=6, tolerance=1e-10, fields=True, **keys)
    assert result.thermal_expansion == pytest.approx(levin(result, SOFT, STIFF), abs=1e-8)
    fields = result.fields("temperature")
    assert fields.stress[:3].mean(axis=(1, 2, 3)) == pytest.approx(0, abs=1e-8)
    assert fields.strain[:3].mean(axis=(1, 2, 3)) == pytest.approx(result.thermal_expansion[:3])
    for name, mean in fields.phase_means.items():
        assert mean.stress == pytest.approx(
            materials[name].voigt @ (mean.strain - materials[name].thermal_expansion * ONE), abs=1e-8
        )


def test_three_anisotropic_layers():
    """Along the layers the strain is common, and across them the stress, which is zero."""
    expansions = [np.diag([1.0, 2, 3]), np.array([[2, 1, 0], [1, 1, 0.5], [0, 0.5, -1]]), 0.5 * np.eye(3)]
    stiffnesses = [COPPER.voigt, SOFT.voigt * 50, STIFF.voigt]
    materials = {k: Elastic(voigt=stiffnesses[k], thermal_expansion=expansions[k]) for k in range(3)}
    result = homogenize(np.arange(3).reshape(3, 1, 1), materials, tolerance=1e-11, fields=True)
    free = [np.r_[each.diagonal(), 2 * each[1, 2], 2 * each[0, 2], 2 * each[0, 1]] for each in expansions]
    plane = [1, 2, 3]
    reduced = [np.linalg.inv(np.linalg.inv(each)[np.ix_(plane, plane)]) for each in stiffnesses]
    common = np.linalg.solve(sum(reduced), sum(own @ each[plane] for own, each in zip(reduced, free, strict=True)))
    stresses = np.zeros((3, 6))
    stresses[:, plane] = [own @ (common - each[plane]) for own, each in zip(reduced, free, strict=True)]
    strains = [np.linalg.solve(*pair) + each for *pair, each in zip(stiffnesses, stresses, free, strict=True)]
    assert result.thermal_expansion == pytest.approx(np.mean(strains, axis=0))
    assert pytest.approx(-3 * stresses, abs=1e-7) == result.fields({"temperature": -3}).stress[:, :, 0, 0].T


def test_a_small_disk_has_the_pressure_of_its_misfit():
    """In plane stress, a disk in a coat of the share 1 − φ has p = Δα / ((1 − ν₂)/E₂ + (1 + ν₁ + 2φ/(1 − φ))/E₁)."""
    disk = Spheres([[0.5, 0.5]], math.sqrt(0.05 / math.pi))
    result = homogenize(disk, {"matrix": SOFT, "inclusion": STIFF}, grid=96, plane="stress", fields=True)
    expected = 1.5 / (0.08 + 1.3 + 0.1 / 0.95)
    assert result.fields("temperature").phase_means["inclusion"].stress == pytest.approx(
        [expected, expected, 0], abs=3e-3
    )


def test_one_material_with_pores_expands_as_it_does_alone():
    image, materials = noise((6, 6, 6), 1, 4) > 0, {0: Elastic(young_modulus=0), 1: SOFT}
    result = homogenize(image, materials, fields=True, tolerance=1e-8)
    assert result.thermal_expansion == pytest.approx(2 * ONE, abs=1e-12)
    assert np.abs(result.fields("temperature").stress).max() < 1e-5
    for plane, expected in ("strain", 2 * 1.3), ("stress", 2):
        assert homogenize([[1, 1], [1, 1]], materials, plane=plane).thermal_expansion == pytest.approx(
            [expected, expected, 0]
        )
    layers = homogenize(np.arange(2).reshape(2, 1, 1), materials).thermal_expansion
    assert layers == pytest.approx([np.nan, 2, 2, 0, np.nan, np.nan], nan_ok=True)


def test_rigid_particles():
    rigid = Elastic(young_modulus=math.inf, thermal_expansion=0.5)
    result = homogenize(hard_spheres(2, 0.1), {"matrix": SOFT, "inclusion": rigid}, grid=8, fields=True)
    assert result.thermal_expansion == pytest.approx(levin(result, SOFT, rigid), abs=1e-3)
    fields = result.fields("temperature")
    assert fields.phase_means["inclusion"].strain == pytest.approx(0.5 * ONE, abs=1e-3)
    assert np.abs(fields.stress.mean(axis=(1, 2, 3))).max() < 5e-3


def test_a_load_with_a_temperature():
    load = {"temperature": 10, "strain_xx": 0}
    result = homogenize(noise((4, 3, 5), 0, 2), {0: SOFT, 1: STIFF}, load=load, tolerance=1e-9, fields=True)
    strain, stress = result.applied("load"), result.response("load")
    assert strain[0] == 0 and stress[1:] == pytest.approx(0, abs=1e-7)
    assert stress == pytest.approx(result.tensor @ (strain - 10 * result.thermal_expansion), abs=1e-6)
    assert result.fields("load").stress.mean(axis=(1, 2, 3)) == pytest.approx(stress, abs=1e-6)


def test_it_needs_all_loads_and_all_phases():
    plain = Elastic(young_modulus=1, poisson_ratio=0.3)
    assert np.isnan(homogenize([[0, 1]], {0: SOFT, 1: STIFF}, loads=["xx"]).thermal_expansion).all()
    result = homogenize([[0, 1]], {0: plain, 1: COPPER})
    assert result.thermal_expansion is None
    with pytest.raises(InputError, match="have no thermal_expansion"):
        result.response("temperature")
    with pytest.raises(InputError, match="that of 1 has none"):
        homogenize([[0, 1]], {0: SOFT, 1: plain})
