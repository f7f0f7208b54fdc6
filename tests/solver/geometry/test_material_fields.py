"""A coefficient that varies from voxel to voxel."""

import numpy as np
import plain
import pytest
from cases import PHYSICS, anisotropic, material, noise, relative_error, three_phases

from lippmann.solver import Conductor, InputError, MaterialField, homogenize

pytestmark = pytest.mark.filterwarnings("error")


def field_of(labels, materials):
    constants = [material.constants() for material in materials.values()]
    return MaterialField(**{key: np.array([c[key] for c in constants])[labels] for key in constants[0]})


@pytest.mark.parametrize("grid", [None, 4, 14])
@pytest.mark.parametrize("shape", [(7, 9), (7, 5, 6)])
@pytest.mark.parametrize("physics", PHYSICS)
def test_a_field_of_three_materials_is_their_image(physics, shape, grid):
    labels = noise(shape)
    general = {label: anisotropic(physics, len(shape), label, 2**label) for label in range(3)}
    for materials in three_phases(physics, 5), general:
        for mixing in "reuss", "voigt", "consistent", "center":
            settings = {"grid": grid, "mixing": mixing, "reference": material(physics, 0.1), "tolerance": 1e-10}
            settings |= {"voxel_size": (1, 2, 3)[: len(shape)], "loads": ["x" if physics == "conduction" else "xy"]}
            field, image = (
                homogenize(field_of(labels, materials), **settings),
                homogenize(labels, materials, **settings),
            )
            assert relative_error(field.tensor, image.tensor) < 1e-9
        for name in field.bounds:
            assert relative_error(*(each._cell.composition.bounds[name] for each in (field, image))) < 1e-12


def test_a_smooth_coefficient_converges_to_its_closed_form():
    """For k = a(x) b(y), A*_xx is the harmonic mean of a times the arithmetic mean of b."""
    x, y = (np.indices((32, 32)) + 0.5) * 2 * np.pi / 32
    result = homogenize(MaterialField(permeability=(2 + np.sin(x)) * (3 + np.cos(y))), tolerance=1e-10)
    assert relative_error(result.tensor, np.diag([3**0.5 * 3, 2 * 8**0.5])) < 1e-9


def test_an_isotropic_polycrystal_in_the_plane_has_dykhnes_conductivity():
    angles = np.random.default_rng(0).uniform(0, np.pi, (48, 48))
    axes = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    field = MaterialField(conductivity=np.eye(2) + 3 * axes[..., :, None] * axes[..., None, :])
    assert np.linalg.det(homogenize(field, grid=96).tensor) == pytest.approx(4, rel=2e-3)


def test_one_constant_may_be_a_number_and_voxels_may_be_void_or_rigid():
    young = np.random.default_rng(0).uniform(1, 9, (6, 7))
    young[1, 1], young[4, 3] = 0, np.inf
    field = MaterialField(young_modulus=young, poisson_ratio=0.25)
    result = homogenize(field, green="rotated", tolerance=1e-8, fields=True)
    stiffness = np.minimum(young, 1e8)[..., None, None] * plain.mandel(material("elasticity", 0.4, 0.25), 2)
    assert (
        relative_error(
            result.mandel, plain.solve_voxels(np.maximum(stiffness, 1e-9 * np.eye(3)), np.eye(3), (1, 1), "rotated")[0]
        )
        < 1e-6
    )
    assert result.fields("xx").phase_means == {}


@pytest.mark.parametrize(
    ("keywords", "settings", "message"),
    [
        ({"conductivity": [[1, -1]]}, {}, r"conductivity is negative in the voxel \[0, 1\]"),
        ({"permeability": [[1], [np.nan]]}, {}, r"permeability is not a number in the voxel \[1, 0\]"),
        ({"conductivity": [[[[1, 0], [1, 1]]]]}, {}, "is not symmetric"),
        ({"conductivity": [[[[1, 2], [2, 1]]]]}, {}, "is not positive definite"),
        ({"conductivity": np.ones((2, 2, 3, 3))}, {}, "has shape"),
        ({"conductivity": [1, 2]}, {}, "has shape"),
        ({"conductivity": [["a"]]}, {}, "real numbers"),
        ({"conductivity": [[1]], "shear_modulus": [[1]]}, {}, "cannot be several"),
        ({"shear_modulus": [[1]]}, {}, "exactly two"),
        ({"shear_modulus": [[1, 1]], "bulk_modulus": [[1], [1]]}, {}, "must be one number or"),
        ({"shear_modulus": [[1, 1]], "poisson_ratio": [[0.3, 0.5]]}, {}, "poisson_ratio is 0.5"),
        ({"shear_modulus": 1, "bulk_modulus": [[1, 0]]}, {}, "both 0 for a void"),
        ({"conductivity": [[1, 2]]}, {"mixing": "laminate"}, "no interfaces"),
        ({"conductivity": [[1, 2]]}, {"materials": {0: Conductor(conductivity=1)}}, "its own materials"),
    ],
)
def test_bad_fields(keywords, settings, message):
    with pytest.raises(InputError, match=message):
        homogenize(MaterialField(**keywords), **settings)
