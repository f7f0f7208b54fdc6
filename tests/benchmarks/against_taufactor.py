"""The tortuosity of an electrode's pores along x, by Lippmann and by TauFactor, on one core.

Both solve the same finite volumes, and each stops by its own rule at 1e-3. The times include the set-up, and neither
imports nor compiling. It needs `taufactor` and a CPU build of `torch`, in this Python or in the one that is named.

python tests/benchmarks/against_taufactor.py ELECTRODE.npz [PYTHON]
"""

import statistics
import subprocess
import sys

import numpy as np
from benchmarks.timing import timed
from cases import porous

from lippmann.solver import homogenize

ROUNDS = 7
TAUFACTOR = """
import sys, time, numpy, taufactor, torch
torch.set_num_threads(1)
pores = (numpy.load(sys.argv[1])["labels"] == 0).astype("u1")
for _ in sys.stdin:
    start = time.perf_counter()
    solver = taufactor.Solver(pores, device="cpu")
    solver.solve(conv_crit=1e-3, verbose=False)
    print(float(solver.tau[0]), solver.iter, time.perf_counter() - start, flush=True)
"""


def main(path, python=sys.executable):
    pores = (np.load(path)["labels"] == 0).astype("u1")

    def ours(**settings):
        scheme = {"faces": "plates", "green": "finite-volume", "loads": ["x"], "tolerance": 1e-3} | settings
        result, taken = timed(homogenize, pores, porous("conduction"), **scheme)
        return result.tortuosity[0], result.iterations["x"], taken

    def theirs():
        print(file=peer.stdin, flush=True)
        return tuple(map(float, peer.stdout.readline().split()))

    exact, pipes = ours(tolerance=1e-10)[0], {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    runs = {
        "TauFactor": theirs,
        "Lippmann": lambda: ours(precision="double"),
        "Lippmann, single": lambda: ours(precision="single"),
    }
    with subprocess.Popen([python, "-c", TAUFACTOR, path], **pipes) as peer:
        rounds = [[run() for run in runs.values()] for _ in range(1 + ROUNDS)][1:]
    for index, name in enumerate(runs):
        value, steps, _ = rounds[0][index]
        taken = statistics.median(own[index][2] for own in rounds)
        ratio = statistics.median(own[0][2] / own[index][2] for own in rounds)
        print(
            f"{name:17}: {value:.5f}, off by {value / exact - 1:.0e}; {steps:.0f} steps, {taken:.3f} s, "
            f"{ratio:.1f} times faster"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
