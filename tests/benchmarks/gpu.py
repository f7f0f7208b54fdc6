"""The GPU engine: its results against the CPU's, compute-sanitizer, its speed and its memory. It prints a table.

python tests/benchmarks/gpu.py [equal] [sanitizer] [iteration] [sphere] [paper] [--shrink N]

It needs CuPy, NumPy, SciPy, numba and psutil, and no installation. --shrink divides each grid.
"""

import argparse
import logging
import shutil
import statistics
import subprocess
import sys
import time
import types
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
if "lippmann" not in sys.modules:
    sys.modules["lippmann"] = types.ModuleType("lippmann")
    sys.modules["lippmann"].__path__ = [str(ROOT)]

from lippmann.solver import Conductor, Elastic, Plastic, Spheres, homogenize, simulate  # noqa: E402
from lippmann.solver.backend.cuda import card  # noqa: E402
from lippmann.solver.backend.cuda.transforms import CardFft  # noqa: E402
from lippmann.solver.backend.parallel.decomposition import Decomposition  # noqa: E402
from lippmann.solver.cell.corrector_solver import CorrectorSolver  # noqa: E402
from lippmann.solver.cell.on_grid import on_grid  # noqa: E402
from lippmann.solver.iterations.base import LoadCase  # noqa: E402
from lippmann.solver.scheme.options import resolve_options  # noqa: E402

MATRIX, VOID = Elastic(shear_modulus=1, poisson_ratio=0.3), Elastic(young_modulus=0)
PAPER = {"matrix": MATRIX, "inclusion": Elastic(shear_modulus=1000, poisson_ratio=0.2)}
MILD = {"matrix": MATRIX, "inclusion": Elastic(shear_modulus=10, poisson_ratio=0.3)}


def row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def spheres_500():
    table = np.loadtxt(ROOT / "tests" / "data" / "spheres-500.csv", delimiter=",", skiprows=1)
    return Spheres(table[:, :3], table[:, 3])


def equal(shrink):
    """The difference of each case is in its tolerances."""
    shape = tuple(max(3, count // shrink) for count in (23, 20, 18))
    image, worst = (np.random.default_rng(0).random(shape) < 0.2).astype(int), 0.0
    fibre = Elastic(e1=30, e2=10, g12=5, nu12=0.3, nu23=0.4)
    cases = [
        (image, {0: MATRIX, 1: MILD["inclusion"]}, {"green": "rotated"}),
        (image[:, 0], {0: MATRIX, 1: fibre}, {"green": "hexahedra"}),
        (image, {0: MATRIX, 1: VOID}, {"contacts": "faces", "hourglass": 0.3}),
        (image, {0: Conductor(conductivity=1), 1: Conductor(conductivity=0)}, {"green": "finite-volume"}),
    ]
    for own, materials, scheme in cases:
        for faces, precision, tolerance in (
            ("periodic", "double", 1e-10),
            ("plates", "single", 1e-4),
            ("plates", "double", 1e-10),
            ("periodic", "single", 1e-4),
        ):
            exact = homogenize(own, materials, faces=faces, tolerance=1e-12, **scheme).tensor
            found = homogenize(
                own, materials, faces=faces, tolerance=tolerance, precision=precision, device="cuda", **scheme
            )
            assert found.device == "cuda"
            worst = np.max([worst, np.abs(found.tensor - exact).max() / np.abs(exact).max() / tolerance])
    metal = Plastic(shear_modulus=1, poisson_ratio=0.3, yield_stress=0.01, hardening=0.1)
    for green in "rotated", "hexahedra":
        path, keys = [{"strain_xx": 0.01, "steps": 2}], {"green": green, "faces": "periodic", "tolerance": 1e-8}
        cpu, gpu = (simulate(image, {0: metal, 1: fibre}, path, device=own, **keys).stress for own in ("cpu", "cuda"))
        worst = np.max([worst, np.abs(gpu - cpu).max() / np.abs(cpu).max() / 1e-8])
    row("the largest difference from the CPU, over the tolerance", f"{worst:.2g}", "1")


def sanitizer(shrink):
    if shutil.which("compute-sanitizer") is None:
        row("compute-sanitizer", "is not installed", "no error")
        return
    program = [sys.executable, __file__, "equal", "--shrink", str(3 * shrink), "--no-pool"]
    # No kernel has shared memory or a barrier, which is all that its other tools check.
    for tool in "memcheck", "initcheck":
        done = subprocess.run(
            ["compute-sanitizer", "--tool", tool, "--error-exitcode", "9", *program], capture_output=True, text=True
        )
        print((done.stdout + done.stderr)[-3000:] * bool(done.returncode), end="", file=sys.stderr)
        row(f"compute-sanitizer, {tool}", f"status {done.returncode}" if done.returncode else "no error", "no error")


def iteration(shrink, count=10):
    shape = (256 // shrink,) * 3
    cell, free = on_grid(spheres_500(), PAPER, shape), card.free_card_bytes()
    options = resolve_options(cell.composition, [shape], device="cuda", precision="single", tolerance=1e-3)
    with CorrectorSolver(cell.voxel_materials, cell.composition, options) as solver:
        assert solver.precision == "single"
        next(iterates := solver.method.iterates(LoadCase(np.eye(6)[5])))
        used, transform, probe = (
            free - card.free_card_bytes(),
            CardFft(Decomposition(shape, None), 3, np.float32, 1),
            card.zeros((1,)),
        )

        def round_trips():
            for _ in range(count):
                transform.forward()
                transform.backward()
            probe.get()

        ratios = [seconds(lambda: [next(iterates) for _ in range(count)]) / seconds(round_trips) for _ in range(5)]
    row(f"an iteration at {shape[0]}³, in round trips of cuFFT", f"{statistics.median(ratios):.2f}", "2")
    row("its bytes per voxel, in single precision", f"{used / np.prod(shape):.0f}", "60")


def sphere(shrink):
    """It lies off the center, so that no load follows from another."""
    cell, keys = Spheres([[0.51, 0.48, 0.53]], 0.3), {"tolerance": 1e-6, "device": "cuda"}
    for grid, goal in (128 // shrink, "0.5 s"), (256 // shrink, "3 s"):
        times = [seconds(lambda grid=grid: homogenize(cell, MILD, grid=grid, **keys)) for _ in range(3)]
        row(f"six loads on a sphere to 1e-6 at {grid}³", f"{min(times):.2f} s", goal)


def paper(shrink):
    grid, start = 1024 // shrink, time.perf_counter()
    result = homogenize(spheres_500(), PAPER, grid=grid, loads=["xy"], precision="single", device="cuda")
    found = f"{time.perf_counter() - start:.0f} s, {result.iterations['xy']} iterations, A* = {result.tensor[5, 5]:.4f}"
    row(f"one load on the 500 spheres at {grid}³, with the voxels", found, "120 s")


PARTS = {part.__name__: part for part in (equal, sanitizer, iteration, sphere, paper)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--shrink", type=int, default=1)
    parser.add_argument("--no-pool", action="store_true", help="CuPy's pool would hide an access beyond an array.")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    if arguments.no_pool:
        card.cupy().cuda.set_allocator(None)
    row(card.card_text(), "measured", "goal")
    row("---", "---", "---")
    for name in arguments.parts:
        PARTS[name](arguments.shrink)
