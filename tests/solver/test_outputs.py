"""Fields, loads, phase means, bounds and engineering constants."""

import numpy as np
import plain
import pytest
from cases import METHODS, MIXINGS, PHYSICS, anisotropic, material, noise, relative_error, three_phases, two_phases

from lippmann.solver import Conductor, Elastic, InputError, hard_spheres, homogenize, lattice

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(5, 70), (3, 5, 14)])
def test_the_fields_of_any_load_equal_the_plain_ones(shape, method):
    labels, materials, reference = noise(shape), three_phases("elasticity", 5), material("elasticity", 8)
    weights = np.sqrt([1, 1, 2] if len(shape) == 2 else [1, 1, 1, 2, 2, 2])
    load = 1e-3 * np.random.default_rng(1).normal(size=len(weights))
    result = homogenize(labels, materials, reference=reference, method=method, load=load, fields=True, residual=1e-12)
    fields, stiffness = (
        result.fields(load),
        np.array([plain.mandel(materials[k], len(shape)) for k in range(3)])[labels],
    )
    tau = plain.solve(labels, materials, reference, np.ones(len(shape)), "rotated")[1] @ (load / weights)
    strain = np.linalg.solve(stiffness - plain.mandel(reference, len(shape)), tau[..., None])
    expected = {
        "polarization": tau / weights,
        "strain": strain[..., 0] * weights,
        "stress": (stiffness @ strain)[..., 0] / weights,
    }
    for name, values in expected.items():
        assert relative_error(np.moveaxis(getattr(fields, name), 0, -1), values) < 1e-9, name
    assert relative_error(fields.stress.reshape(len(load), -1).mean(axis=1), result.response(load)) < 1e-12
    assert list(result.iterations) == ["load"] and np.isnan(result.tensor).all()


def test_fields_of_unit_loads_combine():
    labels, materials, load = noise((4, 5)), three_phases("elasticity"), [0.2, 0, -3]
    direct = homogenize(labels, materials, load=load, fields=True, residual=1e-12).fields(load)
    units = homogenize(labels, materials, loads=["xx", "xy"], fields=True, residual=1e-12)
    combined = units.fields(load)
    for name in "polarization", "gradient", "flux", "corrector":
        assert relative_error(getattr(combined, name), getattr(direct, name)) < 1e-9
    assert relative_error(combined.phase_means[2].stress, direct.phase_means[2].stress) < 1e-9
    with pytest.raises(InputError, match="yy, which was not solved"):
        units.fields("yy")
    with pytest.raises(InputError, match="fields=True"):
        homogenize(labels, materials).fields("xx")


@pytest.mark.parametrize("green", ["filtered", "finite-difference", "rotated"])
@pytest.mark.parametrize("axis", range(3))
def test_the_corrector_of_layers_is_a_zigzag_in_the_units_of_the_voxels(axis, green):
    sizes, moduli = np.array([2e-6, 3e-6, 5e-6]), np.array([1, 1, 1, 4, 4, 9, 9, 9.0])
    labels = np.moveaxis(np.tile(moduli.astype(int), (2, 3, 1)), 2, axis)
    slopes = 1 / moduli / np.mean(1 / moduli) - 1
    zigzag = (np.cumsum(slopes) - slopes / 2) * sizes[axis]
    other = (axis + 1) % 3
    for physics, load, unknown in ("conduction", "xyz"[axis], 0), ("elasticity", ("xy", "yz", "xz")[axis], other):
        materials = {int(modulus): material(physics, modulus) for modulus in moduli}
        settings = {"green": green, "voxel_size": sizes, "loads": [load], "fields": True, "residual": 1e-12}
        corrector = homogenize(labels, materials, **settings).fields(load).corrector
        assert relative_error(np.moveaxis(corrector[unknown], axis, 2)[1, 2], zigzag - zigzag.mean()) < 1e-10
        assert np.abs(np.delete(corrector, unknown, 0)).max(initial=0) < 1e-16


def test_the_corrector_in_and_around_a_dilute_disk_is_the_dipole():
    disk = lattice("sc", 0.02, dimension=2)
    fields = homogenize(disk, two_phases("conduction", 5), grid=128, loads=["x"], fields=True).fields("x")
    x, y = (np.indices((128, 128)) + 0.5) / 128 - 0.5
    squares, radius = x * x + y * y, disk.radii[0]
    # The other disks of the array add a uniform gradient.
    exact = x * (1 - 4 / 6 * np.minimum(1, radius**2 / squares)) / (1 - 0.02 * 4 / 6) - x
    near = squares < (2 * radius) ** 2
    assert relative_error(fields.corrector[0][near], exact[near]) < 0.04
    assert fields.phase_means["inclusion"].gradient[0] == pytest.approx(2 / 6 / (1 - 0.02 * 4 / 6), rel=0.01)


@pytest.mark.parametrize("mixing", MIXINGS)
@pytest.mark.parametrize("physics", PHYSICS)
def test_phase_means_obey_each_law_and_add_up(physics, mixing):
    spheres = hard_spheres([2, 3], [0.2, 0.1], phases=["big", "small"])
    materials = {"matrix": material(physics, 1), "big": material(physics, 50), "small": anisotropic(physics, 3, 0, 4)}
    load = np.arange(1.0, 4 if physics == "conduction" else 7)
    result = homogenize(spheres, materials, grid=10, mixing=mixing, load=load, fields=True, residual=1e-11)
    means = result.fields(load).phase_means
    for phase, mean in means.items():
        law = materials[phase].voigt if physics == "elasticity" else plain.mandel(materials[phase], 3)
        assert relative_error(mean.flux, law @ mean.gradient) < 1e-8
        assert mean.fraction == pytest.approx(spheres.phase_fractions[phase], abs=0.02 if mixing == "center" else 1e-4)
    assert relative_error(sum(mean.fraction * mean.gradient for mean in means.values()), load) < 1e-8
    assert relative_error(sum(mean.fraction * mean.flux for mean in means.values()), result.response(load)) < 1e-8


