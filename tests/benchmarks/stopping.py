"""How the error of A* compares with the reported one and with `tolerance`. Arguments name some of `GROUPS`."""

import logging
import sys
from pathlib import Path

import numpy as np
from cases import METHODS, PHYSICS, material, random_image, relative_error, two_phases
from gallery import kinds
from porous_media import HELD_OUT
from porous_media import sponge as sponge_image

from lippmann.solver import Conductor, ConvergenceError, InputError, hard_spheres, homogenize
from lippmann.solver.physics import material_of
from lippmann.workflow.spec.microstructures import open_microstructure

TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5)
CONVERGED = {"tolerance": 1e-7, "method": "auto", "precision": "double"}


def random_case(random):
    physics = random.choice(["conduction", "elasticity"])
    dimension = int(random.integers(2, 4))
    contrast = 10 ** random.uniform(1, 4) if random.random() < 0.8 else 10 ** random.uniform(-4, -1)
    phases = [material(physics, modulus, random.uniform(0, 0.45)) for modulus in (1, contrast, contrast**0.5)]
    if random.random() < 0.8:
        sizes = random.uniform(0.5, 2, dimension)
        return random_image(random, dimension), dict(enumerate(phases)), {"voxel_size": sizes, "faces": "periodic"}
    count, fraction, seed = int(random.integers(8, 30)), random.uniform(0.1, 0.5), int(random.integers(2**32))
    packing = hard_spheres(count, fraction, seed, dimension=dimension)
    return packing, {"matrix": phases[0], "inclusion": phases[1]}, {"grid": 96 if dimension == 2 else 24}


def stiff_spheres(random):
    packing, grid = hard_spheres(32, 0.4, int(random.integers(2**32))), int(random.choice([16, 24, 32]))
    materials = two_phases(random.choice(PHYSICS), 1000)
    loads = ["x", "z"] if isinstance(materials["matrix"], Conductor) else ["xx", "xy"]
    return packing, materials, {"grid": grid, "loads": loads, "precision": "single"}


def generated(random):
    """They are large enough for single precision, and for loads that share their work."""
    name = str(random.choice(list(kinds.KINDS)))
    moduli = kinds.KINDS[name][1]
    moduli = moduli[random.integers(len(moduli))]
    case = kinds.Case(name, moduli, "x" if len(moduli) == 3 else str(random.choice(["x", "xx"])))
    source = open_microstructure(case.table, Path())
    materials = {phase: material_of(table) for phase, table in case.materials(source.phases).items()}
    grid = 128 if case.dimension == 2 or source.uniform_axis is not None else 28
    return source.packing(int(random.integers(2**32)), 0), materials, {"grid": grid}


def porous_medium(random):
    """They are large enough for the coarse space. Its margins were chosen on other families."""
    labels = HELD_OUT[random.choice(list(HELD_OUT))](int(random.integers(32, 41)), int(random.integers(2**20)))
    physics = "elasticity" if random.random() < 0.8 else "conduction"
    loads = [str(random.choice(["xx", "zz", "xy"] if physics == "elasticity" else ["x", "z"]))]
    settings = {"faces": str(random.choice(["periodic", "plates"])), "loads": loads}
    solids = labels * (1 + sponge_image(labels.shape, 0.3, 3, 1))
    return solids, {n: material(physics, own) for n, own in enumerate([0, 1, random.choice([1, 0.3, 10])])}, settings


def compared(microstructure, materials, settings):
    """Return [tolerance, (error / tolerance, error / reported error)] of each load.

    There is nothing for a cell whose A* is zero or infinite, or for a method that does not apply or is too slow.
    """
    try:
        converged = homogenize(microstructure, materials, **settings | CONVERGED)
        results = [homogenize(microstructure, materials, tolerance=t, **settings) for t in TOLERANCES]
    except (InputError, ConvergenceError) as error:
        if "method" not in settings and "infinite" not in str(error):
            print(f"  {error}")
        return []
    rows = []
    for load, doubt in converged.errors.items():
        if (exact := converged.response(load)).any():
            errors = np.array([relative_error(result.response(load), exact) for result in results])
            reported = [result.errors[load] + doubt + 1e-12 for result in results]
            rows.append(np.c_[errors / TOLERANCES, errors / reported])
    return rows


def report(name, count, make, vary=lambda *_: None):
    random, rows = np.random.default_rng(2), []
    for _ in range(count):
        microstructure, materials, settings = make(random)
        vary(random, materials, settings)
        rows += compared(microstructure, materials, settings)
    to_tolerance, to_reported = np.transpose(rows)
    largest = ", ".join(f"{row.max():.2f} at {t:.0e}" for t, row in zip(TOLERANCES, to_tolerance, strict=True))
    print(
        f"{name}: {len(rows)} loads. Error over the reported one: median {np.median(to_reported):.3f}, largest "
        f"{to_reported.max():.2f}, above 1 in {(to_reported > 1).sum()}. Largest over tolerance: {largest}",
        flush=True,
    )


def void_or_rigid(random, materials, settings):
    physics = "conduction" if isinstance(next(iter(materials.values())), Conductor) else "elasticity"
    modulus = 0 if random.random() < 0.6 else np.inf
    for index, phase in enumerate(materials):
        materials[phase] = material(physics, [1, modulus, 5][index])


def sponge(random, materials, settings):
    """The rarer labels are the solid, so that most cells are near to falling apart."""
    physics = "conduction" if isinstance(next(iter(materials.values())), Conductor) else "elasticity"
    for index, phase in enumerate(materials):
        materials[phase] = material(physics, [0, 1, 5][index])


def other_method(random, materials, settings):
    settings.update(green="rotated", method=str(random.choice(METHODS[2:])))


def in_single(random, materials, settings):
    settings.update(precision="single")


GROUPS = {
    "spheres": (60, stiff_spheres),
    "kinds": (100, generated),
    "images": (60, random_case),
    "single": (60, random_case, in_single),
    "extreme": (60, random_case, void_or_rigid),
    "sponges": (60, random_case, sponge),
    "porous": (60, porous_medium),
    "methods": (60, random_case, other_method),
}

if __name__ == "__main__":
    logging.disable()
    for name in sys.argv[1:] or GROUPS:
        report(name, *GROUPS[name])
