"""Images with one label for all particles, whose interfaces resist. Their truths are those of the shapes."""

import itertools
from pathlib import Path

import numpy as np
from campaigns import solved_image, tensor_with_interval
from cases import spheres_16

from lippmann.solver import Conductor, hard_spheres, homogenize
from lippmann.workflow.spec.microstructures import open_microstructure

from . import kinds, shapes

VOXELS_PER_DIAMETER = (4, 8)
# k* along z of the 16 spheres with k = 10, from multipoles, by R k / radius.
MULTIPOLES = {0.1: 1.907178, 0.9: 1.0, 2: 0.763838}


def solved(image, box, conductivity, resistance, axis):
    """Return the value along an axis, and its interval."""
    size = ",".join(map(str, np.divide(box, image.shape)))
    options = "-m0:k=1", f"-m1:k={conductivity},R={resistance}", "--voxel-size", size, "--loads", "xyz"[axis]
    return tensor_with_interval(solved_image(image.astype(np.uint8), *options))[:, axis, axis]


def of_16_spheres(alpha, count):
    spheres = spheres_16()
    image = shapes.sampled(shapes.balls(spheres.centers, spheres.radii[0]), count, 3, np.zeros(3))
    return MULTIPOLES[alpha], *solved(image, [1] * 3, 10, alpha * spheres.radii[0], 2)


def of_kind(case, voxels):
    source = open_microstructure(case.table, Path())
    grid = np.rint(source.cell_size * voxels / source.length_scale).astype(int)
    if source.uniform_axis is not None:
        grid[source.uniform_axis] = 2
    grid = tuple(grid.tolist())
    image = source.packing(0, 0).voxels(grid).centers(tuple(map(slice, [0] * 3, grid)), np.arange(np.prod(grid)))
    return kinds.stored()[case.key][0], *solved(image.reshape(grid), source.cell_size, *case.moduli[1:], 0)


def of_packing(dimension, fraction, conductivity, alpha, voxels):
    """The truth is that of the spheres themselves, at 20 voxels per diameter or 50 in 2-D."""
    spheres = hard_spheres(8 if dimension == 3 else 20, fraction, seed=6, dimension=dimension)
    radius = spheres.radii[0]
    inclusion = Conductor(conductivity=conductivity, interface_resistance=alpha * radius)
    materials, grid = {"matrix": Conductor(conductivity=1), "inclusion": inclusion}, (25, 10)[dimension - 2] / radius
    truth = homogenize(spheres, materials, grid=8 * round(grid / 8), loads=["x"], tolerance=1e-3).tensor[0, 0]
    image = shapes.sampled(shapes.balls(spheres.centers, radius), round(voxels / 2 / radius), dimension, 0)
    return truth, *solved(image, [1] * dimension, conductivity, alpha * radius, 0)


def held_out_cases():
    for keys in itertools.product((2, 3), (0.2, 0.45), (0.5, 50), (0.05, 3), (5, 10)):
        yield f"packing; {keys}", of_packing, keys


def chosen_cases():
    """Yield a name, a function that gives the truth, the value and the interval, and its arguments."""
    for alpha in MULTIPOLES:
        yield from ((f"16 spheres; {alpha}; {count}³", of_16_spheres, (alpha, count)) for count in (16, 32, 64))
    for case in kinds.all_cases():
        if len(case.moduli) == 3:
            yield from ((f"{case.key}; {voxels} voxels", of_kind, (case, voxels)) for voxels in VOXELS_PER_DIAMETER)
