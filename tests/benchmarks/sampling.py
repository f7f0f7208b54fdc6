"""How often the sampling error covers, in campaigns that are drawn from pools of real cells.

Usage: sampling.py [TRIALS [FOLDER [POOL ...]]]. A folder keeps the pools.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from benchmarks.running import scratch_folder
from pools import Pool, solved_pool
from scipy.stats import skew

from lippmann.solver import (
    Conductor,
    Elastic,
    ellipsoids,
    gaussian_field,
    hard_spheres,
    overlapping_spheres,
    polycrystal,
)
from lippmann.workflow.spec.microstructures.controls import contact_sum, covered_share

CELLS = 400
DESIGNS = [(3,), (5,), (10,), (30,), (32, 8, 4), (64, 8, 2), (16, 6, 3), (200, 20, 8)]
WITH_CONTROLS = [((12,), 120), ((32, 8, 4), 256)]


def conductors(contrast):
    return {"matrix": Conductor(conductivity=1), "inclusion": Conductor(conductivity=contrast)}


def solids(contrast):
    moduli = {"matrix": 1, "inclusion": contrast}
    return {phase: Elastic(young_modulus=modulus, poisson_ratio=0.3) for phase, modulus in moduli.items()}


def disks(count, fraction, materials, grids=(16, 32, 64)):
    cell_of = partial(hard_spheres, count, fraction, dimension=2)
    return cell_of, materials, grids, CELLS, lambda cell: contact_sum(cell.centers, cell.radii, cell.box)


def overlapping(count, fraction, materials):
    cell_of = partial(overlapping_spheres, count, fraction, dimension=2)
    return cell_of, materials, (16, 32, 64), CELLS, lambda cell: covered_share(cell.centers, cell.radii[0], 1.0)


def others(cell_of, materials):
    return partial(cell_of, dimension=2), materials, (12, 24, 48), CELLS


POOLS = {
    "disks": disks(8, 0.45, conductors(10)),
    "stiff-disks": disks(12, 0.5, solids(50)),
    "soft-disks": disks(6, 0.35, solids(0.02), (8, 16, 32)),
    "ellipses": others(partial(ellipsoids, 6, 0.3, aspect_ratio=3), conductors(30)),
    "grains": others(partial(polycrystal, 10), {"grain": Conductor(conductivity=[1, 8])}),
    "blend": others(partial(gaussian_field, 0.15, 0.4), solids(10)),
    "overlapping": overlapping(16, 0.35, solids(10)),
    "percolating": overlapping(10, 0.45, conductors(100)),
}


def measure(name, folder, trials):
    if not (path := folder / f"{name}.npz").exists():
        np.savez(path, **solved_pool(*POOLS[name])._asdict())
    pool = Pool(**np.load(path))
    print(f"{name}: a skewness of {skew(pool.values[:, -1]).round(1)}")
    for counts, packed in [(counts, 0) for counts in DESIGNS] + (WITH_CONTROLS if len(pool.controls) else []):
        shares, widths = pool.coverage(counts, packed, trials)
        print(f"  {counts!s:14} {packed:4} controls: {(100 * shares).round(1)} % hold, widths {widths.round(2)}")


def main(trials=2000, folder=None, *names):
    print("Each pair is for the mean of the diagonal, and for the first entry.")
    with scratch_folder() as scratch:
        for name in names or POOLS:
            measure(name, Path(folder or scratch), int(trials))


if __name__ == "__main__":
    main(*sys.argv[1:])
