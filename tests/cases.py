"""Materials and microstructures that several tests and benchmarks use."""

import re
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from lippmann.solver import Conductor, Elastic, Spheres
from lippmann.solver.cell import Cell
from lippmann.solver.geometry.image_voxels import ImageVoxels
from lippmann.solver.options import resolve_options
from lippmann.solver.physics import physics_of

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"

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


def spheres_500():
    table = np.loadtxt(DATA / "spheres-500.csv", delimiter=",", skiprows=1)
    return Spheres(table[:, :3], table[:, 3])


def material(physics, modulus, poisson_ratio=0.3):
    if physics == "conduction":
        return Conductor(conductivity=modulus)
    return Elastic(shear_modulus=modulus, poisson_ratio=poisson_ratio)


def two_phases(physics, contrast):
    return {"matrix": material(physics, 1), "inclusion": material(physics, contrast, 0.2)}


def three_phases(physics, contrast=50, unit=1):
    moduli = (unit, unit * contrast, unit * contrast**0.5)
    return {label: material(physics, moduli[label], 0.3 - 0.1 * label) for label in range(3)}


def random_image(random, dimension):
    """Return a small image of up to three labels: noise, blobs or streaks."""
    shape = random.integers(3, 48 if dimension == 2 else 14, dimension)
    widths = random.uniform(0, 3, dimension) * random.integers(2)
    field = gaussian_filter(random.normal(size=shape), widths, mode="wrap")
    return np.digitize(field, np.quantile(field, np.sort(random.uniform(0.5, 0.98, random.integers(1, 3)))))


def cell_of(labels, materials, voxel_size=1.0, **choices):
    physics = physics_of(materials, labels.ndim)
    phases = list(materials.values())
    voxels = ImageVoxels(labels, tuple(materials), labels.shape, np.ones(labels.ndim) * voxel_size)
    return Cell(voxels, phases, physics, resolve_options(physics, phases, phases[0], **choices))


def relative_error(tensor, expected):
    return np.nanmax(np.abs(tensor - expected)) / np.nanmax(np.abs(expected))


def code_blocks(language, pages):
    return [block for page in pages for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]
