"""Sums of B(g) H⁻¹ B(g)ᵀ for any A0, where H is the acoustic tensor of A0.

H is linear in a matrix M of second moments, which is g ⊗ g except for finite elements. Each entry of M and of
g ⊗ g is a product of one factor per axis, so one line and one plane of frequencies define them all.
"""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from ..arrays import Floats, Integers
from ..fft.plans import aligned_zeros
from ..fft.transform import LANES
from ..jit import fast_kernel
from ..tensors.tables import packed, packing
from .base import Setting

AxisFactors = Callable[[Floats], list[tuple[list[Floats], list[Floats]]]]
"""From the frequencies along one axis to the terms of the sum. A term is the axis's factors of M and of g ⊗ g, each for
the entries with no index along this axis, with one, and with two."""

_PAIRS = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]
# Where the components of the plane are among those of space, by the number of unknowns.
_PLANE_COMPONENTS = {1: [0, 1], 2: [0, 1, 5]}
# Added to a determinant, which is then never zero. Where g is zero, so is the result.
_TINY = 1e-250
# Rows of the work array: the sum, and one term's H⁻¹.
_INVERSE = 21


class AcousticSum:
    """`Symbols` of Γ̂; or with `inverse`, of H⁻¹."""

    def __init__(self, setting: Setting, factors: AxisFactors, *, inverse: bool = False, once: bool = False) -> None:
        """`once` spares the memory for what is only worth keeping if each tile is asked for again."""
        self._setting, self._factors, self._inverse = setting, factors, inverse
        physics = setting.physics
        along_x = self._moments(0, setting.transform.frequencies.along_x)
        self._along_x = np.ascontiguousarray(along_x.transpose(2, 0, 1))
        self._in_plane = None if once else [self._plane_moments(tile) for tile in setting.tiles]

        # H_ik = Σ B_cij A0_cd B_dkl M_jl. In 2-D, a third unknown that is tied to no other lets one kernel serve.
        acoustic, d, unknowns = np.zeros((3,) * 4), physics.dimension, physics.unknowns
        acoustic[:, :, :d, :d] = np.einsum("ik,jl->ikjl", np.eye(3), np.eye(d))
        acoustic[:unknowns, :unknowns, :d, :d] = np.einsum(
            "cij,cd,dkl->ikjl", physics.gradient, setting.reference, physics.gradient
        )
        by_moment = packed(acoustic + acoustic.swapaxes(2, 3) * (1 - np.eye(3)))
        self._coefficients = np.ascontiguousarray(packed(by_moment.transpose(2, 0, 1)).T)

        size = 3 if inverse or unknowns == 1 else 6
        kept = list(range(unknowns)) if inverse else _PLANE_COMPONENTS[unknowns] if d == 2 else list(range(size))
        self._kept = packed(np.array(packing(size))[np.ix_(kept, kept)]) + _INVERSE * inverse
        self._work = aligned_zeros(((_INVERSE + 6) * LANES,))
        self._matrices = aligned_zeros((setting.shape[0], len(self._kept), LANES))

    def __call__(self, tile: int) -> Floats:
        in_plane = self._plane_moments(tile) if self._in_plane is None else self._in_plane[tile]
        is_scalar = self._setting.physics.unknowns == 1
        _fill(
            self._matrices,
            self._along_x,
            in_plane,
            self._coefficients,
            is_scalar,
            self._inverse,
            self._kept,
            self._work,
        )
        return self._matrices

    def _moments(self, axis: int, q: Floats) -> Floats:
        """Return one axis's factors as [term, entry of M and then of g ⊗ g, frequency]."""
        counts = np.array([pair.count(axis) for pair in _PAIRS])
        terms = np.array(self._factors(q))[:, :, counts] / self._setting.voxel_size[axis] ** counts[:, None]
        return terms.reshape(len(terms), 12, len(q))

    def _plane_moments(self, tile: int) -> Floats:
        in_plane = self._setting.transform.frequencies.in_plane[:, tile]
        axes = [self._moments(axis, q) for axis, q in enumerate(in_plane, start=1)]
        if len(axes) == 1:
            axes.append(np.array([[[2 not in pair] for pair in _PAIRS * 2]], dtype=float))
        return np.array([(y * z).ravel() for y, z in product(*axes)])


def powers(q: Floats, weight: Floats | float = 1.0) -> tuple[list[Floats], list[Floats]]:
    """Return the term weight · Γ̂0(g), with g = q along this axis."""
    moments = [np.ones_like(q), q, q * q]
    return moments, [weight * moment for moment in moments]


@fast_kernel
def _fill(
    matrices: Floats,
    along_x: Floats,
    in_plane: Floats,
    coefficients: Floats,
    is_scalar: bool,
    inverse: bool,
    kept: Integers,
    work: Floats,
) -> None:
    for plane in range(len(matrices)):
        if not inverse:
            for index in range((6 if is_scalar else _INVERSE) * LANES):
                work[index] = 0.0
        for a in range(along_x.shape[1]):
            x = along_x[plane, a]
            for b in range(len(in_plane)):
                if is_scalar:
                    _add_scalar(x, in_plane[b], coefficients, work)
                else:
                    _invert(x, in_plane[b], coefficients, work)
                    if not inverse:
                        _add_tensor(x, in_plane[b], work)
        for entry in range(len(kept)):
            start = np.uint64(kept[entry] * LANES)
            for lane in range(LANES):
                matrices[plane, entry, lane] = work[start + np.uint64(lane)]


