"""The defaults and the band's factors were chosen on the families that are `chosen_on`."""

from typing import NamedTuple

import numpy as np
from cases import spheres_16

from lippmann.solver import (
    Elastic,
    Plastic,
    Viscoelastic,
    ellipsoids,
    fibres,
    gaussian_field,
    hard_spheres,
    overlapping_spheres,
    tpms,
)
from lippmann.solver.cell.on_grid import on_grid

METAL = Plastic(young_modulus=70e3, poisson_ratio=0.3, yield_stress=200, hardening=1000)
CERAMIC, VOID = Elastic(young_modulus=400e3, poisson_ratio=0.2), Elastic(young_modulus=0)
VOCE = {"law": "voce", "saturation_stress": 60, "rate": 100, "slope": 100}
POLYMER, GLASS = (
    Plastic(young_modulus=3e3, poisson_ratio=0.35, yield_stress=30, hardening=VOCE),
    Elastic(young_modulus=72e3, poisson_ratio=0.22),
)
MORTAR = Plastic(young_modulus=20e3, poisson_ratio=0.2, yield_stress=15, compressive_yield_stress=30, hardening=500)
HOT = Plastic(young_modulus=60e3, poisson_ratio=0.3, yield_stress=0, creep_coefficient=1e-13, creep_exponent=4)
RESIN = Viscoelastic(young_modulus=3e3, poisson_ratio=0.35, shear_terms=[(0.4, 1), (0.4, 30)])
FERRITE, MARTENSITE = (
    Plastic(young_modulus=210e3, poisson_ratio=0.3, yield_stress=y, hardening=2000) for y in (300, 750)
)
TENSION, SHEAR = [{"strain_xx": 0.02}], [{"strain_xy": 0.02}]


class Family(NamedTuple):
    shapes: object
    materials: tuple
    path: list
    chosen_on: bool = False
    is_scan: bool = False
    """Whether only images of a part of it are solved."""

    @property
    def refinement(self):
        return 4 if self.shapes.dimension == 2 else 1

    def image(self, count):
        """Return the phases at the voxels' centers."""
        whole = count * 3 // 2 if self.is_scan else count
        voxels = on_grid(self.shapes, self.by_name, whole).voxel_materials
        labels = voxels.at_centers(tuple(slice(0, n) for n in voxels.shape)).entries.reshape(voxels.shape)
        return labels[(slice(count),) * labels.ndim].astype(np.uint8)

    @property
    def by_name(self):
        return dict(zip(self.shapes.phase_names, self.materials, strict=True))


def ball(count=32):
    """The sphere of the tables in tests/data/plasticity, which are for 32³."""
    offsets = np.indices((count,) * 3) + 0.5 - count / 2
    return ((offsets**2).sum(axis=0) < (11.6 * count / 32) ** 2).astype(np.uint8)


FAMILIES = {
    "particles": lambda: Family(spheres_16(), (METAL, CERAMIC), TENSION, True),
    "pores": lambda: Family(spheres_16(), (METAL, VOID), TENSION, True),
    "short fibres": lambda: Family(fibres(12, 0.12, 1, aspect_ratio=6), (POLYMER, GLASS), TENSION, True),
    "disks": lambda: Family(hard_spheres(20, 0.45, 1, dimension=2), (POLYMER, GLASS), TENSION, True),
    "gyroid foam": lambda: Family(tpms("gyroid", 0.25), (VOID, METAL), TENSION, True),
    "sponge": lambda: Family(gaussian_field(0.12, 0.6, 1), (VOID, METAL), TENSION, True),
    "platelets": lambda: Family(ellipsoids(10, 0.12, 2, aspect_ratio=0.25), (POLYMER, GLASS), SHEAR, True),
    "concrete": lambda: Family(
        hard_spheres(12, 0.35, 3), (MORTAR, Elastic(young_modulus=60e3, poisson_ratio=0.2)), [{"strain_xx": -0.005}]
    ),
    "overlapping pores": lambda: Family(
        overlapping_spheres(20, 0.35, 4), (METAL, VOID), [{"strain_xy": 0.02}, {"strain_xy": -0.005}]
    ),
    "diamond foam": lambda: Family(tpms("diamond", 0.3), (VOID, POLYMER), [{"strain_xx": -0.04}]),
    "dual-phase steel": lambda: Family(
        gaussian_field(0.12, 0.35, 5), (FERRITE, MARTENSITE), [{"strain_xx": 0.03}, {"stress_xx": 0}]
    ),
    "creep": lambda: Family(
        hard_spheres(10, 0.2, 6), (HOT, CERAMIC), [{"stress_xx": 80}, {"stress_xx": 80, "time": 3600}]
    ),
    "relaxing ply": lambda: Family(
        hard_spheres(16, 0.55, 7, dimension=2), (RESIN, GLASS), [{"strain_xy": 0.01}, {"strain_xy": 0.01, "time": 100}]
    ),
    "flakes": lambda: Family(ellipsoids(8, 0.1, 10, aspect_ratio=0.18), (METAL, CERAMIC), TENSION),
    "whiskers": lambda: Family(fibres(10, 0.1, 11, aspect_ratio=8), (METAL, CERAMIC), SHEAR),
    "porous scan": lambda: Family(overlapping_spheres(60, 0.25, 8), (METAL, VOID), TENSION, is_scan=True),
    "scan of particles": lambda: Family(hard_spheres(40, 0.25, 9), (METAL, CERAMIC), TENSION, is_scan=True),
}
