"""Functions of whole vectors in double precision. LLVM's own would call the C library once for each lane."""

import math
from collections.abc import Callable, Sequence

from llvmlite import ir

from .control import repeated
from .emitter import INT64, emitter, lanes
from .memory import Variable
from .values import Vector

_MANTISSA, _BIAS = 52, 1023
_LARGEST_EXPONENT, _LEAST_NUMBER = 700.0, 1e-300
_MOST_TURNS = 100


def exp(x: Vector) -> Vector:
    """Beyond ±700 it stays as it is there."""
    x, builder = x.at_least(-_LARGEST_EXPONENT).at_most(_LARGEST_EXPONENT), emitter().builder
    twos = (x / math.log(2) + 0.5).intrinsic("floor")
    bits = builder.shl(builder.fptosi((twos + _BIAS).code, _whole(0).type), _whole(_MANTISSA))
    rest = _polynomial([1 / math.factorial(power) for power in range(14)], x - twos * math.log(2))
    return rest * Vector(builder.bitcast(bits, emitter().vector))


def log(x: Vector) -> Vector:
    """Below 1e-300 it stays as it is there."""
    builder, vector = emitter().builder, emitter().vector
    x = x.at_least(_LEAST_NUMBER)
    exponent = builder.lshr(builder.bitcast((x * math.sqrt(2)).code, _whole(0).type), _whole(_MANTISSA))
    near_one = x / Vector(builder.bitcast(builder.shl(exponent, _whole(_MANTISSA)), vector))
    t = (near_one - 1) / (near_one + 1)
    twos = Vector(builder.sitofp(exponent, vector)) - _BIAS
    return twos * math.log(2) + t * _polynomial([2 / (2 * power + 1) for power in range(11)], t * t)


def falling_root(
    function: Callable[[Vector], tuple[Vector, Vector]], start: Vector, ends: Sequence[Vector], tolerance: Vector
) -> Vector:
    """Return where a falling function is 0, between two `ends`. It gives its value, and minus its slope.

    Newton's steps that would leave the bracket halve it instead.
    """
    x, low, high, excess = Variable(), Variable(), Variable(), Variable()
    for variable, first in zip((x, low, high, excess), (start, *ends, Vector(1)), strict=True):
        variable.set(first)
    for _ in repeated(lambda: excess.value.is_anywhere_positive(), _MOST_TURNS):
        value, fall = function(here := x.value)
        low.set(value.if_positive(here, low.value))
        high.set(value.if_positive(high.value, here))
        step, middle = here + value / fall, (low.value + high.value) / 2
        step = (step - low.value).if_positive((high.value - step).if_positive(step, middle), middle)
        excess.set(abs(step - here).if_positive(abs(value) - tolerance, 0))
        x.set(excess.value.if_positive(step, here))
    return x.value


def _polynomial(coefficients: Sequence[float], x: Vector) -> Vector:
    value = Vector(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = value * x + coefficient
    return value


def _whole(number: int) -> ir.Constant:
    return ir.Constant(ir.VectorType(INT64, lanes()), [number] * lanes())
