"""The program of one MPI rank: python -m mpi4py -m lippmann.workflow.launch.rank FOLDER RANKS

Under `-m mpi4py`, an exception on one rank ends all of them.
"""

import pickle
import sys
from importlib import import_module
from pathlib import Path

from ..causes import JobError, cause_of

JOB, ANSWER, CAUSE = "job", "answer", "cause-"


def probe(comm: object) -> None:
    """The smallest job that shows whether the ranks can load their libraries."""
    import_module("mpi4py_fft.pencil")


def main(folder: Path, ranks: int) -> None:
    from mpi4py.MPI import COMM_WORLD as comm

    try:
        if comm.Get_size() != ranks:
            raise JobError(
                f"the launcher started jobs of {comm.Get_size()} ranks, not one of {ranks}: it belongs to another "
                "MPI than mpi4py uses. Name the right one in LIPPMANN_MPIEXEC."
            )
        job, arguments = pickle.loads((folder / JOB).read_bytes())
        answer = job(*arguments, comm)
    except Exception as error:
        (folder / f"{CAUSE}{comm.Get_rank()}").write_text(cause_of(error), encoding="utf-8")
        raise
    # The answer stands for every rank's chunks, so it waits for them.
    comm.Barrier()
    if comm.Get_rank() == 0:
        (folder / ANSWER).write_bytes(pickle.dumps(answer))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
