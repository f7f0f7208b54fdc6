"""Where the code of the kernel that is being compiled goes."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

from llvmlite import ir

MOST_LANES = 16
"""A multiple of the lanes of every processor and precision. Data is laid out by this, so that all ranks agree."""

INT32, INT64 = ir.IntType(32), ir.IntType(64)


@dataclass
class Emitter:
    builder: Any
    real: Any
    """The LLVM type of the numbers."""
    lanes: int
    mask: Any = None
    """In the tail of a `sweep`, which lanes are in use."""
    lanes_in_use: Any = None
    """Their number."""
    subroutines: dict[Any, Any] = field(default_factory=dict)

    @property
    def vector(self) -> Any:
        return ir.VectorType(self.real, self.lanes)

    def call(self, name: str, returns: Any, *arguments: Any) -> Any:
        """Call one of LLVM's own functions."""
        module = self.builder.module
        signature = ir.FunctionType(returns, [argument.type for argument in arguments])
        return self.builder.call(module.globals.get(name) or ir.Function(module, signature, name), arguments)

    def shuffled(self, first: Any, second: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INT32, len(order)), order))

    def spread(self, number: Any) -> Any:
        """Return a vector with `number` in every lane."""
        empty = ir.Constant(ir.VectorType(number.type, self.lanes), ir.Undefined)
        return self.shuffled(self.builder.insert_element(empty, number, INT32(0)), empty, [0] * self.lanes)

    def lanes_where(self, comparison: str, bound: Any) -> Any:
        """Return the mask of the lanes whose number compares so with `bound`."""
        numbers = ir.Constant(ir.VectorType(INT32, self.lanes), list(range(self.lanes)))
        return self.builder.icmp_signed(comparison, numbers, self.spread(self.builder.trunc(bound, INT32)))


_open: ContextVar[Emitter] = ContextVar("emitter")


@contextmanager
def emitting(target: Emitter) -> Iterator[None]:
    token = _open.set(target)
    try:
        yield
    finally:
        _open.reset(token)


def emitter() -> Emitter:
    return _open.get()


def with_lanes(count: int) -> AbstractContextManager[None]:
    """Write code whose vectors hold so many numbers, on any processor."""
    return emitting(replace(emitter(), lanes=count))


def lanes() -> int:
    """Return how many numbers a `Vector` holds."""
    return emitter().lanes
