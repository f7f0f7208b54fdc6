"""What is read from the stress at a point. Its components are xx, yy, zz, yz, xz and xy."""

import math

import numpy as np

from ..arrays import Floats, Integers
from ..backend.jit import exact_kernel
from ..physics import Physics

INVARIANTS = ("von_mises", "pressure", "max_principal", "mid_principal", "min_principal")
_COMPONENTS = ("xx", "yy", "zz", "yz", "xz", "xy")


def measure_names(physics: Physics) -> tuple[str, ...]:
    return (*physics.components, "magnitude") if physics.unknowns == 1 else (*_COMPONENTS, *INVARIANTS)


def measures_of(stresses: Floats) -> Floats:
    """Return [part, point, measure] of stresses, or of fluxes."""
    if stresses.shape[2] < len(_COMPONENTS):
        return np.concatenate([stresses, np.linalg.norm(stresses, axis=2, keepdims=True)], axis=2)
    measures = np.empty((*stresses.shape[:2], len(_COMPONENTS) + len(INVARIANTS)))
    _fill_measures(measures.reshape(-1, measures.shape[2]), stresses.reshape(-1, stresses.shape[2]))
    return measures


@exact_kernel
def _fill_measures(measures: Floats, stresses: Floats) -> None:
    for point in range(len(stresses)):
        own, s = measures[point], stresses[point]
        for component in range(6):
            own[component] = s[component]
        mean, own[6], angle = _cylindrical(s[0], s[1], s[2], s[3], s[4], s[5])
        along, across = own[6] * math.cos(angle) / 3, own[6] * math.sin(angle) / math.sqrt(3)
        own[7], own[8], own[9], own[10] = -mean, mean + 2 * along, mean - along + across, mean - along - across


@exact_kernel
def _cylindrical(xx: float, yy: float, zz: float, yz: float, xz: float, xy: float) -> tuple[float, float, float]:
    """Return the mean normal stress, von Mises's, and Lode's angle from that of tension."""
    mean = (xx + yy + zz) / 3
    a, b, c = xx - mean, yy - mean, zz - mean
    mises = math.sqrt(1.5 * (a * a + b * b + c * c) + 3 * (yz * yz + xz * xz + xy * xy))
    if not mises > 0:
        return mean, mises, 0.0
    a, b, c, yz, xz, xy = a / mises, b / mises, c / mises, yz / mises, xz / mises, xy / mises
    determinant = a * b * c + 2 * yz * xz * xy - a * yz * yz - b * xz * xz - c * xy * xy
    return mean, mises, math.acos(min(max(13.5 * determinant, -1.0), 1.0)) / 3


@exact_kernel
def fill_exposures(
    exposures: Floats, first: Floats, second: Floats, fixed: Floats, rays: Floats, limits: Floats, phases: Integers
) -> None:
    """Fill [part, point, ray] with the inverse of the factor at which `fixed` plus that times a ray's stress fails.

    A ray has so much of the `first` and the `second` stress. `limits` are the `limits_of` each phase's strength.
    """
    s, t = np.empty(6), np.empty(6)
    for part, phase in enumerate(phases):
        tension, compression = limits[phase, 0], limits[phase, 1]
        for point in range(first.shape[1]):
            for ray in range(len(rays)):
                for c in range(6):
                    s[c] = (rays[ray, 0] * first[part, point, c] + rays[ray, 1] * second[part, point, c]) / tension
                    t[c] = fixed[part, point, c] / tension
                own = _of_paraboloid(s, t, compression / tension) if compression else _of_principal(s, t)
                exposures[part, point, ray] = own


@exact_kernel
def _of_paraboloid(s: Floats, fixed: Floats, compression: float) -> float:
    """It fails where σ_vm² + (C − 1) tr σ = C, with a tensile strength of 1."""
    linear = 2 * _mises_product(s, fixed) + (compression - 1) * (s[0] + s[1] + s[2])
    room = compression - _mises_product(fixed, fixed) - (compression - 1) * (fixed[0] + fixed[1] + fixed[2])
    if room <= 0:
        return math.inf
    return (linear + math.sqrt(linear * linear + 4 * room * _mises_product(s, s))) / (2 * room)


@exact_kernel
def _mises_product(s: Floats, t: Floats) -> float:
    normal = (s[0] - s[1]) * (t[0] - t[1]) + (s[1] - s[2]) * (t[1] - t[2]) + (s[2] - s[0]) * (t[2] - t[0])
    return normal / 2 + 3 * (s[3] * t[3] + s[4] * t[4] + s[5] * t[5])


@exact_kernel
def _of_principal(s: Floats, fixed: Floats) -> float:
    """Return the largest eigenvalue of s against 1 − fixed = L D Lᵀ, or 0."""
    d0 = 1 - fixed[0]
    l10, l20 = -fixed[5] / d0, -fixed[4] / d0
    d1 = 1 - fixed[1] - l10 * l10 * d0
    l21 = (-fixed[3] - l20 * l10 * d0) / d1
    d2 = 1 - fixed[2] - l20 * l20 * d0 - l21 * l21 * d1
    if d0 <= 0 or d1 <= 0 or d2 <= 0:
        return math.inf
    # The rows of L⁻¹ are (1, 0, 0), (p, 1, 0) and (q, r, 1).
    p, q, r = -l10, l10 * l21 - l20, -l21
    xy, xz = p * s[0] + s[5], q * s[0] + r * s[5] + s[4]
    yy, z_y = p * (xy + s[5]) + s[1], q * s[5] + r * s[1] + s[3]
    yz, zz = p * xz + z_y, q * xz + r * z_y + q * s[4] + r * s[3] + s[2]
    roots = math.sqrt(d1 * d2), math.sqrt(d0 * d2), math.sqrt(d0 * d1)
    mean, mises, angle = _cylindrical(s[0] / d0, yy / d1, zz / d2, yz / roots[0], xz / roots[1], xy / roots[2])
    largest = mean + 2 / 3 * mises * math.cos(angle)
    return 0.0 if largest < 0 else largest
