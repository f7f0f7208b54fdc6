"""Between one rank's fine nodes and the finest coarse grid: P, Pᵀ, and the moments of its voxels."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers, Reals, RealType, Region
from ..backend.simd import Array, Int, Vector, aligned_zeros, loop, transposed, vector_kernel, when, with_lanes
from .cells import SIDE, Cells, three_spans
from .elements import MOMENTS
from .pieces import Patches

_Functions = Callable[[Floats, Floats], list[Floats]]
"""From the t of a node in its cell, and the step to the next, to some functions' values."""


class _Layout(NamedTuple):
    """What the kernels are told of the patches."""

    planes: Array
    """[x, (first patch, end, place in the cell)]"""
    along_x: Array
    """[x, function]"""
    cells: Array
    masks: Array
    """[patch, place along x]"""
    targets: Array
    """[patch, corner], or [patch, 1] for its element."""
    lines: Array
    """[cell along y, place]: where the line starts in a plane."""
    along_y: Array
    """[cell, function, place], and 0 beyond the region."""
    firsts: Array
    """[cell along z]"""
    along_z: Array
    bits: Array
    """[four bits, lane]"""


class Transfer:
    """Coarse vectors are [node, 4], with zeros after the unknowns. Fields are [x, component, voxel of the plane]."""

    def __init__(self, patches: Patches, cells: Cells, region: Region, dtype: RealType) -> None:
        self._layout = _layout(patches, cells, region, lambda t, _: [1 - t, t], dtype)

    def add_prolonged(self, block: slice, vector: Reals, field: Reals) -> None:
        _prolong(field, vector, self._layout, block.start, unknowns=field.shape[1])

    def add_restricted(self, block: slice, field: Reals, vector: Reals) -> None:
        _restrict(field, vector, self._layout, block.start, unknowns=field.shape[1])


def moments_of(
    pieces: Patches, cells: Cells, region: Region, weights: Iterator[tuple[slice, Reals]], kinds: int
) -> NDArray[np.float32]:
    """Return [piece, kind, moment] of some blocks' `weights` [x, kind, voxel of the plane], which are padded.

    One kind is spread over its voxel. Several are those of the faces of finite volumes, and lie at their nodes.
    """

    def quadratic(t: Floats, step: Floats) -> list[Floats]:
        middle, variance = (t, 0 * step) if kinds > 1 else (t + step / 2, step**2 / 12)
        return [(1 - middle) ** 2 + variance, middle * (1 - middle) - variance, middle**2 + variance]

    numbers = np.arange(len(pieces.masks), dtype=np.int32)[:, None]
    layout = _layout(pieces._replace(nodes=numbers), cells, region, quadratic, np.float32)
    moments = aligned_zeros((len(numbers), kinds, MOMENTS), np.float32)
    for block, own in weights:
        _add_moments(own, moments, layout, block.start, kinds=kinds)
    return moments


def _layout(patches: Patches, cells: Cells, region: Region, functions: _Functions, dtype: RealType) -> tuple[Any, ...]:
    xs, ys, zs = three_spans(region)

    def along(axis: int, span: slice) -> tuple[Integers, Reals]:
        places, steps = cells.edges[axis][:-1, None] + np.arange(SIDE), 1 / cells.widths(axis)[:, None]
        values = np.stack(functions(np.arange(SIDE) * steps, steps), axis=1)
        is_own = (places >= span.start) & (places < span.stop)
        return places.clip(span.start, span.stop - 1) - span.start, (values * is_own[:, None]).astype(dtype)

    (lines, along_y), (firsts, along_z) = along(1, ys), along(2, zs)
    layers = cells.holding(0, np.r_[xs])
    within, first = np.r_[xs] - cells.edges[0][layers], np.searchsorted(patches.cells[:, 0], [layers, layers + 1])
    masks = patches.masks.astype("<i8", copy=False).view("<u2").reshape(-1, SIDE)
    bits = (np.arange(16)[:, None] >> np.arange(SIDE) & 1).astype(dtype)
    along_x = np.column_stack([*first, within]), along(0, xs)[1][layers, :, within]
    arrays = *along_x, patches.cells, masks, patches.nodes, lines * zs.stop, along_y, firsts[:, 0], along_z, bits
    return tuple(map(np.ascontiguousarray, arrays))


