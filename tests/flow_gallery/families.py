"""The families of pore spaces, and their images. The load is always along x, and the cell's side is 1."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from gallery import shapes

THROATS = (1, 1.5, 2, 3, 4, 6)


@dataclass(frozen=True)
class Family:
    name: str
    throat: float
    """The diameter of the largest ball that can pass along x, or that of fibres which are thinner."""
    shape: Callable
    """Makes the function that says which points [..., axis] lie in a pore."""
    axes: tuple
    """The voxels along each axis, over those along the coarsest. 0 is one voxel, along which nothing changes."""
    exact: float | None = None
    """k_xx, from a closed form or a series."""
    is_held_out: bool = False
    """Whether it had no say in the drags and in the bracket's constants."""


PLANE, SPACE, SECTION = (1, 1), (1, 1, 1), (0, 1, 1)


def around(inside):
    return lambda points: ~inside(points)


def in_section(inside):
    return lambda points: inside(points[..., 1:])


def slit(name, waves, gap, axes=None):
    normal = np.array(waves) / (length := np.linalg.norm(waves))
    exact = length * gap**3 / 12 * (1 - normal[0] ** 2)
    return Family(name, gap, lambda: shapes.layers(waves, gap), axes or (1,) * len(waves), exact)


def pipe(name, along, diameter, axes=SPACE):
    """`along` is in whole cells, and 1 along x."""
    tangent = np.array(along) / (length := np.linalg.norm(along))

    def inside(points):
        offsets = points - points[..., :1] * along
        near = [offsets - np.rint(offsets) + (0, j, k) for j in (-1, 0, 1) for k in (-1, 0, 1)]
        return np.min([(own**2).sum(axis=-1) - (own @ tangent) ** 2 for own in near], axis=0) < diameter**2 / 4

    return Family(name, diameter, lambda: inside, axes, math.pi * diameter**4 / 128 / length)


def cylinders(name, share, per_radius_squared, axes=PLANE):
    """A square array, with the flow along it if the axes are those of a section."""
    radius, is_along = math.sqrt(share / math.pi), len(axes) == 3
    pores = around(shapes.balls([[0.5, 0.5]], radius))
    throat = (math.sqrt(2) if is_along else 1) - 2 * radius
    return Family(name, throat, lambda: in_section(pores) if is_along else pores, axes, per_radius_squared * radius**2)


def lattice(name, centers, share, window, exact):
    """`window` is the distance from the middle of a throat to the centers around it."""
    radius = (3 * share / (4 * math.pi * len(centers))) ** (1 / 3)
    return Family(name, 2 * (window - radius), lambda: around(shapes.balls(centers, radius)), SPACE, exact)


def triangle(side):
    normals = np.array([[math.cos(angle), math.sin(angle)] for angle in 0.3 + 2 * math.pi / 3 * np.arange(3)])
    inradius = side / math.sqrt(12)

    def inside(points):
        return ((points[..., 1:] % 1 - 0.5) @ normals.T).max(axis=-1) < inradius

    return Family("triangular duct", 2 * inradius, lambda: inside, SECTION, math.sqrt(3) * side**4 / 320)


def wavy(points):
    x, y = np.moveaxis(points, -1, 0)
    return np.abs((y - 0.15 * np.sin(2 * np.pi * x)) % 1 - 0.5) < 0.075 + 0.03 * np.cos(4 * np.pi * x + 1)


def random_points(count, dimension, seed):
    return np.random.default_rng(seed).random((count, dimension))


def network(level, height):
    return lambda points: level(*np.moveaxis(2 * np.pi * points, -1, 0)) > height


