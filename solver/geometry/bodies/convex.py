"""Where a line along an axis passes through a convex body, and the normal of its surface.

Points are relative to the body's center. A 2-D body lies in the plane of the first and the last axis.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...backend.jit import exact_kernel

CAPSULE, SPHEROID, POLYTOPE, PADDED_SPHEROID = range(4)
_PARALLEL = 1e-14
_NEWTON_STEPS, _NEAR = 50, 1e-9


class Bodies(NamedTuple):
    """All of one kind, in a periodic box."""

    kind: int
    centers: Floats
    """[body, 3]"""
    extents: Floats
    """[body, side, 3]: the corners of a box around it."""
    rows: Floats
    """For a round body, one row: its axis, its radius, half of its length and any padding. For a polytope, one for
    each face: its outward normal and its distance."""
    starts: Integers
    """[body + 1]: where its rows begin."""
    least_radius: float
    """The finest detail."""


def in_three_axes(vectors: Floats, middle: float = 0.0) -> Floats:
    """`vectors` is [..., axis]."""
    return np.ascontiguousarray(vectors if vectors.shape[-1] == 3 else np.insert(vectors, 1, middle, axis=-1))


@exact_kernel
def chord(kind: int, rows: Floats, point: Floats, along: int, margin: float) -> tuple[float, float]:
    """Return the steps from `point` between which the line is in the body, grown or shrunk by at least `margin`.

    The first is the larger if there are none.
    """
    if kind == POLYTOPE:
        return _polytope_chord(rows, point, along, margin)
    x, y, z = point[0], point[1], point[2]
    height, slope = x * rows[0, 0] + y * rows[0, 1] + z * rows[0, 2], rows[0, along]
    square, radius, half = x * x + y * y + z * z, rows[0, 3], rows[0, 4]
    if kind == CAPSULE:
        return _capsule_chord(square, point[along], height, slope, radius + margin, half - radius)
    margin += rows[0, 5] if kind == PADDED_SPHEROID else 0.0
    scale = 1 + margin / min(radius, half)
    excess = (radius / half) ** 2 - 1
    if scale <= 0:
        return math.inf, -math.inf
    low, high = _roots(
        1 + excess * slope**2,
        point[along] + excess * height * slope,
        square + excess * height**2 - (scale * radius) ** 2,
    )
    if kind == SPHEROID or margin <= 0 or low > high:
        return low, high
    # What lies within some distance of a spheroid is no spheroid. That of a platelet has half as much again.
    line = square, point[along], height, slope
    low = _padded_end(line, radius, half, margin, low, 1.0)
    return (low, -math.inf) if low == math.inf else (low, _padded_end(line, radius, half, margin, high, -1.0))


@exact_kernel
def _padded_end(
    line: tuple[float, float, float, float], radius: float, half: float, padding: float, step: float, way: float
) -> float:
    """Go on from outside until the spheroid is `padding` away. That distance is convex, so Newton never overshoots."""
    square, offset, height, slope = line
    for _ in range(_NEWTON_STEPS):
        along = height + step * slope
        across = math.sqrt(max(square + step * (2 * offset + step) - along**2, 0.0))
        t, length = _beyond_spheroid(across, along, radius, half)
        if t * length - padding < _NEAR * radius:
            break
        rate = ((offset + step - along * slope) / (radius**2 + t) + along * slope / (half**2 + t)) / length
        if rate * way >= 0:
            return way * math.inf
        step -= (t * length - padding) / rate
    return step


@exact_kernel
def _beyond_spheroid(across: float, along: float, radius: float, half: float) -> tuple[float, float]:
    """For a point outside, return the t of `_spheroid_foot`, and the factor that makes its distance of that."""
    t = max(radius * (across - radius), half * (abs(along) - half), 0.0)
    for _ in range(_NEWTON_STEPS):
        first, second = (radius * across / (radius**2 + t)) ** 2, (half * along / (half**2 + t)) ** 2
        if first + second - 1 < _NEAR:
            break
        t += (first + second - 1) / (2 * (first / (radius**2 + t) + second / (half**2 + t)))
    return t, math.sqrt((across / (radius**2 + t)) ** 2 + (along / (half**2 + t)) ** 2)


@exact_kernel
def distance(kind: int, rows: Floats, x: float, y: float, z: float) -> float:
    """Return how far a point lies outside a capsule or a spheroid, or 0."""
    height, radius, half = x * rows[0, 0] + y * rows[0, 1] + z * rows[0, 2], rows[0, 3], rows[0, 4]
    across = math.sqrt(max(x * x + y * y + z * z - height**2, 0.0))
    if kind == CAPSULE:
        return max(math.hypot(across, max(abs(height) - half + radius, 0.0)) - radius, 0.0)
    t, length = _beyond_spheroid(across, height, radius, half)
    return t * length


@exact_kernel
def _roots(a: float, b: float, c: float) -> tuple[float, float]:
    """Return where a t² + 2 b t + c is negative."""
    if a < _PARALLEL:
        return (-math.inf, math.inf) if c < 0 else (math.inf, -math.inf)
    discriminant = b * b - a * c
    if discriminant <= 0:
        return math.inf, -math.inf
    root = math.sqrt(discriminant)
    return (-b - root) / a, (-b + root) / a


@exact_kernel
def _capsule_chord(
    square: float, offset: float, height: float, slope: float, radius: float, half: float
) -> tuple[float, float]:
    if radius <= 0:
        return math.inf, -math.inf
    low, high = _roots(1 - slope**2, offset - height * slope, square - height**2 - radius**2)
    if low > high:
        return low, high
    # The line meets the endless cylinder. Where it does so beyond an end, the cap takes over.
    first, last = (height + low * slope, height + high * slope) if slope else (height, height)
    if abs(first) > half:
        end = math.copysign(half, first)
        low = _roots(1.0, offset - end * slope, square - 2 * end * height + end**2 - radius**2)[0]
    if abs(last) > half:
        end = math.copysign(half, last)
        high = _roots(1.0, offset - end * slope, square - 2 * end * height + end**2 - radius**2)[1]
    return low, high


@exact_kernel
def _polytope_chord(rows: Floats, point: Floats, along: int, margin: float) -> tuple[float, float]:
    low, high = -math.inf, math.inf
    for face in range(len(rows)):
        room, slope = margin - beyond(rows, face, point), rows[face, along]
        if slope > _PARALLEL:
            high = min(high, room / slope)
        elif slope < -_PARALLEL:
            low = max(low, room / slope)
        elif room < 0:
            return math.inf, -math.inf
    return low, high


@exact_kernel
def beyond(rows: Floats, face: int, point: Floats) -> float:
    """Return how far a point lies outside one face of a polytope."""
    return rows[face, 0] * point[0] + rows[face, 1] * point[1] + rows[face, 2] * point[2] - rows[face, 3]


@exact_kernel
def set_normal(normal: Floats, kind: int, rows: Floats, point: Floats) -> None:
    """That of the surface near a point. It is not of length 1."""
    if kind == POLYTOPE:
        nearest = 0
        for face in range(1, len(rows)):
            if beyond(rows, face, point) > beyond(rows, nearest, point):
                nearest = face
        for axis in range(3):
            normal[axis] = rows[nearest, axis]
        return
    radius, half = rows[0, 3], rows[0, 4]
    height = point[0] * rows[0, 0] + point[1] * rows[0, 1] + point[2] * rows[0, 2]
    if kind == CAPSULE:
        foot = min(max(height, radius - half), half - radius)
    else:
        foot = _spheroid_foot(height, point[0] ** 2 + point[1] ** 2 + point[2] ** 2, radius, half)
    for axis in range(3):
        normal[axis] = point[axis] - foot * rows[0, axis]


@exact_kernel
def _spheroid_foot(height: float, square: float, radius: float, half: float) -> float:
    """Return where the normal through a point meets the axis. The gradient of the quadric would be askew."""
    across, along = math.sqrt(max(square - height**2, 0.0)), abs(height)
    # The nearest point of the surface is (a² x / (a² + t), …), and t lies between these two.
    low, high = -(min(radius, half) ** 2), math.hypot(radius * across, half * along)
    for _ in range(24):
        middle = (low + high) / 2
        if (radius * across / (radius**2 + middle)) ** 2 + (half * along / (half**2 + middle)) ** 2 > 1:
            low = middle
        else:
            high = middle
    return height * (half**2 - radius**2) / (half**2 + high)
