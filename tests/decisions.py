"""The checks of stresses, uncertain constants and fits that the tests and their benchmark share."""

import numpy as np
from eshelby import stresses_of_a_sphere

from lippmann.solver import Elastic, Spheres, hard_spheres, homogenize
from lippmann.workflow import Campaign

CARBON = {"e1": 230, "e2": 15, "g12": 15, "nu12": 0.2, "nu23": 0.3}
DISKS = hard_spheres(6, 0.45, seed=3, dimension=2)
MODULI = ("young_modulus_x", "young_modulus_y", "shear_modulus_xy")


def solid(young_modulus, poisson_ratio=0.3, **others):
    return Elastic(young_modulus=young_modulus, poisson_ratio=poisson_ratio, **others)


def in_matrix(matrix, inclusion):
    return {"matrix": matrix, "inclusion": inclusion}


def dilute_errors(dimension, grid, contrast, load):
    """Return the relative errors at 16 voxels per radius: of the stress inside, and of its peaks outside."""
    matrix, inclusion = solid(3, 0.35), solid(3 * contrast, 0.2)
    cell = Spheres([(0.5 + np.array([0.3, 0.15, 0])[:dimension] / grid)], [16 / grid])
    result = homogenize(cell, in_matrix(matrix, inclusion), grid=grid, loads=[load], tolerance=1e-6, fields=True)
    # As in Mori and Tanaka's estimate, the far strain is the matrix's mean.
    places = np.array([[0, 2], [2, 1]] if dimension == 2 else [[0, 5, 4], [5, 1, 3], [4, 3, 2]])
    far = result.fields(load).phase_means["matrix"].strain[places] * np.where(np.eye(dimension), 1, 0.5)
    normals = np.random.default_rng(0).normal(size=(20000, dimension))
    inside, outside = stresses_of_a_sphere(matrix, inclusion, far, normals / np.linalg.norm(normals, axis=1)[:, None])
    found, principal = result.statistics(load), np.linalg.eigvalsh(outside)
    peaks = {"max_principal": principal.max(), "von_mises": np.sqrt(4.5 * principal.var(axis=1).max())}
    errors = {name: found["matrix"][name].percentile(100) / peak - 1 for name, peak in peaks.items()}
    own = inside["xyz".index(load[0]), "xyz".index(load[1])]
    return errors | ({"inside": found["inclusion"][load].mean / own - 1} if contrast else {})


def ply_percentile(fibre, grid, measure="von_mises"):
    cell, materials = hard_spheres(30, 0.6, seed=1, dimension=2), in_matrix(solid(3.5, 0.35), fibre)
    found = homogenize(cell, materials, grid=grid, fields=True).statistics({"stress_xx": 1})
    return found["matrix"][measure].percentile(99)


def drawn(random, table):
    """Return a material whose constants are normal, or lognormal where they scatter by over a tenth."""

    def one(name, value):
        if not isinstance(value, dict):
            return value
        mean, std = value["mean"], value["std"]
        if std <= 0.1 * mean or name == "poisson_ratio":
            return random.normal(mean, std)
        variance = np.log1p((std / mean) ** 2)
        return mean * random.lognormal(-variance / 2, np.sqrt(variance))

    return Elastic(**{name: one(name, value) for name, value in table.items()})


def disks_campaign(materials, grid, **keys):
    return Campaign(microstructure=DISKS, materials=materials, grids=[grid // 4, grid // 2, grid], **keys)


def constants_coverage(materials, trials, grid, true_grid, seed=0):
    """Return the share of drawn materials whose moduli lie in the campaign's intervals, for each modulus."""
    estimate = disks_campaign(materials, grid).run(progress=False).summary()["estimate"]
    (low, high), random = np.transpose([estimate[name]["interval"] for name in MODULI]), np.random.default_rng(seed)
    cells = ({name: drawn(random, own) for name, own in materials.items()} for _ in range(trials))
    found = [homogenize(DISKS, own, grid=true_grid).engineering_constants for own in cells]
    true = np.array([[own[name] for name in MODULI] for own in found])
    return ((low <= true) & (true <= high)).mean(axis=0)
