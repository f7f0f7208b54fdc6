"""Run by test_paths.py, on ranks and without them."""

import json

from cases import noise
from curve_gallery.families import CERAMIC, METAL, ball

from lippmann.solver import Elastic, hard_spheres, simulate

CYCLE = [{"strain_xx": 0.008, "steps": 2}, {"stress_xx": 0, "steps": 1}]


def curves(comm):
    materials = {0: METAL, 1: CERAMIC, 2: Elastic(young_modulus=2e3, poisson_ratio=0.3)}
    cases = {
        "shapes": (
            hard_spheres(3, 0.3),
            {"matrix": METAL, "inclusion": CERAMIC},
            [{"strain_xy": 0.01}],
            {"grid": (9, 8, 7)},
        ),
        "a scan": (noise((7, 6, 5)) * (noise((7, 6, 5), 1) > 0), materials, CYCLE, {"faces": "scan"}),
        "b-bar on pencils": (ball(6)[1:3], materials, CYCLE, {"green": "hexahedra", "faces": "periodic"}),
    }
    return {
        name: simulate(*given, comm=comm, tolerance=1e-6, **options).stress.tolist()
        for name, (*given, options) in cases.items()
    }


if __name__ == "__main__":
    from mpi4py.MPI import COMM_WORLD

    answers = COMM_WORLD.gather(curves(COMM_WORLD))
    if answers:
        print(json.dumps(answers))
