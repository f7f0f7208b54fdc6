"""How often the value ± its grid error contains the limit for spheres and disks, and how much wider it is than needed.

The cells and materials are drawn at random. No constant was chosen on these seeds. The limit comes from a grid of at
least 55 voxels per diameter.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from cases import material
from synthetic import tensor_budget

from lippmann.solver import InputError, hard_spheres, homogenize
from lippmann.workflow.analysis.estimation.budget import ErrorBudget

SEEDS = range(2000, 2128)
VOXELS_PER_DIAMETER = [4.6, 6.9, 9.2, 13.8, 18.4, 27.6, 36.8]
LADDERS = [(0, 2, 4), (1, 3, 5), (2, 4, 6), (2, 3, 4), (3, 4, 5), (4, 5, 6), (0, 1, 2), (0, 1, 3)]
FINE, FAST_GRIDS = {2: [74, 170], 3: [74]}, (128, 144, 160, 180, 192, 512, 640, 768, 1024, 1280, 1536, 2048, 2560)
LOADS = {
    "flux": {2: [1, 0], 3: [1, 0, 0]},
    "shear": {2: [0.5, -0.5, 1], 3: [0.5, -0.5, 0, 0, 0, 1]},
    "pressure": {2: [1, 1, 0], 3: [1, 1, 1, 0, 0, 0]},
}


def drawn(seed):
    """Return a cell, its materials and a load."""
    choice, dimension = np.random.default_rng(seed).choice, 3 if seed % 2 else 2
    fraction = choice([0.1, 0.2, 0.3, 0.4, 0.4, 0.5, 0.55] if dimension == 3 else [0.15, 0.3, 0.45, 0.6, 0.7])
    load = choice(["flux", *LOADS] if dimension == 3 else list(LOADS))
    poisson_ratio = choice([0, 0.2, 0.3, 0.3, 0.35, 0.44])
    contrast = choice([0.1, 0.3, 3, 10, 10, 10, 20] if seed % 6 >= 4 else [22, 50, 150, 1000, 1000, 1e4, np.inf])
    cell = hard_spheres(
        int(choice([4, 5, 6] if dimension == 3 else [12, 30])), fraction, 1000 + seed, dimension=dimension
    )
    physics = "conduction" if load == "flux" else "elasticity"
    materials = {"matrix": material(physics, 1, poisson_ratio), "inclusion": material(physics, contrast, 0.2)}
    return cell, materials, LOADS[load][dimension]


def energies(cell, materials, load):
    """Return the mixing rule, the grids, and the energy on each."""
    grids = [round(voxels / (2 * cell.radii[0])) for voxels in VOXELS_PER_DIAMETER + FINE[cell.dimension]]
    if cell.dimension == 3:
        grids[-1] = min(grids[-1], 160)
    grids[-1] = next(count for count in FAST_GRIDS if count >= 0.97 * grids[-1])
    results = [homogenize(cell, materials, grid=n, load=load, precision="single", tolerance=1e-3) for n in grids]
    return results[0].options.mixing, np.array(grids), np.array([each.response("load") @ load for each in results])


def trials(mixing, grids, values, dimension, count, diameter):
    """Yield the true and the stated error of each ladder, relative to the limit."""
    limit = values[-1] + (values[-1] - values[-2]) / ((grids[-1] / grids[-2]) ** 1.6 - 1)
    for ladder in map(list, LADDERS):
        shapes = [(n,) * dimension for n in grids[ladder].tolist()]
        tensors = np.multiply.outer(values[ladder] / limit, np.eye(dimension))[None]
        ensemble = tensor_budget(tensors, "conduction", shapes, spheres=count, diameter=diameter).ensemble
        budget = ErrorBudget(replace(ensemble, mixing=mixing))
        answer = budget.answers["xx"]
        yield abs(budget.unit * answer.value - 1), budget.unit * answer.grid_error


def report(table):
    print("rule      dimension  trials  too coarse  contains  worst miss  error over true error, median")
    for (mixing, dimension), rows in sorted(table.items()):
        true, stated = np.array([row for row in rows if not np.isnan(row[1])]).T
        print(
            f"{mixing:9} {dimension:9} {len(rows):7} {len(rows) - len(true):11} {np.mean(true <= stated):9.1%} "
            f"{np.max(true / stated):11.1f} {np.median(stated / true):8.1f}"
        )


if __name__ == "__main__":
    table = defaultdict(list)
    for seed in SEEDS:
        try:
            cell, materials, load = drawn(seed)
        except InputError:  # so few spheres may jam
            continue
        mixing, grids, values = energies(cell, materials, load)
        table[mixing, cell.dimension] += trials(
            mixing, grids, values, cell.dimension, len(cell.radii), 2 * cell.radii[0]
        )
    report(table)
