"""Engineering constants, masses, swelling and pore fluids in; densities, wave speeds and Biot's constants out."""

import numpy as np
import pytest
from cases import blobs, noise
from decisions import CARBON, DISKS, in_matrix, solid

from lippmann.solver import Conductor, Elastic, InputError, fibres, hard_spheres, homogenize

WATER, QUARTZ = {"bulk_modulus": 2.25, "density": 1}, Elastic(bulk_modulus=37, shear_modulus=44, density=2.65)
VOID, NORMAL = solid(0), np.array([1, 1, 1, 0, 0, 0])


def test_engineering_constants_are_the_entries_of_the_compliance():
    given = {"e1": 140, "e2": 10, "e3": 8, "g12": 5, "g13": 4, "g23": 3, "nu12": 0.3, "nu13": 0.25, "nu23": 0.45}
    compliance = np.linalg.inv(Elastic(**given).voigt)
    assert 1 / compliance.diagonal() == pytest.approx([140, 10, 8, 3, 4, 5])
    assert -compliance[[1, 2, 2], [0, 0, 1]] == pytest.approx([0.3 / 140, 0.25 / 140, 0.45 / 10])
    along_z = np.linalg.inv(Elastic(**CARBON, fibre_axis="z").voigt)
    assert 1 / along_z.diagonal() == pytest.approx([15, 15, 230, 15, 15, 15 / 2.6])


@pytest.mark.parametrize("axis", "xz")
def test_a_fibres_axis_1_lies_along_it(axis):
    cell, fibre = fibres(4, 0.5, aspect_ratio=np.inf, orientation=axis), Elastic(**CARBON, alpha1=0, alpha2=1e-5)
    result = homogenize(cell, in_matrix(solid(3, 0.2, thermal_expansion=1e-5), fibre), grid=24)
    assert result.engineering_constants[f"young_modulus_{axis}"] == pytest.approx((230 + 3) / 2, rel=2e-3)
    assert result.thermal_expansion["xyz".index(axis)] == pytest.approx(1e-5 * 3 / 233, rel=0.02)


@pytest.mark.parametrize(
    ("constants", "message"),
    [
        ({"e1": 230, "e2": 15}, "g12"),
        (CARBON | {"nu12": 5}, "nu12"),
        (CARBON | {"g23": 1}, "g23"),
        ({"young_modulus": 1, "poisson_ratio": 0.3, "strength": {"compression": 1}}, "must have tension"),
        ({"young_modulus": 1, "poisson_ratio": 0.3, "density": -1}, "density"),
    ],
)
def test_a_bad_datasheet_is_refused(constants, message):
    with pytest.raises(InputError, match=message):
        Elastic(**constants)


def test_a_mass_fraction():
    cell, materials = hard_spheres(4, mass_fraction=0.3), in_matrix(solid(3, density=1.14), solid(72, density=2.54))
    assert homogenize(cell, materials, grid=8).density == pytest.approx(1 / (0.3 / 2.54 + 0.7 / 1.14))
    with pytest.raises(InputError, match="density"):
        homogenize(cell, in_matrix(solid(3), solid(72)), grid=8)


def test_swelling_is_an_expansion_of_its_own():
    both = in_matrix(solid(3, thermal_expansion=6e-5, swelling=0.3), solid(70, thermal_expansion=5e-6))
    posing = in_matrix(solid(3, thermal_expansion=0.3), solid(70, thermal_expansion=0))
    result, expected = (homogenize(DISKS, own, grid=16, tolerance=1e-10) for own in (both, posing))
    assert result.swelling == pytest.approx(expected.thermal_expansion, abs=1e-8)
    found = result.applied({"swelling": 0.01, "temperature": -50})
    assert found == pytest.approx(0.01 * result.swelling - 50 * result.thermal_expansion)


def test_wave_speeds():
    result = homogenize(noise((2, 2, 2), labels=1), {0: QUARTZ}, faces="periodic")
    speeds = np.sqrt(np.array([37 + 4 * 44 / 3, 44, 44]) / 2.65)
    assert result.wave_speeds([[1, 2, 3], [0, 0, 1]]) == pytest.approx(np.array([speeds] * 2))
    ply = homogenize(noise((2, 2, 2), labels=1), {0: Elastic(**CARBON, density=2, fibre_axis="x")}, faces="periodic")
    assert 2 * ply.wave_speeds("y") ** 2 == pytest.approx(ply.tensor.diagonal()[[1, 5, 3]])


@pytest.mark.parametrize(("seed", "faces"), [(0, "periodic"), (1, "periodic"), (2, "scan")])
def test_gassmanns_relation_in_the_form_of_brown_and_korringa(seed, faces):
    image = blobs(0.75, (8, 9, 7), seed)
    result = homogenize(image, {0: VOID, 1: QUARTZ}, pore_fluid=WATER, faces=faces, tolerance=1e-10)
    porosity, coefficients = 1 - image.mean(), NORMAL - result.tensor @ NORMAL / (3 * 37)
    modulus = 1 / (porosity / 2.25 + (coefficients @ NORMAL / 3 - porosity) / 37)
    assert result.biot_coefficients == pytest.approx(coefficients, abs=1e-6)
    assert result.biot_modulus == pytest.approx(modulus, rel=1e-6)
    wet = result.tensor + modulus * np.outer(coefficients, coefficients)
    assert result.undrained.tensor == pytest.approx(wet, abs=1e-6 * wet.max())
    density = 2.65 * (1 - porosity) + porosity
    assert result.wave_speeds(wet=True)[0] == pytest.approx(np.sqrt(wet[0, 0] / density), rel=0.02)


def test_it_equals_a_solve_with_the_fluid_in_one_pore():
    x, y, z = np.indices((8, 8, 8))
    image = 1 - ((x < 3) & (y < 4) | (y < 2) & (z < 3))
    dry = homogenize(image, {0: VOID, 1: QUARTZ}, pore_fluid=WATER, faces="periodic", tolerance=1e-12)
    water = Elastic(bulk_modulus=2.25, shear_modulus=0)
    wet = homogenize(image, {0: water, 1: QUARTZ}, faces="periodic", tolerance=1e-12)
    assert dry.undrained.tensor == pytest.approx(wet.tensor, abs=1e-6 * wet.tensor.max())


def test_the_tortuosity_of_two_conductors_side_by_side_is_1():
    materials = {label: Conductor(conductivity=own) for label, own in enumerate([0, 1, 7])}
    result = homogenize(np.tile([0, 1, 1, 2], (3, 1)), materials, faces="periodic")
    assert result.tortuosity == pytest.approx([1, np.inf])
