"""How often the value ± its grid error contains the limit for spheres and disks, and how much wider it is than needed.

The cells and materials are drawn at random. No constant was chosen on these seeds. The limit comes from a grid of at
least 55 voxels per diameter, and its own doubt counts against the error bar.

Usage: sphere_errors.py [laminate | contact]. It judges one load of some cells, and the whole stiffness of others.
"""

import sys
from collections import defaultdict

import numpy as np
from cases import material
from scipy.optimize import brentq
from synthetic import tensor_budget

from lippmann.solver import InputError, hard_spheres, homogenize

SEEDS, SEEDS_OF_TENSORS = {"contact": range(2000, 2128), "laminate": range(3000, 3192)}, range(8000, 8072)
VOXELS_PER_DIAMETER = [4.6, 6.9, 9.2, 13.8, 18.4, 27.6, 36.8]
LADDERS = [(0, 2, 4), (1, 3, 5), (2, 4, 6), (2, 3, 4), (3, 4, 5), (4, 5, 6), (0, 1, 2), (0, 1, 3)]
FAST_GRIDS = 64, 80, 96, 112, 128, 144, 160, 192, 256, 320, 384, 512, 640, 768, 1024, 1280, 1536, 2048, 2560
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


def grids_of(cell):
    return [round(voxels / (2 * cell.radii[0])) for voxels in VOXELS_PER_DIAMETER]


def fine_grids(cell, mixing, voxels=74):
    """For `laminate`, a second one lies halfway from the ladders' last."""
    wanted = min(voxels / (2 * cell.radii[0]), 160) if cell.dimension == 3 else 2.3 * voxels / (2 * cell.radii[0])
    finest = next(count for count in FAST_GRIDS if count >= 0.97 * wanted)
    return [round(np.sqrt(grids_of(cell)[-1] * finest)), finest] if mixing == "laminate" else [finest]


def at_own_order(grids, values):
    """Return Richardson's limit from three grids, or NaN if they show no order."""
    h, (first, last) = grids[2] / grids, np.diff(values)

    def mismatch(order):
        return first * (h[1] ** order - 1) - last * (h[0] ** order - h[1] ** order)

    if mismatch(0.3) * mismatch(6) >= 0:
        return np.nan
    return values[2] + last / (h[1] ** brentq(mismatch, 0.3, 6) - 1)


def limit_of(mixing, grids, values):
    """Return the limit and its doubt.

    `laminate` is extrapolated twice, at the orders that two sets of fine grids show. Where they show none, the doubt
    is the whole change across the finest three. `contact` errs either way, and little is left on its finest grid.
    """
    if mixing != "laminate":
        return values[-1] + (values[-1] - values[-2]) / ((grids[-1] / grids[-2]) ** 1.6 - 1), 0
    limit, other = (at_own_order(grids[own], values[own]) for own in ([-3, -2, -1], [-4, -3, -1]))
    return (values[-1], np.ptp(values[-3:])) if np.isnan(limit + other) else (limit, abs(limit - other))


def solved(cell, materials, mixing, **settings):
    """Return the grids, and the result on each. There are none if the cell gets another rule."""
    grids, settings = grids_of(cell), settings | {"precision": "single"}
    if homogenize(cell, materials, grid=grids[0], **settings).options.mixing != mixing:
        return None
    grids += fine_grids(cell, mixing)
    # An order rests on small differences.
    tolerance = 1e-4 if mixing == "laminate" else 1e-3
    return np.array(grids), [homogenize(cell, materials, grid=n, tolerance=tolerance, **settings) for n in grids]


def trials(cell, physics, mixing, grids, tensors):
    """Yield the name of each quantity, its true and its stated error, and the truth's doubt, for each ladder."""
    geometry = {"spheres": len(cell.radii), "diameter": 2 * cell.radii[0]}
    for ladder in map(list, LADDERS):
        shapes = [(n,) * cell.dimension for n in grids[ladder].tolist()]
        budget = tensor_budget(tensors[ladder][None], physics, shapes, mixing=mixing, **geometry)
        for name, answer in budget.answers.items():
            truth, doubt = limit_of(mixing, grids, np.sum(budget.ensemble.readouts[name] * tensors, axis=(1, 2)))
            yield name, abs(budget.unit * answer.value - truth), budget.unit * answer.grid_error, doubt


def cells(seeds):
    for seed in seeds:
        try:
            yield drawn(seed)
        except InputError:  # so few spheres may jam
            continue


def of_loads(mixing):
    """The energy of one load is judged as a modulus is."""
    for cell, materials, load in cells(SEEDS[mixing]):
        if found := solved(cell, materials, mixing, load=load):
            tensors = np.multiply.outer([each.response("load") @ load for each in found[1]], np.eye(cell.dimension))
            for name, *errors in trials(cell, "conduction", mixing, found[0], tensors):
                if name == "xx":
                    yield (mixing, cell.dimension, "energy"), errors


def of_tensors(mixing):
    for cell, materials, load in cells(SEEDS_OF_TENSORS):
        if len(load) > cell.dimension and (found := solved(cell, materials, mixing)):
            tensors = np.array([each.tensor for each in found[1]])
            for name, *errors in trials(cell, "elasticity", mixing, found[0], tensors):
                is_modulus = name.endswith("modulus")
                # The other entries are near zero.
                if is_modulus or name in ORTHOTROPIC:
                    yield (mixing, cell.dimension, "moduli" if is_modulus else "entries"), errors


def report(found):
    table = defaultdict(list)
    for group, errors in found:
        table[group].append(errors)
    print("rule      dimension  of       trials  too coarse  contains  with doubt  worst miss  median width over need")
    for (mixing, dimension, quantities), rows in sorted(table.items()):
        true, stated, doubt = np.array([row for row in rows if not np.isnan(row[1])]).T
        print(
            f"{mixing:9} {dimension:9}  {quantities:7} {len(rows):7} {len(rows) - len(true):11} "
            f"{np.mean(true <= stated):9.1%} {np.mean(true + doubt <= stated):11.1%} {np.max(true / stated):11.1f} "
            f"{np.median(stated / true):8.1f}",
            flush=True,
        )


if __name__ == "__main__":
    for rule in sys.argv[1:] or ["laminate", "contact"]:
        for part in of_loads, of_tensors:
            report(part(rule))
