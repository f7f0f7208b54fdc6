"""The whole stiffness tensor of the binary image of the 500 spheres, by Lippmann and by muGrid, on one core.

The elements differ: Lippmann's hexahedra have one Gauss point. muGrid's have eight, and are stiffer. So each is
measured against its own converged tensor.

muGrid gets its fastest parts: the fused isotropic operator, and the Fourier preconditioner with Lippmann's A0. A first
run finds the fewest iterations that leave the error asked for, and the timed run takes just those. Lippmann is timed
in the same way, and also as users run it, with its own stopping rule and no knowledge of the answer.

python tests/benchmarks/against_mugrid.py [GRID]
"""

import sys
from contextlib import suppress
from itertools import islice

import muGrid
import numpy as np
from benchmarks.timing import medians
from cases import PAPER_MATERIALS, cell_of, relative_error, spheres_500
from muGrid.Preconditioners import make_reference_stiffness_preconditioner
from muGrid.Solvers import ConvergenceError, conjugate_gradients

from lippmann.solver import homogenize
from lippmann.solver.geometry.sphere_voxels import SphereVoxels
from lippmann.solver.iterations.base import Task

ERROR, ROUNDS = 1e-3, 3
MATERIALS = dict(enumerate(PAPER_MATERIALS.values()))
AXES = [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]
WEIGHTS = np.sqrt([1, 1, 1, 2, 2, 2])


def lame(material):
    return material.bulk_modulus - 2 / 3 * material.shear_modulus, material.shear_modulus


def by_mugrid(labels, reference, steps, follow=False):
    """Return each load's mean stress after its last step, or with `follow` after each."""
    spacing, element = [1 / count for count in labels.shape], muGrid.FEMElement.q1
    operator, engine = muGrid.IsotropicStiffnessOperator(3, spacing, element), muGrid.FFTEngine(labels.shape, ghosts=1)
    moduli = [engine.real_space_field(name) for name in ("lambda", "mu")]
    for field, values in zip(moduli, np.transpose([lame(MATERIALS[label]) for label in (0, 1)]), strict=True):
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

    def solve(axes, count):
        strain, path = np.zeros((3, 3)), []
        np.add.at(strain, (axes, axes[::-1]), 0.5)

        def note_stress(*_):
            engine.communicate_ghosts(displacement)
            stress = operator.average_stress(displacement._cpp, *(field._cpp for field in moduli), strain.ravel())
            path.append([stress[3 * i + j] for i, j in AXES])

        operator.apply_macro_rhs(*(field._cpp for field in moduli), -strain.ravel(), force._cpp)
        displacement.p[...] = 0
        settings = {"prec": preconditioner, "rtol": 1e-6, "maxiter": count, "callback": note_stress if follow else None}
        with suppress(ConvergenceError):
            conjugate_gradients(
                muGrid.Communicator(), engine.real_space_collection, force, displacement, stiffness, **settings
            )
        note_stress()
        return path

    return [solve(axes, count) for axes, count in zip(AXES, steps, strict=True)]


def by_lippmann(labels, steps, **settings):
    cell = cell_of(labels, MATERIALS, **settings)
    paths = [
        islice(cell.method.iterates(Task(load)), count) for load, count in zip(np.diag(1 / WEIGHTS), steps, strict=True)
    ]
    return [[np.full(6, np.inf), *(iterate.response / WEIGHTS * cell._unit for iterate in path)] for path in paths]


def fewest_steps(paths, converged):
    """Return the steps from which on each column stays within the error, relative to the tensor's largest entry."""
    errors = (np.abs(np.array(path) - column).max(axis=1) for path, column in zip(paths, converged, strict=True))
    return [1 + int(np.flatnonzero(error > ERROR * np.abs(converged).max())[-1]) for error in errors]


def compare(grid):
    region = (slice(0, grid),) * 3
    labels = SphereVoxels(spheres_500(), (grid,) * 3).centers(region, np.arange(grid**3)).reshape((grid,) * 3)
    exact = homogenize(labels, MATERIALS, tolerance=1e-7)
    paths = by_mugrid(labels, exact.options.reference, [1000] * 6, follow=True)
    theirs = fewest_steps(paths, converged := np.array([path[-1] for path in paths]))
    print(f"muGrid: A*_xyxy is {converged[5, 5]:.3f}, {sum(theirs)} iterations", flush=True)
    runs = {"muGrid": lambda: by_mugrid(labels, exact.options.reference, theirs)}
    for precision in "double", "single":
        settings = {"precision": precision, "tolerance": ERROR}
        result = homogenize(labels, MATERIALS, **settings)
        steps = fewest_steps(by_lippmann(labels, result.iterations.values(), **settings), exact.tensor.T)
        print(
            f"Lippmann {precision}: A*_xyxy is {exact.tensor[5, 5]:.3f}, {sum(steps)} iterations; its own rule takes "
            f"{sum(result.iterations.values())} and leaves {relative_error(result.tensor, exact.tensor):.0e}"
        )
        runs[f"Lippmann {precision}"] = lambda steps=steps, settings=settings: by_lippmann(labels, steps, **settings)
        runs[f"Lippmann {precision}, own rule"] = lambda settings=settings: homogenize(labels, MATERIALS, **settings)
    times = dict(zip(runs, medians(runs.values(), ROUNDS), strict=True))
    for name, spent in times.items():
        print(f"{grid}³ {name:26}: {spent:6.2f} s, {times['muGrid'] / spent:.1f} times faster than muGrid")


def check_on_layers():
    """Both elements are exact on a laminate, so this shows that muGrid is given the same problem."""
    labels = np.indices((8, 8, 8))[1] // 5
    ours = homogenize(labels, MATERIALS, tolerance=1e-9)
    theirs = np.array([path[-1] for path in by_mugrid(labels, ours.options.reference, [100] * 6)])
    assert relative_error(theirs, ours.tensor) < 1e-6


if __name__ == "__main__":
    check_on_layers()
    compare(int(sys.argv[1]) if sys.argv[1:] else 64)
