"""When a solve saves its state, and how its ranks do that together."""

import math
import time
import uuid
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ...solver.arrays import Reals, Region, region_shape
from ...solver.backend.simd import aligned_zeros
from ...solver.iterations.base import State
from ...solver.studies.base import Record
from ...storage.store.solve_files import Checkpoint, SavedRegion
from ..version import VERSION
from .messages import PostponedError, TaskContext

# A solve that is told to stop saves, unless it would lose fewer seconds than this.
_WORTH_SAVING = 5.0

Value = TypeVar("Value")


class Checkpointer:
    """Watches one task on one rank. The first rank's clock decides for all.

    A task may have stages. A checkpoint is of one, with the records of those that are finished and what they have left
    to carry. Without a `checkpoint`, nothing is saved.
    """

    def __init__(self, checkpoint: Checkpoint | None, region: Region, context: TaskContext, interval: float) -> None:
        self._checkpoint, self._region, self._context, self._interval = checkpoint, region, context, interval
        self._rank = 0 if context.comm is None else context.comm.Get_rank()
        self._start = self._saved_at = time.perf_counter()
        self.history: list[tuple[int, float]] = []
        """The count and the error of each iteration but the last, since the stage began or was restored."""
        self.histories: dict[str, list[tuple[int, float]]] = {}
        """Those of the stages that it has finished."""
        self.carried: dict[str, dict[str, Reals]] = {}
        self._finished: dict[str, Any] = {}
        self._stage, self._count, self._earlier_count = "", 0, 0
        if checkpoint is not None and (index := self._saved()) is not None:
            self._take_stages(checkpoint, index)

    def _saved(self) -> dict[str, Any] | None:
        return self._from_first(lambda: _usable_index(self._checkpoint) if self._checkpoint else None)

    def _take_stages(self, checkpoint: Checkpoint, index: dict[str, Any]) -> None:
        state, (planes, *plane) = index["state"], region_shape(self._region)
        carried = {
            stage: {
                name: aligned_zeros((planes, count, math.prod(plane)), dtype) for name, (count, dtype) in own.items()
            }
            for stage, own in state["carried"].items()
        }
        fields = _flat(carried)
        if not fields or all(self._from_all(checkpoint.read(index["parts"], self._region, fields, state["fields"]))):
            self.carried, self._finished, self._earlier_count = carried, state["finished"], state["earlier"]

    def stage(self, name: str, solve: Callable[[], dict[str, Record]]) -> dict[str, Record]:
        if name not in self._finished:
            outer, self._stage = self._stage, name
            try:
                self._finished[name] = {load: {n: v.tolist() for n, v in own.items()} for load, own in solve().items()}
            finally:
                self._stage, self.histories[name] = outer, self.history
                self._earlier_count, self._count, self.history = self._earlier_count + self._count, 0, []
        return {load: {n: np.array(v) for n, v in own.items()} for load, own in self._finished[name].items()}

    @property
    def seconds(self) -> float:
        """The time of the solve so far, with what earlier allocations contributed to it."""
        return time.perf_counter() - self._start

    def restore(self, fields: dict[str, Reals]) -> tuple[int, dict[str, Any]] | None:
        checkpoint, index = self._checkpoint, self._saved()
        if checkpoint is None or index is None or index["state"]["stage"] != self._stage:
            return None
        if not all(
            self._from_all(checkpoint.read(index["parts"], self._region, fields, _flat(index["state"]["carried"])))
        ):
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
        if save and self._checkpoint is not None:
            self._save(self._checkpoint, count, state())
        if stop:
            raise PostponedError

    def _save(self, checkpoint: Checkpoint, count: int, state: State) -> None:
        save = self._from_first(lambda: f"{count}-{uuid.uuid4().hex[:8]}")
        own: SavedRegion | OSError
        try:
            own = checkpoint.write_part(save, self._rank, self._region, state.fields | _flat(self.carried))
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
            stages: dict[str, Any] = {"stage": self._stage, "finished": self._finished, "earlier": self._earlier_count}
            stages["fields"] = list(state.fields)
            stages["carried"] = {
                stage: {name: (values.shape[1], values.dtype.name) for name, values in own.items()}
                for stage, own in self.carried.items()
            }
            checkpoint.commit(save, parts, {**facts, **stages, "numbers": state.numbers})
        self._saved_at = time.perf_counter()

    def _from_first(self, compute: Callable[[], Value]) -> Value:
        comm = self._context.comm
        return compute() if comm is None else comm.bcast(compute() if self._rank == 0 else None)

    def _from_all(self, value: Value) -> list[Value]:
        return [value] if self._context.comm is None else self._context.comm.allgather(value)


def _flat(carried: dict[str, dict[str, Value]]) -> dict[str, Value]:
    return {f"{name} of {stage}": values for stage, own in carried.items() for name, values in own.items()}


def saved_iteration(checkpoint: Checkpoint) -> int:
    index = _usable_index(checkpoint)
    return 0 if index is None else index["state"]["earlier"] + index["state"]["iteration"]


def _usable_index(checkpoint: Checkpoint) -> dict[str, Any] | None:
    index = checkpoint.index()
    # Another version's iteration may mean something else by the same numbers.
    return index if index is not None and index["state"]["lippmann"] == VERSION else None