CHOSEN_ON = [
    slit("slit at 45°", (1, 1), 0.13),
    slit("slit at 27°", (1, 2), 0.11),
    slit("slit at 11°", (1, 5), 0.07),
    cylinders("across cylinders, 30 %", 0.3, 0.101787),
    cylinders("across cylinders, 70 %", 0.7, 0.0003319728),
    cylinders("along cylinders, 50 %", 0.5, 0.04445153, SECTION),
    pipe("pipe", (1, 0, 0), 0.3, SECTION),
    Family("hard disks", 0.098, lambda: around(shapes.packed_balls(12, 0.4, 2, 1)), PLANE),
    Family("Gaussian field, 2-D", 0.13, lambda: shapes.gaussian_field(3, 0.7, 2, 1), PLANE),
    Family("short fibres, 2-D", 0.07, lambda: around(shapes.scattered_rods(8, 0.22, 0.07, 2, 1)), PLANE),
    slit("slit in 3-D", (1, 1, 2), 0.2),
    pipe("pipe along a diagonal", (1, 1, 1), 0.3),
    lattice("simple cubic spheres", [[0.5] * 3], 0.45, 0.5**0.5, 0.0039734),
    Family("hard spheres", 0.21, lambda: around(shapes.packed_balls(8, 0.4, 3, 1)), SPACE),
    Family("gyroid", 0.31, lambda: network(shapes.gyroid, 0.6), SPACE),
]
_HELD_OUT = [
    slit("slit at 34°", (2, 3), 0.1),
    slit("slit at 72°", (3, 1), 0.12),
    slit("slit at 27°, in flat voxels", (1, 2), 0.11, (1, 2)),
    cylinders("across cylinders, 50 %", 0.5, 0.01179834),
    cylinders("across cylinders, in flat voxels", 0.5, 0.01179834, (3, 1)),
    cylinders("along cylinders, 70 %", 0.7, 0.009419006, SECTION),
    triangle(0.7),
    Family("wavy channel", 0.08, lambda: wavy, PLANE),
    Family("cracks between grains", 0.05, lambda: shapes.foam(6, 0.05, 2, 2), PLANE),
    Family("overlapping disks", 0.12, lambda: around(shapes.balls(random_points(14, 2, 3), 0.1)), PLANE),
    Family("dense disks", 0.033, lambda: around(shapes.packed_balls(7, 0.55, 2, 4)), PLANE),
    slit("steep slit in 3-D", (2, 1, 2), 0.17),
    pipe("askew pipe", (1, 1, 0), 0.3),
    lattice("body-centred spheres", [[0] * 3, [0.5] * 3], 0.45, 0.75 * 0.5**0.5, 0.00221857),
    Family("overlapping grains", 0.22, lambda: around(shapes.balls(random_points(16, 3, 12), 0.23)), SPACE),
    Family("grains in flat voxels", 0.21, lambda: around(shapes.balls(random_points(10, 3, 6), 0.27)), (1, 1, 2)),
    Family("Gaussian field, 3-D", 0.2, lambda: shapes.gaussian_field(2, 0.5, 3, 7), SPACE),
    Family("fibres", 0.2, lambda: around(shapes.scattered_rods(10, 0.7, 0.2, 3, 8)), SPACE),
    Family("network of pipes", 0.13, lambda: shapes.foam(2, 0.14, 3, 9, is_open=True), SPACE),
]
FAMILIES = {
    family.name: family for family in [*CHOSEN_ON, *(Family(**vars(own) | {"is_held_out": True}) for own in _HELD_OUT)]
}


@cache
def pores_of(name):
    return FAMILIES[name].shape()


def grid_of(family, count):
    return tuple(max(count * each, 1) for each in family.axes)


def points_of(grid, offset=0.5):
    return (np.moveaxis(np.indices(grid), 0, -1) + offset) / grid


@dataclass(frozen=True)
class Case:
    name: str
    voxels: float
    """Across a throat, by the voxel's longest side."""
    seed: int
    """Of the grid's place, which is random."""

    @property
    def family(self):
        return FAMILIES[self.name]

    @property
    def key(self):
        return f"{self.name}; {self.voxels:g} voxels; {self.seed}"

    @property
    def grid(self):
        return grid_of(self.family, math.ceil(self.voxels / self.family.throat))

    @property
    def voxel_size(self):
        return [1 / count if count > 1 else 1 / max(self.grid) for count in self.grid]

    @property
    def image(self):
        """1 is a pore. A grid that misses all pores or all walls is placed again."""
        offsets = np.random.default_rng(zlib.crc32(self.key.encode())).random((20, len(self.grid)))
        images = (pores_of(self.name)(points_of(self.grid, offset)) for offset in offsets)
        return next(own for own in images if own.any() and not own.all()).astype(np.uint8)


def all_cases():
    return [Case(name, voxels, seed) for name in FAMILIES for voxels in THROATS for seed in range(2)]
