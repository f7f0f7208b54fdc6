"""Solves the named families, or all, on a far finer grid and in many steps. Each takes a few minutes."""

import json
import sys
from pathlib import Path

import numpy as np

from curve_gallery.families import FAMILIES
from lippmann.solver.cell.on_grid import on_grid
from lippmann.solver.paths.walk import Keeping
from lippmann.solver.physics.conditions import Conditions
from lippmann.solver.studies import path as study

FILE = Path(__file__).with_name("truth.json")
GRID = 160


def solved(family):
    count = GRID * family.refinement
    if family.is_scan:
        cell = on_grid(family.image(count), dict(enumerate(family.materials)), conditions=Conditions("scan"))
    else:
        cell = on_grid(family.shapes, family.by_name, count)
    composition = cell.composition
    own = study.Path(composition.physics, (), composition.conditions, {"legs": family.path, "tangent": False})
    options = own.options(composition, [], precision="auto", tolerance=5e-4 if composition.has_voids else 1e-4)
    # Backward Euler is of first order in time.
    parts = [8 if leg.time else 1 for leg in own.path.legs]
    stops = [
        np.interp(np.arange(1, 32 * k + 1) / k, np.arange(33), [0, *leg.stations])
        for leg, k in zip(own.path.legs, parts, strict=True)
    ]
    trace = own.open(cell.voxel_materials, composition, options).trace(Keeping(), stops=stops)
    assert not trace.cause, trace.cause
    curves = {
        name: trace.at(own.path.stations, getattr(trace, name))[:, own.path.shown[0]] for name in ("strain", "stress")
    }
    found = curves | {"modulus": trace.modulus(own.path), "proof_stress": trace.proof_stress(own.path)}
    return {name: np.vectorize(lambda x: float(f"{x:.6g}"))(values).tolist() for name, values in found.items()}


if __name__ == "__main__":
    for name in sys.argv[1:] or FAMILIES:
        found = solved(FAMILIES[name]())
        known = json.loads(FILE.read_text()) if FILE.exists() else {}
        rows = (f"{json.dumps(key)}: {json.dumps(own)}" for key, own in (known | {name: found}).items())
        FILE.write_text("{\n" + ",\n".join(rows) + "\n}\n")
        print(name, flush=True)
