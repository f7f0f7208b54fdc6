"""Materials, results, and the errors for bad input."""

import dataclasses
import itertools
import pickle
import subprocess
import sys

import numpy as np
import pytest
from cases import PAPER_MATERIALS, anisotropic, three_phases

from lippmann.solver import Conductor, Elastic, InputError, MaterialField, Spheres, homogenize

CONSTANTS = {"young_modulus": 210.0, "poisson_ratio": 0.3, "shear_modulus": 210 / 2.6, "bulk_modulus": 175.0}
STEEL = Elastic(young_modulus=210, poisson_ratio=0.3)
LABELS = np.random.default_rng(0).integers(3, size=(4, 5, 3))
SPHERE = Spheres([[0.5, 0.5, 0.5]], 0.3)


@pytest.mark.parametrize("pair", list(itertools.combinations(CONSTANTS, 2)))
def test_any_two_constants_give_the_other_two(pair):
    solid = Elastic(**{key: CONSTANTS[key] for key in pair})
    assert {key: getattr(solid, key) for key in CONSTANTS} == pytest.approx(CONSTANTS)


def test_stiffness_matrices():
    assert STEEL.voigt[[0, 0, 5], [0, 1, 5]] == pytest.approx([282.6923, 121.1538, 80.7692], rel=1e-6)
    assert Elastic(voigt=STEEL.voigt.tolist()).young_modulus == pytest.approx(210)
    assert Elastic(mandel=STEEL.mandel).poisson_ratio == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shear_modulus": 1, "poisson_ratio": 0.5}, "poisson_ratio is 0.5"),
        ({"shear_modulus": 1, "poisson_ratio": -1}, "poisson_ratio is -1"),
        ({"shear_modulus": -1, "poisson_ratio": 0.3}, "shear_modulus is -1; it must be positive"),
        ({"bulk_modulus": np.nan, "poisson_ratio": 0.3}, "bulk_modulus is nan"),
        ({"bulk_modulus": "1", "poisson_ratio": 0.3}, "must be a number"),
        ({"young_modulus": 3, "shear_modulus": 1}, "less than 3 times"),
        ({"young_modulus": 9, "bulk_modulus": 1}, "less than 9 times"),
        ({"shear_modulus": 1}, "exactly two"),
        (CONSTANTS, "exactly two"),
        ({"shear_modulus": 1, "bulk_modulus": 0}, "both 0 for a void"),
        ({"young_modulus": np.inf, "bulk_modulus": 1}, "both infinite for a rigid solid"),
        ({"bulk_modulus": 1e308, "poisson_ratio": -0.99}, "range of double precision"),
        ({"voigt": np.eye(4)}, "6 × 6"),
        ({"voigt": np.triu(STEEL.voigt)}, r"voigt is not symmetric: entry \[0\]\[1\] is 121.154, and"),
        ({"voigt": np.ones((6, 6))}, "voigt is not positive definite"),
        ({"mandel": -np.eye(6)}, "not positive definite"),
    ],
)
def test_bad_elastic_materials(arguments, message):
    with pytest.raises(InputError, match=message):
        Elastic(**arguments)


@pytest.mark.parametrize(
    "value",
    [-1, np.nan, -np.inf, 10**400, None, True, "1", [1, -1], [[1, 1], [0, 1]]],
    ids=lambda value: str(value)[:5],
)
def test_bad_conductors(value):
    with pytest.raises(InputError, match="conductivity is"):
        Conductor(conductivity=value)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", [np.float16, np.float32, np.float64])
def test_numpy_floats_of_any_width(number):
    assert Conductor(conductivity=number(2.5)).conductivity == 2.5
    assert Conductor(conductivity=number("inf")).is_rigid
    with pytest.raises(InputError, match="permeability is nan; it must be a finite number"):
        Conductor(permeability=number("nan"))


