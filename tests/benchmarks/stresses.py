"""The figures of docs/explanation/stresses.md. Name some of `PARTS` to run only those."""

import logging
import sys
from functools import partial

import numpy as np
from cases import COPPER, blobs
from decisions import CARBON, DISKS, constants_coverage, dilute_errors, disks_campaign, in_matrix, ply_percentile, solid
from timing import medians

from lippmann.solver import Conductor, Elastic, ellipsoids, fibres, hard_spheres, homogenize, polycrystal, tpms
from lippmann.workflow import Campaign

TRIALS, MEASURED = 200, ("young_modulus_x", "shear_modulus_xy")


def about(mean, std):
    return {"mean": mean, "std": std}


def cost():
    spheres, scan = hard_spheres(32, 0.3), blobs(0.5, (32,) * 3).repeat(2, 0).repeat(2, 1).repeat(2, 2)
    cells = {
        "glass spheres": (spheres, in_matrix(solid(3), solid(72, 0.2))),
        "spheres at a contrast of 7": (spheres, in_matrix(solid(3), solid(20, 0.2))),
        "conducting spheres": (spheres, in_matrix(Conductor(conductivity=1), Conductor(conductivity=50))),
        "carbon fibres": (fibres(30, 0.15, aspect_ratio=8), in_matrix(solid(3), Elastic(**CARBON))),
        "polycrystal": (polycrystal(100), {"grain": COPPER}),
        "gyroid": (tpms("gyroid", 0.25), in_matrix(solid(0), solid(3))),
        "porous scan": (scan[:48, :48, :48], {0: solid(0), 1: solid(3)}),
        "scan at a contrast of 30": (scan[:48, :48, :48], {0: solid(1), 1: solid(30)}),
    }
    print("the time with sensitivities over that without: homogenize, campaign")
    for name, (cell, materials) in cells.items():
        has_grid = not isinstance(cell, np.ndarray)
        keys = {"microstructure": cell, "materials": materials} | ({"grids": [16, 32, 64]} if has_grid else {})
        solve = partial(homogenize, cell, materials, grid=64 if has_grid else None, precision="auto")
        solves = [partial(solve, sensitivities=own) for own in (False, True)]
        runs = [partial(Campaign(**keys, solver={"sensitivities": own}).run, progress=False) for own in (False, True)]
        print(f"{name:28}", *(f"{asked / plain:.2f}" for plain, asked in (medians(own, 3) for own in (solves, runs))))


def dilute():
    for dimension, grid in (2, 512), (3, 160):
        for contrast in 0, 0.2, 3, 10, 24, 1000:
            for load in "xx", "xy":
                errors = dilute_errors(dimension, grid, contrast, load)
                print(f"{dimension}-D, contrast {contrast}, {load}:", *(f"{k} {v:+.1%}" for k, v in errors.items()))


def ply():
    for name, fibre in ("carbon", Elastic(**CARBON)), ("glass", solid(72, 0.22)):
        print(f"the 99th percentile in a {name} ply:", *(f"{ply_percentile(fibre, n):.3f}" for n in (200, 400, 800)))


def grid_errors():
    """How often the intervals hold the numbers of a far finer grid. No factor was chosen on these cells."""
    families = {
        "dense disks": (lambda seed: hard_spheres(8, 0.5, seed, dimension=2), 96, 8),
        "flakes": (lambda seed: ellipsoids(6, 0.2, seed, aspect_ratio=3, dimension=2), 96, 8),
        "spheres": (lambda seed: hard_spheres(3, 0.25, seed), 32, 3),
    }
    for kind, (cell, grid, refinement) in families.items():
        held = []
        for seed, inclusion in enumerate([solid(72, 0.22), solid(12), solid(1), solid(0)] * (1 + (grid > 32)), 10):
            materials = in_matrix(solid(3.5, 0.35, strength={"tension": 70}), inclusion)
            held.append(list(_stresses_held(cell(seed), materials, grid, refinement)))
        for name, own in zip(("shapes", "images"), np.swapaxes(held, 0, 1), strict=True):
            print(f"{kind} as {name}: {np.nansum(own):.0f} of {np.isfinite(own).sum()}, {np.isnan(own).sum()} unknown")


