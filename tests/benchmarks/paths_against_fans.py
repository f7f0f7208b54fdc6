"""A sphere in a plastic matrix, pulled and pushed back, by Lippmann and by FANS with the same element on one core.

Lippmann stops by its own rule. FANS gets the loosest of some tolerances that keeps its curve within 1e-3 of the peak,
by hindsight. FANS is in conda-forge, as `fans`.

python tests/benchmarks/paths_against_fans.py FANS [GRID ...]
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
from benchmarks.against_fans import ALONE
from benchmarks.timing import seconds, timed
from cases import relative_error
from curve_gallery.families import CERAMIC, METAL, ball

from lippmann.solver import simulate

ELEMENTS = {"rotated": "HEX8R", "hexahedra": "BBAR"}
THERE, BACK = {"strain_xx": 0.02, "steps": 20}, {"strain_xx": 0, "steps": 20}
# Of the largest nodal force, at 32³.
FORCES = (3e-2, 1e-2, 3e-3, 1e-3, 3e-4)


def by_fans(program, folder, element, strains, force):
    """Return the stress xx of each step, and the seconds."""
    moduli = [{name: [getattr(own, name)] for name in ("bulk_modulus", "shear_modulus")} for own in (METAL, CERAMIC)]
    moduli[0] |= {"yield_stress": [200.0], "isotropic_hardening_parameter": [1000.0]}
    models = "J2PlasticityNew_LinearIsotropicHardening", "LinearElasticIsotropic"
    load = {"strain_indices": [0], "stress_indices": [1, 2, 3, 4, 5], "strain": strains[:, None].tolist()}
    job = {
        "microstructure": {"filepath": "image.h5", "datasetname": "/image", "L": [1.0] * 3},
        "problem_type": "mechanical",
        "strain_type": "small",
        "materials": [{"phases": [i], "matmodel": models[i], "material_properties": moduli[i]} for i in range(2)],
        "FE_type": element,
        "method": "cg",
        "error_parameters": {"measure": "Linfinity", "type": "absolute", "tolerance": force},
        "n_it": 2000,
        "macroscale_loading": [load | {"stress": [[0.0] * 5] * len(strains)}],
        "results": ["stress_average"],
    }
    (folder / "job.json").write_text(json.dumps(job))
    (results := folder / "results.h5").unlink(missing_ok=True)
    command = [program, "job.json", results.name]
    taken = seconds(subprocess.run, command, cwd=folder, env=os.environ | ALONE, check=True, capture_output=True)
    with h5py.File(results) as file:
        load = file[file.visit(lambda name: name if name.endswith("load0") else None)]
        return np.array([np.ravel(load[f"time_step{step}/stress_average"])[0] for step in range(len(strains))]), taken


def compare(program, grid, green, forces):
    """Return the tolerances that are left to try on a finer grid."""
    image, materials, path = ball(grid), {0: METAL, 1: CERAMIC}, [THERE, BACK] if grid == 32 else [THERE]
    exact = simulate(image, materials, path, green=green, tolerance=1e-6)
    runs = [timed(simulate, image, materials, path, green=green) for _ in range(3)]
    curve, ours = runs[0][0], np.median([taken for _, taken in runs])
    with tempfile.TemporaryDirectory() as folder:
        with h5py.File(Path(folder) / "image.h5", "w") as file:
            file["image"] = image.T.astype(np.uint16)
        for force in forces:
            stress, theirs = by_fans(
                program, Path(folder), ELEMENTS[green], exact.strain[1:, 0], force * (32 / grid) ** 2
            )
            if (error := relative_error(stress, exact.stress[1:, 0])) <= 1e-3:
                break
    print(
        f"{grid}³, {green}: FANS leaves {error:.1e} in {theirs:.1f} s at {force:g}. Lippmann leaves "
        f"{relative_error(curve.stress, exact.stress):.1e} in {ours:.2f} s, {theirs / ours:.0f} times faster",
        flush=True,
    )
    return [own for own in forces if own <= force]


if __name__ == "__main__":
    for green in ELEMENTS:
        forces = FORCES
        for grid in map(int, sys.argv[2:] or (32, 64)):
            forces = compare(str(Path(sys.argv[1]).resolve()), grid, green, forces)
