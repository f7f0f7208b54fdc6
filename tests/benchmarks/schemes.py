"""The measurements behind `auto`: the error of each mixing rule and operator, and the cost of each method.

python tests/benchmarks/schemes.py [mixing] [operators] [methods] [references]
"""

import sys
from functools import cache
from unittest.mock import patch

import numpy as np
from benchmarks.timing import timed
from cases import GREENS, METHODS, material, two_phases
from scipy.ndimage import gaussian_filter

from lippmann.solver import ConvergenceError, InputError, hard_spheres, homogenize
from lippmann.solver.geometry.spheres.voxels import SphereVoxels
from lippmann.solver.scheme import auto as auto_scheme

CONTRASTS = [0, 1e-3, 1e-2, 0.1, 10, 30, 100, 1e3]
SPHERES = hard_spheres(16, 0.4, seed=1)
RULES = ["reuss", "voigt", "laminate", "gap", "center", "contact"]


def sponge():
    """Two phases that both run through the cell, with features about 25 of its 96 voxels wide."""
    field = gaussian_filter(np.random.default_rng(0).normal(size=(96,) * 3), 8, mode="wrap")
    return (field < np.quantile(field, 0.45)).astype(np.uint8)


def binary_spheres(n):
    return SphereVoxels(SPHERES, (n,) * 3).fractions((slice(0, n),) * 3).argmax(axis=0)


def solved(microstructure, contrast, physics="elasticity", **settings):
    """Return A*_xyxy or A*_xx, the iterations, the seconds and the options; or None if it is refused or fails."""
    materials, load = two_phases(physics, contrast), "xy" if physics == "elasticity" else "x"
    if isinstance(microstructure, np.ndarray):
        materials = dict(enumerate(materials.values()))
    try:
        result, taken = timed(
            homogenize,
            microstructure,
            materials,
            loads=[load],
            **{"max_iterations": 2000, "green": "rotated", **settings},
        )
    except (InputError, ConvergenceError):
        return None
    return np.nanmax(result.tensor.diagonal()), result.iterations[load], taken, result.options


def table(title, columns, rows):
    print(f"\n{title}\n\n| " + " | ".join(columns) + " |\n|" + " --- |" * len(columns))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def percent(answer, limit):
    return "" if answer is None else f"{100 * (answer[0] / limit - 1):+.1f}".replace("-", "−")


@cache
def limit_of_spheres(contrast, physics):
    """Extrapolated at an order of 1.5. The step beyond the finer grid is at most 0.3 %."""
    coarse, fine = (solved(SPHERES, contrast, physics, grid=n, tolerance=1e-3)[0] for n in (72, 144))
    return fine + (fine - coarse) / (2**1.5 - 1)


def mixing():
    for physics in "elasticity", "conduction":

        def row(contrast, physics=physics):
            limit, auto = limit_of_spheres(contrast, physics), solved(SPHERES, contrast, physics, grid=32)
            schemes = [{"green": "filtered"}, *({"mixing": rule} for rule in RULES)]
            errors = [percent(solved(SPHERES, contrast, physics, grid=32, **scheme), limit) for scheme in schemes]
            return [f"{contrast:g}", *errors, auto[3].mixing]

        table(f"16 spheres at 32³, {physics}: error in %", ["contrast", "paper", *RULES, "auto"], map(row, CONTRASTS))

    for name, image in ("sponge", sponge()), ("binary spheres", binary_spheres(96)):

        def row(contrast, image=image):
            fine, auto = solved(image, contrast, tolerance=1e-2)[0], solved(image, contrast, grid=24)
            errors = [percent(solved(image, contrast, grid=24, mixing=rule), fine) for rule in RULES[:-1]]
            return [f"{contrast:g}", *errors, auto[3].mixing]

        title = f"{name}, from 96³ to 24³: change in %"
        table(title, ["contrast", *RULES[:-1], "auto"], map(row, [0, 1e-3, 0.1, 10, 1e3]))


def operators():
    image = sponge()[::3, ::3, ::3]

    def limit_of_image(contrast):
        """That of the voxels themselves, extrapolated at first order."""
        coarse, fine = (solved(image, contrast, grid=n, tolerance=2e-3)[0] for n in (64, 128))
        return 2 * fine - coarse

    def row(microstructure, contrast, limit):
        answers = [solved(microstructure, contrast, grid=32, green=green) for green in GREENS]
        return [f"{contrast:g}", *("" if a is None else f"{percent(a, limit)} ({a[1]})" for a in answers)]

    columns, contrasts = ["contrast", *GREENS], [0, 1e-3, 0.1, 10, 1e3]
    rows = (row(SPHERES, contrast, limit_of_spheres(contrast, "elasticity")) for contrast in contrasts)
    table("16 spheres at 32³: error in % (iterations)", columns, rows)
    table("sponge at 32³: error in % (iterations)", columns, (row(image, c, limit_of_image(c)) for c in contrasts))


def methods():
    def row(microstructure, contrast):
        schemes = [*({"method": method} for method in METHODS), {"start": "coarse"}]
        # The first solve loads the kernels and the plans.
        auto = [solved(microstructure, contrast, grid=48) for _ in range(2)][-1]
        answers = [solved(microstructure, contrast, grid=48, **scheme) for scheme in schemes]
        cells = ("" if a is None else f"{a[1]} ({a[2] / auto[2]:.1f})" for a in answers)
        return [f"{contrast:g}", *cells, auto[3].method]

    for name, microstructure in ("16 spheres", SPHERES), ("Their binary image", binary_spheres(48)):
        rows = (row(microstructure, contrast) for contrast in [0, 1e-3, 0.1, 10, 100, 1e3, np.inf])
        table(f"{name} at 48³: iterations (time over auto's)", ["contrast", *METHODS, "coarse start", "auto"], rows)


def references():
    def row(contrast):
        counts = []
        for margin in 1, 1.05, 1.25, 2:
            with patch.object(auto_scheme, "_SPEED_MARGIN", margin):
                counts.append(solved(SPHERES, contrast, grid=48, method="cg")[1])
        counts += [solved(SPHERES, contrast, grid=48, method="displacement-cg", reference=r)[1] for r in ("auto", host)]
        return [f"{contrast:g}", *counts]

    host = material("elasticity", 1)
    columns = ["contrast", "cg, margin 1", "1.05", "1.25", "2", "displacement-cg, geometric mean", "matrix"]
    table("16 spheres at 48³: iterations by A0", columns, map(row, [0, 1e-3, 0.1, 10, 1e3]))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["mixing", "operators", "methods", "references"]:
        globals()[part]()
