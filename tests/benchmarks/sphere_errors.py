"""How often the value ± its grid error contains the limit for spheres and disks, and how much wider it is than needed.

The cells and materials are drawn at random. No constant was chosen on these seeds. The limit comes from a grid of at
least 55 voxels per diameter.

Usage: sphere_errors.py [loads | tensors]. The first judges one load of each cell, and the second whole stiffnesses.
"""

import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np
from cases import material
from synthetic import tensor_budget

from lippmann.solver import InputError, hard_spheres, homogenize
from lippmann.workflow.analysis.estimation.budget import ErrorBudget

SEEDS, SEEDS_OF_TENSORS = range(2000, 2128), range(8000, 8072)
VOXELS_PER_DIAMETER = [4.6, 6.9, 9.2, 13.8, 18.4, 27.6, 36.8]
LADDERS = [(0, 2, 4), (1, 3, 5), (2, 4, 6), (2, 3, 4), (3, 4, 5), (4, 5, 6), (0, 1, 2), (0, 1, 3)]
FINE, FAST_GRIDS = {2: [74, 170], 3: [74]}, (128, 144, 160, 180, 192, 512, 640, 768, 1024, 1280, 1536, 2048, 2560)
ORTHOTROPIC = {"xxxx", "yyyy", "zzzz", "xxyy", "xxzz", "yyzz", "yzyz", "xzxz", "xyxy"}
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


def solved(cell, materials, **settings):
    """Return the grids, and the result on each."""
    grids = [round(voxels / (2 * cell.radii[0])) for voxels in VOXELS_PER_DIAMETER + FINE[cell.dimension]]
    if cell.dimension == 3:
        grids[-1] = min(grids[-1], 160)
    grids[-1] = next(count for count in FAST_GRIDS if count >= 0.97 * grids[-1])
    settings |= {"precision": "single", "tolerance": 1e-3}
    return np.array(grids), [homogenize(cell, materials, grid=n, **settings) for n in grids]


def trials(cell, physics, mixing, grids, tensors):
    """Yield the name, the true and the stated error of each quantity, for each ladder."""
    limit = tensors[-1] + (tensors[-1] - tensors[-2]) / ((grids[-1] / grids[-2]) ** 1.6 - 1)
    geometry = {"spheres": len(cell.radii), "diameter": 2 * cell.radii[0]}
    for ladder in map(list, LADDERS):
        shapes = [(n,) * cell.dimension for n in grids[ladder].tolist()]
        ensemble = tensor_budget(tensors[ladder][None], physics, shapes, **geometry).ensemble
        budget = ErrorBudget(replace(ensemble, mixing=mixing))
        for name, answer in budget.answers.items():
            truth = np.sum(ensemble.readouts[name] * limit)
            yield name, abs(budget.unit * answer.value - truth), budget.unit * answer.grid_error


def cells(seeds):
    for seed in seeds:
        try:
            yield drawn(seed)
        except InputError:  # so few spheres may jam
            continue


def of_loads():
    """The energy of one load is judged as a modulus is."""
    for cell, materials, load in cells(SEEDS):
        grids, results = solved(cell, materials, load=load)
        energies, mixing = [each.response("load") @ load for each in results], results[0].options.mixing
        for name, *errors in trials(
            cell, "conduction", mixing, grids, np.multiply.outer(energies, np.eye(cell.dimension))
        ):
            if name == "xx":
                yield (mixing, cell.dimension, "energy"), errors


def of_tensors():
    for cell, materials, load in cells(SEEDS_OF_TENSORS):
        if len(load) > cell.dimension:
            grids, results = solved(cell, materials)
            tensors, mixing = np.array([each.tensor for each in results]), results[0].options.mixing
            for name, *errors in trials(cell, "elasticity", mixing, grids, tensors):
                is_modulus = name.endswith("modulus")
                # The other entries are near zero.
                if is_modulus or name in ORTHOTROPIC:
                    yield (mixing, cell.dimension, "moduli" if is_modulus else "entries"), errors


def report(found):
    table = defaultdict(list)
    for group, errors in found:
        table[group].append(errors)
    print("rule      dimension  of       trials  too coarse  contains  worst miss  error over true error, median")
    for (mixing, dimension, quantities), rows in sorted(table.items()):
        true, stated = np.array([row for row in rows if not np.isnan(row[1])]).T
        print(
            f"{mixing:9} {dimension:9}  {quantities:7} {len(rows):7} {len(rows) - len(true):11} "
            f"{np.mean(true <= stated):9.1%} {np.max(true / stated):11.1f} {np.median(stated / true):8.1f}",
            flush=True,
        )


if __name__ == "__main__":
    parts = {"loads": of_loads, "tensors": of_tensors}
    for part in sys.argv[1:] or parts:
        report(parts[part]())
