"""Which axis of a material lies along a fibre."""

import math

import numpy as np
import pytest

from lippmann.solver import Conductor, Elastic, InputError, ellipsoids, fibres, homogenize
from lippmann.solver.materials.particle_axis import onto_particle_axis
from lippmann.workflow import Campaign

CARBON = {"c11": 15.12, "c12": 1.12, "c13": 3.25, "c33": 226.3, "c44": 15}
SAPPHIRE = {"c11": 497, "c12": 163, "c13": 116, "c14": 22, "c33": 501, "c44": 147}
ALONG_X, ALONG_Z = [-0.5e-6, 15e-6, 15e-6], [15e-6, 15e-6, -0.5e-6]
EPOXY = {"young_modulus": 4.2, "poisson_ratio": 0.34, "thermal_expansion": 45e-6}


def orthorhombic(factor, **more):
    return Elastic(**CARBON, c22=factor * CARBON["c11"], c23=3.25, c55=15, c66=7, **more)


def axis_of(material, stated=None):
    return "xyz"[np.abs(onto_particle_axis(material, stated)[0]).argmax()]


@pytest.mark.parametrize(
    ("material", "axis"),
    [
        (Elastic(**CARBON, thermal_expansion=ALONG_Z), "z"),
        (Elastic(**CARBON, thermal_expansion=[1, 1, 1]), "z"),
        (orthorhombic(1.05), "z"),
        (Elastic(c11=226, c22=15, c33=18, c12=3, c13=3, c23=1, c44=7, c55=15, c66=14), "x"),
        (Elastic(c11=168, c12=121, c44=75, thermal_expansion=[2, 1, 2]), "y"),
        (Elastic(young_modulus=70, poisson_ratio=0.2, thermal_expansion=ALONG_Z), "z"),
        (Conductor(conductivity=[30, 30, 2]), "z"),
        (Conductor(conductivity=[100, 10, 12]), "x"),
        (Conductor(conductivity=[9, 1]), "x"),
    ],
)
def test_constants_that_state_their_axis(material, axis):
    assert axis_of(material) == axis


@pytest.mark.parametrize("stated", [None, "x", "z"])
def test_a_stiffness_and_an_expansion_about_different_axes_are_refused(stated):
    with pytest.raises(InputError, match="z in its stiffness, and x in its thermal_expansion"):
        axis_of(Elastic(voigt=Elastic(**CARBON).voigt, thermal_expansion=ALONG_X), stated)


def test_a_crystal_with_a_datasheets_expansion_is_refused_in_any_microstructure():
    with pytest.raises(InputError, match=r"two axes.*1\.5e-05, 1\.5e-05, -5e-07"):
        Elastic(**CARBON, thermal_expansion=ALONG_X)


@pytest.mark.parametrize(
    "material",
    [
        orthorhombic(1.1),
        orthorhombic(2, thermal_expansion=ALONG_Z),
        Elastic(**SAPPHIRE),
        Elastic(**CARBON, thermal_expansion=[14e-6, 15e-6, -0.5e-6]),
        Conductor(conductivity=[10, 12, 100]),
    ],
)
def test_a_material_without_symmetry_needs_its_axis_named(material):
    with pytest.raises(InputError, match='material_axis = "z"'):
        axis_of(material)
    assert [axis_of(material, axis) for axis in "xyz"] == list("xyz")


def test_no_change_of_a_transverse_constant_lays_a_fibre_sideways():
    rng = np.random.default_rng(0)
    for _ in range(200):
        values, place = 1 + 10 ** rng.uniform(-6, 0.5) * rng.random(3), rng.integers(3)
        values[place] = 20
        try:
            assert axis_of(Conductor(conductivity=values)) == "xyz"[place]
        except InputError as error:
            assert f'material_axis = "{"xyz"[place]}"' in str(error)


def test_a_ply_of_orthorhombic_fibres_follows_the_rule_of_mixtures():
    ply = fibres(4, 0.6, aspect_ratio=math.inf, orientation="x", material_axis="z")
    result = homogenize(ply, {"matrix": Elastic(**EPOXY), "inclusion": orthorhombic(1.1, thermal_expansion=0)}, grid=16)
    assert result.engineering_constants["young_modulus_x"] == pytest.approx(136.7, rel=5e-3)


@pytest.mark.parametrize("axis", "xyz")
def test_parallel_particles_along_the_named_axis_leave_the_material_unturned(axis):
    cell, own = ellipsoids(1, 0.1, aspect_ratio=1.5, orientation=axis, material_axis=axis), np.diag([2.0, 3, 5])
    result = homogenize(cell, dict.fromkeys(cell.phase_names, Conductor(conductivity=own)), grid=4)
    assert result.tensor == pytest.approx(own, abs=1e-5) and result.bounds["voigt"].tensor == pytest.approx(own)


def test_a_campaign_refuses_before_any_work():
    shapes = {"kind": "fibres", "count": 4, "volume_fraction": 0.3, "aspect_ratio": math.inf}
    glass = {"young_modulus": 70, "poisson_ratio": 0.2, "thermal_expansion": np.diag([1, 2, 9]).tolist()}
    keys = {"materials": {"matrix": EPOXY, "inclusion": glass}, "grids": [8]}
    with pytest.raises(InputError, match="material_axis"):
        Campaign(microstructure=shapes, **keys)
    Campaign(microstructure=shapes | {"material_axis": "z"}, **keys)
