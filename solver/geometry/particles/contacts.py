"""The gaps between particles of diameter 1, and the energy of springs that push them apart.

A contact is a gap, a unit vector n from the first particle to the second, and a lever t for each. Turning an axis by dp
moves its particle's side of the gap by t n · dp.
"""

import math

from ...arrays import Floats, Integers
from ...backend.jit import exact_kernel

Vector = tuple[float, float, float]
Contact = tuple[float, Vector, float, float]

_TOUCHING = 1e-9
_SPHEROID_STEPS = 30


@exact_kernel
def spring_energy(
    by_center: Floats,
    by_axis: Floats,
    pairs: Integers,
    centers: Floats,
    axes: Floats,
    lengths: Floats,
    side: float,
    is_capsule: bool,
    is_flat: bool,
    reach: float,
) -> tuple[float, float]:
    """Add up the gradients of the energy of all gaps below `reach`. Return that energy, and the least gap."""
    energy, least = 0.0, math.inf
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        offset = (
            centers[j, 0] + side * pairs[pair, 2] - centers[i, 0],
            centers[j, 1] + side * pairs[pair, 3] - centers[i, 1],
            centers[j, 2] + side * pairs[pair, 4] - centers[i, 2],
        )
        p, q = (axes[i, 0], axes[i, 1], axes[i, 2]), (axes[j, 0], axes[j, 1], axes[j, 2])
        contact = _of_capsules(offset, p, q, max(lengths[i] - 1, 0.0) / 2, max(lengths[j] - 1, 0.0) / 2, is_flat)
        # A spheroid lies inside its capsule.
        if not is_capsule and contact[0] < reach:
            contact = _of_spheroids(offset, p, q, (lengths[i] ** 2 - 1) / 4, (lengths[j] ** 2 - 1) / 4)
        gap, normal, first_lever, second_lever = contact
        least = min(least, gap)
        if gap < reach:
            energy += (reach - gap) ** 2 / 2
            for axis in range(3):
                push = (reach - gap) * normal[axis]
                by_center[i, axis] += push
                by_center[j, axis] -= push
                by_axis[i, axis] += first_lever * push
                by_axis[j, axis] -= second_lever * push
    return energy, least


@exact_kernel
def _dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@exact_kernel
def _sum(a: float, u: Vector, b: float, v: Vector) -> Vector:
    return a * u[0] + b * v[0], a * u[1] + b * v[1], a * u[2] + b * v[2]


@exact_kernel
def _clipped(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@exact_kernel
def _of_capsules(offset: Vector, p: Vector, q: Vector, a: float, b: float, is_flat: bool) -> Contact:
    """Their axes reach `a` and `b` from their centers."""
    cosine, along_p, along_q = _dot(p, q), _dot(offset, p), _dot(offset, q)
    if 1 - cosine**2 > 1e-12:
        s = _clipped((along_p - cosine * along_q) / (1 - cosine**2), a)
    else:
        s = _clipped(along_p * a / (a + b + _TOUCHING), a)
    t = _clipped(s * cosine - along_q, b)
    s = _clipped(along_p + t * cosine, a)
    between = _sum(1.0, offset, 1.0, _sum(t, q, -s, p))
    distance = math.sqrt(_dot(between, between))
    if distance > _TOUCHING:
        return distance - 1, _sum(1 / distance, between, 0.0, p), s, t
    if not is_flat:
        return -1.0, (0.48, 0.6, 0.64), s, t
    # The axes cross. The shortest way apart is across one of them.
    first, second = _across(offset, p, q, b), _across(_sum(-1.0, offset, 0.0, p), q, p, a)
    return first if first[0] >= second[0] else (second[0], _sum(-1.0, second[1], 0.0, p), second[3], second[2])


@exact_kernel
def _across(offset: Vector, p: Vector, q: Vector, b: float) -> Contact:
    """In a plane: the contact of the second capsule's end with the side of the first."""
    sign = math.copysign(1.0, offset[1] * p[0] - offset[0] * p[1])
    normal = (-sign * p[1], sign * p[0], 0.0)
    t = -math.copysign(b, _dot(normal, q))
    end = _sum(1.0, offset, t, q)
    return _dot(end, normal) - 1, normal, _dot(end, p), t


@exact_kernel
def _of_spheroids(offset: Vector, p: Vector, q: Vector, e: float, f: float) -> Contact:
    """Each reaches √(n · A n) along n, where A is I / 4 + e p ⊗ p or I / 4 + f q ⊗ q.

    Any n gives a lower bound on the gap. This is the one at which the two would touch if both were scaled, from Perram
    and Wertheim's n ∥ (λ A + (1 − λ) B)⁻¹ offset.
    """
    share, cosine, normal, first, second = 0.5, _dot(p, q), offset, 0.5, 0.5
    for _ in range(_SPHEROID_STEPS):
        u, v = 4 * share * e, 4 * (1 - share) * f
        determinant = (1 + u) * (1 + v) - u * v * cosine**2
        along_p = ((1 + v) * _dot(offset, p) - v * cosine * _dot(offset, q)) / determinant
        along_q = ((1 + u) * _dot(offset, q) - u * cosine * _dot(offset, p)) / determinant
        normal = _sum(1.0, offset, -1.0, _sum(u * along_p, p, v * along_q, q))
        normal = _sum(1 / max(math.sqrt(_dot(normal, normal)), 1e-300), normal, 0.0, p)
        first, second = math.sqrt(0.25 + e * _dot(normal, p) ** 2), math.sqrt(0.25 + f * _dot(normal, q) ** 2)
        before, share = share, (share + second / (first + second)) / 2
        if abs(share - before) < 1e-9:
            break
    return _dot(offset, normal) - first - second, normal, e * _dot(normal, p) / first, -f * _dot(normal, q) / second