@fast_kernel
def _acoustic(row: int, x: Floats, plane: Floats, coefficients: Floats, work: Floats) -> None:
    """Write one entry of H."""
    c0, c1, c2 = coefficients[row, 0] * x[0], coefficients[row, 1] * x[1], coefficients[row, 2] * x[2]
    c3, c4, c5 = coefficients[row, 3] * x[3], coefficients[row, 4] * x[4], coefficients[row, 5] * x[5]
    start = np.uint64((_INVERSE + row) * LANES)
    for lane in range(LANES):
        total = c0 * plane[lane] + c1 * plane[LANES + lane] + c2 * plane[2 * LANES + lane]
        total += c3 * plane[3 * LANES + lane] + c4 * plane[4 * LANES + lane] + c5 * plane[5 * LANES + lane]
        work[start + np.uint64(lane)] = total


@fast_kernel
def _add_scalar(x: Floats, plane: Floats, coefficients: Floats, work: Floats) -> None:
    _acoustic(0, x, plane, coefficients, work)
    for lane in range(LANES):
        acoustic = work[_INVERSE * LANES + lane]
        work[_INVERSE * LANES + lane] = (acoustic > 0) / (acoustic + _TINY)
    for entry in range(6):
        factor = x[6 + entry]
        for lane in range(LANES):
            work[entry * LANES + lane] += factor * plane[(6 + entry) * LANES + lane] * work[_INVERSE * LANES + lane]


@fast_kernel
def _invert(x: Floats, plane: Floats, coefficients: Floats, work: Floats) -> None:
    for row in range(6):
        _acoustic(row, x, plane, coefficients, work)
    for lane in range(LANES):
        xx, xy, xz = work[21 * LANES + lane], work[22 * LANES + lane], work[23 * LANES + lane]
        yy, yz, zz = work[24 * LANES + lane], work[25 * LANES + lane], work[26 * LANES + lane]
        nxx, nxy, nxz = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
        scale = 1 / (xx * nxx + xy * nxy + xz * nxz + _TINY)
        work[21 * LANES + lane] = scale * nxx
        work[22 * LANES + lane] = scale * nxy
        work[23 * LANES + lane] = scale * nxz
        work[24 * LANES + lane] = scale * (xx * zz - xz * xz)
        work[25 * LANES + lane] = scale * (xy * xz - xx * yz)
        work[26 * LANES + lane] = scale * (xx * yy - xy * xy)


@fast_kernel
def _add_tensor(x: Floats, plane: Floats, work: Floats) -> None:
    """Add the upper triangle of the Mandel matrix of n_ik g_j g_l, symmetrized, where n = H⁻¹."""
    root, x0, x1, x2, x3, x4, x5 = math.sqrt(0.5), x[6], x[7], x[8], x[9], x[10], x[11]
    for lane in range(LANES):
        nxx, nxy, nxz = work[21 * LANES + lane], work[22 * LANES + lane], work[23 * LANES + lane]
        nyy, nyz, nzz = work[24 * LANES + lane], work[25 * LANES + lane], work[26 * LANES + lane]
        xx, xy, xz = x0 * plane[6 * LANES + lane], x1 * plane[7 * LANES + lane], x2 * plane[8 * LANES + lane]
        yy, yz, zz = x3 * plane[9 * LANES + lane], x4 * plane[10 * LANES + lane], x5 * plane[11 * LANES + lane]
        work[0 * LANES + lane] += nxx * xx
        work[1 * LANES + lane] += nxy * xy
        work[2 * LANES + lane] += nxz * xz
        work[3 * LANES + lane] += root * (nxy * xz + nxz * xy)
        work[4 * LANES + lane] += root * (nxx * xz + nxz * xx)
        work[5 * LANES + lane] += root * (nxx * xy + nxy * xx)
        work[6 * LANES + lane] += nyy * yy
        work[7 * LANES + lane] += nyz * yz
        work[8 * LANES + lane] += root * (nyy * yz + nyz * yy)
        work[9 * LANES + lane] += root * (nxy * yz + nyz * xy)
        work[10 * LANES + lane] += root * (nxy * yy + nyy * xy)
        work[11 * LANES + lane] += nzz * zz
        work[12 * LANES + lane] += root * (nyz * zz + nzz * yz)
        work[13 * LANES + lane] += root * (nxz * zz + nzz * xz)
        work[14 * LANES + lane] += root * (nxz * yz + nyz * xz)
        work[15 * LANES + lane] += 0.5 * (nyy * zz + nzz * yy) + nyz * yz
        work[16 * LANES + lane] += 0.5 * (nxy * zz + nyz * xz + nxz * yz + nzz * xy)
        work[17 * LANES + lane] += 0.5 * (nxy * yz + nyy * xz + nxz * yy + nyz * xy)
        work[18 * LANES + lane] += 0.5 * (nxx * zz + nzz * xx) + nxz * xz
        work[19 * LANES + lane] += 0.5 * (nxx * yz + nxy * xz + nxz * xy + nyz * xx)
        work[20 * LANES + lane] += 0.5 * (nxx * yy + nyy * xx) + nxy * xy
