"""Two MPI ranks and two threads against one, for an iteration and for a whole solve.

python tests/benchmarks/scaling.py [GRID ...]
"""

import statistics
import sys
import time

from benchmarks.timing import SCHEMES, iteration, medians, seconds
from campaigns import mpi_output
from cases import PAPER_MATERIALS, spheres_500

from lippmann.solver import homogenize
from lippmann.solver.backend.parallel import decomposition
from lippmann.solver.backend.parallel.thread_ranks import on_threads

ROUNDS, LARGEST_FOR_ALL = 15, 128


def speedup(comm, alone, together, wait, rounds=ROUNDS):
    """Return how many times faster both are; and in brackets the limit that the machine sets, with a job for each.

    The second rank sleeps while the first works alone.
    """
    times = []
    for _ in range(rounds):
        first = seconds(alone) if comm.Get_rank() == 0 else 0
        wait()
        apart = max(comm.allgather(seconds(alone)))
        times.append((first / seconds(together), 2 * first / apart))
    return "{:.2f} ({:.2f})".format(*map(statistics.median, zip(*times, strict=True)))


def iterations(comm, grid, wait, labels=tuple(SCHEMES)[:3]):
    figures = []
    for label in labels:
        steps = (iteration("elasticity", grid, own, **SCHEMES[label]) for own in (None, comm))
        figures.append(f"{label}: {speedup(comm, *steps, wait)}")
    return "; ".join(figures)


def solve(grid, **place):
    return lambda: homogenize(
        spheres_500(), PAPER_MATERIALS, grid=grid, loads=["xy"], tolerance=1e-2, precision="double", **place
    )


def on_ranks(grid):
    from mpi4py.MPI import COMM_WORLD as comm

    def wait():
        request = comm.Ibarrier()
        while not request.Test():
            time.sleep(0.002)
        comm.Barrier()

    lines = [iterations(comm, grid, wait)]
    if grid <= LARGEST_FOR_ALL:
        solve(16, comm=comm)()
        lines.append(f"whole solve: {speedup(comm, solve(grid), solve(grid, comm=comm), wait, 3)}")
        decomposition.shared_zeros = lambda *_: None
        lines.append(f"by messages, as between nodes: {iterations(comm, grid, wait)}")
    if comm.Get_rank() == 0:
        print(f"{grid}^3, 2 ranks: {'; '.join(lines)}")


def with_threads(grid):
    steps = on_threads(2, lambda comm: iterations(comm, grid, comm.Barrier))[0]
    one, two = medians([solve(grid), solve(grid, threads=2)], 3)
    print(f"{grid}^3, 2 threads: {steps}; whole solve: {one / two:.2f}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["rank"]:
        on_ranks(int(sys.argv[2]))
    else:
        for grid in sys.argv[1:] or ["128"]:
            print(mpi_output(2, __file__, "rank", grid).decode(), end="", flush=True)
            if int(grid) <= LARGEST_FOR_ALL:
                with_threads(int(grid))
