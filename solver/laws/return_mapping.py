"""The kernel of `Plastic.update`. Its state is p, the plastic deviator, and with a pressure the plastic trace."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..backend.simd import Array, Variable, Vector, inner, loop
from ..backend.simd.functions import exp, falling_root, log
from ..materials import Plastic
from .points import Response, Solid, Tangent

_A, _M, _KINEMATIC, _INITIAL, _SLOPE, _GAIN, _RATE, _LOG_FLUIDITY, _EXPONENT, _HALVINGS, _ROWS, _TABLE = range(12)
# A point that the last step has left on the yield surface starts the next with its elastic tangent.
_ON_SURFACE = 1e-11
_ROUNDING = 1e-14
# In the tangent only, so that rounding leaves it positive without any hardening.
_LEAST_HARDENING = 1e-6
_NO_TIME, _TINY = -1e30, 1e-300


@dataclass(frozen=True)
class ReturnMapping:
    is_coupled: bool
    is_viscous: bool
    saturates: bool
    has_table: bool

    @property
    def state_size(self) -> int:
        return 6 + self.is_coupled

    def respond(self, solid: Solid, strain: list[Vector], state: list[Vector], constants: Array) -> Response:
        (p, *plastic), (share, shear, bulk) = [*state, Vector(0)][:7], solid
        a, m = constants.number(_A), constants.number(_M) if self.is_coupled else Vector(0)
        kinematic, moduli = constants.number(_KINEMATIC), [*[shear] * 5, bulk]
        trial = [modulus * (total - share * own) for modulus, total, own in zip(moduli, strain, plastic, strict=True)]
        relative = [stress - kinematic * own for stress, own in zip(trial[:5], plastic, strict=False)]
        size, resisting = inner(relative, relative).intrinsic("sqrt"), share * shear + kinematic
        of_cone, of_apex = resisting * a * a, share * bulk * m * m

        def excess(flow: Vector) -> tuple[Vector, Vector]:
            """Return the equivalent stress above σy after some flow, and how fast that falls."""
            left, (stress, slope) = a * size - of_cone * flow, self._yield_stress(p + flow, constants)
            if not self.is_coupled:
                return left - stress, of_cone + slope
            return left.at_least(0) + m * trial[5] - of_apex * flow - stress, left.if_positive(
                of_cone, 0
            ) + of_apex + slope

        (first, fall), scale = excess(Vector(0)), a * size + abs(m * trial[5])
        first = (first - _ON_SURFACE * scale).if_positive(first, 0)
        if self.is_viscous:
            # The unknown is the overstress, on which the equation is concave.
            exponent, fluidity = constants.number(_EXPONENT), constants.number(_LOG_FLUIDITY)

            def flow_under(overstress: Vector) -> tuple[Vector, Vector]:
                own = overstress.if_positive(exp(fluidity + exponent * log(overstress)), 0)
                return own, exponent * own / overstress.at_least(_TINY)

            def balance(overstress: Vector) -> tuple[Vector, Vector]:
                own, ease = flow_under(overstress)
                value, slope = excess(own)
                return first.if_positive(value - overstress, 0), slope * ease + 1

            start = exp((log(first / fall) - fluidity) / exponent).at_most(first)
            flow, ease = flow_under(falling_root(balance, start, (Vector(0), 2 * first), _ROUNDING * scale))
        elif self.is_coupled or self.saturates or self.has_table:

            def unbalanced(own: Vector) -> tuple[Vector, Vector]:
                value, slope = excess(own)
                return first.if_positive(value, 0), slope

            most = 2 * first / (of_apex if self.is_coupled else of_cone)
            flow = falling_root(unbalanced, first / fall, (Vector(0), most), _ROUNDING * scale)
        else:
            flow = first / fall

        fall = excess(flow)[1]
        on_cone = (a * size - of_cone * flow).if_positive(1, 0) if self.is_coupled else Vector(1)
        fall = fall.at_least((on_cone * of_cone + of_apex) * (1 + _LEAST_HARDENING))
        softness = first.if_positive(ease / (ease * fall + 1) if self.is_viscous else Vector(1) / fall, 0)
        inverse = size.reciprocal_or_zero()
        returned = (a * flow * inverse).at_most(Vector(1) / resisting)
        change = [*(returned * own for own in relative), m * flow]
        tangent = Tangent(
            shear * (1 - share * shear * returned),
            bulk * (1 - of_apex * softness),
            on_cone * share * shear * shear * (returned - a * a * softness),
            -on_cone * share * shear * a * m * bulk * softness,
            [own * inverse for own in relative],
        )
        stress = [own - share * modulus * step for own, modulus, step in zip(trial, moduli, change, strict=True)]
        new = [p + flow, *(own + step for own, step in zip(plastic, change, strict=True))]
        return Response(stress, new[: self.state_size], tangent)

    def _yield_stress(self, p: Vector, constants: Array) -> tuple[Vector, Vector]:
        if self.has_table:
            return _from_table(p, constants)
        slope = constants.number(_SLOPE)
        stress = constants.number(_INITIAL) + slope * p
        if not self.saturates:
            return stress, slope
        gain, rate = constants.number(_GAIN), constants.number(_RATE)
        left = gain * exp(-rate * p)
        return stress + gain - left, slope + rate * left


def _from_table(p: Vector, constants: Array) -> tuple[Vector, Vector]:
    """A binary search. The rows are a power of two, and each has its p, its stress and its slope."""
    table, row, stride = constants.shifted(_TABLE), Variable(), Variable()
    stride.set(constants.number(_ROWS))
    for _ in loop(constants.number(_HALVINGS).first_as_whole()):
        stride.set(stride.value / 2)
        further = row.value + stride.value
        row.set((table.numbers(3 * further) - p).if_positive(row.value, further))
    start, stress, slope = (table.numbers(3 * row.value + column) for column in range(3))
    return stress + slope * (p - start), slope


@dataclass(frozen=True)
class CompiledPlastic:
    material: Plastic
    unit: float

    @property
    def kernel(self) -> ReturnMapping:
        curve = self.material.curve
        return ReturnMapping(
            self.material.normal[1] > 0, self.material.is_viscous, curve.gain > 0, curve.table.size > 2
        )

    def constants(self, dt: float) -> Floats:
        material, curve, unit = self.material, self.material.curve, self.unit
        coefficient, exponent = material.creep or (1.0, 1.0)
        fluidity = math.log(coefficient) + math.log(dt) + exponent * math.log(unit) if dt else _NO_TIME
        rows = np.c_[curve.table[0], curve.table[1] / unit, curve.table_slopes / unit]
        halvings = (len(rows) - 1).bit_length()
        stresses = np.array([2 / 3 * material.kinematic, curve.initial, curve.slope, curve.gain]) / unit
        table = np.pad(rows, [(0, 2**halvings - len(rows)), (0, 0)], "edge")
        return np.r_[material.normal, stresses, curve.rate, fluidity, exponent, halvings, len(table), table.ravel()]
