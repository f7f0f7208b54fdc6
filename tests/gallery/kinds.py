"""The generated kinds in the gallery: one realization of each, solved as a campaign on three grids.

python -m gallery.kinds, with tests/ on the path, works out the truths that kinds.json lacks.
"""

import json
import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from campaigns import run_here

from lippmann.solver import homogenize
from lippmann.solver.physics import material_of
from lippmann.workflow.spec.microstructures import open_microstructure

FILE = Path(__file__).with_name("kinds.json")
# The moduli of the first phase and of the second.
PARTICLES = ((1, 0), (1, 10), (1, 100))
SOLID = ((0, 1), (0.1, 1))
WALLS = (*SOLID, (1, 0.01))
# The ratio of the crystal's constants.
CRYSTALS = ((3,), (10,))
RESISTING = ((1, 10, 0.002), (1, 10, 0.05))
VOXELS_PER_DIAMETER = {"coarse": [1.1, 2.2, 4.4], "fine": [2, 4, 8]}


def _kind(kind, moduli, **keys):
    return {"kind": kind, **keys}, moduli


KINDS = {
    "short fibres": _kind("fibres", PARTICLES + RESISTING, count=8, volume_fraction=0.15, aspect_ratio=6),
    "continuous fibres": _kind("fibres", PARTICLES + RESISTING, count=8, volume_fraction=0.5, aspect_ratio=math.inf),
    "platelets": _kind("ellipsoids", PARTICLES + RESISTING, count=5, volume_fraction=0.2, aspect_ratio=0.3),
    "polycrystal": _kind("polycrystal", CRYSTALS, count=30),
    "closed foam": _kind("polycrystal", WALLS, count=4, wall_thickness=0.05, tessellation="laguerre"),
    "open foam": _kind("polycrystal", SOLID, count=6, strut_thickness=0.25),
    "Gaussian field": _kind("gaussian-field", PARTICLES + RESISTING, correlation_length=0.2, volume_fraction=0.35),
    "overlapping spheres": _kind("overlapping-spheres", SOLID + PARTICLES[:1], count=20, volume_fraction=0.65),
    "gyroid sheet": _kind("tpms", SOLID, surface="gyroid", volume_fraction=0.3),
    "diamond network": _kind("tpms", SOLID, surface="diamond", volume_fraction=0.25, form="network"),
    "fibres, 2-D": _kind("fibres", PARTICLES + RESISTING, count=12, volume_fraction=0.25, aspect_ratio=8, dimension=2),
    "ellipses": _kind("ellipsoids", PARTICLES + RESISTING, count=12, volume_fraction=0.4, aspect_ratio=3, dimension=2),
    "polycrystal, 2-D": _kind("polycrystal", CRYSTALS, count=40, dimension=2),
    "honeycomb": _kind("polycrystal", WALLS, count=12, wall_thickness=0.1, dimension=2),
    "Gaussian field, 2-D": _kind(
        "gaussian-field", PARTICLES + RESISTING, correlation_length=0.1, volume_fraction=0.25, dimension=2
    ),
    "overlapping disks": _kind("overlapping-spheres", PARTICLES, count=20, volume_fraction=0.3, dimension=2),
}


@dataclass(frozen=True)
class Case:
    name: str
    moduli: tuple
    load: str
    """An entry of A* along it, or "alpha" for the thermal expansion along x."""

    @property
    def key(self):
        return f"{self.name}; {', '.join(f'{modulus:g}' for modulus in self.moduli)}; {self.load}"

    @property
    def table(self):
        return KINDS[self.name][0]

    @property
    def dimension(self):
        return self.table.get("dimension", 3)

    @property
    def loads(self):
        return None if self.load == "alpha" else [self.load]

    def materials(self, phases):
        if len(self.moduli) == 1:
            (ratio,) = self.moduli
            if self.load == "x":
                return {"grain": {"conductivity": np.diag([ratio, 1, 1][: self.dimension]).tolist()}}
            expansion = {"thermal_expansion": np.diag([3, 1, 1]).tolist()} if self.load == "alpha" else {}
            return {"grain": {"c11": 4, "c12": 2, "c44": ratio, **expansion}}
        tables = [
            {"conductivity": modulus} if self.load == "x" else {"shear_modulus": modulus, "poisson_ratio": 0.3}
            for modulus in self.moduli[:2]
        ]
        if self.load == "alpha":
            tables = [table | {"thermal_expansion": alpha} for table, alpha in zip(tables, (3, 1), strict=True)]
        if len(self.moduli) == 3:
            tables[1]["interface_resistance"] = self.moduli[2]
        return dict(zip(phases, tables, strict=True))


def all_cases():
    for name, (table, all_moduli) in KINDS.items():
        for moduli in all_moduli:
            loads = ["x"] if len(moduli) == 3 else ["x", "xx"]
            if table.get("dimension") == 2 and len(moduli) < 3 and 0 not in moduli:
                loads.append("alpha")
            yield from (Case(name, moduli, load) for load in loads)


def judged(case, fineness):
    """Return the value that a campaign prints, and its grid error or NaN."""
    phases = open_microstructure(case.table, Path()).phases
    keys = {"microstructure": case.table, "materials": case.materials(phases), "solver": {"loads": case.loads}}
    keys |= {"voxels_per_diameter": VOXELS_PER_DIAMETER[fineness], "output": {"fields": "none", "images": False}}
    with tempfile.TemporaryDirectory() as folder:
        summary = run_here(folder, **keys).summary()
    assert not summary["failures"], case.key
    entry = summary["estimate"]["thermal_expansion" if case.load == "alpha" else "tensor"]
    return tuple(float(np.array(entry[key], dtype=float).flat[0]) for key in ("value", "grid_error"))


def truth(case):
    """From two far finer grids, at an order between 1 and 2. The doubt reaches both."""
    source = open_microstructure(case.table, Path())
    materials = {phase: material_of(table) for phase, table in case.materials(source.phases).items()}
    is_flat = case.dimension == 2 or source.uniform_axis is not None
    finest, values = 1024 if is_flat else 224 if case.load == "x" else 160, []
    for grid in finest // 2, finest:
        result = homogenize(
            source.packing(0, 0), materials, grid=grid, loads=case.loads, precision="single", tolerance=3e-4
        )
        values.append(result.thermal_expansion[0] if case.load == "alpha" else result.tensor[0, 0])
    change = values[1] - values[0]
    return values[1] + 2 / 3 * change, abs(change) / 3


def stored():
    return json.loads(FILE.read_text()) if FILE.exists() else {}


def miss(case, value, error):
    """Return how far outside the interval the truth surely lies."""
    exact, doubt = stored()[case.key]
    return abs(value - exact) - error - max(doubt, 5e-4 * exact)


if __name__ == "__main__":
    truths = stored()
    for case in all_cases():
        if case.key not in truths:
            value, doubt = truth(case)
            truths[case.key] = [float(f"{value:.6g}"), float(f"{doubt:.2g}")]
            rows = (f"{json.dumps(key)}: {json.dumps(each)}" for key, each in truths.items())
            FILE.write_text("{\n" + ",\n".join(rows) + "\n}\n")
