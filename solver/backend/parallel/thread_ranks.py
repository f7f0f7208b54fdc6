"""Threads as the ranks of one solve. They share out the grid as MPI's ranks do, so all of a solve runs side by side."""

import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

MOST_THREADS = 256

Value = TypeVar("Value")


class _AbandonedError(Exception):
    """Another thread has failed."""


class _Team:
    def __init__(self, size: int) -> None:
        self.size, self.is_abandoned = size, False
        self.inboxes = {
            (sender, receiver): queue.SimpleQueue[Any]() for sender in range(size) for receiver in range(size)
        }

    def abandon(self) -> None:
        self.is_abandoned = True
        for inbox in self.inboxes.values():
            inbox.put(None)


@dataclass(frozen=True)
class ThreadComm:
    """What a solve uses of mpi4py's communicator. Values are passed as they are, not as copies."""

    team: _Team
    rank: int

    def Get_rank(self) -> int:
        return self.rank

    def Get_size(self) -> int:
        return self.team.size

    def send(self, value: Any, dest: int) -> None:
        self.team.inboxes[self.rank, dest].put(value)

    def recv(self, source: int) -> Any:
        value = None if self.team.is_abandoned else self.team.inboxes[source, self.rank].get()
        if self.team.is_abandoned:
            raise _AbandonedError
        return value

    def alltoall(self, values: list[Value]) -> list[Value]:
        for rank, value in enumerate(values):
            self.send(value, rank)
        return [self.recv(rank) for rank in range(self.team.size)]

    def allgather(self, value: Value) -> list[Value]:
        return self.alltoall([value] * self.team.size)

    def bcast(self, value: Value, root: int = 0) -> Value:
        return self.allgather(value)[root]

    def Barrier(self) -> None:
        self.allgather(None)


def on_threads(count: int, work: Callable[[ThreadComm], Value]) -> list[Value]:
    """Return what `work` gives on each of `count` threads. The first is the caller's, so an interrupt ends them all."""
    team, results, errors = _Team(count), {}, []

    def run(rank: int) -> None:
        try:
            with suppress(_AbandonedError):
                results[rank] = work(ThreadComm(team, rank))
        except BaseException as error:
            errors.append(error)
            team.abandon()

    others = [threading.Thread(target=run, args=(rank,)) for rank in range(1, count)]
    try:
        for thread in others:
            thread.start()
    except BaseException:
        team.abandon()
        raise
    run(0)
    for thread in others:
        thread.join()
    if errors:
        raise errors[0]
    return [results[rank] for rank in range(count)]
