"""Whether the solves fit the machines, and how many can run side by side."""

from collections.abc import Collection

from dask.system import CPU_COUNT
from distributed import Client
from distributed.system import memory_limit

from ..solver import InputError
from ..solver.arrays import Shape, shape_text
from ..solver.fft.decomposition import rank_grid
from ..solver.memory import require_memory, size_text, solve_bytes
from .plan import Plan, fineness

# A process with its libraries, kernels and the chunks that it has in hand.
_PROCESS_BYTES = 400 * 2**20


def local_workers(plan: Plan, grids: Collection[Shape], ranks: int, wish: int | None) -> int:
    """Return the workers to start on this machine: `wish`, or as many as its cores and memory allow."""
    grid, needed = _largest_solve(plan, grids, ranks)
    available = memory_limit()
    require_memory(grid, needed, available)
    most = available // needed
    if wish is not None and wish > most:
        raise InputError(
            f"workers is {wish}, but each needs {size_text(needed)} on the {shape_text(grid)} grid, and there is "
            f"{size_text(available)} of memory. Use at most {most}."
        )
    return wish or max(1, min(CPU_COUNT // ranks, most))


def check_client(plan: Plan, grids: Collection[Shape], ranks: int, client: Client) -> None:
    """Refuse a solve that fits none of the workers' machines. A cluster that has no workers yet is trusted."""
    grid, needed = _largest_solve(plan, grids, ranks)
    if memories := client.run(memory_limit).values():
        require_memory(grid, needed, max(memories))


def _largest_solve(plan: Plan, grids: Collection[Shape], ranks: int) -> tuple[Shape, int]:
    """Return the finest grid and the bytes of a solve on it. Every grid must split over the ranks."""
    for grid in grids:
        rank_grid(grid, ranks)
    finest = max(grids, key=fineness, default=(1,) * plan.physics.dimension)
    arrays = solve_bytes(plan.physics, finest, keep_field=plan.keeps_field(0), distributed=ranks > 1)
    return finest, arrays + _PROCESS_BYTES * (1 if ranks == 1 else 1 + ranks)
