"""Cells whose A* is known from a closed form or a series."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from cases import two_phases
from scipy.special import lpmv

from lippmann.solver import Elastic, Spheres, homogenize, lattice

SQUARE = [[1, 0], [0, 0]]
OBNOSOV = 1.5442199923


class Known(NamedTuple):
    exact: float
    grids: tuple[int, int, int]
    value: Callable[..., float]
    """From a grid and any keywords of `homogenize`."""


def conductivity(microstructure, contrast):
    materials = two_phases("conduction", contrast)
    if not isinstance(microstructure, Spheres):
        materials = dict(enumerate(materials.values()))
    return lambda n, **keys: homogenize(microstructure, materials, grid=n, loads=["x"], tolerance=1e-6, **keys).tensor[
        0, 0
    ]


def bulk_modulus(microstructure, materials):
    load = [1, 1, 1, 0, 0, 0]

    def value(n, **keys):
        return (
            homogenize(microstructure, materials, grid=n, load=load, tolerance=1e-6, **keys).response(load)[:3].sum()
            / 9
        )

    return value


def keller(n, **keys):
    disk = lattice("sc", 0.5, dimension=2)
    return conductivity(disk, 10)(n, **keys) * 10 * conductivity(disk, 0.1)(n, **keys)


def lame(first, shear):
    return Elastic(bulk_modulus=first + 2 * shear / 3, shear_modulus=shear)


def disks(fraction, exact):
    return Known(exact, (32, 64, 128), conductivity(lattice("sc", fraction, dimension=2), 10))


def perfect_spheres(fraction, exact):
    return Known(exact, (12, 24, 48), conductivity(lattice("sc", fraction), np.inf))


COATED = Spheres([[0.5] * 3] * 2, [0.4, 0.2], ["coat", "core"])
COATED_MATERIALS = {"matrix": lame(3.63867684478, 1), "coat": lame(2, 3), "core": lame(4, 5)}
EQUAL_SHEAR = {
    "matrix": Elastic(shear_modulus=1, bulk_modulus=1),
    "inclusion": Elastic(shear_modulus=1, bulk_modulus=30),
}

KNOWN = {
    "square inclusion (Obnosov)": Known(OBNOSOV, (32, 64, 128), conductivity(SQUARE, 10)),
    "duality (Keller)": Known(10, (32, 64, 128), keller),
    "disks at 0.1": disks(0.1, 1.17822),
    "disks at 0.3": disks(0.3, 1.65204),
    "disks at 0.5": disks(0.5, 2.41546),
    "perfect conductors at 0.1": perfect_spheres(0.1, 1.3336),
    "perfect conductors at 0.2": perfect_spheres(0.2, 1.7559),
    "perfect conductors at 0.3": perfect_spheres(0.3, 2.3326),
    "perfect conductors at 0.4": perfect_spheres(0.4, 3.2505),
    "coated sphere (Hashin)": Known(4.3053435114, (16, 32, 64), bulk_modulus(COATED, COATED_MATERIALS)),
    "equal shear moduli (Hill)": Known(
        1 / (0.7 / (1 + 4 / 3) + 0.3 / (30 + 4 / 3)) - 4 / 3,
        (16, 32, 64),
        bulk_modulus(lattice("bcc", 0.3), EQUAL_SHEAR),
    ),
}


def multipole_conductivity(fraction, degree=25):
    """Return k* of simple cubic perfect conductors, from harmonics that vanish on the sphere, fitted on the faces."""
    radius, orders = (
        (3 * fraction / (4 * np.pi)) ** (1 / 3),
        [(n, m) for n in range(1, degree + 1, 2) for m in range(0, n + 1, 4)],
    )
    u, v = (np.indices((24, 24)).reshape(2, -1) + 0.5) / 48

    def harmonics(x, y, z):
        r, angle = np.sqrt(x * x + y * y + z * z), np.arctan2(y, x)
        radial = [(r / radius) ** n - (radius / r) ** (n + 1) for n, _ in orders]
        return np.transpose(radial) * np.transpose([lpmv(m, n, z / r) * np.cos(m * angle) for n, m in orders])

    matrix = np.vstack([harmonics(u, v, 0.5), (harmonics(0.5 + 1e-6, u, v) - harmonics(0.5 - 1e-6, u, v)) / 2e-5])
    scale = np.abs(matrix).max(axis=0)
    dipole = np.linalg.lstsq(matrix / scale, np.repeat([0.5, 0], len(u)))[0][0] / scale[0]
    return 1 + 3 * fraction * dipole / radius


def fitted_rate(known, values):
    """Return the slope of the error against the voxel's size, on logarithmic axes."""
    return -np.polyfit(np.log(known.grids), np.log(np.abs(np.array(values) / known.exact - 1)), 1)[0]


def extrapolated(values):
    """Return the limit of a quantity on three grids, each twice as fine, at the rate that they show."""
    ratio = (values[1] - values[0]) / (values[2] - values[1])
    return values[2] + (values[2] - values[1]) / (ratio - 1)
