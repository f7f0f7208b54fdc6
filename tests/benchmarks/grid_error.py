"""How often the value ± its grid error contains the limit, which comes from grids that are at least 4 times finer."""

import itertools
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from cases import two_phases
from scipy.ndimage import gaussian_filter
from synthetic import budget_of

from lippmann.solver import ConvergenceError, hard_spheres, homogenize

CONTRASTS = (0, 0.05, 5, 30, 500)
LADDERS = {2: [(12, 24, 48), (16, 32, 64), (32, 48, 64), (32, 64, 128)], 3: [(6, 12, 24), (8, 16, 32), (16, 24, 32)]}
IMAGE, IMAGE_LADDERS = 32, [(8, 16, 32), (32, 64, 128)]
FINE = {2: (256, 512, 1024), 3: (32, 64, 128)}
OPERATORS = ("rotated", "filtered", "finite-element", "finite-difference")


def microstructure(kind, seed):
    if kind == "image":
        noise = gaussian_filter(np.random.default_rng(seed).normal(size=(IMAGE, IMAGE)), 2, mode="wrap")
        return (noise > np.quantile(noise, 0.7)).astype(int), 2
    count, fraction, dimension = {
        "disks": (12, 0.25 + 0.1 * (seed % 4), 2),
        "spheres": (6, 0.25 + 0.15 * (seed % 2), 3),
    }[kind]
    return hard_spheres(count, fraction, seed, dimension=dimension), dimension


def trials(case):
    kind, seed, physics, contrast = case
    (cell, dimension), materials = microstructure(kind, seed), two_phases(physics, contrast)
    materials = dict(enumerate(materials.values())) if kind == "image" else materials
    load, index = ("x", 0) if physics == "conduction" else ("xy", -1)

    def value(n, green="rotated"):
        # `contact` has an estimate of its own, which sphere_errors.py measures.
        mixing = "reuss" if green == "rotated" and kind != "image" and contrast > 20 else "auto"
        settings = {"green": green, "mixing": mixing, "tolerance": 1e-5, "max_iterations": 3000}
        result = homogenize(cell, materials, grid=n, loads=[load], **settings)
        return result.tensor[index, index]

    def answer(grids, values, green="rotated"):
        geometry = {"voxels": [IMAGE] * 2} if kind == "image" else {"diameter": 2 * cell.radii[0]}
        budget = budget_of(values, [(n, n) for n in grids], green, **geometry)
        return budget.unit * np.array([budget.answers["xx"].value, budget.answers["xx"].grid_error])

    rows = []
    try:
        limit = answer(FINE[dimension], [value(n) for n in FINE[dimension]])[0]
        ladders = IMAGE_LADDERS if kind == "image" else LADDERS[dimension]
        for green in OPERATORS:
            values = {n: value(n, green) for n in set(itertools.chain(*ladders))}
            for grids in ladders:
                found, error = answer(grids, [values[n] for n in grids], green)
                rows.append((green, kind, abs(found - limit), error + 2e-5 * limit))
    except ConvergenceError as failure:
        print(f"{case}: {failure}")
    return rows


def main():
    seeds = {"disks": range(100, 104), "spheres": range(100, 102), "image": range(100, 103)}
    cases = [
        (kind, seed, physics, contrast)
        for kind in seeds
        for seed, physics, contrast in itertools.product(seeds[kind], ("conduction", "elasticity"), CONTRASTS)
        if contrast or kind != "image"
    ]
    table = defaultdict(list)
    with ProcessPoolExecutor(2) as pool:
        for green, kind, *numbers in itertools.chain(*pool.map(trials, cases)):
            table[green, kind].append(numbers)
    print("operator           cells     trials  too coarse  contains  error over true error, median")
    for (green, kind), rows in sorted(table.items()):
        true, stated = np.array([row for row in rows if not np.isnan(row[1])]).T
        share = f"{100 * np.mean(true <= stated):.0f} %"
        print(
            f"{green:18} {kind:8} {len(rows):7} {len(rows) - len(true):11} {share:>9} {np.median(stated / true):8.1f}"
        )


if __name__ == "__main__":
    main()
