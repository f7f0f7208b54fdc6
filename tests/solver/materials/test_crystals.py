"""Crystals, and materials that are turned."""

import numpy as np
import pytest
from cases import COPPER, anisotropic
from scipy.spatial.transform import Rotation

from lippmann.solver import Conductor, Elastic, InputError

HEXAGONAL = {"c11": 165, "c12": 31, "c13": 50, "c33": 62, "c44": 40}
TURN = Rotation.from_rotvec([0.3, -0.8, 0.5])


def about(axis, degrees):
    return Rotation.from_rotvec(np.multiply(axis, degrees / np.linalg.norm(axis)), degrees=True)


@pytest.mark.parametrize(
    ("constants", "keeps", "breaks"),
    [
        ({"c11": 168, "c12": 121, "c44": 75}, about([1, 1, 1], 120), about([0, 0, 1], 45)),
        (HEXAGONAL, about([0, 0, 1], 17), about([1, 0, 0], 90)),
        (HEXAGONAL | {"c66": 20}, about([0, 0, 1], 90), about([0, 0, 1], 60)),
        (HEXAGONAL | {"c14": -18}, about([0, 0, 1], 120) * about([1, 0, 0], 180), about([0, 0, 1], 60)),
        (HEXAGONAL | {"c22": 140, "c23": 44, "c55": 30, "c66": 20}, about([0, 1, 0], 180), about([0, 0, 1], 90)),
    ],
)
def test_a_crystal_has_its_constants_and_its_symmetry(constants, keeps, breaks):
    crystal = Elastic(**constants)
    assert {key: crystal.voigt[int(key[1]) - 1, int(key[2]) - 1] for key in constants} == constants
    assert crystal.rotated(keeps).voigt == pytest.approx(crystal.voigt, abs=1e-10)
    assert np.abs(crystal.rotated(breaks).voigt - crystal.voigt).max() > 1


def test_turning_is_that_of_a_tensor_of_fourth_order():
    expansion = np.diag([1.0, 2.0, 4.0])
    solid, places = (
        Elastic(voigt=anisotropic("elasticity", 3, 0).voigt, thermal_expansion=[1, 2, 4]),
        np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]]),
    )
    matrix, turned = TURN.as_matrix(), solid.rotated(TURN)
    expected = np.einsum("ai,bj,ck,dl,ijkl->abcd", *[matrix] * 4, solid.voigt[places][:, :, places])
    assert turned.voigt[places][:, :, places] == pytest.approx(expected)
    assert turned.thermal_expansion == pytest.approx(matrix @ expansion @ matrix.T)


def test_a_conductor_keeps_its_resistance_and_conducts_along_its_turned_axis():
    turned = Conductor(conductivity=[5, 1, 1], interface_resistance=2).rotated(TURN)
    axis = TURN.apply([1, 0, 0])
    assert turned.conductivity @ axis == pytest.approx(5 * axis) and turned.interface_resistance == 2
    assert Conductor(**turned.constants()) == turned != Conductor(conductivity=turned.conductivity)


def test_a_void_stays_one_with_any_further_constant():
    assert Elastic(young_modulus=0, thermal_expansion=1).is_void
    assert Conductor(conductivity=0, interface_resistance=1).is_void


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Elastic(c11=1, c12=0.5), "a crystal has c11, c12, c44 if cubic"),
        (lambda: Elastic(c11=1, c12=2, c44=1), "not positive definite"),
        (lambda: Elastic(c11=3, c12=1, c44=1, poisson_ratio=0.3), "no moduli and no matrix"),
        (lambda: Elastic(c11=3, c12=1, c44=1, thermal_expansion=[1] * 6), "thermal_expansion must be"),
        (lambda: Conductor(conductivity=1, interface_resistance=-1), "positive or 0"),
        (lambda: COPPER.rotated(np.eye(3)), "must be a scipy"),
        (lambda: COPPER.rotated(Rotation.identity(2)), "it must be one"),
        (lambda: Conductor(conductivity=[1, 2]).rotated(TURN), "only be turned about z"),
    ],
)
def test_bad_constants_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
