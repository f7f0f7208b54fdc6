"""One run of a campaign, from the checks to the results."""

from contextlib import nullcontext
from importlib import metadata
from pathlib import Path
from platform import python_version

from distributed import Client

from ..solver import InputError
from ..solver.checks import whole_number
from ..storage.reader import StoreReader, holds_store
from ..storage.writer import StoreWriter
from .graph import Graph
from .launch import InProcess, MpiLauncher
from .local_cluster import local_client
from .plan import Plan
from .progress import Progress
from .resources import check_client, local_workers
from .results import Results, open_results
from .resume import Backlog, continued
from .tasks import Tasks

_LIBRARIES = ("lippmann", "numpy", "scipy", "numba", "pyfftw", "zarr", "dask", "distributed", "mpi4py", "mpi4py-fft")


def run_plan(
    plan: Plan, store: Path, *, client: Client | None, workers: int | None, ranks: int, show_progress: bool
) -> Results:
    workers = _check_before_writing(plan, store, client, workers, whole_number("ranks", ranks, 1))
    with StoreWriter(store) as writer:
        # Again, because another run may have changed the store before the lock was taken.
        plan = continued(plan, StoreReader(store)) if holds_store(store) else plan
        backlog = Backlog(plan, writer.prepare(plan.description(), plan.layout(), _library_versions()))
        progress = Progress(plan, backlog.solves_by_grid(), visible=show_progress)
        progress.announce(store)
        if not backlog.realizations():
            return open_results(store)
        tasks = Tasks(plan, store, InProcess() if ranks == 1 else MpiLauncher(ranks))
        with local_client(workers) if client is None else nullcontext(client) as active:
            if active.dashboard_link:
                progress.say(f"Dashboard: {active.dashboard_link}")
            with progress:
                return Graph(active, tasks, backlog, writer, progress).run()


def _check_before_writing(plan: Plan, store: Path, client: Client | None, workers: int | None, ranks: int) -> int:
    """Refuse a run that cannot work, while nothing has changed. Return the workers to start on this machine."""
    if workers is not None:
        whole_number("workers", workers, 1)
        if client is not None:
            raise InputError("workers is for the local cluster. Leave it out when you pass a client.")
    state = StoreReader(store) if holds_store(store) else None
    plan = plan if state is None else continued(plan, state)
    grids = Backlog(plan, state).solves_by_grid()
    needs_mpi = ranks > 1 and bool(grids)
    if client is not None:
        check_client(plan, grids, ranks, client)
        if needs_mpi:
            client.submit(MpiLauncher(ranks).check, pure=False).result()
        return 0
    workers = local_workers(plan, grids, ranks, workers)
    if needs_mpi:
        MpiLauncher(ranks).check()
    return workers


def _library_versions() -> dict[str, str]:
    installed = {name: next(iter(metadata.distributions(name=name)), None) for name in _LIBRARIES}
    return {"python": python_version()} | {name: found.version for name, found in installed.items() if found}
