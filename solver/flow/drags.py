"""The drag at each open face of an image, from the voxels around it.

A face is open if both of its voxels are pores. Its velocity has a link to the next face along each other axis. That
face lies between two wall voxels, so that the wall is half a step away; or on one, at a corner that juts out; or it is
open. tests/fits/flow.py fits the numbers, and tests/benchmarks/flow_gallery.py judges them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers
from ..backend.jit import exact_kernel

Pores = NDArray[np.uint8]

# A wider gap counts as endless, which leaves 0.2 % of its flow.
_WIDEST = 32
# With it, a square duct of one voxel has its exact flow, and so has one of two by two.
_IN_AN_EDGE = 1.1135


class DragRule(NamedTuple):
    """Drags are in those of a link between two open faces."""

    friction: float = 1.0
    """A factor on the whole resistance of a wall that is half a step away."""
    on_flats: float = 0.0
    """At 1, a face's velocity is the mean of a parabola across the gap, so that a slit is exact."""
    on_steps: float = 0.0
    """The same where the wall ends after this voxel."""
    corner: float = 0.0
    """The drag of a link to a corner that juts out."""
    tip: float = 0.0
    """What is added to it if that wall is one voxel long."""
    shortcut: float = math.inf
    """The drag on a way through such a corner, or through a point at which two pores touch."""

    @property
    def has_shortcuts(self) -> bool:
        return self.shortcut < math.inf

    @property
    def reach(self) -> int:
        """How many voxels around a face bear on its drag."""
        return _WIDEST + 2 if self.on_flats else 2


PLAIN = DragRule()
FITTED = DragRule(on_flats=1.0, on_steps=0.5, tip=2.0)
STEPPED = DragRule(on_flats=1.0, on_steps=1.0, corner=1.6)
NARROWED = DragRule(friction=1.9, on_flats=1.0, on_steps=1.0, corner=2.5, tip=2.0)
WIDENED = DragRule(friction=0.68, on_flats=1.0, shortcut=3.0)


def drags_of(pores: Pores, steps: Floats, rule: DragRule) -> Floats:
    """Return [component, x, y(, z)] on the faces before the voxels. `pores` has margins of the rule's reach."""
    inner = np.subtract(pores.shape, 2 * rule.reach)
    strides = np.array([math.prod(pores.shape[axis + 1 :]) for axis in range(pores.ndim)])
    lines = np.indices(tuple(inner[:-1])).reshape(pores.ndim - 1, -1)
    drags = np.empty((pores.ndim, lines.shape[1], inner[-1]))
    _fill(drags, pores.ravel(), strides[:-1] @ lines + rule.reach * strides.sum(), strides, steps, rule)
    return drags.reshape(pores.ndim, *inner)


@exact_kernel
def _fill(drags: Floats, pores: Pores, starts: Integers, strides: Integers, steps: Floats, rule: DragRule) -> None:
    for own in range(len(strides)):
        across = 0.0
        for axis in range(len(strides)):
            across += (axis != own) / steps[axis] ** 2 / (len(strides) - 1)
        for line in range(len(starts)):
            for index in range(drags.shape[2]):
                voxel, drag = starts[line] + index, math.inf
                if pores[voxel] and pores[voxel - strides[own]]:
                    drag = _of_open_face(pores, voxel, own, strides, steps, rule)
                elif rule.shortcut < math.inf and _is_shortcut(pores, voxel, own, strides):
                    drag = rule.shortcut * across
                drags[own, line, index] = drag


@exact_kernel
def _of_open_face(pores: Pores, voxel: int, own: int, strides: Integers, steps: Floats, rule: DragRule) -> float:
    back, drag, in_edges = strides[own], 0.0, _IN_AN_EDGE * rule.friction * (len(strides) == 3)
    for axis in range(len(strides)):
        if axis == own:
            continue
        walls = 0.0
        for sign in (-1, 1):
            other = voxel + sign * strides[axis]
            sides = pores[other] + pores[other - back]
            if sides == 1:
                beyond = other - 2 * back if pores[other] else other + back
                drag += (rule.corner + rule.tip * pores[beyond]) / steps[axis] ** 2
            elif sides == 0:
                share = rule.on_steps if _wall_ends(pores, voxel, other, back, strides, axis) else rule.on_flats
                nearer = share / (3 * _gap(pores, voxel, back, strides[axis])) if share else 0.0
                drag += (rule.friction / (0.5 - nearer) - 1) / steps[axis] ** 2
                walls += share / steps[axis]
        in_edges *= walls
    return drag + in_edges


@exact_kernel
def _wall_ends(pores: Pores, voxel: int, wall: int, back: int, strides: Integers, normal: int) -> bool:
    """Whether an open face next to that of `voxel` has no such `wall` beside it."""
    for axis in range(len(strides)):
        for step in (-strides[axis], strides[axis]):
            is_open = axis != normal and pores[voxel + step] and pores[voxel + step - back]
            if is_open and pores[wall + step] + pores[wall + step - back]:
                return True
    return False


@exact_kernel
def _gap(pores: Pores, voxel: int, back: int, stride: int) -> float:
    """Return the steps between the two zeros of the velocity, on the line through an open face."""
    width = 0.0
    for step in (-stride, stride):
        other = voxel + step
        while pores[other] and pores[other - back]:
            other, width = other + step, width + 1
            if width >= _WIDEST:
                return math.inf
        width += 1.0 if pores[other] or pores[other - back] else 0.5
    return width


@exact_kernel
def _is_shortcut(pores: Pores, voxel: int, own: int, strides: Integers) -> bool:
    before = voxel - strides[own]
    if pores[voxel] != pores[before] and _juts_out(pores, before if pores[voxel] else voxel, strides):
        return True
    if len(strides) == 3:
        first, second = strides[(own + 1) % 3], strides[(own + 2) % 3]
        for start in (before, before - first, before - second, before - first - second):
            if _touch_at_a_point(pores, start, strides):
                return True
    return False


@exact_kernel
def _juts_out(pores: Pores, wall: int, strides: Integers) -> bool:
    """Whether a wall voxel has pores along several axes. One between two pores is a thin wall, and stays tight."""
    count = 0
    for stride in strides:
        if pores[wall - stride] and pores[wall + stride]:
            return False
        count += pores[wall - stride] + pores[wall + stride]
    return count > 1


@exact_kernel
def _touch_at_a_point(pores: Pores, start: int, strides: Integers) -> bool:
    """Whether two opposite voxels are the only pores of the eight from `start` on."""
    last, count, pairs = start + strides[0] + strides[1] + strides[2], 0, 0
    for step in (0, strides[0], strides[1], strides[2]):
        count += pores[start + step] + pores[last - step]
        pairs += pores[start + step] * pores[last - step]
    return count == 2 and pairs == 1
