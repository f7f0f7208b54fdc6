"""What the driver asks of a worker, and what comes back. A worker opens neither, so it never imports the solver."""

from __future__ import annotations

import uuid
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, Protocol

from ..planning.task_size import TaskSize

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Placeholder(Enum):
    PACKING = auto()
    """Among a task's arguments, it stands for the answer of the first task that it needs."""


@dataclass(frozen=True)
class TaskRequest:
    """Call `function(shared, *arguments, context)` on each rank."""

    run: str
    """The token by which all tasks of a run are stopped."""
    call: bytes
    """The function and its arguments, pickled."""
    shared: bytes
    """What all tasks of the run have in common, pickled once."""
    size: TaskSize
    needs_mpi: bool
    """Whether any task of the run does. MPI can only start while all processes are idle, so it starts early."""
    name: str = ""
    """Unique in its run."""
    needs: tuple[str, ...] = ()
    """The names of the tasks that must be done first."""
    alone: bool = False
    """Whether to keep all other tasks off the worker."""
    is_widened: bool = False
    """Whether it has more ranks than it needs, and so can do without MPI."""
    label: dict[str, Any] | None = None
    """What is shown of it while it runs."""
    packing: bytes = b""
    card: int | None = None
    """Which of its node's GPUs belongs to the process that gets it."""

    def after(self, reports: Mapping[str, TaskReport]) -> TaskRequest | None:
        """Return this request with its packing, or None unless all that it needs is done."""
        if any(reports[name].ending != TaskEnding.DONE for name in self.needs):
            return None
        return replace(self, packing=reports[self.needs[0]].answer) if self.needs else self


class TaskBundle:
    """Requests of one size that travel as one dask task, and are carried out in turn. dask does not look inside."""

    def __init__(self, requests: list[TaskRequest]) -> None:
        self.requests, self.token = requests, uuid.uuid4().hex[:12]


class TaskEnding(Enum):
    DONE = auto()
    FAILED = auto()
    """It raised an error, and would again."""
    CRASHED = auto()
    """One of its processes died."""
    POSTPONED = auto()
    """It was asked to stop, or fell with another task's crash."""
    UNREADY = auto()
    """A task that it needs is not done."""
    UNFIT = auto()
    """The worker cannot start its processes."""
    NO_MPI = auto()
    """The processes start, but not as one MPI job. No other task of the run would fare better."""
    NO_GPU = auto()
    """Its GPU is missing or does not work. The others of the cluster are most likely alike."""
    NO_STORE = auto()
    """The store is full or out of reach. No other task of the run would fare better."""


@dataclass(frozen=True)
class TaskReport:
    ending: TaskEnding
    answer: bytes = b""
    """The first rank's return value, pickled."""
    cause: str = ""
    output: str = ""
    """After a crash, the end of what the processes wrote."""
    seconds: float = 0.0
    worker: str = ""
    """After a crash, the worker's address."""


class TaskContext(Protocol):
    """What a task has of its surroundings. Only the first rank calls the methods."""

    @property
    def comm(self) -> Intracomm | None: ...

    def tell(self, iteration: int, error: float) -> None:
        """Report progress. A task that does promises to ask `must_stop` as often."""

    def must_stop(self) -> bool: ...


class PostponedError(Exception):
    """A task stops because it was asked to."""


class NoStoreError(Exception):
    """See `TaskEnding.NO_STORE`. The message is the cause."""