def test_materials_are_values():
    crystal = Elastic(voigt=STEEL.mandel)
    for material in crystal, STEEL, Conductor(permeability=[1, 2, 3]), Elastic(young_modulus=0, poisson_ratio=0.3):
        copy = type(material)(**material.constants())
        assert copy == material == pickle.loads(pickle.dumps(material)) and hash(copy) == hash(material)
    assert Conductor(permeability=2) == Conductor(conductivity=2) != STEEL
    with pytest.raises(AttributeError):
        STEEL.shear_modulus = 1
    with pytest.raises(AttributeError, match="anisotropic"):
        _ = crystal.young_modulus


def test_a_plane_stiffness_is_the_plane_strain_part_of_a_solid():
    solid = anisotropic("elasticity", 3, 0)
    plane = Elastic(voigt=solid.voigt[np.ix_([0, 1, 5], [0, 1, 5])])
    tensors = [homogenize(LABELS[0] % 2, {0: STEEL, 1: phase}, tolerance=1e-10).tensor for phase in (solid, plane)]
    assert tensors[0] == pytest.approx(tensors[1])


def test_a_uniform_solid_has_its_own_moduli():
    result = homogenize(np.zeros((2, 2, 2), dtype=bool), {0: STEEL})
    assert result.tensor[5][5] == pytest.approx(STEEL.shear_modulus, rel=1e-15)
    assert (result.shear_modulus, result.bulk_modulus) == pytest.approx((210 / 2.6, 175), rel=1e-14)
    with pytest.raises(AttributeError, match="shear_modulus and bulk_modulus"):
        _ = result.conductivity
    plane = homogenize(np.zeros((2, 2)), {0: STEEL})
    assert plane.components == ("xx", "yy", "xy")
    assert (plane.shear_modulus, plane.bulk_modulus) == pytest.approx((210 / 2.6, 175 + 70 / 2.6), rel=1e-14)


def test_unsolved_columns_are_nan():
    full = homogenize(LABELS, three_phases("elasticity"))
    part = homogenize(LABELS, three_phases("elasticity"), loads=["xy", "yy"])
    assert list(part.iterations) == ["yy", "xy"]
    assert np.array_equal(part.tensor[:, [1, 5]], full.tensor[:, [1, 5]])
    assert np.isnan(part.tensor[:, [0, 2, 3, 4]]).all()
    assert np.isnan([part.shear_modulus, part.bulk_modulus]).all()
    assert part.response([0, 2, 0, 0, 0, 1]) == pytest.approx(full.tensor @ [0, 2, 0, 0, 0, 1])
    with pytest.raises(InputError, match="xx, which was not solved"):
        part.response([1, 0, 0, 0, 0, 0])


def test_the_recorded_options_repeat_the_solve():
    result = homogenize(SPHERE, PAPER_MATERIALS, grid=6)
    assert (result.options.green, result.options.mixing, result.options.method) == ("rotated", "contact", "cg")
    options = {field.name: getattr(result.options, field.name) for field in dataclasses.fields(result.options)}
    assert np.array_equal(homogenize(SPHERE, PAPER_MATERIALS, grid=6, **options).tensor, result.tensor)


