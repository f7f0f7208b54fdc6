"""The stresses in each phase and first failure, against closed forms."""

import numpy as np
import pytest
from cases import blobs, long
from decisions import CARBON, DISKS, dilute_errors, in_matrix, ply_percentile, solid

from lippmann.solver import Conductor, Elastic, InputError, hard_spheres, homogenize

LAYERS = np.repeat([0, 0, 0, 1], 4).reshape(4, 2, 2)


@pytest.mark.parametrize(
    ("dimension", "grid", "contrast"), [(2, 256, 0), (2, 256, 3), (2, 256, 24), long(3, 128, 0.2), long(3, 128, 24)]
)
def test_a_dilute_fibre_and_sphere(dimension, grid, contrast):
    assert max(map(abs, dilute_errors(dimension, grid, contrast, "xx").values())) < 0.02


@pytest.mark.long
@pytest.mark.parametrize("fibre", [Elastic(**CARBON), solid(72, 0.22)])
def test_a_plys_99th_percentile_has_converged(fibre):
    assert ply_percentile(fibre, 200) == pytest.approx(ply_percentile(fibre, 400), rel=0.02)


@pytest.mark.parametrize("inclusion", [solid(20, 0.2), solid(300, 0.2), solid(0)])
def test_the_phases_add_up_to_the_fields(inclusion):
    result = homogenize(DISKS, in_matrix(solid(3), inclusion), grid=48, fields=True, tolerance=1e-9)
    fields, found = result.fields(load := {"stress_xx": 2, "stress_xy": 1}), result.statistics(load)
    assert sum(map(fields.fraction, ("matrix", "inclusion"))) == pytest.approx(1)
    for name, value in ("xx", 2), ("yy", 0), ("xy", 1):
        total = sum(fields.fraction(phase).mean() * own[name].mean for phase, own in found.items())
        assert total == pytest.approx(value, abs=5e-3 if result.options.mixing == "contact" else 1e-6)
    is_pure = fields.fraction("matrix") == 1
    assert fields.stress_in("matrix")[0][is_pure] == pytest.approx(fields.stress[0][is_pure])
    assert fields.stress_zz[is_pure] == pytest.approx(0.3 * fields.stress[:2].sum(axis=0)[is_pure])
    assert np.isnan(fields.stress_in("matrix")[0][fields.fraction("matrix") == 0]).all()


def test_percentiles_and_histograms_are_those_of_the_voxels():
    image = blobs(0.5, (40, 40))
    materials = {0: Conductor(conductivity=1), 1: Conductor(conductivity=5)}
    result = homogenize(image, materials, fields=True, green="rotated", faces="periodic")
    values, found = result.fields("x").flux[0][image == 1], result.statistics("x")[1]["x"]
    assert (found.mean, found.std) == pytest.approx((values.mean(), values.std()), rel=1e-6)
    percents = [10.06, 50.06, 90.06]
    assert found.percentile(percents) == pytest.approx(np.percentile(values, percents, method="inverted_cdf"), rel=2e-3)
    shares, edges = found.histogram(5)
    assert shares == pytest.approx(np.histogram(values, edges)[0] / values.size, abs=5e-3)


def test_threads_and_a_second_solve_give_the_same():
    cell, materials = hard_spheres(4, 0.3), in_matrix(solid(3, strength=1), solid(20))
    first, *others = (
        homogenize(cell, materials, grid=12, tolerance=1e-10, **own) for own in ({"fields": True}, {"threads": 2})
    )
    for own in others:
        assert own.first_failure("xy").factor == pytest.approx(first.first_failure("xy").factor, rel=1e-4)


@pytest.mark.parametrize(
    ("strength", "tension", "compression", "shear"),
    [(60, 60, 60, 60 / 3**0.5), ({"tension": 50, "compression": 150}, 50, 150, 50), ({"tension": 50}, 50, np.inf, 50)],
)
def test_each_criterion_in_a_uniform_solid(strength, tension, compression, shear):
    result = homogenize(LAYERS, dict.fromkeys([0, 1], solid(3, strength=strength)), faces="periodic")
    found = [result.first_failure(load).factor for load in ({"stress_yy": 1}, {"stress_yy": -1}, {"stress_xz": 1})]
    assert np.reciprocal(found) == pytest.approx(1 / np.array([tension, compression, shear]), rel=2e-3, abs=1e-8)


def test_the_envelope_of_von_mises_is_its_ellipse():
    result = homogenize(LAYERS, dict.fromkeys([0, 1], solid(3, strength=60)), faces="periodic")
    pull, shear = result.failure_envelope({"stress_xx": 1}, {"stress_xy": 1}).T
    assert np.sqrt(pull**2 + 3 * shear**2) == pytest.approx(60, rel=2e-3)
    assert {*np.sign(pull)} == {*np.sign(shear)} == {-1, 0, 1}


def test_the_stress_from_cooling_stays_while_the_load_grows():
    """Along layers with no contraction, the strain is one: 0.75 × 2 + 0.25 × 10 = 4 is their modulus."""
    materials = {0: solid(2, 0, thermal_expansion=0.01, strength={"tension": 3}), 1: solid(10, 0, thermal_expansion=0)}
    result = homogenize(LAYERS, materials, faces="periodic", tolerance=1e-10)
    residual = 2 * 100 * (0.01 - 0.75 * 2 * 0.01 / 4)
    assert result.statistics({"temperature": -100})[0]["yy"].mean == pytest.approx(residual)
    found = result.first_failure({"stress_yy": 1, "temperature": -100})
    assert (found.factor, found.phase) == (pytest.approx((3 - residual) * 4 / 2, rel=2e-3), 0)
    assert result.first_failure({"temperature": -100}).factor == pytest.approx(3 / residual, rel=2e-3)
    assert result.first_failure({"stress_yy": 1, "temperature": -1000}).factor == 0


def test_failure_needs_a_strength():
    with pytest.raises(InputError, match="no solid has a strength"):
        homogenize(LAYERS, {0: solid(1), 1: solid(2)}).first_failure("xx")
