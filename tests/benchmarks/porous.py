"""Porous media with the coarse space: the iterations of a load to 1e-3, their growth, and what it saves.

python tests/benchmarks/porous.py [families] [growth] [fluid] [large]
"""

import logging
import resource
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
from benchmarks.timing import medians, timed
from cases import porous, relative_error
from porous_media import CHOSEN_ON, HELD_OUT, NEVER, sandstone, sponge

from lippmann.solver import Elastic, homogenize
from lippmann.solver.cell import corrector_solver


def solved(labels, tolerance=1e-3, loads=("xx", "xy")):
    return timed(homogenize, labels, porous("elasticity"), faces="plates", loads=loads, tolerance=tolerance)


def families(count=64):
    solved(CHOSEN_ON["grains"](32))
    for name, make in (CHOSEN_ON | HELD_OUT).items():
        (result, taken), (exact, _) = (solved(labels := make(count, seed=7)), solved(labels, 5e-5))
        with patch.object(corrector_solver, "steps_worth_coarse", lambda *_: NEVER):
            plain, longer = solved(labels)
        error = max(relative_error(result.response(load), exact.response(load)) for load in result.iterations)
        print(
            f"{name}: {list(result.iterations.values())} iterations leave {error:.0e}. Green's operator alone takes "
            f"{list(plain.iterations.values())}, and {longer / taken:.1f} times as long",
            flush=True,
        )


def growth():
    for name, make in HELD_OUT.items():
        labels = make(256, seed=8)
        counts = [solved(labels[:count, :count, :count], loads=["xx"])[0].iterations["xx"] for count in (96, 256)]
        print(f"{name}: {counts[0]} iterations at 96³, and {counts[1]} at 256³", flush=True)


def fluid():
    quartz = Elastic(bulk_modulus=37, shear_modulus=44)
    fills = [{0: Elastic(bulk_modulus=bulk, shear_modulus=0), 1: quartz} for bulk in (0, 2.25)]
    for count in 32, 64:
        labels = sandstone(96)[:count, :count, :count]
        dry, wet = medians([lambda own=own, image=labels: homogenize(image, own) for own in fills], 3)
        print(f"sandstone, {count}³: {dry:.2f} s dry, and {wet / dry:.2f} times that with water", flush=True)


def large():
    """`lippmann solve` with no option, in what it takes for an allocation of 12 GiB."""
    labels, program = sponge((528,) * 3, 0.55, 4), Path(sysconfig.get_path("scripts")) / "lippmann"
    job = {"SLURMD_NODENAME": "here", "SLURM_MEM_PER_NODE": str(12 * 1024)}
    with tempfile.TemporaryDirectory() as folder:
        for count in 96, 96, 512:
            np.save(path := Path(folder) / "scan.npy", labels[:count, :count, :count])
            command = [program, "solve", path, "-m0:E=0,nu=0", "-m1:E=95,nu=0.08"]
            taken = timed(subprocess.run, command, env=job, check=True)[1]
            peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
            print(f"{count}³: {taken:.0f} s, {1e6 * taken / count**3:.1f} µs per voxel, {peak:.1f} GiB", flush=True)


if __name__ == "__main__":
    logging.disable()
    for name in sys.argv[1:] or ["families", "growth", "fluid"]:
        {own.__name__: own for own in (families, growth, fluid, large)}[name]()
