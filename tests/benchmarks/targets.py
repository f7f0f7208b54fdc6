"""What a target costs on 32 spheres at 40 %, from the command's start to its end: targets.py [SEEDS [CASE ...]]

The cases after the first two each do without one lever.
"""

import resource
import sys
import time

from benchmarks.running import scratch_folder
from campaigns import lippmann, write_campaign

from lippmann.workflow import open_results

PILOT = {"microstructure__count": 32, "microstructure__volume_fraction": 0.4, "grids": [16, 32, 64], "realizations": 8}
STIFF = {"materials__inclusion__shear_modulus": 1000.0, "target": {"relative_error": 0.005, "core_hours": 0.1}}
SOFT = {"materials__inclusion__shear_modulus": 10.0, "target": {"relative_error": 0.002, "core_hours": 0.1}}
CASES = {
    "contrast-1000": STIFF,
    "contrast-10": SOFT | {"target__cell_bias": True},
    "no-controls": STIFF | {"controls": 0},
    "double-to-1e-4": STIFF | {"solver": {"precision": "double", "tolerance": 1e-4}},
    "reuss": STIFF | {"solver": {"mixing": "reuss"}},
}


def cpu_seconds():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def measure(name, seed):
    with scratch_folder() as folder:
        start, cpu = time.perf_counter(), cpu_seconds()
        done = lippmann("run", write_campaign(folder, **PILOT | CASES[name], seed=seed), "--workers", 2)
        assert done.returncode == 0, done.stderr
        wall, cpu = time.perf_counter() - start, cpu_seconds() - cpu
        summary = open_results(folder / "campaign.zarr").summary()
    target, shear = summary["target"], summary["estimate"]["shear_modulus"]
    errors = " ± ".join(f"{shear[f'{kind}_error'] or 0:.4f}" for kind in ("sampling", "grid", "cell"))
    print(
        f"{name:15} {seed:4} {100 * target['achieved']:7.2f} % {target['spent_core_hours']:8.3f} {2 * wall / 3600:8.3f}"
        f" {100 * cpu / (2 * wall):6.0f} %   {shear['value']:.4f} ± {errors}"
    )
    print("    " + [line for line in ["", *done.stderr.splitlines()] if "Going on" in line or not line][-1], flush=True)


def main(seeds=3, *names):
    print("The core-hours are those in the store, and the wall time of two cores. Busy is the share of that in use.")
    print(f"{'':15} seed     error   stored     wall     busy   shear modulus")
    for name in names or CASES:
        for seed in range(1, 1 + int(seeds)):
            measure(name, seed)


if __name__ == "__main__":
    main(*sys.argv[1:])
