"""When a solve saves its state, and how its ranks do that together."""

import time
import uuid
from collections.abc import Callable
from typing import Any, TypeVar

from ...solver.arrays import Reals, Region
from ...solver.iterations.base import State
from ...storage.store.solve_files import Checkpoint, SavedRegion
from ..version import VERSION
from .messages import PostponedError, TaskContext

# A solve that is told to stop saves, unless it would lose fewer seconds than this.
_WORTH_SAVING = 5.0

Value = TypeVar("Value")


class Checkpointer:
    """Watches one solve on one rank. The first rank's clock decides for all.

    A solve with a bracket or a thermal stress has stages. A checkpoint is of one, with the results of those before.
    """

    def __init__(
        self, checkpoint: Checkpoint, region: Region, context: TaskContext, interval: float, start: float
    ) -> None:
        self._checkpoint, self._region, self._context, self._interval = checkpoint, region, context, interval
        self._rank = 0 if context.comm is None else context.comm.Get_rank()
        self._start, self._saved_at = start, time.perf_counter()
        self.history: list[tuple[int, float]] = []
        """The count and the error of each iteration but the last, since the stage began or was restored."""
        self.finished: list[list[float]] = []
        """The column of A* of each stage that has ended."""
        self._count = self._earlier_count = 0

    def recall_stages(self) -> None:
        if (index := self._from_first(lambda: _usable_index(self._checkpoint))) is not None:
            self.finished, self._earlier_count = index["state"]["finished"], index["state"]["earlier"]

    def finish_stage(self, column: list[float]) -> None:
        self.finished.append(column)
        self._earlier_count, self._count, self.history = self._earlier_count + self._count, 0, []

    @property
    def seconds(self) -> float:
        """The time of the solve so far, with what earlier allocations contributed to it."""
        return time.perf_counter() - self._start

    def restore(self, fields: dict[str, Reals]) -> tuple[int, dict[str, Any]] | None:
        index = self._from_first(lambda: _usable_index(self._checkpoint))
        if index is None or len(index["state"]["finished"]) != len(self.finished):
            return None
        if not all(self._from_all(self._checkpoint.read(index["parts"], self._region, fields))):
            for field in fields.values():
                field.fill(0)
            return None
        state = index["state"]
        self._start, self._count = self._start - state["seconds"], state["iteration"]
        self._saved_at = time.perf_counter()
        return state["iteration"], state["numbers"]

    def after_iteration(self, count: int, error: float, state: Callable[[], State]) -> None:
        def decide() -> tuple[bool, bool]:
            self._context.tell(count, error)
            stop, unsaved = self._context.must_stop(), time.perf_counter() - self._saved_at
            return unsaved >= (min(self._interval, _WORTH_SAVING) if stop else self._interval), stop

        self.history.append((count, error))
        self._count = count
        save, stop = self._from_first(decide)
        if save:
            self._save(count, state())
        if stop:
            raise PostponedError

    def _save(self, count: int, state: State) -> None:
        checkpoint, save = self._checkpoint, self._from_first(lambda: f"{count}-{uuid.uuid4().hex[:8]}")
        own: SavedRegion | OSError
        try:
            own = checkpoint.write_part(save, self._rank, self._region, state.fields)
        except OSError as error:
            own = error
        written = self._from_all(own)
        parts = [part for part in written if not isinstance(part, OSError)]
        if len(parts) < len(written):
            # A full disk needs the room back in order to record anything else.
            self._from_first(lambda: checkpoint.discard(save))
            raise next(part for part in written if isinstance(part, OSError))
        if self._rank == 0:
            facts = {"iteration": count, "seconds": self.seconds, "lippmann": VERSION}
            stages = {"finished": self.finished, "earlier": self._earlier_count}
            checkpoint.commit(save, parts, {**facts, **stages, "numbers": state.numbers})
        self._saved_at = time.perf_counter()

    def _from_first(self, compute: Callable[[], Value]) -> Value:
        comm = self._context.comm
        return compute() if comm is None else comm.bcast(compute() if self._rank == 0 else None)

    def _from_all(self, value: Value) -> list[Value]:
        return [value] if self._context.comm is None else self._context.comm.allgather(value)


def saved_iteration(checkpoint: Checkpoint) -> int:
    index = _usable_index(checkpoint)
    return 0 if index is None else index["state"]["earlier"] + index["state"]["iteration"]


def _usable_index(checkpoint: Checkpoint) -> dict[str, Any] | None:
    index = checkpoint.index()
    # Another version's iteration may mean something else by the same numbers.
    return index if index is not None and index["state"]["lippmann"] == VERSION else None
