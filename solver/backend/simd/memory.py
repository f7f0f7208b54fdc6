"""The arrays of a kernel, and its values that outlast a loop."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core.cgutils import alloca_once_value
from numpy.typing import DTypeLike, NDArray

from .bounds import REACH_BYTES, checked
from .emitter import INT32, INT64, emitter
from .values import Int, Vector

_CACHE_LINE = 64


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Return zeros that start on a cache line. A kernel may reach a vector beyond either end."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 3 * REACH_BYTES, np.uint8)
    start = REACH_BYTES + -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


@dataclass(frozen=True)
class Array:
    """An array in C order. `array[i, j]` is the part that starts there, and has the remaining axes."""

    pointer: Any
    element: Any
    shape: tuple[Int, ...]
    limits: Any = None
    """In the checked mode, its row of `bounds.new_limits`."""
    is_masked: bool = True

    def __getitem__(self, indices: Int | int | tuple[Int | int, ...]) -> Array:
        indices = indices if isinstance(indices, tuple) else (indices,)
        offset = Int(0)
        for axis, length in enumerate(self.shape):
            offset = offset * length + (indices[axis] if axis < len(indices) else 0)
        return replace(self.shifted(offset), shape=self.shape[len(indices) :])

    @property
    def size(self) -> Int:
        return reduce(Int.__mul__, self.shape)

    def shifted(self, offset: Int | int) -> Array:
        return replace(self, pointer=emitter().builder.gep(self.pointer, [Int(offset).code]))

    @property
    def padded(self) -> Array:
        """This array for whole vectors, even in the tail of a sweep."""
        return replace(self, is_masked=False)

    def integer(self, index: Int | int = 0) -> Int:
        return Int(emitter().builder.zext(emitter().builder.load(self.number_at(index)), INT64))

    def number(self, index: Int | int = 0) -> Vector:
        """Return one number, in every lane."""
        return Vector.of_number(emitter().builder.load(self.number_at(index)))

    def numbers(self, indices: Vector) -> Vector:
        """Return the number at each lane's index, which is a whole number."""
        builder, found = emitter().builder, Vector(0).code
        for lane in range(emitter().lanes):
            number = builder.load(self.number_at(indices.lane(lane).first_as_whole()))
            found = builder.insert_element(found, number, INT32(lane))
        return Vector(found)

    def set_number(self, index: Int | int, value: Vector) -> None:
        builder = emitter().builder
        builder.store(builder.extract_element(value.code, INT32(0)), self.number_at(index))

    def load(self, index: Int | int = 0) -> Vector:
        """Return the vector that starts at `index`."""
        out, pointer = emitter(), self._vector_at(index)
        if out.mask is None or not self.is_masked:
            return Vector(out.builder.load(pointer, align=1))
        return Vector(out.call(_masked("load"), out.vector, pointer, INT32(1), out.mask, Vector(0).code))

    def load_bytes(self, index: Int | int = 0) -> Vector:
        """Return the vector that starts at `index` in an array of bytes from `aligned_zeros`, even in a tail."""
        out = emitter()
        pointer = self._address(index, Int(out.lanes))
        values = out.builder.load(
            out.builder.bitcast(pointer, ir.VectorType(self.element, out.lanes).as_pointer()), align=1
        )
        return Vector(out.builder.uitofp(values, out.vector))

    def store(self, index: Int | int, value: Vector) -> None:
        out, pointer = emitter(), self._vector_at(index)
        if out.mask is None or not self.is_masked:
            out.builder.store(value.code, pointer, align=1)
        else:
            out.call(_masked("store"), ir.VoidType(), value.code, pointer, INT32(1), out.mask)

    def load_rounded(self, index: Int | int) -> Vector:
        """Return what `store_rounded` has stored."""
        out = emitter()
        kind = ir.VectorType(self.element, out.lanes)
        code = out.builder.load(out.builder.bitcast(self._address(index, Int(out.lanes)), kind.as_pointer()), align=1)
        return Vector(code if self.element == out.real else out.builder.fpext(code, out.vector))

    def store_rounded(self, index: Int | int, value: Vector) -> None:
        """Store a whole vector, even in a tail, in an array that may be of a lower precision."""
        out = emitter()
        kind = ir.VectorType(self.element, out.lanes)
        code = value.code if self.element == out.real else out.builder.fptrunc(value.code, kind)
        out.builder.store(code, out.builder.bitcast(self._address(index, Int(out.lanes)), kind.as_pointer()), align=1)

    def prefetch(self, index: Int | int = 0) -> None:
        """Start to bring a line into the second cache. Any index is harmless."""
        pointer = emitter().builder.bitcast(self.shifted(index).pointer, ir.IntType(8).as_pointer())
        emitter().call("llvm.prefetch.p0", ir.VoidType(), pointer, INT32(0), INT32(2), INT32(1))

    def number_at(self, index: Int | int) -> Any:
        return self._address(index, Int(1))

    def _vector_at(self, index: Int | int) -> Any:
        out = emitter()
        if self.element != out.real:
            raise TypeError(f"a kernel for {out.real} was given an array of {self.element}.")
        count = out.lanes if out.mask is None or not self.is_masked else out.lanes_in_use
        return out.builder.bitcast(self._address(index, Int(count)), out.vector.as_pointer())

    def _address(self, index: Int | int, count: Int) -> Any:
        """Return the pointer through which `count` numbers are read or written."""
        pointer = self.shifted(index).pointer
        if self.limits is None:
            return pointer
        start, end = (emitter().builder.ptrtoint(self.shifted(at).pointer, INT64) for at in (0, count))
        return checked(pointer, (Int(end) - Int(start)).code, self.limits)


def _masked(operation: str) -> str:
    return f"llvm.masked.{operation}.v{emitter().lanes}{emitter().real.intrinsic_name}.p0"


class Variable:
    """A vector that starts from zero, and that loops add to."""

    def __init__(self) -> None:
        self._place = alloca_once_value(emitter().builder, Vector(0).code)

    @property
    def value(self) -> Vector:
        return Vector(emitter().builder.load(self._place))

    def set(self, value: Vector) -> None:
        emitter().builder.store(value.code, self._place)

    def add(self, value: Vector) -> None:
        emitter().builder.store((self.value + _in_use(value)).code, self._place)


class Sum:
    """A sum over loops and lanes, in double precision whatever the kernel's."""

    def __init__(self) -> None:
        self._halves = 1 if isinstance(emitter().real, ir.DoubleType) else 2
        self._type = ir.VectorType(ir.DoubleType(), emitter().lanes // self._halves)
        self._place = alloca_once_value(emitter().builder, ir.Constant(self._type, None))

    def add(self, value: Vector) -> None:
        builder, code, size = emitter().builder, _in_use(value).code, self._type.count
        if self._halves > 1:
            halves = (emitter().shuffled(code, code, list(range(start, start + size))) for start in (0, size))
            code = builder.fadd(*(builder.fpext(half, self._type) for half in halves))
        builder.store(builder.fadd(builder.load(self._place), code), self._place)

    def total(self) -> Any:
        builder = emitter().builder
        vector, total = builder.load(self._place), ir.DoubleType()(0)
        for lane in range(self._type.count):
            total = builder.fadd(total, builder.extract_element(vector, INT32(lane)))
        return total

    def add_to(self, sums: Array, index: int) -> None:
        builder, pointer = emitter().builder, sums.number_at(index)
        builder.store(builder.fadd(builder.load(pointer), self.total()), pointer)


def _in_use(value: Vector) -> Vector:
    out = emitter()
    return value if out.mask is None else Vector(out.builder.select(out.mask, value.code, Vector(0).code))
