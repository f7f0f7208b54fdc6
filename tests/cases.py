"""Materials and microstructures that several tests and benchmarks use."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from lippmann.solver import Conductor, Elastic, Pore, Spheres, Wall
from lippmann.solver.backend.fft.native import NativeTransform
from lippmann.solver.backend.parallel.decomposition import Decomposition
from lippmann.solver.cell.on_grid import on_grid
from lippmann.solver.green import GREEN_OPERATORS
from lippmann.solver.green.base import OperatorInputs
from lippmann.solver.green.convolution import Convolution
from lippmann.solver.physics import physics_of
from lippmann.solver.physics.conditions import Conditions
from lippmann.solver.studies import tensor_study

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"

PHYSICS = ["conduction", "elasticity"]
GREENS = ["filtered", "truncated", "consistent", "finite-difference", "finite-element", "rotated"]
FIXED_POINT = ["basic", "eyre-milton", "augmented-lagrangian", "monchiet-bonnet"]
METHODS = ["cg", "displacement-cg", "minres", "symmlq", *FIXED_POINT]
MIXINGS = ["consistent", "reuss", "voigt", "laminate", "gap", "adaptive", "center"]

PAPER_MATERIALS = {
    "matrix": Elastic(shear_modulus=1, poisson_ratio=0.3),
    "inclusion": Elastic(shear_modulus=1000, poisson_ratio=0.2),
}
PAPER_SETTINGS = {
    "green": "filtered",
    "mixing": "consistent",
    "reference": Elastic(shear_modulus=0.5, poisson_ratio=0.3),
    "reference_grid": 4096,
    "method": "cg",
    "precondition": False,
    "residual": 1e-5,
    "loads": ["xy"],
}
# A*_xyxy of the 500 spheres and the iterations to it, by an independent solver.
PAPER_VALUES = {8: (1.344728, 12), 16: (1.466657, 19), 32: (1.778088, 33), 64: (2.195709, 56)}


def long(*values):
    """Return a case that only `make test-all` runs."""
    return pytest.param(*values, marks=pytest.mark.long)


def spheres_500():
    table = np.loadtxt(DATA / "spheres-500.csv", delimiter=",", skiprows=1)
    return Spheres(table[:, :3], table[:, 3])


def material(physics, modulus, poisson_ratio=0.3):
    if physics == "conduction":
        return Conductor(conductivity=modulus)
    return Elastic(shear_modulus=modulus, poisson_ratio=poisson_ratio)


def anisotropic(physics, dimension, seed, modulus=1):
    """Return a material with no symmetry, whose Mandel matrix has eigenvalues from 1 to 4 times `modulus`."""
    random, size = np.random.default_rng(seed), dimension if physics == "conduction" else 6
    rotation = np.linalg.qr(random.normal(size=(size, size)))[0]
    matrix = modulus * rotation @ np.diag(np.linspace(1, 4, size)) @ rotation.T
    return Conductor(conductivity=matrix) if physics == "conduction" else Elastic(mandel=matrix)


def two_phases(physics, contrast):
    return {"matrix": material(physics, 1), "inclusion": material(physics, contrast, 0.2)}


def three_phases(physics, contrast=50, unit=1):
    moduli = (unit, unit * contrast, unit * contrast**0.5)
    return {label: material(physics, moduli[label], 0.3 - 0.1 * label) for label in range(3)}


def noise(shape, seed=0, labels=3):
    return np.random.default_rng(seed).integers(labels, size=shape)


def random_image(random, dimension):
    """Return a small image of up to three labels: noise, blobs or streaks."""
    shape = random.integers(3, 48 if dimension == 2 else 14, dimension)
    widths = random.uniform(0, 3, dimension) * random.integers(2)
    field = gaussian_filter(random.normal(size=shape), widths, mode="wrap")
    return np.digitize(field, np.quantile(field, np.sort(random.uniform(0.5, 0.98, random.integers(1, 3)))))


def cell_of(microstructure, materials, grid=None, voxel_size=None, comm=None, faces="periodic", **choices):
    contents, medium, *_ = on_grid(microstructure, materials, grid, voxel_size, None, Conditions(faces))
    study = tensor_study(medium.physics)
    options = study.options(medium, [contents.shape], **choices)
    return study.cell_solvers[options.faces](contents, medium, options, comm)


def convolved(field, green, reference, voxel_size=None, kernel_radius=None):
    """Return Γ ∗ field, both as [x, y(, z), Mandel component]."""
    *shape, components = field.shape
    physics, sizes = physics_of({0: reference}, len(shape)), np.ones(len(shape)) if voxel_size is None else voxel_size
    transform = NativeTransform(Decomposition(tuple(shape), None), components)
    setting = OperatorInputs(
        physics, physics.mandel(reference), reference.is_isotropic, sizes / max(sizes), transform, kernel_radius
    )
    values = field.reshape(shape[0], -1, components).swapaxes(1, 2).copy()
    Convolution(transform, GREEN_OPERATORS[green].make(setting)).apply(values)
    return values.swapaxes(1, 2).reshape(field.shape)


def relative_error(tensor, expected):
    return np.nanmax(np.abs(tensor - expected)) / np.nanmax(np.abs(expected))


def code_blocks(language, pages):
    return [block for page in pages for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]


def gyroid(count, level=0.125):
    """A sheet gyroid. At the default level it fills 8 %, and its walls are count / 37 voxels thick."""
    x, y, z = np.ix_(*[(np.arange(count) + 0.5) * 2 * np.pi / count] * 3)
    return (abs(np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)) < level).astype("u1")


def blobs(share, shape=(24, 24, 24), seed=0):
    field = gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1.5, mode="wrap")
    return (field < np.quantile(field, share)).astype("u1")


def oblique_wall(count=32):
    """Label 0 is a wall whose voxels touch through their corners only."""
    return (np.indices((count, count)).sum(0) % count != 0).astype("u1")


def sealed_grains(count=32):
    """Twelve grains of label 1, with boundaries of one voxel."""
    points = (np.indices((count,) * 3).reshape(3, -1).T + 0.5) / count
    grain = KDTree(np.random.default_rng(0).random((12, 3)), boxsize=1).query(points)[1].reshape((count,) * 3)
    return np.all([grain == np.roll(grain, -1, axis) for axis in range(3)], 0).astype("u1")


def porous(physics, pore=0):
    """Label 1 has a conductivity or a Young's modulus of 1."""
    if physics == "conduction":
        return {0: Conductor(conductivity=pore), 1: Conductor(conductivity=1)}
    return {label: Elastic(young_modulus=modulus, poisson_ratio=0.3) for label, modulus in enumerate([pore, 1])}


