"""The unit of length changes nothing, however small or large it is."""

import math

import numpy as np
import pytest
from campaigns import lippmann_here, run_here
from cases import POROUS_FLOW, long, noise

from lippmann.solver import (
    Conductor,
    InputError,
    Spheres,
    ellipsoids,
    fibres,
    gaussian_field,
    hard_spheres,
    homogenize,
    overlapping_spheres,
    polycrystal,
    tpms,
)

UNITS = 1e-200, 1e200
PACKING = hard_spheres(4, 0.3)
SHAPES = {
    "fibres": lambda unit: fibres(4, 0.15, aspect_ratio=3, diameter=unit),
    "continuous fibres": lambda unit: fibres(3, 0.3, aspect_ratio=math.inf, diameter=unit),
    "ellipsoids": lambda unit: ellipsoids(4, 0.15, aspect_ratio=2, diameter=unit),
    "closed foam": lambda unit: polycrystal(3, grain_size=unit, wall_thickness=0.2),
    "open foam": lambda unit: polycrystal(3, grain_size=unit, strut_thickness=0.3),
    "field": lambda unit: gaussian_field(0.3 * unit, 0.4, box=unit),
    "overlapping spheres": lambda unit: overlapping_spheres(5, 0.4, diameter=unit),
    "gyroid": lambda unit: tpms("gyroid", 0.3, period=unit),
    "spheres": lambda unit: Spheres(PACKING.centers * unit, PACKING.radii * unit, box=unit),
}


def two_conductors(names, resistance):
    return {names[0]: Conductor(conductivity=1), names[1]: Conductor(conductivity=50, interface_resistance=resistance)}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("resistance", [0, 0.05])
@pytest.mark.parametrize("name", [*SHAPES, "image"])
def test_a_conductivity_is_the_same(name, resistance):
    def solved(unit):
        if name == "image":
            materials, keys = two_conductors([0, 1], resistance * unit), {"voxel_size": unit, "bracket": True}
            result = homogenize(noise((6, 7, 5), labels=2), materials, tolerance=1e-8, **keys)
            return np.array([result.tensor, result.bracket.lower])
        cell = SHAPES[name](unit)
        return homogenize(cell, two_conductors(cell.phase_names, resistance * unit), grid=8, tolerance=1e-8).tensor

    expected = solved(1)
    for unit in UNITS:
        assert solved(unit) == pytest.approx(expected, rel=1e-5, abs=1e-5)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", ["hard-spheres", long("overlapping-spheres"), long("fibres")])
def test_so_is_a_campaign(kind, tmp_path):
    def answer(unit):
        shapes = {"kind": kind, "count": 5, "volume_fraction": 0.2, "diameter": unit, "dimension": 2}
        shapes |= {"aspect_ratio": 3} if kind == "fibres" else {}
        materials = {"matrix": {"conductivity": 1}, "inclusion": {"conductivity": 100}}
        keys = {"realizations": 3, "controls": 6 * (kind != "fibres") or None, "grids": [12, 18, 28]}
        keys = {key: value for key, value in keys.items() if value}
        found = run_here(tmp_path / str(unit), microstructure=shapes, materials=materials, **keys).summary()
        return [found["estimate"]["conductivity"][key] for key in ("value", "sampling_error")]

    expected = answer(1)
    for unit in UNITS:
        assert answer(unit) == pytest.approx(expected, rel=1e-3)


def test_a_permeability_goes_with_the_square_as_far_as_numbers_reach(tmp_path):
    image = noise((6, 6), labels=4).clip(0, 1)
    one, tiny = (homogenize(image, POROUS_FLOW, voxel_size=size).tensor for size in (1, 1e-120))
    assert tiny / 1e-240 == pytest.approx(one) and one[0, 0] > 0
    np.save(path := tmp_path / "pores.npy", image)
    for unit in UNITS:
        with pytest.raises(InputError, match="beyond the range of numbers"):
            homogenize(image, POROUS_FLOW, voxel_size=unit)
        done = lippmann_here("solve", path, "-m0:wall", "-m1:pore", "--voxel-size", unit)
        assert done.returncode == 2 and "beyond the range of numbers" in done.stderr
