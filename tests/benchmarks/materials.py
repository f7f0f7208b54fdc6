"""Packing fibres, Eshelby's ellipsoid, resisting spheres and many grains: the figures of docs/technical/generators.md.

python tests/benchmarks/materials.py [packing] [eshelby] [aligned] [resistance] [grains]
"""

import logging
import sys
import tracemalloc

import numpy as np
from benchmarks.timing import medians, timed
from cases import COPPER, anisotropic, cell_of, relative_error, spheres_16
from eshelby import dilute_effect
from particles import least_distance_of_axes

from lippmann.solver import Conductor, Elastic, InputError, ellipsoids, fibres, homogenize, lattice, polycrystal
from lippmann.solver.iterations.base import LoadCase

POLYMER, GLASS = Elastic(young_modulus=1, poisson_ratio=0.38), Elastic(young_modulus=30, poisson_ratio=0.2)


def packing():
    def attempt(*arguments, **keys):
        try:
            return fibres(*arguments, **keys)
        except InputError:
            return None

    fibres(10, 0.05, aspect_ratio=5)
    print("| orientation | fraction | count | seconds | least distance of axes | the tensor's error |")
    rows = [("random", 0.15, 1000), ("random", 0.15, 4000), ("random", 0.15, 16000), ("x", 0.3, 1000)]
    rows += [
        ([0.9, 0.08, 0.02], 0.3, 1000),
        ("xy", 0.2, 1000),
        ("random", 0.2, 1000),
        ("random", 0.25, 1000),
        ("random", 0.4, 1000),
    ]
    for orientation, fraction, count in rows:
        found, seconds = timed(attempt, count, fraction, aspect_ratio=20, orientation=orientation)
        checks = "refused |"
        if found is not None:
            error = np.abs(found.orientation_tensor - found.recipe.tensor).max()
            checks = f"{least_distance_of_axes(found):.3f} | {error:.4f}"
        print(f"| {orientation} | {fraction} | {count:,} | {seconds:.1f} | {checks} |", flush=True)


def eshelby():
    print("| aspect ratio | E of the ellipsoid | 64³ | 128³ | 192³ | extrapolated |")
    for ratio in 4, 0.25:
        for inclusion in Elastic(young_modulus=3, poisson_ratio=0.2), GLASS:
            one, exact = (
                ellipsoids(1, 0.001, aspect_ratio=ratio, orientation="x"),
                dilute_effect(POLYMER, inclusion, ratio),
            )
            keys = {"loads": ["xx", "yy", "xy", "yz"], "tolerance": 1e-6}
            effects = [
                (
                    homogenize(one, {"matrix": POLYMER, "inclusion": inclusion}, grid=grid, **keys).mandel
                    - POLYMER.mandel
                )
                / 0.001
                for grid in (64, 128, 192)
            ]
            # The two finer grids, at first order.
            errors = [100 * relative_error(effect, exact) for effect in (*effects, 3 * effects[2] - 2 * effects[1])]
            print(
                f"| {ratio} | {inclusion.young_modulus:g} |",
                " | ".join(f"{error:.2f}" for error in errors),
                "|",
                flush=True,
            )


def aligned():
    print("| aspect ratio | E₁ | Mori–Tanaka |")
    for ratio in 4, 8, 16:
        values = []
        for seed in range(3):
            packed = ellipsoids(150, 0.2, seed, aspect_ratio=ratio, orientation="x")
            keys = {"tolerance": 1e-3, "precision": "single", "load": {"stress_xx": 1}}
            results = [
                homogenize(packed, {"matrix": POLYMER, "inclusion": GLASS}, grid=(across // 2, across, across), **keys)
                for across in (80, 160)
            ]
            values.append([1 / result.applied("load")[0] for result in results])
        (coarse, fine), estimate = np.mean(values, axis=0), results[0].estimates["mori_tanaka"]
        # Between first and second order.
        limit, doubt = fine + 2 / 3 * (fine - coarse), abs(fine - coarse) / 3
        scatter = np.std(values, axis=0, ddof=1)[1]
        modulus = estimate.engineering_constants["young_modulus_x"]
        print(f"| {ratio} | {limit:.2f} ± {doubt:.2f}, std. dev. {scatter:.2f} | {modulus:.4f} |", flush=True)


def resistance():
    print("| | α | 16³ | 32³ | 64³ | an image of 64³ |")
    points = (np.indices((64,) * 3).reshape(3, -1).T + 0.5) / 64
    for name, spheres, values in [
        ("16 spheres", spheres_16(), (1.907178, 1, 0.763838)),
        ("simple cubic", lattice("sc", 0.4), (1.905628, 1, 0.764354)),
    ]:
        radius, offsets = spheres.radii[0], points[:, None] - spheres.centers
        is_inside = np.linalg.norm(offsets - np.rint(offsets), axis=2) < radius
        labels = (is_inside @ np.arange(1, 1 + len(spheres.radii))).reshape(64, 64, 64)
        for alpha, exact in zip((0.1, 0.9, 2), values, strict=True):
            matrix, sphere = Conductor(conductivity=1), Conductor(conductivity=10, interface_resistance=alpha * radius)
            results = [
                homogenize(spheres, {"matrix": matrix, "inclusion": sphere}, grid=n, loads=["z"]) for n in (16, 32, 64)
            ]
            results.append(
                homogenize(labels, dict.fromkeys(range(17), sphere) | {0: matrix}, voxel_size=1 / 64, loads=["z"])
            )
            print(
                f"| {name} | {alpha} |",
                " | ".join(f"{100 * (each.tensor[2, 2] / exact - 1):+.2f}" for each in results),
                "|",
                flush=True,
            )


def grains():
    two = np.kron(np.random.default_rng(0).integers(2, size=(16,) * 3), np.ones((8,) * 3)).astype(np.uint8)
    cases = [(two, {0: COPPER, 1: anisotropic("elasticity", 3, 0, 60)}), (polycrystal(10_000), {"grain": COPPER})]
    steps, peaks = [], []
    for microstructure, materials in cases:
        cell_of(microstructure, materials, 8 if "grain" in materials else None).solve(np.eye(6)[0])
        tracemalloc.start()
        iterates = cell_of(microstructure, materials, 128).method.iterates(LoadCase(np.eye(6)[5]))
        next(iterates)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        steps.append(iterates.__next__)
    times = medians(steps, 9)
    print(
        f"10,000 grains over two anisotropic phases, at 128³: {times[1] / times[0]:.2f} times the time per iteration,"
    )
    print(f"and {peaks[1] / peaks[0]:.2f} times the memory at its peak, with the set-up.")


if __name__ == "__main__":
    logging.disable()
    parts = {part.__name__: part for part in (packing, eshelby, aligned, resistance, grains)}
    for name in sys.argv[1:] or parts:
        parts[name]()