def electrode():
    """Return the labels of a public scan, which is not part of the project."""
    return np.load(shared_file("taufactor/electrode-96.npz"))["labels"]


def mirrored(image):
    return np.pad(image, [(0, count) for count in image.shape], "symmetric")


def bent_channel():
    """Label 1 crosses the sample along x, and leaves at another y than it enters."""
    pores = np.zeros((20, 20, 20), "u1")
    pores[:11, 3:6, 3:6] = pores[8:11, 3:15, 3:6] = pores[8:, 12:15, 3:6] = 1
    return pores


POROUS_FLOW = {0: Wall(), 1: Pore()}
FLOW_AROUND = {"matrix": Pore(), "inclusion": Wall()}

COPPER = Elastic(c11=168.4, c12=121.4, c44=75.4)


def spheres_16():
    table = np.loadtxt(DATA / "spheres-16.csv", delimiter=",", skiprows=1)
    return Spheres(table[:, :3], table[:, 3])


def expanding(young_modulus, poisson_ratio, thermal_expansion):
    return Elastic(young_modulus=young_modulus, poisson_ratio=poisson_ratio, thermal_expansion=thermal_expansion)


def whole(shape):
    return tuple(slice(0, count) for count in shape)


def shared_file(name):
    if not (path := ROOT.parent / "shared" / "reference" / name).exists():
        pytest.skip(f"{name} is not beside the checkout")
    return path
