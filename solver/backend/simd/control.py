"""The loops and branches of a kernel. A value that is made inside one does not exist after it: use a `Variable`."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any

from llvmlite import ir

from .emitter import INT64, emitter, lanes
from .values import Int


def loop(stop: Int | int, start: Int | int = 0, step: Int | int = 1) -> Iterator[Int]:
    """Like `range`, for a positive step."""
    builder = emitter().builder
    before, (test, body, after) = builder.block, (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.phi(INT64)
    index.add_incoming(Int(start).code, before)
    builder.cbranch(Int(index) < stop, body, after)
    builder.position_at_end(body)
    yield Int(index)
    index.add_incoming((Int(index) + step).code, builder.block)
    builder.branch(test).set_metadata("llvm.loop", _not_unrolled(builder.module))
    builder.position_at_end(after)


def sweep(count: Int, *, ends_in_tail: bool = False) -> Iterator[Int]:
    """Go over `count` numbers, a vector at a time. In the tail, loads give zero beyond them, and stores skip that.

    With `ends_in_tail`, the last vector is the tail even if it is whole.
    """
    whole = (count - ends_in_tail) // lanes() * lanes()
    yield from loop(whole, step=lanes())
    with when(whole < count):
        emitter().lanes_in_use = (count - whole).code
        emitter().mask = emitter().lanes_where("<", emitter().lanes_in_use)
        yield whole
        emitter().mask = None


def repeated(goes_on: Callable[[], Any], most: int) -> Iterator[Int]:
    """Like `loop`, but only as long as a condition holds. That is tested before each turn."""
    builder = emitter().builder
    after = builder.append_basic_block()
    for turn in loop(most):
        builder.cbranch(goes_on(), body := builder.append_basic_block(), after)
        builder.position_at_end(body)
        yield turn
    builder.branch(after)
    builder.position_at_end(after)


def is_tail() -> bool:
    """Whether the code that is being written is that of a sweep's last, partial vector."""
    return emitter().mask is not None


def when(condition: Any) -> AbstractContextManager[None]:
    return emitter().builder.if_then(condition)


def _not_unrolled(module: Any) -> Any:
    """The bodies are long already, and unrolled they would be more code to compile."""
    node = ir.MDValue(module, [], str(len(module.metadata)))
    node.operands = (node, module.add_metadata(["llvm.loop.unroll.disable"]))
    return node
