"""The settings of the schedulers and workers that Lippmann starts."""

DASK_CONFIG = {
    # It would only sample threads that wait for solver processes.
    "distributed.worker.profile.enabled": False,
    # dask shares the cores with the solves, so it watches itself less often.
    "distributed.admin.tick.interval": "250ms",
    "distributed.admin.system-monitor.interval": "2s",
    # These logs of past events keep the tasks alive, with their spheres.
    "distributed.admin.low-level-log-length": 20,
    # A realization's solves start on the worker that packed it, and reach the others by stealing.
    "distributed.scheduler.work-stealing": True,
    "distributed.scheduler.work-stealing-interval": "100ms",
    # A worker ends with its allocation, never through a task. Crashes of solver processes are counted apart.
    "distributed.scheduler.allowed-failures": 10**9,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.no-workers-timeout": None,
    "distributed.scheduler.idle-timeout": None,
    "distributed.admin.large-graph-warning-threshold": "1 TB",
    # Pages only. A user's own settings may add routes that change the cluster.
    "distributed.scheduler.http.routes": [
        f"distributed.http.{name}" for name in ("scheduler.info", "scheduler.json", "health", "statics")
    ],
}
