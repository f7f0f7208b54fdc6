"""Ranks by size, and how they share an allocation."""

import math
import re

import pytest
from campaigns import small
from hypothesis import given, settings
from hypothesis import strategies as st

from lippmann.solver import InputError
from lippmann.solver.backend.parallel.decomposition import rank_grid
from lippmann.workflow import Campaign
from lippmann.workflow.planning import sizing
from lippmann.workflow.planning.sizing import PROCESS_BYTES, Machine, array_bytes
from lippmann.workflow.planning.task_size import TaskSize
from lippmann.workflow.workers.process_group import SolverProcess
from lippmann.workflow.workers.process_pool import _share_out

GIB = 2**30
PLAN = Campaign(**small(solver__precision="double", solver__green="filtered"))._spec.points[0]

pytestmark = pytest.mark.mpi


def test_ranks_grow_with_the_voxels_and_the_memory():
    roomy, tight = Machine(8, 64, 512 * GIB), Machine(8, 64, 80 * GIB)
    assert [roomy.size(PLAN, (n,) * 3, None) for n in (64, 256, 512, 1024)] == [
        TaskSize(1),
        TaskSize(1),
        TaskSize(8),
        TaskSize(64),
    ]
    assert [tight.size(PLAN, (n,) * 3, None).ranks for n in (64, 256, 512, 1024)] == [1, 8, 64, 512]


def test_without_mpi_a_large_solve_takes_the_memory_of_idle_cores(monkeypatch):
    monkeypatch.setattr(sizing, "missing_mpi_module", lambda: "mpi4py")
    assert Machine(2, 16, 32 * GIB).size(PLAN, (256,) * 3, None) == TaskSize(1, 3)
    with pytest.raises(InputError, match="More ranks need MPI"):
        Machine(2, 16, 32 * GIB).size(PLAN, (512,) * 3, None)


@settings(max_examples=150)
@given(st.integers(1, 6), st.integers(1, 24), st.floats(0.6, 6), st.integers(8, 900), st.none() | st.integers(1, 8))
def test_a_solve_fits_the_cores_that_it_takes_or_is_told_what_would_do(nodes, cores, gib_per_core, n, ranks):
    machine, grid = Machine(nodes, cores, int((cores * gib_per_core + 0.5) * GIB)), (n,) * 3
    try:
        size = machine.size(PLAN, grid, ranks)
    except InputError as error:
        # A core's memory less its process and its share of the worker's, against the thickest slab with a margin.
        used, room = ranks or min(nodes * cores, n), machine.bytes_per_node / cores - 2 * PROCESS_BYTES
        assert used > nodes * cores or array_bytes(PLAN, grid, used, True) * math.ceil(n / used) / n > 0.9 * room
        if more := re.search(r"Set nodes to (\d+)", str(error)):
            assert Machine(int(more[1]), cores, machine.bytes_per_node).size(PLAN, grid, None)
        return
    assert ranks in (None, size.ranks) and rank_grid(grid, size.ranks)
    assert (
        array_bytes(PLAN, grid, size.ranks) + size.cores * PROCESS_BYTES <= size.cores * machine.bytes_per_node / cores
    )
    groups = _share_out([SolverProcess(None, f"n{i // cores}") for i in range(nodes * cores)], size)
    assert [len({member.node for member in group}) for group in groups] == [1] * size.ranks
    assert len({member for group in groups for member in group}) == size.cores


def test_a_solve_stays_on_one_node_if_it_can_and_leaves_the_emptier_one_free():
    idle = [SolverProcess(None, node) for node in "aaaabbc"]

    def nodes(size):
        return "".join(group[0].node for group in _share_out(idle, size))

    assert [nodes(TaskSize(ranks)) for ranks in (1, 2, 3, 5)] == ["c", "bb", "aaa", "aaaab"]
    assert nodes(TaskSize(3, 2)) == "aab" and _share_out(idle, TaskSize(4, 2)) is None
