"""A rank starts MPI only when a solve needs it, so its heap may hold anything by then."""

import sys

from campaigns import PATIENCE
from clusters import NEEDS_SLURM

pytestmark = NEEDS_SLURM

RANK = r"""
import types
import mpi4py, psutil
from lippmann.workflow.workers import solver_process

mpi4py.rc.initialize = False
from mpi4py import MPI

def tell(*words):
    print(*words, "sum", MPI.COMM_WORLD.allreduce(1), "children", psutil.Process().children(), flush=True)

blocks = [bytearray(b"\xff") * 2000 for _ in range(20_000)]
del blocks[::2]
solver_process._serve_as_rank(types.SimpleNamespace(send=tell, receive=lambda: ("quit",)))
"""


def test_mpi_starts_on_both_nodes_with_a_heap_that_has_no_zeros(slurm, monkeypatch):
    monkeypatch.setenv("UCX_TLS", "self,sm")
    said = slurm("timeout", PATIENCE, "srun", "--mpi=pmi2", "--nodes=2", "--ntasks=2", sys.executable, "-P", "-c", RANK)
    assert sorted(said.splitlines()) == [f"joined {rank} 2 sum 2 children []" for rank in (0, 1)]
    slurm.assert_nothing_left()