class _Patch(NamedTuple):
    """Its 4 × 4 nodes in one plane."""

    rows: list[tuple[Array, Vector]]
    """Where each line starts in the field's first component, and which of its nodes count."""
    along_x: Array
    along_y: Array
    along_z: Array
    targets: Array


def _in_block(field: Array, layout: _Layout, first: Int) -> Iterator[_Patch]:
    for x in loop(field.shape[0]):
        plane = layout.planes[first + x]
        for patch in loop(plane.integer(1), plane.integer(0)):
            mask = layout.masks[patch].integer(plane.integer(2))
            with when(mask > 0):
                y, z = (layout.cells[patch].integer(axis) for axis in (1, 2))
                start = field[x, 0].shifted(layout.firsts.integer(z))
                rows = [
                    (start.shifted(layout.lines[y].integer(row)), layout.bits[mask // 16**row % 16].load())
                    for row in range(SIDE)
                ]
                yield _Patch(
                    rows, layout.along_x[first + x], layout.along_y[y], layout.along_z[z], layout.targets[patch]
                )


def _along_y(patch: _Patch, offset: Int, count: int) -> list[Vector]:
    """Return the sums over the lines of one component, under each function."""
    values = [line.load(offset) * bits for line, bits in patch.rows]
    return [
        sum((value * patch.along_y[function].number(row) for row, value in enumerate(values)), Vector(0))
        for function in range(count)
    ]


@vector_kernel
def _prolong(field: Array, vector: Array, layout: Any, first: Int, *, unknowns: int) -> None:
    with with_lanes(SIDE):
        for patch in _in_block(field, _Layout(*layout), first):
            corners = [vector[patch.targets.integer(corner)].load() for corner in range(8)]
            near, far = (patch.along_x.number(side) for side in (0, 1))
            by_unknown = transposed([near * corners[corner] + far * corners[4 + corner] for corner in range(4)])
            left, right = (patch.along_z[side].load() for side in (0, 1))
            for unknown, values in enumerate(by_unknown[:unknowns]):
                lower, upper = (values.lane(2 * y) * left + values.lane(2 * y + 1) * right for y in (0, 1))
                for row, (line, bits) in enumerate(patch.rows):
                    value = lower * patch.along_y[0].number(row) + upper * patch.along_y[1].number(row)
                    line.store(at := unknown * field.shape[2], line.load(at) + value * bits)


@vector_kernel
def _restrict(field: Array, vector: Array, layout: Any, first: Int, *, unknowns: int) -> None:
    with with_lanes(SIDE):
        for patch in _in_block(field, _Layout(*layout), first):
            sums = [_along_y(patch, unknown * field.shape[2], 2) for unknown in range(unknowns)]
            for y in 0, 1:
                by_place = transposed([own[y] for own in sums] + [Vector(0)] * (SIDE - unknowns))
                for z in 0, 1:
                    value = sum((own * patch.along_z[z].number(at) for at, own in enumerate(by_place)), Vector(0))
                    for x in 0, 1:
                        target = vector[patch.targets.integer(4 * x + 2 * y + z)]
                        target.store(0, target.load() + value * patch.along_x.number(x))


@vector_kernel
def _add_moments(weights: Array, moments: Array, layout: Any, first: Int, *, kinds: int) -> None:
    with with_lanes(SIDE):
        for patch in _in_block(weights, _Layout(*layout), first):
            along_z = [patch.along_z[function].load() for function in range(3)]
            for kind in range(kinds):
                sums, target = _along_y(patch, kind * weights.shape[2], 3), moments[patch.targets.integer(), kind]
                # Each vector has the three moments along z, and a zero for the first of the next.
                in_plane = [sum(transposed([own * z for z in along_z] + [Vector(0)]), Vector(0)) for own in sums]
                for x in range(3):
                    for y, value in enumerate(in_plane):
                        target.store(9 * x + 3 * y, target.load(9 * x + 3 * y) + value * patch.along_x.number(x))
