"""Interfaces that resist."""

import math

import numpy as np
import pytest
from cases import long, relative_error, spheres_16, two_phases

from lippmann.solver import (
    Conductor,
    InputError,
    Spheres,
    ellipsoids,
    fibres,
    gaussian_field,
    homogenize,
    lattice,
    polycrystal,
)

MATRIX = Conductor(conductivity=1)


def resisting(conductivity, resistance):
    return {"matrix": MATRIX, "inclusion": Conductor(conductivity=conductivity, interface_resistance=resistance)}


def maxwell_in_a_plane(fraction, equivalent):
    polarizability = (equivalent - 1) / (equivalent + 1)
    return (1 + fraction * polarizability) / (1 - fraction * polarizability)


@pytest.mark.parametrize(("grid", "allowed"), [(24, 0.01), long(64, 0.002)])
@pytest.mark.parametrize(
    ("alpha", "of_16", "of_lattice"), [(0.1, 1.907178, 1.905628), (0.9, 1, 1), (2, 0.763838, 0.764354)]
)
def test_spheres_meet_the_multipole_values(alpha, of_16, of_lattice, grid, allowed):
    for spheres, expected in (spheres_16(), of_16), (lattice("sc", 0.4), of_lattice):
        result = homogenize(spheres, resisting(10, alpha * spheres.radii[0]), grid=grid, loads=["z"])
        assert result.tensor[2, 2] == pytest.approx(expected, rel=allowed)


@pytest.mark.parametrize("keys", [{}, {"faces": "plates"}, {"grid": (14, 4, 3)}, {"threads": 2}], ids=str)
def test_layers_add_their_resistances(keys):
    image = np.array([0, 0, 1, 2, 2, 1, 0])[:, None, None] * np.ones((1, 2, 3), int)
    materials = {
        0: Conductor(conductivity=1, interface_resistance=0.5),
        1: Conductor(conductivity=[3, 4, 5], interface_resistance=2),
        2: Conductor(conductivity=7),
    }
    tensor = homogenize(image, materials, voxel_size=0.1, tolerance=1e-10, **keys).tensor
    assert tensor == pytest.approx(
        np.diag([0.7 / (0.3 + 0.2 / 3 + 0.2 / 7 + 2 * 2.5 + 2 * 2), 25 / 7, 27 / 7]), abs=1e-9
    )


@pytest.mark.parametrize(("conductivity", "alpha"), [(10, 0.9), (10, 3), (1, 1), (math.inf, 0.5)])
def test_a_disk_acts_like_one_of_a_lower_conductivity(conductivity, alpha):
    """As a shape, as an ellipse, and as an image, whose steps have 27 % more length."""
    radius, expected = math.sqrt(0.1 / math.pi), maxwell_in_a_plane(0.1, 1 / (1 / conductivity + alpha))
    materials = resisting(conductivity, alpha * radius)
    for disk in Spheres([[0.4, 0.3]], radius), ellipsoids(1, 0.1, aspect_ratio=1, orientation="x", dimension=2):
        assert homogenize(disk, materials, grid=64).conductivity == pytest.approx(expected, rel=2e-3)
    image = np.hypot(*(np.indices((64, 64)) + 0.5) / 64 - 0.47) < radius
    result = homogenize(image, dict(enumerate(materials.values())), voxel_size=1 / 64)
    assert result.conductivity == pytest.approx(expected, rel=3e-3)


def test_it_does_not_matter_which_side_has_the_resistance():
    field, other = gaussian_field(0.2, 0.3, dimension=2), Conductor(conductivity=1, interface_resistance=0.05)
    first = homogenize(field, resisting(5, 0.05), grid=24, tolerance=1e-9)
    second = homogenize(field, {"matrix": other, "inclusion": Conductor(conductivity=5)}, grid=24, tolerance=1e-9)
    assert relative_error(first.tensor, second.tensor) < 1e-8


def test_a_vanishing_resistance_leaves_the_laminate():
    packing = fibres(4, 0.15, aspect_ratio=3)
    faint, perfect = (
        homogenize(packing, own, grid=8, tolerance=1e-9) for own in (resisting(8, 1e-12), two_phases("conduction", 8))
    )
    assert relative_error(faint.tensor, perfect.tensor) < 1e-8


def test_along_continuous_fibres_it_changes_nothing():
    result = homogenize(fibres(3, 0.4, aspect_ratio=math.inf), resisting(50, 1), grid=16)
    assert result.tensor[2, 2] == pytest.approx(0.6 + 0.4 * 50, rel=2e-3) and result.tensor[0, 0] < 1


def test_each_grain_has_a_skin():
    """One grain is a square, with two skins between it and its image."""
    one = homogenize(
        polycrystal(1, dimension=2), {"grain": Conductor(conductivity=1, interface_resistance=0.05)}, grid=8
    )
    assert one.conductivity == pytest.approx(1 / 1.1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"green": "hexahedra"}, "only 'rotated'"),
        ({"method": "cg"}, "cannot take an"),
        ({"bracket": True}, "bracket cannot"),
    ],
)
def test_schemes_that_would_leak_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        homogenize(lattice("sc", 0.2), resisting(10, 1), grid=4, **keys)
