"""How well dask keeps 100 workers busy, with solves that only sleep, and how many tasks a second the driver can take.

The workers run in four processes on loopback, with Lippmann's settings and resources.
"""

import asyncio
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import dask
import numpy as np
import psutil
from benchmarks.running import scratch_folder
from campaigns import small, wait_for
from distributed import Client, LocalCluster, Worker

from lippmann.storage.store.writer import Outcome
from lippmann.workflow import Campaign
from lippmann.workflow.clusters.managed import QUIET, ManagedCluster, starting_dask
from lippmann.workflow.planning import costs
from lippmann.workflow.planning.policy import Policy
from lippmann.workflow.planning.task_size import TaskSize
from lippmann.workflow.scheduling import run_feed
from lippmann.workflow.scheduling.foreground import run_in_foreground
from lippmann.workflow.tasks import functions
from lippmann.workflow.workers.dask_config import DASK_CONFIG
from lippmann.workflow.workers.plugin import SolverPlugin

WORKERS, PROCESSES, LOOPBACK = 100, 4, "127.0.0.1"


class Provider:
    def __init__(self, seconds):
        self.seconds = seconds

    def policy(self, spec, grids):
        return Policy(lambda spec, grid: TaskSize())

    @contextmanager
    def open(self):
        with starting_dask() as stack, ExitStack() as workers:
            settings = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0", "silence_logs": QUIET}
            cluster = stack.enter_context(LocalCluster(n_workers=0, processes=False, protocol="tcp", **settings))
            for _ in range(PROCESSES):
                command = [sys.executable, "-P", __file__, cluster.scheduler_address, str(self.seconds)]
                workers.callback(workers.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)).kill)
            wait_for(lambda: len(cluster.scheduler.workers) == WORKERS)
            client = stack.enter_context(Client(cluster, set_as_default=False))
            managed = ManagedCluster(client, cluster.scheduler, SolverPlugin("lippmann", 0), 1, 2**30)
            start, spent = time.perf_counter(), sum(psutil.Process().cpu_times()[:2])
            yield managed
            self.wall, self.cpu = time.perf_counter() - start, sum(psutil.Process().cpu_times()[:2]) - spent


def measure(seconds, realizations):
    keys = small(realizations=realizations, grids=[4], microstructure__count=0, microstructure__volume_fraction=0)
    spec, provider = Campaign(**keys | {"output": {"images": False, "fields": "none"}})._spec, Provider(seconds)
    with (
        scratch_folder() as folder,
        patch.object(costs, "solve_seconds", lambda *_: seconds),
        patch.object(run_feed, "_LARGEST_BUNDLE", 1),
    ):
        results = run_in_foreground(spec, folder / "store", provider, show_progress=False)
    solves, tasks = 6 * realizations, 7 * realizations
    assert results.summary()["solves"]["done"] == solves
    print(
        f"{solves} solves of {seconds} s in {provider.wall:.1f} s: {solves * seconds / WORKERS / provider.wall:.1%} "
        f"booked; {tasks / provider.wall:.0f} tasks a second, at {1e3 * provider.cpu / tasks:.1f} ms of its CPU each",
        flush=True,
    )


async def serve(scheduler, seconds):
    def solve(*_):
        time.sleep(seconds)
        return [Outcome({"tensor": np.ones(6)}, 1, 0.0, seconds, 1)]

    functions.solve = solve
    dask.config.set(DASK_CONFIG)
    settings = {"nthreads": 1, "resources": {"cores": 1, "memory": 2**30}, "memory_limit": 0, "host": LOOPBACK}
    pages = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    workers = await asyncio.gather(*(Worker(scheduler, **settings, **pages) for _ in range(WORKERS // PROCESSES)))
    await workers[0].finished()


if __name__ == "__main__":
    if sys.argv[1:]:
        asyncio.run(serve(sys.argv[1], float(sys.argv[2])))
    else:
        measure(10, 250)
        measure(0.001, 700)
