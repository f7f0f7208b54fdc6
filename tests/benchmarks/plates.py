"""The time and the peak memory of an iteration between plates, over those of a periodic one: plates.py [GRID ...]"""

import sys
import tracemalloc

from benchmarks.timing import SCHEMES, iteration, medians

ROUNDS = 21
CASES = [
    ("conduction", "finite-volume"),
    ("conduction", "hexahedra"),
    ("conduction", "rotated, displacement-cg"),
    ("elasticity", "hexahedra"),
    ("elasticity", "rotated, displacement-cg"),
]


def step_and_bytes(physics, grid, **scheme):
    iteration(physics, 8, **scheme)
    tracemalloc.start()
    step = iteration(physics, grid, **scheme)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return step, peak


def measure(physics, grid, label, precision):
    steps, peaks = zip(
        *(
            step_and_bytes(physics, grid, faces=faces, precision=precision, **SCHEMES[label])
            for faces in ("periodic", "plates")
        ),
        strict=True,
    )
    periodic, plates = medians(steps, ROUNDS)
    print(
        f"{physics:10} {grid}³ {label:24} {precision}: {1e3 * plates:6.1f} ms, {plates / periodic:.2f} times the time; "
        f"{peaks[1] / grid**3:.1f} B per voxel, {peaks[1] / peaks[0]:.3f} times the memory",
        flush=True,
    )


if __name__ == "__main__":
    for grid in map(int, sys.argv[1:] or [128]):
        for physics, label in CASES:
            for precision in "double", "single":
                measure(physics, grid, label, precision)
