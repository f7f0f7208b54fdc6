"""The numbers of a kernel."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from llvmlite import ir

from .emitter import INT64, emitter

# Products may be fused with sums. The order of the sums stays as written, and NaN and infinity propagate.
_FLAGS = ("contract", "nsz")


def _integer(name: str, swap: bool = False) -> Callable[[Int, Int | int], Int]:
    def operation(self: Int, other: Int | int) -> Int:
        operands = [self.code, Int(other).code]
        return Int(getattr(emitter().builder, name)(*operands[:: -1 if swap else 1]))

    return operation


class Int:
    """An index or a count. A comparison gives a condition for `when` and `Int.choose`."""

    def __init__(self, value: Any) -> None:
        self.code: Any = (
            value.code if isinstance(value, Int) else INT64(int(value)) if isinstance(value, int) else value
        )

    __add__, __sub__, __mul__ = _integer("add"), _integer("sub"), _integer("mul")
    __radd__, __rsub__, __rmul__ = _integer("add"), _integer("sub", swap=True), _integer("mul")
    # Of numbers that are not negative.
    __floordiv__, __mod__ = _integer("udiv"), _integer("urem")

    def __lt__(self, other: Int | int) -> Any:
        return emitter().builder.icmp_signed("<", self.code, Int(other).code)

    def __gt__(self, other: Int | int) -> Any:
        return Int(other) < self

    def equals(self, other: Int | int) -> Any:
        return emitter().builder.icmp_signed("==", self.code, Int(other).code)

    def at_most(self, other: Int | int) -> Int:
        return Int.choose(self < other, self, other)

    @staticmethod
    def choose(condition: Any, first: Int | int, second: Int | int) -> Int:
        return Int(emitter().builder.select(condition, Int(first).code, Int(second).code))


def _real(name: str, swap: bool = False) -> Callable[[Vector, Vector | float], Vector]:
    def operation(self: Vector, other: Vector | float) -> Vector:
        operands = [self.code, Vector(other).code]
        return Vector(getattr(emitter().builder, name)(*operands[:: -1 if swap else 1], flags=_FLAGS))

    return operation


class Vector:
    """A register of numbers in the kernel's precision. A plain number stands for itself in every lane."""

    # So that numpy's numbers leave their products with a vector to this class.
    __array_ufunc__ = None

    def __init__(self, value: Any) -> None:
        if isinstance(value, int | float):
            value = ir.Constant(emitter().vector, [float(value)] * emitter().lanes)
        self.code: Any = value.code if isinstance(value, Vector) else value

    __add__, __sub__, __mul__, __truediv__ = _real("fadd"), _real("fsub"), _real("fmul"), _real("fdiv")
    __radd__, __rsub__, __rmul__ = _real("fadd"), _real("fsub", swap=True), _real("fmul")

    def __neg__(self) -> Vector:
        return Vector(emitter().builder.fneg(self.code))

    def __abs__(self) -> Vector:
        return self.intrinsic("fabs")

    def intrinsic(self, name: str) -> Vector:
        """Return one of LLVM's functions of it, such as `sqrt` or `floor`."""
        out = emitter()
        return Vector(out.call(f"llvm.{name}.v{out.lanes}{out.real.intrinsic_name}", out.vector, self.code))

    def if_positive(self, then: Vector | float, otherwise: Vector | float) -> Vector:
        """Choose lane by lane. NaN is not positive."""
        is_positive = emitter().builder.fcmp_ordered(">", self.code, Vector(0).code)
        return Vector(emitter().builder.select(is_positive, Vector(then).code, Vector(otherwise).code))

    def first_as_whole(self) -> Int:
        builder = emitter().builder
        return Int(builder.fptosi(builder.extract_element(self.code, INT64(0)), INT64))

    def at_least(self, least: Vector | float) -> Vector:
        return (least - self).if_positive(least, self)

    def at_most(self, most: Vector | float) -> Vector:
        return (self - most).if_positive(most, self)

    @staticmethod
    def of_number(number: Any) -> Vector:
        """Return an LLVM number of any type in every lane."""
        builder, real = emitter().builder, emitter().real
        if isinstance(number.type, ir.IntType):
            number = builder.sitofp(number, real)
        elif number.type != real:
            number = (builder.fpext if isinstance(real, ir.DoubleType) else builder.fptrunc)(number, real)
        return Vector(emitter().spread(number))

    def reciprocal_or_zero(self) -> Vector:
        """Return 1 / self where that is positive."""
        return self.if_positive(Vector(1) / self, 0)

    def is_anywhere_positive(self) -> Any:
        """Return a condition for `when`."""
        builder, bits = emitter().builder, ir.IntType(emitter().lanes)
        return builder.icmp_unsigned(
            "!=", builder.bitcast(builder.fcmp_ordered(">", self.code, Vector(0).code), bits), bits(0)
        )

    def following(self, before: Vector) -> Vector:
        """Return this vector moved on by one lane, with the last number of the one `before` it in the first."""
        count = emitter().lanes
        return Vector(emitter().shuffled(before.code, self.code, list(range(count - 1, 2 * count - 1))))

    def lane(self, lane: int) -> Vector:
        """Return one of its numbers, in every lane."""
        return Vector(emitter().shuffled(self.code, self.code, [lane] * emitter().lanes))

    def with_lane(self, lane: Int, other: Vector) -> Vector:
        """Return this vector with `other`'s number in one lane, if it has such a lane."""
        return Vector(emitter().builder.select(emitter().lanes_where("==", lane.code), other.code, self.code))


def inner(first: Iterable[Vector], second: Iterable[Vector]) -> Vector:
    return sum((a * b for a, b in zip(first, second, strict=True)), Vector(0))


def weighted_sum(terms: Iterable[tuple[float, Vector]]) -> Vector:
    """Return the sum of weight · vector over the terms whose weight is not zero."""
    return sum((vector * float(weight) for weight, vector in terms if weight), Vector(0))


def transposed(rows: Sequence[Vector]) -> list[Vector]:
    """Return the columns of a square of vectors."""
    codes, size = [row.code for row in rows], len(rows)
    for bit in (1 << power for power in range(size.bit_length() - 1)):
        # Swap this bit of the row's number with that of the lane's.
        low = [size + lane - bit if lane & bit else lane for lane in range(size)]
        high = [size + lane if lane & bit else lane + bit for lane in range(size)]
        for row in (row for row in range(size) if not row & bit):
            pair = codes[row], codes[row + bit]
            codes[row], codes[row + bit] = emitter().shuffled(*pair, low), emitter().shuffled(*pair, high)
    return [Vector(code) for code in codes]
