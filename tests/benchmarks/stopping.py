"""How the error of A* compares with `tolerance`, over random images and packings."""

import numpy as np
from cases import material, random_image, relative_error

from lippmann.solver import hard_spheres, homogenize

TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-6)
CASES = 1000


def random_case(random):
    physics = random.choice(["conduction", "elasticity"])
    dimension = int(random.integers(2, 4))
    contrast = 10 ** random.uniform(1, 4) if random.random() < 0.8 else 10 ** random.uniform(-4, -1)
    phases = [material(physics, modulus, random.uniform(0, 0.45)) for modulus in (1, contrast, contrast**0.5)]
    if random.random() < 0.8:
        sizes = random.uniform(0.5, 2, dimension)
        return random_image(random, dimension), dict(enumerate(phases)), {"voxel_size": sizes}
    count, fraction, seed = int(random.integers(8, 30)), random.uniform(0.1, 0.5), int(random.integers(2**32))
    packing = hard_spheres(count, fraction, seed, dimension=dimension)
    return packing, {"matrix": phases[0], "inclusion": phases[1]}, {"grid": 96 if dimension == 2 else 24}


if __name__ == "__main__":
    random = np.random.default_rng(2)
    ratios = []
    for _ in range(CASES):
        microstructure, materials, settings = random_case(random)
        converged = homogenize(microstructure, materials, residual=1e-12, **settings).tensor
        tensors = [homogenize(microstructure, materials, tolerance=t, **settings).tensor for t in TOLERANCES]
        ratios.append([relative_error(tensor, converged) / t for tensor, t in zip(tensors, TOLERANCES, strict=True)])
    for tolerance, column in zip(TOLERANCES, np.transpose(ratios), strict=True):
        print(
            f"tolerance {tolerance:.0e}: error over tolerance has median {np.median(column):.3f}, "
            f"maximum {column.max():.2f}; above 1 in {(column > 1).sum()} of {CASES} tensors"
        )