def _stresses_held(cell, materials, grid, refinement):
    """First failure; the mean, the median and the 99th percentile of two measures; and two derivatives."""
    solver = {"load": (load := {"stress_xx": 1.0}), "faces": "periodic", "sensitivities": True}
    fine = homogenize(cell, materials, grid=grid * refinement, fields=True, sensitivities=True)
    spread, measures = fine.statistics(load)["matrix"], ("von_mises", "xx")
    true = [fine.first_failure(load).factor, *(own[0, 0] for own in fine.sensitivities["matrix"].values())]
    true += [value for own in measures for value in (spread[own].mean, *spread[own].percentile([50, 99]))]
    shares = fine.fields(load).fraction("inclusion")
    image = (shares[(slice(refinement // 2, None, refinement),) * shares.ndim] > 0.5).astype("u1")
    for phase, keys in (
        ("matrix", {"microstructure": cell, "materials": materials, "grids": [grid // 4, grid // 2, grid]}),
        ("0", {"microstructure": image, "materials": dict(enumerate(materials.values()))}),
    ):
        found = Campaign(**keys, solver=solver).run(progress=False).summary()
        (case,), places = found["statistics"]["cases"], [found["statistics"]["percents"].index(p) for p in (50, 99)]
        entries = [(case["failure"][phase], 0)]
        entries += [(own["derivatives"]["tensor"], (0, 0)) for own in found["sensitivities"][phase].values()]
        for own in map(case["phases"][phase].get, measures):
            entries += [(own["mean"], ()), *((own["percentiles"], place) for place in places)]
        yield [_holds(value, *entry) for value, entry in zip(true, entries, strict=True)]


def _holds(value, entry, place):
    if not entry["interval"]:
        return np.nan
    low, high = (np.array(end, float)[place] for end in entry["interval"])
    return float(low <= value <= high)


def constants():
    resin = {"young_modulus": about(3.5, 0.2), "poisson_ratio": about(0.35, 0.015)}
    cases = {
        "narrow": in_matrix(resin, {"young_modulus": about(72, 4), "poisson_ratio": 0.2}),
        "wide": in_matrix(
            resin | {"young_modulus": about(3, 1.2)}, {"young_modulus": about(9, 5), "poisson_ratio": 0.2}
        ),
        "carbon": in_matrix(resin, CARBON | {"e2": about(15, 4), "nu23": about(0.3, 0.02)}),
    }
    for name, materials in cases.items():
        print(f"{name} constants, each modulus:", constants_coverage(materials, TRIALS, 64, 128))


def fits():
    """A fibre's transverse modulus from two of the ply's with 2 % of noise, and from a test of the resin."""
    random, held = np.random.default_rng(0), []
    for _ in range(TRIALS):
        true = {"matrix.young_modulus": random.uniform(2, 5), "inclusion.e2": random.uniform(8, 25)}
        start = in_matrix({"young_modulus": 3, "poisson_ratio": 0.35}, CARBON)
        cell = in_matrix(solid(true["matrix.young_modulus"], 0.35), Elastic(**CARBON | {"e2": true["inclusion.e2"]}))
        moduli = homogenize(DISKS, cell, grid=128).engineering_constants
        measured = {name: about(moduli[name] * random.normal(1, 0.02), 0.02 * moduli[name]) for name in MEASURED}
        start["matrix"]["young_modulus"] = about(true["matrix.young_modulus"] + random.normal(0, 0.1), 0.1)
        found = disks_campaign(start, 64, fit={"constants": [*true], "measured": measured}).fit(progress=False)
        held.append([bool(own) and own[0] <= true[name] <= own[1] for name, own in found.intervals.items()])
    print("fitted constants:", np.mean(held, axis=0))


PARTS = {own.__name__: own for own in (cost, dilute, ply, grid_errors, constants, fits)}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
