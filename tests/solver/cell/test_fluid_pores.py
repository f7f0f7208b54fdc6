"""Fluids as one pressure in each cluster of pores."""

import numpy as np
import pytest
from cases import blobs, porous, relative_error
from porous_media import coarse_after, sponge
from scipy.ndimage import label

from lippmann.solver import Elastic, homogenize

QUARTZ, WATER = Elastic(bulk_modulus=37, shear_modulus=44), Elastic(bulk_modulus=2.25, shear_modulus=0)
OIL, VOID = Elastic(bulk_modulus=0.75, shear_modulus=0), porous("elasticity")[0]
NORMAL = np.array([1, 1, 1, 0, 0, 0])


def one_pore(shape, seed=0):
    """Label 0 hangs together through faces, and the solid has contacts through edges."""
    clusters = label(sponge(shape, 0.4, 0.8, seed))[0]
    return (clusters != np.bincount(clusters[clusters > 0]).argmax()).astype("u1")


@pytest.mark.parametrize("faces", ["periodic", "plates"])
@pytest.mark.parametrize("scheme", [{}, {"contacts": "corners"}, {"hourglass": 0.1, "contacts": "faces"}])
def test_a_saturated_rock_obeys_the_anisotropic_relation_of_gassmann(faces, scheme):
    labels, settings = one_pore((10, 9, 11)), {"faces": faces, "tolerance": 1e-9, **scheme}
    dry, wet = (homogenize(labels, {0: pore, 1: QUARTZ}, **settings) for pore in (VOID, WATER))
    biot, porosity = NORMAL - dry.tensor @ NORMAL / (3 * 37), 1 - labels.mean()
    modulus = 1 / (porosity / 2.25 + (biot @ NORMAL / 3 - porosity) / 37)
    assert relative_error(wet.tensor, dry.tensor + modulus * np.outer(biot, biot)) < 1e-8
    assert sum(wet.iterations.values()) < 1.3 * sum(dry.iterations.values())


def test_two_fluids_in_one_pore_mix_by_woods_rule_and_a_bubble_drains_it():
    labels, settings = (
        one_pore((8, 9, 7)),
        {"faces": "periodic", "green": "hexahedra", "loads": ["xx"], "tolerance": 1e-9},
    )
    mixed = np.where((labels == 0) & (np.arange(7) < 3), 2, labels)
    share = np.mean(mixed[labels == 0] == 2)
    wood = Elastic(bulk_modulus=1 / (share / 0.75 + (1 - share) / 2.25), shear_modulus=0)
    for second, alike in (OIL, wood), (VOID, VOID):
        result = homogenize(mixed, {0: WATER, 1: QUARTZ, 2: second}, **settings)
        assert relative_error(result.tensor, homogenize(labels, {0: alike, 1: QUARTZ}, **settings).tensor) < 1e-8


def test_layers_of_fluid_and_solid_carry_one_normal_stress():
    result = homogenize(np.array([[1], [0], [1], [2], [2]]), {0: WATER, 1: QUARTZ, 2: OIL}, green="hexahedra")
    assert result.tensor[0, 0] == pytest.approx(5 / (1 / 2.25 + 2 / (37 + 4 * 44 / 3) + 2 / 0.75), rel=1e-4)
    assert result.tensor[2, 2] == 0


@pytest.mark.parametrize("faces", ["periodic", "plates"])
def test_each_pore_has_its_own_pressure_on_any_threads_and_with_the_coarse_space(faces):
    labels, settings = 1 - blobs(0.25, (26, 21)), {"faces": faces, "fields": True, "residual": 1e-10}
    result = homogenize(labels, {0: WATER, 1: QUARTZ}, **settings)
    fields = result.fields("xx")
    assert fields.stress.mean(axis=(1, 2))[:2] == pytest.approx(result.tensor[:2, 0], rel=1e-7)
    assert fields.strain.mean(axis=(1, 2))[:2] == pytest.approx([1, 0], abs=1e-8)
    expected = 2.25 * fields.strain[:2, labels == 0].sum(axis=0) * np.array([[1], [1], [0]])
    assert fields.stress[:, labels == 0] == pytest.approx(expected, abs=1e-7)
    assert 2 < len(np.unique(expected[0].round(6))) <= label(labels == 0)[1]
    with coarse_after(0):
        other = homogenize(labels, {0: WATER, 1: QUARTZ}, threads=3, **settings)
    for load in "xx", "xy":
        assert relative_error(other.fields(load).stress, result.fields(load).stress) < 1e-7


def test_a_heated_fluid_presses_as_levins_relation_says():
    water, quartz = (Elastic(**own.constants(), thermal_expansion=alpha) for own, alpha in [(WATER, 7), (QUARTZ, 1)])
    result = homogenize(one_pore((8, 9, 7)), {0: water, 1: quartz}, faces="periodic", fields=True, residual=1e-10)
    excess = np.linalg.solve(result.tensor, NORMAL) - NORMAL / (3 * 37)
    expected = NORMAL + (7 - 1) / (1 / (3 * 2.25) - 1 / (3 * 37)) * excess
    assert result.thermal_expansion == pytest.approx(expected, abs=1e-6)
    freely = result.fields("temperature")
    assert freely.stress.mean(axis=(1, 2, 3)) == pytest.approx(np.zeros(6), abs=1e-6)
    swelling = freely.strain[:3, one_pore((8, 9, 7)) == 0].sum(axis=0)
    assert freely.stress[0, one_pore((8, 9, 7)) == 0] == pytest.approx(2.25 * (swelling - 3 * 7), rel=1e-6)
