"""Kernels for a card. They are written like vector kernels, for one item, which is a voxel or a frequency.

A kernel writes only its own item, and no other item reads that. So the order of the threads cannot matter. Even sums
need no cooperation: each thread leaves its own, and further launches add those up.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core.cgutils import alloca_once, alloca_once_value

from ..simd import Array, Int, Variable, Vector, loop, when
from ..simd.emitter import INT32, INT64, Emitter, emitter, emitting
from .card import CardArray, cupy, zeros
from .source import THREAD, c_source

_BLOCK = 128
# So many threads fill a card, and their sums take little room.
_SUMMING_THREADS, _SUMS_PER_THREAD = 2**17, 64
_DOUBLE = ir.DoubleType()
_ELEMENTS = {"float32": ir.FloatType(), "float64": _DOUBLE, "uint8": ir.IntType(8), "uint32": INT32, "int64": INT64}

Launch = Callable[[], None]
"""Queues kernels with their arguments. The host does not wait for them."""


@dataclass(frozen=True)
class Item:
    index: Int
    member: Int
    """That of a batch, which all have the same number of items."""


class Work(NamedTuple):
    items: int
    members: int = 1
    sums: CardArray | None = None
    """[sum, member], in double precision: where those of the numbers that the kernel returns go."""


class _ArrayKind(NamedTuple):
    dtype: str
    ndim: int


def card_kernel(body: Callable[..., Sequence[Vector] | None]) -> Callable[..., Launch]:
    """The body gets an `Item` in place of the `Work`. All else is as for a `vector_kernel`."""

    @functools.cache
    def compiled(kinds: Any, /, **constants: Any) -> Any:
        name = f"lippmann_{body.__name__.strip('_')}"
        return cupy().RawKernel(c_source(_traced(name, functools.partial(body, **constants), kinds)), name)

    @functools.wraps(body)
    def bound(work: Work, *arguments: Any, **constants: Any) -> Launch:
        if not work.items:
            return lambda: None
        threads = work.items if work.sums is None else min(work.items, _SUMMING_THREADS // work.members)
        parts = None if work.sums is None else zeros((work.sums.size, threads))
        whole = arguments, (work.items, work.members, threads, parts)
        blocks, values = -(-threads * work.members // _BLOCK), tuple(_values(whole))
        launch = functools.partial(compiled(_kinds(whole), **constants), (blocks,), (_BLOCK,), values)
        return launch if work.sums is None else in_turn(launch, *_adding_up(parts, work.sums))

    return bound


def in_turn(*launches: Launch) -> Launch:
    def launch() -> None:
        for each in launches:
            each()

    return launch


def local_array(*shape: int) -> Array:
    """In a kernel, return one that each thread has for itself."""
    out = emitter()
    return Array(alloca_once(out.builder, out.real, int(np.prod(shape))), out.real, tuple(map(Int, shape)))


def _adding_up(parts: CardArray, sums: CardArray) -> Iterator[Launch]:
    rows, width = parts.shape[0], -(-parts.shape[1] // _SUMS_PER_THREAD)
    target = sums.reshape(rows, 1) if width == 1 else zeros((rows, width))
    yield _add_up(Work(width, rows), target, parts)
    if width > 1:
        yield from _adding_up(target, sums)


@card_kernel
def _add_up(item: Item, target: Array, parts: Array) -> None:
    total = Variable()
    for place in loop(parts.shape[1], item.index, target.shape[1]):
        total.add(parts[item.member].load(place))
    target[item.member].store(item.index, total.value)


def _kinds(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_kinds, value))
    if value is None or isinstance(value, int | float):
        return value if value is None else float if isinstance(value, float) else int
    assert value.flags.c_contiguous
    return _ArrayKind(value.dtype.name, value.ndim)


def _values(value: Any) -> Iterator[Any]:
    if isinstance(value, tuple):
        for part in value:
            yield from _values(part)
    elif isinstance(value, int | float):
        yield np.float64(value) if isinstance(value, float) else np.int64(value)
    elif value is not None:
        yield from (value, *map(np.int64, value.shape))


def _types(kind: Any) -> Iterator[Any]:
    if isinstance(kind, _ArrayKind):
        yield from (_ELEMENTS[kind.dtype].as_pointer(), *[INT64] * kind.ndim)
    elif isinstance(kind, tuple):
        for part in kind:
            yield from _types(part)
    elif kind is not None:
        yield _DOUBLE if kind is float else INT64


def _argument(kind: Any, codes: Iterator[Any]) -> Any:
    if isinstance(kind, _ArrayKind):
        return Array(next(codes), _ELEMENTS[kind.dtype], tuple(Int(next(codes)) for _ in range(kind.ndim)))
    if isinstance(kind, tuple):
        return tuple([_argument(part, codes) for part in kind])
    return kind and (Vector.of_number if kind is float else Int)(next(codes))


def _traced(name: str, body: Callable[..., Sequence[Vector] | None], kinds: Any) -> Any:
    types = list(_types(kinds))
    function = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), types), name)
    builder = ir.IRBuilder(function.append_basic_block())
    real = next(own.pointee for own in types if own.is_pointer and not isinstance(own.pointee, ir.IntType))
    with emitting(Emitter(builder, real, 1)):
        arguments, (items, members, threads, parts) = _argument(kinds, iter(function.args))
        thread = Int(emitter().call(THREAD, INT64))
        member, first = thread // threads, thread % threads
        with when(member < members):
            if parts is None:
                body(Item(first, member), *arguments)
            else:
                indices = loop(items, first, threads)
                totals = _summed(body(Item(index, member), *arguments) or () for index in indices)
                for row, total in enumerate(totals):
                    builder.store(total, parts[row * members + member].number_at(first))
        builder.ret_void()
    return function


def _summed(turns: Iterator[Sequence[Vector]]) -> list[Any]:
    """Return the sums over a loop, in double precision whatever the kernel's."""
    builder, places = emitter().builder, []
    for terms in turns:
        for term in terms:
            with builder.goto_entry_block():
                places.append(place := alloca_once_value(builder, _DOUBLE(0)))
            number = builder.fpext(builder.extract_element(term.code, INT32(0)), _DOUBLE)
            builder.store(builder.fadd(builder.load(place), number), place)
    return [builder.load(place) for place in places]
