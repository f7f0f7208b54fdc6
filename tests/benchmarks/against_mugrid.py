"""The whole stiffness tensor by Lippmann and by muGrid, with the same element, on one core.

Both use hexahedra with eight Gauss points, so they give the same tensor. muGrid gets its fastest parts: the fused
isotropic operator, and the Fourier preconditioner with Lippmann's A0. Each stops by its own rule at its default: muGrid
at a relative residual of 1e-6, and Lippmann at an estimated error of 1e-4. The images are the 500 spheres, and a corner
of TauFactor's electrode if its file is given.

python tests/benchmarks/against_mugrid.py [GRID [ELECTRODE.npz]]
"""

import logging
import sys

import muGrid
import numpy as np
from benchmarks.timing import timed
from cases import PAPER_MATERIALS, porous, relative_error, spheres_500
from muGrid.Preconditioners import make_reference_stiffness_preconditioner
from muGrid.Solvers import conjugate_gradients

from lippmann.solver import homogenize
from lippmann.solver.geometry.spheres.voxels import SphereVoxels

AXES = [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]


def lame(material):
    return material.bulk_modulus - 2 / 3 * material.shear_modulus, material.shear_modulus


def by_mugrid(labels, materials, reference, rtol=None):
    """Return the tensor and the iterations."""
    spacing, element = [1 / count for count in labels.shape], muGrid.FEMElement.q1
    operator, engine = muGrid.IsotropicStiffnessOperator(3, spacing, element), muGrid.FFTEngine(labels.shape, ghosts=1)
    moduli = [engine.real_space_field(name) for name in ("lambda", "mu")]
    for field, values in zip(moduli, np.transpose([lame(materials[label]) for label in (0, 1)]), strict=True):
        field.p[...] = values[labels]
        engine.communicate_ghosts(field)
    displacement, force = (engine.real_space_field(name, components=(3,)) for name in ("u", "f"))
    first, second = lame(reference)
    preconditioner = make_reference_stiffness_preconditioner(
        engine, element=element, grid_spacing=spacing, lambda_ref=first, mu_ref=second
    )

    def stiffness(source, target):
        engine.communicate_ghosts(source)
        operator.apply(source, *moduli, target)

    def solve(axes):
        strain = np.zeros((3, 3))
        np.add.at(strain, (axes, axes[::-1]), 0.5)
        operator.apply_macro_rhs(*(field._cpp for field in moduli), -strain.ravel(), force._cpp)
        displacement.p[...] = 0
        settings = {"prec": preconditioner, "rtol": rtol, "maxiter": 10_000, "callback": lambda *_: steps.append(1)}
        conjugate_gradients(
            muGrid.Communicator(), engine.real_space_collection, force, displacement, stiffness, **settings
        )
        engine.communicate_ghosts(displacement)
        stress = operator.average_stress(displacement._cpp, *(field._cpp for field in moduli), strain.ravel())
        return [stress[3 * i + j] for i, j in AXES]

    steps = []
    return np.transpose(list(map(solve, AXES))), len(steps)


def by_lippmann(labels, materials, **settings):
    result = homogenize(labels, materials, faces="periodic", green="hexahedra", **settings)
    return result.tensor, sum(result.iterations.values())


def compare(name, labels, materials):
    exact = homogenize(labels, materials, faces="periodic", green="hexahedra", tolerance=1e-7)
    homogenize(labels[:9, :9, :9], materials, faces="periodic", green="hexahedra", precision="single")
    runs = {
        "muGrid": lambda: by_mugrid(labels, materials, exact.options.reference),
        "muGrid, residual 1e-4": lambda: by_mugrid(labels, materials, exact.options.reference, 1e-4),
        "Lippmann": lambda: by_lippmann(labels, materials, precision="double"),
        "Lippmann, single": lambda: by_lippmann(labels, materials, precision="single"),
    }
    times = []
    for solver, run in runs.items():
        (tensor, iterations), taken = timed(run)
        times.append(taken)
        print(
            f"{name}, {solver:21}: {iterations:5} iterations leave {relative_error(tensor, exact.tensor):.0e} in "
            f"{times[-1]:6.1f} s, {times[0] / times[-1]:.1f} times faster than muGrid",
            flush=True,
        )


if __name__ == "__main__":
    logging.disable()
    grid = int(sys.argv[1]) if sys.argv[1:] else 64
    centers = SphereVoxels(spheres_500(), (grid,) * 3).centers((slice(0, grid),) * 3, np.arange(grid**3))
    compare("spheres", centers.reshape((grid,) * 3), dict(enumerate(PAPER_MATERIALS.values())))
    for path in sys.argv[2:]:
        compare("electrode", (np.load(path)["labels"][:grid, :grid, :grid] == 85).astype(int), porous("elasticity"))
