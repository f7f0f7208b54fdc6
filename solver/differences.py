"""The discrete gradient B of a difference formula, and its transpose, in real space."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Integers
from .fft.padded import PaddedField
from .green.base import Stencil
from .jit import fast_kernel
from .physics import Physics

_TERMS = 8


class _Sums(NamedTuple):
    """Each row adds `_TERMS` weighted lines to a target line. All positions are distances in flat arrays."""

    targets: Integers
    sources: Integers
    weights: Floats


class Differences:
    """B and Bᵀ between padded fields like `layout` and blocks of ordinary fields."""

    def __init__(self, physics: Physics, stencil: Stencil, voxel_size: Floats, layout: PaddedField) -> None:
        length, plane = layout.interior.shape[-1], layout.interior[0, 0].size
        # One line of each component, with two zeros at both ends.
        self._line = np.zeros((len(physics.components), length + 4))
        gather: dict[int, list[tuple[int, float]]] = defaultdict(list)
        scatter: dict[int, list[tuple[int, float]]] = defaultdict(list)
        for component, unknown, axis in np.argwhere(physics.gradient).tolist():
            for (*across, along), tap in stencil(physics, unknown, axis).items():
                weight = tap * physics.gradient[component, unknown, axis] / voxel_size[axis]
                gather[component * plane].append((layout.offset(unknown, (*across, along)), weight))
                scatter[layout.offset(unknown, (*across, -1))].append((component * (length + 4) + 1 - along, weight))
        self._gather, self._scatter = _rows(gather), _rows(scatter)

    def gradient(self, block: slice, unknown: PaddedField, mean: Floats, target: Floats) -> None:
        """Set target = mean + B unknown. The ghosts must be filled."""
        _gradient(unknown.flat, unknown.lines[block], *self._gather, mean, target)

    def add_transposed(self, block: slice, flux: Floats, target: PaddedField) -> None:
        """Add Bᵀ flux to `target`, ghosts included."""
        _add_transposed(flux, target.lines[block], *self._scatter, self._line, target.flat)


def _rows(terms: dict[int, list[tuple[int, float]]]) -> _Sums:
    rows = [
        (target, (line[start : start + _TERMS] + [(line[0][0], 0.0)] * _TERMS)[:_TERMS])
        for target, line in terms.items()
        for start in range(0, len(line), _TERMS)
    ]
    table = np.array([row for _, row in rows])
    return _Sums(np.array([target for target, _ in rows]), table[..., 0].astype(np.int64), table[..., 1].copy())


@fast_kernel
def _add_sums(
    source: Floats, origin: int, targets: Integers, at: Integers, w: Floats, target: Floats, start: int, length: int
) -> None:
    # Indices are unsigned, so that numba adds no test for a negative one.
    for row in range(len(targets)):
        out = np.uint64(start + targets[row])
        a, b = np.uint64(origin + at[row, 0]), np.uint64(origin + at[row, 1])
        c, d = np.uint64(origin + at[row, 2]), np.uint64(origin + at[row, 3])
        e, f = np.uint64(origin + at[row, 4]), np.uint64(origin + at[row, 5])
        g, h = np.uint64(origin + at[row, 6]), np.uint64(origin + at[row, 7])
        wa, wb, wc, wd = w[row, 0], w[row, 1], w[row, 2], w[row, 3]
        we, wf, wg, wh = w[row, 4], w[row, 5], w[row, 6], w[row, 7]
        for z in range(np.uint64(length)):
            total = wa * source[a + z] + wb * source[b + z] + wc * source[c + z] + wd * source[d + z]
            target[out + z] += total + we * source[e + z] + wf * source[f + z] + wg * source[g + z] + wh * source[h + z]


@fast_kernel
def _gradient(
    unknown: Floats, lines: Integers, targets: Integers, sources: Integers, weights: Floats, mean: Floats, out: Floats
) -> None:
    planes, components, voxels = out.shape
    flat, length = out.reshape(-1), voxels // lines.shape[1]
    for x in range(planes):
        for line in range(lines.shape[1]):
            start = x * components * voxels + line * length
            for component in range(components):
                first, value = np.uint64(start + component * voxels), mean[component]
                for z in range(np.uint64(length)):
                    flat[first + z] = value
            _add_sums(unknown, lines[x, line], targets, sources, weights, flat, start, length)


@fast_kernel
def _add_transposed(
    flux: Floats, lines: Integers, targets: Integers, sources: Integers, weights: Floats, copy: Floats, out: Floats
) -> None:
    flat, length = copy.reshape(-1), copy.shape[1] - 4
    for x in range(len(flux)):
        for line in range(lines.shape[1]):
            for component in range(len(copy)):
                source, target = np.uint64(line * length), np.uint64(component * (length + 4) + 2)
                for z in range(np.uint64(length)):
                    flat[target + z] = flux[x, component, source + z]
            _add_sums(flat, 0, targets, sources, weights, out, lines[x, line], length + 2)
