"""The whole stiffness tensor to 1e-3, by Lippmann and by FANS, with full hexahedra on one core.

Lippmann stops by its own rule. FANS is stopped by hindsight, at the step from which a load's column stays within 1e-3
of its largest entry. That step is found with Green's operator alone, which is the same iteration. FANS's time has one
start, and Lippmann's its set-up. FANS is in conda-forge, as `fans`.

python tests/benchmarks/against_fans.py FANS [ELECTRODE.npz]
"""

import json
import logging
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import h5py
import numpy as np
from benchmarks.timing import seconds, timed
from cases import PAPER_MATERIALS, cell_of, gyroid, porous, relative_error, spheres_500
from porous_media import NEVER

from lippmann.solver import homogenize
from lippmann.solver.cell import corrector_solver
from lippmann.solver.geometry.spheres.voxels import SphereVoxels
from lippmann.solver.iterations.base import LoadCase

TOLERANCE = 1e-3
SCHEME = {"faces": "periodic", "green": "hexahedra", "hourglass": 1, "contacts": "corners"}
# The place of each of our components among FANS's, and the factors of Mandel's form.
ORDER, WEIGHTS = [0, 1, 2, 5, 4, 3], np.sqrt([1, 1, 1, 2, 2, 2])
ALONE = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self", "OMP_NUM_THREADS": "1"}


def steps_by_hindsight(labels, materials, exact):
    """A column that stays within the tolerance for a third as many steps again is taken to stay there."""
    with patch.object(corrector_solver, "steps_worth_coarse", lambda *_: NEVER):
        cell = cell_of(labels, materials, reference=materials[1], precision="single", tolerance=TOLERANCE, **SCHEME)
    for load, column in zip(np.eye(6), exact.T, strict=True):
        needed = 1
        for count, iterate in enumerate(cell.method.iterates(LoadCase(load / WEIGHTS)), 1):
            if relative_error(iterate.response / WEIGHTS * cell._unit, column) > TOLERANCE:
                needed = count + 1
            elif count > 4 / 3 * needed:
                break
        yield needed


def by_fans(program, folder, materials, column, steps):
    """Return a column of the tensor, and the seconds."""
    moduli = {name: [getattr(materials[label], name) for label in (0, 1)] for name in ("bulk_modulus", "shear_modulus")}
    job = {
        "microstructure": {"filepath": "image.h5", "datasetname": "/image", "L": [1.0] * 3},
        "problem_type": "mechanical",
        "strain_type": "small",
        "materials": [{"phases": [0, 1], "matmodel": "LinearElasticIsotropic", "material_properties": moduli}],
        "FE_type": "HEX8",
        "method": "cg",
        "error_parameters": {"measure": "Linfinity", "type": "absolute", "tolerance": 1e-30},
        "n_it": steps,
        "macroscale_loading": [[(np.eye(6)[ORDER[column]] / WEIGHTS).tolist()]],
        "results": ["stress_average"],
    }
    (folder / "job.json").write_text(json.dumps(job))
    (results := folder / "results.h5").unlink(missing_ok=True)
    command = [program, "job.json", results.name]
    taken = seconds(subprocess.run, command, cwd=folder, env=os.environ | ALONE, check=True, capture_output=True)
    with h5py.File(results) as file:
        stress = file[file.visit(lambda name: name if name.endswith("stress_average") else None)][:]
    return np.ravel(stress)[ORDER] / WEIGHTS, taken


def compare(name, program, labels, materials):
    exact = homogenize(labels, materials, tolerance=5e-5, **SCHEME).tensor
    steps, columns, theirs, ours = list(steps_by_hindsight(labels, materials, exact)), [], [], []
    with tempfile.TemporaryDirectory() as folder:
        with h5py.File(Path(folder) / "image.h5", "w") as file:
            file["image"] = labels.T.astype(np.uint16)
        start = by_fans(program, Path(folder), materials, 0, 0)[1]
        for column, count in enumerate(steps):
            found, taken = by_fans(program, Path(folder), materials, column, count)
            columns.append(relative_error(found, exact[:, column]))
            theirs.append(taken - start * (column > 0))
            if column % 2:
                result, taken = timed(homogenize, labels, materials, tolerance=TOLERANCE, **SCHEME)
                ours.append(taken)
    error = max(map(relative_error, result.tensor.T, exact.T))
    print(
        f"{name}: FANS leaves {max(columns):.1e} after {steps} steps in {sum(theirs):.1f} s. Lippmann leaves "
        f"{error:.1e} after {list(result.iterations.values())} in {np.median(ours):.2f} s, "
        f"{sum(theirs) / np.median(ours):.1f} times faster",
        flush=True,
    )


if __name__ == "__main__":
    logging.disable()
    program = str(Path(sys.argv[1]).resolve())
    compare("gyroid, 64³", program, gyroid(64), porous("elasticity"))
    centers = SphereVoxels(spheres_500(), (64,) * 3).centers((slice(0, 64),) * 3, np.arange(64**3))
    compare("spheres, 64³", program, centers.reshape((64,) * 3), dict(enumerate(PAPER_MATERIALS.values())))
    for path in sys.argv[2:]:
        compare("electrode, 96³", program, (np.load(path)["labels"] == 85).astype("u1"), porous("elasticity"))
