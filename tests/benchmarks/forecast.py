"""How far the times of `lippmann plan` are from those of `lippmann run`. An argument is the number of workers."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from benchmarks.timing import seconds
from cases import blobs

from lippmann.workflow import open_results

SPHERES = 'kind = "hard-spheres", count = 32, volume_fraction = 0.4'


def elastic(**moduli):
    return "".join(f"materials.{name} = {{shear_modulus = {mu}, poisson_ratio = 0.3}}\n" for name, mu in moduli.items())


def conducting(**values):
    return "".join(f"materials.{name}.conductivity = {value}\n" for name, value in values.items())


CAMPAIGNS = {
    "many small solves": (SPHERES, 150, [16], elastic(matrix=1, inclusion=1000)),
    "stiff spheres": (SPHERES, 8, [16, 32, 64], elastic(matrix=1, inclusion=1000)),
    "stiff spheres, 128³": (SPHERES, 1, [128], elastic(matrix=1, inclusion=1000)),
    "a low contrast": (SPHERES, 20, [32, 96], conducting(matrix=1, inclusion=10)),
    "a fall-back": (
        SPHERES,
        2,
        [64],
        elastic(matrix=1, inclusion=1000) + 'solver = {precision = "single", tolerance = 1e-5, mixing = "center"}',
    ),
    "fibres": (
        'kind = "fibres", count = 20, volume_fraction = 0.15, aspect_ratio = 8',
        3,
        [48, 96],
        elastic(matrix=1, inclusion=30),
    ),
    "polycrystal": ('kind = "polycrystal", count = 100', 6, [32, 64], "materials.grain = {c11 = 4, c12 = 2, c44 = 3}"),
    "disks": (f"{SPHERES}, dimension = 2", 6, [256, 1024], conducting(matrix=1, inclusion=100)),
    "a porous scan": ('kind = "image", file = "scan.npy"', 1, [96], elastic(**{"0": 0, "1": 1})),
    "a scan between plates": (
        'kind = "image", file = "scan.npy"',
        1,
        [192],
        conducting(**{"0": 0, "1": 1}) + 'solver.faces = "plates"',
    ),
}


def lippmann(workers, *arguments):
    command = [sys.executable, "-m", "lippmann.workflow.cli", *map(str, arguments), "--workers", workers, "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def compare(name, folder, workers):
    microstructure, realizations, grids, rest = CAMPAIGNS[name]
    if "scan" in name:
        np.save(folder / "scan.npy", blobs(0.45, grids * 3))
    else:
        rest = f"realizations = {realizations}\n{rest}"
    (path := folder / "campaign.toml").write_text(f"grids = {grids}\nmicrostructure = {{{microstructure}}}\n{rest}")
    plan = lippmann(workers, "plan", path)
    taken = seconds(lippmann, workers, "run", path)
    solving = float(open_results(folder / "campaign.zarr").to_xarray().seconds.sum())
    print(
        f"{name}: {taken:.1f} s, {taken / plan['seconds']:.2f} times the plan; {solving:.1f} core-seconds in solves, "
        f"and {3600 * plan['core_hours']:.1f} planned in all; {plan['grids'][-1]['precision']}",
        flush=True,
    )
    return taken / plan["seconds"]


if __name__ == "__main__":
    workers, *names = sys.argv[1:] or ["2"]
    ratios = []
    for name in names or CAMPAIGNS:
        with tempfile.TemporaryDirectory() as folder:
            ratios.append(compare(name, Path(folder), workers))
    print(f"Measured over planned time, in {len(ratios)} campaigns: {min(ratios):.2f} to {max(ratios):.2f}")
