"""One task on its own, outside any campaign."""

import pickle
import queue
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ...solver import InputError
from ..planning.task_size import TaskSize
from ..tasks.functions import nothing
from ..tasks.messages import TaskBundle, TaskEnding, TaskReport, TaskRequest
from .base import DaskCluster

_TICK_SECONDS = 0.05


def run_single_task(dask_cluster: DaskCluster, function: Callable[..., Any], shared: Any, size: TaskSize) -> Any:
    """Return `function(shared, context)` of the first rank, on the cluster's first worker."""
    request = TaskRequest(uuid.uuid4().hex, pickle.dumps((function,)), pickle.dumps(shared), size, size.ranks > 1)
    reports: queue.SimpleQueue[list[TaskReport]] = queue.SimpleQueue()
    dask_cluster.submit(TaskBundle([request]), f"check-{request.run}", reports.put)
    while True:
        if (fault := dask_cluster.take_fault()) is not None:
            raise fault
        dask_cluster.want(size.ranks, 0)
        with suppress(queue.Empty):
            (report,) = reports.get(timeout=_TICK_SECONDS)
            if report.ending != TaskEnding.DONE:
                raise InputError(report.cause or "the job was stopped before it had an answer.")
            return pickle.loads(report.answer)


def require_mpi(dask_cluster: DaskCluster, ranks: int) -> None:
    try:
        run_single_task(dask_cluster, nothing, None, TaskSize(ranks))
    except InputError as error:
        raise InputError(f"an MPI job of {ranks} ranks does not start: {error}") from None
