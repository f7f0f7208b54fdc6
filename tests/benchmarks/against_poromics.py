"""The time to 1 % of a permeability, by Lippmann and by the lattice-Boltzmann solver of poromics, on one core.

Both hold the pressure across x of a corner of an electrode. Their sides and walls differ, so each is judged against its
own limit. Lippmann stops by its rule, and its time includes the set-up. poromics is stopped with hindsight, and only
its steps are timed. It needs `poromics`, in this Python or in the one that is named.

taskset -c 0 python tests/benchmarks/against_poromics.py ELECTRODE.npz [PYTHON]
"""

import json
import logging
import subprocess
import sys

import numpy as np
from benchmarks.timing import timed
from cases import POROUS_FLOW

from lippmann.solver import homogenize

SIDE, STEPS, STRIDE = 64, 5000, 50
POROMICS = f"""
import json, os, sys, time, numpy
os.environ["TI_ARCH"] = "x64"
from poromics.simulation import TransientFlow
pores = numpy.load(sys.argv[1])["labels"][:{SIDE}, :{SIDE}, :{SIDE}] == 0
flow, rows, seconds = TransientFlow(pores, axis=0, nu=1e-6, voxel_size=1e-6), [], 0
flow.step()
for steps in range({STRIDE}, {STEPS} + 1, {STRIDE}):
    start = time.perf_counter()
    for _ in range({STRIDE}):
        flow.step()
    seconds += time.perf_counter() - start
    rows.append((steps, seconds, float(flow.velocity[..., 0].mean())))
print(json.dumps(rows))
"""


def main(path, python=sys.executable):
    logging.disable()
    pores = np.load(path)["labels"][:SIDE, :SIDE, :SIDE] == 0
    settings = {"faces": "plates", "green": "staggered", "loads": ["x"]}
    exact = homogenize(pores, POROUS_FLOW, **settings, tolerance=1e-5).tensor[0, 0]
    result, ours = timed(homogenize, pores, POROUS_FLOW, **settings, tolerance=1e-2)
    print(f"Lippmann: {result.iterations['x']} iterations leave {result.tensor[0, 0] / exact - 1:.0e} in {ours:.2f} s")
    output = subprocess.check_output([python, "-c", POROMICS, path], text=True)
    steps, seconds, means = np.transpose(json.loads(output.splitlines()[-1]))
    first = np.flatnonzero(np.abs(means / means[-1] - 1) > 0.01)[-1] + 1
    print(
        f"poromics: {steps[first]:.0f} steps in {seconds[first]:.1f} s, {seconds[first] / ours:.1f} times as long. "
        f"The last fifth of its {STEPS} steps changes the flow by {means[-1] / means[-len(means) // 5] - 1:.0e}."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