@pytest.mark.parametrize(
    ("microstructure", "materials", "settings", "message"),
    [
        (LABELS, {0: STEEL, 1: STEEL}, {}, r"label 2 \(\d+\.?\d* % of the voxels\), which has no material"),
        (LABELS, {0: STEEL, 1: STEEL, 2: Conductor(conductivity=1)}, {}, "one physics"),
        (LABELS, {0: 1, 1: 1, 2: 1}, {}, "must be a Conductor or Elastic"),
        (LABELS, [STEEL] * 3, {}, "must be a dict"),
        (LABELS / 2, None, {}, "value 0.5"),
        (LABELS * np.nan, None, {}, "value nan"),
        (np.zeros(4), None, {}, "two or three axes"),
        (np.zeros((0, 3)), None, {}, "none empty"),
        ([[0, 1], [0]], None, {}, "rectangular"),
        (LABELS, None, {"grid": (2, 2)}, "one number or 3"),
        (LABELS, None, {"grid": 0}, "grid is 0"),
        (LABELS, None, {"grid": 10_000}, "needs .* TiB of memory"),
        (LABELS, None, {"voxel_size": (1, -1, 1)}, "voxel_size is -1"),
        (LABELS, None, {"reference_grid": 64}, "is for spheres"),
        (LABELS, None, {"green": "filterd"}, "green is 'filterd'; this version offers auto, filtered"),
        (LABELS, None, {"tolerance": 0}, "tolerance is 0"),
        (LABELS, None, {"residual": np.nan}, "residual is nan"),
        (LABELS, None, {"precondition": "no"}, "true or false"),
        (LABELS, None, {"loads": ["x"]}, "xx, yy, zz"),
        (LABELS, None, {"loads": []}, "one or more"),
        (LABELS, None, {"reference": Elastic(shear_modulus=0, poisson_ratio=0.3)}, "positive and finite"),
        (LABELS, None, {"reference": Elastic(shear_modulus=1e30, poisson_ratio=0.3)}, "too far from the phases"),
        (LABELS, None, {"reference": Elastic(voigt=np.eye(3))}, "reference does not fit: .* must be 6 × 6"),
        (LABELS % 1, {0: Conductor(conductivity=[1, 2])}, {}, "material of 0 does not fit: .* must be 3 × 3"),
        (LABELS, None, {"green": "rotated", "kernel_radius": 3}, "cuts the finite-element operator"),
        (LABELS, None, {"start": "warm"}, "start is 'warm'"),
        (LABELS, None, {"load": [1, 2]}, "one finite number for each"),
        (LABELS, None, {"fields": "yes"}, "true or false"),
        (LABELS, None, {"reference": Conductor(conductivity=1)}, "material for elasticity"),
        (SPHERE, PAPER_MATERIALS, {}, "need a grid"),
        (SPHERE, {"matrix": STEEL}, {"grid": 4}, "'matrix' and 'inclusion'"),
        (SPHERE, PAPER_MATERIALS, {"grid": 4, "voxel_size": (1, 2, 3)}, "is for images"),
        (SPHERE, PAPER_MATERIALS, {"grid": 8, "reference_grid": 4}, "finer than reference_grid"),
    ],
)
def test_bad_input(microstructure, materials, settings, message):
    with pytest.raises(InputError, match=message):
        homogenize(microstructure, materials or three_phases("elasticity"), **settings)


def test_a_smooth_field_beyond_double_precision_is_refused():
    with pytest.raises(InputError, match="double precision"):
        homogenize(MaterialField(conductivity=np.geomspace(1, 1e20, 400).reshape(20, 20)))


@pytest.mark.parametrize(
    ("centers", "radii", "message"),
    [
        ([[0.5, 0.5]], 0.6, "radius 0.6"),
        ([[0.5, 0.5]], np.nan, "radius nan"),
        ([[0.5, np.inf]], 0.1, "must be finite"),
        ([0.5, 0.5], 0.1, "shape"),
        ([[0.5, 0.5]], [0.1, 0.2], "shape"),
    ],
)
def test_bad_spheres(centers, radii, message):
    with pytest.raises(InputError, match=message):
        Spheres(centers, radii)


def test_touching_spheres_outside_the_cell_are_wrapped():
    assert Spheres([[-1e-20, 1.25], [0.5, -0.75]], 0.25).centers.tolist() == [[0, 0.25], [0.5, 0.25]]


def test_a_solve_imports_no_mpi_scheduler_or_store():
    code = (
        "import sys; from lippmann.solver import *; "
        "homogenize([[0], [1]], {0: Conductor(conductivity=1), 1: Conductor(conductivity=2)}); "
        "print([name for name in ('mpi4py', 'distributed', 'zarr', 'lippmann.storage') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True).strip() == "[]"
