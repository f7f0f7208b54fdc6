"""The answer for a sample that is clearly anisotropic."""

import base64
import json
import re

import numpy as np
import pytest
from campaigns import lippmann_here
from cases import long
from hypothesis import given
from hypothesis import strategies as st
from image_writers import WRITERS
from scipy.spatial.transform import Rotation

from lippmann.solver import Elastic, homogenize
from lippmann.solver.physics.elasticity import Elasticity

SOLIDS = ["-m", "0:E=1,nu=0.3", "-m", "1:E=20,nu=0.3"]
COMPONENTS = ["xx", "yy", "zz", "yz", "xz", "xy"]
MODULI = ["young_modulus_x", "young_modulus_y", "young_modulus_z"] + [f"shear_modulus_{n}" for n in COMPONENTS[3:]]


def solved(path, *arguments):
    done = lippmann_here("solve", path, *arguments)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout) if "--json" in arguments else done.stdout


@pytest.fixture
def laminate(tmp_path):
    return WRITERS["imagej stack.tif"](tmp_path, (np.indices((6, 6, 8))[2] < 2).astype(np.uint8), (2, 2, 3))[0]


def test_a_laminate_is_headlined_by_its_moduli_along_the_axes(laminate, tmp_path):
    estimate = solved(laminate, *SOLIDS, "--json", "--store", tmp_path / "store")["estimate"]
    # With equal Poisson's ratios, Voigt's mean is exact along the layers.
    exact = {"young_modulus_x": 5.75, "shear_modulus_xy": 5.75 / 2.6, "shear_modulus_xz": 1 / 2.6 / (0.75 + 0.25 / 20)}
    for name, value in exact.items():
        assert estimate[name]["value"] == pytest.approx(value, rel=1e-6) and estimate[name]["grid_error"] < 1e-3
    answer, text = (lippmann_here("results", tmp_path / "store", *flag).stdout for flag in ([], ["--details"]))
    assert "Young's modulus along z" in answer and "bulk modulus" not in answer and "Voigt matrix" in text

    assert lippmann_here("report", tmp_path / "store").returncode == 0
    page = (tmp_path / "store.html").read_text()
    figures = " ".join(base64.b64decode(found).decode() for found in re.findall(r"svg\+xml;base64,([^\"]+)", page))
    assert "modulus by direction" in page and "A* against the voxel size" not in page
    assert "2 um" in figures and "voxel size h" not in figures


def test_a_conductor_is_headlined_by_its_diagonal_only_if_it_is_anisotropic(laminate):
    answer = solved(laminate, "-m", "0:k=1", "-m", "1:k=9")
    assert re.search(r"across z +3\.000", answer) and re.search(r"along z +1\.2857", answer)
    assert "along z" not in solved(laminate, "-m", "0:k=1", "-m", "1:k=1.1")


@pytest.mark.parametrize(("seed", "options"), [long(0, []), long(1, []), (2, ["--refine"])])
def test_their_intervals_hold_the_moduli_of_a_much_finer_grid(tmp_path, seed, options):
    """The streaks lie askew, so that the entries off the diagonal count."""
    streaks = np.random.default_rng(seed).random((2, 6, 6)) < 0.4
    labels = np.array([np.roll(streaks[x // 4], x // 2, 0) for x in range(6)], np.uint8)
    np.save(tmp_path / "streaks.npy", labels)
    estimate = solved(tmp_path / "streaks.npy", *SOLIDS, *options, "--faces=periodic", "--json")["estimate"]
    materials = {label: Elastic(young_modulus=young, poisson_ratio=0.3) for label, young in enumerate([1, 20])}
    fine = homogenize(labels, materials, faces="periodic", grid=48, tolerance=1e-3)
    reuss, voigt = (fine.bounds[name].engineering_constants for name in ("reuss", "voigt"))
    for name in MODULI:
        low, high = estimate[name]["interval"]
        assert reuss[name] * (1 - 1e-3) < low < fine.engineering_constants[name] < high < voigt[name] + 1e-9, name


@given(st.integers(0, 999))
def test_youngs_modulus_along_a_direction_is_that_of_the_turned_solid(seed):
    factor = np.random.default_rng(seed).normal(size=(6, 6))
    voigt, turn = factor @ factor.T + np.eye(6), Rotation.random(rng=seed).as_matrix()
    places = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
    turned = np.einsum("ai,bj,ck,dl,ijkl->abcd", *[turn] * 4, voigt[places][:, :, places], optimize=True)
    first, second = np.transpose([(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)])
    compliance = np.linalg.inv(turned[first, second][:, first, second])
    assert Elasticity(3).along(voigt, turn) == pytest.approx(1 / compliance.diagonal()[:3])
