"""The generated kinds in the gallery: one realization of each, solved as a campaign on three grids.

python -m gallery.kinds, with tests/ on the path, works out the truths that kinds.json lacks.
"""

import json
import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from campaigns import run_here, tensor_with_interval

from lippmann.solver import coated, homogenize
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
# Of a matrix, the cores and their coat.
COATED = ((1, 10, 0.1), (1, 10, 30), (1, 3, 0.01), (1, 3, 0.5))
# Of a matrix, and of a fibre across and along itself.
FIBROUS = ((1, 3, 40),)
MESH = str(Path(__file__).parents[2] / "examples" / "lattice.stl")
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
    "mesh": _kind("mesh", (*SOLID, (1, 0.1)), file=MESH, box=5),
    "octet truss": _kind("struts", SOLID, lattice="octet", volume_fraction=0.25),
    "Kelvin cell": _kind("struts", SOLID[:1], lattice="kelvin", volume_fraction=0.15),
    "plain weave": _kind("weave", FIBROUS, pattern="plain", spacing=2, thickness=0.6, width=1.8),
    "twill": _kind("weave", FIBROUS, pattern="twill", spacing=1, thickness=0.4, flatness=0.2),
    "coated spheres": _kind("hard-spheres", COATED, count=6, volume_fraction=0.3, coating={"thickness": 0.015}),
    "coated fibres": _kind(
        "fibres", COATED, count=8, volume_fraction=0.5, aspect_ratio=math.inf, coating={"thickness": 0.01}
    ),
    "graded mix": _kind(
        "hard-spheres", ((1, 3), (1, 30)), count=150, volume_fraction=0.64, sieve={"smallest": 2, "largest": 10}
    ),
    "fibre scan": _kind("fibres", FIBROUS, count=8, volume_fraction=0.15, aspect_ratio=6),
    "grain map": _kind("polycrystal", CRYSTALS, count=30, dimension=2),
}
SCANNED = ("fibre scan", "grain map")
"""They are solved as images with a direction in each voxel."""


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
        if self.moduli in FIBROUS:
            matrix, across, along = self.moduli
            if self.load == "x":
                return dict(
                    zip(
                        phases,
                        ({"conductivity": matrix}, {"conductivity": np.diag([along, across, across]).tolist()}),
                        strict=True,
                    )
                )
            fibre = {"e1": along, "e2": across, "g12": across / 2, "nu12": 0.3, "nu23": 0.4}
            return dict(zip(phases, ({"young_modulus": matrix, "poisson_ratio": 0.35}, fibre), strict=True))
        tables = [
            {"conductivity": modulus} if self.load == "x" else {"shear_modulus": modulus, "poisson_ratio": 0.3}
            for modulus in self.moduli[: len(phases)]
        ]
        if self.load == "alpha":
            tables = [table | {"thermal_expansion": alpha} for table, alpha in zip(tables, (3, 1), strict=True)]
        if self.moduli in RESISTING:
            tables[1]["interface_resistance"] = self.moduli[2]
        return dict(zip(phases, tables, strict=True))


def all_cases():
    for name, (table, all_moduli) in KINDS.items():
        for moduli in all_moduli:
            loads = ["x"] if moduli in RESISTING else ["x", "xx"]
            if table.get("dimension") == 2 and len(moduli) < 3 and 0 not in moduli and name not in SCANNED:
                loads.append("alpha")
            yield from (Case(name, moduli, load) for load in loads)


def judged(case, fineness):
    """Return the value that a campaign prints, and its grid error or NaN."""
    if case.name in SCANNED:
        return _judged_scan(case, VOXELS_PER_DIAMETER[fineness][-1])
    phases = open_microstructure(case.table, Path()).phases
    keys = {"microstructure": case.table, "materials": case.materials(phases), "solver": {"loads": case.loads}}
    keys |= {"voxels_per_diameter": VOXELS_PER_DIAMETER[fineness], "output": {"fields": "none", "images": False}}
    with tempfile.TemporaryDirectory() as folder:
        summary = run_here(folder, **keys).summary()
    assert not summary["failures"], case.key
    entry = summary["estimate"]["thermal_expansion" if case.load == "alpha" else "tensor"]
    return tuple(float(np.array(entry[key], dtype=float).flat[0]) for key in ("value", "grid_error"))


def _judged_scan(case, voxels_per_diameter):
    source = open_microstructure(case.table, Path())
    shape = (round(voxels_per_diameter / source.length_scale),) * case.dimension
    voxels = source.packing(0, 0).voxels(shape)
    bodies = voxels.bodies_at(tuple(slice(0, count) for count in shape), 0.5)
    materials = {str(label): own for label, own in enumerate(case.materials(source.phases).values())}
    with tempfile.TemporaryDirectory() as folder:
        np.save(image := f"{folder}/image.npy", voxels.body_phases[bodies])
        np.save(turns := f"{folder}/turns.npy", voxels.turns.rotations[bodies - 1])
        keys = {"microstructure": {"kind": "image", "file": image, "directions": turns}, "materials": materials}
        summary = run_here(f"{folder}/a.zarr", **keys, solver={"loads": case.loads, "faces": "periodic"}).summary()
    _, low, high = tensor_with_interval(summary)[:, 0, 0]
    return (low + high) / 2, (high - low) / 2


def truth(case):
    """From two far finer grids, at an order between 1 and 2. The doubt reaches both."""
    source = open_microstructure(case.table, Path())
    materials = {phase: material_of(table) for phase, table in case.materials(source.phases).items()}
    cell = coated(source.packing(0, 0), case.table["coating"]) if "coating" in case.table else source.packing(0, 0)
    is_flat = case.dimension == 2 or source.uniform_axis is not None
    finest, values = 1024 if is_flat else 224 if case.load == "x" else 160, []
    for grid in finest // 2, finest:
        if case.table["kind"] == "weave":
            grid = grid, grid, grid // 2
        result = homogenize(cell, materials, grid=grid, loads=case.loads, precision="single", tolerance=3e-4)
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
