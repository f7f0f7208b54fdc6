"""The derivatives of A* by the constants, against central differences of whole solves."""

import numpy as np
import pytest
from cases import COPPER, blobs, long, noise, spheres_16
from decisions import CARBON, in_matrix, solid

from lippmann.solver import Conductor, Elastic, InputError, fibres, hard_spheres, homogenize, polycrystal, tpms
from lippmann.solver.materials.base import as_keywords

SPHERES, IMAGE = hard_spheres(4, 0.3), blobs(0.55, (8, 6, 7))
THREE = IMAGE * (1 + noise(IMAGE.shape, labels=2))
WATER = Elastic(bulk_modulus=2, shear_modulus=0)


def conductor(conductivity, **others):
    return Conductor(conductivity=conductivity, **others)


CASES = {
    "laminate": (SPHERES, in_matrix(solid(3), solid(20, 0.2)), {"grid": 8}),
    "contact": (SPHERES, in_matrix(solid(3), solid(300, 0.2)), {"grid": 8}),
    "pores": (SPHERES, in_matrix(solid(3), solid(0)), {"grid": 8}),
    "voids between plates": (THREE, {0: solid(0), 1: solid(3, 0.48), 2: solid(8)}, {"faces": "plates"}),
    "conduction between plates": (THREE, {0: conductor(0), 1: conductor(3), 2: conductor(9)}, {"faces": "plates"}),
    "sheet": (IMAGE[0], {0: solid(1), 1: solid(30)}, {"faces": "periodic", "plane": "stress"}),
}
FURTHER = {
    "very stiff": (SPHERES, in_matrix(solid(3), solid(3000, 0.2)), {"grid": 12}),
    "rigid": (SPHERES, in_matrix(solid(3), Elastic(young_modulus=np.inf)), {"grid": 12}),
    "resisting": (SPHERES, in_matrix(conductor(1), conductor(50, interface_resistance=0.1)), {"grid": 12}),
    "carbon": (fibres(6, 0.1, aspect_ratio=4), in_matrix(solid(3), Elastic(**CARBON)), {"grid": 12}),
    "grains": (polycrystal(8), {"grain": COPPER}, {"grid": 10}),
    "gyroid": (tpms("gyroid", 0.25), in_matrix(solid(0), solid(3)), {"grid": 14}),
    "periodic voids": (IMAGE, {0: solid(0), 1: solid(3)}, {"faces": "periodic"}),
    "fluid": (IMAGE, {0: WATER, 1: solid(30)}, {"faces": "periodic", "threads": 2}),
    "fluid between plates": (IMAGE, {0: WATER, 1: solid(30)}, {"faces": "plates"}),
    "finite volumes": (IMAGE, {0: conductor(1), 1: conductor(100)}, {"faces": "periodic", "green": "finite-volume"}),
}


@pytest.mark.parametrize("name", [*CASES, *map(long, FURTHER)])
def test_they_match_central_differences(name):
    cell, materials, choices = (CASES | FURTHER)[name]
    result = homogenize(cell, materials, sensitivities=True, tolerance=1e-11, **choices)
    choices = choices | {key: getattr(result.options, key) for key in ("green", "mixing", "hourglass", "contacts")}
    found = [(phase, *item) for phase, own in result.sensitivities.items() for item in own.items()]
    assert len(found) >= 2
    for phase, constant, derivative in found:
        given = as_keywords(materials[phase])
        step = 1e-4 * given[constant]
        moved = (type(materials[phase])(**given | {constant: given[constant] + own}) for own in (-step, step))
        low, high = (homogenize(cell, materials | {phase: own}, tolerance=1e-11, **choices).tensor for own in moved)
        assert np.abs((high - low) / (2 * step) - derivative).max() < 1e-5 * np.abs(derivative).max()


@pytest.mark.parametrize("faces", ["periodic", "scan"])
def test_the_moduli_times_their_derivatives_add_up_to_the_tensor(faces):
    result = homogenize(IMAGE, {0: solid(1), 1: solid(30)}, sensitivities=True, faces=faces, tolerance=1e-9)
    total = sum(value * result.sensitivities[phase]["young_modulus"] for phase, value in enumerate([1, 30]))
    assert total == pytest.approx(result.tensor, abs=1e-4 * result.tensor.max())
    own = result.sensitivities_of("young_modulus_x")
    expected = result.engineering_constants["young_modulus_x"]
    assert own[0]["young_modulus"] + 30 * own[1]["young_modulus"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("contrast", [0, 3])
def test_second_moments_are_those_of_the_derivatives(contrast):
    """⟨σ_vm²⟩ = 3 μ² ε · (∂A*/∂μ) ε / φ"""
    materials = in_matrix(*(Elastic(shear_modulus=own, bulk_modulus=2.5 * own) for own in (1, contrast)))
    result = homogenize(spheres_16(), materials, grid=16, sensitivities=True, fields=True, tolerance=1e-9)
    for phase, own in result.statistics("xy").items():
        slope, share = result.sensitivities[phase]["shear_modulus"][5, 5], result.fields("xy").fraction(phase).mean()
        moment = own["von_mises"].mean ** 2 + own["von_mises"].std ** 2
        assert moment == pytest.approx(3 * materials[phase].shear_modulus ** 2 * slope / share, rel=1e-4)


def test_they_must_be_asked_for():
    with pytest.raises(InputError, match="sensitivities=True"):
        _ = homogenize(IMAGE[0], {0: solid(1), 1: solid(2)}).sensitivities