def test_a_uniform_cell_has_uniform_fields():
    fields = homogenize(np.zeros((2, 3)), {0: Conductor(conductivity=4)}, fields=True).fields([2, 0])
    assert np.array_equal(fields.flux[:, 1, 2], [8, 0]) and not fields.corrector.any()


def test_the_bounds_of_two_isotropic_solids():
    shares, shear, bulk = np.array([0.6, 0.4]), np.array([1.0, 20.0]), np.array([2.0, 30.0])
    materials = {
        name: Elastic(shear_modulus=shear[i], bulk_modulus=bulk[i]) for i, name in enumerate(["matrix", "inclusion"])
    }
    bounds = homogenize(lattice("bcc", 0.4), materials, grid=2).bounds
    assert (bounds["voigt"].shear_modulus, bounds["reuss"].bulk_modulus) == pytest.approx(
        (8.6, 1 / (shares @ (1 / bulk)))
    )
    for name, (i, j) in {"hashin_shtrikman_lower": (0, 1), "hashin_shtrikman_upper": (1, 0)}.items():
        wave = 3 * bulk[i] + 4 * shear[i]
        k = bulk[i] + shares[j] / (1 / (bulk[j] - bulk[i]) + 3 * shares[i] / wave)
        mu = shear[i] + shares[j] / (
            1 / (shear[j] - shear[i]) + 6 * (bulk[i] + 2 * shear[i]) * shares[i] / (5 * shear[i] * wave)
        )
        assert (bounds[name].bulk_modulus, bounds[name].shear_modulus) == pytest.approx((k, mu))


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_bounds_of_voids_and_perfect_conductors_are_maxwells(dimension):
    spheres, d = lattice("sc", 0.3, dimension=dimension), dimension
    for contrast, expected in (
        (0, [0, 0, 0.7 / (1 + 0.3 / (d - 1)), 0.7]),
        (np.inf, [1 / 0.7, (1 + 0.3 * (d - 1)) / 0.7, np.inf, np.inf]),
    ):
        bounds = homogenize(spheres, two_phases("conduction", contrast), grid=4).bounds
        assert [bound.permeability for bound in bounds.values()] == pytest.approx(expected)


def test_the_bounds_enclose_a_mixture_of_anisotropic_solids():
    materials = {label: anisotropic("elasticity", 3, label, 3**label) for label in range(3)}
    result = homogenize(noise((16, 16, 16)), materials, grid=32)
    reuss, lower, upper, voigt = result._cell.composition.bounds.values()
    for softer, stiffer in (reuss, lower), (lower, result.mandel), (result.mandel, upper), (upper, voigt):
        assert np.linalg.eigvalsh(stiffer - softer).min() > 0


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"green": "consistent"}, "lower"),
        ({"green": "consistent", "reference": Conductor(conductivity=10)}, "upper"),
        ({"green": "consistent", "reference": Conductor(conductivity=3)}, None),
        ({"green": "consistent", "mixing": "voigt"}, None),
        ({"green": "filtered"}, None),
        ({}, None),
    ],
)
def test_the_result_says_when_it_is_a_guaranteed_bound(settings, expected):
    result = homogenize(lattice("sc", 0.3, dimension=2), two_phases("conduction", 10), grid=16, **settings)
    assert result.guaranteed_bound == expected
    assert expected is None or (result.conductivity < 1.65204) == (expected == "lower")


def test_engineering_constants_of_an_orthotropic_solid():
    young, ratios, shear = [10, 20, 30], {"xy": 0.2, "xz": 0.1, "yz": 0.3}, {"yz": 4, "xz": 5, "xy": 6}
    compliance = np.diag(1 / np.array([*young, *shear.values()]))
    for name, ratio in ratios.items():
        i, j = map("xyz".index, name)
        compliance[i, j] = compliance[j, i] = -ratio / young[i]
    constants = homogenize(np.zeros((1, 1, 1)), {0: Elastic(voigt=np.linalg.inv(compliance))}).engineering_constants
    expected = {f"young_modulus_{axis}": value for axis, value in zip("xyz", young, strict=True)}
    expected |= {f"shear_modulus_{name}": value for name, value in shear.items()}
    expected |= {f"poisson_ratio_{name}": value for name, value in ratios.items()}
    assert constants == pytest.approx(
        expected | {"poisson_ratio_yx": 0.4, "poisson_ratio_zx": 0.3, "poisson_ratio_zy": 0.45}
    )


@pytest.mark.parametrize("shape", [(1, 1), (1, 1, 1)])
def test_a_uniform_solid_has_its_own_young_modulus_and_poisson_ratio(shape):
    result = homogenize(np.zeros(shape), {0: Elastic(young_modulus=70, poisson_ratio=0.25)})
    assert (result.young_modulus, result.poisson_ratio) == pytest.approx((70, 0.25))
    assert result.engineering_constants["young_modulus_x"] == pytest.approx(
        70 if len(shape) == 3 else 70 / (1 - 0.25**2)
    )
